"""How far the seed moves the reduction, in standard errors: python -m benchmarks.seeds."""

from __future__ import annotations

import pandas as pd

from cdecomp import datasets, decompose

from .simulation import continuous
from .speed.cases import visits

SEEDS = 20


def main() -> None:
    large = visits()
    cases = {
        "NHEFS": (
            datasets.nhefs(),
            {
                "outcome": "sbp",
                "group": "race",
                "disadvantaged": "Black or other",
                "intervention": "qsmk",
                "outcome_allowable": "ns(age, 3) + sex",
                "intervention_allowable": "smokeintensity + smokeyrs",
                "non_allowable": "school + wt71",
            },
        ),
        **{
            f"continuous {n}": (continuous.simulate(n, 0), continuous.ROLES)
            for n in (500, 5000, 50_000)
        },
        "visits": (large.data, large.arguments()),
    }
    spreads = {}
    for name, (data, arguments) in cases.items():
        results = (
            decompose(data, strategy="all", variant="all", seed=s, **arguments)
            for s in range(SEEDS)
        )
        runs = pd.concat(result.tidy().query("quantity == 'reduction'") for result in results)
        by_estimator = runs.groupby(["strategy", "variant"], sort=False)
        spreads[name] = by_estimator["estimate"].std() / by_estimator["std_error"].mean()
    print(pd.DataFrame(spreads).round(3).to_string())


if __name__ == "__main__":
    main()

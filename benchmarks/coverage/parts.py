"""The four parts, and the gap if everyone were treated, in 2,000 rows.

The intervention's effect varies with n. The default mu leaves that to the weights.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from cdecomp import decompose

from ..montecarlo import against
from .world import ROLES, World

WORLD = World(modified=0.4)
CASES = [{"mu": "~ ."}]
KEYS, RUNS = ["quantity"], 600


@cache
def truth() -> dict[str, float]:
    def mean(g: int, **how: float) -> float:
        return WORLD.arm(g, **how)["y"].mean()

    seen, base = [mean(g) for g in (0, 1)], [mean(g, value=0) for g in (0, 1)]
    own, equalized = [mean(g, donors=g) for g in (0, 1)], mean(1, donors=0)
    return {
        "baseline": base[1] - base[0],
        "prevalence": own[1] - equalized,
        "effect": (equalized - base[1]) - (own[0] - base[0]),
        "selection": (seen[1] - own[1]) - (seen[0] - own[0]),
        "residual": mean(1, value=1) - mean(0, value=1),
    }


def trial(mu: str, seed: int) -> Iterator[dict]:
    data, arguments = WORLD.sample(2000, seed), {"outcome": "y", "mu": mu, "seed": seed, **ROLES}
    for row in decompose(data, **arguments).parts().to_dict("records"):
        yield row | {"quantity": row["part"], "truth": truth()[row["part"]]}
    treated = decompose(data, assign={"z": 1}, assign_to="both", **arguments)
    for row in against(treated, {"residual": truth()["residual"]}):
        yield row | {"quantity": "gap if all treated"}

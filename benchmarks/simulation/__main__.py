"""Rerun the paper's simulation study. Stop it at any time: the same command resumes."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..montecarlo import write_report
from .performance import performance
from .runs import run_study
from .scenarios import SCENARIOS
from .tables import KEY, tables


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.simulation", description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="run those whose names start with these")
    parser.add_argument("--runs", type=int, default=500, help="some scenarios get more or fewer")
    parser.add_argument("--sizes", type=int, nargs="+", default=[], help="not each scenario's own")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path(__file__).parents[1] / "results",
        help="holds finished runs; empty it after changing the package",
    )
    options = parser.parse_args()
    names = [name for name in SCENARIOS if name.startswith(tuple(options.scenarios or [""]))]
    if not names:
        parser.error(f"no such scenario; choose from {', '.join(SCENARIOS)}")

    estimates = run_study(
        names, options.sizes, options.runs, options.seed, options.jobs, options.folder
    )
    table = performance(estimates)
    table.to_csv(options.folder / "performance.csv", index=False)
    parts = [f"## {title}\n\n{markdown}" for title, markdown in tables(table)]
    if options.scenarios or options.sizes:
        print("\n\n".join(parts))
    else:
        write_report(
            "simulation", "The paper's simulation", f"python -m {__package__}", KEY, *parts
        )
    print(f"Every figure, with its Monte Carlo error, is in {options.folder / 'performance.csv'}")
    for (scenario, n), refused in estimates.dropna(subset="refusal").groupby(["scenario", "n"]):
        print(f"{scenario}, n = {n}: {len(refused)} runs refused: {refused['refusal'].iloc[0]}")


if __name__ == "__main__":
    main()

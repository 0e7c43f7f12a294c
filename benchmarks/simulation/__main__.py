"""Rerun the paper's simulation study. Stop it at any time: the same command resumes."""

from __future__ import annotations

import argparse
from pathlib import Path

from .performance import performance
from .runs import run_study
from .scenarios import SCENARIOS
from .tables import tables


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.simulation", description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="run those whose names start with these")
    parser.add_argument("--runs", type=int, default=1000, help="slow scenarios get half")
    parser.add_argument("--sizes", type=int, nargs="+", default=[5000, 500])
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
    for title, markdown in tables(table):
        print(f"## {title}\n\n{markdown}\n")
    print(f"Every figure, with its Monte Carlo error, is in {options.folder / 'performance.csv'}")
    for (scenario, n), refused in estimates.dropna(subset="refusal").groupby(["scenario", "n"]):
        print(f"{scenario}, n = {n}: {len(refused)} runs refused: {refused['refusal'].iloc[0]}")


if __name__ == "__main__":
    main()

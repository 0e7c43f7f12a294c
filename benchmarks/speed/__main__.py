"""Check that cdecomp, statsmodels and R agree, then time them on one thread each."""

from __future__ import annotations

import argparse
import os
import platform
import shutil
import statistics
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from cdecomp import Control, Result, decompose
from cdecomp.estimators.artificial import N_BRIDGE, mass, sample_at

from . import wide
from .by_hand import n_bridge_swr
from .cases import CASES, Case
from .features import features
from .footprint import TABLE_3
from .timing import output_of, report, seconds

AGREEMENT = 1e-6


def bridge_draws(result: Result) -> pd.DataFrame:
    """Read cdecomp's own N-bridge, so that the other programs must give the same numbers."""
    (cell,) = result._analysis.cells
    with cell.comparison.reopened([cell], traced=False) as run:
        sample, share = sample_at(run, N_BRIDGE), mass(run, N_BRIDGE)
    draws = pd.DataFrame(
        {"row": np.tile(np.arange(len(sample.rows)), sample.copies), "share": share}
    )
    for name, pooled in sample.pool.items():
        column = sample.picked(pooled)
        draws[name] = column.values
        if column.labelled:
            draws[name] = pd.Categorical.from_codes(column.values.astype(int), column.levels)
    return draws


def in_r(case: Case, draws: pd.DataFrame) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        frames = {"data": case.data, "draws": draws, "formulas": pd.DataFrame([case.formulas("r")])}
        for name, frame in frames.items():
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
        script = Path(__file__).with_name("by_hand.R")
        return output_of("Rscript", str(script), folder, case.outcomes[0])


def compare(case: Case, repeats: int, budget: float) -> None:
    arguments = case.arguments()
    # The other programs do not shrink.
    result = decompose(case.data, **arguments, control=Control(shrink=False))
    ours = result.tidy()["estimate"][:3].to_numpy()
    draws, formulas = bridge_draws(result), case.formulas("patsy")
    print(f"\n{case.name}: {len(case.data):,} rows, {len(draws):,} in the bridge")

    def by_hand() -> list[float]:
        return n_bridge_swr(case.data, draws, case.outcomes[0], formulas)

    others = {"statsmodels": by_hand()}
    if shutil.which("Rscript"):
        others["R"] = in_r(case, draws)
    for name, theirs in others.items():
        gap = np.abs(ours - theirs[:3]).max()
        report(f"largest difference from {name}", f"{gap:.1e}")
        if not gap < AGREEMENT:
            raise SystemExit(f"cdecomp gives {ours}, but {name} gives {theirs[:3]}.")

    unit = seconds(by_hand, repeats)
    report("by hand with statsmodels, no interval", f"{unit:.3f} s")
    if "R" in others:
        report("by hand with R, no interval", f"{others['R'][3]:.3f} s")
    one = seconds(lambda: decompose(case.data, **arguments), 2 * repeats + 1)
    report("estimate and interval, in by-hand fits", f"{one:.3f} s", one / unit, "at most 0.5")
    everything = arguments | TABLE_3 | {"outcome": case.outcomes}
    table = seconds(lambda: decompose(case.data, **everything), repeats)
    report(
        "13 estimators, 2 outcomes, in by-hand fits", f"{table:.3f} s", table / unit, "at most 5"
    )

    def bootstrap(count: int, workers: int) -> float:
        options = arguments | {"inference": "bootstrap", "n_boot": count, "n_jobs": workers}
        return seconds(lambda: decompose(case.data, **options), 1)

    # Take turns, so that a drift in the machine's speed falls on both alike.
    count = max(round(budget / (one / 8)), 32)
    bootstrap(2, 2)
    rounds = [[(bootstrap(count, n) - one) / count for n in (1, 2)] for _ in range(repeats)]
    serial, parallel = np.median(rounds, axis=0)
    # A by-hand replicate is a by-hand fit. Its resampling is left out, in its favour.
    report(
        f"a replicate of {count}, times faster than by hand",
        f"{serial:.4f} s",
        unit / serial,
        "at least 20",
    )
    report(
        "on two workers, times faster again", f"{parallel:.4f} s", serial / parallel, "at least 1.7"
    )


def footprints(repeats: int) -> None:
    def run(patients: int, which: str) -> list[float]:
        return output_of(
            sys.executable, "-m", f"{__package__}.footprint", "visits", str(patients), which
        )

    print("\nvisits, each in a fresh process")
    report("13 estimators, 2 outcomes: peak memory", f"{run(25_287, 'all')[1]:.2f} GB")
    small, large = run(25_287, "one"), run(252_870, "one")
    report("ten times the rows: time", f"{large[0]:.1f} s", large[0] / small[0], "at most 12")
    report("ten times the rows: memory", f"{large[1]:.2f} GB", large[1] / small[1], "at most 10")

    def importing(names: str) -> float:
        code = (
            f"import time; t = time.perf_counter(); import {names}; print(time.perf_counter() - t)"
        )
        return statistics.median(
            output_of(sys.executable, "-c", code)[0] for _ in range(3 * repeats)
        )

    ours, theirs = importing("cdecomp"), importing("pandas, formulaic")
    report("import, over pandas and formulaic", f"{ours:.2f} s", ours / theirs, "at most 1.5")


OTHERS = {
    "footprints": footprints,
    "wide": wide.wide,
    "release": wide.against_release,
    "memory": wide.memory,
    "features": features,
}
PARTS = [*CASES, *OTHERS]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--repeats", type=int, default=3, help="timings behind each median")
    parser.add_argument("--seconds", type=float, default=30, help="rough length of a bootstrap")
    options = parser.parse_args()
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "pandas", "statsmodels"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    with threadpool_limits(1):
        for part in options.parts or PARTS:
            if part in OTHERS:
                OTHERS[part](options.repeats)
            else:
                compare(CASES[part](), options.repeats, options.seconds)


if __name__ == "__main__":
    main()

"""Run a seeded study in resumable batches, and write its table."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

import cdecomp

BATCH = 25
RESULTS = Path(__file__).with_name("results")
REPORTS = Path(__file__).with_name("reports")

# Called with a case's keywords and a seed. Each row has truth, estimate, std_error, conf_low and
# conf_high, and any labels.
Trial = Callable[..., Iterable[Mapping[str, Any]]]


def options(prog: str, description: str | None, parts: Sequence[str], runs: int) -> Any:
    parser = argparse.ArgumentParser(prog=f"python -m {prog}", description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--runs", type=int, default=runs)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument(
        "--folder", type=Path, default=RESULTS, help="holds finished runs; empty it after a change"
    )
    chosen = parser.parse_args()
    chosen.parts = chosen.parts or list(parts)
    if unknown := set(chosen.parts) - set(parts):
        parser.error(f"no part {', '.join(unknown)}; choose from {', '.join(parts)}")
    return chosen


def against(result: cdecomp.Result, truths: Mapping[str, float], **labels: Any) -> Iterator[dict]:
    """A row for each quantity of a result with one cell."""
    for quantity, truth in truths.items():
        value = vars(getattr(result, quantity))
        yield {
            **labels,
            "quantity": quantity,
            "truth": truth,
            **value,
            "alarm": bool(result.problems),
        }


def _batch(trial: Trial, case: Mapping[str, Any], seeds: range, path: Path) -> None:
    rows = []
    for seed in seeds:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", cdecomp.CdecompWarning)
            try:
                found = list(trial(**case, seed=seed))
            except cdecomp.CdecompError:
                found = [{"refused": True}]
        warned = any(issubclass(each.category, cdecomp.CdecompWarning) for each in caught)
        rows += [{**case, "seed": seed, "refused": False, "warned": warned, **row} for row in found]
    pd.DataFrame(rows).to_csv(path.with_suffix(".part"), index=False)
    path.with_suffix(".part").replace(path)


def repeat(trial: Trial, cases: Sequence[Mapping[str, Any]], chosen: Any) -> pd.DataFrame:
    """Run the batches that are not on disk yet, and return every run's rows."""
    folder = chosen.folder / trial.__module__.rpartition(".")[2] / trial.__name__
    folder.mkdir(parents=True, exist_ok=True)
    batches = {}
    for start in range(0, chosen.runs, BATCH):
        seeds = range(start, min(start + BATCH, chosen.runs))
        for case in cases:
            name = "_".join(map(str, [*case.values(), seeds.start, seeds.stop])).replace(" ", "_")
            batches[folder / f"{name}.csv"] = (case, seeds)
    waiting = [path for path in batches if not path.exists()]
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(chosen.jobs, return_as="generator_unordered")
        done = parallel(joblib.delayed(_batch)(trial, *batches[path], path) for path in waiting)
        for _ in tqdm(done, total=len(waiting), unit="batch", disable=None):
            pass
    return pd.concat([pd.read_csv(path) for path in batches], ignore_index=True)


def performance(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Bias, spread, median standard error and coverage. Refused runs are left out."""
    table = []
    for key, runs in rows[~rows["refused"]].groupby(list(keys), sort=False):
        errors = runs["estimate"] - runs["truth"]
        covered = (runs["conf_low"] <= runs["truth"]) & (runs["truth"] <= runs["conf_high"])
        table.append(
            {
                **dict(zip(keys, key, strict=True)),
                "runs": len(runs),
                "bias": f"{errors.mean():.4f}",
                "SD": f"{errors.std():.4f}",
                "median SE / SD": f"{runs['std_error'].median() / errors.std():.2f}",
                "cover %": f"{100 * covered.mean():.1f}",
                "warned %": f"{100 * runs['warned'].mean():.1f}",
                "covered or warned %": f"{100 * np.mean(covered | runs['warned']):.1f}",
            }
        )
    return pd.DataFrame(table)


def markdown(table: pd.DataFrame) -> str:
    lines = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def write_report(name: str, title: str, command: str, *parts: str) -> None:
    text = "\n\n".join([f"# {title}", f"Written by `{command}`.", *parts]) + "\n"
    REPORTS.mkdir(exist_ok=True)
    (REPORTS / f"{name}.md").write_text(text, encoding="utf-8")
    print(text)

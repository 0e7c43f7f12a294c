"""Run the scenarios in batches, keeping each finished batch on disk so that a study can resume."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import joblib
import pandas as pd
from tqdm import tqdm

import cdecomp

from .scenarios import SCENARIOS

BATCH = 25
QUANTITIES = ["mean_counterfactual", "reduction"]


class Batch(NamedTuple):
    scenario: str
    n: int
    runs: range
    seed: int

    def path(self, folder: Path) -> Path:
        """Name the file by the scenario's arguments too, so that a changed one is run again."""
        digest = hashlib.sha256(repr(SCENARIOS[self.scenario].arguments).encode()).hexdigest()[:8]
        name = (
            f"{self.scenario} {digest} n{self.n} seed{self.seed} {self.runs.start}-{self.runs.stop}"
        )
        return folder / f"{name.replace(' ', '_')}.csv"


def _run(batch: Batch, folder: Path) -> None:
    scenario, frames = SCENARIOS[batch.scenario], []
    for run in batch.runs:
        # The scenarios share their data sets, and the two sizes do not.
        seed = (batch.seed * 10**6 + batch.n) * 10**6 + run
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cdecomp.CdecompWarning)
            try:
                data = scenario.simulate(batch.n, seed)
                result = cdecomp.decompose(data, seed=seed, progress=False, **scenario.arguments)
            except cdecomp.CdecompError as error:
                frames.append(pd.DataFrame({"run": [run], "refusal": [str(error)]}))
                continue
            tidy = result.tidy()
        frames.append(tidy[tidy["quantity"].isin(QUANTITIES)].assign(run=run, refusal=None))
    unfinished = batch.path(folder).with_suffix(".part")
    pd.concat(frames).assign(scenario=batch.scenario, n=batch.n).to_csv(unfinished, index=False)
    unfinished.replace(batch.path(folder))


def run_study(
    names: Sequence[str], sizes: Sequence[int], runs: int, seed: int, jobs: int, folder: Path
) -> pd.DataFrame:
    """Run the batches that are not on disk yet, and return every run's estimates."""
    folder.mkdir(parents=True, exist_ok=True)
    batches = []
    for name in names:
        count = max(round(runs * SCENARIOS[name].share), 2)
        parts = [range(start, min(start + BATCH, count)) for start in range(0, count, BATCH)]
        batches += [
            Batch(name, n, part, seed) for n in sizes or SCENARIOS[name].sizes for part in parts
        ]
    waiting = [batch for batch in batches if not batch.path(folder).exists()]
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(jobs, return_as="generator_unordered")
        done = parallel(joblib.delayed(_run)(batch, folder) for batch in waiting)
        for _ in tqdm(done, total=len(waiting), unit="batch", disable=None):
            pass
    return pd.concat([pd.read_csv(batch.path(folder)) for batch in batches], ignore_index=True)

"""Run every fold of every split, and keep the held-out predictions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..engine.fits import FitKey
from ..engine.plan import Plan, Run
from ..estimators.artificial import sample_at
from ..estimators.responses import response
from ..fitting.gradients import plain
from ..formula.values import Array
from ..inference.options import Options
from ..inference.workers import run_all
from ..study.arms import EQUALIZED
from .chain import Chain, Setup, Trained
from .choice import Learners
from .splits import Split, make_split

Predictions = dict[FitKey, tuple[Array, Array]]
Fold = tuple[Predictions, Predictions, dict[FitKey, Trained]]


@dataclass(eq=False)
class HeldOut:
    """One split's predictions: for each weight of the study, and for each copy in the bridge."""

    split: Split
    repeat: int
    on_rows: dict[FitKey, Array] = field(default_factory=dict)
    on_bridge: dict[FitKey, Array] = field(default_factory=dict)
    trained: dict[FitKey, Trained] = field(default_factory=dict)


def _train_fold(setup: Setup, splits: Sequence[Split], compare: bool, number: int) -> Fold:
    repeat, fold = divmod(number, setup.learners.folds)
    chain = Chain(setup, splits[repeat], repeat, fold, compare)
    return chain.on_rows, chain.on_bridge, chain.trained


def cross_fit(
    run: Run,
    learners: Learners,
    options: Options,
    compare: bool = False,
    only_equalized: bool = False,
) -> list[HeldOut]:
    """To `compare` with the GLMs, the first split alone is run."""
    plan, folds = run.plan, learners.folds
    splits = [make_split(plan, learners, r) for r in range(1 if compare else learners.repeats)]
    observed = plan.study.origin is None and not only_equalized
    equalized = only_equalized or EQUALIZED in plan.study.assignment.arms
    setup = Setup(plan.study, learners, plan.seed, _responses(run), observed, equalized)
    task = partial(_train_fold, setup, splits, compare)
    found = [HeldOut(split, r) for r, split in enumerate(splits)]
    jobs = options.n_jobs
    with run_all(task, len(splits) * folds, jobs, options.progress, "Learning", "folds") as done:
        for number, each in enumerate(done):
            _gather(plan, found[number // folds], each, folds)
    return found


def _responses(run: Run) -> dict[str, Array]:
    study = run.study
    found = {name: values.copy() for name, values in study.responses.items()}
    for name in study.outcomes:
        for g in (0, 1) if study.origin is None else (1,):
            place = run.plan.observed(g, name)
            found[name][sample_at(run, place).rows] = plain(response(run, name, place))
    return found


def _gather(plan: Plan, held: HeldOut, fold: Fold, folds: int) -> None:
    """A row from outside the study gets the average of all the folds' predictions."""
    on_rows, on_bridge, learned = fold
    for key, (rows, values) in on_rows.items():
        whole = held.on_rows.setdefault(key, np.zeros(len(plan.study.weights)))
        whole[rows] += values / np.where(held.split.folds[rows] < 0, folds, 1)
    for key, (among, values) in on_bridge.items():
        held.on_bridge.setdefault(key, np.empty(held.split.donors.shape))[:, among] = values
    for key, trained in learned.items():
        earlier = held.trained.get(key)
        if earlier and earlier.losses is not None and trained.losses is not None:
            trained = trained._replace(losses=np.hstack([earlier.losses, trained.losses]))
        held.trained[key] = trained

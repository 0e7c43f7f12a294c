"""The compiled plans, evaluated again at bootstrap or replicate weights."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data.design import Design
from ..engine.fits import fits_of
from ..engine.plan import Plan, Run, Step, Targets
from ..errors import AssumptionError, BootstrapError, listing
from ..fitting.gradients import Traced
from ..fitting.solver import EmptyFit
from ..formula.values import Array
from ..study.study import Study
from .estimates import Estimates
from .options import Options
from .sandwich import degrees_of_freedom
from .workers import keep_freed_memory, run_all

MAX_FAILED_SHARE = 0.1


def scheme(design: Design) -> str:
    if design.strata is not None or design.fpc is not None:
        return "Rao-Wu rescaled bootstrap"
    return "bootstrap" if design.cluster is None else "cluster bootstrap"


def multipliers(design: Design, seed: int, replicate: int) -> Array:
    """How much each PSU counts in one replicate, which has its own stream of random numbers.

    Within strata, n - 1 of the n PSUs are drawn and rescaled, as Rao and Wu do. Otherwise all n.
    """
    rng = np.random.default_rng([seed, 1, replicate])
    order, sizes = design.order, design.sizes.round().astype(np.int64)
    drawn = sizes if design.strata is None and design.fpc is None else np.maximum(sizes - 1, 1)
    if design.people.max() > 1:
        times = np.zeros(len(order))
        for h, members in enumerate(np.split(order, np.cumsum(np.bincount(design.stratum))[:-1])):
            people = design.people[members]
            times[members] = rng.multinomial(drawn[h], people / people.sum()) / people
    else:
        starts = np.cumsum(sizes) - sizes
        fractions = rng.random(drawn.sum())
        picks = np.repeat(starts, drawn) + (fractions * np.repeat(sizes, drawn)).astype(np.intp)
        times = np.bincount(order[picks], minlength=len(order)).astype(float)
    times *= (sizes / drawn)[design.stratum]
    if design.fpc is None:
        return times
    return 1 + (times - 1) * np.sqrt(design.unsampled)[design.stratum]


def replicate_weights(study: Study, seed: int, replicate: int) -> Array:
    replication = study.design.replication
    if replication is None:
        # A known standard's rows have PSU -1, which picks the appended one.
        return study.weights * np.append(multipliers(study.design, seed, replicate), 1.0)[study.psu]
    outside = np.ones(len(study.weights) - study.rows)
    return study.weights * np.append(replication.factors[replicate], outside)


class Task(NamedTuple):
    """Values that stand or fall together. `about` names their outcome and estimator, if any."""

    plan: Plan
    targets: Targets
    about: tuple[str, ...] = ()

    def values(self, run: Run) -> Sequence[Traced]:
        return run.step(self.step, lambda: self.targets(run))

    @property
    def step(self) -> Step:
        return ("task", *self.about)


def _replicate(tasks: Sequence[Task], seed: int, number: int) -> list[Array | str]:
    """Return each task's estimates, or the reason that there are none."""
    keep_freed_memory(tasks[0].plan.spare_memory)
    found = []
    for plan, own in itertools.groupby(tasks, lambda task: task.plan):
        weights = replicate_weights(plan.study, seed, number)
        run, lost = Run(plan, weights, warm=True), plan.support.lost(weights)
        found += [_lacking(lost, task) or _replicated(run, task) for task in own]
    return found


def _lacking(lost: Mapping[str, str], task: Task) -> str:
    return next((lost[about] for about in ("", *task.about) if about in lost), "")


def _replicated(run: Run, task: Task) -> Array | str:
    try:
        with np.errstate(all="ignore"):
            values = np.array(task.values(run))
    except EmptyFit as model:
        return f"no rows to fit {model}"
    except AssumptionError:
        return "a quantile that could not be found"
    for inner in (each.run for each in run.nested(task.step)):
        if reason := _lacking(inner.plan.support.lost(inner.weights), task):
            return reason
    for fit in fits_of(run, task.step).values():
        if not fit.solution.converged:
            return f"no convergence of {fit.key.name}"
    return values if np.isfinite(values).all() else "an estimate that is not finite"


def resample(
    tasks: Sequence[Task], estimates: Sequence[Sequence[Estimates]], options: Options
) -> list[list[Estimates]]:
    """Give each task's estimates replicates, in the place of any sandwich. A failure is NaN."""
    results: list[dict[int, Array]] = [{} for _ in tasks]
    failures: list[Counter[str]] = [Counter() for _ in tasks]
    count, what = options.n_boot, options.replicates
    title, other = "Bootstrap", "use inference='sandwich'"
    if options.method != "bootstrap":
        title, other = "Replicates", "give the design by cluster= and strata="
    work = partial(_replicate, tasks, options.seed)
    with run_all(work, count, options.n_jobs, options.progress, title, "replicates") as outcomes:
        for number, found in enumerate(outcomes):
            for outcome, own, failed in zip(found, results, failures, strict=True):
                if isinstance(outcome, str):
                    failed[outcome] += 1
                else:
                    own[number] = outcome
            if all(too_many(failed, count) for failed in failures):
                who = listing([tasks[0].plan.study.group_label(1), *tasks[0].about])
                raise BootstrapError(
                    f"More than {MAX_FAILED_SHARE:.0%} of the {count:,} {what} failed "
                    f"({failures[0].total():,} of the first {number + 1:,})"
                    f"{f' for {who}' if tasks[1:] else ''}: {reasons(failures[0])}. Merge rare "
                    f"levels, simplify the models, or {other}."
                )

    return list(map(partial(_with_replicates, count), tasks, estimates, results, failures))


def too_many(failed: Counter[str], count: int) -> bool:
    return failed.total() > int(MAX_FAILED_SHARE * count)


def _with_replicates(
    count: int, task: Task, sets: Sequence[Estimates], done: dict[int, Array], failed: Counter[str]
) -> list[Estimates]:
    study, table = task.plan.study, np.full((count, sum(len(e.values) for e in sets)), np.nan)
    if not too_many(failed, count):
        table[list(done)] = list(done.values())
    df, replication = degrees_of_freedom(study), study.design.replication
    return [
        Estimates(
            e.values,
            e.level,
            df=df,
            replicates=own,
            replication=replication,
            events=e.events,
            failures=failed,
        )
        for e, own in zip(sets, np.hsplit(table, len(sets)), strict=True)
    ]


def reasons(failures: Counter[str]) -> str:
    return "; ".join(f"{count:,} with {reason}" for reason, count in failures.most_common(5))

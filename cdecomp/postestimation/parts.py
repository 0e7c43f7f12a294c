"""The four parts of a disparity (Yu and Elwert, 2025), with allowable covariates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..analysis.alarms import fit_alarms
from ..analysis.cells import Analysis, Cell
from ..analysis.selection import forced_selection
from ..analysis.weight_alarms import weight_alarms
from ..engine.fits import fits_of
from ..engine.health import model_problems, record
from ..engine.plan import Run, Step
from ..errors import CdecompError, listing
from ..estimators.catalog import Estimator
from ..estimators.recipes import means_under
from ..fitting.gradients import Traced
from ..inference.estimates import Estimates, combination
from ..inference.few_events import few_events
from ..inference.resampling import Task
from ..study.arms import EQUALIZED, Arm
from ..study.assignment import baseline_arms
from .further import further_estimates, pooled_if_several

# Of each group's mean as observed, at baseline and under its own law, then the equalized mean.
PARTS = {
    "baseline": combination(0, 0, -1, 1, 0, 0, 0),
    "prevalence": combination(0, 0, 0, 0, 0, 1, -1),
    "effect": combination(0, 0, 1, -1, -1, 0, 1),
    "selection": combination(-1, 1, 0, 0, 1, -1, 0),
}


class Parts(NamedTuple):
    """`forced` says why selection could only be zero, if that is so."""

    cell: Cell
    estimates: Estimates
    forced: str


def four_parts(analysis: Analysis, baseline: Any) -> tuple[list[Parts], list[str]]:
    """Return the parts of each cell, and what to warn of."""
    if quantile := next((outcome for outcome in analysis.outcomes if not outcome.is_mean), None):
        raise CdecompError(
            f"parts() splits a gap in means, and {quantile.name} is not one. Split the gap in the "
            "proportion above a value, or select() the other outcomes."
        )
    problems: dict[str, None] = {}
    members = [_estimates(each, baseline, problems) for each in analysis.imputations]
    found = []
    for i, cell in enumerate(analysis.cells):
        estimates = pooled_if_several([each[i] for each in members])
        forced = "" if cell.failed else _forced(cell)
        found.append(Parts(cell, estimates, forced))
    for reason in dict.fromkeys(each.forced for each in found if each.forced):
        who = listing(dict.fromkeys(p.cell.estimator.label for p in found if p.forced == reason), 9)
        problems[f"{who}: selection is shown as NaN, since it could only be zero. {reason}"] = None
    return found, list(problems)


def _forced(cell: Cell) -> str:
    return forced_selection(cell.comparison.study, cell.outcome, cell.estimator)


def _estimates(analysis: Analysis, baseline: Any, problems: dict[str, None]) -> list[Estimates]:
    cells = [c for each in analysis.comparisons for c in analysis.within(each) if not c.failed]
    arms = {cell: _arms(cell, baseline) for cell in cells}
    tasks = {cell.task(partial(_seven_means, *cell.pair, arms[cell])): cell for cell in cells}

    def inspect(run: Run, task: Task, estimates: Estimates) -> Estimates:
        problems.update(dict.fromkeys(_problems(run, task.step)))
        if analysis.options.method == "none":
            return estimates
        return replace(estimates, events=few_events(run, *tasks[task].pair, arms[tasks[task]]))

    found = further_estimates(list(tasks), 7, analysis.options, inspect) if cells else []
    by_cell = {cell: estimates for cell, (estimates,) in zip(cells, found, strict=True)}
    empty = Estimates(np.full(7, np.nan), analysis.options.level)
    return [by_cell.get(cell, empty) for cell in analysis.cells]


def _arms(cell: Cell, baseline: Any) -> tuple[Arm | int, ...]:
    """Where selection is forced to be zero, a group under its own law is the group as observed."""
    own = (0, 1) if _forced(cell) else (Arm(0, 0), Arm(1, 1))
    return (*baseline_arms(cell.comparison.study, baseline), *own, EQUALIZED)


def _seven_means(
    outcome: str, estimator: Estimator, arms: Sequence[Arm | int], run: Run
) -> Sequence[Traced]:
    return means_under(run, outcome, estimator, arms)


def _problems(run: Run, step: Step) -> Iterator[str]:
    records = [record(key, fit) for key, fit in fits_of(run, step).items() if key.arm]
    alarms = sorted([*weight_alarms(run, step), *fit_alarms(records)], key=lambda a: a.size)
    for alarm in {alarm.cause: alarm for alarm in alarms}.values():
        yield f"In parts(): {alarm.finding}. {alarm.remedy}"
    yield from (f"In parts(): {sentence}" for sentence in model_problems(records).values())

"""The four parts of a disparity (Yu and Elwert, 2025), with allowable covariates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..engine.fits import fits_of
from ..engine.health import model_problems, record
from ..engine.plan import Run, step_of
from ..errors import CdecompError, listing
from ..estimators.catalog import Estimator
from ..estimators.recipes import means, under
from ..fitting.gradients import Traced
from ..inference.estimates import Estimates, combination
from ..study.arms import EQUALIZED, Arm
from ..study.assignment import baseline_arms
from .alarms import fit_alarms
from .cells import Analysis, Cell
from .further import further_estimates, pooled_if_several
from .selection import forced_selection
from .weight_alarms import weight_alarms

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
    if quantile := next((outcome for outcome in analysis.outcomes if outcome.quantile), None):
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
    jobs, order = [], []
    for comparison in analysis.comparisons:
        cells = [cell for cell in analysis.within(comparison) if not cell.failed]
        arms = baseline_arms(comparison.study, baseline)
        if cells:
            wanted = [(*cell.pair, bool(_forced(cell))) for cell in cells]
            jobs.append((comparison.plan, partial(_seven_means, wanted, arms)))
            order += cells

    def inspect(run: Run) -> None:
        if not problems:
            problems.update(dict.fromkeys(_problems(run)))

    found = further_estimates(jobs, 7, analysis.options, inspect) if jobs else []
    by_cell = dict(zip(order, (each for own in found for each in own), strict=True))
    empty = Estimates(np.full(7, np.nan), analysis.options.level)
    return [by_cell.get(cell, empty) for cell in analysis.cells]


def _seven_means(
    wanted: Sequence[tuple[str, Estimator, bool]], baselines: Sequence[Arm], run: Run
) -> list[Traced]:
    def make() -> list[Traced]:
        values = []
        for outcome, estimator, forced in wanted:
            observed, mean = (
                means(run, outcome, estimator)[:2],
                partial(under, run, outcome, estimator),
            )
            own = observed if forced else [mean(Arm(g, g)) for g in (0, 1)]
            values += [*observed, *map(mean, baselines), *own, mean(EQUALIZED)]
        return values

    return run.step(step_of(_seven_means), make)


def _problems(run: Run) -> Iterator[str]:
    step = step_of(_seven_means)
    records = [record(key, fit) for key, fit in fits_of(run, step).items() if key.arm]
    alarms = sorted([*weight_alarms(run, step), *fit_alarms(records, False)], key=lambda a: a.size)
    for alarm in {alarm.cause: alarm for alarm in alarms}.values():
        yield f"In parts(): {alarm.finding}. {alarm.remedy}"
    yield from (f"In parts(): {sentence}" for sentence in model_problems(records).values())

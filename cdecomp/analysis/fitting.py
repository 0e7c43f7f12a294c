"""Fit each plan's estimators, and give them their intervals and alarms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..diagnostics.usage import Usage
from ..engine.fits import fits_of
from ..engine.health import record
from ..engine.plan import Plan, evaluate, start_run, step_of
from ..errors import CdecompError, DataError
from ..estimators.catalog import Estimator
from ..estimators.recipes import means, means_of
from ..inference.estimates import Estimates
from ..inference.few_events import few_events
from ..inference.linearized import Linearizer, point_estimates
from ..inference.options import Options
from ..inference.resampling import resample, with_replicates
from ..progress import progress_bar, silent
from ..study.outcomes import Outcome
from ..study.prepare import Account
from . import alarms
from .alarms import Alarm, Cause
from .cells import Analysis, Cell, Comparison
from .learning import split_alarms, trained_in
from .selection import forced_alarms
from .unmatched import unmatched_alarms
from .weight_alarms import weight_alarms


def analyse(
    plans: Sequence[Plan], estimators: Sequence[Estimator], account: Account, options: Options
) -> Analysis:
    cells: list[Cell] = []
    with progress_bar("Fitting", None, options.progress, "models", options.resampled) as tick:
        for plan in plans:
            plan.progress = tick
            cells += _Fitter(plan, account, options).cells(estimators)
            plan.progress = silent
            if not options.resampled:
                plan.release()
    cells = _shown_alike(_resampled(cells, options) if options.resampled else cells)
    order = list(plans[0].study.outcomes)
    cells.sort(key=lambda cell: order.index(cell.outcome.name))
    return Analysis(tuple(cells), account, options)


class _Fitter:
    """Works through one plan, an outcome at a time."""

    def __init__(self, plan: Plan, account: Account, options: Options) -> None:
        self.account, self.options = account, options
        self.comparison = Comparison(plan, {}, {})
        # The alarms use influences, so a run is traced for the bootstrap too.
        self.run = start_run(plan, traced=options.method != "none")
        self.linearize = None if options.method == "none" else Linearizer(self.run, options.level)

    def cells(self, estimators: Sequence[Estimator]) -> list[Cell]:
        cells = []
        for outcome in self.run.study.outcomes.values():
            cells += self._compared(self._each_estimator(outcome, estimators))
            self.run.forget(outcome.name)
        return cells

    def _each_estimator(self, outcome: Outcome, estimators: Sequence[Estimator]) -> list[Cell]:
        """An estimator that cannot run leaves an empty cell, unless none can."""
        cells, errors = [], []
        for estimator in estimators:
            try:
                cells.append(self._cell(outcome, estimator))
            except CdecompError as error:
                errors.append(error)
                reason = Alarm(Cause.FAILURE, str(error).partition("\n")[0], "")
                empty = Estimates(
                    np.full(2 + len(self.run.study.assignment.arms), np.nan), self.options.level
                )
                cells.append(Cell(outcome, self.comparison, estimator, empty, Usage(), (reason,)))
        if len(errors) == len(cells):
            raise errors[0]
        risk = bool(outcome.survival) and outcome.family == "binomial"
        # A fit's record counts its predictions, so it waits for every estimator that shares it.
        fits = fits_of(self.run)
        wanted = {key for cell in cells for key in cell.usage.fits} - set(self.comparison.records)
        self.comparison.records.update({key: record(key, fits[key]) for key in wanted})
        return [self._with(cell, *alarms.fit_alarms(cell.records, risk)) for cell in cells]

    def _cell(self, outcome: Outcome, estimator: Estimator) -> Cell:
        run, step = self.run, step_of(means, outcome.name, estimator)
        values = evaluate(run, lambda run: means(run, outcome.name, estimator))
        estimates = point_estimates(run, values, self.options.level)
        usage, found = Usage.of(run, step), list(weight_alarms(run, step))
        self.comparison.trained.update(trained_in(run, step))
        if self.linearize is not None:
            estimates, rows = self.linearize(values, fits_of(run, step).values())
            events = few_events(run, outcome.name, estimator, run.study.assignment.arms)
            estimates = replace(estimates, events=events)
            if not found:
                index, weighted = self.account.index, bool(usage.weights)
                found += alarms.influence_alarms(run.study, outcome.name, rows, index, weighted)
            found += unmatched_alarms(run, step)
        found += alarms.range_alarms(run.study, outcome.name, estimates.values)
        found += [*split_alarms(run.plan, estimates), *forced_alarms(run.study, outcome, estimator)]
        return Cell(outcome, self.comparison, estimator, estimates, usage, tuple(found))

    def _compared(self, cells: list[Cell]) -> list[Cell]:
        """Compare the estimators that have no alarm of their own."""
        sound = [cell for cell in cells if not cell.alarms]
        if len(sound) < 2 or self.linearize is None:
            return cells
        estimates, labels = [c.estimates for c in sound], [c.estimator.label for c in sound]
        found = dict(
            zip(sound, alarms.disagreements(self.run.study, estimates, labels), strict=True)
        )
        return [self._with(cell, found.get(cell)) for cell in cells]

    @staticmethod
    def _with(cell: Cell, *found: Alarm | None) -> Cell:
        return replace(cell, alarms=(*cell.alarms, *filter(None, found)))


def _resampled(cells: list[Cell], options: Options) -> list[Cell]:
    """Replace the sandwich by replicates."""
    working = [cell for cell in cells if not cell.failed]
    try:
        tasks = [cell.task(partial(means_of, [cell.pair])) for cell in working]
        found = dict(zip(working, resample(tasks, options), strict=True))
    finally:
        for cell in cells:
            cell.comparison.plan.release()
    empty = found[working[0]][0][:, :0], ""

    def resampled(cell: Cell) -> Cell:
        replicates, failures = found.get(cell, empty)
        estimates = with_replicates(cell.comparison.study, cell.estimates, replicates)
        return replace(cell, estimates=estimates, failures=failures)

    return list(map(resampled, cells))


def _shown_alike(cells: list[Cell]) -> list[Cell]:
    """Each comparison reads its own rows, where a count may happen to be only 0 or 1."""
    first = {cell.outcome.name: cell.outcome for cell in reversed(cells)}
    for outcome in (cell.outcome for cell in cells):
        if outcome.event != first[outcome.name].event:
            raise DataError(
                f"The outcome `{outcome.name}` has other levels in some groups, so its event is "
                f"{first[outcome.name].event!r} or {outcome.event!r}. Make a 0/1 column for it."
            )
    counts = {cell.outcome.name for cell in cells if not cell.outcome.binary}
    return [
        replace(c, outcome=replace(c.outcome, binary=False)) if c.outcome.name in counts else c
        for c in cells
    ]

"""Fit each plan's estimators, and give them their intervals and alarms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..diagnostics.findings import Finding, Findings
from ..diagnostics.fits import fit_findings
from ..diagnostics.usage import Usage
from ..engine.fits import fits_of
from ..engine.health import record
from ..engine.plan import Plan, Run, evaluate, start_run, step_of
from ..errors import CdecompError, DataError
from ..estimators.catalog import Estimator
from ..estimators.recipes import means, means_of
from ..inference.estimates import GAPS, Estimates
from ..inference.few_events import few_events
from ..inference.few_rows import few_rows
from ..inference.linearized import Linearizer, point_estimates
from ..inference.options import Options
from ..inference.resampling import resample
from ..progress import progress_bar, silent
from .alarms import cluster_alarms, disagreements, influence_alarms, range_alarms, unseen_alarms
from .cells import Cell, Comparison
from .extrapolation import extrapolation_alarms
from .forced import forced_alarms
from .learning import split_alarms, trained_in
from .positivity import positivity, support_alarms
from .second_opinion import opinion_alarms
from .unmatched import unmatched_alarms


def fit_plans(
    plans: Sequence[Plan], estimators: Sequence[Estimator], index: Any, options: Options
) -> tuple[Cell, ...]:
    """`index` is that of the user's table."""
    cells: list[Cell] = []
    with progress_bar("Fitting", None, options.progress, "models", options.resampled) as tick:
        for plan in plans:
            plan.progress = tick
            cells += _fit(Comparison(plan, {}, {}), estimators, index, options)
            plan.progress = silent
            if not options.resampled:
                plan.release()
    cells = shown_alike(_resampled(cells, options) if options.resampled else cells)
    order = list(plans[0].study.outcomes)
    return tuple(sorted(cells, key=lambda cell: order.index(cell.outcome.name)))


def _fit(
    comparison: Comparison, estimators: Sequence[Estimator], index: Any, options: Options
) -> Iterator[Cell]:
    """An estimator that cannot run leaves an empty cell, unless none can."""
    if comparison.study.assignment.usual:
        # Its matrices are then freed before the estimators' are built.
        positivity(comparison.plan)
    # The alarms use influences, so a run is traced for the bootstrap too.
    study, run = comparison.study, start_run(comparison.plan, traced=options.method != "none")
    linearize = None if options.method == "none" else Linearizer(run, options.level)
    empty = Estimates(np.full(2 + len(study.assignment.arms), np.nan), options.level)
    for outcome in study.outcomes.values():
        cells, errors = [], []
        for estimator in estimators:
            cell = Cell(outcome, comparison, estimator, empty, Usage(), Findings())
            try:
                cells.append(_estimated(cell, run, linearize, index, options))
            except CdecompError as error:
                errors.append(error)
                cell.note([Finding("failure", term=str(error).partition("\n")[0])])
                cells.append(cell)
        if len(errors) == len(cells):
            raise errors[0]
        _inspect(cells, run, compare=linearize is not None)
        run.forget(outcome.name)
        yield from cells


def _estimated(
    cell: Cell, run: Run, linearize: Linearizer | None, index: Any, options: Options
) -> Cell:
    study, step, name = run.study, step_of(means, *cell.pair), cell.outcome.name
    values = evaluate(run, lambda run: means(run, *cell.pair))
    estimates = point_estimates(values, cell.estimates.level)
    usage, found = Usage.of(run, step), support_alarms(run, step)
    cell.comparison.trained.update(trained_in(run, step))
    if linearize is not None:
        few = few_rows(run.plan, *cell.pair, study.assignment.arms)
        estimates, rows = linearize(values, fits_of(run, step).values(), few=few)
        estimates = replace(estimates, events=few_events(run, *cell.pair, study.assignment.arms))
        gaps = {gap: estimates.quantities[gap] for gap in GAPS}
        watched = {"reduction": gaps["reduction"], "observed disparity": gaps["observed"]}
        found = found or [*influence_alarms(study, name, rows, watched, index, bool(usage.weights))]
        found += [*unmatched_alarms(run, step), *unseen_alarms(study, name)]
        found += cluster_alarms(estimates, gaps, options)
        found += opinion_alarms(run, *cell.pair, values, estimates)
    found += [*range_alarms(study, name, estimates.values), *split_alarms(run.plan, estimates)]
    found += extrapolation_alarms(run, step, *cell.pair, study.assignment.arms)
    cell.note([*found, *forced_alarms(study, cell.outcome, cell.estimator)])
    return replace(cell, estimates=estimates, usage=usage)


def _inspect(cells: Sequence[Cell], run: Run, compare: bool) -> None:
    """Look at one outcome's fits, and `compare` the estimators that have no alarm of their own."""
    # A fit's record counts its predictions, so it waits for every estimator that shares it.
    records, fits = cells[0].comparison.records, fits_of(run)
    wanted = {key for cell in cells for key in cell.usage.fits} - set(records)
    records.update({key: record(key, fits[key]) for key in wanted})
    for cell in cells:
        cell.note(fit_findings(cell.records))
    sound = [cell for cell in cells if not cell.alarms]
    if compare and len(sound) > 1:
        estimates, labels = [c.estimates for c in sound], [c.estimator.label for c in sound]
        for i, alarm in disagreements(estimates, labels):
            sound[i].note([alarm])


def _resampled(cells: list[Cell], options: Options) -> list[Cell]:
    working = [cell for cell in cells if not cell.failed]
    try:
        tasks = [cell.task(partial(means_of, [cell.pair])) for cell in working]
        found = resample(tasks, [[cell.estimates] for cell in working], options)
    finally:
        for cell in cells:
            cell.comparison.plan.release()
    done = {cell: replace(cell, estimates=own) for cell, (own,) in zip(working, found, strict=True)}
    for cell in (cell for cell in done.values() if not cell.estimates.kept):
        cell.note([Finding("replicates", remedy="Merge rare levels, or simplify the models.")])
    return [done.get(cell, cell) for cell in cells]


def shown_alike(cells: list[Cell]) -> list[Cell]:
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

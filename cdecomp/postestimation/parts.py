"""The four parts of a disparity (Yu and Elwert, 2025), with allowable covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.alarms import cluster_alarms, influence_alarms
from ..analysis.cells import Analysis, Cell
from ..analysis.extrapolation import extrapolation_alarms
from ..analysis.forced import forced_selection
from ..analysis.positivity import support_alarms
from ..analysis.tables import agreed, over_tables
from ..diagnostics.findings import Finding, Findings
from ..diagnostics.fits import fit_findings
from ..engine.fits import fits_of
from ..engine.health import record
from ..engine.plan import Run
from ..errors import CdecompError, listing
from ..estimators.recipes import means_under
from ..formula.values import Array
from ..inference.estimates import Estimates, combination
from ..inference.few_events import few_events
from ..inference.few_rows import few_rows
from ..inference.resampling import Task
from ..study.arms import EQUALIZED, Arm
from ..study.assignment import baseline_values, set_arm
from .further import further_estimates
from .tidy import KEYS, listed

# Of each group's mean as observed, at baseline and under its own law, then the equalized mean.
PARTS = {
    "baseline": combination(0, 0, -1, 1, 0, 0, 0),
    "prevalence": combination(0, 0, 0, 0, 0, 1, -1),
    "effect": combination(0, 0, 1, -1, -1, 0, 1),
    "selection": combination(-1, 1, 0, 0, 1, -1, 0),
}


def parts_of_each(
    analyses: Sequence[Analysis], baseline: Any
) -> dict[Analysis, tuple[pd.DataFrame, Analysis]]:
    """Each level's table, and an analysis of its seven means with what is wrong with them."""
    if len(found := {baseline_words(each, baseline) for each in analyses if not each.failure}) > 1:
        raise CdecompError(
            f"The intervention's first level differs between the levels of by: {listing(found)}. "
            "Name one with baseline=."
        )
    return {each: _four_parts(each, baseline) for each in analyses}


def baseline_words(analysis: Analysis, baseline: Any) -> str:
    values = baseline_values(analysis.study, baseline)
    return ", ".join(f"`{name}` = {value}" for name, value in values.items())


def _four_parts(analysis: Analysis, baseline: Any) -> tuple[pd.DataFrame, Analysis]:
    if quantile := next((outcome for outcome in analysis.outcomes if not outcome.is_mean), None):
        raise CdecompError(
            f"parts() splits a gap in means, and {quantile.name} is not one. Split the gap in the "
            "proportion above a value, or select() the other outcomes."
        )

    def baselines(table: Analysis) -> dict[str, str]:
        values = (baseline_values(each.study, baseline) for each in table.comparisons)
        return {"The default baseline=": listing(dict.fromkeys(map(str, values)))}

    over_tables(analysis, baselines, agreed)
    found = over_tables(analysis, partial(_seven_means, baseline))
    rows = []
    for cell in found.cells:
        rows += [(cell, name, each, cell.estimates.interval(each)) for name, each in PARTS.items()]
    table = listed(rows, "part")
    for number, cell in enumerate(found.cells, 1):
        if not cell.failed and (reason := _forced(cell)):
            cell.note([Finding("no selection", remedy=reason)])
            table.iloc[len(PARTS) * number - 1, len(KEYS) :] = np.nan
    return table, replace(found, subgroup=analysis.subgroup)


def _seven_means(baseline: Any, analysis: Analysis) -> Analysis:
    empty, options = Estimates(np.full(7, np.nan), analysis.options.level), analysis.options
    cells, tasks = {cell: replace(cell, estimates=empty) for cell in analysis.cells}, {}
    for cell in (cell for each in analysis.comparisons for cell in analysis.working(each)):
        arms, cells[cell] = _arms(cell, baseline), replace(cell, findings=Findings())
        tasks[cell.task(partial(means_under, *cell.pair, arms))] = cell, arms

    def inspect(run: Run, task: Task, estimates: Estimates, rows: Array | None) -> Estimates:
        cell, arms = tasks[task]
        records = [record(key, fit) for key, fit in fits_of(run, task.step).items() if key.arm]
        if rows is not None:
            estimates = replace(estimates, rows=few_rows(run.plan, *cell.pair, arms))
        alarms = support_alarms(run, task.step)
        if not alarms and rows is not None:
            parts, index = {f"{k} part": v for k, v in PARTS.items()}, analysis.account.index
            alarms += influence_alarms(run.study, cell.outcome.name, rows, parts, index, False)
        cells[cell].note([*alarms, *fit_findings(records)])
        cells[cell].note(cluster_alarms(estimates, PARTS, options))
        cells[cell].note(extrapolation_alarms(run, task.step, *cell.pair, arms))
        events = None if options.method == "none" else few_events(run, *cell.pair, arms)
        return replace(estimates, events=events)

    found = further_estimates(list(tasks), 7, options, inspect) if tasks else []
    for (cell, _), (estimates,) in zip(tasks.values(), found, strict=True):
        cells[cell] = replace(cells[cell], estimates=estimates)
    return replace(analysis, cells=tuple(cells.values()))


def _forced(cell: Cell) -> str:
    return forced_selection(cell.comparison.study, cell.outcome, cell.estimator)


def _arms(cell: Cell, baseline: Any) -> tuple[Arm | int, ...]:
    """Where selection is forced to be zero, a group under its own law is the group as observed."""
    own = (0, 1) if _forced(cell) else (Arm(0, 0), Arm(1, 1))
    study = cell.comparison.study
    values = baseline_values(study, baseline)
    return (*(set_arm(study, g, values, "baseline") for g in (0, 1)), *own, EQUALIZED)

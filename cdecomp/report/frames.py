"""A result's numbers as DataFrames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CdecompError
from ..estimators.intervention import intervention_columns, intervention_means
from ..estimators.recipes import means
from ..formula.values import Array
from ..inference.estimates import LOG_RATIOS, QUANTITIES, combination, infer
from ..inference.sandwich import influence, start_run
from .analysis import Analysis, Cell

KEYS = ["outcome", "group", "strategy", "variant", "quantity"]
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


def differences(analysis: Analysis) -> pd.DataFrame:
    rows = [
        (*cell.key, name, *cell.estimates.interval(contrast))
        for cell in analysis.cells
        for name, contrast in QUANTITIES.items()
    ]
    return pd.DataFrame(rows, columns=KEYS + NUMBERS)


def ratios(analysis: Analysis) -> pd.DataFrame:
    rows = []
    for cell in analysis.cells:
        replicates = cell.estimates.replicates
        for values, what in ((cell.estimates.values, "mean"), (replicates, "bootstrap mean")):
            if values is not None and np.nanmin(values) <= 0:
                raise CdecompError(
                    f"scale='ratio' needs positive means, but `{cell.outcome.name}` has a {what} "
                    f"of {np.nanmin(values):.3g}. Use scale='difference'."
                )
        for name, contrast in LOG_RATIOS.items():
            log, error, low, high = cell.estimates.interval(contrast)
            rows.append(
                (*cell.key, name, np.exp(log), np.exp(log) * error, np.exp(low), np.exp(high))
            )
    return pd.DataFrame(rows, columns=KEYS + NUMBERS)


def _quantity_columns(cells: Sequence[Cell]) -> pd.Index:
    if len(cells) == 1:
        return pd.Index(list(QUANTITIES), name="quantity")
    return pd.MultiIndex.from_tuples([(*c.key, q) for c in cells for q in QUANTITIES], names=KEYS)


def replicates(analysis: Analysis) -> pd.DataFrame | None:
    draws = [c.estimates.replicates for c in analysis.cells if c.estimates.replicates is not None]
    if not draws:
        return None
    with np.errstate(all="ignore"):
        columns = [contrast.value(each.T) for each in draws for contrast in QUANTITIES.values()]
    frame = pd.DataFrame(np.column_stack(columns), columns=_quantity_columns(analysis.cells))
    return frame.rename_axis("replicate")


def influences(analysis: Analysis, of_standard: bool) -> pd.DataFrame:
    index, external = analysis.account.index, analysis.study.population.external
    if of_standard:
        if external is None:
            raise CdecompError("of='standard' needs an external standard. Use of='data'.")
        index = external.index
    blocks: dict[Cell, Array] = {}
    for comparison in analysis.comparisons:
        study, cells = comparison.study, analysis.within(comparison)
        with comparison.reopened(traced=True) as run:
            traced = [value for c in cells for value in means(run, c.outcome.name, c.estimator)]
            rows = influence(study, traced).reshape(len(cells), 3, -1)
        for cell, own in zip(cells, rows, strict=True):
            with np.errstate(all="ignore"):
                values = (
                    np.array([q.slope(cell.estimates.values) for q in QUANTITIES.values()]) @ own
                )
            blocks[cell] = np.zeros((len(QUANTITIES), len(index)))
            if of_standard:
                blocks[cell][:] = values[:, study.rows :]
            else:
                blocks[cell][:, study.positions] = values[:, : study.rows]
    stacked = np.concatenate([blocks[cell] for cell in analysis.cells])
    return pd.DataFrame(stacked.T, index, _quantity_columns(analysis.cells))


def intervention_disparity(analysis: Analysis) -> pd.DataFrame:
    comparisons = analysis.comparisons
    runs = [start_run(c.plan, traced=analysis.options.method == "sandwich") for c in comparisons]
    try:
        estimates, _ = infer(runs, intervention_means, 2, analysis.options)
    finally:
        for comparison in comparisons:
            comparison.plan.release()
    rows: list[tuple[Any, ...]] = [
        (comparison.group, *column, *each.values, *each.interval(combination(-1, 1)))
        for comparison, found in zip(comparisons, estimates, strict=True)
        for column, each in zip(intervention_columns(comparison.study), found, strict=True)
    ]
    labels = ["group", "intervention", "level", "mean_advantaged", "mean_disadvantaged"]
    return pd.DataFrame(rows, columns=labels + NUMBERS)

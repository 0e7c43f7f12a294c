"""A result's numbers as DataFrames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.cells import Analysis, Cell
from ..errors import CdecompError
from ..estimators.intervention import intervention_columns
from ..estimators.recipes import means_of
from ..formula.values import Array
from ..inference.estimates import Contrast, Estimates, combination, log_ratios
from ..inference.pooling import Pooled
from ..inference.sandwich import influence
from .intervention import intervention_estimates
from .parts import PARTS, Parts

KEYS = ["outcome", "group", "strategy", "variant", "quantity"]
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


def differences(analysis: Analysis) -> pd.DataFrame:
    rows = [
        (*cell.key, name, *astuple(cell[name]), *_pooling(cell.estimates, contrast))
        for cell in analysis.cells
        for name, contrast in cell.estimates.quantities.items()
    ]
    return pd.DataFrame(rows, columns=KEYS + _numbers(analysis))


def _numbers(analysis: Analysis) -> list[str]:
    return [*NUMBERS, "df", "fmi"] if analysis.pooled else NUMBERS


def _pooling(estimates: Estimates, contrast: Contrast) -> tuple[float, ...]:
    """The degrees of freedom and the fraction of missing information, after imputation."""
    return estimates.pool(contrast)[2:] if isinstance(estimates, Pooled) else ()


def ratios(analysis: Analysis) -> pd.DataFrame:
    rows = []
    for cell in analysis.cells:
        for each in () if cell.failed else cell.imputations:
            _check_positive(each)
        for name, contrast in log_ratios(len(cell.estimates.values)).items():
            log, error, low, high = cell.estimates.interval(contrast)
            numbers = (np.exp(log), np.exp(log) * error, np.exp(low), np.exp(high))
            rows.append((*cell.key, name, *numbers, *_pooling(cell.estimates, contrast)))
    return pd.DataFrame(rows, columns=KEYS + _numbers(analysis))


def _check_positive(cell: Cell) -> None:
    study, name = cell.comparison.study, cell.outcome.name
    for g in (0, 1):
        if cell.outcome.must_be_zero(study.responses[name][study.group == g]):
            raise CdecompError(
                f"scale='ratio' needs positive means, but `{name}` has no events in "
                f"{study.group_phrase(g)}, so a ratio is zero or infinite. Use scale='difference'."
            )
    # A regression stops just short of a mean of zero.
    least = 1e-8 * np.abs(cell.estimates.values).max()
    found = {"mean": cell.estimates.values, "replicate mean": cell.estimates.replicates}
    for what, values in found.items():
        if values is not None and np.nanmin(values) <= least:
            raise CdecompError(
                f"scale='ratio' needs positive means, but `{name}` has a {what} of "
                f"{min(np.nanmin(values), 0):.3g}. Use scale='difference'."
            )


def _quantity_columns(cells: Sequence[Cell]) -> pd.Index:
    names = list(cells[0].estimates.quantities)
    if len(cells) == 1:
        return pd.Index(names, name="quantity")
    return pd.MultiIndex.from_tuples([(*c.key, q) for c in cells for q in names], names=KEYS)


def replicates(analysis: Analysis) -> pd.DataFrame | None:
    if analysis.pooled and analysis.options.resampled:
        frames = dict(enumerate(map(replicates, analysis.imputations), 1))
        return pd.concat(frames, names=["imputation"])
    draws = [c.estimates.replicates for c in analysis.cells if c.estimates.replicates is not None]
    if not draws:
        return None
    with np.errstate(all="ignore"):
        contrasts = analysis.cells[0].estimates.quantities.values()
        columns = [contrast.value(each.T) for each in draws for contrast in contrasts]
    frame = pd.DataFrame(np.column_stack(columns), columns=_quantity_columns(analysis.cells))
    return frame.rename_axis("replicate")


def averaged(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Average tables of one shape, as from several imputations."""
    return pd.DataFrame(np.mean(frames, axis=0), frames[0].index, frames[0].columns)


def influences(analysis: Analysis, of_standard: bool) -> pd.DataFrame:
    if analysis.pooled:
        return averaged([influences(each, of_standard) for each in analysis.imputations])
    index, external = analysis.account.index, analysis.study.population.external
    if of_standard:
        if external is None:
            raise CdecompError("of='standard' needs an external standard. Use of='data'.")
        index = external.index
    blocks: dict[Cell, Array] = {}
    contrasts = analysis.cells[0].estimates.quantities.values()
    for comparison in analysis.comparisons:
        study, cells = comparison.study, [c for c in analysis.within(comparison) if not c.failed]
        with comparison.reopened(cells, traced=True) as run:
            traced = means_of([cell.pair for cell in cells], run)
            rows = influence(study, traced).reshape(
                len(cells), 2 + len(study.assignment.arms), len(study.weights)
            )
        for cell, own in zip(cells, rows, strict=True):
            with np.errstate(all="ignore"):
                values = np.array([q.slope(cell.estimates.values) for q in contrasts]) @ own
            blocks[cell] = np.zeros((len(contrasts), len(index)))
            if of_standard:
                blocks[cell][:] = values[:, study.rows :]
            else:
                np.add.at(blocks[cell].T, study.positions, values[:, : study.rows].T)
    empty = np.full((len(contrasts), len(index)), np.nan)
    stacked = np.concatenate([blocks.get(cell, empty) for cell in analysis.cells])
    return pd.DataFrame(stacked.T, index, _quantity_columns(analysis.cells))


def intervention_disparity(analysis: Analysis) -> pd.DataFrame:
    comparisons, estimates = analysis.comparisons, intervention_estimates(analysis)
    rows: list[tuple[Any, ...]] = [
        (comparison.group, *column, *each.values, *each.interval(combination(-1, 1)))
        for comparison, found in zip(comparisons, estimates, strict=True)
        for column, each in zip(intervention_columns(comparison.study), found, strict=True)
    ]
    labels = ["group", "intervention", "level", "mean_advantaged", "mean_disadvantaged"]
    return pd.DataFrame(rows, columns=labels + NUMBERS)


def parts(analysis: Analysis, found: Sequence[Parts]) -> pd.DataFrame:
    columns, rows = _numbers(analysis), []
    for cell, estimates, forced in found:
        for name, contrast in PARTS.items():
            numbers = (*estimates.interval(contrast), *_pooling(estimates, contrast))
            hidden = forced and name == "selection"
            rows.append((*cell.key, name, *([np.nan] * len(columns) if hidden else numbers)))
    return pd.DataFrame(rows, columns=[*KEYS[:-1], "part", *columns])

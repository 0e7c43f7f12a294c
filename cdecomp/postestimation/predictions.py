"""A fit's values on its own rows, and on new ones."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.cells import Analysis
from ..analysis.tables import over_tables
from ..data.source import SourceTable
from ..engine.fits import Fit, FitKey, fits_of
from ..engine.health import FitRecord
from ..engine.samples import GROUPS, ONE
from ..errors import CdecompError, DataError, quoted
from ..fitting.families import FAMILIES
from ..fitting.gradients import plain
from ..formula.evaluate import missing_on_purpose, unknown_column
from ..formula.matrix import build, columns_of
from ..formula.values import Array, Vector

_ADVICE = "Those rows are in newdata: code it as the data are coded."


def on_own_rows(analysis: Analysis, key: FitKey, residuals: bool) -> pd.DataFrame:
    """In an analysis of one cell. A row is averaged over its people and its imputations."""

    def table(analysis: Analysis) -> pd.DataFrame:
        with _reopened(analysis, key) as (fit, record):
            # A donor study's first group is the data's own, and its second is copies.
            real = (ONE,) if key.arm else GROUPS
            if any(place.whole not in real for place in fit.samples):
                raise CdecompError(
                    f"{key.name} is fitted to rows that are not the data's ({record.sample}), so "
                    "it has no fittedvalues or resid. Use predict(newdata)."
                )
            rows = np.concatenate([sample.rows for sample in fit.samples.values()])
            fitted = FAMILIES[fit.family].mean(fit.matrix.basis.stack.times(fit.solution.coef))
            values = np.atleast_2d(fit.y - fitted if residuals else fitted).T
            return pd.DataFrame(values, fit.plan.study.positions[rows], list(record.levels) or [""])

    found = over_tables(analysis, table, pd.concat).groupby(level=0).mean()
    return found.set_axis(analysis.account.index[found.index])


def on_new_rows(analysis: Analysis, key: FitKey, newdata: Any) -> tuple[pd.DataFrame, int]:
    """Also count the rows that the fit leaves open. They are NaN, as are incomplete ones."""
    source = SourceTable(newdata, "newdata")

    def table(analysis: Analysis) -> Array:
        with _reopened(analysis, key) as (fit, record):
            rows, x = _matrix(fit, source)
            found = np.full((max(len(record.levels), 1) + 1, len(source.index)), np.nan)
            null, rows = fit.matrix.null, source.positions[rows]
            scale = np.abs(null).T @ fit.matrix.norms
            found[-1, rows] = (np.abs(null.T @ x) > 1e-7 * scale[:, None]).any(axis=0)
            found[:-1, rows] = FAMILIES[fit.family].mean(plain(fit.raw_coef) @ x)
            return found

    *values, unknown = over_tables(analysis, table)
    levels = list(analysis.cells[0].comparison.records[key].levels) or [""]
    found = pd.DataFrame(np.where(unknown > 0, np.nan, values).T, source.index, levels)
    return found, int((unknown > 0).sum())


@contextlib.contextmanager
def _reopened(analysis: Analysis, key: FitKey) -> Iterator[tuple[Fit, FitRecord]]:
    (cell,) = analysis.cells
    if (record := cell.comparison.records[key]).family == "cox":
        raise CdecompError(
            f"{key.name} is a hazard, which has no one value for a row. The outcome model, mu, "
            "predicts the outcome."
        )
    with cell.comparison.reopened([cell], traced=False) as run:
        yield fits_of(run)[key], record


def _matrix(fit: Fit, source: SourceTable) -> tuple[Array, Array]:
    """The complete rows, and their columns with the knots and levels of the analysed ones."""
    frame, terms = fit.plan.study.real.frame, fit.model.terms
    columns = {name: _coded(source, name, frame.columns[name]) for name in terms.variables}
    complete = np.ones(source.rows, dtype=bool)
    for atom in terms.atoms:
        complete &= ~missing_on_purpose(atom, frame.evaluator(atom, columns), columns)
    rows = np.flatnonzero(complete)
    columns = {name: column.take(rows) for name, column in columns.items()}
    value = lambda atom: frame.on(atom, columns, _ADVICE)  # noqa: E731
    return rows, build(columns_of(fit.model.coded), value, len(rows))


def _coded(source: SourceTable, name: str, model: Vector) -> Vector:
    if name not in source:
        raise DataError(f"In newdata: {unknown_column(name, source)} The model needs it.")
    if not model.labelled:
        if (column := source.numbers(name).trusted()).labelled:
            raise DataError(
                f"In newdata: column `{name}` holds labels ({quoted(column.levels, 4)}), but in "
                "the data it holds numbers. Code the two alike."
            )
        return model.having(column.values)
    column = source[name].as_labels()
    if unseen := [k for k in map(column.label, column.distinct()) if k not in model.levels]:
        raise DataError(
            f"In newdata: `{name}` has the level {quoted(unseen)}, but the data has only "
            f"{quoted(model.levels)}. Code the two alike."
        )
    return model.having(column.recoded(model.levels).values)

"""The fits of an analysis by name, and the standard errors of their coefficients."""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np
import pandas as pd
from scipy import special

from ..engine.fits import fits_of
from ..engine.health import FitRecord
from ..inference.sandwich import covariance, degrees_of_freedom, influence
from .bracket_names import bracketed
from .cells import Analysis, Cell


def coefficient_table(cell: Cell, record: FitRecord) -> pd.DataFrame:
    study = cell.comparison.study
    with (
        cell.comparison.reopened([cell], traced=True) as run,
        run.correction.turned(cell.corrected or run.correction.on, spared=False),
    ):
        traced = anp.ravel(fits_of(run)[record.key].raw_coef)
        rows = influence(study, [traced[j] for j in range(record.coef.size)])
    coef = record.coef.ravel()
    errors = np.where(np.isnan(coef), np.nan, np.sqrt(np.diag(covariance(study, rows))))
    with np.errstate(all="ignore"):
        t = coef / errors
    p = 2 * special.stdtr(degrees_of_freedom(study), -np.abs(t))
    names = [f"{level}: {column}" for level in record.levels for column in record.columns]
    numbers = {"Estimate": coef, "Std. Error": errors, "t value": t, "Pr(>|t|)": p}
    return pd.DataFrame(numbers, names or list(record.columns))


def named_records(analysis: Analysis) -> dict[str, tuple[Cell, FitRecord]]:
    """Each fit, with the first cell that uses it."""
    found: dict[tuple[str, ...], tuple[Cell, FitRecord]] = {}
    for comparison in analysis.comparisons:
        for cell in analysis.within(comparison):
            for each in cell.records:
                found.setdefault(
                    (each.key.name, str(comparison.group), *each.key.tags), (cell, each)
                )
    return bracketed(found)


def model_table(analysis: Analysis) -> pd.DataFrame:
    columns = ["group", "model", "family", "sample", "rows", "columns", "converged", "separation"]
    rows = [
        (
            c.comparison.group,
            name,
            r.family,
            r.sample,
            r.rows,
            r.rank,
            r.converged,
            bool(r.separated),
        )
        + (", ".join(r.aliased), r.formula)
        for name, (c, r) in named_records(analysis).items()
    ]
    return pd.DataFrame(rows, columns=[*columns, "aliased", "formula"])

"""The fits of an analysis by name, and the standard errors of their coefficients."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import autograd.numpy as anp
import numpy as np
import pandas as pd
from scipy import special

from ..analysis.cells import Analysis, Cell
from ..engine.fits import FitKey, fits_of
from ..engine.health import FitRecord
from ..engine.plan import Run
from ..estimators.catalog import Estimator
from ..estimators.recipes import means_of
from ..fitting.gradients import Traced
from ..inference.estimates import combination
from ..inference.options import Options
from ..inference.pooling import rubin
from ..inference.sandwich import covariance, degrees_of_freedom, influence
from .bracket_names import bracketed
from .further import further_estimates


def coefficients(cell: Cell, key: FitKey) -> pd.DataFrame:
    """A fit's coefficients, a column to a level, averaged over any imputations."""
    records = [each.comparison.records[key] for each in cell.imputations]
    frames = [pd.DataFrame(np.atleast_2d(r.coef).T, r.columns, r.levels or [""]) for r in records]
    return sum(frame.reindex_like(frames[0]) for frame in frames) / len(frames)


def coefficient_table(cell: Cell, key: FitKey, options: Options) -> pd.DataFrame:
    tables = [_table(each, key, options) for each in cell.imputations]
    table = tables[0]
    if tables[1:]:
        values = np.array([each.reindex(table.index) for each in tables]).transpose(1, 2, 0)
        pools = [rubin(coefs, errors, df.mean())[:3] for coefs, errors, df in values]
        table = pd.DataFrame(pools, table.index, table.columns)
    t = table["Estimate"] / table["Std. Error"]
    p = 2 * special.stdtr(table.pop("df"), -t.abs())
    return table.assign(**{"t value": t, "Pr(>|t|)": p})


def _table(cell: Cell, key: FitKey, options: Options) -> pd.DataFrame:
    study, record = cell.comparison.study, cell.comparison.records[key]
    coef, targets = record.coef.ravel(), partial(_coefficients, cell.pair, key)
    if study.design.replication is None:
        with (
            cell.comparison.reopened([cell], traced=True) as run,
            run.correction.turned(cell.corrected or run.correction.on, spared=False),
        ):
            errors = np.sqrt(np.diag(covariance(study, influence(study, targets(run)))))
    else:
        options = replace(options, method="replicate weights")
        (found,) = further_estimates([cell.task(targets)], 1, options)
        errors = np.array([each.interval(combination(1))[1] for each in found])
    names = [f"{level}: {column}" for level in record.levels for column in record.columns]
    numbers = {"Estimate": coef, "Std. Error": np.where(np.isnan(coef), np.nan, errors)}
    return pd.DataFrame(numbers, names or list(record.columns)).assign(df=degrees_of_freedom(study))


def _coefficients(pair: tuple[str, Estimator], key: FitKey, run: Run) -> list[Traced]:
    means_of([pair], run)
    fit = fits_of(run)[key]
    traced = anp.ravel(fit.raw_coef[..., fit.reported])
    return [traced[j] for j in range(len(traced))]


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

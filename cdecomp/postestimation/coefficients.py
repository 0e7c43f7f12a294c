"""The fits of an analysis by name, and the standard errors of their coefficients."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import autograd.numpy as anp
import numpy as np
import pandas as pd
from scipy import special

from ..analysis.cells import Analysis, Cell
from ..analysis.tables import agreed, merged, over_tables
from ..engine.fits import FitKey, fits_of
from ..engine.health import FitRecord
from ..engine.plan import Run
from ..estimators.catalog import Estimator
from ..estimators.recipes import means_of
from ..fitting.gradients import Traced
from ..inference.estimates import Estimates, combination
from ..inference.sandwich import covariance, degrees_of_freedom, influence
from .bracket_names import bracketed
from .further import further_estimates


def coefficients(analysis: Analysis, key: FitKey) -> pd.DataFrame:
    """A fit's coefficients, a column to a level, in an analysis of one cell."""
    columns = _columns(analysis, key)

    def table(analysis: Analysis) -> pd.DataFrame:
        fit = analysis.cells[0].comparison.records[key]
        own = pd.DataFrame(np.atleast_2d(fit.coef).T, list(fit.columns), list(fit.levels) or [""])
        return own.reindex(columns)

    return over_tables(analysis, table)


def coefficient_table(analysis: Analysis, key: FitKey) -> tuple[pd.DataFrame, Estimates]:
    """The table, and one coefficient, which tells of any failed replicates."""
    each_one = partial(_each_coefficient, key, _columns(analysis, key))
    own, found = combination(1), over_tables(analysis, each_one)
    rows = [(*each.plain_interval(own)[:2], each.degrees(own)) for each in found.values()]
    table = pd.DataFrame(rows, list(found), ["Estimate", "Std. Error", "df"])
    t = table["Estimate"] / table["Std. Error"]
    p = 2 * special.stdtr(table.pop("df"), -t.abs())
    return table.assign(**{"t value": t, "Pr(>|t|)": p}), next(iter(found.values()))


def _columns(analysis: Analysis, key: FitKey) -> list[str]:
    """The columns of any table's fit, if their coefficients mean the same in all."""

    def coding(table: Analysis) -> dict[str, str]:
        fit, frame = table.cells[0].comparison.records[key], table.study.frame
        own = {atom.text: frame[atom] for atom in fit.terms.atoms}
        own |= {key.variable: frame.columns[key.variable]} if key.variable else {}
        factors = {name: each for name, each in own.items() if each.labelled}
        return {
            **{f"The first level of `{k}`": c.label(c.distinct()[0]) for k, c in factors.items()},
            f"What is aliased in {key.name}": ", ".join(fit.absorbed),
        }

    def levels(table: Analysis) -> dict[str, str]:
        return {
            f"What {key.name} has a column for": ", ".join(
                table.cells[0].comparison.records[key].levels
            )
        }

    over_tables(analysis, coding, agreed)
    remedy = "Merge rare levels. For a hazard's periods, look at the tables one by one."
    over_tables(analysis, levels, partial(agreed, remedy=remedy))
    return over_tables(analysis, lambda t: list(t.cells[0].comparison.records[key].columns), merged)


def _each_coefficient(key: FitKey, columns: list[str], analysis: Analysis) -> dict[str, Estimates]:
    (cell,), options = analysis.cells, analysis.options
    study, fit = cell.comparison.study, cell.comparison.records[key]
    targets, df = partial(_coefficients, cell.pair, key), degrees_of_freedom(study)
    if study.design.replication is None:
        with (
            cell.comparison.reopened([cell], traced=True) as run,
            run.correction.turned(cell.estimates.corrected or run.correction.on, spared=False),
        ):
            variances = np.diag(covariance(study, influence(study, targets(run))))
        found = [Estimates(np.zeros(1), options.level, np.array([[v]]), df) for v in variances]
    else:
        options = replace(options, method="sandwich").for_design(study.design)
        (found,) = further_estimates([cell.task(targets)], 1, options)
    names = itertools.product(fit.levels or [""], fit.columns)
    values, absent = fit.coef.reshape(-1, 1), replace(found[0], values=np.full(1, np.nan))
    own = {k: replace(e, values=v) for k, e, v in zip(names, found, values, strict=True)}
    wanted = itertools.product(fit.levels or [""], columns)
    return {": ".join(filter(None, pair)): own.get(pair, absent) for pair in wanted}


def _coefficients(pair: tuple[str, Estimator], key: FitKey, run: Run) -> list[Traced]:
    means_of([pair], run)
    fit = fits_of(run)[key]
    traced = anp.ravel(fit.raw_coef[..., fit.reported])
    return [traced[j] for j in range(len(traced))]


def named_records(analyses: Sequence[Analysis]) -> dict[str, tuple[Analysis, Cell, FitRecord]]:
    """Each fit, with the first cell that uses it."""
    found: dict[tuple[str, ...], tuple[Analysis, Cell, FitRecord]] = {}
    for analysis in analyses:
        for cell in (cell for each in analysis.comparisons for cell in analysis.within(each)):
            tags = str(analysis.subgroup), str(cell.comparison.group)
            for each in cell.records:
                found.setdefault((each.key.name, *tags, *each.key.tags), (analysis, cell, each))
    return bracketed(found)


def model_table(analysis: Analysis) -> pd.DataFrame:
    columns = ["group", "model", "family", "sample", "rows", "columns", "converged", "separation"]
    rows = [
        (cell.comparison.group, name, r.family, r.sample, r.rows, r.rank, r.converged)
        + (bool(r.separated), ", ".join(r.aliased), r.formula)
        for name, (_, cell, r) in named_records([analysis]).items()
    ]
    return pd.DataFrame(rows, columns=[*columns, "aliased", "formula"])

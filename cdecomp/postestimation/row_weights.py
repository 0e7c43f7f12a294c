"""The weights of the real rows, for use in other models."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..analysis.cells import Analysis, Cell
from ..engine.plan import Run
from ..engine.samples import GROUPS
from ..errors import CdecompError
from ..estimators.artificial import sample_at, widen
from ..estimators.follow_up import followed
from ..estimators.recipes import w_zn
from ..estimators.weights import STANDARDIZING, capped, censoring_weight, values_of
from ..formula.values import Array
from ..learners.weights import learned_weights
from .bracket_names import bracketed

FACTORS = ("standardizing", "interventional", "censoring")


def row_weights(analysis: Analysis) -> pd.DataFrame:
    """Name each column by its kind, adding in brackets whatever tells it from its fellows."""
    if not analysis.study.assignment.usual:
        raise CdecompError(
            "weights() gives the weights that equalize the intervention. Run it on the analysis "
            "without assign and assign_to."
        )
    columns: dict[str, dict[tuple[str, ...], Array]] = defaultdict(dict)
    for comparison in analysis.comparisons:
        study = comparison.study
        cells = analysis.working(comparison)
        with comparison.reopened(cells, traced=False) as run:
            for cell in cells:
                for kind, tags, values in _weights_of(run, cell):
                    full = np.full(len(analysis.account.index), np.nan)
                    # A row of a table of counts has the weight of all its people.
                    whole = kind not in FACTORS
                    full[study.positions] = values * (
                        np.bincount(study.positions)[study.positions] if whole else 1
                    )
                    columns[kind][str(comparison.group), *tags] = full
    by_kind = {(k, *tags): v for k, versions in columns.items() for tags, v in versions.items()}
    return pd.DataFrame(bracketed(by_kind), analysis.account.index)


class _Factors(NamedTuple):
    """The first two have an entry for each group."""

    standardizing: list[Array]
    censoring: list[Array | float]
    interventional: Array | None
    form: str


def _factors(run: Run, cell: Cell) -> _Factors:
    """Learned weights are averaged over the splits."""
    plan, outcome = run.plan, cell.outcome.name
    if splits := learned_weights(run):
        return _Factors(
            [np.mean([s.standardizing(g, GROUPS[g]) for s in splits], axis=0) for g in (0, 1)],
            [np.mean([s.censoring(outcome, g) for s in splits], axis=0) for g in (0, 1)],
            np.mean([each.interventional() for each in splits], axis=0),
            "learned",
        )
    places = [plan.observed(g, outcome) for g in (0, 1)]
    has_one = cell.estimator.strategy != "linear" or plan.control.weight_form
    weight = w_zn(plan, cell.estimator) if has_one else None
    return _Factors(
        [values_of(run, each) for each in STANDARDIZING],
        [widen(run, p, censoring_weight(run, p), 0.0) if p.observed else 1.0 for p in places],
        values_of(run, weight) if weight else None,
        weight.form if weight else "",
    )


def _weights_of(run: Run, cell: Cell) -> Iterator[tuple[str, tuple[str, ...], Array]]:
    study, outcome = run.study, cell.outcome.name

    def by_group(zero: Array | float, one: Array | float) -> Array:
        values = np.empty(study.rows)
        values[sample_at(run, GROUPS[0]).rows], values[sample_at(run, GROUPS[1]).rows] = zero, one
        return values

    sampling = study.weights[: study.rows] * study.weight_scale * (study.counted > 0)
    places, factors = [run.plan.observed(g, outcome) for g in (0, 1)], _factors(run, cell)
    standardizing, censoring = by_group(*factors.standardizing), by_group(*factors.censoring)
    lost = np.ones(study.rows)
    for name, place in cell.usage.followed:
        own = followed(run, name, place)
        lost[sample_at(run, place).rows] = own.inverse * own.complete
    # Outcomes share these columns unless some are missing or censored.
    incomplete = study.responses.follow_up or any(
        np.isnan(y).any() for y in study.responses.values()
    )
    gaps = (cell.outcome.source if incomplete else "",)

    yield "observed", gaps, sampling * lost * capped(run, standardizing * censoring)
    if factors.interventional is not None:
        tag, interventional = (factors.form,), by_group(1.0, factors.interventional)
        product = capped(run, standardizing * interventional * censoring)
        yield "counterfactual", gaps + tag, sampling * lost * product
        yield "interventional", tag, interventional
    yield "standardizing", (), standardizing
    if cell.usage.followed or any(place.observed for place in places):
        yield "censoring", gaps, censoring * lost
    design = study.design
    if design.weights or design.counts or design.fpc or study.responses.exposure is not None:
        yield "sampling", (), sampling

"""The weights of the real rows, for use in other models."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..engine.plan import Run
from ..engine.samples import GROUPS
from ..estimators.artificial import sample_at, widen
from ..estimators.recipes import w_zn
from ..estimators.responses import censoring_model
from ..estimators.weights import STANDARDIZING, capped, censoring_weight, values_of
from ..formula.values import Array
from .bracket_names import bracketed
from .cells import Analysis, Cell
from .tidy import averaged


def row_weights(analysis: Analysis) -> pd.DataFrame:
    """Name each column by its kind, adding in brackets whatever tells it from its fellows."""
    if analysis.pooled:
        return averaged([row_weights(each) for each in analysis.imputations])
    columns: dict[str, dict[tuple[str, ...], Array]] = defaultdict(dict)
    for comparison in analysis.comparisons:
        study = comparison.study
        cells = [cell for cell in analysis.within(comparison) if not cell.failed]
        with comparison.reopened(cells, traced=False) as run:
            for cell in cells:
                for kind, tags, values in _weights_of(run, cell):
                    full = np.full(len(analysis.account.index), np.nan)
                    # A row of a table of counts has the weight of all its people.
                    whole = kind in ("observed", "counterfactual", "sampling")
                    full[study.positions] = values * (
                        np.bincount(study.positions)[study.positions] if whole else 1
                    )
                    columns[kind][str(comparison.group), *tags] = full
    by_kind = {(k, *tags): v for k, versions in columns.items() for tags, v in versions.items()}
    return pd.DataFrame(bracketed(by_kind), analysis.account.index)


def _weights_of(run: Run, cell: Cell) -> Iterator[tuple[str, tuple[str, ...], Array]]:
    study, outcome = run.study, cell.outcome.name

    def by_group(zero: Array | float, one: Array | float) -> Array:
        values = np.empty(study.rows)
        values[sample_at(run, GROUPS[0]).rows], values[sample_at(run, GROUPS[1]).rows] = zero, one
        return values

    sampling = study.weights[: study.rows] * study.weight_scale
    standardizing = by_group(*(values_of(run, weight) for weight in STANDARDIZING))
    places = [run.plan.observed(g, outcome) for g in (0, 1)]
    censoring = by_group(
        *(widen(run, p, censoring_weight(run, p), 0.0) if p.observed else 1.0 for p in places)
    )
    for clock, place in cell.usage.followed:
        fit = censoring_model(run, clock, place)
        censoring[sample_at(run, place).rows] *= fit.inverse * fit.complete
    # Outcomes share these columns unless some are missing or censored.
    incomplete = study.follow_up or any(np.isnan(y).any() for y in study.responses.values())
    gaps = (cell.outcome.source if incomplete else "",)

    yield "observed", gaps, sampling * capped(run, standardizing * censoring)
    if cell.estimator.strategy != "linear" or run.plan.control.weight_form:
        weight = w_zn(run.plan, cell.estimator)
        tag, interventional = (weight.form,), by_group(1.0, values_of(run, weight))
        product = capped(run, standardizing * interventional * censoring)
        yield "counterfactual", gaps + tag, sampling * product
        yield "interventional", tag, interventional
    yield "standardizing", (), standardizing
    if cell.usage.followed or any(place.observed for place in places):
        yield "censoring", gaps, censoring
    if (
        study.design.weights
        or study.design.counts
        or study.design.fpc
        or study.exposure is not None
    ):
        yield "sampling", (), sampling

"""Influence values, and their variance under the sampling design as R's survey computes it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import AssumptionError, DataError
from ..estimators.plan import Plan, Run
from ..fitting.gradients import Traced, gradient, plain, trace
from ..fitting.solver import EmptyFit
from ..formula.values import Array
from ..study.study import Study

Targets = Callable[[Run], Sequence[Traced]]

_NO_OVERLAP = (
    "its weights are all zero or not finite, so the groups do not overlap on its covariates. "
    "Simplify the odds and density models, or narrow the analysis with subset=."
)


def start_run(plan: Plan, traced: bool = True) -> Run:
    """Begin a run at the study's own weights. A traced run's results can be differentiated."""
    weights = plan.study.weights
    return trace(lambda w: Run(plan, w), weights) if traced else Run(plan, weights)


def evaluate(run: Run, targets: Targets) -> Sequence[Traced]:
    try:
        with np.errstate(all="ignore"):
            values = targets(run)
    except EmptyFit as model:
        raise AssumptionError(f"{model} cannot be fitted: {_NO_OVERLAP}") from None
    if not np.isfinite([plain(value) for value in values]).all():
        raise AssumptionError(f"An estimate cannot be computed: {_NO_OVERLAP}")
    return values


def influence(study: Study, values: Sequence[Traced]) -> Array:
    """Each row's weight times each value's derivative in that weight, one value to a row."""
    result = np.empty((len(values), len(study.weights)))
    first: dict[int, int] = {}
    for i, value in enumerate(values):
        j = first.setdefault(id(value), i)
        with np.errstate(all="ignore"):
            result[i] = result[j] if j < i else study.weights * gradient(value, len(study.weights))
    return result


def covariance(study: Study, influences: Array) -> Array:
    """Sum influences within PSUs, and take their scatter within strata, times n / (n - 1)."""
    design, sampled = study.design, study.psu >= 0
    psu, stratum = study.psu[sampled], design.stratum
    if not design.declared:
        # Without a design the sample is this comparison's rows, not those of the other groups.
        psu, stratum = np.arange(len(psu)), stratum[psu]
    totals = np.array([np.bincount(psu, row[sampled], len(stratum)) for row in influences])
    sizes = np.bincount(stratum)
    centres = np.array([np.bincount(stratum, row) / sizes for row in totals])
    scatter = (totals - centres[:, stratum]) * np.sqrt(sizes / (sizes - 1))[stratum]
    return scatter @ scatter.T


def standard_error(study: Study, value: Traced) -> float:
    return float(np.sqrt(covariance(study, influence(study, [value]))[0, 0]))


def degrees_of_freedom(study: Study) -> int:
    """PSUs less strata, counting those with an analysed row, as survey's degf() does."""
    design = study.design
    psus = np.flatnonzero(np.bincount(study.psu[: study.rows]))
    df = len(psus) - int(np.count_nonzero(np.bincount(design.stratum[psus])))
    if df < 1:
        raise DataError(
            f"The analysed rows lie in one PSU of each stratum of `{design.strata}`, which leaves "
            "no degrees of freedom. Widen subset=, or merge strata."
        )
    return min(df, design.outside - 1) if design.outside else df

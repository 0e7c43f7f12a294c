"""Influence values, and their variance under the sampling design as R's survey computes it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import DataError
from ..fitting.gradients import Traced, gradient
from ..formula.values import Array
from ..study.study import Study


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
    deviations = scatter(study, influences)
    return deviations @ deviations.T


def scatter(study: Study, influences: Array) -> Array:
    """Sum influences within PSUs, centre them within strata, and scale for n / (n - 1)."""
    design, sampled = study.design, study.psu >= 0
    psu, stratum = study.psu[sampled], design.stratum
    if not design.declared:
        # Without a design the sample is this comparison's rows, not those of the other groups.
        psu, stratum = np.arange(len(psu)), stratum[psu]
    totals = np.array([np.bincount(psu, row[sampled], len(stratum)) for row in influences])
    sizes = np.bincount(stratum)
    centres = np.array([np.bincount(stratum, row) / sizes for row in totals])
    return (totals - centres[:, stratum]) * np.sqrt(sizes / (sizes - 1))[stratum]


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

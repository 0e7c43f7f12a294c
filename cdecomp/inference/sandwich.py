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
    """Give each PSU's, or each replicate's, part in the variance, as a deviation to be squared."""
    design, sampled = study.design, study.psu >= 0
    if design.replication is not None:
        moves = influences[:, : study.rows] @ (design.replication.factors - 1).T
        return design.replication.deviations(moves, 0)
    psu, stratum, people = study.psu[sampled], design.stratum, design.people
    if not design.declared:
        # Without a design the sample is this comparison's rows, not those of the other groups.
        psu, stratum, people = np.arange(len(psu)), stratum[psu], people[psu]
    totals = np.array([np.bincount(psu, row[sampled], len(stratum)) for row in influences]) / people
    sizes = np.bincount(stratum, people)
    centres = np.array([np.bincount(stratum, row * people) / sizes for row in totals])
    lonely = (sizes == 1) & (design.unsampled > 0)
    scales = design.unsampled * sizes / np.maximum(sizes - 1, 1)
    if design.lonely == "adjust":
        # The influences sum to zero, so that is the overall mean.
        centres[:, lonely] = 0
    elif design.lonely == "average":
        used = np.bincount(stratum[psu[: study.rows]], minlength=len(sizes)) > 0
        scales[used] *= used.sum() / max((used & ~lonely).sum(), 1)
    return (totals - centres[:, stratum]) * np.sqrt(scales[stratum] * people)


def standard_error(study: Study, value: Traced) -> float:
    return float(np.sqrt(covariance(study.real, influence(study.real, [value]))[0, 0]))


def degrees_of_freedom(study: Study) -> int:
    """PSUs less strata, counting those with an analysed row, as survey's degf() does.

    For replicate weights that is their rank less one.
    """
    design = study.design
    if design.replication is not None:
        weights = design.replication.factors * study.weights[: study.rows]
        wide = weights if len(weights) < study.rows else weights.T
        sizes = np.linalg.eigvalsh(wide @ wide.T)
        return max(int((sizes > 1e-12 * sizes.max()).sum()) - 1, 1)
    psus = np.flatnonzero(np.bincount(study.psu[: study.rows]))
    df = round(design.people[psus].sum()) - int(np.count_nonzero(np.bincount(design.stratum[psus])))
    if df < 1:
        raise DataError(
            f"The analysed rows lie in one PSU of each stratum of `{design.strata}`, which leaves "
            "no degrees of freedom. Widen subset=, or merge strata."
        )
    return min(df, design.outside - 1) if design.outside else df

"""When the sandwich needs correcting, and the parts of the correction that act on influences.

Leverage in each fit is corrected within the gradient itself: see fitting/leverage.py.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..engine.fits import Fit
from ..engine.samples import STANDARD
from ..fitting.leverage import inflated
from ..formula.values import Array
from ..study.study import Study
from .sandwich import scatter

AMPLE_ROWS_PER_COLUMN = 20
AMPLE_EFFECTIVE_ROWS_PER_COLUMN = 10
# An estimate's variance should rest on at least this many rows, counted as by `carrying_rows`.
AMPLE_CARRIERS = 8
AMPLE_CLUSTERS = 16
# A group's clusters are few if allowing for it would widen an interval by more than this.
_TOLERATED_WIDENING = 1.05


def has_thin_fit(fits: Iterable[Fit]) -> bool:
    """Say whether a fit has few rows, or few effective ones, for its columns in some sample."""
    for fit in fits:
        ends = np.cumsum([sample.size for sample in fit.samples.values()])
        for (place, sample), part in zip(
            fit.samples.items(), np.split(fit.weights, ends), strict=False
        ):
            effective = kish(part.reshape(sample.copies, -1).sum(axis=0))
            room = min(
                len(sample.rows) / AMPLE_ROWS_PER_COLUMN,
                effective / AMPLE_EFFECTIVE_ROWS_PER_COLUMN,
            )
            if place != STANDARD and room < fit.matrix.rank:
                return True
    return False


def kish(weights: Array) -> float:
    """The number of equal weights that would give a mean as precise."""
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def carrying_rows(influence: Array) -> float:
    """How many equal rows would make the variance as unsteady as these do."""
    return kish((influence / np.abs(influence).max()) ** 2) if influence.any() else np.inf


def cluster_shares(study: Study) -> Array:
    """Each PSU's share of each group's weight."""
    psu, weights = study.psu[: study.rows], study.weights[: study.rows]
    totals = np.array([np.bincount(psu, weights * (study.group == g)) for g in (0, 1)])
    return totals / totals.sum(axis=1, keepdims=True)


def has_few_clusters(study: Study, df: float) -> bool:
    """Say whether clusters are few, or a group lies in far fewer than `df` supposes."""
    if study.design.cluster is None:
        return False
    shares = cluster_shares(study)
    if np.count_nonzero(shares.sum(axis=0)) < AMPLE_CLUSTERS:
        return True
    fewest = max(min(map(kish, shares)), 1.01)

    def width(clusters: float) -> float:
        return float(special.stdtrit(clusters - 1, 0.975) / np.sqrt(1 - 1 / clusters))

    return width(fewest) > _TOLERATED_WIDENING * width(df + 1)


def cluster_inflation(study: Study) -> Array:
    """Scale each row's influence as CR2 does for a group's mean, given its cluster's share.

    The design's own factor n / (n - 1) already does this where the shares are equal.
    """
    scale, design = np.ones(len(study.weights)), study.design
    if design.cluster is not None:
        psu = study.psu[: study.rows]
        sizes = design.sizes[design.stratum[psu]]
        own = inflated(cluster_shares(study)[study.group, psu]) * (1 - 1 / sizes)
        scale[: study.rows] = np.sqrt(np.maximum(own, 1))
    return scale


@dataclass(frozen=True, eq=False)
class Steadiness:
    """Gives Satterthwaite's degrees of freedom for any contrast, without keeping the rows.

    `root` takes a contrast's slope to coordinates in which the PSUs' totals are orthonormal, and
    `fourth` holds their fourth moments there. With clusters, `by_group` is each group's part of
    the variance if its clusters were perfectly alike within, and `sharing` the cross-products of
    the groups' shares of the clusters.
    """

    root: Array
    fourth: Array
    by_group: Array | None = None
    sharing: Array | None = None

    @classmethod
    def of(cls, study: Study, influences: Array) -> Steadiness:
        columns, root = np.linalg.qr(scatter(study, influences).T)
        pairs = (columns[:, :, None] * columns[:, None, :]).reshape(len(columns), -1)
        if study.design.cluster is None:
            return cls(root, pairs.T @ pairs)
        shares, by_group = cluster_shares(study), []
        for g in (0, 1):
            rows = np.flatnonzero(study.group == g)
            own, alike = influences[:, rows], kish(study.weights[rows]) / kish(shares[g])
            by_group.append(own @ own.T * alike)
        return cls(root, pairs.T @ pairs, np.array(by_group), shares @ shares.T)

    def degrees(self, slope: Array) -> float:
        direction = self.root @ slope
        if not np.abs(direction).max() > 0:
            return np.inf
        square = np.outer(direction, direction).ravel() / (direction @ direction)
        df = 2 / (square @ self.fourth @ square)
        if self.by_group is not None and (parts := self.by_group @ slope @ slope).sum() > 0:
            df = min(df, parts.sum() ** 2 / (parts @ self.sharing @ parts) - 1)
        return max(float(df), 1.0)

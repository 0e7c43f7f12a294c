"""How few clusters an estimate rests on, which may be far fewer than the design has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..fitting.arrays import kish
from ..fitting.leverage import inflated
from ..formula.values import Array
from ..study.roles import Z
from ..study.study import Study
from ..study.variables import few_combinations
from .carriers import ROUNDING, Carriers, values_and_gaps

AMPLE_CLUSTERS = 16
# Clusters are few if allowing for it would widen an interval by more than this. The second is
# for those that carry an estimate, whose count is noisy, and is lowered by any survey's weights.
_TOLERATED_WIDENING = 1.05, 1.15
# A leverage that is estimated from the influences replaces a known one if it is this much greater.
_BEYOND_NOISE = 1.25


@dataclass(frozen=True, eq=False)
class Clusters(Carriers):
    """The clusters' own totals cannot count them, since a fit draws a large one's towards zero.

    But a cluster's share of the rows' squared influences is its leverage, so `fourth` sums over
    pairs of rows in one cluster. That misses large clusters that happen to agree. So `by_cell` is
    each cell's part of the variance if its clusters were perfectly alike within, and `sharing` the
    cross-products of the cells' shares of them. A cell is a group at one level of Z.
    """

    by_cell: Array
    sharing: Array

    @classmethod
    def of(cls, study: Study, influences: Array) -> Clusters:
        root, squares, totals = _squares(study, influences)
        cells, by_cell = cells_of(study), []
        shares = _shares(study, cells)
        for cell, share in enumerate(shares):
            rows = np.flatnonzero(cells == cell)
            own, alike = influences[:, rows], kish(study.weights[rows]) / kish(share)
            by_cell.append(own @ own.T * alike)
        together = totals @ totals.T - squares @ squares.T
        return cls(root, together, np.array(by_cell), shares @ shares.T)

    def count(self, slope: Array) -> float:
        """Those that carry a contrast, or those that its cells lie in, whichever are fewer."""
        parts = self.by_cell @ slope @ slope
        whole = parts.sum() > ROUNDING**2 * self.by_cell.max() * (slope @ slope)
        by_cells = parts.sum() ** 2 / (parts @ self.sharing @ parts) if whole else np.inf
        return min(self.carrying(slope), by_cells)


def cells_of(study: Study, otherwise: Array | int = 0) -> Array:
    """Number each group's levels of Z, if they are few."""
    levels = few_combinations([study.variables[z].values for z in study.roles.variables(Z)])
    return np.unique(study.group + 2 * (levels[1] if levels else otherwise), return_inverse=True)[1]


def _squares(study: Study, influences: Array) -> tuple[Array, Array, Array]:
    """Give `root`, each row's outer product in its coordinates, and their sums by cluster."""
    rows, sizes, turn = np.linalg.svd(influences[:, : study.rows].T, full_matrices=False)
    kept = sizes > ROUNDING * sizes[0]
    unit, psu = rows.T[kept], study.psu[: study.rows]
    squares = (unit[:, None] * unit).reshape(-1, study.rows)
    totals = [np.bincount(psu, each) for each in squares]
    return (sizes[:, None] * turn)[kept], squares, np.reshape(totals, (-1, psu.max() + 1))


def _shares(study: Study, cells: Array) -> Array:
    """Each PSU's share of each cell's weight."""
    psu, weights = study.psu[: study.rows], study.weights[: study.rows]
    totals = np.array([np.bincount(psu, weights * (cells == c)) for c in range(cells.max() + 1)])
    return totals / totals.sum(axis=1, keepdims=True)


def has_few_clusters(study: Study, influences: Array, df: float) -> bool:
    """Say whether clusters are few, or anything rests on far fewer than `df` supposes."""
    if study.design.cluster is None:
        return False
    shares = _shares(study, study.group)
    if np.count_nonzero(shares.sum(axis=0)) < AMPLE_CLUSTERS:
        return True
    carrying = min(map(Clusters.of(study, influences).count, values_and_gaps(len(influences))))
    fewest = np.maximum([min(map(kish, shares)), carrying], 1.01)

    def width(count: Array | float) -> Array:
        return special.stdtrit(count - 1, 0.975) / np.sqrt(1 - 1 / count)

    return bool((width(fewest) / width(df + 1) > _TOLERATED_WIDENING).any())


def cluster_inflation(study: Study, influences: Array) -> Array:
    """Scale each row's influence as CR2 does, for the leverage of its cluster.

    That is the cluster's share of the row's group, or, if it is more, the other rows' share of what
    this row influences. The design's own factor n / (n - 1) already allows for equal shares.
    """
    scale, design = np.ones(len(study.weights)), study.design
    if design.cluster is not None:
        psu, (_, squares, totals) = study.psu[: study.rows], _squares(study, influences)
        own = np.linalg.norm(squares, axis=0)
        others = np.einsum("ij,ij->j", totals[:, psu], squares) / np.maximum(own, 1e-300) - own
        share = _shares(study, study.group)[study.group, psu]
        leverage = np.where(others > _BEYOND_NOISE * share, others, share)
        sizes = design.sizes[design.stratum[psu]]
        scale[: study.rows] = np.sqrt(np.maximum(inflated(leverage) * (1 - 1 / sizes), 1))
    return scale

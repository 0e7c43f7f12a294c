"""When the sandwich needs correcting, and the parts of the correction that act on influences.

Leverage in each fit is corrected within the gradient itself: see fitting/leverage.py.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..engine.fits import Fit
from ..engine.samples import STANDARD
from ..fitting.arrays import kish
from ..formula.values import Array
from ..study.study import Study
from .sandwich import scatter

AMPLE_ROWS_PER_COLUMN = 20
AMPLE_EFFECTIVE_ROWS_PER_COLUMN = 10
# An estimate's variance should rest on at least this many rows, counted as by `carrying_rows`.
AMPLE_CARRIERS = 8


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


def carrying_rows(influence: Array) -> float:
    """How many equal rows would make the variance as unsteady as these do."""
    return kish((influence / np.abs(influence).max()) ** 2) if influence.any() else np.inf


@dataclass(frozen=True, eq=False)
class Steadiness:
    """Gives Satterthwaite's degrees of freedom for any contrast, without keeping the rows.

    `root` takes a contrast's slope to coordinates in which the PSUs' totals are orthonormal, and
    `fourth` holds their fourth moments there.
    """

    root: Array
    fourth: Array

    @classmethod
    def of(cls, study: Study, influences: Array) -> Steadiness:
        columns, root = np.linalg.qr(scatter(study, influences).T)
        pairs = (columns[:, :, None] * columns[:, None, :]).reshape(len(columns), -1)
        return cls(root, pairs.T @ pairs)

    def degrees(self, slope: Array) -> float:
        direction = self.root @ slope
        if not np.abs(direction).max() > 0:
            return np.inf
        square = np.outer(direction, direction).ravel() / (direction @ direction)
        return 2 / float(square @ self.fourth @ square)

"""When the sandwich needs correcting. fitting/leverage.py does that, within the gradient."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..engine.fits import Fit
from ..engine.samples import STANDARD
from ..fitting.arrays import kish
from ..formula.values import Array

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

"""The array type, and how a large matrix is cut into pieces that stay in cache."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_PIECE_CELLS = 150_000


def pieces(length: int, width: int) -> list[slice]:
    """Cut `length` rows, each of `width` cells."""
    step = max(128, _PIECE_CELLS // max(width, 1))
    return [slice(start, start + step) for start in range(0, length, step)]


def cross_product(columns: Array, weights: Array) -> Array:
    """X'WX for a transposed X. Replicate weights may be negative."""
    total = np.zeros((len(columns), len(columns)))
    roots = np.sqrt(np.abs(weights))
    for piece in pieces(len(weights), min(len(columns), 100)):
        scaled = columns[:, piece] * roots[piece]
        total += scaled @ scaled.T
    if (negative := weights < 0).any():
        total += 2 * (columns[:, negative] * weights[negative]) @ columns[:, negative].T
    return total


def kish(weights: Array) -> float:
    """The number of equal weights that would give a mean as precise."""
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))

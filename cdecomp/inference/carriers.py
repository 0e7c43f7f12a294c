"""Count the rows, PSUs or clusters that carry any contrast, without keeping them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..formula.values import Array

ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Carriers:
    """`root` takes a contrast's slope to coordinates in which the units' parts are orthonormal.

    `fourth` holds their fourth moments there.
    """

    root: Array
    fourth: Array

    @staticmethod
    def among(parts: Array, people: Array | float = 1.0) -> Carriers:
        """Each unit has a column of `parts`, which its `people` share equally."""
        columns, root = np.linalg.qr((parts / np.sqrt(people)).T)
        pairs = (columns[:, :, None] * columns[:, None, :]).reshape(len(columns), -1)
        return Carriers(root, pairs.T / people @ pairs)

    def carrying(self, slope: Array) -> float:
        """How many equal units would each have as much of its sum of squares as these do."""
        direction = self.root @ slope[: self.root.shape[1]]
        if not np.linalg.norm(direction) > ROUNDING * np.linalg.norm(self.root) * abs(slope).max():
            return np.inf
        square = np.outer(direction, direction).ravel() / (direction @ direction)
        return 1 / max(float(square @ self.fourth @ square), 1e-300)

    def fewest(self) -> float:
        return min(map(self.carrying, values_and_gaps(self.root.shape[1])))


def values_and_gaps(count: int) -> list[Array]:
    """The slopes of each of some values, and of the gap between any two."""
    unit = np.eye(count)
    return [*unit, *(a - b for a, b in itertools.combinations(unit, 2))]

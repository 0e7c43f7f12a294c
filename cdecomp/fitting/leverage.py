"""A small-sample correction of the sandwich, in the manner of HC3."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .blocks import Stack
from .families import Family
from .solver import Solution

# As in Fay and Graubard's correction, so that a row fitted exactly does not divide by zero.
_LARGEST = 0.75


def inflation(stack: Stack, family: Family, weights: Array, solution: Solution) -> Array:
    """1 / (1 - leverage): how much more a row moves a fit when removed than its derivative says.

    The copies of a source row leave together, so their leverages add up.
    """
    values, vectors = np.linalg.eigh(solution.inverse)
    leverage = np.zeros(len(weights))
    for direction in (vectors * np.sqrt(np.maximum(values, 0))).T:
        eta = stack.times(direction.reshape(solution.coef.shape))
        leverage += family.curvature(solution.mean, eta)
    leverage *= weights / solution.total
    ends = np.cumsum([block.size for block in stack.blocks])[:-1]
    by_source = [
        np.tile(part.reshape(block.copies, -1).sum(axis=0), block.copies)
        for block, part in zip(stack.blocks, np.split(leverage, ends), strict=True)
    ]
    return 1 / (1 - np.minimum(np.concatenate(by_source), _LARGEST))

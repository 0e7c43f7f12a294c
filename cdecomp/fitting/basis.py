"""Orthonormalize a design once, dropping aliased columns as R's glm does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..formula.values import Array
from .blocks import Block, Stack

# R's glm drops a column when less than this share of its norm is left by the earlier ones.
_ALIASED = 1e-11
# A cross-product cannot resolve a squared residual below this, so such a column is projected
# and looked at again in the next pass.
_UNRESOLVED = 1e-9
_PASSES = 6


@dataclass(frozen=True, eq=False)
class Basis:
    """`stack` is the raw design times `transform`, and has orthonormal columns.

    Each column of `null` is a combination of raw columns that vanishes on these rows, with
    coefficient one on the aliased column. `constant` reproduces a column of ones if it can.
    """

    stack: Stack
    transform: Array
    aliased: Array
    null: Array
    norms: Array
    constant: Array


def orthonormalize(blocks: Sequence[Block]) -> Basis:
    """Apply Cholesky QR, repeated where the columns are nearly dependent."""
    weights = np.concatenate([np.full(block.size, 1 / block.copies) for block in blocks])
    weights /= weights.sum()
    stack = Stack(blocks)
    gram = stack.gram(weights)
    norms = np.sqrt(np.diag(gram))
    split = len(blocks[0].fixed)
    transform = np.eye(stack.width)
    kept = np.arange(stack.width)
    null: dict[int, Array] = {}

    for _ in range(_PASSES):
        own = np.abs(transform[kept, np.arange(len(kept))])
        live = np.sqrt(np.diag(gram)) > _ALIASED * norms[kept] * own
        null.update({int(kept[j]): transform[:, j] / own[j] for j in np.flatnonzero(~live)})
        triangle, resolved = _inverse_factor(gram[np.ix_(live, live)])
        step = np.zeros((len(kept), len(triangle)))
        step[live] = triangle
        kept, transform = kept[live], transform @ step
        fixed = int((kept < split).sum())
        stack = Stack([block.transformed(step, fixed) for block in stack.blocks])
        if resolved:
            break
        gram = stack.gram(weights)

    aliased = np.array(sorted(null), dtype=np.intp)
    directions = np.array([null[j] for j in aliased]).reshape(len(aliased), len(norms)).T
    return Basis(stack, transform, aliased, directions, norms, stack.transposed_times(weights))


def _inverse_factor(gram: Array) -> tuple[Array, bool]:
    """Find an upper-triangular T with T'GT = I, and say whether every column was resolved."""
    if not len(gram):
        return gram, True
    scale = 1 / np.sqrt(np.diag(gram))
    unit = gram * np.outer(scale, scale)
    factor, failed = lapack.dpotrf(unit)
    if not failed and np.diag(factor).min() ** 2 > _UNRESOLVED:
        triangle = lapack.dtrtri(factor)[0]
        if (triangle**2).sum(axis=0).max() * _UNRESOLVED < 1e3:
            return scale[:, None] * triangle, True

    triangle = np.eye(len(unit))
    pivots: list[int] = []
    for j in range(len(unit)):
        earlier = triangle[:, pivots]
        column = triangle[:, j] - earlier @ (unit[j] @ earlier)
        left = column @ unit @ column
        # Rounding in the cross-products grows with the size of the combination.
        if left > _UNRESOLVED * max(1.0, 1e-3 * (column @ column)):
            column /= np.sqrt(left)
            pivots.append(j)
        triangle[:, j] = column
    return scale[:, None] * triangle, len(pivots) == len(unit)

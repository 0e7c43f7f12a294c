"""Orthonormalize a design once, dropping aliased columns as R's glm does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .blocks import Block, Design, Stack

# R's glm drops a column when less than this share of its norm is left by the earlier ones.
_ALIASED = 1e-11
# A cross-product cannot resolve a squared residual below this, so such a column is projected
# and looked at again in the next pass.
_UNRESOLVED = 1e-9
_PASSES = 6
# A transform that is applied after the cross-products magnifies their rounding by its squared
# size. Beyond this, the columns themselves must be transformed.
_LARGEST_LAZY = 2e6


@dataclass(frozen=True, eq=False)
class Basis:
    """`stack` is the raw design times `transform`, and has orthonormal columns.

    Each column of `null` is a combination of raw columns that vanishes on these rows, with
    coefficient one on the aliased column. `constant` reproduces a column of ones if it can.
    `noise` is the rounding error in a cross-product of the stack.
    """

    stack: Stack
    transform: Array
    aliased: Array
    null: Array
    norms: Array
    constant: Array
    noise: float = 0.0

    def coordinates(self, values: Array) -> Array:
        """The coefficients that come nearest to reproducing some values."""
        return self.stack.transposed_times(_even_weights(self.stack.blocks) * values)


def orthonormalize(blocks: Sequence[Block]) -> Basis:
    """Apply Cholesky QR, repeated where the columns are nearly dependent."""
    weights, stack = _even_weights(blocks), Stack(blocks)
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
        blocks = [block.transformed(step, fixed) for block in blocks]
        stack = Stack(blocks)
        if resolved:
            break
        gram = stack.gram(weights)

    aliased = np.array(sorted(null), dtype=np.intp)
    directions = np.array([null[j] for j in aliased]).reshape(len(aliased), len(norms)).T
    return Basis(stack, transform, aliased, directions, norms, stack.transposed_times(weights))


def even_gram(blocks: Sequence[Design]) -> Array:
    """X'WX, where each source row has the same weight."""
    return Stack(blocks).gram(_even_weights(blocks))


def orthonormalize_lazily(
    blocks: Sequence[Design], gram: Array, shift: Any, unshift: Any
) -> Basis | None:
    """Find the transform without applying it, or None if the columns are too nearly dependent.

    `blocks` hold the raw design times the sparse unit triangle `shift`, whose inverse is `unshift`.
    `gram` is their `even_gram`.
    """
    weights, stack = _even_weights(blocks), Stack(blocks)
    norms = np.sqrt(np.maximum(unshift.multiply(gram @ unshift).sum(axis=0), 0))
    sizes = np.sqrt(np.diag(gram))
    scale = np.divide(1, sizes, out=np.ones_like(sizes), where=sizes > 0)
    kept, triangle = _factor_in_order(gram * np.outer(scale, scale))
    growth = float((triangle**2).sum())
    if growth > _LARGEST_LAZY:
        return None
    lazy = np.zeros((stack.width, len(kept)))
    lazy[kept] = scale[kept, None] * triangle
    aliased = np.setdiff1d(np.arange(stack.width), kept)
    null = np.eye(stack.width)[:, aliased] - lazy @ (lazy.T @ gram[:, aliased])
    if sizes[aliased].any():
        # The cross-products cannot tell aliased from nearly aliased, so look at the rows.
        mixed = null @ (scale[aliased] * np.sqrt(np.arange(1, len(aliased) + 1)))
        mixed -= lazy @ (lazy.T @ stack.transposed_times(weights * stack.times(mixed)))
        if weights @ stack.times(mixed) ** 2 > (_ALIASED * len(aliased)) ** 2:
            return None
    stack = Stack(blocks, lazy)
    constant = stack.transposed_times(weights)
    return Basis(stack, shift @ lazy, aliased, shift @ null, norms, constant, 1e-15 * growth)


def _even_weights(blocks: Sequence[Design]) -> Array:
    weights = np.concatenate([np.full(block.size, 1 / block.copies) for block in blocks])
    return weights / weights.sum()


def _factor_in_order(unit: Array) -> tuple[Array, Array]:
    """Keep each column that the earlier ones leave resolved, and invert their Cholesky factor."""
    waiting = np.flatnonzero(np.diag(unit) > 0)
    left, kept = unit[np.ix_(waiting, waiting)], []
    while len(waiting):
        factor, failed = lapack.dpotrf(left)
        firm = np.diag(factor)[: failed - 1 if failed else None] ** 2 > _UNRESOLVED
        count = len(firm) if firm.all() else int(np.argmin(firm))
        kept.append(waiting[:count])
        if count == len(unit):
            return waiting, lapack.dtrtri(factor)[0]
        rest = left[count + 1 :, count + 1 :]
        if count and len(rest):
            head = lapack.dpotrf(left[:count, :count])[0]
            solved = lapack.dtrtrs(head, left[:count, count + 1 :], trans=1)[0]
            rest = rest - solved.T @ solved
        live = np.diag(rest) > _UNRESOLVED
        left, waiting = rest[np.ix_(live, live)], waiting[count + 1 :][live]
    columns = np.concatenate([np.empty(0, dtype=np.intp), *kept])
    if not len(columns):
        return columns, np.empty((0, 0))
    return columns, lapack.dtrtri(lapack.dpotrf(unit[np.ix_(columns, columns)])[0])[0]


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

"""Design matrices that do not repeat the source columns of an artificial sample."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..formula.values import Array

# Matrices above _CACHED cells are read in pieces of _PIECE cells, which stay in cache.
_PIECE = 250_000
_CACHED = 1_000_000


@dataclass(frozen=True, eq=False)
class Block:
    """The design matrix of `copies` copies of some rows, one whole copy after another.

    Both parts are transposed. `fixed` holds the columns that are the same in every copy, once;
    `varying` holds the others. Coefficients list the fixed columns first.
    """

    fixed: Array
    varying: Array
    copies: int

    @property
    def size(self) -> int:
        return self.fixed.shape[1] * self.copies

    @property
    def width(self) -> int:
        return len(self.fixed) + len(self.varying)

    def times(self, coef: Array) -> Array:
        """X b. Several coefficient vectors may be given as rows."""
        shared = coef[..., : len(self.fixed)] @ self.fixed
        if not len(self.varying):
            return shared if self.copies == 1 else np.tile(shared, self.copies)
        result = coef[..., len(self.fixed) :] @ self.varying
        by_copy = result.reshape(*result.shape[:-1], self.copies, self.fixed.shape[1])
        by_copy += shared[..., None, :]
        return result

    def transposed_times(self, values: Array) -> Array:
        """X'v. Several vectors may be given as rows."""
        shared = self._by_source(values) @ self.fixed.T
        if not len(self.varying):
            return shared
        return np.concatenate([shared, values @ self.varying.T], axis=-1)

    def score(
        self, coef: Array, y: Array, weights: Array, inverse_link: Callable[[Array], Array]
    ) -> tuple[Array, Array, Array]:
        """X b, the means and X'W(y - mean), reading each piece of a large matrix only once."""
        if self.varying.size < _CACHED:
            eta = self.times(coef)
            mean = inverse_link(eta)
            return eta, mean, self.transposed_times((y - mean) * weights)
        split = len(self.fixed)
        eta = np.tile(coef[:split] @ self.fixed, self.copies)
        mean, residual, moving = np.empty_like(eta), np.empty_like(eta), np.zeros(len(self.varying))
        for piece in _pieces(self.size, len(self.varying)):
            columns = self.varying[:, piece]
            eta[piece] += coef[split:] @ columns
            mean[piece] = inverse_link(eta[piece])
            residual[piece] = (y[piece] - mean[piece]) * weights[piece]
            moving += columns @ residual[piece]
        return eta, mean, np.concatenate([self.fixed @ self._by_source(residual), moving])

    def gram(self, weights: Array) -> Array:
        """X'WX, for weights that are not negative."""
        top = _gram(self.fixed, self._by_source(weights))
        if not len(self.varying):
            return top
        by_copy = self.varying.reshape(len(self.varying), self.copies, -1)
        weights_by_copy = weights.reshape(self.copies, -1)
        cross = np.zeros((len(self.fixed), len(self.varying)))
        for piece in _pieces(self.fixed.shape[1], len(self.varying)):
            summed = np.einsum("pkn,kn->pn", by_copy[:, :, piece], weights_by_copy[:, piece])
            cross += self.fixed[:, piece] @ summed.T
        return np.block([[top, cross], [cross.T, _gram(self.varying, weights)]])

    def transformed(self, triangle: Array, fixed: int) -> Block:
        """X T, for an upper-triangular T whose first `fixed` columns use fixed columns alone."""
        split = len(self.fixed)
        varying = self.times(np.ascontiguousarray(triangle[:, fixed:].T))
        return Block(triangle[:split, :fixed].T @ self.fixed, varying, self.copies)

    def _by_source(self, values: Array) -> Array:
        if self.copies == 1:
            return values
        return values.reshape(*values.shape[:-1], self.copies, -1).sum(axis=-2)


def _pieces(length: int, width: int) -> list[slice]:
    step = max(512, _PIECE // max(width, 1))
    return [slice(start, start + step) for start in range(0, length, step)]


def _gram(columns: Array, weights: Array) -> Array:
    total = np.zeros((len(columns), len(columns)))
    roots = np.sqrt(weights)
    for piece in _pieces(len(weights), len(columns)):
        scaled = columns[:, piece] * roots[piece]
        total += scaled @ scaled.T
    return total


class Stack:
    """Blocks with the same columns, one below another."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = tuple(blocks)
        ends = np.cumsum([block.size for block in blocks])
        self._parts = [(b, slice(end - b.size, end)) for b, end in zip(blocks, ends, strict=True)]
        self.width = blocks[0].width

    def times(self, coef: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].times(coef)
        return np.concatenate([block.times(coef) for block in self.blocks], axis=-1)

    def transposed_times(self, values: Array) -> Array:
        return np.sum([b.transposed_times(values[..., rows]) for b, rows in self._parts], axis=0)

    def score(
        self, coef: Array, y: Array, weights: Array, inverse_link: Callable[[Array], Array]
    ) -> tuple[Array, Array, Array]:
        parts = [b.score(coef, y[..., r], weights[r], inverse_link) for b, r in self._parts]
        if len(parts) == 1:
            return parts[0]
        etas, means, scores = zip(*parts, strict=True)
        return np.concatenate(etas, axis=-1), np.concatenate(means, axis=-1), np.sum(scores, axis=0)

    def gram(self, weights: Array) -> Array:
        return np.sum([block.gram(weights[rows]) for block, rows in self._parts], axis=0)

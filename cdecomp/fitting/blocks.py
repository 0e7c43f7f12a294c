"""Dense design matrices, and the stack of designs that one model is fitted to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, cross_product, pieces
from .products import Products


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

    def gram(self, weights: Array) -> Array:
        """X'WX."""
        top = cross_product(self.fixed, self._by_source(weights))
        if not len(self.varying):
            return top
        by_copy = self.varying.reshape(len(self.varying), self.copies, -1)
        weights_by_copy = weights.reshape(self.copies, -1)
        cross = np.zeros((len(self.fixed), len(self.varying)))
        for piece in pieces(self.fixed.shape[1], len(self.varying)):
            summed = np.einsum("pkn,kn->pn", by_copy[:, :, piece], weights_by_copy[:, piece])
            cross += self.fixed[:, piece] @ summed.T
        return np.block([[top, cross], [cross.T, cross_product(self.varying, weights)]])

    def leverages(self, inverse: Array, weights: Array) -> Array:
        """The sum of w x'Vx over each source row's copies."""
        rows = self.fixed.shape[1]
        varying = self.varying.reshape(len(self.varying), self.copies, rows)
        forms = np.empty((self.copies if len(varying) else 1, rows))
        for copy, form in enumerate(forms):
            for piece in pieces(rows, self.width):
                x = np.concatenate([self.fixed[:, piece], varying[:, copy, piece]])
                form[piece] = np.einsum("pn,pn->n", inverse @ x, x)
        return (forms * weights.reshape(self.copies, rows)).sum(axis=0)

    def transformed(self, triangle: Array, fixed: int) -> Block:
        """X T, for an upper-triangular T whose first `fixed` columns use fixed columns alone."""
        split = len(self.fixed)
        varying = self.times(np.ascontiguousarray(triangle[:, fixed:].T))
        return Block(triangle[:split, :fixed].T @ self.fixed, varying, self.copies)

    def _by_source(self, values: Array) -> Array:
        if self.copies == 1:
            return values
        return values.reshape(*values.shape[:-1], self.copies, -1).sum(axis=-2)


Design = Block | Products


class Stack:
    """Designs with the same columns, one below another, times an optional `transform`."""

    def __init__(self, blocks: Sequence[Design], transform: Array | None = None) -> None:
        self.blocks, self.transform = tuple(blocks), transform
        ends = np.cumsum([block.size for block in blocks])
        self._parts = [(b, slice(end - b.size, end)) for b, end in zip(blocks, ends, strict=True)]
        self.width = blocks[0].width if transform is None else transform.shape[1]

    def part(self, number: int) -> Stack:
        return Stack([self.blocks[number]], self.transform)

    def times(self, coef: Array) -> Array:
        coef = coef if self.transform is None else coef @ self.transform.T
        if len(self.blocks) == 1:
            return self.blocks[0].times(coef)
        return np.concatenate([block.times(coef) for block in self.blocks], axis=-1)

    def transposed_times(self, values: Array) -> Array:
        total = np.sum([b.transposed_times(values[..., rows]) for b, rows in self._parts], axis=0)
        return total if self.transform is None else total @ self.transform

    def gram(self, weights: Array) -> Array:
        total = np.sum([block.gram(weights[rows]) for block, rows in self._parts], axis=0)
        return total if self.transform is None else self.transform.T @ total @ self.transform

    def leverages(self, inverse: Array, weights: Array) -> Array:
        """Give each row the sum of w x'Vx over the copies of its source row."""
        if self.transform is not None:
            inverse = self.transform @ inverse @ self.transform.T
        return np.concatenate(
            [np.tile(b.leverages(inverse, weights[rows]), b.copies) for b, rows in self._parts]
        )

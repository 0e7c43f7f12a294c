"""Design matrices of artificial samples, whose products are never stored.

A row of such a sample is a source row and a donor, so each column is a source column times a donor
column. X b is then a small matrix product, and X'WX sums over one side before it meets the other.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array, cross_product, pieces
from .tiles import Pairing, Tile, Tiling


class Products:
    """A design with `copies` copies of each source row, one whole copy after another.

    `sources` is indexed by column and source row. `donors` is indexed by column, copy and source
    row, and leaves out the constant.
    """

    def __init__(self, pairing: Pairing, sources: Array, donors: Array, copies: int) -> None:
        self.pairing, self.sources, self.donors, self.copies = pairing, sources, donors, copies
        self.rows = sources.shape[1]
        self.size, self.width = self.rows * copies, len(pairing.donor)

    def times(self, coef: Array) -> Array:
        """X b. Several coefficient vectors may be given as rows."""
        if coef.ndim > 1:
            return np.array([self.times(row) for row in coef]).reshape(len(coef), self.size)
        table = np.zeros((len(self.donors) + 1, len(self.sources)))
        table[self.pairing] = coef
        return self._times(table).ravel()

    def transposed_times(self, values: Array) -> Array:
        """X'v. Several vectors may be given as rows."""
        if values.ndim > 1:
            return np.array([self.transposed_times(row) for row in values])
        return self._transposed_times(values.reshape(self.copies, -1))[self.pairing]

    def gram(self, weights: Array) -> Array:
        """X'WX."""
        tiles, weights = self._tiling.tiles, weights.reshape(self.copies, -1)
        parts = [self._fixed(t, weights) if t.fixed else np.zeros(t.shape) for t in tiles]
        for number, _, donors, sources in self._by_source(weights):
            parts[number] += donors @ sources.T
        return self._tiling.assemble(parts)

    def leverages(self, inverse: Array, weights: Array) -> Array:
        """The sum of w x'Vx over each source row's copies."""
        parts, weights = self._tiling.fold(inverse), weights.reshape(self.copies, -1)
        result = self._moving_leverages(parts, weights)
        for tile, part in zip(self._tiling.tiles, parts, strict=True):
            if tile.fixed:
                form = tile.sources.matrix(part[0], len(self.sources))
                result += weights.sum(axis=0) * _quadratic(form, self.sources)
        return result

    @cached_property
    def _tiling(self) -> Tiling:
        return Tiling(self.pairing, self.sources, self.donors.reshape(len(self.donors), -1))

    def _times(self, table: Array) -> Array:
        slopes = table @ self.sources
        result = np.einsum("qcn,qn->cn", self.donors, slopes[1:])
        result += slopes[0]
        return result

    def _transposed_times(self, values: Array) -> Array:
        sums = np.empty((len(self.donors) + 1, values.shape[1]))
        values.sum(axis=0, out=sums[0])
        np.einsum("qcn,cn->qn", self.donors, values, out=sums[1:])
        return sums @ self.sources.T

    def _fixed(self, tile: Tile, weights: Array) -> Array:
        whole = cross_product(self.sources, weights.sum(axis=0))
        return whole[tile.sources.first, tile.sources.second]

    def _moving_leverages(self, parts: list[Array], weights: Array) -> Array:
        result = np.zeros(self.rows)
        for number, piece, donors, sources in self._by_source(weights):
            result[piece] += np.einsum("kn,kn->n", parts[number] @ sources, donors)
        return result

    def _by_source(self, weights: Array) -> Iterator[tuple[int, slice, Array, Array]]:
        """For each tile and piece of source rows, the products of its donors and of its sources."""
        moving = {k: tile for k, tile in enumerate(self._tiling.tiles) if not tile.fixed}
        count = len(self.donors) + 1
        widest = max([count * self.copies, *(max(t.shape) for t in moving.values())]) // 2
        for piece in pieces(self.rows, widest):
            own = weights[:, piece]
            donors = np.concatenate([np.ones((1, *own.shape)), self.donors[:, :, piece]])
            for number, tile in moving.items():
                sources = tile.sources.products(self.sources[:, piece])
                yield number, piece, tile.donors.sums(donors, own), sources


class PooledProducts(Products):
    """The same design, where copies pick their donors from a pool.

    `donors` is indexed by column and place in the pool. Sums run over the rows that share a donor,
    which is quicker when few source columns meet many donor columns.
    """

    def __init__(self, pairing: Pairing, sources: Array, donors: Array, picks: Array) -> None:
        super().__init__(pairing, sources, donors, len(picks))
        self.picks = picks
        self._partners = np.unique(pairing.source[pairing.donor > 0])

    def gram(self, weights: Array) -> Array:
        weights = weights.reshape(self.copies, -1)
        to_donors = self._to_donors(weights)
        return self._tiling.assemble(
            [
                self._fixed(tile, weights) if tile.fixed else self._by_donor(tile, to_donors)
                for tile in self._tiling.tiles
            ]
        )

    def _by_donor(self, tile: Tile, to_donors: Any) -> Array:
        first, second, total = tile.donors.first - 1, tile.donors.second - 1, np.empty(tile.shape)
        for part, products in self._source_products(tile):
            by_donor = to_donors @ products.T
            if first.max() < 0:
                total[:, part] = (self.donors @ by_donor)[second]
                continue
            for column, each in zip(part, by_donor.T, strict=True):
                total[:, column] = ((self.donors * each) @ self.donors.T)[first, second]
        return total

    def _moving_leverages(self, parts: list[Array], weights: Array) -> Array:
        result = np.zeros(self.rows)
        to_sources = self._to_donors(weights).T
        count = len(self.donors)
        for tile, values in zip(self._tiling.tiles, parts, strict=True):
            for part, products in () if tile.fixed else self._source_products(tile):
                forms = (tile.donors.matrix(values[:, column], count + 1) for column in part)
                if tile.donors.first.any():
                    by_donor = np.array([_quadratic(form[1:, 1:], self.donors) for form in forms])
                else:
                    by_donor = np.array([form[0, 1:] for form in forms]) @ self.donors
                result += np.einsum("nk,kn->n", to_sources @ by_donor.T, products)
        return result

    def _source_products(self, tile: Tile) -> Iterator[tuple[Array, Array]]:
        pairs = tile.sources
        for part in np.array_split(np.arange(len(pairs)), -(-len(pairs) // 12)):
            yield part, self.sources[pairs.first[part]] * self.sources[pairs.second[part]]

    def _to_donors(self, values: Array) -> Any:
        """The sparse matrix that sums source rows into donors, given a value for each copy."""
        parts = (values.T.ravel(), self.picks.T.ravel(), np.arange(0, self.size + 1, self.copies))
        return sparse.csc_array(parts, shape=(self.donors.shape[1], self.rows))

    def _times(self, table: Array) -> Array:
        result = np.tile(table[0] @ self.sources, (self.copies, 1))
        by_donor = table[1:, self._partners].T @ self.donors
        for j, slopes in zip(self._partners, by_donor, strict=True):
            part = slopes.take(self.picks)
            part *= self.sources[j]
            result += part
        return result

    def _transposed_times(self, values: Array) -> Array:
        table = np.zeros((len(self.donors) + 1, len(self.sources)))
        table[0] = self.sources @ values.sum(axis=0)
        picks, pool = self.picks.ravel(), self.donors.shape[1]
        for j in self._partners:
            table[1:, j] = self.donors @ np.bincount(
                picks, (values * self.sources[j]).ravel(), pool
            )
        return table


def _quadratic(form: Array, columns: Array) -> Array:
    return np.einsum("kn,kn->n", form @ columns, columns)

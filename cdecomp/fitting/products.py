"""Design matrices of artificial samples, whose products are never stored.

A row of such a sample is a source row and a donor, so each column is a source column times a donor
column. X b is then a small matrix product, and X'WX sums over one side before it meets the other.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Array, pieces

# Above this many multiplications a row, BLAS beats einsum in spite of its cost for each call.
_FEW_PRODUCTS = 150


class Pairing(NamedTuple):
    """Column j is donor column `donor[j]` times source column `source[j]`.

    Donor column zero is the constant.
    """

    donor: Array
    source: Array


class _Tile(NamedTuple):
    """Part of X'WX: each of some pairs of donor columns, with each of some pairs of sources."""

    donors: tuple[Array, Array]
    sources: tuple[Array, Array]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.donors[0]), len(self.sources[0])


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
        return self._times(self._table(coef)).ravel()

    def transposed_times(self, values: Array) -> Array:
        """X'v. Several vectors may be given as rows."""
        if values.ndim > 1:
            return np.array([self.transposed_times(row) for row in values])
        return self._transposed_times(values.reshape(self.copies, -1))[self.pairing]

    def score(
        self, coef: Array, y: Array, weights: Array, inverse_link: Callable[[Array], Array]
    ) -> tuple[Array, Array, Array]:
        """X b, the means and X'W(y - mean), reading each piece of the donors only once."""
        table = self._table(coef)
        y, weights = y.reshape(self.copies, -1), weights.reshape(self.copies, -1)
        eta, mean, total = np.empty(y.shape), np.empty(y.shape), np.zeros(table.shape)
        for piece in self._pieces(self.copies * (len(table) + 3)):
            eta[:, piece] = linear = self._times(table, piece)
            mean[:, piece] = fitted = inverse_link(linear)
            residual = y[:, piece] - fitted
            residual *= weights[:, piece]
            total += self._transposed_times(residual, piece)
        return eta.ravel(), mean.ravel(), total[self.pairing]

    def gram(self, weights: Array) -> Array:
        """X'WX."""
        tiles, places = self._tiling
        totals = [np.zeros(tile.shape) for tile in tiles]
        for number, _, donors, sources in self._by_source(weights):
            totals[number] += donors @ sources.T
        return np.concatenate([*(total.ravel() for total in totals), [0.0]])[places]

    def leverages(self, inverse: Array, weights: Array) -> Array:
        """The sum of w x'Vx over each source row's copies."""
        tiles, places = self._tiling
        ends = np.cumsum([0, *(tile.shape[0] * tile.shape[1] for tile in tiles)])
        folded = np.bincount(places.ravel(), inverse.ravel(), ends[-1] + 1)
        result = np.zeros(self.rows)
        for number, piece, donors, sources in self._by_source(weights):
            part = folded[ends[number] : ends[number + 1]].reshape(tiles[number].shape)
            result[piece] += np.einsum("kn,kn->n", part @ sources, donors)
        return result

    def _table(self, coef: Array) -> Array:
        table = np.zeros((len(self.donors) + 1, len(self.sources)))
        table[self.pairing] = coef
        return table

    def _pieces(self, width: int) -> list[slice]:
        return pieces(self.rows, width)

    def _donors_of(self, piece: slice) -> Array:
        return self.donors[:, :, piece]

    def _times(self, table: Array, piece: slice = slice(None)) -> Array:
        slopes = table @ self.sources[:, piece]
        result = np.einsum("qcn,qn->cn", self._donors_of(piece), slopes[1:])
        result += slopes[0]
        return result

    def _transposed_times(self, values: Array, piece: slice = slice(None)) -> Array:
        sums = np.empty((len(self.donors) + 1, values.shape[1]))
        values.sum(axis=0, out=sums[0])
        np.einsum("qcn,cn->qn", self._donors_of(piece), values, out=sums[1:])
        return sums @ self.sources[:, piece].T

    def _by_source(self, weights: Array) -> Iterator[tuple[int, slice, Array, Array]]:
        """For each tile and piece of source rows, the products of its donors and of its sources."""
        tiles, weights = self._tiling[0], weights.reshape(self.copies, -1)
        count = len(self.donors) + 1
        widest = max(count * max(count, self.copies), *(tile.shape[1] for tile in tiles))
        for piece in self._pieces(widest):
            moments = _moments(self._donors_of(piece), weights[:, piece])
            sources = self.sources[:, piece]
            for number, tile in enumerate(tiles):
                yield number, piece, moments(*tile.donors), _multiplied(sources, *tile.sources)

    @cached_property
    def _tiling(self) -> tuple[list[_Tile], Array]:
        """Cover X'WX with tiles, and give each entry's place among their cells.

        Columns that never meet, such as the levels of one factor, take the last place, a zero.
        """
        meeting = np.ones((len(self.donors) + 1,) * 2, dtype=bool)
        meeting[1:, 1:] = _meeting(self.donors.reshape(len(self.donors), -1))
        sources_meeting = _meeting(self.sources)
        places = np.empty((self.width, self.width), dtype=np.intp)
        tiles, start = [], 0
        for first, second in itertools.combinations_with_replacement(_panels(self.pairing), 2):
            donors, across = _pairs(self.pairing.donor, first[:, 0], second[:, 0], meeting)
            sources, along = _pairs(self.pairing.source, first[0], second[0], sources_meeting)
            tiles.append(_Tile(donors, sources))
            across, along = across[:, None, :, None], along[None, :, None, :]
            cells = np.where(
                (across < 0) | (along < 0), -1, start + across * len(sources[0]) + along
            )
            cells = cells.reshape(first.size, second.size)
            places[np.ix_(first.ravel(), second.ravel())] = cells
            places[np.ix_(second.ravel(), first.ravel())] = cells.T
            start += len(donors[0]) * len(sources[0])
        places[places < 0] = start
        return tiles, places


class PooledProducts(Products):
    """The same design, where copies pick their donors from a pool.

    `donors` is indexed by column and place in the pool. Sums run over the rows that share a donor,
    which is quicker when few source columns meet many donor columns.
    """

    def __init__(self, pairing: Pairing, sources: Array, donors: Array, picks: Array) -> None:
        super().__init__(pairing, sources, donors, len(picks))
        self.picks = picks
        self._partners = np.unique(pairing.source[pairing.donor > 0])

    def score(
        self, coef: Array, y: Array, weights: Array, inverse_link: Callable[[Array], Array]
    ) -> tuple[Array, Array, Array]:
        eta = self.times(coef)
        mean = inverse_link(eta)
        return eta, mean, self.transposed_times((y - mean) * weights)

    def gram(self, weights: Array) -> Array:
        tiles, places = self._tiling
        weights = weights.reshape(self.copies, -1)
        totals = [self._tile(tile, weights).ravel() for tile in tiles]
        return np.concatenate([*totals, [0.0]])[places]

    def _tile(self, tile: _Tile, weights: Array) -> Array:
        first, second = tile.donors
        total = np.zeros(tile.shape)
        if not total.size:
            return total
        if not second.any():
            by_source = weights.sum(axis=0)
            for piece in self._pieces(tile.shape[1]):
                total += _multiplied(self.sources[:, piece], *tile.sources) @ by_source[piece]
            return total
        to_donors = self._to_donors(weights)
        for part in np.array_split(np.arange(tile.shape[1]), -(-tile.shape[1] // 16)):
            products = _multiplied(self.sources, tile.sources[0][part], tile.sources[1][part])
            by_donor = (to_donors @ products.T).T
            if not first.any():
                total[:, part] = (self.donors @ by_donor.T)[second - 1]
                continue
            for column, each in zip(part, by_donor, strict=True):
                total[:, column] = ((self.donors * each) @ self.donors.T)[first - 1, second - 1]
        return total

    def _to_donors(self, values: Array) -> Any:
        """The sparse matrix that sums source rows into donors, given a value for each copy."""
        starts = np.arange(0, self.size + 1, self.copies)
        parts = (values.T.ravel(), self.picks.T.ravel(), starts)
        return sparse.csc_array(parts, shape=(self.donors.shape[1], self.rows))

    def _donors_of(self, piece: slice) -> Array:
        return self.donors[:, self.picks[:, piece]]

    def _times(self, table: Array, piece: slice = slice(None)) -> Array:
        result = np.tile(table[0] @ self.sources, (self.copies, 1))
        for j, slopes in zip(
            self._partners, table[1:, self._partners].T @ self.donors, strict=True
        ):
            part = slopes.take(self.picks)
            part *= self.sources[j]
            result += part
        return result

    def _transposed_times(self, values: Array, piece: slice = slice(None)) -> Array:
        table = np.zeros((len(self.donors) + 1, len(self.sources)))
        table[0] = self.sources @ values.sum(axis=0)
        picks, pool = self.picks.ravel(), self.donors.shape[1]
        sums = [
            np.bincount(picks, (values * self.sources[j]).ravel(), pool) for j in self._partners
        ]
        table[1:, self._partners] = self.donors @ np.transpose(sums)
        return table


def _multiplied(columns: Array, first: Array, second: Array) -> Array:
    result = columns[first]
    result *= columns[second]
    return result


def _moments(donors: Array, weights: Array) -> Callable[[Array, Array], Array]:
    """Make a function that sums the weighted products of pairs of donor columns over copies."""
    count, (copies, rows) = len(donors) + 1, weights.shape
    if copies == 1 or count * count * copies <= _FEW_PRODUCTS:
        columns = np.concatenate([np.ones((1, copies, rows)), donors])
        scaled = columns * weights
        if copies == 1:
            return lambda first, second: scaled[first, 0] * columns[second, 0]
        return lambda first, second: np.einsum("kcn,kcn->kn", scaled[first], columns[second])
    columns = np.ones((rows, copies, count))
    columns[:, :, 1:] = donors.T
    products = (columns * weights.T[:, :, None]).transpose(0, 2, 1) @ columns
    flat = products.reshape(rows, -1)
    return lambda first, second: flat.take(first * count + second, axis=1).T


def _meeting(columns: Array) -> Array:
    """Say of each two columns whether some row has both not zero."""
    counts = np.zeros((len(columns), len(columns)), dtype=np.float32)
    for piece in pieces(columns.shape[1], len(columns)):
        present = (columns[:, piece] != 0).astype(np.float32)
        counts += present @ present.T
        if counts.all():
            break
    return counts > 0


def _panels(pairing: Pairing) -> list[Array]:
    """Arrange the columns in grids, in each of which every donor meets every source."""
    grids: dict[tuple[Any, ...], list[Array]] = {}
    for donor in np.unique(pairing.donor):
        columns = np.flatnonzero(pairing.donor == donor)
        columns = columns[np.argsort(pairing.source[columns])]
        grids.setdefault((donor == 0, *pairing.source[columns]), []).append(columns)
    return [np.array(grid) for grid in grids.values()]


def _pairs(
    side: Array, first: Array, second: Array, meeting: Array
) -> tuple[tuple[Array, Array], Array]:
    """List the distinct pairs on one side that meet, and give each pair's number, or -1."""
    a, b = side[first][:, None], side[second][None, :]
    keys = np.minimum(a, b) * len(meeting) + np.maximum(a, b)
    met = meeting[a, b]
    found = np.unique(keys[met])
    return np.divmod(found, len(meeting)), np.where(met, np.searchsorted(found, keys), -1)

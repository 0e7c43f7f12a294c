"""Cover X'WX with tiles, where each column of X is a donor column times a source column."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, pieces


class Pairing(NamedTuple):
    """Column j is donor column `donor[j]` times source column `source[j]`.

    Donor column zero is the constant.
    """

    donor: Array
    source: Array


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of one side's columns, with `first` at most `second`."""

    first: Array
    second: Array

    def __len__(self) -> int:
        return len(self.first)

    def products(self, columns: Array) -> Array:
        return columns[self.first] * columns[self.second]

    def sums(self, columns: Array, weights: Array) -> Array:
        """Sum each pair's weighted product over copies, which are the middle axis."""
        result = np.empty((len(self), columns.shape[2]))
        for first, seconds, places in self._runs:
            np.einsum("kcn,cn->kn", columns[seconds], columns[first] * weights, out=result[places])
        return result

    def matrix(self, values: Array, size: int) -> Array:
        """Put a value for each pair in the upper triangle of a matrix."""
        result = np.zeros((size, size))
        result[self.first, self.second] = values
        return result

    @cached_property
    def _runs(self) -> list[tuple[int, slice, slice]]:
        breaks = (np.diff(self.first, prepend=-1) != 0) | (np.diff(self.second, prepend=-2) != 1)
        edges = [*np.flatnonzero(breaks).tolist(), len(self)]
        return [
            (self.first[a], slice(self.second[a], self.second[a] + b - a), slice(a, b))
            for a, b in itertools.pairwise(edges)
        ]


class Tile(NamedTuple):
    """Each of some pairs of donor columns, with each of some pairs of source columns."""

    donors: Pairs
    sources: Pairs

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.donors), len(self.sources)

    @property
    def size(self) -> int:
        return len(self.donors) * len(self.sources)

    @property
    def fixed(self) -> bool:
        """Whether it is an ordinary cross-product of source columns."""
        return len(self.donors) == 1 and not self.donors.second[0]


class Tiling:
    """The tiles, and each entry's place among their cells.

    Columns that never meet, such as the levels of one factor, take one more place, which is zero.
    """

    def __init__(self, pairing: Pairing, sources: Array, donors: Array) -> None:
        """`donors` leaves out the constant."""
        donors_meeting = np.ones((len(donors) + 1,) * 2, dtype=bool)
        donors_meeting[1:, 1:] = _meeting(donors)
        sources_meeting, width = _meeting(sources), len(pairing.donor)
        self._places, tiles, start = np.empty((width, width), dtype=np.intp), [], 0
        for first, second in itertools.combinations_with_replacement(_panels(pairing), 2):
            on_donors, across = _pairs(pairing.donor, first, second, donors_meeting)
            on_sources, along = _pairs(pairing.source, first, second, sources_meeting)
            cells = np.where(
                (across < 0) | (along < 0), -1, start + across * len(on_sources) + along
            )
            self._places[np.ix_(first, second)] = self._places.T[np.ix_(first, second)] = cells
            tiles.append(Tile(on_donors, on_sources))
            start += tiles[-1].size
        self._places[self._places < 0] = start
        self.tiles = [tile for tile in tiles if tile.size]

    def assemble(self, parts: list[Array]) -> Array:
        """Make X'WX from the values of each tile."""
        return np.concatenate([*(part.ravel() for part in parts), [0.0]])[self._places]

    def fold(self, matrix: Array) -> list[Array]:
        """Sum a matrix's entries into the cells of each tile: the transpose of `assemble`."""
        ends = np.cumsum([tile.size for tile in self.tiles])
        parts = np.split(np.bincount(self._places.ravel(), matrix.ravel(), ends[-1]), ends)
        return [part.reshape(tile.shape) for tile, part in zip(self.tiles, parts, strict=False)]


def _meeting(columns: Array) -> Array:
    """Say of each two columns whether some row has both not zero."""
    counts = np.zeros((len(columns), len(columns)), dtype=np.float32)
    for piece in pieces(columns.shape[1], 4 * len(columns)):
        present = (columns[:, piece] != 0).astype(np.float32)
        counts += present @ present.T
        if counts.all():
            break
    return counts > 0


def _panels(pairing: Pairing) -> list[Array]:
    """Put the columns in groups, in each of which every donor meets every source."""
    groups: dict[tuple[Any, ...], list[Array]] = {}
    for donor in np.unique(pairing.donor):
        columns = np.flatnonzero(pairing.donor == donor)
        partners = sorted(pairing.source[columns].tolist())
        groups.setdefault((donor == 0, *partners), []).append(columns)
    return [np.concatenate(group) for group in groups.values()]


def _pairs(side: Array, first: Array, second: Array, meeting: Array) -> tuple[Pairs, Array]:
    """List the distinct pairs on one side that meet, and number each two columns' pair, or -1."""
    a, b = side[first][:, None], side[second][None, :]
    keys = np.minimum(a, b) * len(meeting) + np.maximum(a, b)
    wanted = np.zeros(meeting.size, dtype=bool)
    wanted[keys] = True
    wanted &= meeting.ravel()
    numbers = np.where(wanted, np.cumsum(wanted) - 1, -1)
    return Pairs(*np.divmod(np.flatnonzero(wanted), len(meeting))), numbers[keys]

"""Search for boxes of the covariates in which a sample has little of what is wanted.

A box keeps a range of each number, and any levels of each factor, for up to three covariates.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..formula.values import Array

Box = dict[int, Array]

BINS = 64
_MOST_SIDES, _MOST_STEPS, _MOST_STARTS, _ROWS_FOR_STARTS = 3, 12, 4, 5000
# Each step aims at this share of the rate in the box so far.
_SHRINK = 0.7


class Supply(NamedTuple):
    """In each row: the weight that a sample has, and the weight that is wanted of it.

    A box is scarce where it has under `least` of what is wanted. `one_row` is a usual row's weight,
    `people` are unweighted, and `holds` marks the sample's rows.
    """

    have: Array
    want: Array
    least: float
    one_row: float
    people: Array
    holds: Array


class _Cells(NamedTuple):
    """Levels, halves and sixths of the covariates; some rows; and which of those are in each."""

    sides: list[tuple[int, Array]]
    rows: Array
    marks: Array


def _start(cells: _Cells, supply: Supply, chances: Array, untried: Array) -> tuple[float, Box]:
    sides, rows, marks = cells
    people, own = (supply.people * untried)[rows], chances[rows]
    short, spread = (
        (marks * each.astype(np.float32)) @ marks.T
        for each in (people * (own - supply.holds[rows]), people * own * (1 - own))
    )
    sizes = short / np.sqrt(spread + 1)
    (j, first), (k, second) = (sides[i] for i in divmod(int(sizes.argmax()), len(sides)))
    return float(sizes.max()), {j: first & second} if j == k else {j: first, k: second}


class Boxes:
    """`codes` has a row for each covariate, of bins in order or of levels."""

    def __init__(self, codes: Array, ordered: Sequence[bool]) -> None:
        self._codes, self._ordered = codes, np.array(ordered)
        self._counts = [int(each.max()) + 1 for each in codes]
        self._bins = np.arange(max(self._counts, default=0))

    def inside(self, box: Box) -> Array:
        found = np.ones(self._codes.shape[1], dtype=bool)
        for j, kept in box.items():
            found &= kept[self._codes[j]]
        return found

    def scarce(self, supply: Supply, chances: Array, gate: float) -> Iterator[tuple[Box, Box]]:
        """Grow the cells that fall furthest short of these chances, by `gate` standard errors.

        Give each cell, and the scarce box that it led to or else an empty one.
        """
        untried, cells = np.ones(len(chances), dtype=bool), self._cells(supply.holds)
        for _ in range(_MOST_STARTS):
            size, start = _start(cells, supply, chances, untried)
            if size < gate:
                return
            inside = self.inside(box := self._grown(start, supply))
            if inside @ supply.have < supply.least * (inside @ supply.want):
                yield start, box
                supply = supply._replace(want=supply.want * ~inside)
                untried &= ~inside
            else:
                yield start, {}
                untried &= ~self.inside(start)

    def bands(self, supply: Supply) -> Iterator[Box]:
        """The scarcest range of each number, which may be too narrow to show in a cell."""
        if lines := np.flatnonzero(self._ordered).tolist():
            totals, kept = self._best(supply.least * supply.want - supply.have, {}, lines)
            yield from ({lines[k]: kept[k]} for k in np.flatnonzero(totals > supply.one_row))

    def choices(self, box: Box) -> float:
        """The number of boxes like this one."""
        total = special.comb(len(self._codes), len(box))
        for j, kept in box.items():
            count, own = self._counts[j], kept[: self._counts[j]]
            if self._ordered[j]:
                # Neighbouring ranges are nearly the same, so they count as fewer.
                total *= min(count, BINS / 4) ** (1 + (not own[0] and not own[-1]))
            else:
                total *= special.comb(count, own.sum())
        return float(total)

    def _cells(self, holds: Array) -> _Cells:
        sides, rows = [], np.arange(len(holds))
        for j, count in enumerate(self._counts):
            for parts in (2, min(6, count)) if self._ordered[j] else (count,):
                sides += [(j, self._bins * parts // count == k) for k in range(parts)]
        if len(rows) > _ROWS_FOR_STARTS:
            # Rows are picked by what they hold, so that their order does not matter.
            mixed = np.random.default_rng(0).random(len(self._codes)) @ self._codes
            rows = np.argsort(holds + mixed % 1)[:: -(-len(rows) // _ROWS_FOR_STARTS)]
        codes = self._codes[:, rows]
        return _Cells(sides, rows, np.array([kept[codes[j]] for j, kept in sides], np.float32))

    def _grown(self, box: Box, supply: Supply) -> Box:
        """Move or add whichever side gains most, at a falling rate."""
        for _ in range(_MOST_STEPS):
            inside = self.inside(box)
            rate = _SHRINK * (inside @ supply.have) / max(inside @ supply.want, 1e-300)
            gains = max(rate, supply.least) * supply.want - supply.have
            now, options = max(inside @ gains, 0), list[tuple[float, Box]]()
            for j in box:
                rest = {k: side for k, side in box.items() if k != j}
                (total,), (kept,) = self._best(gains, rest, [j])
                options.append((total, rest if kept[: self._counts[j]].all() else rest | {j: kept}))
            others = [j for j in range(len(self._codes)) if j not in box]
            if others and len(box) < _MOST_SIDES:
                totals, kept = self._best(gains, box, others)
                # A side that gains only by noise would take the place of a better one.
                noise, k = np.sqrt(inside @ gains**2), totals.argmax()
                options.append((_SHRINK * (totals[k] - noise), box | {others[k]: kept[k]}))
            total, best = max(options, key=lambda pair: pair[0])
            if total <= now * (1 + 1e-9):
                break
            box = best
        return box

    def _best(self, gains: Array, box: Box, which: list[int]) -> tuple[Array, Array]:
        """For each of some covariates, the side that gains most within a box, and that gain."""
        rows, bins = np.flatnonzero(self.inside(box)), self._bins
        sums = np.array([np.bincount(self._codes[j, rows], gains[rows], len(bins)) for j in which])
        running = np.hstack([np.zeros((len(which), 1)), sums.cumsum(axis=1)])
        rises = running - np.minimum.accumulate(running, axis=1)
        stop = len(bins) - rises[:, ::-1].argmax(axis=1)[:, None]
        start = np.where(bins <= stop, running[:, :-1], np.inf).argmin(axis=1)[:, None]
        kept = np.where(self._ordered[which, None], (bins >= start) & (bins < stop), sums >= 0)
        return (sums * kept).sum(axis=1), kept

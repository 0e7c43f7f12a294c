"""The order in which follow-up ends, and its division into a few cells up to a horizon."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Array

# How follow-up can end. At one time, they happen in this order.
EVENT, COMPETING, CENSORED = range(3)
# A time this near a horizon, in proportion, is at it. Single precision errs by half as much.
NEAR = 1.2e-7
CELLS = 16


class Cells(NamedTuple):
    """Cell k holds the places from `cuts[k]` up to the next cut. The last cut is the horizon.

    Its censorings are taken to be at their median, its `anchor`. The events between an anchor and
    the next are at `times` on average.
    """

    cuts: Array
    anchors: Array
    times: Array


class Timeline:
    """Gives each row a place in the `order`: three for each distinct time, one for each `kind`."""

    def __init__(self, time: Array, kind: Array, people: Array) -> None:
        distinct, rank = np.unique(time, return_inverse=True)
        # As in R's survival package, times that differ only by rounding are tied.
        new = np.diff(distinct, prepend=-np.inf) > 1e-12 * distinct
        self.times, self.kind, self.people = distinct[new], kind, people
        self.order = 3 * (np.cumsum(new) - 1)[rank] + kind
        self._counts = np.bincount(self.order, people, 3 * len(self.times)).reshape(-1, 3)
        # The people who end in each way, before each place.
        self.before = np.array([self._before(self._counts * (np.arange(3) == k)) for k in range(3)])
        self._spent = self._before(self._counts * (np.arange(3) == EVENT) * self.times[:, None])

        ends = self._counts.ravel()
        leaving = ends / np.maximum(np.cumsum(ends[::-1])[::-1], 1e-300)
        leaving[np.arange(len(ends)) % 3 != CENSORED] = 0
        # Minus the log of the unweighted chance of being uncensored, before each place.
        self.attrition = self._before(-np.log1p(-np.minimum(leaving, 1 - 1e-12)))

    @staticmethod
    def _before(values: Array) -> Array:
        return np.concatenate([[0], np.cumsum(values)])

    def end(self, horizon: float) -> int:
        """The first place beyond a horizon. Whoever is censored at it was followed in full."""
        early = np.searchsorted(self.times, horizon * (1 - NEAR))
        by = np.searchsorted(self.times, horizon * (1 + NEAR), "right")
        return int(3 * by - (by > early))

    def cells(self, horizon: float) -> Cells:
        """Cut at the quantiles of the events, so that the risk ahead varies little in a cell."""
        end = self.end(horizon)
        events = self._counts[: (end + 1) // 3, :CENSORED]
        pace = (events / np.maximum(events.sum(axis=0), 1e-300)).sum(axis=1)
        ranks = np.flatnonzero(pace)
        if len(ranks) > CELLS:
            shares = np.arange(1, CELLS + 1) / CELLS - 1e-9
            ranks = np.searchsorted(np.cumsum(pace) / pace.sum(), shares)
        cuts = np.unique([0, *(3 * ranks + CENSORED), end])
        lost = self.before[CENSORED]
        middles = np.searchsorted(lost, (lost[cuts[:-1]] + lost[cuts[1:]]) / 2) - 1
        anchors = np.append(np.clip(middles, cuts[:-1], cuts[1:] - 1), end)
        count = np.diff(self.before[EVENT][anchors])
        return Cells(cuts, anchors, np.diff(self._spent[anchors]) / np.maximum(count, 1e-300))

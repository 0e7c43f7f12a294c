"""A doubly robust stand-in for an outcome that censoring hides (Robins and Rotnitzky).

A row starts with a weight of one, which grows as others like it are censored. Whatever weight it
gains in a cell of time is charged the outcome that is expected from there on. Whatever it has when
it is censored is credited with that. So the weights always add up to one, whatever their cap.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import autograd.numpy as anp
import numpy as np
from autograd.tracer import isbox

from .arrays import Array
from .cox import Hazard, over_times
from .gradients import Traced, plain, totals
from .timeline import CENSORED, COMPETING, EVENT, Timeline

# A row cannot be followed once its chance is below 5%, and below a third of its group's.
_UNFOLLOWED = 0.05, 1 / 3


class _Sums:
    """Each row's hazard in each cell between some `edges`, or in all before each edge.

    It is a product of a small table, by cell and period, and the periods' relative risks.
    """

    def __init__(
        self,
        periods: Sequence[Hazard],
        edges: Array,
        shares: Array | None = None,
        before: bool = False,
    ) -> None:
        self.periods, self.tables = periods, []
        picks = np.tri(len(edges), len(edges) + 1) if before else np.eye(len(edges) + 1)[1:-1]
        for sets, _, _, steps in periods:
            cells = np.searchsorted(edges, sets.grid, "right")
            own = steps if shares is None else steps * shares[sets.grid]
            self.tables.append(anp.dot(picks, totals(own, cells, len(edges) + 1)))

    def values(self) -> Array:
        risks = np.array([plain(each.risks) for each in self.periods])
        return np.transpose([plain(table) for table in self.tables]) @ risks

    def moved(self, slopes: Array) -> Traced:
        """Zero, with the derivative of whatever has these slopes in the values, row by row."""
        found = 0.0
        for table, (_, _, risks, _) in zip(self.tables, self.periods, strict=True):
            found = found + anp.dot(table - plain(table), slopes) * plain(risks)
            found = found + (risks - plain(risks)) * (plain(table) @ slopes)
        return found


class Augmented:
    """One group's follow-up to a `horizon`, given each kind of ending's hazard in each period.

    No weight is more than `cap` times the one that Kaplan and Meier would give at that time. An
    event is worth one, or if `timed` the time from it to the horizon.
    """

    def __init__(
        self,
        line: Timeline,
        hazards: Sequence[Sequence[Hazard]],
        horizon: float,
        timed: bool,
        cap: float,
    ) -> None:
        self.line, self.hazards, self.cells = line, hazards, line.cells(horizon)
        self.worth = (horizon - self.cells.times if timed else np.ones_like(self.cells.times))[
            :, None
        ]
        self.end, self.cap = self.cells.cuts[-1], np.log(cap)
        self.complete = (line.kind != CENSORED) | (line.order >= self.end)

    @cached_property
    def inverse(self) -> Traced:
        """One over each row's chance of being uncensored when its time, or the horizon, comes."""
        lost = sum(
            risks * over_times(steps * (sets.grid < self.end), sets)
            for sets, _, risks, steps in self.hazards[CENSORED]
        )
        most = self.cap + self.line.attrition[np.minimum(self.line.order, self.end)]
        return anp.exp(anp.minimum(lost, most))

    def response(self, seen: Array) -> tuple[Traced, Array]:
        """Stand in for what is `seen`, which is zero without an event by the horizon.

        Also give what the hazards expect of each row: in all, and when it could not be followed.
        """
        line, (cuts, anchors, _) = self.line, self.cells
        lost = _Sums(self.hazards[CENSORED], cuts, before=True)
        hazard, usual = lost.values(), line.attrition[cuts, None]
        weights = np.exp(np.minimum(hazard, self.cap + usual)) * (line.order >= cuts[:, None])

        event = _Sums(self.hazards[EVENT], anchors)
        stay = np.exp(-event.values())
        worth = self.worth
        if rivals := self._rivals():
            worth = worth * np.exp(-rivals[0].values())
        gain = (1 - stay) * worth
        if rivals:
            stay *= np.exp(-rivals[1].values())
        # The outcome that is expected of a row that is still free of events at each anchor.
        ahead = np.zeros_like(weights)
        for k in reversed(range(len(gain))):
            ahead[k] = gain[k] + stay[k] * ahead[k + 1]

        cell = np.minimum(np.searchsorted(cuts, line.order, "right") - 1, len(gain))
        rows, credit = np.arange(len(seen)), weights[:-1] - weights[1:]
        values = np.einsum("ki,ki->i", credit, ahead[:-1])
        values = values + self.inverse * (self.complete * (seen - ahead[cell, rows]))
        expected = np.array([ahead[0], 0 * seen])
        bound = np.maximum(-np.log(_UNFOLLOWED[0]), usual - np.log(_UNFOLLOWED[1]))
        if (unfollowed := (hazard > bound)[1:]).any():
            reached = np.cumprod(np.vstack([np.ones(len(seen)), stay[:-1]]), axis=0)
            expected[1] = (reached * gain * unfollowed).sum(axis=0)
        if not isbox(values):
            return values, expected

        # Tracing these matrices would take several times as long as giving their slopes.
        weights *= hazard < self.cap + usual
        values = values + lost.moved(weights * np.diff(ahead, axis=0, prepend=0))
        ended = self.complete & (cell < len(gain))
        credit[cell[ended], rows[ended]] -= plain(self.inverse)[ended]
        for k in range(1, len(gain)):
            credit[k] += stay[k - 1] * credit[k - 1]
        values = values + event.moved(credit * (worth - ahead[:-1]))
        if rivals:
            values = values + rivals[0].moved(-credit * gain)
            values = values + rivals[1].moved(credit * (gain - ahead[:-1]))
        return values, expected

    def _rivals(self) -> list[_Sums]:
        """The competing hazard in each cell: the part that comes before its events, and all."""
        if not (periods := self.hazards[COMPETING]):
            return []
        anchors, before = self.cells.anchors, self.line.before[EVENT]
        cell = np.clip(
            np.searchsorted(anchors, np.arange(len(before)), "right"), 1, len(anchors) - 1
        )
        first, last = before[anchors[cell - 1]], before[anchors[cell]]
        later = np.clip((last - before) / np.maximum(last - first, 1e-300), 0, 1)
        return [_Sums(periods, anchors, later), _Sums(periods, anchors)]

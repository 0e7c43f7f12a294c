"""Times to an event, read as R's Surv reads them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import AssumptionError, DataError, counted, listing, quoted
from ..formula.values import Array, Vector
from .reading import Survival


class FollowUp(NamedTuple):
    """`time` is NaN where it or the status is missing. `limit` is the last horizon asked for."""

    time: Array
    ended: Array
    limit: float

    def take(self, rows: Array) -> FollowUp:
        return FollowUp(self.time[rows], self.ended[rows], self.limit)

    @property
    def lost(self) -> Array:
        """Who was censored too soon for their outcome to be known."""
        return ~self.ended & (self.time < self.limit)


def read_survival(
    measure: Survival, time: Vector, status: Vector | None, limit: float
) -> tuple[FollowUp, Array]:
    """Also give each row's response before censoring is weighted: its event, or its time lost."""
    if time.trusted().kind != "number":
        raise measure.time.error(f"the time must be a number, not {time.kind}.", DataError)
    if (negative := time.values[time.values < 0]).size:
        raise measure.time.error(
            f"the time is negative in {counted(negative.size, 'row')} "
            f"({listing((f'{v:g}' for v in np.unique(negative)[:5]), 4)}). Correct those rows.",
            DataError,
        )
    status = status or Vector(np.ones(len(time.values)))
    ended, counts = _events(measure, status.trusted())
    times = np.where(status.missing, np.nan, time.values)
    hit = counts & (times <= measure.horizon)
    response = hit * (1.0 if measure.kind == "risk" else measure.horizon - times)
    return FollowUp(times, ended, limit), np.where(np.isnan(times), np.nan, response)


def _events(measure: Survival, status: Vector) -> tuple[Array, Array]:
    """Whose follow-up ended in any event, and whose in the one that counts."""
    found, node = status.distinct(), measure.status or measure.time
    shown = quoted(map(status.label, found[:9]))
    if status.kind == "text":
        raise node.error(
            f"the status is text ({shown}), so nothing says which value is censored. Write a test "
            f"such as {node.text} == {status.label(found[-1])!r}, or factor({node.text}, levels = "
            "c(...)) with the censored level first.",
            DataError,
        )
    ended = status.values > 0
    if measure.cause is not None:
        causes = {status.label(code): code for code in found[found > 0]}
        if measure.cause not in causes or found.min() < 0:
            raise node.error(
                f"cause = {measure.cause!r} must be among the status's events, which are "
                f"{quoted(causes) or 'none'}. Zero, or a factor's first level, is censored.",
                DataError,
            )
        return ended, status.values == causes[measure.cause]
    if status.kind == "number" and not np.isin(found, (0, 1)).all():
        if not np.isin(found, (1, 2)).all():
            raise node.error(
                f"the status has the values {shown}, but must be 0/1, 1/2, logical or a factor. "
                f"For competing risks add cause = , and for any event write {node.text} > 0.",
                DataError,
            )
        ended = status.values == 2
    return ended, ended


def check_horizon(name: str, follow_up: FollowUp, horizon: float, group: str) -> None:
    """Nothing is known of the time after a group's follow-up ends in censoring."""
    last = np.nanmax(follow_up.time, initial=0)
    if horizon > last and not follow_up.ended[follow_up.time == last].all():
        raise AssumptionError(
            f"{name} asks about time {horizon:g}, but follow-up in {group} ends at {last:g}. "
            "Choose an earlier time, and check its units."
        )

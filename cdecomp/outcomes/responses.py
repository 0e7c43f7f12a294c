"""The outcomes' numbers, and the rows that they are read from."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..data.source import SourceTable
from ..fitting.timeline import NEAR
from ..formula.evaluate import Evaluator, check_defined, missing_on_purpose
from ..formula.nodes import Node
from ..formula.values import Array, Vector


class FollowUp(NamedTuple):
    """`time` is NaN where it or the status is missing. The `status` is zero for the censored, and
    otherwise one of the `causes`. `event` is the label of what counts, where it is not plain.
    """

    time: Array
    status: Array
    causes: dict[str, float]
    event: str | None

    def take(self, rows: Array) -> FollowUp:
        return self._replace(time=self.time[rows], status=self.status[rows])

    def ending(self, cause: str | None = None) -> Array:
        """Whose follow-up ended in a cause, or in any."""
        return self.status > 0 if cause is None else self.status == self.causes[cause]

    def by(self, horizon: float, cause: str | None) -> Array:
        return self.ending(cause) & (self.time <= horizon * (1 + NEAR))

    def lost(self, horizon: float) -> Array:
        """Who was censored too soon for their outcome to be known."""
        return (self.status == 0) & (self.time < horizon * (1 - NEAR))


class Responses(dict[str, Array]):
    """What the estimators average, by outcome, with any `follow_up` by clock and `exposure`."""

    def __init__(self) -> None:
        self.follow_up: dict[Any, FollowUp] = {}
        self.exposure: Array | None = None

    def take(self, rows: Array) -> Responses:
        taken = Responses()
        taken.update({name: values[rows] for name, values in self.items()})
        taken.follow_up = {clock: each.take(rows) for clock, each in self.follow_up.items()}
        taken.exposure = None if self.exposure is None else self.exposure[rows]
        return taken


class Reader(NamedTuple):
    """One comparison's rows, and what is `found` in them."""

    table: SourceTable
    rows: Array
    found: Responses

    def column(self, node: Node) -> Vector:
        """An expression is computed on the analysed rows, and is missing elsewhere."""
        if node.kind == "name":
            return self.table[node.value]
        rows = np.flatnonzero(self.rows)
        columns = {name: self.table[name].take(rows) for name in node.variables}
        value = Evaluator()(node, columns)
        if not value.per_row or value.values.ndim > 1:
            raise node.error("an outcome needs one value for each row.")
        known = np.flatnonzero(~missing_on_purpose(node, value, columns))
        check_defined(node, value.take(known), {k: v.take(known) for k, v in columns.items()})
        values = np.full(self.table.rows, np.nan)
        values[rows] = value.values
        return value.having(values)

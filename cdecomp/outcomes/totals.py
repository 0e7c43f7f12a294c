"""Outcomes of a table of cells, which are turned into people: cases of trials, and events."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.source import SourceTable
from ..errors import DataError, counted, listing
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from .mean import Namer, Outcome
from .rate import Rate
from .responses import Reader, Responses


def _cell_values(table: SourceTable, node: Node) -> Array:
    everyone = np.ones(table.rows, dtype=bool)
    found = Reader(table, everyone, Responses()).column(node).trusted()
    if found.labelled:
        raise node.error("this must be a number for each cell, not labels.", DataError)
    return found.values


def _whole(values: Array) -> Array:
    return np.isfinite(values) & (values >= 0) & (values == np.round(values))


def _check(node: Node, values: Array, table: SourceTable, rows: Array) -> None:
    if (bad := rows & ~_whole(values)).any():
        raise node.error(
            f"a cell's count must be a whole number from 0 up, but is "
            f"{listing((f'{v:g}' for v in np.unique(values[bad])[:5]), 4)} in "
            f"{counted(len(np.unique(table.positions[bad])), 'row')}. Correct them. A count that "
            "was suppressed for being small cannot be left out without bias: merge its cell.",
            DataError,
        )


@dataclass(frozen=True)
class Trials(Outcome):
    """R's cbind(cases, others). A cell's first people are its cases."""

    is_dealt = True

    def cells(self, table: SourceTable, counts: Array | None) -> tuple[Array, list[Array]]:
        cases, others = (_cell_values(table, node) for node in self.nodes)
        # A faulty cell is kept as one person, and is refused if it is analysed.
        sound = _whole(cases) & _whole(others)
        return np.where(sound, cases + others, 1), [np.where(sound, cases, 0)]

    def column(self, reader: Reader) -> Vector:
        values = [reader.column(node).values for node in self.nodes]
        for node, each in zip(self.nodes, values, strict=True):
            _check(node, each, reader.table, reader.rows)
        return Vector(1.0 * (reader.table.places < values[0]))

    def described(self, responses: Responses) -> list[tuple[str, str | None, Array]]:
        return [(self.nodes[0].text, "", responses[self.name])]

    def subject(self, name: Namer = str) -> str:
        return f"the proportion counted in {name(self.nodes[0])}"


def _spread(events: Array, people: Array) -> tuple[Array, Array, Array]:
    """Share out each cell's events with the variance that they would have if they fell at random.

    Give how many people have an equal share, that share, and the smaller one of the next person.
    """
    squares = events + events * (events - 1) / people
    among = np.ceil(events * people / np.maximum(people + events - 1, 1) - 1e-9).clip(1)
    spare = np.maximum(squares - events**2 / among, 0) * (among > 1)
    step = np.sqrt(spare / np.maximum(among * (among - 1), 1))
    return among - 1, events / among + step, np.maximum(events / among - step * (among - 1), 0)


@dataclass(frozen=True)
class TotalRate(Rate):
    """total(events): a cell's events and its exposure are those of all its people together."""

    is_dealt = True

    is_personal = False

    def cells(self, table: SourceTable, counts: Array | None) -> tuple[Array, list[Array]]:
        assert counts is not None
        events = _cell_values(table, self.nodes[0])
        if (empty := (counts == 0) & (events > 0)).any():
            raise self.nodes[0].error(
                f"there are events in {counted(int(empty.sum()), 'row')} with a count of no "
                "people. Correct counts=.",
                DataError,
            )
        equal, *_ = _spread(np.where(_whole(events), events, 0), np.maximum(counts, 1))
        return counts, [equal, np.minimum(equal + 1, counts)]

    def column(self, reader: Reader) -> Vector:
        table, events = reader.table, reader.column(self.nodes[0]).values
        _check(self.nodes[0], events, table, reader.rows)
        equal, share, last = _spread(np.where(reader.rows, events, 0), table.sizes)
        return Vector(np.select([table.places < equal, table.places == equal], [share, last]))

    def sharers(self, table: SourceTable) -> Array | int:
        return table.sizes

    def events(self, responses: Responses, rows: Array) -> list[Array]:
        assert responses.exposure is not None
        return [(responses[self.name] * responses.exposure)[rows]]

    def described(self, responses: Responses) -> list[tuple[str, str | None, Array]]:
        (*_, events), time = super().described(responses)
        return [(self.nodes[0].text, None, events), time]

    @property
    def method(self) -> str:
        return (
            f"{super().method} A cell's people share its time equally, and its events "
            "are taken to be independent, as in a Poisson model."
        )

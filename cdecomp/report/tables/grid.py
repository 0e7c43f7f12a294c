"""Any table, as plain text in cells."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..text.escaping import one_line

# The characters that fit across a landscape page.
PAGE = 130


class Marked(NamedTuple):
    """Text, and the mark that ties it to a footnote."""

    text: str
    mark: str = ""


@dataclass
class Grid:
    """Each spanner, if any, covers all the headers. Sections hold rows of (label, *cells).

    `section` and `stub` say what the sections' headings and the rows' labels are, and `over` what
    the spanners and the headers are.
    """

    section: str
    stub: str
    spanners: list[Marked]
    headers: list[str]
    sections: list[tuple[str, list[list[str]]]]
    notes: list[Marked]
    over: tuple[str, str] = ("outcome", "quantity")

    def __post_init__(self) -> None:
        self.spanners = [Marked(one_line(text), mark) for text, mark in self.spanners]
        self.notes = [Marked(one_line(text), mark) for text, mark in self.notes]
        self.headers = list(map(one_line, self.headers))
        self.sections = [
            (one_line(heading), [list(map(one_line, row)) for row in rows])
            for heading, rows in self.sections
        ]

    @property
    def columns(self) -> list[str]:
        return self.headers * max(len(self.spanners), 1)

    @property
    def width(self) -> int:
        return len(self.columns)

    def _widths(self) -> list[int]:
        rows = [[self.stub, *self.columns], *(row for _, own in self.sections for row in own)]
        return [2 + max(map(len, column)) for column in zip(*rows, strict=True)]

    def panels(self, room: int = PAGE) -> list[Grid]:
        """Split it between spanners, if it is wider than so many characters."""
        (stub, *widths), each = self._widths(), len(self.headers)
        if not self.spanners[1:] or stub + sum(widths) <= room:
            return [self]
        widest = max(sum(widths[j : j + each]) for j in range(0, len(widths), each))
        count, found = max((room - stub) // widest, 1), []
        marks = {spanner.mark for spanner in self.spanners} - {""}
        for start in range(0, len(self.spanners), count):
            spanners, columns = (
                self.spanners[start : start + count],
                slice(1 + start * each, 1 + (start + count) * each),
            )
            sections = [(k, [[row[0], *row[columns]] for row in rows]) for k, rows in self.sections]
            own = {spanner.mark for spanner in spanners} & marks
            last = start + count >= len(self.spanners)
            notes = [k for k in self.notes if k.mark in own or (last and k.mark not in marks)]
            found.append(replace(self, spanners=spanners, sections=sections, notes=notes))
        return found

    def folded(self, room: int = PAGE) -> Grid:
        """Put each interval on a line of its own, if the table is wider than so many characters."""
        rows = [row[1:] for _, own in self.sections for row in own]
        cells = sum(2 + max(map(len, column)) for column in zip(*rows, strict=True))
        if min(self._widths()[0], 45) + cells <= room:
            return self
        own = copy.copy(self)
        own.sections = [
            (
                k,
                [
                    [label, *(text.replace(" (", "\n(", 1) for text in rest)]
                    for label, *rest in rows
                ],
            )
            for k, rows in self.sections
        ]
        return own

"""Any table, as plain text in cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ..text.escaping import one_line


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

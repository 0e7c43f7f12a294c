"""A few kinds of block that display as aligned text, as HTML and as Markdown."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from .escaping import for_html, for_markdown, pipe_table

WIDTH = 88
_CELL = "padding:0.1em 1.2em 0.1em 0;vertical-align:top;background:none;border:none;text-align:"


def text_width(text: str) -> int:
    """The columns that text takes in a terminal."""
    visible = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def printable(text: str) -> str:
    """Our own symbols, as every code page can print them."""
    return (
        text.replace("\N{DAGGER}", "*")
        .replace("R\N{SUPERSCRIPT TWO}", "R2")
        .replace(" \N{MULTIPLICATION SIGN} ", " x ")
    )


def pad(text: str, width: int, left: bool) -> str:
    gap = " " * (width - text_width(text))
    return text + gap if left else gap + text


def wrap(text: str, first: str = "", rest: str = "", width: int = WIDTH) -> str:
    return textwrap.fill(
        text,
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


class Heading(NamedTuple):
    title: str

    def text(self) -> str:
        return f"\n{self.title}:"

    def html(self) -> str:
        return f"<p style='margin:1em 0 0.2em'><strong>{for_html(self.title)}</strong></p>"

    def markdown(self) -> str:
        return f"**{for_markdown(self.title)}**"


class Gap:
    """A blank line between paragraphs of text."""

    def text(self) -> str:
        return ""

    html = markdown = text


class Paragraph(NamedTuple):
    body: str
    bullet: bool = False

    def text(self) -> str:
        return wrap(self.body, "  - ", "    ") if self.bullet else wrap(self.body, "  ", "  ")

    def html(self) -> str:
        style = "margin:0.3em 0;max-width:50em"
        if self.bullet:
            style += ";display:list-item;margin-left:1.5em"
        return f"<p style='{style}'>{for_html(self.body)}</p>"

    def markdown(self) -> str:
        return f"- {for_markdown(self.body)}" if self.bullet else for_markdown(self.body)


class Fields(NamedTuple):
    """Names with their values, which may run over several lines."""

    pairs: Sequence[tuple[str, str]]

    def text(self) -> str:
        width = max(text_width(name) for name, _ in self.pairs)
        lines = (wrap(v, f"  {pad(k, width, True)}  ", " " * (width + 4)) for k, v in self.pairs)
        return "\n".join(lines)

    def html(self) -> str:
        return _html_table([], self.pairs, 2)

    def markdown(self) -> str:
        return "\n".join(f"- *{for_markdown(k)}*: {for_markdown(v)}" for k, v in self.pairs)


class Rows(NamedTuple):
    """A table whose first `labels` columns are text, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(text_width, column)) for column in zip(*lines, strict=True)]
        padded = (
            [pad(c, widths[j], j < self.labels) for j, c in enumerate(line)] for line in lines
        )
        return "\n".join(("  " + "  ".join(line)).rstrip() for line in padded)

    def html(self) -> str:
        return _html_table(self.header, self.rows, self.labels)

    def markdown(self) -> str:
        header, *rows = ([for_markdown(cell) for cell in row] for row in (self.header, *self.rows))
        return pipe_table(header, rows, self.labels)


def _html_table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        sides = ["left"] * labels + ["right"] * len(cells)
        inner = (
            f"<{tag} style='{_CELL}{side}'>{for_html(cell)}</{tag}>"
            for cell, side in zip(cells, sides, strict=False)
        )
        return f"<tr style='background:none'>{''.join(inner)}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    return (
        "<table data-quarto-disable-processing='true' style='border-collapse:collapse;margin:0;"
        f"font-size:inherit;table-layout:auto;font-variant-numeric:tabular-nums'>{head}"
        f"<tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
    )


Block = Gap | Heading | Paragraph | Fields | Rows


class Problems(list[str]):
    """A list of sentences, which a notebook shows as wrapped lines."""

    def _blocks(self) -> list[Paragraph]:
        return [Paragraph(text, True) for text in self] or [Paragraph("No problems.")]

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n".join(block.text() for block in self._blocks()))

    def _repr_html_(self) -> str:
        return "".join(block.html() for block in self._blocks())

    def _repr_markdown_(self) -> str:
        return "\n".join(block.markdown() for block in self._blocks()) + "\n"


class Document:
    """Displays a title and blocks."""

    def __init__(self, title: str, blocks: Sequence[Block]) -> None:
        self._title, self._blocks = title, tuple(blocks)

    def __repr__(self) -> str:
        return printable("\n".join([self._title, *(block.text() for block in self._blocks)]))

    def _repr_html_(self) -> str:
        title = f"<p style='font-size:1.15em;margin:0'><strong>{for_html(self._title)}</strong></p>"
        return f"<div>{title}{''.join(block.html() for block in self._blocks)}</div>"

    def _repr_markdown_(self) -> str:
        """Quarto prefers this. From HTML alone, its PDF, Word and Typst would get nothing."""
        blocks = (Heading(self._title), *self._blocks)
        return "\n\n".join(block.markdown() for block in blocks) + "\n"

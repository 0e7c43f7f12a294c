"""Write a table's grid in each text format. A user's label is always text, never markup."""

from __future__ import annotations

import csv
import hashlib
import io
import itertools
import secrets
from typing import Any

import pandas as pd

from ..text.document import pad, printable, text_width, wrap
from ..text.escaping import for_html, for_latex, for_markdown, from_mathjax, pipe_table
from .grid import PAGE, Grid, Marked

_PAGE = (
    '<!DOCTYPE html>\n<html lang="en">\n<head><meta '
    'charset="utf-8"/></head>\n<body>BODY</body>\n</html>\n'
)


def as_text(grid: Grid) -> str:
    return printable("\n\n".join(map(_panel_as_text, grid.panels())))


def _panel_as_text(grid: Grid) -> str:
    def marked(item: Marked) -> str:
        return f"{item.text} [{item.mark}]" if item.mark else item.text

    rows = [[f"  {label}", *cells] for _, section in grid.sections for label, *cells in section]
    header = [grid.stub, *grid.columns]
    widths = [max(map(text_width, column)) for column in zip(header, *rows, strict=True)]
    spans, each = [], len(grid.headers)
    for i, spanner in enumerate(grid.spanners):
        span = sum(widths[1 + i * each : 1 + (i + 1) * each]) + 2 * (each - 1)
        widths[1 + i * each] += max(text_width(marked(spanner)) - span, 0)
        spans.append(max(span, text_width(marked(spanner))))

    def line(cells: list[str]) -> str:
        return "  ".join(pad(cell, widths[j], j == 0) for j, cell in enumerate(cells))

    indent, rule = " " * widths[0], "-" * text_width(line(header))
    titles = (pad(marked(s), span, True) for s, span in zip(grid.spanners, spans, strict=True))
    lines = [rule]
    if grid.spanners:
        lines += [
            "  ".join([indent, *titles]).rstrip(),
            "  ".join([indent, *("-" * span for span in spans)]),
        ]
    lines += [line(header), rule]
    remaining = iter(rows)
    for heading, section in grid.sections:
        lines += [heading, *map(line, itertools.islice(remaining, len(section)))]
    notes = (f"[{n.mark}] {n.text}" if n.mark else n.text for n in grid.notes)
    return "\n".join([*lines, rule, *(wrap(note, width=max(len(rule), 60)) for note in notes)])


def as_frame(grid: Grid) -> pd.DataFrame:
    index = [(heading, row[0]) for heading, section in grid.sections for row in section]
    columns = pd.Index(grid.headers)
    if grid.spanners:
        pairs = itertools.product([spanner.text for spanner in grid.spanners], grid.headers)
        columns = pd.MultiIndex.from_tuples(list(pairs), names=grid.over)
    return pd.DataFrame(
        [row[1:] for _, section in grid.sections for row in section],
        index=pd.MultiIndex.from_tuples(index, names=[grid.section.lower(), grid.stub.lower()]),
        columns=columns,
    )


def as_html(grid: Grid, page: bool = False, width: int = PAGE) -> str:
    """Styles are tied to a table's id, so that comes from its contents."""
    parts = []
    for panel in grid.panels(width):
        digest = hashlib.sha256(repr(panel).encode()).hexdigest()[:10]
        parts.append(str(as_gt(panel.folded(width), f"cdecomp-{digest}").as_raw_html()))
    body = "\n".join(parts)
    return _PAGE.replace("BODY", body) if page else body


def as_gt(grid: Grid, name: str | None = None) -> Any:
    """Without a `name`, each call has an id of its own, so that it can be styled alone."""
    from great_tables import GT, html, loc, style

    def marked(item: Marked, first: bool) -> Any:
        mark = f"<sup>{item.mark}</sup>" if item.mark else ""
        return html(
            f"{mark} {for_html(item.text)}".strip() if first else for_html(item.text) + mark
        )

    # great_tables escapes the body, but not spanners and column labels.
    columns = [f"c{j}" for j in range(grid.width)]
    body = [[heading, *row] for heading, section in grid.sections for row in section]
    frame = pd.DataFrame(body, columns=["method", "estimator", *columns])
    table = GT(
        frame,
        rowname_col="estimator",
        groupname_col="method",
        id=name or f"cdecomp-{secrets.token_hex(5)}",
    )
    each = len(grid.headers)
    for i, spanner in enumerate(grid.spanners):
        table = table.tab_spanner(marked(spanner, False), columns[i * each :][:each], id=f"s{i}")
    labels: dict[str, Any] = dict(
        zip(columns, itertools.cycle(html(for_html(h)) for h in grid.headers))
    )
    for note in grid.notes:
        table = table.tab_source_note(marked(note, True))
    long = max(len(row[1]) for row in body) > 45
    wrap_labels = "min-width:14em" if long else "white-space:nowrap"
    return (
        table.cols_label(labels)
        .tab_stubhead(grid.stub)
        .text_transform([loc.stub(), loc.row_groups()], from_mathjax)
        .cols_align("right", columns)
        .tab_style(style.css("white-space:pre;font-variant-numeric:tabular-nums"), loc.body())
        .tab_style(style.css(f"{wrap_labels};padding-left:1.5em"), loc.stub())
        .tab_options(
            table_font_size="14px",
            source_notes_font_size="12px",
            source_notes_padding="2px",
            data_row_padding="3px",
            data_row_padding_horizontal="10px",
            column_labels_padding_horizontal="10px",
            row_group_padding="4px",
            row_group_font_weight="bold",
            stub_border_style="none",
            table_body_hlines_style="none",
        )
    )


def as_latex(grid: Grid) -> str:
    return "\\medskip\n".join(map(_panel_as_latex, grid.panels()))


def _panel_as_latex(grid: Grid) -> str:
    """Write a booktabs tabular. great_tables' own LaTeX floats, and reads {{...}} in a label."""

    safe = for_latex

    def number(cell: str) -> str:
        return safe(cell).replace("-", "$-$").replace(r"\dag{}", r"\rlap{\textsuperscript{\dag}}")

    def mark(item: Marked) -> str:
        return rf"\textsuperscript{{{safe(item.mark)}}}" if item.mark else ""

    each = len(grid.headers)

    def spanner(item: Marked) -> str:
        text = safe(item.text) + mark(item)
        if len(item.text) > 20 * each:
            text = rf"\parbox[b]{{{9 * each}em}}{{\centering {text}}}"
        return rf"\multicolumn{{{each}}}{{c}}{{{text}}}"

    spanners = map(spanner, grid.spanners)
    starts = range(2, grid.width + 2, each)
    spanning = [
        " & ".join(["", *spanners]) + r" \\",
        " ".join(rf"\cmidrule(l){{{start}-{start + each - 1}}}" for start in starts),
    ]
    lines = [
        r"\par\noindent\begin{minipage}{\linewidth}\small",
        # Measure the table, so that it is shrunk only where it would overflow the line.
        rf"\sbox0{{\begin{{tabular}}{{@{{}}l{'r' * grid.width}@{{}}}}",
        r"\toprule",
        *(spanning if grid.spanners else []),
        " & ".join(map(safe, [grid.stub, *grid.columns])) + r" \\",
        r"\midrule",
    ]
    for heading, section in grid.sections:
        lines.append(
            rf"\multicolumn{{{grid.width + 1}}}{{@{{}}l}}{{\textit{{{safe(heading)}}}}} \\"
        )
        lines += [
            " & ".join([rf"\quad {safe(label)}", *map(number, cells)]) + r" \\"
            for label, *cells in section
        ]
    lines += [
        r"\bottomrule",
        r"\end{tabular}}",
        r"\ifdefined\resizebox\ifdim\wd0>\linewidth",
        r"\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
        r"\usebox0",
        r"\par\smallskip\footnotesize\raggedright",
        *(rf"{mark(note)} {safe(note.text)}\par".lstrip() for note in grid.notes),
        r"\end{minipage}",
    ]
    return "\n".join(lines) + "\n"


def as_markdown(grid: Grid) -> str:
    return "\n".join(map(_panel_as_markdown, grid.panels()))


def _panel_as_markdown(grid: Grid) -> str:
    safe = for_markdown
    header = [
        f"{safe(text)}{f' ({mark})' * bool(mark)}: {safe(h)}"
        for text, mark in grid.spanners
        for h in grid.headers
    ]
    rows = []
    for heading, section in grid.sections:
        rows.append([f"**{safe(heading)}**", *[""] * grid.width])
        rows += [list(map(safe, row)) for row in section]
    table = pipe_table([grid.stub, *(header or map(safe, grid.headers))], rows, 1)
    notes = (safe(f"({note.mark}) {note.text}" if note.mark else note.text) for note in grid.notes)
    return "\n\n".join([table, *notes]) + "\n"


def as_csv(grid: Grid) -> str:
    def safe(text: str) -> str:
        # A spreadsheet runs a cell that starts like a formula.
        return "'" + text if text.startswith(("=", "+", "-", "@")) else text

    header = [safe(f"{s.text}: {h}") for s in grid.spanners for h in grid.headers]
    rows = [[grid.section, grid.stub, *(header or map(safe, grid.headers))]]
    rows += [[safe(h), safe(label), *cells] for h, part in grid.sections for label, *cells in part]
    owners = {note.mark: f"{note.mark} " for note in grid.notes if note.mark}
    owners |= {spanner.mark: f"{spanner.text}. " for spanner in grid.spanners if spanner.mark}
    rows += [
        ["Note", safe(owners.get(n.mark, "") + n.text), *[""] * grid.width] for n in grid.notes
    ]
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(rows)
    return stream.getvalue()

"""Write a table's grid in each text format. A user's label is always text, never markup."""

from __future__ import annotations

import csv
import io
import itertools
import re
from typing import Any

import pandas as pd

from ..text.document import escape, pad, text_width, wrap
from .layout import STUB, Grid, Marked

_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "`": r"\textasciigrave{}", "≥": r"$\geq$", "≤": r"$\leq$", "−": "$-$",
    "†": r"\dag{}",
}  # fmt: skip


def as_text(grid: Grid) -> str:
    def marked(item: Marked) -> str:
        return f"{item.text} [{item.mark}]"

    rows = [[f"  {label}", *cells] for _, section in grid.sections for label, *cells in section]
    header = [STUB, *grid.headers * len(grid.spanners)]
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
    lines = [rule, "  ".join([indent, *titles]).rstrip()]
    lines += ["  ".join([indent, *("-" * span for span in spans)]), line(header), rule]
    remaining = iter(rows)
    for heading, section in grid.sections:
        lines += [heading, *map(line, itertools.islice(remaining, len(section)))]
    notes = (f"[{n.mark}] {n.text}" if n.mark else n.text for n in grid.notes)
    return "\n".join([*lines, rule, *(wrap(note, width=max(len(rule), 60)) for note in notes)])


def as_frame(grid: Grid) -> pd.DataFrame:
    index = [(heading, row[0]) for heading, section in grid.sections for row in section]
    columns = itertools.product([spanner.text for spanner in grid.spanners], grid.headers)
    return pd.DataFrame(
        [row[1:] for _, section in grid.sections for row in section],
        index=pd.MultiIndex.from_tuples(index, names=["method", "estimator"]),
        columns=pd.MultiIndex.from_tuples(list(columns), names=["outcome", "quantity"]),
    )


def as_gt(grid: Grid) -> Any:
    from great_tables import GT, html, loc, style

    def marked(item: Marked, first: bool) -> Any:
        mark = f"<sup>{item.mark}</sup>" if item.mark else ""
        return html(f"{mark} {escape(item.text)}".strip() if first else escape(item.text) + mark)

    # great_tables escapes the body, but not spanners and column labels.
    columns = [f"c{j}" for j in range(grid.width)]
    body = [[heading, *row] for heading, section in grid.sections for row in section]
    frame = pd.DataFrame(body, columns=["method", "estimator", *columns])
    table = GT(frame, rowname_col="estimator", groupname_col="method", id="cdecomp-table")
    each = len(grid.headers)
    for i, spanner in enumerate(grid.spanners):
        table = table.tab_spanner(marked(spanner, False), columns[i * each :][:each], id=f"s{i}")
    labels: dict[str, Any] = dict(
        zip(columns, itertools.cycle(html(escape(h)) for h in grid.headers))
    )
    for note in grid.notes:
        table = table.tab_source_note(marked(note, True))
    return (
        table.cols_label(labels)
        .tab_stubhead(STUB)
        .cols_align("right", columns)
        .tab_style(style.css("white-space:nowrap;font-variant-numeric:tabular-nums"), loc.body())
        .tab_style(style.css("white-space:nowrap;padding-left:1.5em"), loc.stub())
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
    """Write a booktabs tabular. great_tables' own LaTeX floats, and reads {{...}} in a label."""

    def safe(text: str) -> str:
        return "".join(_LATEX.get(c, c) for c in text).replace("--", "-{}-")

    def number(cell: str) -> str:
        return cell.replace("-", "$-$").replace("†", r"\rlap{\textsuperscript{\dag}}")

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
    lines = [
        r"\par\noindent\begin{minipage}{\linewidth}\small",
        # Measure the table, so that it is shrunk only where it would overflow the line.
        rf"\sbox0{{\begin{{tabular}}{{@{{}}l{'r' * grid.width}@{{}}}}",
        r"\toprule",
        " & ".join(["", *spanners]) + r" \\",
        " ".join(rf"\cmidrule(l){{{start}-{start + each - 1}}}" for start in starts),
        " & ".join([STUB, *map(safe, grid.headers * len(grid.spanners))]) + r" \\",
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
    def safe(text: str) -> str:
        text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"([\\`*_\[\]|#~^$@{}])", r"\\\1", text)

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    header = [f"{safe(s.text)} ({s.mark}): {safe(h)}" for s in grid.spanners for h in grid.headers]
    lines = [line([STUB, *header]), line([":---", *["---:"] * grid.width])]
    for heading, section in grid.sections:
        lines.append(line([f"**{safe(heading)}**", *[""] * grid.width]))
        lines += [line([safe(label), *cells]) for label, *cells in section]
    notes = ((rf"\({n.mark}) " if n.mark else "") + safe(n.text) for n in grid.notes)
    return "\n\n".join(["\n".join(lines), *notes]) + "\n"


def as_csv(grid: Grid) -> str:
    def safe(text: str) -> str:
        # A spreadsheet runs a cell that starts like a formula.
        return "'" + text if text.startswith(("=", "+", "-", "@")) else text

    header = [safe(f"{s.text}: {h}") for s in grid.spanners for h in grid.headers]
    rows = [["Method", STUB, *header]]
    rows += [[safe(h), safe(label), *cells] for h, part in grid.sections for label, *cells in part]
    owners = {note.mark: f"{note.mark} " for note in grid.notes if note.mark}
    owners |= {spanner.mark: f"{spanner.text}. " for spanner in grid.spanners}
    rows += [
        ["Note", safe(owners.get(n.mark, "") + n.text), *[""] * grid.width] for n in grid.notes
    ]
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(rows)
    return stream.getvalue()

"""Write a table's grid in a Word document."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...errors import CdecompError
from .grid import PAGE, Grid

_INCHES_A_CHARACTER = 0.075


def new_document() -> Any:
    try:
        import docx
    except ImportError:
        raise CdecompError(
            "Saving a Word file needs python-docx. Install it with: pip install python-docx"
        ) from None
    from docx.shared import Inches, Pt

    document = docx.Document()
    page, normal = document.sections[0], document.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(9)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(1)
    page.left_margin = page.right_margin = Inches(0.9)
    document.core_properties.author = document.core_properties.comments = ""
    return document


def write_docx(grid: Grid, path: Path) -> None:
    document = new_document()
    from docx.enum.section import WD_ORIENT
    from docx.shared import Inches

    page, wide = document.sections[0], grid.width > 4 or sum(_lengths(grid)) > 110
    if wide:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = Inches(11), Inches(8.5)
    add_grid(document, grid, 9.2 if wide else 6.7, PAGE)
    document.save(str(path))


def add_grid(document: Any, grid: Grid, inches: float, characters: int) -> None:
    from docx.shared import Pt

    for j, panel in enumerate(grid.panels(characters)):
        if j:
            document.add_paragraph()
        _add_table(document, panel.folded(characters), inches)
        for note in panel.notes:
            paragraph = document.add_paragraph()
            paragraph.add_run(f"{note.mark} ".lstrip()).font.superscript = True
            paragraph.add_run(note.text).font.size = Pt(8)


def _lengths(grid: Grid) -> list[int]:
    """A heading may wrap between its words, and a row's label if it is long."""
    rows = [row for _, section in grid.sections for row in section]
    texts = zip([grid.stub, *grid.columns], zip(*rows, strict=True), strict=True)
    found = [
        2
        + max(
            7,
            *(len(k) + 2 for k in heading.split()),
            *(len(k) for text in own for k in text.split("\n")),
        )
        for heading, own in texts
    ]
    return [min(found[0], 45) + 3, *found[1:]]


def _add_table(document: Any, grid: Grid, inches: float) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH as ALIGN
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Inches, Pt

    rows, lengths = [row for _, section in grid.sections for row in section], _lengths(grid)
    table = document.add_table(0, grid.width + 1)
    table.autofit = False
    per_character = min(1.4 * _INCHES_A_CHARACTER, inches / sum(lengths))
    for column, length in zip(table.columns, lengths, strict=True):
        column.width = Inches(length * per_character)

    def element(name: str, inner: str = "") -> Any:
        return parse_xml(f"<w:{name} {nsdecls('w')}>{inner}</w:{name}>")

    def fill(cell: Any, text: str, align: Any, *rules: str, bold: bool = False) -> Any:
        paragraph = cell.paragraphs[0]
        paragraph.alignment, run = align, paragraph.add_run(text)
        run.bold, run.font.size = bold, Pt(9 if per_character > 0.85 * _INCHES_A_CHARACTER else 8)
        # A short table stays on one page.
        paragraph.paragraph_format.keep_with_next = len(rows) < 25 or bold
        if sides := "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in rules):
            cell._tc.get_or_add_tcPr().append(element("tcBorders", sides))
        return paragraph

    def add_row(texts: list[str], *rules: str, heading: bool = False) -> Any:
        row = table.add_row()
        row._tr.get_or_add_trPr().extend(map(element, ["cantSplit", *["tblHeader"] * heading]))
        for j, (cell, text) in enumerate(zip(row.cells, texts, strict=False)):
            fill(cell, text, ALIGN.RIGHT if j else ALIGN.LEFT, *rules, bold=heading)
        return row.cells

    cells, each = add_row([""], "top", heading=True) if grid.spanners else [], len(grid.headers)
    for i, spanner in enumerate(grid.spanners):
        merged = cells[1 + i * each].merge(cells[(i + 1) * each])
        title = fill(merged, spanner.text, ALIGN.CENTER, "top", "bottom", bold=True)
        title.add_run(spanner.mark).font.superscript = True
    add_row([grid.stub, *grid.columns], *["top", "bottom"][bool(grid.spanners) :], heading=True)
    for heading, section in grid.sections:
        cells = add_row([])
        paragraph = fill(cells[0].merge(cells[-1]), heading, ALIGN.LEFT)
        paragraph.runs[0].italic = paragraph.paragraph_format.keep_with_next = True
        for row in section:
            rules = ["bottom"] if row is rows[-1] else []
            add_row(row, *rules)[0].paragraphs[0].paragraph_format.left_indent = Pt(9)

"""Write a table's grid as a Word document."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...errors import CdecompError
from .grid import Grid


def write_docx(grid: Grid, path: Path) -> None:
    try:
        import docx
    except ImportError:
        raise CdecompError(
            "Saving a Word file needs python-docx. Install it with: pip install python-docx"
        ) from None
    from docx.enum.section import WD_ORIENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH as ALIGN
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Inches, Pt

    document = docx.Document()
    page, normal = document.sections[0], document.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(9)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(1)
    page.left_margin = page.right_margin = Inches(0.9)
    rows = [row for _, section in grid.sections for row in section]
    lengths = [max(14, *map(len, column)) + 2 for column in zip(*rows, strict=True)]
    lengths[0] += 3
    wide = grid.width > 4 or sum(lengths) > 110
    if wide:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = Inches(11), Inches(8.5)
    table = document.add_table(0, grid.width + 1)
    table.autofit = False
    per_character = min(0.075, (9.2 if wide else 6.7) / sum(lengths))
    for column, length in zip(table.columns, lengths, strict=True):
        column.width = Inches(length * per_character)

    def fill(cell: Any, text: str, align: Any, *rules: str, bold: bool = False) -> Any:
        paragraph = cell.paragraphs[0]
        paragraph.alignment, paragraph.add_run(text).bold = align, bold
        sides = "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in rules)
        if sides:
            borders = parse_xml(f"<w:tcBorders {nsdecls('w')}>{sides}</w:tcBorders>")
            cell._tc.get_or_add_tcPr().append(borders)
        return paragraph

    def add_row(texts: list[str], *rules: str, bold: bool = False) -> Any:
        cells = table.add_row().cells
        for j, text in enumerate(texts):
            fill(cells[j], text, ALIGN.RIGHT if j else ALIGN.LEFT, *rules, bold=bold)
        return cells

    cells, each = add_row([""], "top") if grid.spanners else [], len(grid.headers)
    for i, spanner in enumerate(grid.spanners):
        merged = cells[1 + i * each].merge(cells[(i + 1) * each])
        title = fill(merged, spanner.text, ALIGN.CENTER, "top", "bottom", bold=True)
        title.add_run(spanner.mark).font.superscript = True
    add_row(
        [grid.stub, *grid.columns], *(["bottom"] if grid.spanners else ["top", "bottom"]), bold=True
    )
    for heading, section in grid.sections:
        cells = table.add_row().cells
        fill(cells[0].merge(cells[-1]), heading, ALIGN.LEFT).runs[0].italic = True
        for row in section:
            rules = ["bottom"] if row is rows[-1] else []
            add_row(row, *rules)[0].paragraphs[0].paragraph_format.left_indent = Pt(9)
    for note in grid.notes:
        paragraph = document.add_paragraph()
        paragraph.add_run(f"{note.mark} ".lstrip()).font.superscript = True
        paragraph.add_run(note.text).font.size = Pt(8)
    document.save(str(path))

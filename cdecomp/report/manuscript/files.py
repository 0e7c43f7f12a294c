"""Write a report as HTML or Word. A user's text is never markup, and nothing is linked."""

from __future__ import annotations

import base64
import html
import io
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ...analysis.cells import Analysis
from ...errors import CdecompError
from ..diagnostics import Diagnostics
from ..tables.table import checked_path
from ..tables.word import add_grid, new_document
from ..tables.writers import as_html
from ..text.escaping import one_line
from .appendix import appendix
from .contents import (
    Captioned,
    Item,
    Picture,
    Section,
    Text,
    body,
    default_title,
    figures_for,
    read_included,
)

# What a page holds: inches across and down, and a table's characters.
_ACROSS, _DOWN, _CHARACTERS = 6.7, 8.0, 105
_STYLE = """
body { max-width: 58em; margin: 2em auto; padding: 0 1em; color: #111; background: #fff;
       font: 16px/1.5 Georgia, 'Times New Roman', serif }
h1 { font-size: 1.6em; line-height: 1.25 }
h2 { font-size: 1.2em; margin-top: 1.8em; break-after: avoid }
figure { margin: 1.8em 0; break-inside: avoid }
figcaption { font-weight: bold; margin: 0.4em 0 }
img { display: block; max-width: 100%; margin: auto }
.page { break-before: page }
"""


def write_report(
    analyses: Sequence[Analysis], path: Any, labels: Any, title: Any, include: Any
) -> None:
    file, figures = checked_path(path, [".html", ".docx"]), figures_for(analyses, labels, True)
    if not isinstance(title, str | None):
        raise CdecompError(f"title must be text, not {title!r}.")
    document = new_document() if file.suffix.lower() == ".docx" else None
    parts = body(figures, labels, read_included(include)), appendix(figures, Diagnostics(analyses))
    items = [_typeset(item) for part in parts for item in part]
    title = one_line(default_title(figures) if title is None else title)
    if document is None:
        file.write_text(_page(title, items), encoding="utf-8")
    else:
        _word(document, title, items, file)


def _typeset(item: Item) -> Item:
    """A line can break after a hyphen, but not after a minus sign."""
    signed = partial(re.sub, r"(?<![^ (])-(?=\d)", "\N{MINUS SIGN}")
    if isinstance(item, Captioned):
        item.grid.sections = [
            (heading, [[label, *map(signed, cells)] for label, *cells in rows])
            for heading, rows in item.grid.sections
        ]
    return item._replace(body=signed(item.body)) if isinstance(item, Text) else item


def _page(title: str, items: Sequence[Item]) -> str:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style>"
    )
    parts = "\n".join(map(_element, items)).replace("</ul>\n<ul>", "\n")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n'
        f"<body><h1>{html.escape(title)}</h1>\n{parts}\n</body></html>\n"
    )


def _element(item: Item) -> str:
    text = html.escape(item[0])
    match item:
        case Section():
            return f"<h2{' class=page' * item.new_page}>{text}</h2>"
        case Text():
            return f"<ul><li>{text}</li></ul>" if item.bullet else f"<p>{text}</p>"
        case Captioned():
            table = as_html(item.grid, width=_CHARACTERS)
            return f"<figure><figcaption>{text}</figcaption>{table}</figure>"
    source = f"data:image/png;base64,{base64.b64encode(item.png).decode()}"
    image = f'<img src="{source}" alt="{text}" style="width:{item.inches[0]:.1f}in">'
    return f"<figure>{image}<figcaption>{text}</figcaption></figure>"


def _word(document: Any, title: str, items: Sequence[Item], file: Path) -> None:
    from docx.shared import Inches, Pt, RGBColor

    document.core_properties.title = title[:255]
    for name, size in (
        ("Title", 17),
        ("Heading 1", 13),
        ("Caption", 10),
        ("Body Text", 11),
        ("List Bullet", 11),
    ):
        style = document.styles[name]
        style.element.get_or_add_rPr().get_or_add_rFonts().attrib.clear()
        style.font.name, style.font.size = "Times New Roman", Pt(size)
        style.font.color.rgb, style.paragraph_format.space_after = RGBColor(0, 0, 0), Pt(6)
    document.styles["Caption"].paragraph_format.space_before = Pt(10)
    document.add_paragraph(title, "Title")
    for item in items:
        if isinstance(item, Section):
            document.add_heading(item.title, 1).paragraph_format.page_break_before = item.new_page
        elif isinstance(item, Text):
            document.add_paragraph(
                one_line(item.body), "List Bullet" if item.bullet else "Body Text"
            )
        elif isinstance(item, Captioned):
            document.add_paragraph(item.caption, "Caption").paragraph_format.keep_with_next = True
            add_grid(document, item.grid, _ACROSS, _CHARACTERS)
        elif isinstance(item, Picture):
            across, down = item.inches
            paragraph = document.add_paragraph()
            width = Inches(across * min(0.9, _ACROSS / across, _DOWN / down))
            picture = paragraph.add_run().add_picture(io.BytesIO(item.png), width)
            picture._inline.docPr.set("descr", item.caption)
            paragraph.alignment, paragraph.paragraph_format.keep_with_next = 1, True
            paragraph.paragraph_format.space_before = Pt(12)
            document.add_paragraph(item.caption, "Caption")
    document.save(str(file))

"""A Sphinx extension, so that the pages read well both in the checkout and as a site."""

from __future__ import annotations

import re
import shutil
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from sphinx.application import Sphinx
from sphinx.util import logging

ROOT = Path(__file__).parents[1]
PAGES = ["reference", "r-users", "method", "diagnostics", "api", "validation", "performance"]
LESSON_SECONDS = 60


def read_lesson(text: str) -> Any:
    """Quarto's code chunks are R Markdown's, which jupytext reads without Quarto installed."""
    notebook = jupytext.reads(text, fmt="Rmd")
    title = re.findall(r'^title: "(.*)"', text, re.MULTILINE)[0]
    cells = [cell for cell in notebook.cells if cell.cell_type != "raw"]
    if sum(cell.cell_type == "code" for cell in cells) != text.count("```{python}"):
        raise ValueError(f"A chunk of the lesson {title!r} was not read as code.")
    notebook.cells = [nbformat.v4.new_markdown_cell(f"# {title}"), *cells]
    return notebook


def _contents(caption: str, names: list[str]) -> str:
    entries = "".join(f"   {name}\n" for name in names)
    return f"\n.. toctree::\n   :hidden:\n   :caption: {caption}\n\n{entries}"


def _front_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Point the README's links at the built pages, and give it the contents."""
    if name != app.config.root_doc:
        return
    lessons = sorted(ROOT.glob("vignettes/*.qmd"))
    source[0] = (
        re.sub(r"`([^`<]+) <([\w/-]+)\.md>`_", r":doc:`\1 <\2>`", source[0])
        + _contents("Lessons", ["vignettes/README", *(f"vignettes/{p.stem}" for p in lessons)])
        + _contents("Manual", [f"docs/{page}" for page in (*PAGES, "architecture")])
    )


def _reports(app: Sphinx, env: Any) -> None:
    """The benchmarks' reports are reached from the validation page, not from the contents."""
    for name in env.found_docs:
        if name.startswith("benchmarks/"):
            env.metadata[name]["orphan"] = True
    for name, found in env.nb_metadata.items():
        if (found.get("exec_data") or {}).get("runtime", 0) > LESSON_SECONDS:
            logging.getLogger(__name__).warning(f"{name} took over {LESSON_SECONDS} seconds.")


def _index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _front_page)
    app.connect("env-updated", _reports)
    app.connect("build-finished", _index)

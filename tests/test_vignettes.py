"""Each vignette runs, as a notebook, in under a minute and without a warning."""

import os
from pathlib import Path

import jupytext
import pytest
from nbclient import NotebookClient

VIGNETTES = sorted((Path(__file__).parents[1] / "vignettes").glob("*.qmd"))


def execute(path, folder):
    # Quarto's code chunks are R Markdown's, which jupytext reads without Quarto installed.
    notebook = jupytext.reads(path.read_text(encoding="utf-8"), fmt="Rmd")
    resources = {"metadata": {"path": folder}}
    return NotebookClient(
        notebook, timeout=300, kernel_name="python3", resources=resources
    ).execute()


def child_seconds():
    return os.times().children_user + os.times().children_system


@pytest.mark.parametrize("path", VIGNETTES, ids=lambda path: path.stem)
def test_vignette(path, tmp_path, monkeypatch):
    # Processor time on one thread, which a busy machine does not stretch.
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    before = child_seconds()
    notebook = execute(path, tmp_path)
    assert child_seconds() - before < 60
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert len(cells) == path.read_text(encoding="utf-8").count("```{python}")
    assert cells[-1].outputs
    outputs = [output for cell in cells for output in cell.outputs]
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []

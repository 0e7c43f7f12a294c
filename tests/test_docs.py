"""The README's and the manual's examples run, and print what they say."""

import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import docutils.core
import docutils.nodes
import pytest

import cdecomp
from cdecomp.formula.registry import FUNCTIONS
from cdecomp.study.formulas import MODELS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("docs/*.md")), ROOT / "vignettes/README.md"]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(page):
    """Each block of code, as (language, text)."""
    if page.suffix == ".md":
        return re.findall(r"^```(\w+)\n(.*?)\n```", read(page), re.DOTALL | re.MULTILINE)
    tree = docutils.core.publish_doctree(read(page), settings_overrides={"halt_level": 2})
    return [
        (node["classes"][-1], node.astext()) for node in tree.findall(docutils.nodes.literal_block)
    ]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "python" in dict(blocks(p))], ids=lambda page: page.name
)
def test_examples(page, tmp_path):
    found = blocks(page)
    code = "\n".join(text for language, text in found if language == "python")
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    command = [sys.executable, "-W", "error::UserWarning", "example.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == "\n".join(text for language, text in found if language == "text")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)]+)\)|<([\w/.#-]+)>`_|image:: (\S+)", read(page))
    for link in filter(None, sum(links, ())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], link


def test_the_reference_names_everything():
    names = [
        *inspect.signature(cdecomp.decompose).parameters,
        *(field.name for field in fields(cdecomp.Control)),
        *(name for name in (*dir(cdecomp.Result), *dir(cdecomp.Table)) if name[0] != "_"),
        *(field.name for kind in (cdecomp.Learners, cdecomp.Replicates) for field in fields(kind)),
        *MODELS,
        *cdecomp.datasets.__all__,
    ]
    assert [n for n in names if not re.search(rf"\b{n}\b", read("docs/reference.md"))] == []
    functions = [name for name in FUNCTIONS if not name.startswith("np.")]
    assert [name for name in functions if f"`{name}" not in read("docs/r-users.md")] == []


def test_the_docstring_example():
    results = doctest.testmod(cdecomp.api)
    assert results.attempted and not results.failed


def test_the_main_command(tmp_path):
    command = [sys.executable, "-m", "cdecomp"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("Causal decomposition by N-Bridge-SWR")
    assert "1,629 of 1,629 rows" in done.stdout and done.stderr == ""


def test_heavy_libraries_are_imported_lazily():
    heavy = [
        "statsmodels",
        "matplotlib",
        "great_tables",
        "joblib",
        "docx",
        "scipy.stats",
        "sklearn",
        "patsy",
    ]
    code = f"import sys, cdecomp; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"

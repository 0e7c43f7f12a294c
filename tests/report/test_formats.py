"""Every report survives each format, with its labels as text."""

import re
import shutil
import subprocess

import docx
import pytest

from tests.helpers import run, sample

PRICE, GREEK = r"$10k-$25k \(x\) *a* [b](c) <i>", "αβγ Δλ ΩΑ ≥ ≤ μg/m³ CO₂ ά"
needs = {
    name: pytest.mark.skipif(not shutil.which(name), reason=f"needs {name}")
    for name in ("pandoc", "pdflatex")
}


@pytest.fixture(scope="module")
def result():
    data = sample(600).rename(columns={"w": "survey\nweight\x0b|", "family": "home\x01id"})
    data["region"] = data["region"].replace({"west": PRICE})
    design = {"weights": "survey\nweight\x0b|", "cluster": "home\x01id"}
    return run(data, outcome=["y", "event"], non_allowable="n + region", **design)


def displayed(result):
    return [
        result, result.summary(), result.diagnostics(), result.table(), result.describe(),
        result.models["group_ay"].summary(),
    ]  # fmt: skip


def test_each_display_has_markdown_with_its_numbers(result):
    for shown in displayed(result):
        markdown = shown._repr_markdown_()
        assert set(re.findall(r"\d+\.\d+", str(shown))) <= set(re.findall(r"\d+\.\d+", markdown))
        assert "<table" not in markdown and all(c.isprintable() or c == "\n" for c in markdown)


@needs["pandoc"]
def test_pandoc_carries_the_markdown_to_latex_and_word(result, tmp_path):
    text = "\n\n".join(shown._repr_markdown_() for shown in displayed(result))
    for name in ("out.tex", "out.docx"):
        subprocess.run(["pandoc", "-o", tmp_path / name], input=text.encode(), check=True)
    latex = (tmp_path / "out.tex").read_text(encoding="utf-8")
    assert f"{result.select(outcome='y').reduction.estimate:.3f}" in latex and r"\(" not in latex
    cells = [c.text for t in docx.Document(tmp_path / "out.docx").tables for c in t._cells]
    assert f"region: {PRICE}, n (%)" in cells and "N-Bridge-SWR" in cells


def test_no_label_is_read_as_mathematics(result):
    table = result.table(
        labels={"N-Bridge-SWR": PRICE, "Sequential weighted regression (SWR)": PRICE}
    )
    for html in (table.to_html(), result.describe().to_html()):
        texts = re.split(r"<[^>]*>", html[html.index("<tbody") :])
        assert "10k-" in html and not any(re.search(r"\$.|\\\(", text) for text in texts)


def test_design_names_are_cleaned(result, tmp_path):
    result.table().save(tmp_path / "t.docx")
    note = docx.Document(tmp_path / "t.docx").paragraphs[-1].text
    assert note.endswith("weighted by survey weight |, clustered by home id.")
    assert r"survey weight \|, clustered" in result.table().to_markdown()


def test_each_html_table_has_its_own_id(result):
    tables = [result.table().to_html(), result.describe().to_html()]
    tables += [result.table().to_gt().as_raw_html() for _ in range(2)]
    assert len({re.search(r'<div id="([^"]+)"', html).group(1) for html in tables}) == 4


def test_greek_is_written_as_mathematics(result):
    latex = result.table(labels={"y": GREEK}).to_latex()
    assert r"$\alpha$$\beta$$\gamma$ $\Delta$$\lambda$" in latex and latex.isascii()


@needs["pdflatex"]
def test_pdflatex_compiles_both_tables(result, tmp_path):
    body = (
        result.table(labels={"y": GREEK}).to_latex()
        + result.describe(labels={"az": "größe ± 1°"}).to_latex()
    )
    page = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "t.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-600:]

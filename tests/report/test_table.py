import csv
import re

import docx
import pytest

from cdecomp import CdecompError
from tests.helpers import run, sample

HOSTILE = r"=cmd|' <img src=x> {{x^2}} $1_a & 5% \input{x} **b** [l](u) #~"


@pytest.fixture(scope="module")
def result():
    return run(sample(), outcome=["y", "event"], strategy="all", variant=["pw", "rw", "sr", "swr"])


def test_the_layout_of_table_3(result):
    frame = result.table().to_frame()
    assert list(frame.index.get_level_values("method").unique()) == [
        "Linear", "Pure weighting (PW)", "Regress-then-weight (RW)", "Sequential regression (SR)",
        "Sequential weighted regression (SWR)",
    ]  # fmt: skip
    assert list(frame.columns) == [
        (o, q) for o in ("y", "event (%)") for q in ("Counterfactual mean", "Reduced disparity")
    ]
    chosen = result.select(outcome="event", strategy="n-bridge", variant="swr").reduction
    numbers = (100 * chosen.estimate, 100 * chosen.conf_low, 100 * chosen.conf_high)
    assert frame.iloc[-1, -1] == "{:.1f} ({:.1f}, {:.1f})".format(*numbers)


def test_the_footnotes(result):
    text = " ".join(str(result.table()).split())
    observed = result.select(outcome="y", strategy="linear").observed
    for phrase in (
        f"[a] Observed disparity: {observed:.1f}",
        "[b] Observed disparity, in percentage points",
        "observed mean minus its counterfactual mean",
        "1 (disadvantaged) minus 0 (advantaged)",
        "Standard population: the disadvantaged group",
        "95% sandwich intervals",
    ):
        assert phrase in text


def test_the_text_is_aligned(result):
    lines = str(result.table(labels={"y": "A very long label " * 4})).splitlines()
    assert {
        len(line) for line in lines if line.startswith(("  Z-", "  N-", "Estimator", "---"))
    } == {len(lines[0])}


def test_no_negative_zero():
    table = run(sample().assign(y=lambda d: -d["y"] / 100)).table(digits=1)
    assert table.to_frame().iloc[0, 1] == "0.0 (0.0, 0.0)"
    assert "-0.0" not in str(table)


def test_options(result):
    frame = result.table(
        "residual", digits={"y": 3}, labels={"y": "Pressure", "residual": "Left"}
    ).to_frame()
    assert frame.columns[0] == ("Pressure", "Left")
    assert re.fullmatch(r"\d\.\d{3} \(.*", frame.iloc[0, 0]) and re.fullmatch(
        r"\d+\.\d \(.*", frame.iloc[0, 1]
    )
    for bad, message in [
        ({"quantities": "redution"}, "Did you mean"),
        ({"digits": -1}, "digits must be"),
        ({"labels": {"evnt": "E"}}, "Did you mean `event`"),
    ]:
        with pytest.raises(CdecompError, match=message):
            result.table(**bad)


@pytest.fixture(scope="module")
def hostile(result):
    return result.table(
        labels=dict.fromkeys(["y", "reduction", "Z-Model-PW", "Linear", 1, "z"], HOSTILE)
    )


def test_labels_stay_text_in_html_latex_and_markdown(hostile):
    html = hostile.to_html()
    assert "<img" not in html and "<sup style" not in html and html.count("&lt;img src=x&gt;") >= 6
    latex = hostile.to_latex()
    assert r"\input" not in latex and r"\$1\_a \& 5\% \textbackslash{}input\{x\}" in latex
    markdown = hostile.to_markdown()
    assert "<img" not in markdown and "**b**" not in markdown and "[l](u)" not in markdown
    assert {
        len(re.findall(r"(?<!\\)\|", line))
        for line in markdown.splitlines()
        if line.startswith("|")
    } == {4}  # Such long labels give each outcome a panel.


def test_labels_are_not_formulas_in_csv(hostile, tmp_path):
    hostile.save(tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'" + HOSTILE in cells and not any(cell.startswith(("=", "+", "@")) for cell in cells)


def test_word(hostile, tmp_path):
    hostile.save(tmp_path / "t.docx")
    document = docx.Document(tmp_path / "t.docx")
    left, right = ([[c.text for c in row.cells] for row in t.rows] for t in document.tables)
    assert left[0][1] == HOSTILE + "a"
    assert left[-1] + right[-1][1:] == ["N-Bridge-SWR", *hostile.to_frame().iloc[-1]]
    assert "Observed disparity" in " ".join(each.text for each in document.paragraphs)


@pytest.mark.parametrize("ending", ["html", "tex", "md", "csv", "txt"])
def test_each_text_format_has_the_numbers_and_notes(result, tmp_path, ending):
    table = result.table(labels={"y": "Größe"})
    table.save(tmp_path / f"t.{ending}")
    text = (tmp_path / f"t.{ending}").read_text(encoding="utf-8")
    assert table.to_frame().iloc[-1, 0] in text and "Observed disparity" in text and "Größe" in text


def test_saving_where_it_cannot(result, tmp_path):
    with pytest.raises(CdecompError, match="End the name in"):
        result.table().save(tmp_path / "t.xls")
    with pytest.raises(CdecompError, match="create the folder"):
        result.table().save(tmp_path / "absent" / "t.csv")

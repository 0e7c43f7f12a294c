"""The diagnostics, for a paper's reader."""

from __future__ import annotations

from collections.abc import Iterator

from ...analysis.estimate import write
from ...diagnostics.barriers import THIN
from ..diagnostics import Diagnostics
from ..plots.love import overview
from ..tables.figures import Figures
from ..tables.grid import Grid, Marked
from ..text.diagnosis import diagnosis_for_readers
from .contents import Captions, Item, Section, Text

_WEIGHTS = {
    "w_0T": "Standardizing",
    "w_1T": "Standardizing",
    "w_C": "For lost outcomes",
    "w_01": "Matching covariates",
    "w_n_bridge": "Matching covariates",
    "w_N": "Matching covariates",
}
_ASSUMPTIONS = {
    "Ay-overlap": "Overlap in outcome-allowables",
    "Az-overlap": "Overlap in all allowables",
    "positivity": "Positivity",
}


def appendix(figures: Figures, checks: Diagnostics) -> Iterator[Item]:
    name, number = figures.name, Captions("A")
    yield Section("Appendix: diagnostics", new_page=True)
    first = "screened regressions of the outcome for missing terms that would move the estimates"
    first = "compared the learners with simpler models" if len(checks.learners) else first
    yield Text(f"We {first}, and checked the weights, their balance, and the groups' overlap.")
    problems = figures.across(lambda k: diagnosis_for_readers(k, checks._found[k].problems, name))
    yield from [Text(each, True) for each in problems] or [Text("No problem was found.")]
    if len(checks.weights):
        yield number.table("The estimated weights.", _weights(figures, checks))
    yield number.table("Overlap and positivity.", _overlap(figures, checks))
    if len(checks.balance):
        balance = checks._balance.assign(words=checks._balance["words"].map(name.among))
        caption = "Balance before and after weighting. The grey band is within 0.1 of the target."
        yield number.figure(caption, lambda: overview(balance, 12, None))
    if len(checks.outcomes):
        caption = "Calibration and smoothed residuals of the outcome regressions."
        yield number.figure(caption, lambda: checks._residuals(name, None, 4))


def _rows(figures: Figures, checks: Diagnostics, table: str) -> Iterator[tuple[str, str, dict]]:
    """Each row with its section's heading, and whose rows it is about."""
    name = figures.name
    for analysis, found in checks._found.items():
        studies = {each.group: each.study for each in analysis.comparisons}
        for row in found.tables[table].to_dict("records"):
            study, sample = studies[row["group"]], row["sample"].partition(",")[0]
            against = f"{name.group(study, 1)} against {name.group(study, 0)}"
            real = {study.group_name(g): name.group(study, g) for g in (0, 1)}
            heading = ", ".join(filter(None, [name.subgroup(analysis), against]))
            yield heading, real.get(sample, "artificial sample"), row


def _grid(stub: str, headers: list[str], rows: list[tuple[str, list[str]]], note: str) -> Grid:
    sections: dict[str, list[list[str]]] = {}
    for heading, row in rows:
        if row not in sections.setdefault(heading, []):
            sections[heading].append(row)
    return Grid("Comparison", stub, [], headers, list(sections.items()), [Marked(note)])


def _weights(figures: Figures, checks: Diagnostics) -> Grid:
    rows = []
    for heading, whose, row in _rows(figures, checks, "weights"):
        kind = _WEIGHTS.get(
            row["weight"].partition("[")[0].partition(" ")[0], "For the intervention"
        )
        numbers = [write(row[key], ".2f") for key in ("mean", "sd", "min", "max")]
        sizes = [write(row[key], ",.0f") for key in ("rows", "ess")]
        rows += [(heading, [f"{kind}: {whose}", *numbers, *sizes])] * (row["sd"] > 1e-9)
    headers = ["Mean", "SD", "Least", "Greatest", "Observations", "Effective"]
    note = (
        "Each should average 1. The effective number is Kish's. Weights that are all 1 "
        "are not shown."
    )
    return _grid("Weight", headers, rows or [("All", ["All equal to 1", *[""] * 6])], note)


def _overlap(figures: Figures, checks: Diagnostics) -> Grid:
    rows = [
        (
            heading,
            [
                f"{_ASSUMPTIONS[row['assumption'].partition(' ')[0]]}: {whose}",
                *(write(100 * row[key], ".1f") for key in ("share_thin", "share_outside")),
            ],
        )
        for heading, whose, row in _rows(figures, checks, "overlap")
    ]
    note = (
        f"The share of the population in question that would need weights above {THIN} from that "
        "group's observations, and the share that lies beyond their range of some variable."
    )
    return _grid("Assumption", ["Thinly covered (%)", "Out of range (%)"], rows, note)

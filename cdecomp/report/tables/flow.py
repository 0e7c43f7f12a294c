"""Lay out the rows that each step leaves out."""

from __future__ import annotations

from collections.abc import Sequence

from ...analysis.cells import Analysis
from ...data.rows import BLANK, OUTSIDE, UNKNOWN_LEVEL, UNKNOWN_SUBSET
from ...errors import listing
from ...formula.values import Array
from ...postestimation.description import sides_of
from ...postestimation.flow import Step, flow_of
from ..text.imputations import averaging_note
from ..text.subgroups import working
from .grid import Grid, Marked
from .labels import Names, outcome_title


def step_words(step: Step, analysis: Analysis, name: Names) -> str:
    study = analysis.study
    if step.reason == OUTSIDE and study.subset is not None:
        return f"Inclusion criteria not met: {name.expression(study.subset)}"
    text = {
        BLANK: "Blank",
        UNKNOWN_SUBSET: "Inclusion criteria unknown",
        UNKNOWN_LEVEL: "Subgroup unknown",
        f"at other levels of {study.roles.group}": "In other groups",
    }.get(step.reason, step.reason[0].upper() + step.reason[1:])
    columns = listing((f"{name(k)}: {count:,}" for k, count in step.by_column.items()), 6)
    return f"{text} ({columns})" if columns else text


def lay_out_flow(analyses: Sequence[Analysis], name: Names) -> Grid:
    sound = working(analyses)
    flow, first = flow_of(sound), sound[0]
    others = flow.start[:-1].sum() < flow.start[-1]

    def row(label: str, counts: Array) -> list[str]:
        rest = [max(counts[-1] - counts[:-1].sum(), 0)] * bool(others)
        return [label, *(f"{count:,}" for count in (*counts[:-1], *rest, counts[-1]))]

    analysed = [row("All", sum(flow.analysed.values(), 0 * flow.start))]
    analysed += [row(name.subgroup(k), own) for k, own in flow.analysed.items() if k.subgroup]
    analysed += [
        row(f"{outcome_title(outcome, name)}: {'censored' if censored else 'missing'}", counts)
        for (outcome, censored), counts in flow.lost.items()
    ]
    sections = [
        ("In the data", [row("All", flow.start)]),
        ("Left out", [row(step_words(each, first, name), each.counts) for each in flow.steps]),
        ("Analysed", analysed),
    ]
    headers = [
        *(name.group(*side) for side in sides_of(first)),
        *["Other or unknown"] * bool(others),
    ]
    one, many = ("person", "People") if first.study.design.counts else ("row", "Rows")
    notes = [
        f"Each {one} is counted once, at the first step that leaves it out, and is not weighted."
    ]
    if any(step.by_column for step in flow.steps):
        notes.append(f"A {one} may have several missing values.")
    if flow.lost:
        notes.append("Missing and censored outcomes are adjusted for.")
    notes += dict.fromkeys(note for each in sound for note in averaging_note(each))
    shown = [each for each in sections if each[1]]
    return Grid("Stage", many, [], [*headers, "Total"], shown, list(map(Marked, notes)))

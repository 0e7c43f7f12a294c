"""Lay out the description of the rows that opens a paper."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from ...analysis.cells import Analysis
from ...analysis.estimate import decimals, write
from ...arguments import whole_number
from ...outcomes.mean import Namer
from ...postestimation.description import OUTCOME, Line, describe, levels_of, sizes_of
from ...study.roles import AY, AZ, N, Z
from ..text.imputations import averaging_note
from .grid import Grid, Marked
from .labels import namer

ROLES = {
    OUTCOME: "Outcome",
    Z: "Intervention",
    AY: "Outcome-allowable",
    AZ: "Intervention-allowable",
    N: "Non-allowable",
}


def lay_out_description(analysis: Analysis, digits: Any, labels: Any) -> Grid:
    name, levels = namer(analysis, labels), levels_of(analysis)
    places = None if digits is None else min(whole_number(digits, "digits", 0), 15)
    blanks = [""] * (len(levels) - 1)

    def counts(label: str, values: Sequence[int]) -> list[list[str]]:
        return [[label, *(f"{value:,}" for value in values), *blanks]] if any(values) else []

    lost = [e for e in analysis.account.exclusions if not e.asked_for]
    rows = counts("Analysed", sizes_of(analysis))
    rows += counts(
        "Left out for missing values",
        [sum(e.by_group.get(v.code, 0) for e in lost) for v in levels],
    )
    sections = [("Rows", rows)]
    for role, own in itertools.groupby(describe(analysis), lambda line: line.role):
        rows = []
        for variable, lines in itertools.groupby(own, lambda line: line.variable):
            rows += [[_label(line, name), *_cells(line, places)] for line in lines]
            gaps = analysis.account.missing.get(variable, {})
            rows += counts(f"{name(variable)}: missing, n", [gaps.get(v.code, 0) for v in levels])
        sections.append((name(ROLES[role]), rows))

    groups = [name(level.value) for level in levels]
    differences = ["Standardized difference"]
    if len(levels) > 2:
        differences = [f"Std. difference, {group}" for group in groups[:-1]]
    group = name(analysis.study.roles.group)
    headers = [
        *(text if not text.isdigit() else f"{group} = {text}" for text in groups),
        *differences,
    ]
    return Grid(
        "Role", "Variable", [], headers, sections, list(map(Marked, _notes(analysis, name)))
    )


def _label(line: Line, name: Namer) -> str:
    if line.level is None:
        return f"{name(line.variable)}, mean (SD)"
    level = f": {name(line.level)}" if line.level else ""
    return f"{name(line.variable)}{level}, n (%)"


def _cells(line: Line, places: int | None) -> list[str]:
    if line.level is None:
        spreads = line.variances**0.5
        automatic = decimals([min(spreads[spreads > 0], default=1)], 1)
        spec = f",.{automatic if places is None else places}f"
        cells = [
            f"{write(m, spec)} ({write(s, spec)})" for m, s in zip(line.means, spreads, strict=True)
        ]
    else:
        spec = f".{1 if places is None else places}f"
        pairs = zip(line.counts, line.means, strict=True)
        cells = [f"{count:,.0f} ({write(100 * share, spec)})" for count, share in pairs]
    return [*cells, *(write(value, ".2f") for value in line.differences)]


def _notes(analysis: Analysis, name: Namer) -> Iterator[str]:
    study = analysis.study
    yield (
        f"Groups by {name(study.roles.group)}. A standardized difference is the disadvantaged "
        f"group's mean or proportion minus that of {name(study.levels[0].value)} (advantaged), "
        "over the root of their average variance. Nothing is adjusted for covariates."
    )
    if study.design.weights is not None:
        yield f"Counts are rows. All else is weighted by {name(study.design.weights)}."
    yield from averaging_note(analysis)
    if analysis.account.imputed:
        yield "Missing values are counted before imputation. Outcomes are not imputed."
    elif any(analysis.account.missing.values()):
        yield (
            "Missing values are counted before any row was left out for them. The other figures "
            "describe the analysed rows that have a value."
        )

"""Lay out the description of the rows that opens a paper."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...analysis.cells import Analysis
from ...analysis.estimate import decimals, write
from ...analysis.tables import merged
from ...arguments import whole_number
from ...data.rows import UNKNOWN_LEVEL
from ...postestimation.description import (
    OUTCOME,
    Line,
    clusters_of,
    describe,
    levels_of,
    sides_of,
    sizes_of,
)
from ...postestimation.flow import flow_of
from ...study.roles import AY, AZ, N, Z
from ..text.imputations import averaging_note
from ..text.intervals import weights_words
from ..text.subgroups import working
from .grid import Grid, Marked
from .labels import Names, outcome_title

ROLES = {
    OUTCOME: "Outcome",
    Z: "Intervention",
    AY: "Outcome-allowable",
    AZ: "Intervention-allowable",
    N: "Non-allowable",
}


def lay_out_description(analyses: Sequence[Analysis], digits: Any, name: Names) -> Grid:
    """The levels of `by` stand side by side."""
    found = {each: describe(each) for each in working(analyses)}
    if analyses[1:]:
        measured = {line.column for own in found.values() for line in own if line.level is None}
        found = {each: describe(each, measured) for each in found}
    skewed = {line.variable for lines in found.values() for line in lines if line.skewed}
    grids = [_lay_out(each, lines, skewed, digits, name) for each, lines in found.items()]
    if analyses[0].subgroup is None:
        return grids[0]
    cells = [{(k, row[0]): row[1:] for k, rows in grid.sections for row in rows} for grid in grids]
    sections: dict[str, list[list[str]]] = {}
    for key in merged(cells):
        row = [text for own in cells for text in own.get(key, [""] * grids[0].width)]
        sections.setdefault(key[0], []).append([key[1], *row])
    notes = [*dict.fromkeys(note for grid in grids for note in grid.notes)]
    notes += [Marked(f"{name.subgroup(k)} could not be analysed.") for k in analyses if k.failure]
    spanners = [Marked(name.subgroup(each)) for each in working(analyses)]
    return Grid(
        "Role",
        "Variable",
        spanners,
        grids[0].headers,
        list(sections.items()),
        notes,
        ("by", "group"),
    )


def _lay_out(
    analysis: Analysis, found: Sequence[Line], skewed: set[str], digits: Any, name: Names
) -> Grid:
    levels = levels_of(analysis)
    places = None if digits is None else min(whole_number(digits, "digits", 0), 15)
    blanks = [""] * (len(levels) - 1)

    def counts(label: str, values: Sequence[int]) -> list[list[str]]:
        return [[label, *(f"{value:,}" for value in values), *blanks]] if any(values) else []

    lost = [e for e in analysis.account.exclusions if not e.asked_for and e.reason != UNKNOWN_LEVEL]
    rows = counts("Analysed", sizes_of(analysis))
    rows += counts(
        "Left out for missing values",
        [sum(e.by_group.get(v.code, 0) for e in lost) for v in levels],
    )
    if cluster := analysis.study.design.cluster:
        rows += counts(f"Clusters ({name(cluster)})", clusters_of(analysis)[:-1])
    for (outcome, censored), own_rows in flow_of([analysis]).lost.items():
        # Unless some were left out, the count of missing outcomes below is the same.
        if censored or lost:
            label = f"{outcome_title(outcome, name)}: {'censored' if censored else 'missing'}"
            rows += counts(f"{label}, of those analysed", own_rows[:-1].tolist())
    sections = [(name.counted, rows)]
    for role, own in itertools.groupby(found, lambda line: line.role):
        rows = []
        for variable, lines in itertools.groupby(own, lambda line: line.variable):
            title = _title(variable, name)
            for line in lines:
                number = line.level is None
                total = number and role == OUTCOME and analysis.outcomes[0].per()
                # A cell's total says nothing of how its people differ.
                if not total or all(each.is_personal for each in analysis.outcomes):
                    rows.append([_label(line, name), *_cells(line, places)])
                    if number and variable in skewed:
                        rows.append(
                            [f"{title}, median (quartiles)", *_medians(line, places), *blanks]
                        )
                if total:
                    spec = f",.{decimals(line.counts, 0) * bool((line.counts % 1).any())}f"
                    rows.append(
                        [f"{title}, total", *(write(k, spec) for k in line.counts), *blanks]
                    )
            gaps = analysis.account.missing.get(line.column)
            absent = (
                line.absent.round().astype(int).tolist()
                if gaps is None
                else [gaps.get(v.code, 0) for v in levels]
            )
            rows += counts(f"{_title(line.column, name)}: missing, n", absent)
        sections.append((name(ROLES[role]), rows))

    groups = [name(level.value) for level in levels]
    differences = ["Standardized difference"]
    if len(levels) > 2:
        differences = [f"Std. difference, {group}" for group in groups[:-1]]
    headers = [
        *(name.group(*side) for side in sides_of(analysis)),
        *differences,
    ]
    return Grid(
        "Role", "Variable", [], headers, sections, list(map(Marked, _notes(analysis, name)))
    )


def _title(variable: str, name: Names) -> str:
    return name(variable) if name(variable) != variable else name.among(variable)


def _label(line: Line, name: Names) -> str:
    if line.level is None:
        return f"{_title(line.variable, name)}, mean (SD)"
    level = f": {name.level(line.variable, line.level)}" if line.level else ""
    return f"{_title(line.variable, name)}{level}, n (%)"


def _spec(line: Line, places: int | None) -> str:
    spreads = line.variances**0.5
    places = decimals([min(spreads[spreads > 0], default=1)], 1) if places is None else places
    # A year takes no comma.
    return f"{',' * bool(np.abs(line.means).max() >= 10_000)}.{places}f"


def _medians(line: Line, places: int | None) -> list[str]:
    spec, each = _spec(line, places), zip(line.median, line.lower, line.upper, strict=True)
    return ["{} ({}, {})".format(*(write(value, spec) for value in own)) for own in each]


def _cells(line: Line, places: int | None) -> list[str]:
    if line.level is None:
        spreads, spec = line.variances**0.5, _spec(line, places)
        cells = [
            f"{write(m, spec)} ({write(s, spec)})" for m, s in zip(line.means, spreads, strict=True)
        ]
    else:
        spec = f".{1 if places is None else places}f"
        pairs = zip(line.counts, line.means, strict=True)
        cells = [f"{count:,.0f} ({write(100 * share, spec)})" for count, share in pairs]
    return [*cells, *(write(value, ".2f") for value in line.differences)]


def _notes(analysis: Analysis, name: Names) -> Iterator[str]:
    study = analysis.study
    yield (
        f"Groups by {name(study.roles.group)}. A standardized difference is the disadvantaged "
        f"group's mean or proportion minus that of {name(study.levels[0].value)} (advantaged), "
        "over the root of their average variance. Nothing is adjusted for covariates."
    )
    if weights := weights_words(study.design, name):
        totals = ", and totals their sums" * bool(analysis.outcomes[0].per())
        yield f"Counts are {name.counted.lower()}{totals}. All else is weighted by {weights}."
    rates = (each for each in analysis.outcomes if each.per())
    if any(own.has_missing(each.name, g) for each in rates for own, g in sides_of(analysis)):
        yield "The total time includes rows with a missing count, so the totals do not give a rate."
    yield from averaging_note(analysis)
    if analysis.account.imputed:
        yield "Missing values are counted before imputation. Outcomes are not imputed."
    elif any(analysis.account.missing.values()):
        yield (
            "Missing values are counted before any row was left out for them. The other figures "
            "describe the analysed rows that have a value."
        )

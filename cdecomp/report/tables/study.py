"""Lay a result out for a study: a row for each outcome, time, group and subgroup."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import Estimate
from ...inference.estimates import GAPS
from ...outcomes.mean import Outcome
from ...postestimation.parts import baseline_words
from ...postestimation.tidy import NUMBERS, on_scale
from ..text.problems import problems_of
from ..text.subgroups import working
from ..text.summary import ALARM_MARK
from .estimates import read_quantities
from .figures import Figures
from .grid import Grid, Marked
from .labels import PARTS, cell_parts

Parts = Mapping[Analysis, tuple[pd.DataFrame, Analysis]]
Rows = list[tuple[str, Analysis, Cell]]
_MEANS = ("mean_disadvantaged", "mean_advantaged")


def sections_of(figures: Figures) -> Iterator[tuple[str, Outcome, Rows]]:
    """The times of one curve share a section, and the decimals of the last."""
    name = figures.name
    for own in working(figures.analyses)[0].curves:
        names, rows = {outcome.name for outcome in own}, Rows()
        for analysis in figures.analyses:
            for cell in (c for each in analysis.comparisons for c in analysis.within(each)):
                if cell.outcome.name in names:
                    parts = cell_parts(analysis, cell, name) + [cell.outcome.when(name)] * (
                        len(own) > 1
                    )
                    rows.append((", ".join(parts) or "All", analysis, cell))
        title = (
            figures.with_units(own[-1].series(name), own[-1]) if own[1:] else figures.title(own[0])
        )
        yield title, own[-1], rows


def lay_out_study(figures: Figures, quantities: Any) -> Grid:
    name, first = figures.name, working(figures.analyses)[0]
    shown = [*_MEANS, *GAPS, *["percent_reduction"] * (figures.scale != "ratio")]
    shown = shown if quantities is None else read_quantities(figures, quantities)
    groups = {_MEANS[1]: name.group(first.study, 0)}
    groups[_MEANS[0]] = (
        "Disadvantaged group" if first.comparisons[1:] else name.group(first.study, 1)
    )

    def cells(analysis: Analysis, cell: Cell, outcome: Outcome, own: Figures) -> list[str]:
        return [own.text(cell, quantity, outcome).removesuffix(ALARM_MARK) for quantity in shown]

    notes = [
        "The groups' columns give their standardized values. The reduction is the part of the "
        "disparity that the intervention would remove, and the residual the part that would remain."
    ]
    if figures.scale == "ratio":
        notes[0] += " Both are ratios, whose product is the observed one."
    elif any(figures.factor(each) == 100 == each.percent for each in first.outcomes):
        notes[0] += " Differences between percentages are in percentage points."
    if "percent_reduction" in shown and any(
        c["observed"].includes_zero for k in figures.analyses for c in k.cells
    ):
        notes.append("A percentage is unbounded where the observed disparity could be zero.")
    headers = [groups.get(quantity) or name.title(quantity) for quantity in shown]
    return _grid(figures, headers, cells, problems_of(figures.analyses, name), notes)


def part_values(found: Parts, analysis: Analysis, cell: Cell) -> list[Estimate]:
    start = len(PARTS) * analysis.cells.index(cell)
    numbers = found[analysis][0][NUMBERS].to_numpy()[start : start + len(PARTS)]
    return [Estimate(*row) for row in numbers.tolist()]


def part_doubted(found: Parts, analysis: Analysis, cell: Cell) -> bool:
    return cell.doubtful or found[analysis][1].cells[analysis.cells.index(cell)].doubtful


def lay_out_parts(figures: Figures, found: Parts) -> Grid:
    name, first = figures.name, working(figures.analyses)[0]

    def cells(analysis: Analysis, cell: Cell, outcome: Outcome, own: Figures) -> list[str]:
        mark = ALARM_MARK * (part_doubted(found, analysis, cell) and not cell.doubtful)
        texts = [
            own.write(value, outcome)
            for value in (cell["observed"], *part_values(found, analysis, cell))
        ]
        return [texts[0], *(text and text + mark for text in texts[1:])]

    problems = problems_of(figures.analyses, name)
    problems += problems_of([found[each][1] for each in working(figures.analyses)], name)
    notes = [
        "The four parts add up to the observed disparity. Baseline is the gap if everyone had "
        f"{name.within(baseline_words(first, None))}. Prevalence comes from how often "
        "each group gets "
        "the other values, effect from what those do for each group, and selection from who gets "
        "them. Selection is blank where the models leave no room for it."
    ]
    headers = list(map(name.title, ["observed", *PARTS]))
    return _grid(figures, headers, cells, list(dict.fromkeys(problems)), notes, False)


def _grid(
    figures: Figures,
    headers: list[str],
    cells: Callable[[Analysis, Cell, Outcome, Figures], list[str]],
    problems: Sequence[str],
    notes: Sequence[str],
    reduction: bool = True,
) -> Grid:
    sections = []
    for title, outcome, rows in sections_of(figures):
        gaps = [
            on_scale(c, "reduction", figures.scale)
            for *_, c in rows
            if c.outcome.name == outcome.name
        ]
        own = figures.fitted_to(gaps, outcome, "reduction")
        body = [
            [label + ALARM_MARK * bool(c.alarms), *cells(k, c, outcome, own)]
            for label, k, c in rows
        ]
        sections.append((title, body))
    marked = [Marked(text, ALARM_MARK) for text in problems]
    every = [*marked, *map(Marked, (*notes, *figures.notes(reduction)))]
    return Grid("Outcome", "Analysis", [], headers, sections, every)

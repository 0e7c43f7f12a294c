"""Lay out some results beside their differences, and the contributions of each variable."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

from ...analysis.estimate import Estimate
from ...inference.joint import Difference
from ...postestimation.comparing import Compared, Match
from ...postestimation.contributions import Contributed
from ..text.comparison import (
    comparison_notes,
    comparison_problems,
    contribution_note,
    contribution_problems,
    match_title,
    side_names,
    term_name,
)
from ..text.summary import ALARM_MARK
from .figures import Figures
from .grid import Grid, Marked
from .labels import cell_parts


def p_text(value: float) -> str:
    if math.isnan(value):
        return ""
    return "<0.001" if value < 0.001 else f"{value:.3f}" if value < 0.1 else f"{value:.2f}"


def lay_out_comparison(found: Compared, figures: Figures, quantities: Sequence[str]) -> Grid:
    name, sides = figures.name, side_names(found, figures.name)
    sections = [
        (
            f"{match_title(found, match, figures)}: {name.title(q)}",
            list(_rows(found, match, q, figures)),
        )
        for match in found.matches
        for q in quantities
    ]
    against = "Ratio to" if figures.scale == "ratio" else "Difference from"
    headers = ["Estimate", f"{against} {sides[found.reference]}", "P value"]
    if found.apart:
        headers, sections = headers[:1], [(k, [row[:2] for row in rows]) for k, rows in sections]
    notes = [Marked(text, ALARM_MARK) for text in comparison_problems(found, name)]
    notes += map(Marked, comparison_notes(found, figures))
    stub = {"by": "Subgroup", "group": "Group", "result": "Result"}[found.kind]
    return Grid("Quantity", stub, [], headers, sections, notes)


def _rows(found: Compared, match: Match, quantity: str, figures: Figures) -> Iterator[list[str]]:
    outcome, scale = match.entries[found.reference].cell.outcome, figures.scale

    def cells(each: Difference) -> list[str]:
        value = Estimate(*each[:4])
        text = figures.fitted_to([value, *gaps], outcome, quantity).write(value, outcome, quantity)
        return [text, p_text(each.p_value)]

    differences = match.differences(quantity, scale, found.steps)
    gaps = [Estimate(*each[:4]) for each in differences]
    figures = figures.fitted_to(gaps, outcome, quantity)
    for j, (side, entry) in enumerate(
        zip(side_names(found, figures.name), match.entries, strict=True)
    ):
        own = ["Reference", ""] if j == found.reference else cells(differences[j])
        yield [
            side + ALARM_MARK * entry.cell.failed,
            figures.text(entry.cell, quantity, outcome),
            *own,
        ]
    if found.sides[2:] and not found.apart:
        yield ["Any difference", "", "", p_text(found.wald(match, quantity, scale)["p_value"])]
        if found.numeric:
            yield [
                "Trend, per unit",
                "",
                *cells(match.differences(quantity, scale, found.slope(match))[0]),
            ]


def lay_out_contributions(found: Contributed, figures: Figures) -> Grid:
    name, sections = figures.name, []
    for (analysis, cell), shares in itertools.groupby(found.shares, lambda share: share.whole):
        rows, own = [], list(shares)
        figures = figures.fitted_to([each.amount for each in own], cell.outcome, "reduction")
        for each in own:
            mark = ALARM_MARK * any(entry.cell.alarms != [] for entry in each.entries)
            amount = figures.write(each.amount, cell.outcome)
            percent = figures.write(each.percent, cell.outcome, "percent_reduction")
            rows.append([term_name(each.term, name), amount + mark, percent])
        title = ", ".join([figures.title(cell.outcome), *cell_parts(analysis, cell, name)])
        sections.append(
            (title, [[name.title("observed"), figures.text(cell, "observed"), ""], *rows])
        )
    notes = [
        Marked(text, ALARM_MARK) for text in contribution_problems(figures.analyses, found, name)
    ]
    notes += map(Marked, [contribution_note(), *figures.notes()])
    headers = ["Estimate", name.title("percent_reduction")]
    return Grid("Outcome", "Term", [], headers, sections, notes)

"""Forest plots of a comparison, and of contributions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...analysis.estimate import Estimate
from ...errors import CdecompError
from ...postestimation.comparing import Compared
from ...postestimation.contributions import Contributed
from ..tables.figures import Figures
from ..tables.labels import cell_parts, outcome_title
from ..text.comparison import match_title, side_names, term_name
from .forest import Panel, Point, axis_label, draw_forest, null_of, point_of, telling

MOST_MATCHES = 8


def comparison_plot(found: Compared, figures: Figures, quantities: Sequence[str], ax: Any) -> Any:
    if len(found.matches) > MOST_MATCHES:
        raise CdecompError(
            f"This plot has a row for each outcome, group and estimator, and here there are "
            f"{len(found.matches)}. Narrow the results to at most {MOST_MATCHES} with select()."
        )
    name, sides, panels = figures.name, side_names(found, figures.name), []
    what = name.title(quantities[0]) if len(quantities) == 1 else "Estimate"
    against = "Ratio to" if figures.scale == "ratio" else "Difference from"
    for match in found.matches:
        outcome, units = match.entries[0].cell.outcome, quantities != ["percent_reduction"]
        points = [point_of(figures, entry.cell, q) for q in quantities for entry in match.entries]
        axis = axis_label(figures, outcome, what, units)
        panels.append(
            Panel(match_title(found, match, figures), axis, points, null_of(figures, quantities))
        )
        reference = match.entries[found.reference].cell
        points = [
            Point("reference")
            if j == found.reference
            else point_of(figures, entry.cell, q, Estimate(*gap[:4]))._replace(
                doubtful=entry.cell.doubtful or reference.doubtful
            )
            for q in quantities
            for j, (entry, gap) in enumerate(
                zip(match.entries, match.differences(q, figures.scale, found.steps), strict=True)
            )
        ]
        axis = axis_label(figures, outcome, "Comparison", units)
        title, null = f"{against} {sides[found.reference]}", float(figures.scale == "ratio")
        panels += [Panel(title, axis, points, null)] * (not found.apart)
    labels = telling([(name.title(q), side) for q in quantities for side in sides])
    return draw_forest(labels, panels, ax, 2)


def contributions_plot(found: Contributed, figures: Figures, ax: Any) -> Any:
    name, panels = figures.name, []
    for outcome in figures.analyses[0].outcomes:
        shares = [each for each in found.shares if each.whole.cell.outcome.name == outcome.name]
        points = [
            point_of(figures, each.whole.cell, "reduction", each.amount)._replace(
                doubtful=any(entry.cell.doubtful for entry in each.entries)
            )
            for each in shares
        ]
        axis = axis_label(figures, outcome, name.title("reduction"))
        panels.append(Panel(outcome_title(outcome, name), axis, points, 0))
    labels = [", ".join([*cell_parts(*k.whole, name), term_name(k.term, name)]) for k in shares]
    return draw_forest(labels, panels, ax, figures.columns)

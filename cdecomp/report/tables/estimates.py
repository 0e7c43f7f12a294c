"""Lay a result out like the paper's Table 3, as plain text in cells."""

from __future__ import annotations

import string
from typing import Any

from ...analysis.cells import Analysis
from ...arguments import as_list, choice
from ...errors import CdecompError, listing
from ...outcomes.mean import Outcome
from ..text.problems import problems_of, warn_if_unstable
from ..text.subgroups import working
from ..text.summary import ALARM_MARK
from .figures import Figures
from .grid import Grid, Marked
from .labels import HEADINGS, TITLES


def read_quantities(figures: Figures, quantities: Any) -> list[str]:
    shown = list(dict.fromkeys(choice(q, "quantities", TITLES) for q in as_list(quantities)))
    if not shown:
        raise CdecompError(f"quantities is empty. Choose from {listing(TITLES)}.")
    if "percent_reduction" in shown:
        if figures.scale == "ratio":
            raise CdecompError(
                "percent_reduction is a share of a difference. Leave it, or scale, out."
            )
        warn_if_unstable(figures.analyses)
    return shown


def lay_out(figures: Figures, quantities: Any) -> Grid:
    shown, name, analyses = read_quantities(figures, quantities), figures.name, figures.analyses
    sections: dict[str, list[list[str]]] = {}
    for analysis in analyses:
        for comparison in analysis.comparisons:
            group = name(comparison.group) * (len(analysis.comparisons) > 1)
            prefix = ", ".join(filter(None, [name.subgroup(analysis), group]))
            for estimator in analysis.estimators:
                cells = [c for c in analysis.within(comparison) if c.estimator == estimator]
                label = name(estimator.label) + ALARM_MARK * any(cell.failed for cell in cells)
                heading = ": ".join(filter(None, [prefix, name(HEADINGS[estimator.variant])]))
                row = [label, *(figures.text(cell, q) for cell in cells for q in shown)]
                sections.setdefault(heading, []).append(row)

    spanners, notes = [], []
    for i, outcome in enumerate(working(analyses)[0].outcomes):
        mark = string.ascii_lowercase[i % 26] * (1 + i // 26)
        spanners.append(Marked(figures.title(outcome), mark))
        notes.append(Marked(_observed_note(figures, outcome), mark))
    notes += [Marked(sentence, ALARM_MARK) for sentence in problems_of(analyses)]
    notes += map(Marked, figures.notes())
    headers = list(map(name.title, shown))
    return Grid("Method", "Estimator", spanners, headers, list(sections.items()), notes)


def _observed_note(figures: Figures, outcome: Outcome) -> str:
    name = figures.name
    parts = [
        part for each in working(figures.analyses) for part in _observed(figures, each, outcome)
    ]
    units = "" if figures.scale == "ratio" else outcome.units(name, figures.factor(outcome))
    unit = f", {'in ' * units.startswith('percentage')}{units}" if units else ""
    method = "" if outcome.is_mean else f" {outcome.method}"
    event = f" The event is {outcome.event_phrase()}." if outcome.event else ""
    return f"Observed disparity{unit}: {'; '.join(parts)}.{event}{method}"


def _observed(figures: Figures, analysis: Analysis, outcome: Outcome) -> list[str]:
    parts, name = [], figures.name
    for comparison in analysis.comparisons:
        # The observation arm follows the variant, so the rows may differ in what they observe.
        by_value: dict[str, dict[str, None]] = {}
        for cell in (c for c in analysis.working(comparison) if c.outcome.name == outcome.name):
            text = figures.text(cell, "observed").removesuffix(ALARM_MARK)
            by_value.setdefault(text, {})[cell.estimator.family] = None
        values = "; ".join(f"{value} for {', '.join(who)}" for value, who in by_value.items())
        group = name(comparison.group) * (len(analysis.comparisons) > 1)
        who = ", ".join(filter(None, [name.subgroup(analysis), group]))
        who += ":" * bool(analysis.subgroup)
        parts.append(f"{who} {values if len(by_value) > 1 else ''.join(by_value)}".lstrip())
    return parts

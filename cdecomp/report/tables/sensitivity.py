"""Lay out the bounds of a sensitivity analysis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...analysis.cells import Analysis
from ...arguments import whole_number
from ...postestimation.bounds import QUANTITIES, Bounds
from ..text.problems import problems_of
from ..text.sensitivity import doubted_benchmarks, notes, number_format, scenario_rows, share, spans
from .grid import Grid, Marked
from .labels import Names, cell_title


def lay_out_sensitivity(
    analysis: Analysis, bounds: Sequence[Bounds], digits: Any, name: Names
) -> Grid:
    advice, sections, robustness = not name.for_study, [], []
    for each in bounds:
        cell, spec, rows = each.cell, number_format(each), []
        spec = spec if digits is None else f".{min(whole_number(digits, 'digits', 0), 15)}f"
        for label, shares, scenario in scenario_rows(each):
            if scenario.benchmark:
                label = f"{scenario.times:g} × {' + '.join(map(name, scenario.benchmark))}"
            cells = (spans(each, each.under(scenario, quantity), spec) for quantity in QUANTITIES)
            rows.append([label, *shares, *(f"{a} ({b})" if b else a for a, b in cells)])
        title = cell_title(analysis, cell, name)
        sections.append((f"{title} (percentage points)" if cell.outcome.binary else title, rows))
        values = {quantity: each.robustness(quantity, each.modifier) for quantity in QUANTITIES}
        listed = "; ".join(
            f"{k} {share(a)} ({share(b)} for its interval)" for k, (a, b) in values.items()
        )
        robustness.append(f"Robustness values for {title}: {listed}.")
    texts = problems_of([analysis], None if advice else name)
    texts += [*doubted_benchmarks(analysis, bounds, advice), *robustness]
    texts += [text.replace("R2", "R²") for text in notes(analysis, bounds, advice)]
    if analysis.options.method != "none":
        texts.append(f"In parentheses: {100 * analysis.options.level:g}% intervals for the bounds.")
    headers = ["R², outcome", "R², intervention", *map(name.title, QUANTITIES)]
    return Grid("Outcome", "Confounder", [], headers, sections, list(map(Marked, texts)))

"""The forest plot of a result's estimates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import scaled
from ...inference.estimates import MEANS
from ...outcomes.mean import Namer
from ..tables.labels import outcome_title
from .panels import BLUE, GREY, UNRELIABLE, VERMILION, height_of, make_panels, returned, wrapped


def forest(analysis: Analysis, quantities: Sequence[str], name: Namer, ax: Any) -> Any:
    rows = [
        (c, e, q) for c in analysis.comparisons for e in analysis.estimators for q in quantities
    ]
    varied = [len(set(column)) > 1 for column in zip(*rows, strict=True)]
    varied = varied if any(varied) else [False, True, False]
    texts = [(name(c.group), name(e.label), name(q)) for c, e, q in rows]
    labels = [wrapped(", ".join(np.array(parts)[varied]), 36) for parts in texts]
    axes = make_panels(len(analysis.outcomes), 3, (4.2, height_of(labels) + 0.9), ax, sharey=True)
    for panel, outcome in zip(axes, analysis.outcomes, strict=True):
        cells = {(c.comparison, c.estimator): c for c in analysis.cells if c.outcome == outcome}
        for y, (comparison, estimator, quantity) in enumerate(rows):
            factor = 1 if quantity == "percent_reduction" else outcome.percent
            _draw_estimate(panel, y, cells[comparison, estimator], quantity, factor)
        if not set(quantities) <= set(MEANS):
            panel.axvline(0, color=GREY, linewidth=0.8, linestyle="--")
        notes = []
        if (units := outcome.units(name)) and quantities != ["percent_reduction"]:
            event = outcome.binary and not outcome.mark and outcome.event
            notes.append(f"{units} of {name(event)}" if event else units)
        if analysis.options.method != "none":
            notes.append(f"{100 * analysis.options.level:g}% CI")
        what = name(quantities[0]) if len(quantities) == 1 else "Estimate"
        label = wrapped(f"{what} ({', '.join(notes)})" if notes else what, 50)
        if any(cell.doubtful for cell in cells.values()):
            label += f"\n\N{MULTIPLICATION SIGN} {UNRELIABLE}"
        panel.set_xlabel(label)
        panel.set_title(wrapped(outcome_title(outcome, name), 40), fontsize=11)
        panel.locator_params(axis="x", nbins=6)
        panel.set_yticks(range(len(rows)), labels)
        panel.set_ylim(len(rows) - 0.4, -0.6)
    return returned(axes)


def _draw_estimate(panel: Any, y: float, cell: Cell, quantity: str, factor: float) -> None:
    if cell.failed:
        where = panel.get_yaxis_transform()
        panel.text(0.02, y, "could not run", transform=where, va="center", color=GREY, fontsize=9)
        return
    value = scaled(cell[quantity], factor)
    colour, marker, line = (VERMILION, "X", ":") if cell.doubtful else (BLUE, "o", "-")
    if np.isinf(value.conf_low):
        across = panel.get_yaxis_transform()
        arrow = {"arrowstyle": "<->", "color": colour, "linestyle": line, "linewidth": 1.5}
        panel.annotate("", (0, y), (1, y), across, across, arrow)
        panel.annotate("unbounded", (0.03, y), (0, 5), across, "offset points", color=GREY, size=9)
    else:
        panel.hlines(y, value.conf_low, value.conf_high, color=colour, linestyle=line)
    panel.plot(value.estimate, y, marker, color=colour, markersize=9 if cell.doubtful else 6)

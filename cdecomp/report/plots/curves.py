"""The means of a survival measure, over time."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import astuple
from typing import Any

import numpy as np

from ...analysis.cells import Analysis, Cell
from ...errors import CdecompError
from ...inference.estimates import MEANS
from ..tables.figures import Figures
from .panels import BLUE, GREY, ORANGE, UNRELIABLE, VERMILION, make_panels, returned, wrapped

_STYLES = ((BLUE, "-", "o"), (VERMILION, "-", "s"), (ORANGE, "--", "^"), (GREY, "--", "v"))


def curves_in(analysis: Analysis) -> list[list[Cell]]:
    """Gather the cells that differ only in their time."""
    found: dict[Any, dict[float, Cell]] = defaultdict(dict)
    for cell in analysis.cells:
        if (mark := cell.outcome.mark) and not cell.failed:
            found[mark.curve, cell.comparison, cell.estimator][mark.time] = cell
    return [[own[time] for time in sorted(own)] for own in found.values()]


def curves(figures: Figures, ax: Any) -> Any:
    name = figures.name
    found = [(each, cells) for each in figures.analyses for cells in curves_in(each)]
    if not found:
        raise CdecompError(
            "Curves need a survival outcome, such as 'risk(Surv(time, status), c(1, 2, 5))'."
        )
    axes = make_panels(len(found), 2, (4.8, 3.6), ax)
    for panel, (analysis, cells) in zip(axes, found, strict=True):
        first, mark = cells[0], cells[0].outcome.mark
        assert mark is not None
        times = [cell.outcome.mark.time for cell in cells if cell.outcome.mark]
        zero, one = (name.group(first.comparison.study, g) for g in (0, 1))
        labels = (zero, one, f"{one}, counterfactual", f"{zero}, counterfactual")[
            : len(first.estimates.values)
        ]
        for quantity, label, (colour, line, marker) in zip(MEANS, labels, _STYLES, strict=False):
            value, _, low, high = first.outcome.percent * np.transpose(
                [astuple(c[quantity]) for c in cells]
            )
            panel.plot(
                times,
                value,
                line,
                marker=marker,
                markersize=3,
                color=colour,
                label=wrapped(label, 34),
            )
            panel.fill_between(
                times, low, high, color=colour, alpha=0.15, linewidth=0 if cells[1:] else 2
            )
        cause = "" if mark.cause is None else f", cause {name(mark.cause)}"
        cause += f", event: {first.outcome.event_phrase(name)}" if first.outcome.event else ""
        title = ", ".join(filter(None, [name.subgroup(analysis), name(first.estimator.label)]))
        panel.set_title(wrapped(title + cause, 50), fontsize=11)
        lines = [wrapped(name(mark.x), 50)]
        if analysis.options.method != "none":
            lines[0] += f" (bands: pointwise {100 * analysis.options.level:g}% CI)"
        if doubtful := [f"{time:g}" for time, c in zip(times, cells, strict=True) if c.doubtful]:
            lines.append(wrapped(f"At {', '.join(doubtful)}, {UNRELIABLE}", 60))
        panel.set(xlabel="\n".join(lines), ylabel=mark.y, xlim=(0, None), ylim=(0, None))
        panel.legend(fontsize=9, frameon=False)
    return returned(axes)

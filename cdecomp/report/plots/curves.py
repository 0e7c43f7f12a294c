"""The means of a survival measure, over time."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import astuple
from typing import Any

import numpy as np

from ...analysis.cells import Analysis, Cell
from ...errors import CdecompError
from ...inference.estimates import MEANS
from ..tables.labels import Namer, percent
from .panels import BLUE, GREY, ORANGE, UNRELIABLE, VERMILION, make_panels, returned, wrapped

_STYLES = ((BLUE, "-", "o"), (VERMILION, "-", "s"), (ORANGE, "--", "^"), (GREY, "--", "v"))
_AXES = {"risk": "Risk (%)", "rmst": "Restricted mean survival time", "time_lost": "Mean time lost"}


def curves_in(analysis: Analysis) -> list[list[Cell]]:
    """Gather the cells that differ only in their time."""
    found: dict[Any, dict[float, Cell]] = defaultdict(dict)
    for cell in analysis.cells:
        if (each := cell.outcome.survival) and not cell.failed:
            key = (each.kind, each.clock, each.cause, cell.comparison, cell.estimator)
            found[key][each.horizon] = cell
    return [[own[time] for time in sorted(own)] for own in found.values()]


def curves(analysis: Analysis, name: Namer, ax: Any) -> Any:
    found = curves_in(analysis)
    if not found:
        raise CdecompError(
            "Curves need a survival outcome, such as 'risk(Surv(time, status), c(1, 2, 5))'."
        )
    axes = make_panels(len(found), 2, (4.8, 3.6), ax)
    for panel, cells in zip(axes, found, strict=True):
        first, measure = cells[0], cells[0].outcome.survival
        assert measure is not None
        times = [cell.outcome.survival.horizon for cell in cells if cell.outcome.survival]
        zero, one = (name(level.value) for level in first.comparison.study.levels)
        if zero.isdigit():
            zero, one = (f"{name(analysis.study.roles.group)} = {text}" for text in (zero, one))
        labels = (zero, one, f"{one}, counterfactual", f"{zero}, counterfactual")[
            : len(first.estimates.values)
        ]
        for quantity, label, (colour, line, marker) in zip(MEANS, labels, _STYLES, strict=False):
            value, _, low, high = percent(first.outcome) * np.transpose(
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
        cause = "" if measure.cause is None else f", cause {name(measure.cause)}"
        panel.set_title(wrapped(f"{name(first.estimator.label)}{cause}", 50), fontsize=11)
        lines = [wrapped(name(measure.time.text), 50)]
        if analysis.options.method != "none":
            lines[0] += f" (bands: pointwise {100 * analysis.options.level:g}% CI)"
        if doubtful := [f"{time:g}" for time, c in zip(times, cells, strict=True) if c.doubtful]:
            lines.append(wrapped(f"At {', '.join(doubtful)}, {UNRELIABLE}", 60))
        panel.set(
            xlabel="\n".join(lines), ylabel=_AXES[measure.kind], xlim=(0, None), ylim=(0, None)
        )
        panel.legend(fontsize=9, frameon=False)
    return returned(axes)

"""The observed disparity, and the two parts that add up to it."""

from __future__ import annotations

import math
from typing import Any

from ...analysis.cells import Cell
from ...analysis.estimate import decimals, scaled
from ...errors import CdecompError
from ..tables.figures import Figures
from ..tables.labels import Names, cell_title
from .panels import BLUE, GREY, ORANGE, UNRELIABLE, make_panels, returned, wrapped

_MOST_PANELS = 6


def decomposition(figures: Figures, ax: Any) -> Any:
    name = figures.name
    cells = [(each, cell) for each in figures.analyses for cell in each.cells if not cell.failed]
    if not 0 < len(cells) <= _MOST_PANELS:
        raise CdecompError(
            f"This plot has a panel for each outcome, group and estimator, and here there are "
            f"{len(cells)}. Narrow the result to at most {_MOST_PANELS} with select()."
        )
    axes = make_panels(len(cells), 1, (5.6, 2.6), ax)
    for panel, (analysis, cell) in zip(axes, cells, strict=True):
        _draw(panel, cell, name)
        panel.set_title(wrapped(cell_title(analysis, cell, name), 60), fontsize=11)
    return returned(axes)


def _draw(panel: Any, cell: Cell, name: Names) -> None:
    """Every bar starts at zero, so that its interval can be read from the axis."""
    quantities = ("observed", "reduction", "residual")
    values = [scaled(cell[quantity], cell.outcome.percent) for quantity in quantities]
    styles = (("#BBBBBB", ""), (ORANGE, "//"), (BLUE, ""))
    for y, (value, (colour, hatch)) in enumerate(zip(values, styles, strict=True)):
        panel.barh(y, value.estimate, 0.55, color=colour, hatch=hatch, edgecolor="white")
        panel.plot(
            [value.conf_low, value.conf_high], [y, y], color="black", marker="|", linewidth=1
        )
    panel.axvline(0, color=GREY, linewidth=0.8)
    places = decimals([values[0].estimate, values[0].std_error], 1)
    spec = f".{min(max(places, decimals([2 * values[1].std_error], 0, 1)), places + 3)}f"
    texts = [
        f"{wrapped(name.title(q), 24)}\n{v:{spec}}" for q, v in zip(quantities, values, strict=True)
    ]
    panel.set_yticks(range(3), list(map(str.__add__, ("", "= ", "+ "), texts)))
    panel.set_ylim(2.5, -0.5)
    panel.use_sticky_edges = False
    panel.locator_params(axis="x", nbins=6)
    zero, one = (name(level.value) for level in cell.comparison.study.levels)
    notes = list(filter(None, [cell.outcome.units(name)]))
    if not math.isnan(values[0].conf_low):
        notes.append(f"{100 * cell.estimates.level:g}% CI")
    group = wrapped(f"{name(cell.comparison.study.roles.group)}: {one} minus {zero}", 50)
    label = f"{group}\n({', '.join(notes)})" if notes else group
    panel.set_xlabel(f"{label}\n{UNRELIABLE}" if cell.doubtful else label)

"""Contours of a bound over a confounder's two strengths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.cells import Analysis
from ...errors import CdecompError
from ...postestimation.bounds import Bounds
from ..tables.labels import Names, cell_title
from .panels import BLUE, GREY, VERMILION, make_panels, returned, wrapped


def contours(
    analysis: Analysis,
    bounds: Sequence[Bounds],
    quantity: str,
    interval: bool,
    name: Names,
    ax: Any,
) -> Any:
    if interval and analysis.options.method == "none":
        raise CdecompError("interval=True needs intervals, but this result has inference='none'.")
    axes = make_panels(len(bounds), 2, (4.4, 4.2), ax)
    for panel, each in zip(axes, bounds, strict=True):
        cell = each.cell
        _draw(panel, each, quantity, interval, name)
        side = "lower" if cell[quantity].estimate > 0 else "upper"
        what = f"{100 * analysis.options.level:g}% limit" if interval else "bound"
        unit = " (percentage points)" if cell.outcome.binary else ""
        title = wrapped(cell_title(analysis, cell, name), 55)
        panel.set_title(
            f"{title}\n{wrapped(f'{name.title(quantity)}: {side} {what}{unit}', 60)}", fontsize=10
        )
    return returned(axes)


def _draw(panel: Any, bounds: Bounds, quantity: str, interval: bool, name: Names) -> None:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    cell, undoing = bounds.cell, bounds.robustness(quantity, bounds.modifier)[int(interval)]
    on_both = np.array([(undoing,) * 2, (0.01,) * 2, *(s[:2] for s in bounds.scenarios)])
    reaches = on_both.max(axis=0)[::-1]
    # Finer near the axes, where the contours bend.
    on_z, on_y = np.meshgrid(*(min(1.5 * r, 0.99) * np.linspace(0, 1, 120) ** 2 for r in reaches))
    strengths = bounds.strength(on_y, on_z)
    which = ("high", "conf_high") if cell[quantity].estimate <= 0 else ("low", "conf_low")
    grid = np.linspace(0, strengths.max(), 40)
    line = [getattr(bounds.limits(quantity, strength), which[interval]) for strength in grid]
    heights = cell.outcome.percent * np.interp(strengths, grid, line)
    levels = MaxNLocator(8).tick_values(heights.min(), heights.max())
    levels = levels[np.abs(levels) > 1e-9 * np.ptp(levels)]
    lines = panel.contour(on_z, on_y, heights, levels, colors=GREY, linewidths=0.7, linestyles="-")
    panel.clabel(lines, fontsize=8, fmt="%g")
    if heights.min() < 0 < heights.max():
        zero = panel.contour(on_z, on_y, heights, [0], colors=VERMILION, linestyles="dashed")
        panel.clabel(zero, fontsize=9, fmt="%g")
    for number, scenario in enumerate(bounds.scenarios):
        label = f"{scenario.times:g} × {' + '.join(map(name, scenario.benchmark))}"
        label = label if scenario.benchmark else f"{scenario[1]:.1%}, {scenario[0]:.1%}"
        marker = "Dos^vP*X"[number % 8]
        panel.plot(
            scenario[1],
            min(scenario[0], 0.99),
            marker,
            color=BLUE,
            clip_on=False,
            label=wrapped(label, 28),
        )
    if bounds.scenarios:
        panel.legend(fontsize=8, loc="upper right", framealpha=1)
    panel.set_xlabel(
        "Share of effective rows that the confounder would cost"
        if bounds.modifier
        else "Confounder's partial R² with the intervention"
    )
    panel.set_ylabel("Confounder's partial R² with the outcome")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    panel.locator_params(nbins=6)

"""Forest, Love and histogram plots. Colour is never the only thing that tells marks apart."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.numbers import scaled
from ..analysis.record import Analysis, Cell
from ..diagnostics.balance import THRESHOLD
from ..diagnostics.findings import Histogram
from ..errors import CdecompError
from .grid import Namer, percent

# From Okabe and Ito's colour-blind safe palette.
BLUE, ORANGE, VERMILION, GREY = "#0072B2", "#E69F00", "#D55E00", "#666666"


def _label(text: str, width: int) -> str:
    """Wrap a long label, and keep matplotlib from reading it as mathematics."""
    lines = textwrap.wrap(text, width, max_lines=4, placeholder="...")
    return "\n".join(lines).replace("$", r"\$")


def _panels(
    count: int, across: int, size: tuple[float, float], ax: Any, **shared: Any
) -> list[Any]:
    """Make a panel for each of `count` things, or check the axes that the user gave."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise CdecompError(
                f"This plot has {count} panels, but ax has {len(axes)}. Leave ax out."
            )
    else:
        import matplotlib.pyplot as plt

        across = min(across, count)
        down = math.ceil(count / across)
        inches = (size[0] * across + 1.2, size[1] * down + 0.4)
        grid = plt.subplots(
            down, across, figsize=inches, layout="constrained", squeeze=False, **shared
        )
        axes = list(grid[1].ravel())
        for spare in axes[count:]:
            spare.remove()
    for panel in axes[:count]:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9)
    return axes[:count]


def _returned(axes: list[Any]) -> Any:
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def _lines(labels: Sequence[str]) -> float:
    """The height, in inches, that a column of labels needs."""
    return len(labels) * (0.1 + 0.15 * max(label.count("\n") + 1 for label in labels))


def forest(analysis: Analysis, quantities: Sequence[str], name: Namer, ax: Any) -> Any:
    rows = [
        (c, e, q) for c in analysis.comparisons for e in analysis.estimators for q in quantities
    ]
    varied = [len(set(column)) > 1 for column in zip(*rows, strict=True)]
    varied = varied if any(varied) else [False, True, False]
    texts = [(name(c.group), name(e.label), name(q)) for c, e, q in rows]
    labels = [_label(", ".join(np.array(parts)[varied]), 36) for parts in texts]
    axes = _panels(len(analysis.outcomes), 3, (4.2, _lines(labels) + 0.9), ax, sharey=True)
    for panel, outcome in zip(axes, analysis.outcomes, strict=True):
        cells = {(c.comparison, c.estimator): c for c in analysis.cells if c.outcome == outcome}
        for y, (comparison, estimator, quantity) in enumerate(rows):
            factor = 1 if quantity == "percent_reduction" else percent(outcome)
            _draw_estimate(panel, y, cells[comparison, estimator], quantity, factor)
        if not all(quantity.startswith("mean") for quantity in quantities):
            panel.axvline(0, color=GREY, linewidth=0.8, linestyle="--")
        notes = ["percentage points"] * (outcome.binary and quantities != ["percent_reduction"])
        notes += [f"{100 * analysis.options.level:g}% CI"] * (analysis.options.method != "none")
        what = name(quantities[0]) if len(quantities) == 1 else "Estimate"
        label = _label(f"{what} ({', '.join(notes)})" if notes else what, 50)
        if any(cell.doubtful for cell in cells.values()):
            label += "\n\N{MULTIPLICATION SIGN} unreliable: see result.problems"
        panel.set_xlabel(label)
        panel.set_title(_label(name(outcome.name), 40), fontsize=11)
        panel.locator_params(axis="x", nbins=6)
        panel.set_yticks(range(len(rows)), labels)
        panel.set_ylim(len(rows) - 0.4, -0.6)
    return _returned(axes)


def _draw_estimate(panel: Any, y: float, cell: Cell, quantity: str, factor: float) -> None:
    if cell.failed:
        where = panel.get_yaxis_transform()
        panel.text(0.02, y, "could not run", transform=where, va="center", color=GREY, fontsize=9)
        return
    value = scaled(cell[quantity], factor)
    colour, marker, line = (VERMILION, "X", ":") if cell.doubtful else (BLUE, "o", "-")
    panel.hlines(y, value.conf_low, value.conf_high, color=colour, linestyle=line)
    panel.plot(value.estimate, y, marker, color=colour)


def love(balance: pd.DataFrame, top: int, ax: Any) -> Any:
    several = balance["group"].nunique() > 1
    keys = ["group", "weight", "component", "sample", "target"]
    panels = []
    for (group, weight, component, sample, target), rows in balance.groupby(keys, sort=False):
        worst = np.fmax(rows["before"].abs(), rows["after"].abs()) + 1e3 * rows["flagged"]
        shown = rows.loc[worst.nlargest(top).index]
        title = f"{group}: " * several + ", ".join(filter(None, [weight, component]))
        count = f" ({len(shown)} of {len(rows)} terms)" * (len(shown) < len(rows))
        panels.append((f"{_label(title, 44)}\n{_label(f'{sample} to {target}{count}', 44)}", shown))
    labels = [[_label(term, 34) for term in shown["term"]] for _, shown in panels]
    axes = _panels(len(panels), 2, (5.2, max(map(_lines, labels)) * 0.8 + 1.3), ax)
    for panel, (title, shown), names in zip(axes, panels, labels, strict=True):
        y = np.arange(len(shown))
        panel.axvspan(-THRESHOLD, THRESHOLD, color="#EEEEEE")
        panel.axvline(0, color=GREY, linewidth=0.8)
        panel.hlines(y, shown["before"], shown["after"], color="#BBBBBB", linewidth=0.8)
        panel.plot(shown["before"], y, "o", color=ORANGE, fillstyle="none", label="before")
        panel.plot(shown["after"], y, "o", color=BLUE, label="after")
        flagged = shown["after"].where(shown["flagged"])
        panel.plot(flagged, y, "X", color=VERMILION, markersize=10, label="flagged")
        panel.set_yticks(y, names)
        panel.set_ylim(len(shown) - 0.4, -0.6)
        panel.set_title(title, fontsize=10)
        panel.set_xlabel("Standardized difference", fontsize=9)
    _legend(axes, ax)
    return _returned(axes)


def _legend(axes: list[Any], given: Any) -> None:
    handles, labels = axes[0].get_legend_handles_labels()
    if given is None:
        axes[0].figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    else:
        axes[0].legend(handles, labels, fontsize=9)


def histograms(panels: Sequence[Histogram], x_label: str, ax: Any) -> Any:
    axes = _panels(len(panels), 2 if len(panels) == 4 else 3, (3.6, 2.5), ax)
    for panel, (title, edges, shares) in zip(axes, panels, strict=True):
        (first, values), *others = shares.items()
        panel.stairs(values, 10**edges, fill=True, color=BLUE, alpha=0.6, label=first)
        for label, values in others:
            panel.stairs(values, 10**edges, color=VERMILION, linewidth=1.6, label=label)
        panel.axvline(1, color=GREY, linewidth=0.8, linestyle="--")
        panel.set_xscale("log")
        steps = (1,) if edges[-1] - edges[0] > 2.5 else (1, 2, 5)
        ticks = np.array([step * 10.0**power for power in range(-3, 4) for step in steps])
        ticks = ticks[(ticks >= 10 ** (edges[0] - 0.02)) & (ticks <= 10 ** (edges[-1] + 0.02))]
        panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        panel.set_xticks([], minor=True)
        panel.set_title(_label(title if others else f"{title} in {first}", 38), fontsize=10)
        panel.set_xlabel(x_label, fontsize=9)
        panel.set_ylabel("Share", fontsize=9)
    if len(panels[0].shares) > 1:
        _legend(axes, ax)
    return _returned(axes)

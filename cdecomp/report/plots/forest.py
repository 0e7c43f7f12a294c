"""Forest plots: of any estimates, and of a result's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...analysis.cells import Cell
from ...analysis.estimate import Estimate, scaled
from ...inference.estimates import GAPS, MEANS
from ...outcomes.mean import Outcome
from ...postestimation.tidy import on_scale
from ..tables.figures import Figures
from ..tables.labels import PARTS, cell_parts, outcome_title
from ..tables.study import Parts, part_doubted, part_values
from .panels import BLUE, GREY, UNRELIABLE, VERMILION, height_of, make_panels, returned, wrapped


class Point(NamedTuple):
    """An estimate, or some words in its place."""

    value: Estimate | str
    doubtful: bool = False


class Panel(NamedTuple):
    """`null` is where a line is drawn. A null of one makes the axis logarithmic."""

    title: str
    axis: str
    points: Sequence[Point]
    null: float | None


def draw_forest(labels: Sequence[str], panels: Sequence[Panel], ax: Any, across: int = 3) -> Any:
    labels = [wrapped(label, 40) for label in labels]
    axes = make_panels(len(panels), across, (4.2, height_of(labels) + 0.9), ax, sharey=True)
    for panel, (title, axis, points, null) in zip(axes, panels, strict=True):
        for y, point in enumerate(points):
            _draw(panel, y, point)
        if null is not None:
            panel.axvline(null, color=GREY, linewidth=0.8, linestyle="--")
        if null == 1:
            _logarithmic(panel)
        else:
            panel.locator_params(axis="x", nbins=6)
        mark = f"\n\N{MULTIPLICATION SIGN} {UNRELIABLE}" * any(each.doubtful for each in points)
        panel.set_xlabel(wrapped(axis, 50) + mark)
        panel.set_title(wrapped(title, 40), fontsize=11)
        panel.set_yticks(range(len(labels)), labels)
        panel.set_ylim(len(labels) - 0.4, -0.6)
    return returned(axes)


def _logarithmic(panel: Any) -> None:
    from matplotlib.ticker import (
        FixedLocator,
        LogLocator,
        MaxNLocator,
        NullLocator,
        StrMethodFormatter,
    )

    panel.set_xscale("log")
    low, high = panel.get_xlim()
    near = np.add(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low - 1, high - 1), 1)
    wide = LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,))
    panel.xaxis.set(
        major_locator=wide if high > 5 * low else FixedLocator(near[near > 0].tolist()),
        minor_locator=NullLocator(),
        major_formatter=StrMethodFormatter("{x:g}"),
    )


def _draw(panel: Any, y: float, point: Point) -> None:
    value, across = point.value, panel.get_yaxis_transform()
    if isinstance(value, str):
        panel.text(0.02, y, value, transform=across, va="center", color=GREY, fontsize=9)
        return
    colour, marker, line = (VERMILION, "X", ":") if point.doubtful else (BLUE, "o", "-")
    if np.isinf(value.conf_low):
        arrow = {"arrowstyle": "<->", "color": colour, "linestyle": line, "linewidth": 1.5}
        panel.annotate("", (0, y), (1, y), across, across, arrow)
        panel.annotate("unbounded", (0.03, y), (0, 5), across, "offset points", color=GREY, size=9)
    else:
        panel.hlines(y, value.conf_low, value.conf_high, color=colour, linestyle=line)
    panel.plot(value.estimate, y, marker, color=colour, markersize=9 if point.doubtful else 6)


def point_of(figures: Figures, cell: Cell, quantity: str, value: Estimate | None = None) -> Point:
    """A cell's quantity, or another `value` in the same units."""
    if cell.failed:
        return Point("could not run")
    plain = quantity == "percent_reduction" or (figures.scale == "ratio" and quantity in GAPS)
    value = on_scale(cell, quantity, figures.scale) if value is None else value
    if np.isnan(value.estimate):
        return Point("not estimated")
    return Point(scaled(value, 1 if plain else figures.factor(cell.outcome)), cell.doubtful)


def axis_label(figures: Figures, outcome: Outcome, what: str, units: bool = True) -> str:
    name, options, notes = figures.name, figures.analyses[0].options, []
    if figures.scale == "ratio":
        notes.append("ratio")
    elif units and (text := outcome.units(name)):
        event = outcome.binary and not outcome.mark and outcome.event
        notes.append(f"{text} of {name(event)}" if event else text)
    if options.method != "none":
        notes.append(f"{100 * options.level:g}% CI")
    return f"{what} ({', '.join(notes)})" if notes else what


def null_of(figures: Figures, quantities: Sequence[str]) -> float | None:
    return None if set(quantities) <= set(MEANS) else float(figures.scale == "ratio")


def telling(rows: Sequence[Sequence[str]], otherwise: int = -1) -> list[str]:
    """Label each row by those of its parts that differ between rows."""
    varied = [len(set(column)) > 1 for column in zip(*rows, strict=True)]
    varied[otherwise] |= not any(varied)
    return [", ".join(np.array(parts)[varied]) for parts in rows]


def forest(figures: Figures, quantities: Sequence[str], ax: Any) -> Any:
    name, panels = figures.name, []
    what = name.title(quantities[0]) if len(quantities) == 1 else "Estimate"
    for outcome in figures.analyses[0].outcomes:
        rows = [
            (analysis, cell, quantity)
            for analysis in figures.analyses
            for cell in analysis.cells
            for quantity in quantities
            if cell.outcome.name == outcome.name
        ]
        points = [point_of(figures, cell, quantity) for _, cell, quantity in rows]
        axis = axis_label(figures, outcome, what, quantities != ["percent_reduction"])
        panels.append(
            Panel(outcome_title(outcome, name), axis, points, null_of(figures, quantities))
        )
    texts = [
        (
            name.subgroup(each),
            name.group(c.comparison.study, 1) if name.for_study else name(c.comparison.group),
            name(c.estimator.label),
            name.title(q),
        )
        for each, c, q in rows
    ]
    return draw_forest(telling(texts, 2), panels, ax, figures.columns)


def parts_plot(figures: Figures, found: Parts, ax: Any) -> Any:
    name, panels = figures.name, []
    for outcome in figures.analyses[0].outcomes:
        cells = [
            (k, c) for k in figures.analyses for c in k.cells if c.outcome.name == outcome.name
        ]
        points = [
            point_of(figures, cell, "observed", value)._replace(
                doubtful=part_doubted(found, each, cell)
            )
            for each, cell in cells
            for value in (cell["observed"], *part_values(found, each, cell))
        ]
        axis = axis_label(figures, outcome, "Part of the disparity")
        panels.append(Panel(outcome_title(outcome, name), axis, points, 0))
    titles = [name.title(part) for part in ("observed", *PARTS)]
    labels = [", ".join([*cell_parts(*pair, name), title]) for pair in cells for title in titles]
    return draw_forest(labels, panels, ax, figures.columns)

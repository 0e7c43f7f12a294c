"""Choose the plot of a result."""

from __future__ import annotations

from typing import Any

from ...arguments import as_list, choice
from ...errors import CdecompError
from ...inference.estimates import GAPS
from ..tables.estimates import read_quantities
from ..tables.figures import Figures
from ..tables.labels import TITLES
from ..text.subgroups import working
from .curves import curves, curves_in
from .decomposition import decomposition
from .flow import flow_diagram
from .forest import forest

FIGURES = {"decomposition": decomposition, "curves": curves, "flow": flow_diagram}


def default_plot(figures: Figures) -> list[str]:
    first = working(figures.analyses)[0]
    if first.estimators[1:]:
        return ["reduction"]
    lengths = [len(curve) for curve in curves_in(first)]
    timed = sum(lengths) == len(first.cells) and min(lengths) > 1
    return ["curves"] if timed and figures.scale != "ratio" else list(GAPS)


def plot(figures: Figures, quantity: Any, ax: Any) -> Any:
    wanted = as_list(quantity or default_plot(figures))
    shown = [choice(each, "quantity", (*TITLES, *FIGURES)) for each in wanted]
    if kind := next((kind for kind in shown if kind in FIGURES), None):
        if len(shown) > 1:
            raise CdecompError(f"quantity={kind!r} is a plot of its own. Ask for it alone.")
        if figures.scale == "ratio":
            raise CdecompError(f"The {kind} plot has no ratio scale. Leave quantity out.")
        return FIGURES[kind](figures, ax)
    if figures.scale == "ratio" and not set(shown) <= set(GAPS):
        raise CdecompError(f"Only {', '.join(GAPS)} have ratios. Leave scale out.")
    return forest(figures, read_quantities(figures, shown), ax)

"""Choose the plot of a result."""

from __future__ import annotations

from typing import Any

from ...analysis.cells import Analysis
from ...arguments import as_list, choice
from ...errors import CdecompError
from ..tables.labels import TITLES, namer
from ..text.problems import warn_if_unstable
from .curves import curves, curves_in
from .decomposition import decomposition
from .forest import forest

FIGURES = {"decomposition": decomposition, "curves": curves}


def plot(analysis: Analysis, quantity: Any, labels: Any, ax: Any) -> Any:
    default = (
        ["observed", "reduction", "residual"] if len(analysis.estimators) == 1 else ["reduction"]
    )
    lengths = [len(curve) for curve in curves_in(analysis)]
    if len(default) > 1 and sum(lengths) == len(analysis.cells) and min(lengths) > 1:
        default = ["curves"]
    shown = [choice(q, "quantity", (*TITLES, *FIGURES)) for q in as_list(quantity or default)]
    if kind := next((kind for kind in shown if kind in FIGURES), None):
        if len(shown) > 1:
            raise CdecompError(f"quantity={kind!r} is a plot of its own. Ask for it alone.")
        return FIGURES[kind](analysis, namer(analysis, labels), ax)
    if "percent_reduction" in shown:
        warn_if_unstable(analysis)
    return forest(analysis, shown, namer(analysis, labels), ax)

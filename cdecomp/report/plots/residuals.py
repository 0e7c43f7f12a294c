"""Each outcome regression's calibration, and its smoothed residuals against some variables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ...formula.values import Array
from .panels import BLUE, GREY, make_panels, returned, wrapped

_VARIABLES = 2
_MODELS = {"mu": "outcome model", "eta": "standardizing model"}


def residual_panels(
    curves: Mapping[tuple[Any, ...], Array],
    tests: pd.DataFrame,
    groups: Mapping[tuple[Any, str], str],
    label: Callable[[str], str],
    ax: Any,
    most: int,
) -> Any:
    """A row for each regression, the worst if there are many. Bands are of two standard errors."""
    keys = ["group", "outcome", "model", "sample"]
    tests = tests.sort_values("p_value", kind="stable")
    worst = dict.fromkeys(
        [*tests[keys].itertuples(index=False, name=None), *(k[:4] for k in curves)]
    )
    shown = [k for k in dict.fromkeys(k[:4] for k in curves) if k in list(worst)[:most]]
    rows = []
    for key in shown:
        terms = tests["term"][(tests[keys] == list(key)).all(axis=1)].tolist()
        names = [k[4] for k in curves if k[:4] == key and k[4]]
        rows.append(["", *sorted(names, key=lambda name: _rank(name, terms))[:_VARIABLES]])
    across = max(map(len, rows))
    axes = make_panels(across * len(rows), across, (3.1, 2.5), ax)
    for j, (key, names) in enumerate(zip(shown, rows, strict=True)):
        group, outcome, model, sample = key
        for panel, name in zip(axes[j * across :], names, strict=False):
            _draw(panel, curves[*key, name], name and label(name))
        for panel in axes[j * across + len(names) : (j + 1) * across]:
            panel.set_axis_off()
        title = f"{label(outcome)}: {_MODELS[model]}, {groups[group, sample]}"
        axes[j * across].set_title(wrapped(title, 40), fontsize=10, loc="left")
    return returned(axes)


def _rank(name: str, terms: list[str]) -> int:
    own = (j for j, term in enumerate(terms) if f"({name}, " in term and ":" not in term)
    return next(own, len(terms))


def _draw(panel: Any, curve: Array, name: str) -> None:
    x, errors, spread = curve
    level = 0 * x if name else x
    panel.plot(x, level, color=GREY, linestyle="--", linewidth=1)
    low, high = (level + errors + side * spread for side in (-2, 2))
    panel.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0)
    panel.plot(x, level + errors, color=BLUE, marker="o", markersize=2.5)
    panel.set_xlabel(wrapped(name or "Fitted", 40), fontsize=9)
    panel.set_ylabel("Residual" if name else "Observed", fontsize=9)

"""Love plots of balance."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...diagnostics.balance import THRESHOLD
from .panels import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    add_legend,
    height_of,
    make_panels,
    returned,
    wrapped,
)

SAMPLES = {
    "advantaged": "advantaged group",
    "disadvantaged": "disadvantaged group",
    "donor": "donors",
    "standard": "standard population",
    "z-model": "intervened-on group",
    "z-bridge": "Z-bridge",
    "n-bridge": "N-bridge",
    "z-check": "draws of the intervention",
    "n-check": "draws of the non-allowables",
}


def overview(balance: pd.DataFrame, top: int, ax: Any) -> Any:
    """One panel, with each term at its worst over all the weightings."""
    weighted = balance["before"].notna()
    rows = balance[weighted] if weighted.any() else balance
    rows = rows.assign(before=rows["before"].abs(), after=rows["after"].abs())
    worst = rows.groupby("words", sort=False, as_index=False)[["before", "after", "flagged"]].max()
    shown = _most_telling(worst, top).sort_values("before", ascending=False)
    names = [wrapped(term, 40) for term in shown["words"]]
    (panel,) = make_panels(1, 1, (5.2, height_of(names) + 1.3), ax)
    _draw(panel, shown, names)
    count = f" ({len(shown)} of {len(worst)} terms)" if len(shown) < len(worst) else ""
    panel.set_title(f"Balance{count}", fontsize=11)
    panel.set_xlabel(
        "Absolute standardized difference from the target\n(the largest over all weights)"
    )
    panel.set_xlim(left=-0.02 * max(panel.get_xlim()[1], THRESHOLD))
    add_legend([panel], ax)
    return panel


def by_weight(balance: pd.DataFrame, top: int, ax: Any) -> Any:
    """A panel for each comparison of a weighted sample with its target."""
    several = balance["group"].nunique() > 1
    keys = ["group", "weight", "component", "sample_name", "target_name"]
    panels = []
    for (group, weight, component, sample, target), rows in balance.groupby(keys, sort=False):
        shown = _most_telling(rows, top)
        source = ", ".join(filter(None, [str(group) if several else "", weight, component]))
        title = f"{SAMPLES[sample][0].upper()}{SAMPLES[sample][1:]} against the {SAMPLES[target]}"
        panels.append((f"{wrapped(title, 52)}\n{wrapped(f'({source})', 52)}", shown, len(rows)))
    labels = [[wrapped(term, 30) for term in shown["words"]] for _, shown, _ in panels]
    axes = make_panels(len(panels), 2, (5.4, max(map(height_of, labels)) + 1.2), ax)
    for panel, (title, shown, count), names in zip(axes, panels, labels, strict=True):
        _draw(panel, shown, names)
        panel.set_title(title, fontsize=9)
        part = f" ({len(shown)} of {count} terms)" if len(shown) < count else ""
        panel.set_xlabel(f"Standardized difference{part}", fontsize=9)
    add_legend(axes, ax)
    return returned(axes)


def _most_telling(rows: pd.DataFrame, top: int) -> pd.DataFrame:
    size = np.fmax(rows["before"].abs(), rows["after"].abs())
    return rows.loc[(size + rows["flagged"] * (1 + size.max())).nlargest(top).index]


def _draw(panel: Any, shown: pd.DataFrame, names: list[str]) -> None:
    y = np.arange(len(shown))
    panel.axvspan(-THRESHOLD, THRESHOLD, color="#EEEEEE")
    panel.axvline(0, color=GREY, linewidth=0.8)
    panel.hlines(y, shown["before"], shown["after"], color="#BBBBBB", linewidth=0.8)
    panel.plot(shown["before"], y, "o", color=ORANGE, fillstyle="none", label="before")
    panel.plot(shown["after"], y, "o", color=BLUE, label="after")
    if shown["flagged"].any():
        flagged = shown["after"].where(shown["flagged"])
        panel.plot(flagged, y, "X", color=VERMILION, markersize=10, label="flagged")
    panel.set_yticks(y, names)
    panel.set_ylim(len(shown) - 0.4, -0.6)
    panel.locator_params(axis="x", nbins=5)

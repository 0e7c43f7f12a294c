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


def love(balance: pd.DataFrame, top: int, ax: Any) -> Any:
    several = balance["group"].nunique() > 1
    keys = ["group", "weight", "component", "sample", "target"]
    panels = []
    for (group, weight, component, sample, target), rows in balance.groupby(keys, sort=False):
        worst = np.fmax(rows["before"].abs(), rows["after"].abs()) + 1e3 * rows["flagged"]
        shown = rows.loc[worst.nlargest(top).index]
        title = ", ".join(filter(None, [str(group) if several else "", weight, component]))
        count = f" ({len(shown)} of {len(rows)} terms)" if len(shown) < len(rows) else ""
        panels.append(
            (f"{wrapped(title, 44)}\n{wrapped(f'{sample} to {target}{count}', 44)}", shown)
        )
    labels = [[wrapped(term, 34) for term in shown["term"]] for _, shown in panels]
    axes = make_panels(len(panels), 2, (5.2, max(map(height_of, labels)) * 0.8 + 1.3), ax)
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
    add_legend(axes, ax)
    return returned(axes)

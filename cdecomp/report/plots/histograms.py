"""Histograms of weights and overlap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...diagnostics.check import Histogram
from .panels import BLUE, GREY, VERMILION, add_legend, make_panels, returned, wrapped


def histograms(panels: Sequence[Histogram], x_label: str, ax: Any) -> Any:
    axes = make_panels(len(panels), 2 if len(panels) == 4 else 3, (3.6, 2.5), ax)
    for panel, (title, edges, shares, (least, most)) in zip(axes, panels, strict=True):
        (first, values), *others = shares.items()
        panel.stairs(values, 10**edges, fill=True, color=BLUE, alpha=0.6, label=first)
        for label, values in others:
            panel.stairs(values, 10**edges, color=VERMILION, linewidth=1.6, label=label)
        panel.axvline(1, color=GREY, linewidth=0.8, linestyle="--")
        panel.set_xscale("log")
        steps = (1,) if edges[-1] - edges[0] > 2.5 else (1, 2, 5)
        ticks = np.array([step * 10.0**power for power in range(-3, 4) for step in steps])
        ticks = ticks[(ticks >= 10 ** (edges[0] - 0.02)) & (ticks <= 10 ** (edges[-1] + 0.02))]
        # The end bins gather all that lies beyond them.
        marks = {1e-3: "≤" if least < 1e-3 else "", 1e3: "≥" if most > 1e3 else ""}
        panel.set_xticks(ticks, [f"{marks.get(round(tick, 9), '')}{tick:g}" for tick in ticks])
        panel.set_xticks([], minor=True)
        panel.set_title(wrapped(title if others else f"{title} in {first}", 38), fontsize=10)
        panel.set_xlabel(f"{x_label}; the largest is {most:.3g}", fontsize=9)
        panel.set_ylabel("Share", fontsize=9)
    if len(panels[0].shares) > 1:
        add_legend(axes, ax)
    return returned(axes)

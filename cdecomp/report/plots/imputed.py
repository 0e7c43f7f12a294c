"""Observed beside imputed values, with a panel for each variable."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...diagnostics.imputed import SHARES
from ...formula.values import Array
from .panels import BLUE, VERMILION, add_legend, height_of, make_panels, returned, wrapped

_MARKS = {"observed": (BLUE, "o", -0.17), "imputed": (VERMILION, "D", 0.17)}


def observed_and_imputed(
    table: pd.DataFrame, quantiles: Mapping[tuple[Any, ...], Array], ax: Any
) -> Any:
    """A number shows its median, its middle half and its middle 95%. A factor shows its shares."""
    panels = list(table.groupby("variable", sort=False))
    labels = [[wrapped(_label(row, own), 42) for row in own.itertuples()] for _, own in panels]
    axes = make_panels(len(panels), 2, (5.2, 1.3 + max(map(height_of, labels))), ax)
    for panel, (name, own), ticks in zip(axes, panels, labels, strict=True):
        number = not (level := own["level"].iloc[0])
        share = "Share" if own["level"].nunique() > 1 else f"Share with {name} = {level}"
        for j, (kind, (colour, marker, shift)) in enumerate(_MARKS.items()):
            places, middles = np.arange(len(own)) + shift, own[f"{kind}_mean"].to_numpy()
            if number:
                keys = zip(own["group"], own["variable"], own["sample"], strict=True)
                points = [0.025, 0.25, 0.5, 0.75, 0.975]
                found = np.array([np.interp(points, SHARES, quantiles[key][j]) for key in keys]).T
                panel.hlines(places, found[0], found[4], colour, linewidth=1)
                panel.hlines(places, found[1], found[3], colour, linewidth=3.5)
                middles = found[2]
            panel.plot(
                middles,
                places,
                marker,
                color=colour,
                markeredgecolor="white",
                markersize=7,
                label=kind,
            )
        panel.set_yticks(range(len(own)), ticks)
        panel.set_ylim(len(own) - 0.5, -0.5)
        panel.set_title(wrapped(str(name), 38), fontsize=10)
        panel.set_xlabel(
            "Median, middle half and middle 95%" if number else wrapped(share, 50), fontsize=9
        )
        panel.grid(axis="y", color="0.9")
        panel.set_axisbelow(True)
    add_legend(axes, ax)
    return returned(axes)


def _label(row: Any, own: pd.DataFrame) -> str:
    who = f"{row.sample} ({row.imputed:,} imputed)"
    return f"{who}: {row.level}" if own["level"].nunique() > 1 else who

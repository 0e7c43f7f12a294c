"""What all plots share. Colour is never the only thing that tells marks apart."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import CdecompError
from ..text.escaping import one_line

# From Okabe and Ito's colour-blind safe palette.
BLUE, ORANGE, VERMILION, GREY = "#0072B2", "#E69F00", "#D55E00", "#666666"
UNRELIABLE = "unreliable: see the warnings"


def wrapped(text: str, width: int) -> str:
    """Wrap a long label, and keep matplotlib from reading it as mathematics."""
    # A word is never broken, but one far too long is cut short.
    words = (w if len(w) <= 1.5 * width else f"{w[:width]}..." for w in one_line(text).split())
    lines = textwrap.wrap(
        " ".join(words),
        width,
        max_lines=4,
        placeholder="...",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("$", r"\$")


def make_panels(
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


def returned(axes: list[Any]) -> Any:
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def height_of(labels: Sequence[str]) -> float:
    """The height, in inches, that a column of labels needs."""
    return len(labels) * (0.1 + 0.15 * max(label.count("\n") + 1 for label in labels))


def add_legend(axes: list[Any], given: Any) -> None:
    entries = {
        k: v for panel in axes for v, k in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    handles, labels = list(entries.values()), list(entries)
    if given is None:
        axes[0].figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    else:
        axes[0].legend(handles, labels, fontsize=9)

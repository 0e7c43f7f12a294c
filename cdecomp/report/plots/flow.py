"""A flow diagram of the rows, as STROBE suggests."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

from ...formula.values import Array
from ...postestimation.description import sides_of
from ...postestimation.flow import flow_of
from ..tables.figures import Figures
from ..tables.flow import step_words
from ..tables.labels import outcome_title
from ..text.subgroups import working
from .panels import GREY, make_panels

# In inches.
_WIDTH, _LINE, _PAD, _GAP = 7.0, 0.165, 0.16, 0.2
_MAIN, _SIDE = (0.1, 3.1), (3.7, 6.9)


def flow_diagram(figures: Figures, ax: Any) -> Any:
    from matplotlib.patches import Rectangle

    name, sound = figures.name, working(figures.analyses)
    flow, groups = flow_of(sound), [name.group(*side) for side in sides_of(sound[0])]

    def counted(title: str, counts: Array) -> list[str]:
        own = [f"{k}: {count:,}" for k, count in zip(groups, counts, strict=False)]
        if (rest := counts[-1] - counts[:-1].sum()) > 0:
            own.append(f"Other or unknown: {rest:,}")
        return [f"{title}: n = {counts[-1]:,}", *(own if counts[:-1].any() else ())]

    last = counted("Analysed", sum(flow.analysed.values(), 0 * flow.start))
    last += [f"{name.subgroup(k)}: {own[-1]:,}" for k, own in flow.analysed.items() if k.subgroup]
    last += [
        f"{outcome_title(outcome, name)}, {'censored' if censored else 'missing'}: {counts[-1]:,}"
        for (outcome, censored), counts in flow.lost.items()
    ]
    boxes, left = [(_MAIN, counted("In the data", flow.start))], flow.start
    for step in flow.steps:
        first, *by_group = counted("Excluded", step.counts)
        left = left - step.counts
        boxes.append((_SIDE, [first, step_words(step, sound[0], name), *by_group]))
        boxes.append((_MAIN, [f"Remaining: n = {left[-1]:,}"]))
    boxes[max(len(boxes) - 1, 1) :] = [(_MAIN, last)]
    boxes = [(span, _wrapped(lines)) for span, lines in boxes]
    heights = [_PAD + _LINE * len(lines) for _, lines in boxes]
    gap = _GAP / 2 if flow.steps else 2 * _GAP
    total = sum(heights) + gap * (len(boxes) - 1)
    (panel,) = make_panels(1, 1, (_WIDTH - 1.2, total - 0.2), ax)
    top, below, middle = 0.0, 0.0, sum(_MAIN) / 2
    arrow = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 0, "shrinkB": 0}
    for (span, lines), height in zip(boxes, heights, strict=True):
        panel.add_patch(
            Rectangle((span[0], top), span[1] - span[0], height, fill=False, linewidth=0.8)
        )
        for j, line in enumerate(lines):
            y, weight = top + _PAD / 2 + _LINE * (j + 0.5), "normal" if j else "bold"
            panel.text(span[0] + 0.1, y, line, va="center", size=9, weight=weight, parse_math=False)
        if span == _SIDE:
            panel.annotate(
                "", (span[0], top + height / 2), (middle, top + height / 2), arrowprops=arrow
            )
        else:
            if top:
                panel.annotate("", (middle, top), (middle, below), arrowprops=arrow)
            below = top + height
        top += height + gap
    panel.set(
        xlim=(0, _WIDTH if flow.steps else _MAIN[1] + 0.1),
        ylim=(total + 0.05, -0.05),
        aspect="equal",
    )
    panel.set_axis_off()
    return panel


def _wrapped(lines: Sequence[str]) -> list[str]:
    return [part for line in lines for part in textwrap.wrap(line, 43, subsequent_indent="   ")]

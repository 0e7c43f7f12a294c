"""Limits for a proportion that stay between 0 and 1."""

from __future__ import annotations

import numpy as np
from scipy import special

_NONE = 1e-8


def bounded(
    estimate: float, low: float, high: float, rows: float, tail: float, symmetric: bool
) -> tuple[float, float]:
    """Keep symmetric limits unless one would go more than halfway to an end.

    There they are set on the logit scale, as by R's svyciprop. With no events, or nothing else,
    the standard error is zero, so the limit is Clopper and Pearson's for `rows` effective rows.
    """
    room, half = min(estimate, 1 - estimate), (high - low) / 2
    if abs(room) < _NONE:
        reach = max(1 - tail ** (1 / rows), min(half, 1))
        return (0.0, reach) if estimate < 0.5 else (1 - reach, 1.0)
    if symmetric and room > 0 and half > room / 2:
        steps = np.array([-half, half]) / (estimate * (1 - estimate))
        low, high = special.expit(special.logit(estimate) + steps)
    return float(np.clip(low, 0, 1)), float(np.clip(high, 0, 1))

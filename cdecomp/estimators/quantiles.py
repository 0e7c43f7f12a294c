"""A quantile, as the point at which an estimator's mean of a smoothed indicator reaches p."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ..engine.plan import Derived, Run
from ..errors import AssumptionError
from ..fitting.gradients import Traced, plain
from ..study.study import Study

_WIDENINGS = 12


def bandwidth(study: Study, outcome: str) -> float:
    """Narrow enough to leave little bias, but at least half the step of a rounded outcome."""
    every = np.where(study.counted > 0, study.responses[outcome], np.nan)
    rows = (study.group == 1) & ~np.isnan(every)
    y = every[rows]
    spread = min(y.std(), np.ptp(np.quantile(y, [0.25, 0.75])) / 1.349)
    steps = np.diff(np.unique(y if np.ptp(y) else every[~np.isnan(every)]))
    return float(max(spread * study.people[rows].sum() ** (-1 / 3), np.median(steps) / 2))


def quantile(
    run: Run, outcome: str, p: float, g: int, which: str, mean: Callable[[str], Traced]
) -> Traced:
    """`mean` is the estimator, given an outcome's name. `which` tells this search from others."""
    from scipy.optimize import brentq

    study, name = run.study, f"{outcome}, {which}"
    y, family = study.responses[outcome], study.outcomes[outcome].family
    h = run.plan.part(("bandwidth", outcome), lambda: bandwidth(study.real, outcome))

    def share(point: float) -> Traced:
        run.derive(name, Derived(outcome, family, special.ndtr((point - y) / h)))
        return mean(name)

    tried: dict[float, float] = {}

    def gap(point: float) -> float:
        if point not in tried:
            tried[point] = float(plain(share(point))) - p
        return tried[point]

    near = float(np.nanquantile(y[study.group == g], p))
    step = -h if gap(near) > 0 else h
    for _ in range(_WIDENINGS):
        if gap(near) * gap(near + step) <= 0:
            break
        near, step = near + step, 2 * step
    else:
        raise AssumptionError(
            f"{outcome} cannot be found: the estimated distribution never reaches {p:g}. Choose a "
            "less extreme quantile, or variant='pw'."
        )
    point = brentq(gap, near, near + step, xtol=1e-9 * h)
    density = (gap(point + 1e-3 * h) - gap(point - 1e-3 * h)) / (2e-3 * h)
    # One Newton step, taken in the trace, has the root's derivative.
    return point - (share(point) - p) / density

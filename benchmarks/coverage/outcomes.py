"""Survival with censoring that depends on n and z, and the median of a skewed outcome.

There are 2,000 rows.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from cdecomp import decompose

from ..montecarlo import against
from .world import ROLES, World, gaps

RISK, RMST, MEDIAN = "risk(Surv(time, status), 5)", "rmst(Surv(time, status), 5)", "median(cost)"
MEASURES = {
    RISK: lambda arm: (arm["t"] <= 5).mean(),
    RMST: lambda arm: arm["t"].clip(upper=5).mean(),
    MEDIAN: lambda arm: np.exp(arm["y"].median() / 2),
}
CASES = [{"rows": 2000}]
KEYS, RUNS = ["outcome", "quantity"], 2000


@cache
def truth() -> dict[str, dict[str, float]]:
    arms = [World().arm(*arm) for arm in ((0,), (1,), (1, 0))]
    return {name: gaps(*map(measure, arms)) for name, measure in MEASURES.items()}


def trial(rows: int, seed: int) -> Iterator[dict]:
    data, rng = World().sample(rows, seed), np.random.default_rng([seed, 2])
    lost = rng.exponential(np.exp(2.6 - 0.5 * data["n"] + 0.4 * data["z"]))
    data = data.assign(
        time=np.minimum(data["t"], lost), status=data["t"] <= lost, cost=np.exp(data["y"] / 2)
    )
    result = decompose(data, outcome=list(MEASURES), seed=seed, **ROLES)
    for name in MEASURES:
        yield from against(result.select(outcome=name), truth()[name], outcome=name)

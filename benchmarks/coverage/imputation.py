"""Two covariates are missing at random given the outcome, in 1,000 rows. Ten imputations."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import expit

from cdecomp import Control, decompose

from ..montecarlo import against
from .world import ROLES, World, gaps

CASES = [{"missing": "drop"}, {"missing": "impute"}]
KEYS, RUNS = ["missing", "quantity"], 400


@cache
def truth() -> dict[str, float]:
    return gaps(*(World().arm(*arm)["y"].mean() for arm in ((0,), (1,), (1, 0))))


def trial(missing: str, seed: int) -> Iterator[dict]:
    data, rng = World().sample(1000, seed), np.random.default_rng([seed, 2])
    chance = expit(-1.8 + data["y"] * (0.2 + 0.6 * data["g"]))
    data = data.assign(**{k: data[k].mask(rng.random(1000) < chance) for k in ("n", "az")})
    control = Control(imputations=10)
    result = decompose(data, outcome="y", missing=missing, seed=seed, control=control, **ROLES)
    return against(result, truth())

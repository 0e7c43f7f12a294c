"""Few clinics, each of which has its own effect on the outcome and on who is treated."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cdecomp import Control, decompose

from ..montecarlo import against

# Each clinic's share of disadvantaged patients.
DESIGNS = {
    "3 disadvantaged clinics of 43": [1] * 3 + [0] * 40,
    "12 clinics, 6 for each group": [1] * 6 + [0] * 6,
    "12 clinics, 3 disadvantaged": [1] * 3 + [0] * 9,
    "12 mixed clinics": list(np.linspace(0.1, 0.7, 12)),
    "12 mixed clinics that set Z": list(np.linspace(0.1, 0.7, 12)),
    "40 mixed clinics, a tenth treat the disadvantaged": [0.5] * 40,
    "40 mixed clinics, a tenth treat half of them": [0.5] * 40,
}
CASES = [{"design": name} for name in DESIGNS]
KEYS, RUNS = ["design", "sandwich", "quantity"], 1000
TRUTH = {"observed": 0.5 + 0.3 + 0.2, "reduction": 0.3, "residual": 0.7}


def simulate(design: str, seed: int) -> pd.DataFrame:
    rng, shares = (
        np.random.default_rng([seed, list(DESIGNS).index(design)]),
        np.array(DESIGNS[design]),
    )
    clinic = np.repeat(np.arange(len(shares)), rng.integers(20, 61, len(shares)))
    g = rng.binomial(1, shares[clinic])
    age, poor = rng.normal(0.2 * g), rng.binomial(1, 0.3 + 0.2 * g)
    z = rng.binomial(1, 0.65 - 0.3 * g + rng.uniform(-0.15, 0.15, len(shares))[clinic])
    if design.endswith("set Z"):
        # The slope of a line through these shares is such that the groups' means differ by 0.3.
        gap = np.average(shares, weights=shares) - np.average(shares, weights=1 - shares)
        z = rng.normal(-0.3 / gap * shares, 0.5)[clinic]
    elif "tenth" in design:
        uptake = 0.5 if "half" in design else 1
        offered = rng.uniform(size=len(shares))[clinic] < np.where(g, 0.1, 0.1 + 0.3 / uptake)
        z = offered * rng.binomial(1, uptake, len(g))
    y = rng.normal(0.5 * g + 0.4 * age + poor - z + rng.normal(0, 0.5, len(shares))[clinic])
    return pd.DataFrame({"clinic": clinic, "g": g, "age": age, "poor": poor, "z": z, "y": y})


def trial(design: str, seed: int) -> Iterator[dict]:
    roles = {"intervention": "z", "outcome_allowable": "age", "non_allowable": "poor"}
    for name, small_sample in (("default", None), ("uncorrected", False)):
        result = decompose(
            simulate(design, seed),
            outcome="y",
            group="g",
            cluster="clinic",
            control=Control(small_sample=small_sample),
            **roles,
        )
        yield from against(result, TRUTH, sandwich=name)

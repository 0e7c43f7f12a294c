"""How often tests of a true null reject at 5%, in studies of 3,000 rows.

Clusters span the levels, and each has its own level of the outcome, gap and rate of treatment.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from cdecomp import Control, compare, decompose

ROLES = {
    "outcome": "y",
    "group": "g",
    "intervention": "z",
    "outcome_allowable": "age",
    "non_allowable": "n",
    "cluster": "site",
}
# The number of clusters, and any other arguments.
DESIGNS: dict[str, tuple[int, dict[str, Any]]] = {
    "4 waves, 60 clusters": (60, {"by": "wave"}),
    "4 waves, 20 clusters": (20, {"by": "wave"}),
    "4 waves, binary": (60, {"by": "wave", "outcome": "event"}),
    "3 levels, a survey of 32 PSUs": (32, {"by": "third", "weights": "w", "strata": "stratum"}),
    "2 levels, survival": (60, {"by": "wave > 1", "outcome": "risk(Surv(time, died), 1)"}),
    "2 levels, imputed": (
        60,
        {
            "by": "wave > 1",
            "non_allowable": "gappy",
            "missing": "impute",
            "control": Control(imputations=5),
        },
    ),
    "2 groups that share a reference": (
        60,
        {"group": "g3", "advantaged": 0, "disadvantaged": [1, 2]},
    ),
    "2 specifications": (60, {}),
}
CASES = [{"design": name} for name in DESIGNS]
KEYS, RUNS = ["design", "test"], 400


def simulate(clusters: int, seed: int, rows: int = 3000) -> pd.DataFrame:
    rng = np.random.default_rng([4, seed])
    site, g, wave = (rng.integers(k, size=rows) for k in (clusters, 2, 4))
    level, gap, rate = rng.normal(0, [[0.4], [0.3], [0.5]], (3, clusters))[:, site]
    age, n = rng.normal(-0.3 * g), rng.normal(0.4 * g)
    z = rng.binomial(1, expit(0.4 - g * (1 + rate) + 0.4 * n + 0.2 * age))
    score = level + g * (0.5 + gap) + 0.4 * age + 0.4 * n - 0.8 * z
    onset, end = rng.exponential(np.exp(0.7 - score)), rng.uniform(0.3, 4, rows)
    y = rng.normal(score)
    columns = {
        "site": site, "stratum": site // 2, "g": g, "g3": g * rng.integers(1, 3, rows),
        "wave": wave, "third": rng.integers(3, size=rows), "age": age, "n": n, "z": z, "y": y,
        "gappy": np.where(rng.random(rows) < expit(y / 2 - 1.5), np.nan, n),
        "idle": rng.normal(z - 0.5 * g), "event": rng.binomial(1, expit(score - 0.5)),
        "time": np.minimum(onset, end), "died": onset < end, "w": rng.lognormal(0, 0.5, rows),
    }  # fmt: skip
    return pd.DataFrame(columns)


def trial(design: str, seed: int) -> Iterator[dict]:
    clusters, arguments = DESIGNS[design]
    data = simulate(clusters, seed)
    result = decompose(data, **ROLES | arguments, seed=seed)
    if arguments:
        found = result.compare()
    else:
        other = decompose(data, **ROLES | {"non_allowable": "n + idle"}, seed=seed)
        found = compare({"first": result, "second": other})
    tests = {"difference": found.tidy().drop_duplicates("quantity")}
    if arguments.get("by") in ("wave", "third"):
        tests |= {"joint": found.wald(), "trend": found.trend()}
    for test, table in tests.items():
        yield {"test": test, **table.set_index("quantity")["p_value"]}


def performance(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Two specifications have the same observed disparity, so that has no test."""
    names = ["observed", "reduction", "residual", "percent_reduction"]
    rejected = 100 * (rows[names] < 0.05).where(rows[names].notna()).astype(float)
    groups = rejected.groupby([rows[key] for key in keys], sort=False)
    rates = groups.mean().map(lambda rate: "" if np.isnan(rate) else f"{rate:.1f}")
    return pd.concat([groups.size().rename("runs"), rates], axis=1).reset_index()

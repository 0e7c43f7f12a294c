"""Designs in which a plain estimate or interval goes wrong.

- few events: about 35 of 600 disadvantaged people are treated, and 3 of them have the event. The
  larger sample has about 10 such events.
- coin toss: Z is random, N is correlated 0.7 with an allowable, and the odds are shrunk.
- small gap: the percent reduced, of a disparity that is 2.7 standard errors.
- pooled: everyone gets a Z that does nothing, under a pooled standard and wrong models of age.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from cdecomp import decompose

from ..montecarlo import against

Design = tuple[pd.DataFrame, dict[str, object], dict[str, float]]


def few_events(rows: int, rng: np.random.Generator) -> Design:
    g, age, income = rng.binomial(1, 0.4, rows), rng.normal(size=rows), rng.normal(size=rows)
    chance = np.where(g, expit(0.3 * age + 0.7 * income - 3), 0.18)
    risks = expit(0.5 * age - 0.4 * income - np.array([[1.6], [2.4]]))
    z = rng.binomial(1, chance)
    y = rng.binomial(1, np.choose(z, risks))
    truth = np.average((risks[1] - risks[0]) * (chance - 0.18), weights=g)
    data = pd.DataFrame({"g": g, "age": age, "income": income, "z": z, "y": y})
    return data, {"outcome_allowable": "age", "non_allowable": "income"}, {"reduction": truth}


def coin_toss(rows: int, rng: np.random.Generator) -> Design:
    a, n = rng.normal(size=(4, rows)), rng.normal(size=(3, rows))
    n[0] = 0.7 * a[0] + np.sqrt(0.51) * n[0]
    names = [f"x{j}" for j in range(7)]
    y = rng.normal((a[0] + n[0]) / 2 + 0.3 * a[0] ** 2)
    data = pd.DataFrame(np.vstack([a, n]).T, columns=names)
    data = data.assign(g=rng.integers(2, size=rows), z=rng.integers(2, size=rows), y=y)
    return data, {"intervention_allowable": names[:4], "non_allowable": names[4:]}, {"reduction": 0}


def small_gap(rows: int, rng: np.random.Generator) -> Design:
    g = rng.integers(2, size=rows)
    z = rng.binomial(1, np.where(g, 0.3, 0.6))
    data = pd.DataFrame({"g": g, "z": z, "y": rng.normal(-0.4 * g - 8 * z, 10)})
    return data, {}, {"percent_reduction": 120}


def pooled(rows: int, rng: np.random.Generator) -> Design:
    age = rng.uniform(-2, 2, rows)
    g = rng.binomial(1, expit(age))
    z = rng.binomial(1, np.where(g, 0.4, 0.6))
    data = pd.DataFrame({"g": g, "age": age, "z": z, "y": rng.normal(g + age**2)})
    arguments = {"outcome_allowable": "age", "assign": {"z": 1}, "standard": "pooled"}
    return data, dict(arguments), {"reduction": 0}


DESIGNS = {f.__name__.replace("_", " "): f for f in (few_events, coin_toss, small_gap, pooled)}
SIZES = {"few events": (1500, 5000), "coin toss": (1100,), "small gap": (800,), "pooled": (5000,)}
CASES = [{"design": name, "rows": rows} for name, sizes in SIZES.items() for rows in sizes]
KEYS, RUNS = ["design", "rows", "runs with"], 1000


@cache
def truth(design: str) -> dict[str, float]:
    return DESIGNS[design](2_000_000, np.random.default_rng(0))[2]


def trial(design: str, rows: int, seed: int) -> Iterator[dict]:
    data, arguments, _ = DESIGNS[design](rows, np.random.default_rng([seed, rows]))
    result = decompose(data, outcome="y", group="g", intervention="z", seed=seed, **arguments)
    for row in against(result, truth(design)):
        yield row | {"runs with": "any"}
        if design == "few events" and not result.problems:
            yield row | {"runs with": "no alarm"}

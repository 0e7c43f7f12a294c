"""Three laws for the same covariates. In each, `fair` and `unfair` set Z in the two groups."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

Score = Callable[[pd.DataFrame], pd.Series]
ROLES = {
    "outcome": "y",
    "group": "g",
    "intervention": "z",
    "outcome_allowable": "ay",
    "intervention_allowable": "az",
    "non_allowable": "n1 + n2",
}


class Design(NamedTuple):
    fair: Score
    unfair: Score
    prognosis: Score
    benefit: Score
    dose: Callable[[np.ndarray], np.ndarray] = np.tanh


DESIGNS = {
    "smooth": Design(
        lambda d: 0.5 + 0.8 * np.cos(1.5 * d.az) + 0.3 * np.tanh(d.n1),
        lambda d: -0.7 + np.cos(1.5 * d.n1) + 0.5 * np.tanh(d.az) + 0.4 * d.n2,
        lambda d: 0.5 * d.ay + 0.5 * d.az.abs() + np.cos(1.5 * d.n1) + 0.5 * d.n2,
        lambda d: 1 + 0.5 * np.tanh(d.n1),
    ),
    "thresholds": Design(
        lambda d: 0.3 + 0.9 * (d.az > 0.5) - 0.4 * (d.ay < -0.5),
        lambda d: -0.9 + 1.2 * (d.n1.abs() > 1) + 0.4 * d.n1 * d.az + 0.6 * d.n2 * (d.ay > 0),
        lambda d: 0.5 * d.ay + 1.0 * (d.n1.abs() > 1) + 0.5 * d.n1 * d.az + 0.6 * d.n2 * (d.ay > 0),
        lambda d: 0.7 + 0.6 * (d.az > 0),
    ),
    "linear": Design(
        lambda d: 0.5 + 0.4 * d.az,
        lambda d: -0.5 + 0.4 * d.az + 0.5 * d.n1 + 0.4 * d.n2,
        lambda d: 0.5 * d.ay + 0.5 * d.az + 0.7 * d.n1 + 0.5 * d.n2,
        lambda d: 1 + 0 * d.ay,
        lambda z: z,
    ),
}


def _covariates(g: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    ay = rng.normal(0.3 * g)
    az = rng.normal(0.3 * ay + 0.2 * g)
    n1, n2 = rng.normal(0.3 * az - 0.4 * g), rng.binomial(1, expit(0.3 + 0.5 * ay - 0.6 * g))
    return pd.DataFrame({"g": g, "ay": ay, "az": az, "n1": n1, "n2": n2})


def simulate(name: str, z: str, rows: int, seed: int) -> pd.DataFrame:
    design, rng = DESIGNS[name], np.random.default_rng([seed, list(DESIGNS).index(name)])
    data = _covariates(rng.binomial(1, 0.5, rows), rng)
    score = np.where(data.g == 1, design.unfair(data), design.fair(data))
    if z == "binary":
        data["z"] = dose = rng.binomial(1, expit(score))
    else:
        data["z"] = rng.normal(score / 2, 0.8 + 0.2 * data.g)
        dose = design.dose(data["z"])
    return data.assign(y=rng.normal(design.prognosis(data) - dose * design.benefit(data)))


@cache
def reduction(name: str, z: str) -> float:
    """By a million disadvantaged rows, and quadrature over Z."""
    design, rng = DESIGNS[name], np.random.default_rng(0)
    one = _covariates(np.ones(1_000_000), rng)
    # The advantaged group's law of Z given the allowables averages over its own non-allowables.
    like = one.assign(n1=rng.normal(0.3 * one.az))

    def mean_dose(score: pd.Series, spread: float) -> pd.Series:
        if z == "binary":
            return expit(score)
        nodes, shares = np.polynomial.hermite_e.hermegauss(15)
        doses = (
            s * design.dose(score / 2 + spread * x) for x, s in zip(nodes, shares, strict=True)
        )
        return sum(doses) / shares.sum()

    gain = mean_dose(design.fair(like), 0.8) - mean_dose(design.unfair(one), 1.0)
    return float((gain * design.benefit(one)).mean())

"""In 2,000 rows, about 30% of a covariate and 20% of Z are missing, both given the outcome.

There are three imputations, to keep the study short. The truth is the estimate from a million
complete rows.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from cdecomp import Control, decompose

from ..montecarlo import against
from . import world

SITES = "x + factor(site)"
# What each design adds to the call.
DESIGNS: dict[str, dict[str, Any]] = {
    "strata that are a covariate": {"non_allowable": SITES, "strata": "site"},
    "clusters that are a covariate": {"non_allowable": SITES, "cluster": "site"},
    "households": {"cluster": "unit"},
    "clinics' Z": {"cluster": "unit"},
    "clinics' covariate": {"cluster": "unit"},
    "U-shaped covariate": {"non_allowable": "ns(x, 4)"},
    "interaction in mu": {"mu": "~ . + z:x"},
    "informative weights": {"weights": "w"},
    "lognormal median": {"outcome": "median(cost)"},
    "costs with zeros": {"outcome": "spent"},
    "skewed errors": {},
    "change from baseline": {"outcome": "y - x"},
    "factors": {"non_allowable": "grade", "intervention": "arm", "outcome": "ill"},
    "dose": {"intervention": "dose"},
    "survival": {"outcome": "risk(Surv(time, status), 3, cause = 1)"},
    "rate": {"outcome": "visits", "exposure": "years"},
    "two outcomes, with gaps": {"outcome": ["second", "first"]},
    "eligibility": {"non_allowable": None, "intervention_allowable": "x", "eligible": "x > -0.5"},
    "plain": {},
    "covariate lost by whole clinics": {"cluster": "unit"},
    "Z lost by stratum": {"strata": "region"},
    "a covariate bends in it": {"non_allowable": "x + I(x^2) + bent"},
    "outcome lost by Z": {},
    "spread differs by Z": {},
}
CASES = [{"design": name} for name in DESIGNS]
KEYS, RUNS = ["design", "quantity"], 300


def simulate(design: str, rows: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The complete table, and the same with gaps."""
    rng = np.random.default_rng([seed, list(DESIGNS).index(design)])
    unit = np.arange(rows) // (2 if design == "households" else 20)
    g, rural = rng.integers(2, size=(2, rows))
    a, site = rng.normal(size=rows), rng.integers(25, size=rows)
    shared = rng.normal(size=(4, rows))[:, unit]
    alike = {"households": 0.5, "clinics' covariate": 1}.get(design, ("whole" in design) / 2)
    own = 0.3 * a - 0.3 * g + rng.normal(size=rows)
    x = np.sqrt(alike) * shared[0] + np.sqrt(1 - alike) * own
    u = 1.5 * np.sqrt(0.2 + x**2) - 1.5 if design.startswith("U") else x
    z = rng.binomial(1, expit(0.5 - 1.2 * g + 0.6 * u)) * ((x > -0.5) | (design != "eligibility"))
    if design == "clinics' Z":
        g = rng.binomial(1, expit(shared[1]))
        z = 1 * (shared[2] > shared[1])
    dose, arm = rng.normal(0.3 * x - 0.5 * g), z * (1 + rng.binomial(1, expit(x / 2)))
    effect = {"interaction in mu": -8 + 7 * x, "informative weights": -8 + 7 * rural}.get(
        design, -6
    )
    mean = 3 * g + 3 * a + 5 * u + effect * (dose if design == "dose" else z)
    noise = rng.exponential(size=rows) - 1 if design == "skewed errors" else rng.normal(size=rows)
    noise *= 0.6 + 0.8 * z if design.startswith("spread") else 1
    y = mean + (3 if design.startswith("change") else 10) * noise
    y += 4 * shared[3] * (DESIGNS[design].get("cluster") == "unit")
    region, bent = site % 5, rng.normal(0.7 * x**2, 0.6) if "bends" in design else 0 * x
    y += 5 * (region - 2) * ("stratum" in design) + 4 * bent
    ends = rng.exponential(np.exp([1.6 - mean / 10, 2.5 - x / 3, 2 + x / 3]))
    years, second = rng.uniform(0.5, 3, rows), y / 2 + 2 * x - 2 * z + rng.normal(0, 5, rows)
    columns = {
        "g": g, "a": a, "x": x, "z": z, "y": y, "site": site, "unit": unit, "dose": dose,
        "w": np.where(rural, 1, 6), "cost": np.exp(y / 10), "years": years,
        "region": region, "bent": bent,
        "spent": np.exp(y / 14) * rng.binomial(1, expit(mean / 10)),
        "grade": np.array(list("bdac"))[np.digitize(x, [-1, 0, 0.8])],
        "arm": np.array(["none", "low", "high"])[arm], "ill": rng.binomial(1, expit(mean / 6)),
        "time": np.minimum(ends.min(axis=0), 6),
        "status": (ends.argmin(axis=0) + 1) % 3 * (ends.min(axis=0) < 6),
        "visits": rng.poisson(years * np.exp(mean / 15) * rng.gamma(2, 0.5, rows)),
        "first": np.where(rng.random(rows) < 0.1, np.nan, y),
        "second": np.where(rng.random(rows) < 0.2, np.nan, second),
    }  # fmt: skip
    full = pd.DataFrame(columns)
    seen = {
        "factors": "ill", "survival": "time", "rate": "visits", "costs with zeros": "spent",
        "two outcomes, with gaps": "first",
    }.get(design, "y")  # fmt: skip
    rank = full[seen].rank(pct=True).fillna(0.5) - 0.5
    gaps = {}
    for names, level, whole in (("x grade", -1, "covariate"), ("z arm dose", -1.5, "Z")):
        lost = rng.random(rows) < expit(level + 3 * rank)
        if design == f"{whole} lost by stratum":
            lost = rng.random(rows) < expit(0.7 * region - 2.5)
        if design in (f"clinics' {whole}", f"{whole} lost by whole clinics"):
            lost = rng.random(rows)[unit] < expit(-1 + 6 * rank.groupby(unit).transform("mean"))
        gaps |= {name: full[name].mask(lost) for name in names.split()}
    if design == "outcome lost by Z":
        # Half may lose the outcome and the others a covariate or Z, so that all are at random.
        half = rng.random(rows) < 0.5
        gaps = {name: full[name].where(half, values) for name, values in gaps.items()}
        gaps["y"] = full["y"].mask(half & (rng.random(rows) < 0.15 + 0.6 * z))
    return full, full.assign(**gaps)


def analyse(design: str, data: pd.DataFrame, **more: Any) -> Any:
    call = {"outcome": "y", "intervention": "z", "outcome_allowable": "a", "non_allowable": "x"}
    result = decompose(data, group="g", **call | DESIGNS[design] | more)
    return result.select(outcome="second") if "two" in design else result


@cache
def truth(design: str) -> dict[str, float]:
    parts = [simulate(design, world.MANY // 10, 10_000 + j)[0] for j in range(5)]
    found = [analyse(design, each, inference="none") for each in parts]
    return {
        name: float(np.mean([getattr(each, name).estimate for each in found]))
        for name in ("observed", "reduction", "residual")
    }


def trial(design: str, seed: int) -> Iterator[dict]:
    data, control = simulate(design, 2000, seed)[1], Control(imputations=3)
    return against(
        analyse(design, data, missing="impute", seed=seed, control=control), truth(design)
    )

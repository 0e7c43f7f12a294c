"""Survival, quantiles and tables of cells, as studies record them. There are 2,000 people.

In the registries, people enter over ten years and the study closes at fifteen. With yearly visits,
10% or 50% drop out at each. Under early dropout, the effect of Z on censoring changes with time.
Crossing hazards make the model of the event wrong.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cdecomp import decompose

from ..montecarlo import against
from .world import ROLES, World, gaps

Rng = np.random.Generator
Draw = Callable[[pd.DataFrame, Rng], Any]
MEANS = ("mean_advantaged", "mean_disadvantaged", "mean_counterfactual")


class Design(NamedTuple):
    """`value` is what would be seen with no censoring, and `measure` turns it into the truth."""

    outcome: str
    value: Draw
    measure: Callable[[Any], float]
    lost: Draw | None = None


def _event(people: pd.DataFrame, rng: Rng) -> Any:
    return people["t"]


def _crossing(people: pd.DataFrame, rng: Rng) -> Any:
    scale = np.exp(2 - 0.4 * people["n"] - 0.2 * people["n"] ** 2 + 0.4 * people["z"])
    return scale * rng.weibull(np.where(people["az"] > 0, 0.6, 2.5))


def _competing(people: pd.DataFrame, rng: Rng) -> Any:
    """The other cause's times are marked by their sign."""
    other = rng.exponential(np.exp(2.3 - 0.4 * people["ay"]))
    return np.where(people["t"] < other, people["t"], -other)


def _dependent(people: pd.DataFrame, rng: Rng) -> Any:
    return rng.exponential(np.exp(2.6 - 0.5 * people["n"] + 0.4 * people["z"]))


def _early(people: pd.DataFrame, rng: Rng) -> Any:
    drops = rng.random(len(people)) < np.where(people["z"], 0.08, 0.28)
    return np.where(drops, rng.exponential(0.7, len(people)), rng.uniform(3, 8, len(people)))


def _risk(time: float, value: Draw, lost: Draw, cause: str = "") -> Design:
    outcome = f"risk(Surv(time, status), {time}{cause})"
    return Design(outcome, value, lambda t: np.mean((t >= 0) & (t <= time)), lost)


def _quantile(p: float, value: Draw) -> Design:
    return Design(f"quantile(time, {p})", value, lambda y: np.quantile(y, p))


def _cost(people: pd.DataFrame, rng: Rng) -> Any:
    return np.exp(people["y"])


DESIGNS = {
    "dependent censoring": _risk(5, _event, _dependent),
    "its restricted mean": Design(
        "rmst(Surv(time, status), 5)", _event, lambda t: np.minimum(t, 5).mean(), _dependent
    ),
    "registry by year": _risk(10, _event, lambda d, rng: 15 - d["year"] - rng.random(len(d))),
    "registry by date": _risk(10, _event, lambda d, rng: 15 - 10 * ndtr(d["ay"])),
    "yearly visits": _risk(
        4,
        lambda d, rng: np.ceil(d["t"]),
        lambda d, rng: rng.geometric(np.where(d["n"] > 1, 0.5, 0.1)),
    ),
    "early dropout": _risk(5, _event, _early),
    "crossing hazards": _risk(5, _crossing, _dependent),
    "competing cause": _risk(5, _competing, _dependent, ", cause = 1"),
    "time lost to a cause": Design(
        "time_lost(Surv(time, status), 5, cause = 1)",
        _competing,
        lambda t: np.mean((t >= 0) * np.maximum(5 - t, 0)),
        _early,
    ),
    "a risk of 5%": _risk(5, lambda d, rng: 15 * d["t"], _dependent),
    "10th centile of a wait": _quantile(0.1, lambda d, rng: d["t"] * (1 + 9 * d["g"])),
    "5th centile of a cost": _quantile(0.05, _cost),
    "median cost": _quantile(0.5, _cost),
    "90th centile of a cost": _quantile(0.9, _cost),
    "90th centile with 80% zeros": _quantile(
        0.9, lambda d, rng: np.exp(d["y"]) * (rng.random(len(d)) > 0.8)
    ),
}
# Each cell's chance of being a case, or its rate, by group, age and Z.
RATES = np.exp(-2.5 + 0.4 * np.arange(2)[:, None, None] + 0.3 * np.arange(3)[:, None] - [0, 0.5])
TABLES = {
    "cases of trials": {"outcome": "cbind(events, n - events)"},
    "events and person-time": {"outcome": "total(events)", "exposure": "years", "counts": "n"},
}
CASES = [{"design": name} for name in (*TABLES, *DESIGNS)]
KEYS, RUNS, ROWS = ["design", "quantity"], 500, 2000


def _with_gaps(means: list[float]) -> dict[str, float]:
    return dict(zip(MEANS, means, strict=True)) | gaps(*means)


@cache
def truth(design: str) -> dict[str, float]:
    own, arms = DESIGNS[design], (World().arm(*arm) for arm in ((0,), (1,), (1, 0)))
    return _with_gaps([own.measure(own.value(arm, np.random.default_rng(1))) for arm in arms])


def trial(design: str, seed: int) -> Iterator[dict]:
    rng = np.random.default_rng([seed, 2])
    if design in TABLES:
        yield from _table(design, rng)
        return
    own, data, roles = DESIGNS[design], World().sample(ROWS, seed), dict(ROLES)
    data["time"] = value = own.value(data, rng)
    if design == "registry by year":
        data["year"], roles["non_allowable"] = rng.integers(10, size=ROWS), "n + year"
    if own.lost:
        lost = own.lost(data, rng)
        status = (np.abs(value) <= lost) * np.where(value < 0, 2, 1)
        data = data.assign(time=np.minimum(np.abs(value), lost), status=status)
    yield from against(decompose(data, outcome=own.outcome, seed=seed, **roles), truth(design))


def _table(design: str, rng: Rng) -> Iterator[dict]:
    g, age = rng.integers(2, size=ROWS), rng.integers(3, size=ROWS)
    z, years = rng.binomial(1, 0.6 - 0.3 * g), rng.uniform(1, 3, ROWS)
    rates, timed = RATES[g, age, z], "exposure" in TABLES[design]
    events = rng.poisson(rates * years) if timed else rng.binomial(1, rates)
    people = pd.DataFrame({"g": g, "age": age, "z": z, "years": years, "events": events, "n": 1})
    cells = people.groupby(["g", "age", "z"], as_index=False).sum()
    roles = {"group": "g", "intervention": "z", "outcome_allowable": "age"}
    means = [RATES[k].mean(axis=0) @ [1 - p, p] for k, p in ((0, 0.6), (1, 0.3), (1, 0.6))]
    yield from against(decompose(cells, **roles, **TABLES[design]), _with_gaps(means))

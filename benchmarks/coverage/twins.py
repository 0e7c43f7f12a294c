"""Random designs of 4,000 rows. A confounder is hidden, and the benchmark is its measured twin.

The two are independent, and act alike on Z and the outcome: in everyone or in one subgroup. Where
they change Z's effect, `modifier=True`. The truth is the reduction under the design's own laws.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from cdecomp import decompose

from ..montecarlo import against
from . import world

KINDS = {
    "z": ("common", "rare", "continuous"),
    "outcome": ("number", "binary"),
    "steers": ("all", "subgroup"),
    "acts": ("adds", "adds in subgroup", "modifies"),
    "twin": ("non-allowable", "non-allowable", "allowable"),
    "assign": ("usual", "usual", "both"),
}
COUNT = 30


def kinds(number: int) -> dict[str, str]:
    """Each kind is dealt evenly, and apart from the others."""
    order = np.random.default_rng(0).permuted(np.tile(np.arange(COUNT), (len(KINDS), 1)), axis=1)
    return {k: own[j[number] % len(own)] for (k, own), j in zip(KINDS.items(), order, strict=True)}


NAMES = {f"{j + 1}. " + ", ".join(kinds(j).values()): j for j in range(COUNT)}
CASES = [{"design": name} for name in NAMES]
KEYS, RUNS = ["design", "interval"], 100


def simulate(number: int, rows: int, seed: int) -> tuple[pd.DataFrame, float]:
    """A table, and its own rows' reduction."""
    kind, sizes = kinds(number), np.random.default_rng([1, number])
    on_z, on_y = sizes.uniform(0.3, [0.9, 0.6]) * sizes.choice([-1, 1], 2)
    gap, effect = sizes.uniform(0.5, 1.2), sizes.uniform(-1, -0.3)
    rng = np.random.default_rng([2, number, seed])
    g, poor, (a, u, v) = (
        rng.integers(2, size=rows),
        rng.random(rows) < 0.4,
        rng.normal(size=(3, rows)),
    )
    both, continuous = kind["assign"] == "both", kind["z"] == "continuous"
    where = poor if kind["steers"] == "subgroup" else 1
    reach = poor if kind["acts"] == "adds in subgroup" else 1

    def draw(group: Any, pair: np.ndarray) -> np.ndarray:
        score = 0.3 * a + where * (on_z * pair * (group | both) - gap * group)
        if continuous:
            return rng.normal(score / 2)
        return rng.binomial(1, expit(score + (-1.5 if kind["z"] == "rare" else 0.5)))

    def mean(z: np.ndarray) -> np.ndarray:
        slope = effect + on_y * (u + v) / 2 * (kind["acts"] == "modifies")
        score = 0.3 * g + 0.3 * a + 0.3 * poor + on_y * (u + v) * reach + slope * z
        return expit(1.5 * score) if kind["outcome"] == "binary" else score

    z = draw(g, u + v)
    y = rng.binomial(1, mean(z)) if kind["outcome"] == "binary" else rng.normal(mean(z))
    # The advantaged group's law, given the allowables. The subgroup is one of those.
    given = v if kind["twin"] == "allowable" else rng.normal(size=rows)
    change = mean(z) - mean(draw(0 * g, rng.normal(size=rows) + given))
    data = pd.DataFrame({"g": g, "poor": poor, "a": a, "v": v, "z": z, "y": y})
    return data, change[g == 1].mean() - both * change[g == 0].mean()


@cache
def truth(number: int) -> float:
    return simulate(number, world.MANY, 10_000)[1]


def trial(design: str, seed: int) -> Iterator[dict]:
    number = NAMES[design]
    kind, data = kinds(number), simulate(number, 4000, seed)[0]
    allowable, modifier = kind["twin"] == "allowable", kind["acts"] == "modifies"
    result = decompose(
        data,
        outcome="y",
        group="g",
        intervention="z",
        intervention_allowable="a + poor" + " + v" * allowable,
        non_allowable=None if allowable else "v",
        mu="~ . + z:v" if modifier else "~ . + poor:v",
        assign_to="both" if kind["assign"] == "both" else "disadvantaged",
        seed=seed,
    )
    bounds = result.sensitivity("v", modifier=modifier)
    limits = bounds.tidy().iloc[0][["conf_low", "conf_high"]].to_dict()
    for row in against(result, {"reduction": truth(number)}, interval="ordinary"):
        yield from (row, row | limits | {"interval": "bounds"})

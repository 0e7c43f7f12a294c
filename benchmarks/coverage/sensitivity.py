"""A hidden confounder in 2,000 rows. The bounds are given its true partial R-squared values.

In the rows for the bounds only the coverage is their own. The rest describes their middle.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from cdecomp import decompose

from ..montecarlo import against
from .world import ROLES, World, gaps

CASES = [{"z": "binary"}, {"z": "continuous"}]
KEYS, RUNS = ["z", "interval", "quantity"], 500


@cache
def truth(world: World) -> tuple[dict[str, float], dict[str, float]]:
    arms = [world.arm(*arm) for arm in ((0,), (1,), (1, 0))]
    one = arms[1].assign(constant=1)

    def partial_r2(response: str, *given: str) -> float:
        short, long = (
            np.linalg.lstsq(one[["constant", "ay", "az", "n", *names]], one[response])[1][0]
            for names in (given, (*given, "u"))
        )
        return 1 - long / short

    true = gaps(*(arm["y"].mean() for arm in arms))
    del true["observed"]
    return true, {"r2_outcome": partial_r2("y", "z"), "r2_intervention": partial_r2("z")}


def trial(z: str, seed: int) -> Iterator[dict]:
    world = World(continuous=z == "continuous", hidden=0.6)
    true, strength = truth(world)
    result = decompose(world.sample(2000, seed), outcome="y", seed=seed, **ROLES)
    bounds = result.sensitivity(**strength).tidy().set_index("quantity")
    for row in against(result, true, interval="ordinary"):
        limits = bounds.loc[row["quantity"], ["conf_low", "conf_high"]].to_dict()
        yield from (row, row | limits | {"interval": "bounds"})

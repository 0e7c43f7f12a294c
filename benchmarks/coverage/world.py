"""One law for the benchmarks of features. True values come from simulating under each arm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

ROLES = {
    "group": "g",
    "intervention": "z",
    "outcome_allowable": "ay",
    "intervention_allowable": "az",
    "non_allowable": "n",
}
MANY = 2_000_000


@dataclass(frozen=True)
class World:
    """`modified` is how far n changes Z's effect, and `hidden` how far u moves Z and y."""

    continuous: bool = False
    modified: float = 0.0
    hidden: float = 0.0

    def sample(self, rows: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, 1])
        g = rng.binomial(1, 0.5, rows)
        return self._people(rng, g, rng.normal(0.3 * g), None, None)

    def arm(self, g: int, donors: int | None = None, value: float | None = None) -> pd.DataFrame:
        """Group g with the disadvantaged group's ay, and Z its own, from `donors`, or set."""
        rng = np.random.default_rng(0)
        return self._people(rng, np.full(MANY, g), rng.normal(0.3, 1, MANY), donors, value)

    def _people(
        self,
        rng: np.random.Generator,
        g: np.ndarray,
        ay: np.ndarray,
        donors: int | None,
        value: float | None,
    ) -> pd.DataFrame:
        az = rng.normal(0.3 * ay + 0.2 * g)
        own, other, noise, error = rng.normal(size=(4, 2, len(g)))
        n, u = 0.3 * az + 0.5 * g + own[0], own[1]
        h, (deviation, hidden) = (g, own) if donors is None else (donors, other)
        score = 0.5 - h + 0.4 * az + (0.2 + 0.3 * h) * deviation + self.hidden * h * hidden
        uniform = rng.random(len(g))
        z = score / 2 + noise[0] if self.continuous else 1.0 * (uniform < expit(score))
        z = z if value is None else np.full(len(g), value)
        mean = 0.3 * g + 0.5 * ay + 0.4 * az + 0.6 * n - z * (1 + self.modified * n)
        y = mean + self.hidden * u + error[0]
        event = rng.exponential(np.exp(2 - 0.4 * mean))
        return pd.DataFrame(
            {"g": g, "ay": ay, "az": az, "n": n, "u": u, "z": z, "y": y, "t": event}
        )


def gaps(advantaged: float, disadvantaged: float, counterfactual: float) -> dict[str, float]:
    return {
        "observed": disadvantaged - advantaged,
        "reduction": disadvantaged - counterfactual,
        "residual": counterfactual - advantaged,
    }

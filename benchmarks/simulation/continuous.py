"""A model that the paper lacks: two continuous interventions and a continuous non-allowable."""

from __future__ import annotations

import numpy as np
import pandas as pd


def simulate(n: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    g = rng.binomial(1, 0.4, n)
    ay = rng.normal(0.3 * g, 1)
    az = rng.normal(0.2 * g + 0.3 * ay, 1)
    non = rng.normal(0.4 * g + 0.3 * az, 1)
    z1 = rng.normal(0.3 * az + g * (-0.5 + 0.3 * non), 1)
    z2 = rng.normal(0.3 * z1 + 0.2 * ay - 0.3 * g, 1)
    y = rng.normal(g + ay + az + non - z1 - 0.5 * z2 + 0.3 * z1 * non, 1)
    return pd.DataFrame({"g": g, "ay": ay, "az": az, "non": non, "z1": z1, "z2": z2, "y": y})


def truth() -> tuple[float, float]:
    """The counterfactual mean and the reduction, from the moments in the disadvantaged group."""
    ay, az, az_variance = 0.3, 0.2 + 0.3 * 0.3, 1 + 0.3**2
    non, non_variance = 0.4 + 0.3 * az, 1 + 0.3**2 * az_variance

    def mean(g: int) -> float:
        """The mean outcome if Z follows group g's law."""
        z1 = 0.3 * az + g * (-0.5 + 0.3 * non)
        z2 = 0.3 * z1 + 0.2 * ay - 0.3 * g
        covariance = 0.3 * 0.3 * az_variance + g * 0.3 * non_variance
        return 1 + ay + az + non - z1 - 0.5 * z2 + 0.3 * (z1 * non + covariance)

    return mean(0), mean(1) - mean(0)


ROLES = {
    "outcome": "y",
    "group": "g",
    "intervention": "z1 + z2",
    "non_allowable": "non",
    "intervention_allowable": "az",
    "outcome_allowable": "ay",
}


def _quadratic(*names: str) -> str:
    return f"~ ({' + '.join(names)})^2 + " + " + ".join(f"I({name}^2)" for name in names)


# Everything is Gaussian, so each log odds is quadratic.
RIGHT_MODELS = {
    "mu": "~ . + z1:non",
    "zeta": "~ . + z1:az",
    "nu": "~ . + non:az",
    "kappa": "~ . + I(az^2)",
    "odds": {
        "group_z": _quadratic("z1", "z2", "az", "ay"),
        "z_bridge_0": _quadratic("z1", "z2", "az", "ay"),
        "z_bridge_1": _quadratic("z1", "z2", "non", "az", "ay"),
        "n_bridge_zn": _quadratic("z1", "z2", "non", "az", "ay"),
        "n_bridge_n": _quadratic("non", "az", "ay"),
    },
}

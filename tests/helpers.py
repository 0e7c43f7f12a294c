"""Data and checks that many tests share."""

import contextlib
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from cdecomp import CdecompWarning, Control, decompose

ALL = {"strategy": "all", "variant": "all"}
FLEXIBLE = {"strategy": ["z-model", "n-model", "z-bridge", "n-bridge"], "variant": "all"}
# The estimators as the paper has them, with the variance of R's survey.
PLAIN = {"control": Control(shrink=False, small_sample=False)}
ROLES = {
    "outcome": "y",
    "group": "g",
    "intervention": "z",
    "non_allowable": "n",
    "intervention_allowable": "az",
    "outcome_allowable": "ay",
}
HYPERTENSION = {
    "outcome": "sbp",
    "group": "group",
    "intervention": "intensified",
    "outcome_allowable": "sex + age",
    "intervention_allowable": "diabetes + sbp_baseline",
    "non_allowable": "education + insured",
    "eligible": "sbp_baseline >= 140",
}
MEANS = ["mean_advantaged", "mean_disadvantaged", "mean_counterfactual"]


def sample(rows=400, seed=0):
    """Binary z and n, with a column of every other kind to swap in."""
    rng = np.random.default_rng(seed)
    g = rng.binomial(1, 0.45, rows)
    ay = rng.normal(0.3 * g, 1)
    az = rng.normal(0.3 * g + 0.3 * ay, 1)
    n = rng.binomial(1, expit(0.6 * g + 0.3 * az - 0.3))
    z = rng.binomial(1, expit(0.5 - 0.9 * g + 0.5 * n + 0.3 * az))
    dose = rng.normal(0.3 * az + 0.3 * n - 0.5 * g, 1)
    income = rng.normal(0.3 * ay - 0.4 * g, 1)
    y = rng.normal(10 + 2 * g + ay + az + n - 1.5 * z - 0.5 * dose + 0.5 * income, 1)
    return pd.DataFrame(
        {
            "g": g, "ay": ay, "az": az, "n": n, "z": z, "y": y, "dose": dose, "income": income,
            "event": rng.binomial(1, expit((y - 11) / 3)),
            "count": rng.poisson(np.exp(y / 10)),
            "arm": rng.choice(["none", "low", "high"], rows),
            "region": rng.choice(["north", "south", "west"], rows),
            "visits": rng.poisson(2 - 0.5 * g),
            "gappy": np.where(rng.random(rows) < expit(1.2 + 0.4 * az - 0.5 * z), y, np.nan),
            "ruled": z * (az > -0.3),
            "w": rng.uniform(0.5, 2, rows),
            "family": rng.integers(0, rows // 4, rows),
            "stratum": rng.integers(0, 4, rows),
        }
    )  # fmt: skip


def run(data, **arguments):
    return decompose(data, **(ROLES | arguments))


@contextlib.contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CdecompWarning)
        yield


def tidy(result):
    with quiet():
        return result.tidy()


def numbers(result, column="estimate", quantities=MEANS):
    table = tidy(result)
    return table.loc[table["quantity"].isin(quantities), column].to_numpy()


def assert_same(first, second, tolerance=1e-9):
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(numbers(first, column), numbers(second, column), rtol=tolerance)


def assert_influence_is_derivative(data, **arguments):
    """Compare influence() with a central difference in the sampling weights, along a random
    direction, for every quantity of every estimator. Return the result."""
    direction = np.random.default_rng(1).normal(size=len(data))
    step = 1e-6
    result = run(data, weights="w", **arguments)
    up, down = (
        tidy(
            run(
                data.assign(w=data["w"] * (1 + h * direction)),
                weights="w",
                inference="none",
                **arguments,
            )
        )
        for h in (step, -step)
    )
    expected = (up["estimate"] - down["estimate"]).to_numpy() / (2 * step)
    influence = result.influence().to_numpy()
    scale = np.linalg.norm(influence, axis=0)
    np.testing.assert_allclose(direction @ influence / scale, expected / scale, atol=2e-5)
    return result


def text(shown):
    return " ".join(str(shown).split())


def fieller(estimates, errors, df):
    """The closed form, in percent, from the observed disparity, the reduction and the residual."""
    (bottom, top, _), (of_bottom, of_top, of_rest) = estimates, np.square(errors)
    shared, t2 = (of_bottom + of_top - of_rest) / 2, stats.t.ppf(0.975, df) ** 2
    a, b, c = bottom**2 - t2 * of_bottom, t2 * shared - top * bottom, top**2 - t2 * of_top
    return 100 * np.sort(np.roots([a, 2 * b, c])) if a > 0 else np.array([-np.inf, np.inf])

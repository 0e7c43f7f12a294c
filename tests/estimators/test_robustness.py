"""Each SWR estimator is right when one of each regression and weight pair is wrong.

The data are a whole discrete population, with probabilities as weights, so nothing is left to
chance: a right estimator gives the truth to rounding error.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from cdecomp import Control, decompose
from tests.estimators.test_saturated import SIMPLE, identified, saturated
from tests.helpers import quiet

STEPS = {
    "z-model": ("mu", "eta"),
    "n-model": ("mu", "kappa", "eta"),
    "z-bridge": ("mu", "zeta", "kappa", "eta"),
    "n-bridge": ("mu", "nu", "eta"),
}
# A model that only this step's weight uses, once mu's weight takes the z-model's form.
WEIGHT_MODELS = {"zeta": "z_bridge_0", "nu": "n_bridge_n", "kappa": "group_az", "eta": "group_ay"}
OWN_WEIGHT_MODELS = {
    "z-model": "z_given_n",
    "n-model": "group_z",
    "z-bridge": "z_bridge_1",
    "n-bridge": "n_bridge_zn",
}


@pytest.fixture(scope="module")
def population():
    names = ["g", "ay", "az", "n", "z"]
    data = pd.DataFrame(itertools.product((0, 1), repeat=5), columns=names)
    g, ay, az, n, z = (data[name] for name in names)
    logits = [
        0 * g,
        g - 0.5,
        g + ay - 1,
        1.5 * g + az - ay - 0.5,
        1 - 2 * g + 1.5 * n * g + az - ay,
    ]
    chances = [
        np.where(data[v] == 1, expit(x), expit(-x)) for v, x in zip(names, logits, strict=True)
    ]
    y = g + 2 * ay + 2 * az + 2 * n - z * (1 + 2 * n + 2 * az + ay)
    return data.assign(w=np.prod(chances, axis=0), y=y)


def bias(data, strategy, variant, wrong, form=None):
    arguments = saturated(*SIMPLE)
    for model in wrong:
        holder = next(
            (d for d in (arguments["odds"], arguments["densities"]) if model in d), arguments
        )
        holder[model] = "~ z" if model == "mu" else "~ 1"
    with quiet():
        result = decompose(
            data, outcome="y", group="g", weights="w", standard="pooled", inference="none",
            strategy=strategy, variant=variant, control=Control(weight_form=form), **arguments,
        )  # fmt: skip
    return abs(result.mean_counterfactual.estimate - identified(data, *SIMPLE, data["w"])[2])


def attainable(strategy):
    """Patterns of wrong regressions, with every weight wrong that shares no needed model."""
    for pattern in itertools.product((False, True), repeat=len(STEPS[strategy])):
        regressions = [step for step, wrong in zip(STEPS[strategy], pattern, strict=True) if wrong]
        weights = [
            WEIGHT_MODELS.get(step, OWN_WEIGHT_MODELS[strategy])
            for step in STEPS[strategy]
            if step not in regressions
        ]
        # Every weight contains the standardizing one, and zeta's contains group_az.
        needed = ["group_ay"] * bool(regressions) + ["group_az"] * ("zeta" in regressions)
        yield strategy, regressions, [model for model in weights if model not in needed]


@pytest.mark.parametrize(
    ("strategy", "regressions", "weights"), [case for s in STEPS for case in attainable(s)]
)
def test_swr_survives_what_sr_and_pw_do_not(population, strategy, regressions, weights):
    form = "z-model" if "mu" in regressions and weights else None
    assert bias(population, strategy, "swr", regressions + weights, form) < 1e-8
    if regressions:
        assert bias(population, strategy, "sr", regressions + weights) > 0.01
    if "mu" not in regressions:
        assert bias(population, strategy, "pw", regressions + weights) > 0.01


@pytest.mark.parametrize("strategy", STEPS)
def test_swr_fails_when_both_of_a_pair_are_wrong(population, strategy):
    assert bias(population, strategy, "swr", ["mu", OWN_WEIGHT_MODELS[strategy]]) > 0.01


@pytest.mark.parametrize(
    ("strategy", "density"), [("z-model", "lambda_z"), ("n-model", "lambda_n")]
)
def test_the_modelling_strategies_need_their_critical_density(population, strategy, density):
    assert bias(population, strategy, "swr", [density]) > 0.01

"""Outcomes that are lost by what no model of loss may use."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from cdecomp import Control, decompose

CALL = {"group": "g", "intervention": "z", "non_allowable": "x", "control": Control(imputations=2)}


def waves(by, rows=2000, seed=0):
    rng = np.random.default_rng(seed)
    g, x = rng.integers(2, size=rows), rng.normal(size=rows)
    z = rng.binomial(1, expit(x - g))
    first = rng.normal(0.5 * x - 0.6 * z + 0.3 * g)
    data = pd.DataFrame({"g": g, "x": x, "z": z, "first": first, "y": rng.normal(0.8 * first, 0.6)})
    lost = rng.random(rows) < expit(0.7 * data.eval(by) - 1.3)
    return data.assign(y=data["y"].mask(lost), x=data["x"].mask(rng.random(rows) < 0.2))


def said(data, **arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decompose(data, **CALL | arguments)
    return [str(each.message) for each in caught if "Who has" in str(each.message)]


@pytest.mark.parametrize("missing", ["adjust", "impute"])
@pytest.mark.parametrize("outcome", [["first", "y"], "y - first", ["first", "median(y)"]])
@pytest.mark.parametrize("by", ["first", "first * (4 * z - 2)"])
def test_dropout_by_an_earlier_wave_is_named(by, outcome, missing):
    (message,) = said(waves(by), outcome=outcome, missing=missing)
    assert "depends on `first`" in message


def test_a_role_for_the_baseline_mends_it():
    data = waves("first", 40_000).dropna(subset="x")
    call = CALL | {"outcome": "y", "non_allowable": "x + first"}
    want = 0.8 * data["first"][data["g"] == 1].mean()
    assert decompose(data, **call).mean_disadvantaged.estimate == pytest.approx(want, abs=0.015)
    assert not said(data, **call | {"outcome": "y - first"})


def test_dropout_by_the_covariates_is_seldom_blamed_on_a_wave():
    found = [said(waves("x + z", seed=seed), outcome=["first", "y"]) for seed in range(40)]
    assert sum(map(bool, found)) <= 1

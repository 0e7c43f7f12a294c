"""A variable that the formulas see only through a transformation has its density there."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, quiet, run, sample

SCALES = {
    "log(raw)": np.exp,
    "log10(raw)": lambda t: 10**t,
    "log1p(raw)": np.expm1,
    "log(raw + 2)": lambda t: np.exp(t) - 2,
    "np.sqrt(raw)": np.square,
}


@pytest.mark.parametrize("term", SCALES)
@pytest.mark.parametrize(
    ("role", "strategy"), [("intervention", "z-model"), ("non_allowable", "n-model")]
)
def test_it_equals_a_transformed_column(term, role, strategy):
    data = sample(800)
    # Near enough to zero that a root is sometimes drawn below it.
    data["t"] = data["dose"] - data["dose"].min()
    data["raw"] = SCALES[term](data["t"])
    arguments = {"strategy": strategy, "variant": "sr"}
    ours, theirs = run(data, **{role: term}, **arguments), run(data, **{role: "t"}, **arguments)
    assert_same(ours, theirs, 1e-7)
    for table, column in (("overlap", "share_thin"), ("densities", "std_error")):
        found = (getattr(each.diagnostics(), table)[column] for each in (ours, theirs))
        np.testing.assert_allclose(*found, rtol=1e-5, atol=1e-9)


def test_a_chain_and_a_spline_stay_on_the_scale():
    data = sample(800).assign(raw=lambda d: np.exp(2 * d["dose"]), t=lambda d: np.log(d["raw"]))
    with quiet():
        first, second = (
            run(data, intervention=f"ns({name}, 2) + z", strategy="z-model", variant=["pw", "swr"])
            for name in ("log(raw)", "t")
        )
    assert_same(first, second, 1e-7)


def test_a_logged_intervention_has_clean_diagnostics():
    data = sample(3000).assign(raw=lambda d: np.exp(10 + d["dose"]))
    assert run(data, intervention="log(raw)").diagnostics().overlap["share_thin"].max() < 0.01


@pytest.mark.parametrize(
    "terms",
    [
        "log(p)",
        "ns(log(p), 2)",
        "log(p) + I(log(p)^2)",
        "I(p^2)",
        "I(p / w)",
        "p + sqrt(p)",
        "p:w",
        "region:p",
        "count:p + count",
        "scale(p) + I((p - mean(p))^2)",
    ],
)
def test_no_term_lets_another_variables_origin_matter(terms):
    data = sample(600).assign(p=lambda d: np.exp(d["az"] / 2))
    moved = data.assign(n=1988 + 10 * data["n"], z=data["z"] + 5)
    arguments = {"intervention_allowable": terms, "strategy": ["n-bridge", "z-bridge"]}
    with quiet():
        assert_same(run(moved, **arguments), run(data, **arguments), 1e-6)


@pytest.mark.parametrize("terms", ["az + I(az^2)", "I(az - 3) + I((az - 3)^2 / 10)"])
def test_a_polynomial_is_one_curve_however_it_is_written(terms):
    assert_same(*(run(sample(), intervention_allowable=t) for t in (terms, "poly(az, 2)")))


@pytest.mark.parametrize("role", ["intervention_allowable", "non_allowable", "intervention"])
@pytest.mark.parametrize("term", ["{} + region", "region + ns({}, 2)"])
def test_a_term_of_two_variables_equals_its_column(role, term):
    data = sample(600).assign(ratio=lambda d: d["income"] / d["w"])
    with quiet():
        first, second = (
            run(data, **{role: term.format(each)}, strategy="all", variant=["pw", "swr"])
            for each in ("I(income / w)", "ratio")
        )
    assert_same(first, second, 1e-7)


def test_a_variable_that_must_be_drawn_apart_from_its_term_raises_the_alarm():
    with quiet():
        result = run(sample(600), non_allowable="I(income / w) + income", strategy="n-model")
    assert "used in I(income / w), which should be made a column" in " ".join(result.problems)


def test_two_spellings_of_one_scale_share_its_density():
    data = sample(600).assign(pay=lambda d: np.exp(d["income"]))
    spelt = run(data, non_allowable="log(pay)", mu="~ z + az + ay + log2(pay)", strategy="n-model")
    assert_same(spelt, run(data, non_allowable="income", strategy="n-model"), 1e-7)


def test_a_factor_that_is_scored_as_a_number_can_still_be_set():
    data = sample(900).astype({"arm": pd.CategoricalDtype(["none", "low", "high"])})
    result = run(data, intervention="as.numeric(arm)", assign={"arm": "low"})
    assert np.isfinite(result.reduction.estimate)

"""The screen of the outcome regressions, and the refit that says what a misfit moves."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from cdecomp import CdecompError, Control, Learners
from tests.diagnostics.test_advice import pasted
from tests.helpers import quiet, run, sample


def bent(rows=4000, seed=0):
    """The groups differ in the spread of ay, in which the outcome bends."""
    data = sample(rows, seed)
    data["ay"] *= 1 - 0.15 * data["g"]
    return data.assign(y=data["y"] + data["ay"] ** 2)


def modified(rows=4000):
    data, rng = sample(rows), np.random.default_rng(7)
    data["z"] = rng.binomial(1, np.where(data["g"], expit(2 * data["n"] - 2), 0.7))
    return data.assign(y=rng.normal(data["az"] + 3 * data["z"] * data["n"]))


def checked(data, **arguments):
    with quiet():
        result = run(data, **arguments)
        return result, result.diagnostics()


@pytest.mark.parametrize("outcome", ["y", "event"])
def test_a_statistic_is_statsmodels_robust_score_test(outcome):
    data = sample(3000)
    data["y"] += 0.1 * data["z"] * data["az"] + data["z"] * data["income"]
    own = data[data["g"] == 1]
    family = sm.families.Binomial() if outcome == "event" else sm.families.Gaussian()
    x = sm.add_constant(own[["z", "n", "az", "ay"]])
    fit = sm.GLM(own[outcome], x, family).fit()
    extra = (own["z"] * own["az"]).to_numpy()[:, None]
    plain, robust = (
        np.ravel(fit.score_test(exog_extra=extra, cov_type=k, hypothesis="joint")[0])[0]
        for k in ("nonrobust", "HC0")
    )
    table = checked(data, outcome=outcome)[1].outcomes.set_index("term")
    assert table.loc["z:az", "statistic"] == pytest.approx(min(plain, robust), rel=0.06)


def test_clusters_keep_the_tests_to_their_level():
    found = []
    for seed in range(30):
        data, rng = sample(1500, seed), np.random.default_rng(seed + 99)
        site = rng.integers(60, size=1500)
        ay, shift = rng.normal(size=(2, 60))[:, site]
        data = data.assign(site=site, ay=ay, y=rng.normal(data["z"] + ay + shift))
        table = checked(data, cluster="site")[1].outcomes
        found += list(table["p_value"][table["term"] == "ns(ay, 4)"])
    assert 0.3 < np.mean(found) < 0.75 and np.mean(np.array(found) < 0.05) < 0.12


def test_the_move_is_that_of_pasting_the_advice_and_no_estimate_is_shown():
    before, found = checked(bent())
    sentence = found.problems[0]
    assert sentence.startswith("The regressions of `y` lack a curve in `ay`")
    assert pasted(sentence) == {"outcome_allowable": "ns(ay, 4)"}
    after, again = checked(bent(), **pasted(sentence))
    row = found.outcomes[found.outcomes["added"]].iloc[0]
    moves = {
        name: abs(getattr(after, name).estimate - (old := getattr(before, name)).estimate)
        / old.std_error
        for name in ("observed", "reduction")
    }
    assert row["reduction_move"] == pytest.approx(moves["reduction"])
    assert row["disparity_move"] == pytest.approx(moves["observed"])
    assert row["disparity_move"] > 3 and not any("regressions" in s for s in again.problems)
    assert f"{before.observed.estimate:.2f}" not in sentence


def test_a_misfit_that_moves_nothing_is_listed_but_is_no_problem():
    data = sample(4000)
    twins = pd.concat([data.assign(g=g) for g in (0, 1)], ignore_index=True)
    _, found = checked(twins.assign(y=twins["y"] + 0.2 * twins["ay"] ** 2))
    added = found.outcomes.query("added and model != 'lambda_z'")
    assert added["term"].tolist() == ["ns(ay, 4)"] and not found.problems


@pytest.mark.parametrize(
    ("arguments", "want"),
    [
        ({"variant": "sr"}, {"mu": "~ . + z:n"}),
        ({"variant": "sr", "mu": "~ z + n + az"}, {"mu": "~ z + n + az + z:n"}),
        ({"strategy": "linear"}, {"mu": "~ . + z:n", "strategy": "n-bridge", "variant": "swr"}),
    ],
)
def test_a_product_with_the_intervention_joins_the_outcome_model(arguments, want):
    (sentence,) = checked(modified(), **arguments)[1].problems
    assert "an effect of `z` that changes with `n`" in sentence and pasted(sentence) == want


@pytest.mark.parametrize(
    "arguments",
    [
        {"mu": "~ z + n + az + ay", "eta": "~ ay"},
        {"mu": "~ . + z * ay", "odds": {"n_bridge_zn": "~ (z + n + az + ay)^2"}},
        {"outcome_allowable": "ay * region"},
        {"outcome": "median(y)"},
        {"outcome": "gappy", "weights": "w", "cluster": "family", "standard": "pooled"},
        {"outcome": "risk(Surv(time, died), 1)"},
        {"assign": {"z": 1}, "assign_to": "both", "inference": "none"},
        {"non_allowable": "n + gap", "missing": "impute", "control": Control(imputations=2)},
    ],
)
def test_the_advice_runs_without_a_warning_and_mends_each_kind_of_analysis(arguments):
    data, rng = bent(), np.random.default_rng(5)
    time = rng.exponential(np.exp(1 - data["ay"] ** 2))
    data = data.assign(time=np.minimum(time, 2), died=time < 2, gap=data["income"].mask(time > 5))
    data["gappy"] += data["ay"] ** 2
    sentence = next(s for s in checked(data, **arguments)[1].problems if "egressions of" in s)
    assert "a curve in `ay`" in sentence
    after = run(data, **arguments | pasted(sentence)).diagnostics()
    assert not any(re.search("egressions of .* `ay`", s) for s in after.problems)


@pytest.mark.parametrize(
    ("term", "values", "truth", "advice"),
    [
        (
            "x",
            lambda r: r.gamma(2, 10, 4000) * (r.random(4000) < 0.2),
            np.log1p,
            r"I\(x > 0\)|knots",
        ),
        ("I(x > 0)", lambda r: r.normal(size=4000), lambda x: x, r"I\(x > 0\) \+ x$"),
        ("x", lambda r: r.integers(12, size=4000), lambda x: 2.0 * (x % 3 == 0), r"^factor\(x\)$"),
    ],
)
def test_a_heap_bands_and_codes_get_terms_that_suit_them(term, values, truth, advice):
    data, rng = sample(4000), np.random.default_rng(8)
    x = values(rng)
    z = rng.binomial(1, expit(1 - data["g"] * (1 + truth(x) / truth(x).std())))
    data = data.assign(x=x, z=z, y=rng.normal(2 * truth(x) - z))
    sentence = next(s for s in checked(data, non_allowable=term)[1].problems if "egressions" in s)
    assert re.search(advice, pasted(sentence)["non_allowable"])


def test_each_outcome_is_named_with_its_own_terms():
    data = bent().assign(other=lambda d: d["income"] + d["az"] ** 2)
    sentence = next(s for s in checked(data, outcome=["y", "other"])[1].problems if "egress" in s)
    assert "`y` lack a curve in `ay`" in sentence and "`other` lack a curve in `az`" in sentence


def test_the_plot_shows_the_bend():
    calibration, residuals, *_ = checked(bent())[1].plot("outcomes")
    assert calibration.get_xlabel() == "Fitted" and residuals.get_xlabel() == "ay"
    x, y = residuals.lines[1].get_data()
    np.testing.assert_allclose(y[2:-2], (x**2 - 0.72 - 0.5 * (x - 0.255))[2:-2], atol=0.2)
    with pytest.raises(CdecompError, match="no outcomes plot"):
        checked(sample(), learners=Learners(repeats=1))[1].plot("outcomes")


@pytest.mark.parametrize("mu", [None, "~ . + z:n"])
def test_the_linear_estimator_is_judged_by_itself_beside_others(mu):
    result, found = checked(modified(), strategy=["linear", "n-bridge"], mu=mu)
    (sentence,) = (each for each in found.problems if "linear estimator" in each)
    assert "`n`" in sentence and float(re.search(r"up to (\S+) standard", sentence)[1]) > 2
    assert not checked(sample(3000), strategy=["linear", "n-bridge"], mu=mu)[1].problems


def test_a_curve_is_found_among_few_clusters():
    data = sample(4000).assign(site=lambda d: d.index % 8)
    data["y"] += 0.6 * data["z"] * data["az"] ** 2
    table = checked(data, cluster="site")[1].outcomes
    assert table.loc[table["added"], "term"].str.contains("z:ns(az", regex=False).any()


def test_for_sr_a_curve_brings_its_product_with_z():
    (sentence,) = checked(bent(), variant="sr")[1].problems
    assert "z:ns(ay, 4)" in pasted(sentence)["mu"]


def test_each_outcome_that_gains_a_term_shows_its_move():
    data = bent().assign(other=lambda d: d["income"] + d["ay"] ** 2)
    table = checked(data, outcome=["y", "other"])[1].outcomes
    assert set(table.loc[table["disparity_move"] > 1, "outcome"]) == {"y", "other"}


@pytest.mark.parametrize(
    ("how", "listed"),
    [
        ({"variant": "sr"}, True),
        ({"strategy": "linear"}, True),
        ({"strategy": "linear", "outcome": "event"}, True),
        ({"variant": "sr", "family": "poisson"}, False),
        ({}, False),
    ],
)
def test_a_linear_model_alone_is_doubted_for_a_very_skewed_outcome(how, listed):
    data = sample(3000).assign(y=lambda d: np.exp(d["y"] / 2.3 - 4))
    assert ("little power" in " ".join(checked(data, **how)[1].problems)) == listed

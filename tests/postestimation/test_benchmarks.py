"""A confounder is hidden, and its measured twin is the benchmark."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

from benchmarks.coverage import twins
from cdecomp import CdecompError, EstimateWarning, Standard, decompose
from cdecomp.postestimation import benchmarks
from tests.helpers import quiet, run, sample

CALL = {"outcome": "y", "group": "g", "intervention": "z"}


def first(result, *arguments, **more):
    return result.sensitivity(*arguments, **more).tidy().iloc[0]


def test_the_bounds_interval_holds_the_truth_where_the_ordinary_one_fails(monkeypatch):
    """They are 95% intervals, so one or two of the 30 may miss."""
    monkeypatch.setattr(twins.world, "MANY", 200_000)
    with quiet():
        rows = pd.DataFrame(row for name in twins.NAMES for row in twins.trial(name, seed=0))
    holds = rows["truth"].between(rows["conf_low"], rows["conf_high"])
    misses = (~holds).groupby(rows["interval"]).sum()
    assert misses["bounds"] <= 2 and misses["ordinary"] >= 10


def twinned(rows, curve, seed=0):
    rng = np.random.default_rng(seed)
    g, (x, u) = rng.integers(2, size=rows), rng.normal(size=(2, rows))
    z = 1 * (rng.random(rows) < expit(0.5 - g + 0.6 * (curve(x) + curve(u))))
    y = rng.normal(curve(x) + curve(u) - z, 2)
    return pd.DataFrame({"g": g, "x": x, "z": z, "y": y}), rng


def test_a_bounds_interval_has_the_spread_of_its_benchmark_too():
    call = CALL | {"non_allowable": "x", "strategy": "linear"}
    samples = (twinned(1000, lambda x: x, seed)[0].eval("y = y + 2 * x") for seed in range(100))
    found = pd.DataFrame([first(decompose(each, **call), "x", times=2) for each in samples])
    errors = (found["conf_high"] - found["high"]) / 1.96
    assert errors.median() == pytest.approx(found["high"].std(), rel=0.2)


def test_a_twin_that_adds_to_the_log_odds_cannot_make_a_null_effect_survive():
    rng = np.random.default_rng(0)
    g, (x, u) = rng.integers(2, size=200_000), rng.normal(size=(2, 200_000))
    z, y = 1 * (rng.random((2, 200_000)) < expit([0.8 * (x + u) - 1 - g, 0.8 * (x + u) - 3]))
    data = pd.DataFrame({"g": g, "x": x, "z": z, "y": y})
    result = decompose(data, non_allowable="x", assign={"z": 0}, **CALL)
    with pytest.warns(EstimateWarning, match="on the logit or log scale. Use modifier=True"):
        found = first(result, "x")
    assert not result.sensitivity("x", times=0.3).problems
    assert found["low"] < 0 < found["high"]


def test_dropout_that_follows_a_benchmark_does_not_weaken_it():
    data, rng = twinned(200_000, lambda x: x)
    gappy = data.assign(y=data["y"].mask(rng.random(200_000) < expit(1.2 * data["x"] - 0.5)))
    wanted, found = (first(decompose(d, non_allowable="x", **CALL), "x") for d in (data, gappy))
    shares = ["r2_outcome", "r2_intervention"]
    assert list(found[shares]) == pytest.approx(list(wanted[shares]), rel=0.12)


def test_a_curved_benchmark_is_no_weaker_for_being_a_modifier():
    result = decompose(twinned(20_000, lambda x: x**2 - 1)[0], non_allowable="poly(x, 2)", **CALL)
    adds, modifies = (first(result, "x", modifier=each) for each in (False, True))
    assert modifies["r2_intervention"] >= 0.999 * adds["r2_intervention"]
    assert modifies["high"] > adds["high"]


def test_one_that_bends_the_effect_is_a_problem_until_mu_has_that():
    data = twinned(5000, lambda x: x**2 - 1)[0].eval("y = y + z * x**2")
    call = CALL | {"non_allowable": "x + I(x^2)"}
    with pytest.warns(EstimateWarning, match="along a curve that the outcome model lacks"):
        assert decompose(data, **call).sensitivity("x", modifier=True).problems
    mended = decompose(data, mu="~ . + z * (x + I(x^2))", **call)
    assert not mended.sensitivity("x", modifier=True).problems


def test_a_benchmark_that_steers_one_subgroup_has_its_r2_with_the_weights():
    rng, rows = np.random.default_rng(0), 20_000
    g, poor, v = rng.integers(2, size=rows), rng.random(rows) < 0.3, rng.normal(size=rows)
    z = 1 * (rng.random(rows) < np.where(g * poor, expit(v - 1.5), 0.6))
    data = pd.DataFrame({"g": g, "poor": poor, "v": v, "z": z, "y": rng.normal(v - z)})
    weights = decompose(data, non_allowable="poor", **CALL).weights()
    one = data.assign(weight=weights["observed"] - weights["counterfactual"])[g == 1]
    with_z, with_weights = (
        1 - smf.ols(f"{name} ~ poor + v", one).fit().ssr / smf.ols(f"{name} ~ poor", one).fit().ssr
        for name in ("z", "weight")
    )
    found = first(decompose(data, non_allowable="poor + v", **CALL), "v")["r2_intervention"]
    assert found == pytest.approx(with_weights / (1 - with_weights), rel=0.05)
    assert found > 4 * with_z


@pytest.mark.parametrize("role", ["non_allowable", "intervention_allowable", "outcome_allowable"])
def test_a_modifiers_strength_is_its_share_of_the_effective_rows_in_any_role(role):
    rng, rows = np.random.default_rng(0), 20_000
    g, v = rng.integers(2, size=(2, rows))
    z = 1 * (rng.random(rows) < np.where(g, np.where(v, 0.18, 0.04), 0.5))
    data = pd.DataFrame({"g": g, "v": v, "z": z, "y": rng.normal(v * z)})
    one = data[g == 1]
    short, long = (
        np.mean(0.25 / p + 0.25 / (1 - p))
        for p in (one["z"].mean(), one.groupby("v")["z"].transform("mean"))
    )
    found = first(decompose(data, **{role: "v"}, **CALL), "v", modifier=True)
    assert found["r2_intervention"] == pytest.approx(1 - short / long, rel=0.12)


def test_the_bound_allows_for_the_move_that_leaving_the_benchmark_out_makes():
    rng, rows = np.random.default_rng(0), 20_000
    g, v = rng.integers(2, size=(2, rows))
    z = 1 * (rng.random(rows) < expit(v - 1.5 * g))
    data = pd.DataFrame({"g": g, "v": v, "z": z, "y": rng.normal(v - z)})
    short, long = (decompose(data, non_allowable=n, mu="~ z", **CALL) for n in (None, "v"))
    row, move = first(long, "v"), abs(long.reduction.estimate - short.reduction.estimate)
    assert move < (row["high"] - row["low"]) / 2 < 1.3 * move


@pytest.mark.parametrize(
    "arguments",
    [
        {"intervention": "ruled", "eligible": "az > -0.3"},
        {"standard": Standard(sample(80, 1)), "eta": "~ ns(ay, 2)", "mu": "~ . + z:ay + n:az"},
        {"strategy": "n-model", "non_allowable": "n + income", "densities": {"lambda_n": "~ ay"}},
        {"outcome": "gappy", "standard": "pooled", "assign": {"z": 1}, "assign_to": "both"},
    ],
    ids=range(4),
)
@pytest.mark.parametrize("modifier", [False, True])
def test_every_covariate_can_be_left_out(arguments, modifier):
    found = run(sample(1000), **arguments).sensitivity(["n", "az", "ay"], modifier=modifier)
    table = found.tidy()
    assert not found.problems and table["r2_outcome"].between(0.05, 0.9).all()
    assert table["r2_intervention"].between(0, 0.2).all()


def test_a_refit_that_fails_leaves_the_linear_strength_and_an_alarm(monkeypatch):
    def refuse(*_):
        raise CdecompError

    linear = first(run(sample(), strategy="linear"), "n")
    monkeypatch.setattr(benchmarks, "compile_plans", refuse)
    with pytest.warns(EstimateWarning, match="benchmark n left out"):
        found = first(run(sample()), "n")
    assert found["r2_intervention"] == pytest.approx(linear["r2_intervention"])


@pytest.mark.parametrize("benchmark", ["n", "ay"])
def test_a_densitys_formula_counts_alike_with_its_left_side(benchmark):
    rights = {"lambda_z": "~ ns(az, 3) + ay", "z_given_n": "~ ns(az, 3) + ay + n"}
    plain, sided = (
        first(run(sample(1000), strategy="z-model", variant="pw", densities=own), benchmark)
        for own in (rights, {model: f"z {right}" for model, right in rights.items()})
    )
    pd.testing.assert_series_equal(plain, sided)


def test_noise_is_weak_in_a_model_without_an_intercept():
    data = sample(1000).assign(noise=np.random.default_rng(5).normal(size=1000))
    models = {"strategy": "z-model", "variant": "pw", "densities": {"z_given_n": "~ 0 + n + noise"}}
    assert first(run(data, non_allowable="n + noise", **models), "noise")["r2_intervention"] < 0.01


def test_a_benchmark_names_the_variables_that_go_with_it():
    result = run(sample(1000), non_allowable="I(n + income)")
    pd.testing.assert_series_equal(first(result, "n"), first(result, "n + income"))


def test_a_benchmark_that_acts_in_a_subgroup_is_doubted_until_mu_says_so():
    data = sample(4000)
    data["y"] += 2 * data["income"] * data["n"]
    with pytest.warns(EstimateWarning, match="differs with another covariate"):
        run(data, non_allowable="n + income").sensitivity("income")
    mended = run(data, non_allowable="n + income", mu="~ . + n:income")
    assert not mended.sensitivity("income").problems

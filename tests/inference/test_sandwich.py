from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from cdecomp import CdecompError, Control, InferenceWarning, Standard, decompose
from cdecomp.analysis.compile import compile_plans
from cdecomp.engine.plan import Run, start_run
from cdecomp.estimators.catalog import ESTIMATORS
from cdecomp.estimators.recipes import means_of
from cdecomp.inference.sandwich import influence
from tests.helpers import (
    ALL,
    PLAIN,
    assert_influence_is_derivative,
    numbers,
    quiet,
    run,
    sample,
    tidy,
)

OUTSIDE = pd.DataFrame({"ay": np.linspace(-1, 1.5, 60), "count": np.arange(1.0, 61)})
FEATURES = {
    "plain": {},
    "binomial": {"outcome": "event", "standard": "pooled"},
    "poisson": {"outcome": "count", "family": "poisson", "standard": "advantaged"},
    "categorical and joint": {"intervention": "arm", "non_allowable": "n + region"},
    "expression": {"standard": "g == 1 & ay > -0.5"},
    "eligible": {"intervention": "ruled", "eligible": "az > -0.3"},
    "missing": {"outcome": ["gappy", "y"], "standard": "pooled"},
    "subset": {"subset": "region != 'west'"},
    "design": {"cluster": "family", "strata": "stratum"},
    "external": {"standard": OUTSIDE},
    "known": {"standard": Standard(OUTSIDE, weights="count", known=True)},
    "capped": {"control": Control(max_weight=1.5, bridge="uniform")},
    "splines": {"outcome_allowable": "ns(ay, 3)", "mu": "~ . + z:az"},
    "empty roles": {
        "non_allowable": None,
        "intervention_allowable": None,
        "outcome_allowable": None,
    },
}


@pytest.mark.parametrize("feature", FEATURES)
def test_influence_is_the_derivative_for_all_19_estimators(feature):
    data = sample(500)
    control = replace(FEATURES[feature].get("control", Control()), small_sample=False)
    with quiet():
        result = assert_influence_is_derivative(
            data, **FEATURES[feature] | {"control": control}, **ALL
        )
    if feature not in ("design", "external"):
        expected = np.sqrt((result.influence() ** 2).sum().to_numpy() * 500 / 499)
        np.testing.assert_allclose(tidy(result)["std_error"], expected, rtol=1e-8)


@pytest.mark.parametrize(
    "arguments",
    [
        {"intervention": "dose", "non_allowable": "income"},
        {"intervention": "dose + arm", "non_allowable": "visits + income + region",
         "family": {"visits": "poisson"}, "outcome": "event"},
        {"intervention": "part", "eligible": "az > -0.3", "control": Control(bridge="uniform")},
    ],
)  # fmt: skip
def test_influence_is_the_derivative_with_the_draws_held_fixed(arguments):
    """Through decompose() other weights would give other draws, so this perturbs the plan."""
    data = sample(600).assign(part=lambda d: d["dose"] * (d["az"] > -0.3))
    with quiet():
        first = run(data, weights="w", inference="none", **arguments)._analysis.comparisons[0].plan
    (plan,) = compile_plans([first.study], ESTIMATORS, first.control, 0)
    all_means = partial(means_of, [(name, e) for name in plan.study.outcomes for e in ESTIMATORS])
    rows = influence(plan.study, all_means(start_run(plan)))
    direction, step = np.random.default_rng(1).normal(size=600), 1e-5
    up, down = (
        np.array(all_means(Run(plan, plan.study.weights * (1 + h * direction))))
        for h in (step, -step)
    )
    np.testing.assert_allclose(rows @ direction, (up - down) / (2 * step), atol=1e-7)


def test_an_external_sample_adds_its_own_variance_and_a_known_standard_does_not():
    data, direction, step = sample(), np.random.default_rng(2).normal(size=60), 1e-6
    known, sampled = (
        run(data, standard=Standard(OUTSIDE, "count", known=k), **ALL, **PLAIN)
        for k in (True, False)
    )
    np.testing.assert_allclose(numbers(known), numbers(sampled), rtol=1e-12)
    up, down = (
        tidy(
            run(
                data,
                standard=Standard(
                    OUTSIDE.assign(count=OUTSIDE["count"] * (1 + h * direction)), "count"
                ),
                **ALL,
                **PLAIN,
            )
        )
        for h in (step, -step)
    )
    theirs = sampled.influence(of="standard").to_numpy()
    np.testing.assert_allclose(
        direction @ theirs, (up["estimate"] - down["estimate"]) / (2 * step), atol=1e-5
    )
    added = tidy(sampled)["std_error"] ** 2 - tidy(known)["std_error"] ** 2
    np.testing.assert_allclose(added, (theirs**2).sum(axis=0) * 60 / 59, rtol=1e-6, atol=1e-12)


def test_a_known_age_table_is_direct_standardization():
    data, shares = sample(), pd.Series({"north": 0.2, "south": 0.3, "west": 0.5})
    table = shares.rename_axis("region").reset_index(name="share")
    result = decompose(
        data, outcome="y", group="g", intervention="z", outcome_allowable="region",
        standard=Standard(table, weights="share", known=True),
    )  # fmt: skip
    cells = data[data["g"] == 1].groupby("region")["y"]
    variance = (shares**2 * cells.var(ddof=0) / cells.size()).sum() * 400 / 399
    assert result.mean_disadvantaged.estimate == pytest.approx((shares * cells.mean()).sum())
    assert result.mean_disadvantaged.std_error == pytest.approx(np.sqrt(variance))


def test_intervals_use_t_and_the_level():
    value = run(sample(), level=0.9, **PLAIN).reduction
    half = stats.t.ppf(0.95, 399) * value.std_error
    assert (value.conf_low, value.conf_high) == pytest.approx(
        (value.estimate - half, value.estimate + half)
    )
    assert np.isnan(run(sample(), inference="none").reduction.std_error)


def test_ratios_have_intervals_from_the_log_scale():
    result = run(sample(), outcome="event", **PLAIN)
    ratios, influences = result.tidy(scale="ratio").set_index("quantity"), result.influence()
    pairs = {"observed": (1, 0), "reduction": (1, 2), "residual": (2, 0)}
    means = numbers(result)
    for name, (top, bottom) in pairs.items():
        rows = influences.iloc[:, top] / means[top] - influences.iloc[:, bottom] / means[bottom]
        half = stats.t.ppf(0.975, 399) * np.sqrt((rows**2).sum() * 400 / 399)
        expected = means[top] / means[bottom] * np.exp([0, -half, half])
        np.testing.assert_allclose(
            ratios.loc[name, ["estimate", "conf_low", "conf_high"]].astype(float), expected
        )
    with pytest.raises(CdecompError, match="needs positive means"):
        run(sample().assign(y=lambda d: d["y"] - 11)).tidy(scale="ratio")


def test_percent_reduction_warns_where_the_disparity_may_be_zero():
    data = sample()
    result = run(data)
    assert result.percent_reduction.estimate == pytest.approx(
        100 * result.reduction.estimate / result.observed.estimate
    )
    null = run(data.assign(y=data["y"] - data["g"] * (result.observed.estimate - 0.01)))
    for ask in (lambda: null.percent_reduction, null.tidy, lambda: null.table("percent_reduction")):
        with pytest.warns(InferenceWarning, match="includes zero"):
            ask()


def test_intervention_disparity_is_the_weighting_estimator_with_all_allowables():
    data = sample()
    found = run(data, cluster="family").intervention_disparity().iloc[0]
    expected = decompose(
        data, outcome="z", group="g", intervention="n", outcome_allowable="az + ay", variant="pw",
        cluster="family",
    ).observed  # fmt: skip
    assert found["estimate"] == pytest.approx(expected.estimate)
    assert found["conf_low"] == pytest.approx(expected.conf_low)
    levels = run(data, intervention="arm").intervention_disparity()
    assert list(levels["level"]) == ["high", "low", "none"]
    assert levels["estimate"].sum() == pytest.approx(0, abs=1e-12)


def test_the_small_sample_correction_is_hc3():
    data = sample(120)
    result = run(data, variant="sr", control=Control(small_sample=True))
    ols = smf.ols("y ~ z + n + az + ay", data[data["g"] == 1]).fit()
    deletions = ols.get_influence().dfbeta
    # HC3 sums the squared effects of deleting each row. A design variance centres them first.
    expected = np.sqrt(ols.HC3_se**2 - deletions.sum(axis=0) ** 2 / 120)
    errors = result.models["mu"].summary().tables[0]["Std. Error"]
    np.testing.assert_allclose(errors, expected * np.sqrt(120 / 119), rtol=1e-8)
    plain = run(data, variant="sr", **PLAIN)
    assert result.reduction.estimate == plain.reduction.estimate
    assert result.reduction.std_error > plain.reduction.std_error

"""Expressions, survival, rates and quantiles."""

import numpy as np
import pandas as pd
import pytest

from cdecomp import CdecompError, Control, decompose
from tests.helpers import (
    ALL,
    assert_influence_is_derivative,
    assert_same,
    numbers,
    quiet,
    run,
    sample,
    text,
    tidy,
)
from tests.reference import cases, frozen

BARE = {"group": "g", "intervention": "z"}
FOLLOWED = {"non_allowable": "poor", "intervention_allowable": None, "outcome_allowable": "age"}
RISK = "risk(Surv(time, status), 5, cause = 1)"


def test_an_expression_equals_a_column_made_from_it():
    data = sample().assign(state=lambda d: d["event"].map({0: "alive", 1: "dead"}))
    made = {
        "log(gappy)": np.log(data["gappy"]),
        "y >= 11": data["y"] >= 11,
        "state == 'dead'": data["event"],
        "y - az": data["y"] - data["az"],
    }
    columns = data.assign(**{f"c{j}": values for j, values in enumerate(made.values())})
    result = run(data, outcome=list(made), mu="log(gappy) ~ .")
    assert_same(result, run(columns, outcome=["c0", "c1", "c2", "c3"]))
    assert_same(run(data.assign(**{"log(y)": data["y"]}), outcome="log(y)"), run(data))
    assert result.select(outcome="y>=11").table().to_frame().columns[0][0] == "y >= 11 (%)"


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("risk", {"outcome": "risk(Surv(time, status > 0), 5)", "censoring": "~ 1"}),
        ("rmst", {"outcome": "rmst(Surv(time, status > 0), 5)", "censoring": "~ 1"}),
        ("incidence", {"outcome": RISK, "censoring": "~ 1"}),
        ("rate", {"outcome": "status > 0", "exposure": "time"}),
    ],
)
def test_without_covariates_every_estimator_equals_r(name, arguments):
    result = decompose(cases.followed(), **BARE, **arguments, **ALL)
    observed = ["mean_advantaged", "mean_disadvantaged"]
    found = np.c_[numbers(result, "estimate", observed), numbers(result, "std_error", observed)]
    found[:, 1] *= np.sqrt(499 / 500)
    np.testing.assert_allclose(found, np.tile(frozen("survival")[name], (19, 1)), rtol=1e-7)


def test_a_status_is_read_as_surv_reads_it():
    data = cases.followed()
    labels = pd.Categorical.from_codes(data["status"], ["well", "cancer", "other"])
    data = data.assign(zero=(data["status"] > 0) * 1, one=(data["status"] > 0) + 1, label=labels)

    def estimates(*outcomes, **more):
        return [numbers(run(data, outcome=outcome, **FOLLOWED, **more)) for outcome in outcomes]

    first, *others = estimates(
        *(f"risk(Surv(time, {s}), 5)" for s in ("zero", "one", "one == 2", "label"))
    )
    np.testing.assert_allclose(others, [first] * 3)
    np.testing.assert_allclose(
        *estimates(RISK, "risk(Surv(time, event = label), 5, cause = 'cancer')")
    )
    # Each cause has its own model, so with covariates they add up only nearly.
    for more, tolerance in (({"censoring": "~ 1"}, 1e-7), ({}, 1e-3)):
        lost = estimates(
            *(f"time_lost(Surv(time, status), 5, cause = {k})" for k in (1, 2)), **more
        )
        (whole,) = estimates("rmst(Surv(time, zero), 5)", **more)
        np.testing.assert_allclose(5 - sum(lost), whole, tolerance)


@pytest.mark.parametrize(
    "arguments",
    [
        {"outcome": [RISK, "rmst(Surv(time, status > 0), 4)"], **ALL},
        {"outcome": "status == 1", "exposure": "time", **ALL},
        {
            "outcome": "quantile(wait, c(0.5, 0.8))",
            "strategy": "all",
            "variant": ["pw", "rw", "swr"],
        },
    ],
    ids=["survival", "rate", "quantile"],
)
def test_influence_is_the_derivative(arguments):
    data, rng = cases.followed(), np.random.default_rng(0)
    data["wait"] = rng.lognormal(0.3 * data["g"] - 0.4 * data["z"], 0.5)
    data.loc[::11, ["wait", "status"]] = np.nan
    with quiet():
        assert_influence_is_derivative(data, **FOLLOWED, **arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"outcome": RISK},
        {"outcome": "median(time + age / 5)"},
        {"outcome": "status == 1", "exposure": "time"},
    ],
    ids=["survival", "quantile", "rate"],
)
def test_each_works_with_designs_the_bootstrap_imputation_and_ratios(arguments):
    data = cases.followed().assign(site=lambda d: d.index % 60)
    arguments = arguments | FOLLOWED | {"weights": "w", "cluster": "site"}
    sandwich = run(data, **arguments)
    boot = run(data, inference="bootstrap", n_boot=60, **arguments)
    np.testing.assert_allclose(
        numbers(boot, "std_error"), numbers(sandwich, "std_error"), rtol=0.35
    )
    holed = data.assign(poor=data["poor"].mask(data.index % 10 == 0))
    imputed = run(holed, missing="impute", control=Control(imputations=3), **arguments)
    assert (np.abs(numbers(imputed) - numbers(sandwich)) < numbers(sandwich, "std_error")).all()
    means = numbers(sandwich)
    assert sandwich.tidy(scale="ratio")["estimate"][0] == pytest.approx(means[1] / means[0])
    assert "Balance" in str(imputed.diagnostics()) and "Outcome" in str(sandwich.describe())
    assert sandwich.weights()["observed"].min() >= 0


def test_a_curve_is_one_table_one_plot_and_one_reading():
    source = "risk(Surv(time, status), 1:5, cause = 1)"
    result = run(cases.followed(), outcome=[source, "median(time)"], **FOLLOWED)
    curve = result.select(outcome=source)
    assert_same(result.select(outcome=RISK), run(cases.followed(), outcome=RISK, **FOLLOWED), 1e-7)
    expected = 100 * tidy(curve).query("quantity == 'mean_counterfactual'")["estimate"]
    ax = curve.plot()
    np.testing.assert_allclose(ax.lines[2].get_ydata(), expected)
    assert len(ax.collections) == 3 and len(result.table().to_frame().columns) == 12
    assert (
        text(curve.summary()).count("the risk of cause 1 by time = 5 was")
        == 1
        == str(curve).count("Estimates")
    )


def test_a_rate_table_takes_a_scale_and_an_offset_points_to_it():
    result = decompose(cases.followed(), outcome="status == 1", exposure="time", **BARE)
    frame = result.table("observed", digits=1, per=1000, labels={"time": "person-years"}).to_frame()
    assert frame.columns[0][0] == "status == 1 per 1,000 person-years"
    assert frame.iloc[0, 0].startswith(f"{1000 * result.observed.estimate:.1f} (")
    assert "The rate of status == 1 per time was" in text(result.summary())


def test_censoring_weights_are_checked():
    rng = np.random.default_rng(1)
    data = sample(3000)
    times = [rng.exponential(np.exp(1.5 - 0.8 * data["az"])), rng.exponential(5, 3000)]
    data = data.assign(time=np.min(times, axis=0), status=np.argmin(times, axis=0))
    (sentence,) = (
        run(data, outcome="risk(Surv(time, status), 2)", censoring="~ z").diagnostics().problems
    )
    assert "mends it: censoring='~ z + az" in sentence
    data["time"] = np.minimum(times[0] / 3, times[1])
    data["status"] = times[1] < times[0] / 3
    with quiet():
        first, second = run(data, outcome="rmst(Surv(time, status), 6)").problems
    assert "carry the weights that make up for lost" in first and "no longer be followed" in second
    assert run(data, outcome="rmst(Surv(time, status), 0.3)").problems == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcome": "Surv(time, status)"}, r"risk\(Surv\(time, status\), 5\).*rmst\("),
        ({"outcome": "risk(time, 5)"}, r"needs Surv\(\) and a time"),
        ({"outcome": "risk(Surv(time - 1, status > 0), 5)"}, r"negative in \d+ rows \(-0.5\)"),
        ({"outcome": "risk(Surv(age, time, status), 5)"}, "delayed entry"),
        ({"outcome": "risk(Surv(time, status > 0), 12)"}, "follow-up in .* ends at 9"),
        ({"outcome": "risk(Surv(time, status), 5)"}, "For competing risks add cause"),
        ({"outcome": "risk(Surv(time, status), 5, cause = 3)"}, "among the status's events"),
        (
            {"outcome": "risk(Surv(time, as.character(status)), 5)"},
            "nothing says which value is censored",
        ),
        ({"outcome": "rmst(Surv(time, status), 5, cause = 1)"}, "rather than rmst"),
        ({"outcome": "quantile(time, 90)"}, "between 0 and 1"),
        ({"outcome": "median(poor)"}, "has only two values"),
        ({"outcome": "log(status)"}, "where status is 0"),
        ({"outcome": "tiem"}, "Did you mean `time`"),
        ({"outcome": "time + z"}, "`z` is given two roles"),
        ({"outcome": "status", "exposure": "age"}, "`age` is not positive"),
        ({"outcome": "median(time)", "exposure": "w"}, "call of its own"),
        ({"outcome": "status", "mu": "~ . + offset(log(time))"}, "exposure="),
        ({"outcome": "time", "family": "Gamma"}, "quasipoisson"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(CdecompError, match=message):
        decompose(cases.followed(), **BARE, **arguments)

"""The doubly robust response, on the designs of real studies."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from cdecomp import (
    CdecompError,
    CdecompWarning,
    Control,
    EstimateWarning,
    Learners,
    LimitError,
    decompose,
)
from cdecomp.engine import hazards
from cdecomp.engine.plan import start_run
from cdecomp.engine.samples import GROUPS
from cdecomp.estimators.follow_up import completed, followed
from tests.helpers import assert_influence_is_derivative, assert_same, numbers, quiet, text
from tests.reference import cases, frozen

BARE = {"group": "g", "intervention": "z"}
ONLY = {"non_allowable": "x", "intervention_allowable": None, "outcome_allowable": None}


def cohort(rows, lost, seed=0, rate=lambda d: 0.1 * np.exp(0.4 * d["g"] - 0.6 * d["z"] + d["x"])):
    rng, g = np.random.default_rng(seed), np.arange(rows) % 2
    data = pd.DataFrame(
        {"g": g, "z": rng.binomial(1, 0.6 - 0.3 * g), "x": rng.integers(2, size=rows)}
    )
    data = data.assign(entry=rng.uniform(0, 10, rows), w=rng.uniform(0.5, 2, rows))
    data["onset"], end = rng.exponential(1 / rate(data)), lost(data, rng)
    return data.assign(t=np.minimum(data["onset"], end), s=1 * (data["onset"] <= end))


def closing(data, rng):
    return 15 - data["entry"]


def uniform(data, rng):
    return rng.uniform(0, 12, len(data))


def early(data, rng):
    drops = rng.random(len(data)) < np.where(data["z"], 0.05, 0.4)
    return np.where(drops, rng.exponential(0.7, len(data)), rng.uniform(3, 8, len(data)))


def fit(data, outcome="risk(Surv(t, s), 5)", **more):
    return decompose(data, outcome=outcome, **BARE | {"non_allowable": "x"} | more)


def assert_near_the_uncensored(data, time, tolerance, censoring=None, **more):
    found = fit(data, f"risk(Surv(t, s), {time})", censoring=censoring, **more)
    np.testing.assert_allclose(
        numbers(found), numbers(fit(data, f"onset <= {time}", **more)), atol=tolerance
    )


@pytest.mark.parametrize("covariate", ["floor(entry)", "entry"])
def test_one_closing_date(covariate):
    assert_near_the_uncensored(cohort(20_000, closing), 10, 0.008, outcome_allowable=covariate)


def test_a_wrong_model_of_censoring_is_made_up_for():
    data = cohort(20_000, lambda d, rng: rng.exponential(np.where(d["x"], 3, 20)))
    assert_near_the_uncensored(data, 5, 0.008, censoring="~ z")
    assert fit(data, censoring="~ 1").mean_advantaged.estimate < fit(data).mean_advantaged.conf_low


def test_effects_on_censoring_change_where_the_data_call_for_it():
    data = cohort(20_000, early)
    assert_near_the_uncensored(data, 5, 0.008)
    models = fit(data).models
    effects = models["censoring_time[disadvantaged]"].params.loc["z"]
    assert effects.index[0].startswith("up to") and effects.iloc[0] < -1.5
    assert abs(effects.iloc[-1]) < 0.2 and models["event_time[advantaged]"].params.ndim == 1
    assert (models["censoring_time[advantaged]"].summary().tables[0]["Std. Error"] > 0).all()


def test_yearly_visits_give_kaplan_and_meiers_risk_within_each_kind_of_person():
    data = cohort(20_000, lambda d, rng: rng.geometric(np.where(d["x"], 0.5, 0.1)))
    data["t"] = np.ceil(data["t"])

    def risk(own):
        left = [1 - own["s"][own["t"] == t].sum() / (own["t"] >= t).sum() for t in (1, 2, 3, 4)]
        return (1 - np.prod(left)) * len(own) / 10_000

    expected = [sum(risk(c) for _, c in own.groupby(["x", "z"])) for _, own in data.groupby("g")]
    np.testing.assert_allclose(numbers(fit(data, "risk(Surv(t, s), 4)"))[:2], expected, atol=1e-3)


def test_with_no_terms_it_is_kaplan_and_meiers_between_any_two_times():
    data = cohort(1500, uniform)
    found = fit(data, "risk(Surv(t, s), 4.321)", censoring="~ 1", non_allowable=None)
    curve = SurvfuncRight(*data.query("g == 1")[["t", "s"]].T.to_numpy())
    last = np.searchsorted(curve.surv_times, 4.321) - 1
    assert found.mean_disadvantaged.estimate == pytest.approx(1 - curve.surv_prob[last], rel=1e-8)
    assert found.mean_disadvantaged.std_error == pytest.approx(curve.surv_prob_se[last], rel=1e-3)


def test_with_ties_a_hazard_is_rs_complementary_log_log_model(monkeypatch):
    monkeypatch.setattr(hazards, "_PRIOR_SPREAD", 1e4)
    monkeypatch.setattr(hazards, "_PRIOR_SHARE", 0)
    models = fit(
        cases.followed(), "risk(Surv(time, status), 5, cause = 1)", non_allowable="poor + age"
    ).models
    found = [
        models[f"censoring_time[{g}advantaged]"].params[["z", "poor", "age"]] for g in ("", "dis")
    ]
    np.testing.assert_allclose(found, frozen("survival")["cox"], rtol=1e-5)
    assert {"event_time[advantaged]", "competing_time[advantaged]"} < set(models)


def test_without_ties_it_is_all_but_coxs():
    data = cohort(3000, uniform)
    own = data.query("g == 1")
    expected = PHReg(own["t"], own[["z", "x"]], own["s"]).fit()
    table = fit(data).models["event_time[disadvantaged]"].summary().tables[0]
    np.testing.assert_allclose(table["Estimate"], expected.params, rtol=0.01)
    np.testing.assert_allclose(table["Std. Error"], expected.bse, rtol=0.05)


@pytest.mark.parametrize("measure", ["risk", "time_lost"])
def test_the_response_is_the_textbooks(measure):
    data, name = cases.followed(), f"{measure}(Surv(time, status), 5, cause = 1)"
    plan = fit(data, name, non_allowable="poor + age")._analysis.comparisons[0].plan
    run, own = start_run(plan, traced=False), data.query("g == 1")
    model = followed(run, name, GROUPS[1])
    times, kind = model.line.times, own["status"].map({1: 0, 2: 1, 0: 2}).to_numpy()
    chances = np.zeros((3, len(times), len(own)))
    for k, ((sets, _, risks, steps),) in enumerate(model.hazards):
        chances[k, sets.grid // 3] = 1 - np.exp(-np.outer(steps, risks))
    event, other, lost = chances[:, times <= 5]
    worth = np.ones(len(times)) if measure == "risk" else 5 - times
    ahead = np.zeros((len(event) + 1, len(own)))
    for j in reversed(range(len(event))):
        ahead[j] = event[j] * worth[j] + (1 - event[j]) * (1 - other[j]) * ahead[j + 1]
    expected, staying = 0, 1
    for j, time in enumerate(times[times <= 5]):
        ends = (own["time"] == time).to_numpy()
        expected += (ends & (kind == 0)) * worth[j] / staying
        staying = staying * (1 - lost[j])
        leaves = ends & (kind == 2)
        at_risk = leaves | (own["time"] > time).to_numpy()
        expected += (leaves - at_risk * lost[j]) / staying * ahead[j + 1]
    np.testing.assert_allclose(completed(run, name, GROUPS[1])[0], expected, atol=1e-10)


@pytest.mark.parametrize("cap", [None, 1.3])
def test_influence_covers_periods_causes_and_a_cap(cap):
    data = cohort(3000, early).assign(s=lambda d: d["s"] * (1 + (d.index % 3 == 0)))
    outcomes = [f"{each}(Surv(t, s), 5, cause = 1)" for each in ("risk", "time_lost")]
    result = assert_influence_is_derivative(
        data, outcome=outcomes, control=Control(max_weight=cap, small_sample=False), **ONLY
    )
    assert result.models["censoring_time[disadvantaged]"].params.ndim == 2


def test_one_time_does_not_depend_on_the_others():
    data = cohort(3000, early)
    curve = fit(data, "risk(Surv(t, s), c(1, 2.5, 6))")
    assert_same(curve.select(time=2.5), fit(data, "risk(Surv(t, s), 2.5)"), 1e-7)
    assert len(curve.select(time=[1, 6]).tidy()) == 2 * len(curve.select(time=1).tidy())
    with pytest.raises(CdecompError, match="time=3 is not in this result. Choose from 1, 2.5, 6"):
        curve.select(time=3)


def test_a_cap_deletes_no_events():
    data = cohort(20_000, lambda d, rng: rng.exponential(np.where(d["x"], 2.5, 8)))
    capped = fit(data, control=Control(max_weight=1.2))
    np.testing.assert_allclose(
        numbers(capped)[:2], numbers(fit(data, "onset <= 5"))[:2], atol=0.012
    )


@pytest.mark.parametrize("events", [0, 1])
def test_with_few_events_the_limit_counts_those_still_followed(events):
    data = cohort(1000, uniform).assign(t=lambda d: np.where(d.index < 60, 6, d["entry"] / 10))
    data["s"] = 1 * ((data["g"] == 1) & (data.index % 5 == 0) | (data.index == 100) & bool(events))
    with quiet():
        limit = fit(data).mean_advantaged.conf_high
    exact = 1 - 0.025 ** (1 / 30)
    assert exact < limit < 0.14 if events else limit == pytest.approx(exact)


def test_a_risk_near_zero_or_one_can_be_fitted():
    data = cohort(2000, uniform, rate=lambda d: np.where(d["x"], 2, 0.02 * (1.001 - d["z"])))
    assert not any("converge" in each for each in fit(data, mu="~ z * x").problems)


def test_much_extrapolation_raises_an_alarm_and_its_advice_mends_it():
    data, call = (
        cohort(4000, closing, rate=lambda d: 0.03 + 0.02 * d["g"]),
        {"outcome_allowable": "entry"},
    )
    with pytest.warns(EstimateWarning, match=r"\d\d% of .* could no longer be followed"):
        fit(data, "risk(Surv(t, s), 14)", **call)
    assert fit(data, "risk(Surv(t, s), 7)", **call).problems == []
    assert fit(data, "risk(Surv(t, s), 14)", subset="entry < 2", **call).problems == []


def test_so_does_a_treatment_that_only_late_entrants_had():
    data = cohort(6000, uniform, rate=lambda d: 0.05 + 0 * d["g"])
    data["z"] = 1 * (data["entry"] > 9)
    end = np.where(data["z"], data["w"], 10 + data["w"])
    data = data.assign(t=np.minimum(data["onset"], end), s=1 * (data["onset"] <= end))
    with quiet():
        problems = fit(data, assign={"z": 1}).problems
    assert any("of the counterfactual estimate is expected" in each for each in problems)


def test_the_forms_that_users_write():
    data = cohort(1500, uniform).assign(t=lambda d: np.ceil(10 * d["t"]) / 10)
    risk = fit(data, "risk(Surv(t, s), 2.3)")
    assert_same(fit(data.astype({"t": "float32"}), "risk(Surv(t, s), 2.3)"), risk)
    assert_same(fit(data, "risk(Surv(t, s, type = 'right'), 2.3)"), risk)
    odd = pd.concat([data, data[:5].assign(s=9)])
    assert_same(fit(odd, "risk(Surv(t, s), 2.3)", subset="s != 9"), risk)
    free = fit(data, "1-risk(Surv(t, s), 2.3)")
    np.testing.assert_allclose(numbers(free), 1 - numbers(risk))
    np.testing.assert_allclose(numbers(free, "std_error"), numbers(risk, "std_error"))
    start = fit(data, "1 - risk(Surv(t, s), 0:3)").select(time=0)
    assert vars(start.mean_counterfactual) == {
        "estimate": 1,
        "std_error": 0,
        "conf_low": 1,
        "conf_high": 1,
    }


def test_every_output_names_a_labelled_event():
    data = cohort(900, uniform)
    data["vital"] = pd.Categorical.from_codes(data["s"], ["Alive", "Deceased"])
    result = fit(data, "risk(Surv(t, vital), 1:5)")
    for shown in (
        result,
        result.summary(),
        result.table(),
        result.describe(),
        result.plot().get_title(),
    ):
        assert "Deceased" in text(shown)


@pytest.mark.parametrize(
    ("columns", "outcome", "message"),
    [
        (
            {"s": lambda d: pd.Categorical.from_codes(1 - d["s"], ["Dead", "Alive"])},
            "s), 5",
            "'Alive' counts as an event.*s == 'Dead'",
        ),
        ({"is_censored": lambda d: 1 - d["s"]}, "is_censored), 5", "its name says otherwise"),
        (
            {"v": lambda d: np.where(d["s"], "Dead", "Alive")},
            "v == 'Alive'), 5",
            "taken as the event",
        ),
        ({"OSCNSR": lambda d: 1 - d["s"]}, "OSCNSR), 5", "its name says otherwise"),
        ({"s": lambda d: d["s"].mask((d["s"] == 0) & (d["t"] < 3))}, "s), 5", "code them as cens"),
        (
            {
                "v": lambda d: pd.Categorical(
                    np.select([d["s"] > 0, d["t"] < 3], ["Dead", "Lost"], "Alive")
                )
            },
            "v), 5, cause = 'Dead'",
            "'Lost' counts as an event.*one label",
        ),
        ({"alive": lambda d: 1 - d["s"]}, "alive), 5", "its name says otherwise"),
        ({"s": lambda d: d["s"] + 1}, "s), 5, cause = 2", "so nobody is.*s - 1"),
        ({"s": lambda d: d["s"].mask(d.index == 0) + 1}, "s), 5, cause = 2", "so nobody is"),
        ({"s": lambda d: d["s"].mask(d["s"] == 0)}, "s), 5", "nobody as censored, but is missing"),
        (
            {"t": lambda d: d["t"].mask((d["s"] == 0) & (d["w"] > 1))},
            "s), 5",
            r"missing for 6\d% of the censored",
        ),
    ],
)
def test_a_doubtful_status_draws_a_warning(columns, outcome, message):
    with pytest.warns(CdecompWarning) as caught:
        fit(cohort(2000, uniform).assign(**columns), f"risk(Surv(t, {outcome})")
    assert pd.Series([str(each.message) for each in caught]).str.contains(message).any()


@pytest.mark.parametrize(
    ("columns", "outcome", "message"),
    [
        ({"t": lambda d: d["t"].mask(d["s"] == 0)}, "t, s", "100% of the censored rows"),
        ({"s": lambda d: np.where(d["s"], "Dead", "Living")}, "t, s", "s == 'Dead'"),
        ({"t": lambda d: pd.to_timedelta(d["t"], "D")}, "t, s", r"/ pd.Timedelta\(days=1\)"),
        ({}, "entry, t, s", "follow-up starts when the intervention is set"),
        ({}, "t, s, type = 'left'", "only type = 'right'"),
    ],
)
def test_refusals(columns, outcome, message):
    with pytest.raises(CdecompError, match=message):
        fit(cohort(500, uniform).assign(**columns), f"risk(Surv({outcome}), 5)")


def test_memory_is_checked_before_the_responses_are_built():
    data = cohort(20_000, uniform)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=r"1,000 outcomes.*fewer times than risk"):
            fit(data, "risk(Surv(t, s), (1:1000) / 100)", control=Control(max_memory=5e7))
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("labels", "cause", "advice"),
    [
        (["Remission", "Relapse"], "", "s == 'Relapse'"),
        (["Stable", "Progressed"], "", "s == 'the event'"),
        ([None, "Heart", "Cancer"], ", cause = 'Heart'", "also if they are blank"),
    ],
)
def test_levels_in_the_alphabets_order_are_doubted(labels, cause, advice):
    data = cohort(2000, uniform)
    codes = data["s"] * (1 + data["x"] * (len(labels) > 2))
    data["s"] = pd.Categorical(np.array(labels, dtype=object)[codes])
    with pytest.warns(CdecompWarning) as caught:
        fit(data, f"risk(Surv(t, s), 5{cause})")
    assert any("taken as censored" in (text := str(w.message)) and advice in text for w in caught)


def test_time_zero_changes_no_other_time_and_suits_learners():
    data = cohort(600, uniform).assign(z=lambda d: d["z"] * ((d["g"] == 0) | (d.index < 40)))
    with quiet():
        curve, alone = (fit(data, f"rmst(Surv(t, s), {times})") for times in ("c(0, 5)", 5))
        learned = fit(data, "risk(Surv(t, s), c(0, 5))", learners=Learners(folds=2, repeats=2))
    assert vars(curve.select(time=5).reduction) == pytest.approx(vars(alone.reduction))
    assert "Estimates" in str(learned.summary()) and learned.select(time=0).reduction.estimate == 0


@pytest.mark.parametrize("start", ["100 *", "1 - risk(Surv(t, s), 5) -"])
def test_other_arithmetic_on_risks_is_refused(start):
    with pytest.raises(CdecompError, match=r"whole outcome, though 1 - risk\(...\)"):
        fit(cohort(500, uniform), f"{start} risk(Surv(t, s), 2)")

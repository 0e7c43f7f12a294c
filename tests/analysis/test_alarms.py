"""Each alarm fires on its fault, reaches every report, and has a remedy that works."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from cdecomp import (
    AssumptionError,
    EstimateWarning,
    MissingDataWarning,
    ModelWarning,
    datasets,
    decompose,
)
from tests.helpers import ALL, HYPERTENSION, assert_same, numbers, quiet, run, sample, tidy

TABLE_3 = {"strategy": "all", "variant": ["pw", "sr", "swr"]}


def alarmed(data, match, **arguments):
    with pytest.warns(EstimateWarning) as caught:
        result = run(data, **arguments)
    assert [str(w.message) for w in caught if w.category is EstimateWarning] == result.problems
    return result, next(sentence for sentence in result.problems if re.search(match, sentence))


def remedy(sentence):
    return dict(re.findall(r"(\w+)='([^']+)'", sentence))


def stray():
    """One disadvantaged row has a dose that only the advantaged usually have."""
    data = sample(600).assign(dose=lambda d: d["dose"] * (1 - 0.3 * d["g"]))
    data.loc[data.index[data["g"] == 1][0], "dose"] = 4.6
    return data


STRAY = {"intervention": "dose", "strategy": "z-model"}


def test_a_few_rows_carry_the_weight():
    pattern = r"Z-Model-SWR: a few rows carry the weights that set `dose`: one has \d\d%"
    result, sentence = alarmed(stray(), pattern, **STRAY)
    assert "variant=" not in sentence and "a few rows carry" in result.diagnostics().problems[0]
    alarmed(stray(), "carry the weights", inference="none", **STRAY)
    alarmed(stray(), "carry the weights", inference="bootstrap", n_boot=5, **STRAY)


def test_one_row_carries_the_variance():
    data = sample(600).assign(y=lambda d: np.exp(d["y"] / 5)).rename(index="id{}".format)
    row = data.index[data["g"] == 1][0]
    data.loc[row, "y"] = 2000
    alarmed(data, f"one row \\(index '{row}'\\) carries .* Its `y` is 2000")
    for mended in (np.log(data["y"]), data["y"].clip(upper=data["y"].quantile(0.99))):
        assert run(data.assign(y=mended)).problems == []


def test_a_lone_event_is_named_as_the_cause():
    data = sample(600)
    data["event"] *= (data["g"] == 0) | (data.index == data.query("g == event == 1").index[0])
    roles = {"non_allowable": None, "intervention_allowable": None, "outcome_allowable": None}
    alarmed(data, "only 1 row with that value of `event`", outcome="event", variant="pw", **roles)


def test_a_mean_outside_the_outcomes_range():
    rng = np.random.default_rng(50)
    data = sample(2000).assign(dose=lambda d: rng.normal(-2 * d["g"], 1))
    data["event"] = rng.binomial(1, expit(-6 - 3 * data["dose"]))
    roles = {"outcome": "event", "intervention": "dose", "non_allowable": None}
    result, sentence = alarmed(
        data, "counterfactual mean is -0.*outside", strategy="linear", **roles
    )
    assert result.mean_counterfactual.conf_low == 0
    with quiet():
        mended = run(data, **roles | remedy(sentence))
    assert 0 < mended.mean_counterfactual.estimate < 0.2 and "outside" not in str(mended)


def test_estimators_that_disagree():
    rng = np.random.default_rng(50)
    data = sample(8000).assign(
        z=lambda d: rng.binomial(1, np.where(d["g"], 0.1 + 0.6 * d["n"], 0.6))
    )
    data["y"] = rng.normal(data["g"] + 4 * data["z"] * data["n"], 0.5)
    chosen = {"strategy": "n-bridge", "variant": ["pw", "sr", "swr"]}
    result, sentence = alarmed(data, "^N-Bridge-SR: the 3 estimators disagree far beyond", **chosen)
    assert result.select(variant="swr").problems == [] and result.select(variant="sr").problems
    assert "See diagnostics()" in sentence
    assert run(data, **remedy(result.diagnostics().problems[0]), **chosen).problems == []


@pytest.mark.parametrize(
    ("draw", "shape"),
    [
        (lambda rng, n: rng.binomial(1, 0.4, n) * rng.gamma(9, 1, n), r"\d\d% zeros"),
        (lambda rng, n: rng.lognormal(0, 0.7, n), r"skewness \d"),
    ],
)
def test_a_normal_density_for_what_is_not_normal(draw, shape):
    data = sample(1500).assign(dose=draw(np.random.default_rng(50), 1500))
    for role, strategy in (("intervention", "z-model"), ("non_allowable", "n-model")):
        pattern = f"normal density does not suit `dose` \\({shape}.*bridge"
        _, sentence = alarmed(data, pattern, strategy=strategy, variant="sr", **{role: "dose"})
        assert run(data, **{role: "dose"}, **remedy(sentence)).problems == []


def test_an_alarm_reaches_every_report():
    result, sentence = alarmed(stray(), "carry the weights", variant=["sr", "swr"], **STRAY)
    for shown in (result, result.summary(), result.table()):
        assert sentence in " ".join(str(shown).split())
    assert "withheld" in str(result.summary()) and "disparity would" not in str(result.summary())
    assert "would" in str(result.select(variant="sr").summary())
    assert [cell.endswith("†") for cell in result.table().to_frame().iloc[:, 0]] == [False, True]
    axes = result.plot()
    assert "unreliable" in axes.get_xlabel()
    assert [line.get_marker() for line in axes.lines[:2]] == ["o", "X"]


@pytest.mark.parametrize("seed", range(6))
def test_sound_analyses_raise_none(seed):
    assert (
        decompose(datasets.simulate_hypertension(2000, seed), **HYPERTENSION, **TABLE_3).problems
        == []
    )
    data = sample(1500, seed)
    assert (
        run(data, intervention="dose", non_allowable="income", outcome=["y", "event"]).problems
        == []
    )


def test_there_is_one_short_warning_for_each_cause_and_the_worst_is_first():
    data = stray().assign(twice=lambda d: 2 * d["az"], ay=lambda d: d["ay"].mask(d.index > 590))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(
            data,
            intervention="dose",
            intervention_allowable="az + twice",
            outcome=["y", "event"],
            **ALL,
        )
    kinds = [warning.category for warning in caught]
    assert kinds[-2:] == [MissingDataWarning, ModelWarning] and set(kinds[:-2]) == {EstimateWarning}
    assert len(kinds) <= 4 and max(len(str(warning.message)) for warning in caught) < 350


@pytest.mark.parametrize("inference", ["sandwich", "bootstrap", "none"])
def test_one_failure_does_not_lose_the_rest(inference):
    data = sample(600).assign(income=lambda d: d["income"] * (1 - d["g"]))
    arguments = {"non_allowable": "n + income", "inference": inference, "n_boot": 4}
    with quiet():
        result = run(data, **arguments, **TABLE_3)
        assert_same(
            result.select(strategy="z-model", variant="sr"),
            run(data, strategy="z-model", variant="sr", **arguments),
        )
    assert result.problems[0].startswith(
        "N-Model-PW, N-Model-SR, N-Model-SWR could not run. lambda_n"
    )
    assert np.isnan(numbers(result.select(strategy="n-model"))).all()
    assert np.isfinite(numbers(result)).sum() == 30
    frame = result.table().to_frame().droplevel(0)
    assert list(frame.loc["N-Model-SR†"]) == ["", ""] and "could not run" in str(result.table())
    assert len(result.tidy(scale="ratio")) == 39 and isinstance(result.weights(), pd.DataFrame)
    assert result.influence().notna().all().sum() == 70 and len(tidy(result)) == 91
    assert "could not run" in [text.get_text() for text in result.plot().texts]
    assert "Balance" in str(result.diagnostics()) and "could not run" in str(
        result.select(strategy="n-model").summary()
    )
    with pytest.raises(AssumptionError, match="lambda_n predicts `income` exactly"):
        run(data, strategy="n-model", **arguments)


@pytest.mark.parametrize(
    ("strategy", "written", "lacking"),
    [
        ("n-bridge", "n_bridge_n", "n_bridge_zn"),
        ("n-bridge", "n_bridge_zn", "n_bridge_n"),
        ("z-bridge", "group_az", "z_bridge_0"),
        ("n-model", "group_z", "group_az"),
    ],
)
def test_a_term_in_only_one_of_two_divided_odds(strategy, written, lacking):
    data, formula = sample(4000), "~ . + I(az^2)"
    assert not run(data, strategy=strategy, odds={written: formula}).problems
    # Now the groups' spreads differ, and so does N's dependence on az.
    data["az"] *= 1 + 0.4 * data["g"]
    with quiet():
        one, both = (
            " ".join(run(data, strategy=strategy, odds=dict.fromkeys(names, formula)).problems)
            for names in ([written], [written, lacking])
        )
    assert f"odds[{lacking!r}] lacks I(az^2), which then does not" in one and "lacks" not in both

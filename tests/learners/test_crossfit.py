"""Learners against the identification formula, and the promises of cross-fitting."""

import importlib.util
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from cdecomp import (
    CdecompError,
    Control,
    EstimateWarning,
    Learners,
    Replicates,
    Standard,
    decompose,
)
from tests.estimators.test_saturated import discrete, saturated
from tests.helpers import assert_same, numbers, quiet, run, sample, text

QUICK = Learners(folds=3, repeats=2)
TREES = Learners(DecisionTreeRegressor(), DecisionTreeClassifier(), folds=1, repeats=1)


def cells(seed=0):
    return discrete({"g": 2, "z": 2, "n": 3, "az": 2, "ay": 2}, seed)


def gappy(data):
    extra = data.sample(60, random_state=0).assign(y=np.nan)
    return pd.concat([data, extra], ignore_index=True)


def ruled(data):
    return data[(data["az"] == 1) | (data["z"] == 0)]


@pytest.mark.parametrize(
    ("data", "arguments"),
    [
        (cells(), {}),
        (cells(1), {"standard": "pooled", "family": "binomial"}),
        (cells(2), {"standard": "advantaged", "family": "poisson"}),
        (cells(3), {"standard": Standard(cells(4), "w")}),
        (gappy(cells()), {"standard": "g == 1 | ay == '1'"}),
        (ruled(cells()), {"eligible": "az == '1'"}),
        (cells().assign(c=lambda d: d.index % 17), {"cluster": "c"}),
    ],
    ids=range(7),
)
def test_saturated_learners_without_splitting_equal_the_saturated_sandwich(data, arguments):
    arguments |= {"outcome": "y", "group": "g", "weights": "w"}
    arguments |= {"control": Control(small_sample=False)} | saturated(["z"], ["n"], ["az"], ["ay"])
    with quiet():
        learned = decompose(data, learners=TREES, **arguments)
        assert_same(learned, decompose(data, **arguments), 1e-7)
    assert "folds=1" in learned.problems[-1]


class Spy(BaseEstimator):
    """Says 0.75 of a row whose cluster it has seen, and otherwise about a half.

    Each input from 1,000 up is a cluster's number.
    """

    def fit(self, x, y, sample_weight=None):
        self.seen_, self.classes_ = np.unique(x[x >= 1000]), [0, 1]
        assert self.seen_.size
        return self

    def predict(self, x):
        return np.where(np.isin(x, self.seen_).any(axis=1), 0.75, 0.5) + x.sum(axis=1) % 1 / 1000


class SpyRegressor(RegressorMixin, Spy):
    pass


class SpyClassifier(ClassifierMixin, Spy):
    def predict_proba(self, x):
        return np.c_[1 - self.predict(x), self.predict(x)]


@pytest.mark.parametrize(
    "arguments",
    [
        {"cluster": "family", "standard": "pooled", "outcome": "gappy"},
        {"cluster": "family", "assign": "own", "assign_to": "both"},
        {},
    ],
)
def test_no_prediction_comes_from_a_learner_that_saw_the_row_or_its_cluster(arguments):
    data = sample()
    unit = 1000.0 + (data["family"] if "cluster" in arguments else data.index)
    # N carries it too, so a bridge row also shows where its donor came from.
    data = data.assign(ay=unit, n=unit + 5000)
    spies = Learners(SpyRegressor(), SpyClassifier(), repeats=2)
    with quiet():
        result = run(data, learners=spies, **arguments)
        result.parts()
    plan = result._analysis.comparisons[0].plan
    plans = [plan, *(part for key, part in plan._parts.items() if key[0] == "arm")]
    found = [
        values.ravel()
        for each in plans
        for key in ("held out", ("held out", "equalized"))
        for held in each._parts.get(key, ())
        for values in (*held.on_rows.values(), *held.on_bridge.values())
    ]
    assert len(found) >= 12 * len(plans) and all(0.49 < values.max() < 0.51 for values in found)


def test_assign_trains_no_model_that_only_equalizing_needs():
    with quiet():
        result = run(sample(), learners=QUICK, assign={"z": 1})
        made = result._analysis.comparisons[0].plan._parts
        assert not any(held.on_bridge for held in made["held out"])
        assert ("held out", "equalized") not in made
        result.parts()
    assert all(held.on_bridge for held in made["held out", "equalized"])


def test_learners_find_what_the_glms_miss():
    rng, rows = np.random.default_rng(0), 4000
    g, n = rng.binomial(1, 0.5, rows), rng.normal(size=rows)
    z = rng.binomial(1, np.where(g, 0.15 + 0.5 * (np.abs(n) > 0.674), 0.7))
    data = sample(rows).assign(g=g, n=n, z=z, y=rng.normal(2 * (np.abs(n) > 0.674) - z))
    learned, fitted = run(data, learners=QUICK), run(data)
    assert learned.reduction.conf_low < 0.3 < learned.reduction.conf_high
    assert fitted.reduction.conf_high < learned.reduction.conf_low
    losses = learned.diagnostics().learners.set_index("model")
    mu = losses.loc["mu_disadvantaged[y]"]
    assert mu["loss"] < 1.3 < 1.6 < mu["glm_loss"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"intervention": "dose + arm", "non_allowable": "income + region"},
        {"outcome": ["event", "count", "gappy"], "family": {"count": "poisson"}},
        {"weights": "w", "cluster": "family", "strata": "stratum", "standard": "pooled"},
        {"intervention": "ruled", "eligible": "az > -0.3", "outcome": "gappy"},
        {"outcome": "rmst(Surv(y, event), 11)"},
        {"outcome": "count", "exposure": "w"},
        {"non_allowable": None, "outcome_allowable": None, "intervention_allowable": None},
        {"assign": {"z": 1}, "assign_to": "both"},
    ],
    ids=range(8),
)
def test_where_the_glms_are_right_learners_agree_with_them(arguments):
    data = sample(1500)
    with quiet():
        learned, fitted = run(data, learners=QUICK, **arguments), run(data, **arguments)
    errors = numbers(fitted, "std_error")
    assert (np.abs(numbers(learned) - numbers(fitted)) < errors).all()
    np.testing.assert_allclose(numbers(learned, "std_error"), errors, rtol=0.25)


def test_the_interval_adds_the_variance_of_the_splits_to_that_of_the_influences():
    data = sample()
    result = run(data, learners=Learners(folds=3, repeats=4), control=Control(small_sample=False))
    splits = result._analysis.cells[0].estimates.splits
    reductions = splits[1] - splits[2]
    assert reductions.mean() == pytest.approx(result.reduction.estimate) and reductions.std() > 0
    expected = len(data) * result.influence()["reduction"].var() + reductions.var(ddof=1) / 4
    assert result.reduction.std_error**2 == pytest.approx(expected)
    assert f"has an SD of {reductions.std(ddof=1):.2g}" in text(result.summary())


def test_one_seed_gives_one_answer_and_the_learners_are_untouched():
    forest = RandomForestRegressor(3, min_samples_leaf=20)
    logistic = make_pipeline(StandardScaler(), LogisticRegression())
    learners = Learners(forest, logistic, folds=2, repeats=2, models={"nu": KNeighborsRegressor()})
    before, data = pickle.dumps([forest, logistic]), sample()
    with quiet():
        first, again, other = (
            run(data, learners=learners, weights="w", **more)
            for more in ({}, {"n_jobs": 2}, {"seed": 1})
        )
    assert first.reduction == again.reduction != other.reduction
    assert pickle.dumps([forest, logistic]) == before
    summary = text(pickle.loads(pickle.dumps(first)).summary())
    assert "mu ~ z + n + az + ay, by RandomForestRegressor(" in summary
    assert "KNeighborsRegressor(), on rows resampled by weight" in summary
    assert "N-Bridge-SWR with learners" in str(first.table())


def test_formulas_name_the_inputs_and_roles_confine_them():
    result = run(sample(), learners=QUICK, mu="~ z + log(abs(az))", odds={"n_bridge_n": "~ n"})
    assert "mu ~ z + log(abs(az)), by" in text(result.summary())
    with pytest.raises(CdecompError, match="nu"):
        run(sample(), learners=QUICK, nu="~ z + n")


def test_overconfident_learners_are_caught():
    deep = Learners(DecisionTreeRegressor(), DecisionTreeClassifier(), folds=2, repeats=2)
    with quiet():
        checks = run(sample(800), learners=deep).diagnostics()
    problems = " ".join(checks.problems)
    assert "predicts worse than the GLM" in problems and "were cut to 99" in problems
    assert checks.clipping["share_lowered"].max() > 0.2


def test_sound_learners_raise_no_problem_and_give_weights():
    data = sample(1500)
    result = run(data, learners=QUICK, outcome="gappy")
    checks, weights = result.diagnostics(), result.weights()
    assert not checks.problems and len(checks.weights) == 5 and len(checks.overlap) == 4
    np.testing.assert_allclose(checks.weights["mean"], 1, atol=0.06)
    assert ((weights["counterfactual"] == 0) == data["gappy"].isna()).all()
    fitted = run(data, outcome="gappy").weights()
    assert (weights.corrwith(fitted) > 0.9).all() and list(weights) == list(fitted)


def test_a_dominant_weight_raises_the_alarm():
    data = sample(600)
    data.loc[data["g"] == 1, "z"] = (np.arange(data["g"].sum()) < 4) * 1
    with pytest.warns(EstimateWarning, match="with learners: positivity is doubtful"):
        run(data, learners=Learners(LinearRegression(), LogisticRegression(C=100), repeats=1))
    data = sample(600).assign(ay=lambda d: d["ay"] * (1 - 0.5 * d["g"]) + 1.5 * d["g"])
    data.loc[data.index[data["g"] == 0][0], "ay"] = 4
    with pytest.warns(EstimateWarning) as caught:
        run(data, learners=Learners(LinearRegression(), LogisticRegression(C=100), repeats=1))
    assert any("a few rows carry the weights" in str(each.message) for each in caught)


REPLICATED = {"weights": "w", "replicate_weights": Replicates(["r1", "r2"], "BRR")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategy": "z-bridge"}, "N-Bridge-SWR alone"),
        ({"inference": "bootstrap"}, "leak between folds"),
        ({"outcome": "median(y)"}, "search for a quantile"),
        ({"control": Control(observation="regression")}, "only one form"),
        ({"cluster": "stratum", "learners": Learners()}, "has 4 clusters"),
        ({"learners": LinearRegression()}, r"made by Learners\(...\)"),
        ({"learners": Learners(models={"mu": LogisticRegression()})}, "not binary"),
        ({"learners": Learners(KNeighborsRegressor(5000))}, "The learner for mu.*failed"),
        (REPLICATED, "which rows share one"),
    ],
)
def test_what_cannot_work_is_refused(arguments, message):
    data = sample().assign(r1=lambda d: d["w"] * 1.5, r2=lambda d: d["w"][::-1].to_numpy())
    with pytest.raises(CdecompError, match=message):
        run(data, **{"learners": QUICK} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regressor": LinearRegression}, "with its parentheses"),
        ({"regressor": LogisticRegression()}, "must be a regressor"),
        ({"classifier": SVC()}, "no predict_proba"),
        ({"models": {"zeta": LinearRegression()}}, "'zeta', which is not learned"),
        ({"folds": 0}, "folds"),
    ],
)
def test_a_bad_choice_is_refused(arguments, message):
    with pytest.raises(CdecompError, match=message):
        Learners(**arguments)


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(CdecompError, match=r"\.\[ml\]"):
        Learners()


def test_folds_run_on_dask_and_show_their_progress(capsys):
    data = sample()
    local = run(data, learners=QUICK, progress=True)
    assert "Learning" in capsys.readouterr().err
    with (
        LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert run(data, learners=QUICK).reduction == local.reduction


def test_the_summary_says_when_rows_are_few_for_learners():
    with quiet():
        thin, ample = (text(run(sample(n), learners=QUICK).summary()) for n in (120, 400))
    assert "some confounding may remain" in thin and "some confounding" not in ample

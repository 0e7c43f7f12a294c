"""Users' own learners: what they are given, and which are accepted."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.special import expit
from sklearn.ensemble import (
    AdaBoostClassifier,
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    StackingClassifier,
    StackingRegressor,
)
from sklearn.linear_model import (
    ElasticNet,
    LinearRegression,
    LogisticRegression,
    LogisticRegressionCV,
)
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from cdecomp import CdecompError, EstimateWarning, Learners, ModelWarning, decompose
from cdecomp.learners.anatomy import stops_early, weight_argument
from cdecomp.learners.training import train
from tests.helpers import quiet

SQUARES = "neg_mean_squared_error"


def fit(regressor=None, classifier=None):
    """The reduction is the gap in Z, which has an effect of one."""
    rng = np.random.default_rng(0)
    g, n, a = 1 * (rng.random(2000) < 0.5), rng.integers(3, size=2000), rng.normal(size=2000)
    z = 1 * (rng.random(2000) < expit(g - 0.5))
    data = pd.DataFrame({"g": g, "n": n, "a": a, "z": z, "y": rng.normal(z + a + n)})
    roles = {"outcome_allowable": "a", "non_allowable": "factor(n)"}
    learners = Learners(regressor, classifier, folds=2, repeats=1)
    return decompose(data, outcome="y", group="g", intervention="z", learners=learners, **roles)


def test_no_row_of_the_bridge_comes_twice():
    repeats = []

    class Watching(LinearRegression):
        def fit(self, x, y, sample_weight=None):
            continuous = max(len(np.unique(column)) for column in x.T)
            repeats.append(len(x) - continuous)
            return super().fit(x, y, sample_weight)

    fit(Watching())
    assert set(repeats) == {0}


@pytest.mark.parametrize("cv", [3, KFold(3, shuffle=True)])
def test_resampled_copies_do_not_let_memory_win_a_search(cv):
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(900, 2)), rng.integers(2, size=900), rng.lognormal(0, 1.5, 900)
    grid = {"n_neighbors": [1, 200]}
    search = GridSearchCV(KNeighborsClassifier(), grid, cv=cv, scoring="neg_brier_score")
    assert train(search, "group_ay", x, y, weights, 0)(x).std() < 0.2


def test_a_tuned_classifier_is_scored_by_its_probabilities():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 1))
    chance, grid = expit(0.7 * x[:, 0] - 3), {"C": [1e-5, 1]}
    y = 1.0 * (rng.random(3000) < chance)
    found = train(GridSearchCV(LogisticRegression(), grid), "mu", x, y, np.ones(3000), 0)(x)
    assert found.std() == pytest.approx(chance.std(), rel=0.25)
    # Most of these folds have no event.
    search = GridSearchCV(LogisticRegression(), grid, cv=KFold(150))
    assert train(search, "mu", x[:600], y[:600], np.ones(600), 0)(x).std() > 0.01
    with pytest.warns(ModelWarning, match="tuned by 'roc_auc'"):
        Learners(classifier=GridSearchCV(LogisticRegression(), grid, scoring="roc_auc"))


def test_a_classifier_that_tunes_itself_is_accepted():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        assert not fit(classifier=LogisticRegressionCV(Cs=2, cv=2)).problems


def test_it_is_an_alarm_when_only_a_users_weights_can_save_a_rigid_outcome_model():
    with pytest.warns(
        EstimateWarning, match="errs \\d+% more than the default|default learner moves"
    ):
        fit(ElasticNet(), LogisticRegression())


def test_it_is_an_alarm_when_a_classifier_cannot_learn_the_weights():
    rng = np.random.default_rng(0)
    g, n = rng.integers(2, size=3000), rng.normal(size=3000)
    z = rng.binomial(1, expit(1.5 * n - 0.5 * g))
    data = pd.DataFrame({"g": g, "n": n, "z": z, "y": rng.normal(n + z / 5)})
    learners = Learners(LinearRegression(), LogisticRegression(), repeats=1)
    with pytest.warns(EstimateWarning, match="interval may be too narrow"):
        decompose(
            data, outcome="y", group="g", intervention="z", non_allowable="n", learners=learners
        )


def test_it_is_an_alarm_when_both_learners_smooth_the_effect_away():
    regressor, classifier = KNeighborsRegressor(100), KNeighborsClassifier(400)
    sound = fit(regressor)
    assert not sound.problems and sound.reduction.conf_low < 0.245 < sound.reduction.conf_high
    with pytest.warns(EstimateWarning, match="default learner moves the estimate of `reduction`"):
        assert fit(regressor, classifier).reduction.conf_high < 0.245


def test_a_searchs_members_are_what_its_grid_makes_of_the_placeholder():
    grid = {"m": [AdaBoostClassifier()], "m__estimator": [DecisionTreeClassifier(max_depth=1)]}
    search = GridSearchCV(Pipeline([("m", SVC())]), grid)
    assert weight_argument(Learners(classifier=search).classifier) == "m__sample_weight"


def test_rows_that_the_standard_lacks_get_no_weight_and_no_alarm():
    rng = np.random.default_rng(0)
    g = rng.integers(2, size=4000)
    a, z = rng.uniform(0, 1 + g), rng.binomial(1, 0.6 - 0.3 * g)
    data = pd.DataFrame({"g": g, "a": a, "z": z, "y": rng.normal(a - z)})
    call = {"outcome": "y", "group": "g", "intervention": "z", "outcome_allowable": "a"}
    result = decompose(data, standard="advantaged", learners=Learners(repeats=1), **call)
    assert not result.problems
    assert result.weights().loc[a > 1.2, "standardizing"].mean() < 0.1
    assert result.reduction.estimate == pytest.approx(0.3, abs=0.06)


def test_a_weight_that_does_not_average_one_is_an_alarm():
    assert not fit(classifier=LogisticRegression()).problems
    with pytest.warns(EstimateWarning, match="where it should average 1"):
        fit(classifier=LogisticRegression(class_weight={0: 1, 1: 3}))


@pytest.mark.parametrize(
    "learners",
    [
        (
            StackingRegressor([("line", make_pipeline(StandardScaler(), LinearRegression()))]),
            StackingClassifier([("line", LogisticRegression())]),
        ),
        [
            GridSearchCV(Pipeline([("m", "passthrough")]), {"m": [each]}, cv=2, scoring=SQUARES)
            for each in (LinearRegression(), LogisticRegression())
        ],
    ],
    ids=["stacks", "searches"],
)
def test_those_that_predict_only_once_fitted_find_the_truth(learners):
    found = fit(*learners).reduction
    assert abs(found.estimate - (expit(0.5) - expit(-0.5))) < 2.5 * found.std_error < 0.15


def test_metadata_routing_changes_nothing():
    pipeline = make_pipeline(StandardScaler(), LinearRegression())
    with sklearn.config_context(enable_metadata_routing=True):
        routed = fit(pipeline)
    assert routed.reduction.estimate == fit(pipeline).reduction.estimate


def test_splitters_and_grids_follow_the_seed_and_leave_the_global_generator():
    trees = [DecisionTreeRegressor(max_depth=k, splitter="random") for k in (3, 4)]
    pipeline = Pipeline([("m", "passthrough")])
    search = GridSearchCV(pipeline, {"m": trees}, cv=KFold(2, shuffle=True), scoring=SQUARES)
    before = np.random.get_state()[1:3]  # noqa: NPY002
    with quiet():
        assert fit(search).reduction.estimate == fit(search).reduction.estimate
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    assert search.cv.random_state is None and trees[0].random_state is None


def test_a_search_takes_weights_only_if_every_member_in_its_grid_does():
    stack = StackingClassifier([("a", LogisticRegression())])
    assert weight_argument(GridSearchCV(stack, {"a": [LogisticRegression()]})) == "sample_weight"
    assert not weight_argument(GridSearchCV(stack, {"a": [KNeighborsClassifier()]}))


def test_rows_are_thinned_only_for_a_learner_that_holds_some_out():
    assert not stops_early(HistGradientBoostingRegressor(), 10_000)
    assert stops_early(HistGradientBoostingRegressor(), 10_001)
    assert stops_early(GradientBoostingRegressor(n_iter_no_change=5), 100)


def test_a_search_that_is_not_refitted_is_refused():
    with pytest.raises(CdecompError, match="regressor must be"):
        Learners(GridSearchCV(LinearRegression(), {"positive": [True]}, refit=False))

"""Look inside a user's learner: its pipelines, searches, ensembles and splitters."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from sklearn.base import clone, is_classifier
from sklearn.ensemble import (
    StackingClassifier,
    StackingRegressor,
    VotingClassifier,
    VotingRegressor,
)
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import GridSearchCV, ParameterGrid, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

_SEARCH = GridSearchCV | RandomizedSearchCV
_STACK = StackingClassifier | StackingRegressor
# The rows above which scikit-learn's boosting stops early by default.
_STOPS_ABOVE = 10_000
# With its labels named, it also scores a fold that has no events.
_LOG_LOSS = make_scorer(
    log_loss, greater_is_better=False, response_method="predict_proba", labels=[0, 1]
)
_IMPROPER = re.compile(r"accuracy|roc_auc|precision|recall|^f1|jaccard|matthews")


def _within(value: Any) -> Iterator[Any]:
    """Every estimator and splitter at any depth, with those in a search's grid."""
    inner: Any = ()
    if isinstance(value, Mapping):
        inner = value.values()
    elif isinstance(value, list | tuple):
        inner = value
    elif hasattr(value, "get_n_splits"):
        yield value
    elif hasattr(value, "get_params") and not isinstance(value, type):
        yield value
        inner = value.get_params(deep=False).values()
    for each in inner:
        yield from _within(each)


def _finals(learner: Any, path: str = "") -> list[tuple[str, Any]]:
    """Each estimator that may make the predictions, with the prefix of its arguments."""
    if isinstance(learner, Pipeline):
        name, last = learner.steps[-1]
        return _finals(last, f"{path}{name}__")
    if not isinstance(learner, _SEARCH):
        return [(path, learner)]
    grids = getattr(learner, "param_grid", None) or getattr(learner, "param_distributions", {})
    tried = [
        clone(learner.estimator).set_params(**deepcopy(chosen))
        for grid in ([grids] if isinstance(grids, Mapping) else grids)
        for chosen in ParameterGrid({name: own for name, own in grid.items() if _has_learners(own)})
    ]
    return [pair for each in tried for pair in _finals(each, path) if hasattr(pair[1], "fit")]


def _has_learners(values: Any) -> bool:
    return isinstance(values, list | tuple) and any(hasattr(value, "fit") for value in values)


def offers(learner: Any, method: str) -> bool:
    """Whether it will have a method once fitted. A stack's default final estimator has both."""
    if any(isinstance(each, _SEARCH) and not each.refit for each in _within(learner)):
        return False
    return all(
        hasattr(each, method) or (isinstance(each, _STACK) and each.final_estimator is None)
        for _, each in _finals(learner)
    )


def classifies(learner: Any) -> bool:
    return all(is_classifier(each) for _, each in _finals(learner))


def weight_argument(learner: Any) -> str:
    """The keyword by which `fit` takes weights, or nothing if any part cannot."""
    keywords = {f"{path}sample_weight" * _takes_weights(each) for path, each in _finals(learner)}
    return keywords.pop() if len(keywords) == 1 else ""


def _takes_weights(final: Any) -> bool:
    if not isinstance(final, _STACK | VotingClassifier | VotingRegressor):
        return bool(has_fit_parameter(final, "sample_weight"))
    members = [*(each for _, each in final.estimators), getattr(final, "final_estimator", None)]
    return all(weight_argument(m) == "sample_weight" for m in members if m not in (None, "drop"))


def stops_early(learner: Any, rows: int) -> bool:
    """Whether some part holds out rows at random, to tell when to stop."""
    settings = [
        getattr(each, "early_stopping", getattr(each, "n_iter_no_change", None))
        for each in _within(learner)
    ]
    return any(rows > _STOPS_ABOVE if own == "auto" else own for own in settings)


def _scored(learner: Any) -> Iterator[Any]:
    """The parts that choose among classifiers of probabilities, by a `scoring`."""
    for each in _within(learner):
        tuned = hasattr(each, "scoring") and hasattr(each, "cv")
        if tuned and classifies(each) and offers(each, "predict_proba"):
            yield each


def improper_scores(learner: Any) -> list[str]:
    """The scores that it is tuned by which do not reward right probabilities."""
    found = []
    for each in _scored(learner):
        refit = getattr(each, "refit", True)
        found.append(refit if isinstance(refit, str) else each.scoring)
    return [score for score in found if isinstance(score, str) and _IMPROPER.search(score)]


def prepared(learner: Any, seed: int, repeated: bool) -> Any:
    """A seeded copy. If rows are `repeated`, its folds are runs, which keep copies together."""
    own = deepcopy(clone(learner))
    for each in _scored(own):
        # The default is accuracy, by which a constant does well on a rare outcome.
        if each.scoring in (None, "warn"):
            # LogisticRegressionCV names the labels itself.
            each.set_params(scoring=_LOG_LOSS if hasattr(each, "estimator") else "neg_log_loss")
    for each in list(_within(own)):
        if not hasattr(each, "get_params"):
            if getattr(each, "random_state", 0) is None:
                each.random_state = seed
            continue
        if each.get_params(deep=False).get("random_state", 0) is None:
            each.set_params(random_state=seed)
        splitter = getattr(each, "cv", None)
        if repeated and hasattr(splitter, "get_n_splits"):
            each.set_params(cv=max(getattr(splitter, "n_splits", 5), 2))
    return own

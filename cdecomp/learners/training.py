"""Train one learner, leaving the user's own as it was."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import CdecompError
from ..formula.values import Array
from ..study.formulas import ODDS
from .choice import Learners

Predictor = Callable[[Array], Array]


def learner_for(
    learners: Learners, model: str, family: str, labels: bool, z: tuple[int, ...]
) -> Any:
    """`labels` says that the response is 0 or 1, and `z` locates the intervention's inputs.

    A default learner is made anew, so it needs no cloning.
    """
    from .adaptive import AdaptiveGLM

    chosen = users_learner(learners, model, labels)
    return AdaptiveGLM(family, model in ODDS, z) if chosen is None else chosen


def users_learner(learners: Learners, model: str, labels: bool) -> Any:
    chosen = learners.models.get(model)
    if chosen is None:
        return learners.classifier if labels else learners.regressor
    return chosen


def plain_glm(family: str) -> Any:
    from .adaptive import AdaptiveGLM

    return AdaptiveGLM(family, grow=False)


def describe(learner: Any) -> str:
    from .adaptive import AdaptiveGLM
    from .anatomy import weight_argument

    if isinstance(learner, AdaptiveGLM):
        return "adaptive GLM"
    text = re.sub(r"\s+", " ", repr(learner))
    return text if weight_argument(learner) else f"{text}, on rows resampled by weight"


def train(learner: Any, model: str, x: Array, y: Array, weights: Array, seed: int) -> Predictor:
    """With no inputs, or nothing to learn, the prediction is the mean."""
    from . import anatomy
    from .adaptive import AdaptiveGLM

    if not x.shape[1] or np.ptp(y) == 0:
        mean = np.average(y, weights=weights)
        return lambda new: np.full(len(new), mean)
    if isinstance(learner, AdaptiveGLM):
        return learner.fit(x, y, weights).predict
    keyword, classifies = anatomy.weight_argument(learner), anatomy.classifies(learner)
    if classifies and not ((y == 0) | (y == 1)).all():
        raise CdecompError(
            f"models[{model!r}] is a classifier, but its response is not binary. Use a regressor."
        )
    own, rng = anatomy.prepared(learner, seed, not keyword), np.random.default_rng(seed)
    # Shuffled, since a learner's own unshuffled folds would follow the order of the samples.
    rows = rng.permutation(len(y))
    if not keyword:
        rows = np.repeat(rows, _copies(weights, anatomy.stops_early(own, len(y)), rng)[rows])
    response = y[rows].astype(int) if classifies else y[rows]
    _guarded(
        learner, model, own.fit, x[rows], response, **{keyword: weights[rows]} if keyword else {}
    )

    def predict(new: Array) -> Array:
        found = _guarded(learner, model, own.predict_proba if classifies else own.predict, new)
        values = np.asarray(found[:, -1] if classifies else found, dtype=float).ravel()
        if not np.isfinite(values).all():
            raise CdecompError(
                f"The learner for {model}, {describe(learner)}, predicted a value that is not "
                "finite. Scale its inputs in a pipeline, or choose another."
            )
        return values

    return predict


def _copies(weights: Array, single: bool, rng: np.random.Generator) -> Array:
    """How often each row stands in for its weight. If `single`, rows are thinned instead."""
    if single:
        return 1 * (rng.random(len(weights)) * weights.max() < weights)
    return np.bincount(by_weight(weights, len(weights), rng), minlength=len(weights))


def by_weight(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw positions in proportion to their weights, as evenly as can be, in random order."""
    order = rng.permutation(len(weights))
    totals = np.cumsum(weights[order])
    spots = (rng.random() + np.arange(count)) * (totals[-1] / count)
    return rng.permutation(order[np.minimum(np.searchsorted(totals, spots), len(order) - 1)])


def _guarded(learner: Any, model: str, call: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    from sklearn import config_context

    try:
        # Weights are passed by their step's name, which routing would refuse.
        with config_context(enable_metadata_routing=False):
            return call(*args, **kwargs)
    except (ValueError, TypeError, KeyError, IndexError) as error:
        raise CdecompError(
            f"The learner for {model}, {describe(learner)}, failed: {error} Mend it, or give that "
            f"model another with Learners(models={{{model!r}: ...}})."
        ) from error

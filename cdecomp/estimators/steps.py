"""The steps from which every estimator is made: regress, predict, weight and standardize."""

from __future__ import annotations

import numpy as np

from ..data.groups import GROUP_NAMES
from ..engine.fits import Fit, FitKey, model_of, named_model
from ..engine.plan import Run, shared
from ..engine.samples import GROUPS, STANDARD, Place
from ..errors import FormulaError
from ..fitting.gradients import Traced, average, leveraged, plain
from .artificial import mass, sample_at
from .linear import linear_terms
from .responses import family_of, response, with_outcome
from .weights import Weight, weighted

Weights = tuple[Weight, ...]


def weighted_outcome(run: Run, outcome: str, g: int, weights: Weights) -> Traced:
    place = with_outcome(run, g, outcome)
    return weighted_mean(run, response(run, outcome, place), place, weights)


def weighted_mean(run: Run, values: Traced, place: Place, weights: Weights) -> Traced:
    copies = sample_at(run, place).copies
    return average(values, leveraged(weighted(run, place, weights), copies, run.correction))


@shared
def outcome_model(run: Run, outcome: str, g: int, weights: Weights) -> Fit:
    """Fit mu in a group, on its rows that have the outcome."""
    if weights and weights[0].form:
        key = FitKey("mu", "mu", outcome, f"{weights[0].form} swr")
    elif g == 1 and not weights:
        key = FitKey("mu", "mu", outcome, "unweighted")
    else:
        method = "weighted-regression" if weights else "regression"
        key = FitKey(f"mu_{GROUP_NAMES[g]}", "mu", outcome, method)
    place = with_outcome(run, g, outcome)
    return regress(run, key, place, weights, response(run, outcome, place))


@shared
def linear_model(run: Run, outcome: str) -> Fit:
    """Fit the linear strategy's mu, by least squares whatever the family."""
    plan, place = run.plan, with_outcome(run, 1, outcome)
    model = plan.part("linear model", lambda: model_of(plan, linear_terms(plan).terms, "mu"))
    key, samples = FitKey("mu", "mu", outcome, "linear"), {place: sample_at(run, place)}
    weights, y = mass(run, place), response(run, outcome, place)
    return Fit(run, key, model, "gaussian", samples, weights, y, sampling=plain(weights))


def regress(run: Run, key: FitKey, place: Place, weights: Weights, y: Traced) -> Fit:
    model, family = named_model(run.plan, key.formula), family_of(run, key.outcome)
    samples, product = {place: sample_at(run, place)}, weighted(run, place, weights)
    sampling = plain(mass(run, place))
    fit = run.step(
        ("fit", key),
        lambda: Fit(run, key, model, family, samples, product, y, sampling=sampling),
        key.outcome,
    )
    if weights and not run.warm and not model.terms.intercept and not _spans_constant(fit):
        raise FormulaError(
            f"{key.formula} has no intercept (~ {model.terms}), so it lacks the mean recovery that "
            f"weighted regression needs. Remove `0 +` or `- 1` from {key.formula}."
        )
    return fit


def _spans_constant(fit: Fit) -> bool:
    stack, ones = fit.matrix.basis.stack, np.ones(len(fit.weights))
    coef = np.linalg.solve(stack.gram(ones), stack.transposed_times(ones))
    return bool(np.allclose(stack.times(coef), 1))


def predict(run: Run, fit: Fit, place: Place) -> Traced:
    return fit.mean(place, sample_at(run, place))


def standardize(run: Run, fit: Fit) -> Traced:
    place = next((GROUPS[g] for g in (0, 1) if run.study.population.is_group(g)), STANDARD)
    return average(predict(run, fit, place), mass(run, place))

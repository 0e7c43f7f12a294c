"""The three means of a decomposition, for any row of the catalog."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..errors import FormulaError
from ..fitting.gradients import Traced, average, leveraged, plain
from ..formula.matrix import per_column
from ..formula.values import Array
from ..study.roles import Z
from ..study.study import GROUP_NAMES
from .catalog import CHAINS, REWEIGHTINGS, SHIFTS, Estimator
from .fits import Fit, FitKey, model_of, named_model
from .linear import linear_terms
from .matrices import dense, varies
from .places import GROUPS, STANDARD, Place
from .plan import Plan, Run, shared
from .samples import mass, sample_at
from .weights import weighted

STANDARDIZING = ("w_0T", "w_1T")


class Means(NamedTuple):
    advantaged: Traced
    disadvantaged: Traced
    counterfactual: Traced


@shared
def means(run: Run, outcome: str, estimator: Estimator) -> Means:
    method = run.plan.control.observation or estimator.observation
    zero, one = (observed_mean(run, outcome, g, method) for g in (0, 1))
    if estimator.strategy == "linear":
        return Means(zero, one, one + _linear_shift(run, outcome, estimator.variant))
    if estimator.variant == "pw":
        names = in_form(run.plan, estimator, ("w_ZN", "w_1T"))
        return Means(zero, one, _weighted_outcome(run, outcome, 1, names))
    if estimator in REWEIGHTINGS:
        return Means(zero, one, _regress_then_weight(run, outcome, estimator))
    return Means(zero, one, _sequential(run, outcome, estimator))


def weight_form(plan: Plan, estimator: Estimator) -> str:
    """Name the form of the interventional weight that an estimator would use."""
    return f"w_ZN[{plan.control.weight_form or estimator.strategy}]"


def in_form(plan: Plan, estimator: Estimator, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(weight_form(plan, estimator) if name == "w_ZN" else name for name in names)


@shared
def observed_mean(run: Run, outcome: str, g: int, method: str) -> Traced:
    """A group's mean outcome, standardized to the standard population."""
    names: tuple[str, ...] = (STANDARDIZING[g],)
    if method == "weighting":
        return _weighted_outcome(run, outcome, g, names)
    names = names if method == "weighted-regression" else ()
    place = GROUPS[g]
    if run.plan.observed(g, outcome) == place:
        y = _response(run, outcome, place)
    else:
        y = _predict(run, outcome_model(run, outcome, g, names), place)
    key = FitKey(f"eta_{GROUP_NAMES[g]}", "eta", outcome, method)
    return _standardize(run, _regress(run, key, place, names, y))


def _weighted_outcome(run: Run, outcome: str, g: int, names: tuple[str, ...]) -> Traced:
    place = run.plan.observed(g, outcome)
    return _weighted_mean(run, _response(run, outcome, place), place, names)


def _weighted_mean(run: Run, values: Traced, place: Place, names: tuple[str, ...]) -> Traced:
    copies = sample_at(run, place).copies
    return average(values, leveraged(weighted(run, place, names), copies, run.correction))


def _regress_then_weight(run: Run, outcome: str, estimator: Estimator) -> Traced:
    sample, names = REWEIGHTINGS[estimator]
    if sample == "advantaged":
        run.plan.part(estimator, lambda: run.plan.support.require_n_overlap(estimator.label))
    predictions = _predict(run, outcome_model(run, outcome, 1, ()), Place(sample))
    return _weighted_mean(run, predictions, Place(sample), in_form(run.plan, estimator, names))


def _sequential(run: Run, outcome: str, estimator: Estimator) -> Traced:
    robust = estimator.variant == "swr"
    names = in_form(run.plan, estimator, ("w_ZN", "w_1T")) if robust else ()
    fit = outcome_model(run, outcome, 1, names)
    for step in CHAINS[estimator.strategy]:
        key = FitKey(step.model, step.model, outcome, " ".join(estimator))
        place = Place(step.sample)
        fit = _regress(run, key, place, step.weights if robust else (), _predict(run, fit, place))
    return _standardize(run, fit)


def _linear_shift(run: Run, outcome: str, variant: str) -> Traced:
    """The sum over Z's columns of each coefficient times the change in that column's mean."""
    fit = _linear_model(run, outcome)
    z = run.study.roles.variables(Z)
    coded = [term for term in fit.model.coded if varies(term, z)]
    picks = per_column(fit.model.coded, [varies(term, z) for term in fit.model.coded])
    slopes = anp.dot(fit.matrix.transform[picks], fit.coef)

    def contribution(place: Place, names: tuple[str, ...]) -> Traced:
        build = lambda: dense(run.study, coded, sample_at(run, place))  # noqa: E731
        columns = run.plan.matrix(("linear z", place), build)
        return average(anp.dot(slopes, columns), weighted(run, place, names))

    sample, names = SHIFTS[variant]
    return contribution(Place(sample), names) - contribution(GROUPS[1], ("w_1T",))


@shared
def _linear_model(run: Run, outcome: str) -> Fit:
    plan, place = run.plan, run.plan.observed(1, outcome)
    model = plan.part("linear model", lambda: model_of(plan, linear_terms(plan).terms, "mu"))
    key, samples = FitKey("mu", "mu", outcome, "linear"), {place: sample_at(run, place)}
    weights, y = mass(run, place), _response(run, outcome, place)
    return Fit(run, key, model, "gaussian", samples, weights, y, sampling=plain(weights))


@shared
def outcome_model(run: Run, outcome: str, g: int, names: tuple[str, ...]) -> Fit:
    """Fit mu in a group, on its rows that have the outcome."""
    if len(names) == 2:
        key = FitKey("mu", "mu", outcome, f"{names[0].removeprefix('w_ZN[')[:-1]} swr")
    elif g == 1 and not names:
        key = FitKey("mu", "mu", outcome, "unweighted")
    else:
        method = "weighted-regression" if names else "regression"
        key = FitKey(f"mu_{GROUP_NAMES[g]}", "mu", outcome, method)
    place = run.plan.observed(g, outcome)
    return _regress(run, key, place, names, _response(run, outcome, place))


def _regress(run: Run, key: FitKey, place: Place, names: tuple[str, ...], y: Traced) -> Fit:
    model, family = named_model(run.plan, key.formula), run.study.outcomes[key.outcome].family
    samples, weights = {place: sample_at(run, place)}, weighted(run, place, names)
    sampling = plain(mass(run, place))
    fit = run.step(
        ("fit", key), lambda: Fit(run, key, model, family, samples, weights, y, sampling=sampling)
    )
    if names and not run.warm and not model.terms.intercept and not _spans_constant(fit):
        raise FormulaError(
            f"{key.formula} has no intercept (~ {model.terms}), so it lacks the mean recovery that "
            f"weighted regression needs. Remove `0 +` or `- 1` from {key.formula}."
        )
    return fit


def _spans_constant(fit: Fit) -> bool:
    stack, ones = fit.matrix.basis.stack, np.ones(len(fit.weights))
    coef = np.linalg.solve(stack.gram(ones), stack.transposed_times(ones))
    return bool(np.allclose(stack.times(coef), 1))


def _response(run: Run, outcome: str, place: Place) -> Array:
    return sample_at(run, place).spread(run.study.responses[outcome])


def _predict(run: Run, fit: Fit, place: Place) -> Traced:
    return fit.mean(place, sample_at(run, place))


def _standardize(run: Run, fit: Fit) -> Traced:
    place = next((GROUPS[g] for g in (0, 1) if run.study.population.is_group(g)), STANDARD)
    return average(_predict(run, fit, place), mass(run, place))


def means_of(pairs: Sequence[tuple[str, Estimator]], run: Run) -> list[Traced]:
    """The three means of each pair of an outcome and an estimator."""
    return [value for outcome, estimator in pairs for value in means(run, outcome, estimator)]

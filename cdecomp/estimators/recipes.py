"""The means of a decomposition, for any row of the catalog."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import autograd.numpy as anp

from ..data.groups import GROUP_NAMES
from ..engine.fits import FitKey
from ..engine.matrices import dense, varies
from ..engine.plan import Derived, Nested, Plan, Run, shared, step_of
from ..engine.samples import GROUPS, ONE, ZERO, Place
from ..fitting.gradients import Traced, average, take
from ..formula.matrix import per_column
from ..formula.values import Array
from ..study.arms import EQUALIZED, Arm
from ..study.roles import Z
from .arms import arm_run, speaking_of
from .artificial import sample_at
from .catalog import CHAINS, REWEIGHTINGS, SHIFTS, Estimator
from .responses import family_of, response, with_outcome
from .steps import (
    linear_model,
    outcome_model,
    predict,
    regress,
    standardize,
    weighted_mean,
    weighted_outcome,
)
from .weights import STANDARDIZING, W_1T, W_ZN, Weight, values_of, weighted


@shared
def means(run: Run, outcome: str, estimator: Estimator) -> tuple[Traced, ...]:
    """The advantaged and disadvantaged means, then the counterfactual one of each arm."""
    return means_under(outcome, estimator, run.study.assignment.arms, run)


def means_under(
    outcome: str, estimator: Estimator, arms: Sequence[Arm | int], run: Run
) -> tuple[Traced, ...]:
    """Like `means`, for other arms. A group's number stands for that group as observed."""
    return tuple(mean_under(run, outcome, estimator, arm) for arm in (0, 1, *arms))


def mean_under(run: Run, outcome: str, estimator: Estimator, arm: Arm | int) -> Traced:
    if isinstance(arm, int):
        return observed_measure(run, outcome, arm, observation(run.plan, estimator))
    if arm == EQUALIZED:
        return counterfactual_measure(run, outcome, estimator)
    return _in_donor_study(run, outcome, estimator, arm).value


@shared
def _in_donor_study(run: Run, outcome: str, estimator: Estimator, arm: Arm) -> Nested:
    inner = arm_run(run, arm)
    if (derived := run.derived.get(outcome)) and (origin := inner.study.origin):
        copied = take(derived.values, origin.sources[: inner.study.rows])
        inner.derive(outcome, derived._replace(values=copied))
    with speaking_of(arm):
        value = counterfactual_measure(inner, outcome, estimator)
    step = step_of(counterfactual_measure, outcome, estimator)
    if any(weight in STANDARDIZING for (weight,) in inner.calls(values_of, step)):
        # The inner run may have had it already, which this run would then not record.
        values_of(run, STANDARDIZING[arm.g])
    return Nested(arm, inner, step, value)


@shared
def counterfactual_measure(run: Run, outcome: str, estimator: Estimator) -> Traced:
    mean = lambda name: counterfactual_mean(run, name, estimator)  # noqa: E731
    return measure(run, outcome, 1, " ".join(estimator), mean)


@shared
def observed_measure(run: Run, outcome: str, g: int, method: str) -> Traced:
    which = f"{GROUP_NAMES[g]} {method}"
    return measure(run, outcome, g, which, lambda name: observed_mean(run, name, g, method))


def measure(run: Run, outcome: str, g: int, which: str, mean: Callable[[str], Traced]) -> Traced:
    """Turn an estimator of group g's mean into one of what the outcome asks for."""
    if outcome in run.derived:
        return mean(outcome)
    study, name = run.study, f"{outcome}, {which}"

    def mean_of(values: Array | None) -> Traced:
        if values is not None:
            run.derive(name, Derived(outcome, family_of(run, outcome), values))
        return mean(outcome if values is None else name)

    return study.outcomes[outcome].estimate(
        mean_of, study.responses[outcome], study.counted * (study.group == g)
    )


def means_of(pairs: Sequence[tuple[str, Estimator]], run: Run) -> list[Traced]:
    """The means of each pair of an outcome and an estimator."""
    return [value for outcome, estimator in pairs for value in means(run, outcome, estimator)]


def observation(plan: Plan, estimator: Estimator) -> str:
    return plan.control.observation or estimator.observation


def w_zn(plan: Plan, estimator: Estimator) -> Weight:
    """The form of the interventional weight that an estimator would use."""
    return W_ZN[plan.control.weight_form or estimator.strategy]


def in_form(plan: Plan, estimator: Estimator, weights: Sequence[Weight]) -> tuple[Weight, ...]:
    return tuple(w_zn(plan, estimator) if weight.form else weight for weight in weights)


@shared
def observed_mean(run: Run, outcome: str, g: int, method: str) -> Traced:
    """A group's mean outcome, standardized to the standard population."""
    if run.plan.learning is not None:
        return run.plan.learning.observed(run, outcome, g)
    weights = () if method == "regression" else (STANDARDIZING[g],)
    if method == "weighting":
        return weighted_outcome(run, outcome, g, weights)
    place = GROUPS[g]
    if with_outcome(run, g, outcome) == place:
        y = response(run, outcome, place)
    else:
        y = predict(run, outcome_model(run, outcome, g, weights), place)
    key = FitKey(f"eta_{GROUP_NAMES[g]}", "eta", outcome, method)
    return standardize(run, regress(run, key, place, weights, y))


def counterfactual_mean(run: Run, outcome: str, estimator: Estimator) -> Traced:
    if run.plan.learning is not None:
        return run.plan.learning.counterfactual(run, outcome)
    if estimator.strategy == "linear":
        observed = observed_mean(run, outcome, 1, observation(run.plan, estimator))
        return observed + _linear_shift(run, outcome, estimator.variant)
    if estimator.variant == "pw":
        return weighted_outcome(run, outcome, 1, (w_zn(run.plan, estimator), W_1T))
    if estimator in REWEIGHTINGS:
        return _regress_then_weight(run, outcome, estimator)
    return _sequential(run, outcome, estimator)


def _regress_then_weight(run: Run, outcome: str, estimator: Estimator) -> Traced:
    place, weights = REWEIGHTINGS[estimator]
    if place == ZERO:
        run.plan.part(estimator, lambda: run.plan.support.require_n_overlap(estimator.label))
    mu = predict(run, outcome_model(run, outcome, 1, ()), place)
    return weighted_mean(run, mu, place, in_form(run.plan, estimator, weights))


def _sequential(run: Run, outcome: str, estimator: Estimator) -> Traced:
    robust = estimator.variant == "swr"
    fit = outcome_model(run, outcome, 1, (w_zn(run.plan, estimator), W_1T) if robust else ())
    for model, place, weights in CHAINS[estimator.strategy]:
        key = FitKey(model, model, outcome, " ".join(estimator))
        fit = regress(run, key, place, weights if robust else (), predict(run, fit, place))
    return standardize(run, fit)


def _linear_shift(run: Run, outcome: str, variant: str) -> Traced:
    """The sum over Z's columns of each coefficient times the change in that column's mean."""
    fit = linear_model(run, outcome)
    z = run.study.roles.variables(Z)
    coded = [term for term in fit.model.coded if varies(term, z)]
    picks = per_column(fit.model.coded, [varies(term, z) for term in fit.model.coded])
    slopes = anp.dot(fit.matrix.transform[picks], fit.coef)

    def contribution(place: Place, weights: tuple[Weight, ...]) -> Traced:
        build = lambda: dense(run.study, coded, sample_at(run, place))  # noqa: E731
        columns = run.plan.matrix(("linear z", place), build)
        return average(anp.dot(slopes, columns), weighted(run, place, weights))

    return contribution(*SHIFTS[variant]) - contribution(ONE, (W_1T,))

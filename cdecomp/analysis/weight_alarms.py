"""The alarm that a few rows carry a weight."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..diagnostics.usage import follow_up_weight
from ..engine.plan import Run, Step
from ..engine.samples import GROUPS, ZERO, Place
from ..estimators.artificial import mass, sample_at
from ..estimators.recipes import counterfactual_measure, observed_measure
from ..estimators.responses import censoring_model
from ..estimators.weights import weighted
from ..fitting.gradients import plain
from ..formula.values import Array
from ..inference.small_sample import kish
from ..learners.targeting import cross_fitting
from ..learners.weights import Weights
from ..study.donors import reworded
from .alarms import BY_REGRESSION, Alarm, Cause

FEW_EFFECTIVE_ROWS = 25
LARGEST_WEIGHT_SHARE = 0.15
_SMOOTHER = "See diagnostics() for overlap, and try a smoother classifier or fewer covariates."


def weight_alarms(run: Run, step: Step) -> Iterator[Alarm]:
    """Look at each product of weights that a step uses, summed over each row's copies."""
    for place, factors in run.calls(weighted, step):
        if factors:
            weights = plain(weighted(run, place, factors))
            weights = weights.reshape(sample_at(run, place).copies, -1).sum(axis=0)
            yield from _carried(
                weights, plain(mass(run, place.source)), place, "weight", BY_REGRESSION
            )
    for each in run.nested(step):
        for alarm in weight_alarms(each.run, each.step):
            yield alarm._replace(finding=f"for the {each.arm}, {reworded(alarm.finding, each.arm)}")
    yield from _learned(run, step)
    for clock, place in run.calls(censoring_model, step):
        _, values, complete = follow_up_weight(run, clock, place)
        sampling = plain(mass(run, place))[complete]
        remedy = "Choose an earlier time, at which more people are still followed."
        yield from _carried(
            sampling * plain(values)[complete], sampling, place, "censoring weight", remedy
        )


def _carried(
    weights: Array, sampling: Array, place: Place, what: str, remedy: str
) -> Iterator[Alarm]:
    effective, share = kish(weights), weights.max() / weights.sum()
    heavy = share > max(LARGEST_WEIGHT_SHARE, 8 * sampling.max() / sampling.sum())
    if heavy or effective < min(FEW_EFFECTIVE_ROWS, kish(sampling) / 4):
        finding = (
            f"a few rows carry the {what}. One has {share:.0%} of it, and the "
            f"{len(weights):,} {place.source.sample} rows count as {effective:.0f}"
        )
        yield Alarm(Cause.WEIGHT, finding, remedy, share)


def _learned(run: Run, step: Step) -> Iterator[Alarm]:
    """Each product of learned weights is averaged over the splits."""
    plan, fitting = run.plan, cross_fitting(run.plan)
    if fitting is None:
        return
    splits = [Weights(run, held) for held in fitting.held_out(run)]
    wanted = [(outcome, g, False) for outcome, g, _ in run.calls(observed_measure, step)]
    wanted += [(outcome, 1, True) for outcome, _ in run.calls(counterfactual_measure, step)]
    products = [(GROUPS[how[1]], [each.for_outcome(*how) for each in splits]) for how in wanted]
    if run.calls(counterfactual_measure, step):
        products.append((ZERO, [each.for_bridge().sum(axis=0) for each in splits]))
    for place, values in products:
        sampling = plan.study.weights[plan.real(place).rows]
        yield from _carried(
            sampling * np.mean(values, axis=0), sampling, place, "weight", _SMOOTHER
        )

"""The alarm that a few rows carry a weight."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..diagnostics.findings import Finding
from ..diagnostics.usage import follow_up_weight
from ..engine.plan import Run, Step
from ..engine.samples import GROUPS, ZERO, Place
from ..estimators.artificial import mass, sample_at
from ..estimators.follow_up import followed
from ..estimators.recipes import counterfactual_measure, observed_measure
from ..estimators.weights import weighted
from ..fitting.arrays import kish
from ..fitting.gradients import plain
from ..formula.values import Array
from ..learners.weights import learned_weights
from .alarms import BY_REGRESSION

FEW_EFFECTIVE_ROWS = 25
LARGEST_WEIGHT_SHARE = 0.15
_SMOOTHER = "See diagnostics() for overlap, and try a smoother classifier or fewer covariates."


def weight_alarms(run: Run, step: Step) -> Iterator[Finding]:
    """Look at each product of weights that a step uses, summed over each row's copies."""
    for place, factors in run.calls(weighted, step):
        if factors:
            weights = plain(weighted(run, place, factors))
            weights = weights.reshape(sample_at(run, place).copies, -1).sum(axis=0)
            yield from _carried(run, weights, plain(mass(run, place.source)), place, BY_REGRESSION)
    for each in run.nested(step):
        yield from (alarm._replace(arm=each.arm) for alarm in weight_alarms(each.run, each.step))
    yield from _learned(run, step)
    for outcome, place in run.calls(followed, step):
        _, values, complete = follow_up_weight(run, outcome, place)
        sampling = plain(mass(run, place))[complete]
        weights = sampling * plain(values)[complete]
        remedy = "Choose an earlier time, at which more people are still followed."
        yield from _carried(run, weights, sampling, place, remedy, "censoring weight")


def _carried(
    run: Run, weights: Array, sampling: Array, place: Place, remedy: str, what: str = "weight"
) -> Iterator[Finding]:
    effective, share = kish(weights), weights.max() / weights.sum()
    heavy = share > max(LARGEST_WEIGHT_SHARE, 8 * sampling.max() / sampling.sum())
    if heavy or effective < min(FEW_EFFECTIVE_ROWS, kish(sampling) / 4):
        # Donors are copies of the group's own rows.
        sample = run.study.group_name(1) if run.study.origin else place.source.sample
        facts = {"rows": len(weights), "ess": effective}
        yield Finding("weight", what, sample=sample, size=share, remedy=remedy, facts=facts)


def _learned(run: Run, step: Step) -> Iterator[Finding]:
    """Each product of learned weights is averaged over the splits."""
    wanted = [(outcome, g, False) for outcome, g, _ in run.calls(observed_measure, step)]
    wanted += [(outcome, 1, True) for outcome, _ in run.calls(counterfactual_measure, step)]
    for outcome, g, equalized in wanted if run.plan.learning else ():
        splits = learned_weights(run, equalized)
        products = {GROUPS[g]: [each.for_outcome(outcome, g, equalized) for each in splits]}
        if equalized:
            products[ZERO] = [each.for_bridge().sum(axis=0) for each in splits]
        for place, values in products.items():
            sampling = plain(mass(run, place))
            yield from _carried(run, sampling * np.mean(values, axis=0), sampling, place, _SMOOTHER)

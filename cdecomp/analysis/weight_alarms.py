"""The alarms that a few rows carry a weight, or that learned ones are plainly wrong."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..diagnostics.findings import Finding, purpose_of
from ..diagnostics.usage import follow_up_weight, formulas_behind
from ..engine.plan import Run, Step, step_of
from ..engine.samples import GROUPS, ONE, ZERO, Place
from ..estimators.artificial import mass, sample_at
from ..estimators.follow_up import followed
from ..estimators.recipes import counterfactual_measure, observed_measure
from ..estimators.weights import values_of, weighted
from ..fitting.arrays import kish
from ..fitting.gradients import plain
from ..formula.values import Array
from ..learners.chain import GROUP_AY, W_ZN, R
from ..learners.weights import Weights, learned_weights
from .alarms import SEE_DIAGNOSTICS

FEW_EFFECTIVE_ROWS = 25
LARGEST_WEIGHT_SHARE = 0.15
# A learned weight's mean is off by a factor: the first if beyond noise, and the second regardless.
OFF, FAR_OFF = 1.25, 2.0
_CALIBRATED = (
    "Check overlap in diagnostics(). A classifier of your own must give smooth, calibrated "
    "probabilities, with no class_weight."
)


def weight_alarms(run: Run, step: Step) -> Iterator[Finding]:
    """Look at each product of weights that a step uses, summed over each row's copies."""
    for place, factors in run.calls(weighted, step):
        if factors:
            weights = plain(weighted(run, place, factors))
            weights = weights.reshape(sample_at(run, place).copies, -1).sum(axis=0)
            models = [m for k in factors for m in formulas_behind(run, step_of(values_of, k))]
            yield from _carried(run, weights, plain(mass(run, place.source)), place, models)
    for each in run.nested(step):
        yield from (alarm._replace(arm=each.arm) for alarm in weight_alarms(each.run, each.step))
    yield from _learned(run, step)
    for outcome, place in run.calls(followed, step):
        _, values, complete = follow_up_weight(run, outcome, place)
        sampling = plain(mass(run, place))[complete]
        weights = sampling * plain(values)[complete]
        remedy = "Choose an earlier time, at which more people are still followed."
        found = _carried(run, weights, sampling, place, ["censoring"])
        yield from (each._replace(remedy=remedy) for each in found)


def _carried(
    run: Run, weights: Array, sampling: Array, place: Place, models: Sequence[str]
) -> Iterator[Finding]:
    effective, share = kish(weights), weights.max() / weights.sum()
    heavy = share > max(LARGEST_WEIGHT_SHARE, 8 * sampling.max() / sampling.sum())
    if heavy or effective < min(FEW_EFFECTIVE_ROWS, kish(sampling) / 4):
        # Donors are copies of the group's own rows.
        sample = run.study.group_name(1) if run.study.origin else place.source.sample
        facts = {"rows": len(weights), "ess": effective, "models": models}
        yield Finding("weight", purpose_of(models), "", sample, share, SEE_DIAGNOSTICS, facts)


def _learned(run: Run, step: Step) -> Iterator[Finding]:
    """Each product of learned weights is averaged over the splits."""
    wanted = [(outcome, g, False) for outcome, g, _ in run.calls(observed_measure, step)]
    wanted += [(outcome, 1, True) for outcome, _ in run.calls(counterfactual_measure, step)]
    for outcome, g, equalized in wanted if run.plan.learning else ():
        splits = learned_weights(run, equalized)
        yield from _off_average(run, splits, outcome, g, equalized)
        products = {GROUPS[g]: [each.for_outcome(outcome, g, equalized) for each in splits]}
        if equalized:
            products[ZERO] = [each.for_bridge().sum(axis=0) for each in splits]
        for place, values in products.items():
            sampling = plain(mass(run, place))
            model = R if place == ZERO and equalized else W_ZN if equalized else GROUP_AY
            weights = sampling * np.mean(values, axis=0)
            yield from _carried(run, weights, sampling, place, [model.formula])


def _off_average(
    run: Run, splits: Sequence[Weights], outcome: str, g: int, equalized: bool
) -> Iterator[Finding]:
    """Each learned factor, over the splits, on the rows where it should average one."""
    study, own = run.study, GROUPS[g]
    rows = run.plan.real(own).rows
    seen = ~np.isnan(study.responses[outcome][rows])
    factors: dict[str, tuple[Place, Array | slice, list[Array]]] = {}
    if study.origin is None:
        factors["standardizing"] = own, slice(None), [w.standardizing(g, own) for w in splits]
    factors["censoring"] = own, seen, [w.censoring(outcome, g) for w in splits]
    if equalized:
        factors["interventional"] = ONE, study.eligible[rows], [w.interventional() for w in splits]
        # The bridge need reach only those of the disadvantaged who count in the standard.
        ones = plain(mass(run, ONE))
        sizes = (np.average(w.standardizing(1, ONE), weights=ones) for w in splits)
        bridge = [w.for_bridge().sum(axis=0) / size for w, size in zip(splits, sizes, strict=True)]
        factors["bridge"] = ZERO, slice(None), bridge
    for name, (place, kept, each) in factors.items():
        values, masses = np.mean(each, axis=0)[kept], plain(mass(run, place))[kept]
        if not masses.sum() > 0:
            continue
        mean = np.average(values, weights=masses)
        error = np.linalg.norm(masses * (values - mean)) / masses.sum()
        factor = max(mean, 1 / mean)
        if factor > (OFF if abs(mean - 1) > 3 * error else FAR_OFF):
            yield Finding("average", name, size=factor, remedy=_CALIBRATED, facts={"mean": mean})

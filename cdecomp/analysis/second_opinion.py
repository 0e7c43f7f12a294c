"""Set the estimates of a user's own learners against those of the default learner.

Learners that smooth too much bias an estimate by the product of their errors, which no held-out
loss measures. An estimate that follows the choice of learner shows it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..diagnostics.findings import Finding
from ..engine.plan import Plan, Run, evaluate
from ..errors import CdecompError
from ..estimators.catalog import Estimator
from ..estimators.recipes import means
from ..estimators.responses import response
from ..fitting.gradients import Traced, plain
from ..inference.estimates import Estimates
from ..inference.linearized import point_estimates
from ..inference.sandwich import covariance, influence
from ..learners.chain import W_ZN, regression_key
from ..learners.choice import Learners, are_default
from ..learners.targeting import CrossFitting, cross_fitting
from ..learners.training import users_learner

# In standard errors of the estimate, and then of a difference.
_APART, _NOISE = 1.0, 2.0
# A mu that is this much worse makes that noise large, and leaves the weights to do all the work.
_WORSE, _FAR_WORSE = 0.05, 0.15
# Weights that stay near one leave out the outcome model's own error.
_NARROW = 0.78
_FLEXIBLE = "Use a classifier that can find products of its inputs, or the default one."
_REMEDY = "Tune them, stack them with a GLM, or use the default learner."


def opinion_alarms(
    run: Run, outcome: str, estimator: Estimator, values: Sequence[Traced], estimates: Estimates
) -> Iterator[Finding]:
    fitting = cross_fitting(run.plan)
    if fitting is None or are_default(fitting.learners) or fitting.learners.folds == 1:
        return
    other = Run(
        run.plan.part("second opinion", lambda: _by_default(run.plan, fitting)), run.weights
    )
    try:
        theirs = evaluate(other, lambda run: means(run, outcome, estimator))
    except CdecompError:
        return
    finally:
        other.plan.release()
    gaps = estimates.values - point_estimates(theirs, estimates.level).values
    mine, others = (influence(run.study, each) for each in (values, theirs))
    noise, usual = covariance(run.study, mine - others), covariance(run.study, others)
    found, worse = [], _excess_loss(run, other, outcome)
    for name, contrast in estimates.quantities.items():
        slope, error = contrast.slope(estimates.values), estimates.plain_interval(contrast)[1]
        gap, chance = abs(slope @ gaps), np.sqrt(abs(slope @ noise @ slope)) * (worse < _WORSE)
        if not contrast.percent and gap > max(_APART * error, _NOISE * chance) and error > 1e-12:
            found.append((gap / error, name))
    own_weights = users_learner(fitting.learners, W_ZN.formula, True) is not None
    # Where the user's mu is clearly the better, the default is the more likely to be wrong.
    if found and worse >= 0:
        size, name = max(found)
        yield Finding("poor", term=name, size=size, remedy=_REMEDY)
    elif worse > _FAR_WORSE and own_weights:
        yield Finding("rigid", size=worse, remedy=_REMEDY)
    elif own_weights and worse >= 0:
        slope = (contrast := estimates.quantities["reduction"]).slope(estimates.values)
        error, wanted = estimates.plain_interval(contrast)[1], np.sqrt(abs(slope @ usual @ slope))
        if error < _NARROW * wanted:
            yield Finding("narrow", term="reduction", size=1 - error / wanted, remedy=_FLEXIBLE)


def _by_default(plan: Plan, fitting: CrossFitting) -> Plan:
    other = Plan(plan.study, plan.control, plan.seed, plan)
    other.learning = replace(fitting, learners=Learners(folds=fitting.learners.folds, repeats=1))
    return other


def _excess_loss(run: Run, other: Run, outcome: str) -> float:
    """The share by which the user's mu errs more than the default's. Zero if within noise."""
    key, place = regression_key("mu", outcome, 1), run.plan.observed(1, outcome)
    fits = [
        each.plan.learning.held_out(each)[0].on_rows for each in (run, other) if each.plan.learning
    ]
    if key not in fits[0]:
        return 0.0
    rows, y = run.plan.real(place).rows, plain(response(run, outcome, place))
    own, theirs = (run.study.weights[rows] * (y - each[key][rows]) ** 2 for each in fits)
    clear = abs(np.mean(own - theirs)) > _NOISE * np.std(own - theirs) / np.sqrt(len(rows))
    return float(own.sum() / theirs.sum() - 1) if clear else 0.0

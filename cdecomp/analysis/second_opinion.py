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
from ..learners.chain import regression_key
from ..learners.choice import Learners, are_default
from ..learners.targeting import CrossFitting, cross_fitting

# In standard errors of the estimate, and then of a difference.
_APART, _NOISE = 1.0, 2.0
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
    noise = covariance(run.study, influence(run.study, values) - influence(run.study, theirs))
    found = []
    for name, contrast in estimates.quantities.items():
        slope, error = contrast.slope(estimates.values), estimates.plain_interval(contrast)[1]
        gap, chance = abs(slope @ gaps), np.sqrt(abs(slope @ noise @ slope))
        if not contrast.percent and gap > max(_APART * error, _NOISE * chance) and error > 1e-12:
            found.append((gap / error, name))
    if found and not _predicts_better(run, other, outcome):
        size, name = max(found)
        yield Finding("poor", term=name, size=size, remedy=_REMEDY)


def _by_default(plan: Plan, fitting: CrossFitting) -> Plan:
    other = Plan(plan.study, plan.control, plan.seed, plan)
    other.learning = replace(fitting, learners=Learners(folds=fitting.learners.folds, repeats=1))
    return other


def _predicts_better(run: Run, other: Run, outcome: str) -> bool:
    """Where the user's mu is clearly the better, the default is the more likely to be wrong."""
    key, place = regression_key("mu", outcome, 1), run.plan.observed(1, outcome)
    fits = [
        each.plan.learning.held_out(each)[0].on_rows for each in (run, other) if each.plan.learning
    ]
    if key not in fits[0]:
        return False
    rows, y = run.plan.real(place).rows, plain(response(run, outcome, place))
    own, theirs = (run.study.weights[rows] * (y - each[key][rows]) ** 2 for each in fits)
    return bool(np.mean(theirs - own) > _NOISE * np.std(theirs - own) / np.sqrt(len(rows)))

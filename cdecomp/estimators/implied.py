"""The weight that an estimator gives each row's outcome."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..engine.plan import Derived, Plan, Run, evaluate, start_run
from ..fitting.gradients import Traced, gradient, trace
from ..formula.values import Array
from ..study.arms import Arm
from .catalog import Estimator
from .recipes import means_under

IMPLIED = "implied weights"


def implied_weights(run: Run, outcome: str, targets: Callable[[Run], Sequence[Traced]]) -> Array:
    """Differentiate some `targets` in the outcome IMPLIED, which has the gaps of this one.

    Under the identity link they are linear in it, so any values will do. The run is untraced.
    """

    def values(y: Traced) -> Sequence[Traced]:
        run.derive(IMPLIED, Derived(outcome, "gaussian", y))
        return evaluate(run, targets)

    rows = run.study.rows
    return np.array([gradient(value, rows) for value in trace(values, np.zeros(rows))])


def weights_in_means(
    plan: Plan, outcome: str, estimator: Estimator, arms: Sequence[Arm | int]
) -> Array:
    """Those of each of `means_under`. Outcomes with the same gaps share them."""

    def make() -> Array:
        targets = partial(means_under, IMPLIED, estimator, arms)
        return implied_weights(start_run(plan, traced=False), outcome, targets)

    places = [plan.observed(g, outcome) for g in (0, 1)]
    return plan.matrix((IMPLIED, estimator, *places, *arms), make)

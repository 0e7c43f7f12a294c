"""The weight that an estimator gives each row's outcome."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..engine.plan import Derived, Run, evaluate
from ..fitting.gradients import Traced, gradient, trace
from ..formula.values import Array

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

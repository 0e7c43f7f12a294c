"""The Cox model of censoring, as a fit among the others."""

from __future__ import annotations

import numpy as np

from ..fitting.cox import RiskSets, cox_coefficients, inverse_survival, solve_cox
from ..fitting.gradients import Traced, plain, predictor
from ..outcomes.responses import FollowUp
from .fits import Fit, FitKey, matrix_of
from .matrices import Model
from .plan import Run
from .samples import Place, Sample


class CoxFit(Fit):
    """`inverse` is each row's censoring weight, which matters only where it is `complete`."""

    def __init__(
        self,
        run: Run,
        key: FitKey,
        model: Model,
        place: Place,
        sample: Sample,
        weights: Traced,
        follow_up: FollowUp,
    ) -> None:
        self.plan, self.key, self.model, self.family = run.plan, key, model, "cox"
        self.samples = {place: sample}
        self.weights = plain(weights)
        self.prior = None
        self.predicted = {}
        run.plan.progress(key.name)
        self.matrix = matrix_of(run.plan, key.formula, model, self.samples)
        stack = self.matrix.basis.stack
        x, sets = stack.times(np.eye(stack.width)), RiskSets(follow_up.time, follow_up.lost)
        # The constant has no information, so the solver leaves it at zero.
        self.solution = solve_cox(sets, x, self.weights)
        self.coef = cox_coefficients(sets, x, weights, self.solution)
        self.complete = ~follow_up.lost
        self.inverse = inverse_survival(sets, predictor(self.coef, stack), weights)

    @property
    def reported(self) -> slice:
        return slice(int(self.model.terms.intercept), None)

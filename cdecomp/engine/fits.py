"""Fit a formula to a sample, and predict on any other."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..fitting.blocks import Design
from ..fitting.families import FAMILIES
from ..fitting.gradients import Traced, coefficients, inverse_link, plain, predictor, repeat
from ..fitting.leverage import Leverage
from ..fitting.solver import EmptyFit, Solution, replay, solve
from ..formula.matrix import code
from ..formula.terms import Terms
from ..formula.values import Array
from ..study.arms import Arm
from .matrices import Matrix, Model, fitting_matrix, raw_design
from .plan import Plan, Run, Step
from .samples import Place, Sample

# A fit with larger coefficients than this is near separation, and a poor place to start.
_MODEST = 6.0


class FitKey(NamedTuple):
    """Tells one fit from every other. `formula` names the argument that sets its terms."""

    name: str
    formula: str
    outcome: str = ""
    estimator: str = ""
    group: str = ""
    eligible: bool = False
    variable: str = ""
    arm: Arm | None = None

    @property
    def tags(self) -> tuple[str, ...]:
        """What may tell it from others of its name."""
        rows = filter(None, [self.group, "eligible" if self.eligible else ""])
        return self.outcome, self.estimator, ", ".join(rows), self.variable, str(self.arm or "")


def model_of(plan: Plan, terms: Terms, name: str) -> Model:
    return plan.part(("model", terms), lambda: Model(terms, code(terms, plan.study.frame, name)))


def named_model(plan: Plan, name: str, eligible_only: bool = False) -> Model:
    def resolve() -> Model:
        return model_of(plan, plan.study.formulas.terms(name, eligible_only), name)

    return plan.part(("named model", name, eligible_only), resolve)


def matrix_of(plan: Plan, name: str, model: Model, samples: dict[Place, Sample]) -> Matrix:
    build = partial(fitting_matrix, plan, name, model, samples)
    return plan.matrix(("fit", model, *samples), build)


class Prior(NamedTuple):
    """The fit that another was shrunk toward, and its share of that one's response."""

    fit: Fit
    share: float


class Fit:
    """A fitted GLM. `samples` are stacked in order, and `weights` and `y` cover them all.

    `guess` is a linear predictor on those samples, from which to start. A regression
    gives its `sampling` weights. `prior` is set on a fit that was shrunk toward another.
    """

    # The names of a hazard's periods, each of which has its own coefficients.
    periods: tuple[str, ...] = ()

    def __init__(
        self,
        run: Run,
        key: FitKey,
        model: Model,
        family: str,
        samples: dict[Place, Sample],
        weights: Traced,
        y: Traced,
        guess: Array | None = None,
        sampling: Array | None = None,
    ) -> None:
        self.plan, self.key, self.model, self.family = run.plan, key, model, family
        self.samples, self.weights, self.y = samples, plain(weights), plain(y)
        run.plan.progress(key.name)
        self.matrix: Matrix = matrix_of(run.plan, key.formula, model, samples)
        basis = self.matrix.basis
        try:
            self.solution = self._solve(run, self.y, guess)
        except EmptyFit:
            raise EmptyFit(key.name) from None
        leverage = Leverage(
            run.correction, basis.stack, FAMILIES[family], self.weights, self.solution, sampling
        )
        self.coef = coefficients(weights, y, basis.stack, self.solution, leverage)
        self.prior: Prior | None = None
        self.predicted: dict[Place, Sample] = {}
        self._linear: dict[Place, Traced] = {}
        self._mean: dict[Place, Traced] = {}

    def _solve(self, run: Run, y: Array, guess: Array | None) -> Solution:
        basis, family, starts = self.matrix.basis, FAMILIES[self.family], run.plan.starts
        lasting = self.key.outcome not in run.derived
        if lasting and run.warm:
            return solve(basis, family, self.weights, y, starts[self.key])
        if lasting and run.at_own_weights and self.key in starts:
            return replay(basis, family, self.weights, starts[self.key])
        if guess is not None:
            solution = solve(basis, family, self.weights, y, guess=basis.coordinates(guess))
        else:
            solution = self._solve_like_the_last(run, y)
        if lasting:
            starts.setdefault(self.key, solution.start)
        return solution

    def _solve_like_the_last(self, run: Run, y: Array) -> Solution:
        """The points of a curve, or of a search for a quantile, are near one another."""
        outcome = run.study.outcomes.get(run.base_of(self.key.outcome))
        source = outcome.source if outcome else ""
        series = (self.key._replace(outcome=source), self.matrix, self.family)
        guess = run.recent.pop(series, None)
        solution = solve(self.matrix.basis, FAMILIES[self.family], self.weights, y, guess=guess)
        if outcome and np.linalg.norm(solution.coef) < _MODEST:
            run.recent[series] = solution.coef
        return solution

    @property
    def reported(self) -> slice:
        """The columns whose coefficients mean something."""
        return slice(None)

    @property
    def raw_coef(self) -> Traced:
        """The coefficients of the formula's own columns, with zero for an aliased one."""
        return anp.dot(self.coef, self.matrix.transform.T)

    def raw(self, place: Place, sample: Sample) -> Design:
        build = partial(raw_design, self.plan.study, self.model, sample)
        return self.plan.matrix(("raw", self.model, place), build)

    def linear(self, place: Place, sample: Sample) -> Traced:
        if place not in self._linear:
            self._linear[place] = self._predict(place, sample)
        return self._linear[place]

    def mean(self, place: Place, sample: Sample) -> Traced:
        if place not in self._mean:
            eta, family = self.linear(place, sample), FAMILIES[self.family]
            self._mean[place] = eta if family.linear else inverse_link(eta, family)
        return self._mean[place]

    def _predict(self, place: Place, sample: Sample) -> Traced:
        if place in self.samples:
            stack = self.matrix.basis.stack
            return predictor(self.coef, stack.part(list(self.samples).index(place)))
        unmoved = not any(name in sample.pool for name in self.model.terms.variables)
        if place.source != place and unmoved:
            return repeat(self.linear(place.source, Sample(sample.rows)), sample.copies)
        self.predicted[place] = sample
        return predictor(self.raw_coef, self.raw(place, sample))


def fits_of(run: Run, step: Step | None = None) -> dict[FitKey, Fit]:
    """A run's fits in the order made: all of them, or those that one step depends on."""
    values = (v for key, v in run.steps.items() if step is None or key in run.uses[step])
    found = {fit.key: fit for fit in values if isinstance(fit, Fit)}
    for each in run.nested(step):
        inner = fits_of(each.run, each.step)
        found |= {key._replace(arm=each.arm): fit for key, fit in inner.items()}
    return found

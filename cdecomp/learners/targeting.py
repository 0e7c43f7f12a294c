"""Shift the held-out predictions until their weighted residuals average zero, step by step.

The predictions are constants, so the gradient of a mean in the row weights is its efficient
influence function.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import autograd.numpy as anp
import numpy as np

from ..engine.fits import FitKey
from ..engine.plan import Plan, Run
from ..engine.samples import GROUPS, ONE, STANDARD, ZERO, Place
from ..estimators.artificial import mass, narrow
from ..estimators.responses import response
from ..fitting.families import FAMILIES
from ..fitting.gradients import Traced, average, inverse_link, plain, repeat
from ..formula.matrix import code
from ..formula.terms import term_variables
from ..formula.values import Array
from ..inference.options import Options
from ..study.arms import EQUALIZED
from ..study.budget import CELL
from .chain import W_ZN, regression_key
from .choice import Learners, are_default
from .crossfit import HeldOut, cross_fit
from .curves import WAVES
from .splits import MOST_ENUMERATED, draws, enumerated
from .weights import Weights, learned_weights

_MARGIN = 1e-3
# The columns that a fit holds at once: for each input and wave, and for the terms that it adds.
_PER_INPUT, _PER_WAVE, _GROWN = 7, 5, 80


@dataclass(frozen=True, eq=False)
class CrossFitting:
    """Gives a plan its means."""

    learners: Learners
    options: Options

    def held_out(self, run: Run, equalized: bool = False) -> list[HeldOut]:
        """The learners that equalize are trained only if the call assigns that, or parts() asks."""
        later = equalized and EQUALIZED not in run.study.assignment.arms
        train = partial(cross_fit, run, self.learners, self.options, only_equalized=later)
        return run.plan.part(("held out", "equalized") if later else "held out", train)

    def kept_bytes(self, plan: Plan) -> float:
        """The held-out predictions, and the trace of one outcome's targeting."""
        copies = max(draws(plan, self.learners), MOST_ENUMERATED)
        outcomes = len(plan.study.outcomes)
        each = copies * plan.real(ZERO).size * (8 + 2 * outcomes) + plan.study.rows * 8 * outcomes
        return CELL * (self.learners.repeats + (not are_default(self.learners))) * each

    def working_bytes(self, plan: Plan) -> float:
        """The default learner's matrices in its largest fit. It also runs beside a user's own."""
        study, learners, found = plan.study, self.learners, enumerated(plan)
        copies = len(found[0]) if found else 1
        rows = copies * plan.real(ZERO).size + plan.real(ONE).size
        terms = study.formulas.chosen(W_ZN.formula, True)
        inputs = bent = 0
        for each in code(terms, study.frame, "A learner's formula"):
            columns = [study.frame.columns[name] for name in term_variables(each.term)]
            inputs += len(each.names)
            bent += len(each.names) * any(
                not own.labelled and len(np.unique(own.values)) > 2 for own in columns
            )
        trained = rows * (1 - 1 / learners.folds or 1)
        return CELL * trained * (_PER_INPUT * inputs + _PER_WAVE * WAVES * bent + _GROWN)

    def observed(self, run: Run, outcome: str, g: int) -> Traced:
        return self._by_split(run, outcome, g, False)

    def counterfactual(self, run: Run, outcome: str) -> Traced:
        return self._by_split(run, outcome, 1, True)

    def _by_split(self, run: Run, outcome: str, g: int, equalized: bool) -> Traced:
        splits = learned_weights(run, equalized)
        if outcome in run.derived:
            # Nothing was learned of it, so it is weighted.
            product = sum(each.for_outcome(run.base_of(outcome), g, equalized) for each in splits)
            return average(response(run, outcome, GROUPS[g]), mass(run, GROUPS[g]) * product)
        steps = (_Steps(weights, outcome) for weights in splits)
        return anp.stack(
            [each.counterfactual() if equalized else each.observed(g) for each in steps]
        )


def cross_fitting(plan: Plan) -> CrossFitting | None:
    return plan.learning if isinstance(plan.learning, CrossFitting) else None


class _Steps:
    def __init__(self, weights: Weights, outcome: str) -> None:
        self.weights, self.outcome = weights, outcome
        self.run, self.held = weights.run, weights.held
        self.name = weights.study.outcomes[outcome].working_family
        self.family = FAMILIES[self.name]

    def observed(self, g: int) -> Traced:
        run, place = self.run, GROUPS[g]
        if run.study.has_missing(self.outcome, g):
            mu = self._at(regression_key("mu", self.outcome, g), place)
            y = self._mean(mu + self._outcome_shift(g, False))
        else:
            y = response(run, self.outcome, place)
        return self._standardized(regression_key("eta", self.outcome, g), g, y)

    def counterfactual(self) -> Traced:
        mu, nu = regression_key("mu", self.outcome, 1), regression_key("nu", self.outcome)
        on_bridge = {key: self._offset(self.held.on_bridge[key].ravel()) for key in (mu, nu)}
        y = self._mean(on_bridge[mu] + self._outcome_shift(1, True))
        product = self.weights.for_bridge()
        weights = repeat(mass(self.run, ZERO), len(product)) * product.ravel()
        y = self._mean(self._at(nu, ONE) + self._shift(y, on_bridge[nu], weights))
        return self._standardized(regression_key("eta", self.outcome), 1, y)

    def _outcome_shift(self, g: int, counterfactual: bool) -> Traced:
        run, seen = self.run, self.run.plan.observed(g, self.outcome)
        product = narrow(run, seen, self.weights.for_outcome(self.outcome, g, counterfactual))
        mu = self._at(regression_key("mu", self.outcome, g), seen)
        return self._shift(response(run, self.outcome, seen), mu, mass(run, seen) * product)

    def _standardized(self, key: FitKey, g: int, y: Traced) -> Traced:
        run, place = self.run, GROUPS[g]
        weights = mass(run, place) * self.weights.standardizing(g, place)
        if run.study.population.is_group(g):
            return average(y, weights)
        shift = self._shift(y, self._at(key, place), weights)
        return average(self._mean(self._at(key, STANDARD) + shift), mass(run, STANDARD))

    def _at(self, key: FitKey, place: Place) -> Array:
        return self._offset(self.held.on_rows[key][self.run.plan.real(place).rows])

    def _offset(self, predictions: Array) -> Array:
        if self.name == "binomial":
            return self.family.link(np.clip(predictions, _MARGIN, 1 - _MARGIN))
        if self.name == "poisson":
            scale = np.nanmean(self.run.study.responses[self.outcome])
            return np.log(np.maximum(predictions, _MARGIN * (scale or 1)))
        return predictions

    def _mean(self, eta: Traced) -> Traced:
        return eta if self.family.linear else inverse_link(eta, self.family)

    def _shift(self, y: Traced, offset: Array, weights: Traced) -> Traced:
        """Fit a GLM's intercept. The last Newton step is traced, which gives its derivative."""
        family, shares = self.family, plain(weights) / plain(weights).sum()
        wanted = shares @ plain(y)
        shift = wanted - shares @ offset if family.linear else 0.0
        for _ in range(30):
            mean = family.mean(offset + shift)
            slope = max(shares @ family.variance(mean), 1e-300)
            step = (wanted - shares @ mean) / slope
            if family.linear or abs(step) < 1e-8:
                return shift + average(y - mean, weights) / slope
            shift += float(np.clip(step, -1, 1))
        # With no events the intercept is infinite, and no row can move it.
        return shift

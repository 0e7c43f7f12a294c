"""Shift the held-out predictions until their weighted residuals average zero, step by step.

The predictions are constants, so the gradient of a mean in the row weights is its efficient
influence function.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engine.fits import FitKey
from ..engine.plan import Plan, Run
from ..engine.samples import GROUPS, ONE, STANDARD, ZERO, Place
from ..estimators.artificial import mass, narrow
from ..estimators.responses import response
from ..fitting.families import FAMILIES
from ..fitting.gradients import Traced, average, inverse_link, plain, repeat
from ..formula.values import Array
from ..inference.options import Options
from ..study.budget import CELL
from .chain import regression_key
from .choice import Learners
from .crossfit import HeldOut, cross_fit
from .splits import MOST_ENUMERATED, draws
from .weights import Weights

_MARGIN = 1e-3


@dataclass(frozen=True, eq=False)
class CrossFitting:
    """Gives a plan its means. Each is the average over the splits."""

    learners: Learners
    options: Options

    def held_out(self, run: Run) -> list[HeldOut]:
        return run.plan.part("held out", lambda: cross_fit(run, self.learners, self.options, False))

    def kept_bytes(self, plan: Plan) -> float:
        """The held-out predictions, and the trace of one outcome's targeting."""
        copies, outcomes = (
            max(draws(plan, self.learners), MOST_ENUMERATED),
            len(plan.study.outcomes),
        )
        each = copies * plan.real(ZERO).size * (8 + 2 * outcomes) + plan.study.rows * 8 * outcomes
        return CELL * self.learners.repeats * each

    def observed(self, run: Run, outcome: str, g: int) -> Traced:
        if outcome in run.derived:
            return self._weighted(run, outcome, g, False)
        return self._averaged(run, outcome, lambda steps: steps.observed(g))

    def counterfactual(self, run: Run, outcome: str) -> Traced:
        if outcome in run.derived:
            return self._weighted(run, outcome, 1, True)
        return self._averaged(run, outcome, _Steps.counterfactual)

    def _weighted(self, run: Run, outcome: str, g: int, counterfactual: bool) -> Traced:
        """Nothing was learned of a derived outcome, so it is weighted."""
        splits, base = (Weights(run, held) for held in self.held_out(run)), run.base_of(outcome)
        product = sum(each.for_outcome(base, g, counterfactual) for each in splits)
        return average(response(run, outcome, GROUPS[g]), mass(run, GROUPS[g]) * product)

    def _averaged(self, run: Run, outcome: str, mean: Callable[[_Steps], Traced]) -> Traced:
        values = [mean(_Steps(run, held, outcome)) for held in self.held_out(run)]
        result = sum(values) / len(values)
        run.by_split[id(result)] = result, np.array([plain(value) for value in values])
        return result


def cross_fitting(plan: Plan) -> CrossFitting | None:
    return plan.learning if isinstance(plan.learning, CrossFitting) else None


class _Steps:
    def __init__(self, run: Run, held: HeldOut, outcome: str) -> None:
        self.run, self.held, self.outcome = run, held, outcome
        self.weights, self.name = Weights(run, held), run.study.outcomes[outcome].working_family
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

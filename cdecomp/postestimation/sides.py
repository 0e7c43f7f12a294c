"""One group's rows, as an unmeasured confounder meets them: their weights and their residuals."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..diagnostics.scores import Regression
from ..engine.fits import Fit, FitKey, model_of
from ..engine.plan import Derived, Plan, Run, start_run
from ..engine.samples import GROUPS
from ..estimators.catalog import Estimator
from ..estimators.implied import IMPLIED, implied_weights
from ..estimators.linear import linear_terms
from ..estimators.recipes import mean_under
from ..estimators.responses import response
from ..fitting.families import FAMILIES
from ..fitting.gradients import Traced, plain
from ..formula.terms import Terms
from ..formula.values import Array
from ..study.arms import Arm

_LEAST_CHANCE = 0.02


class Side:
    """Sums run over the `rows` of an arm's group that have the outcome.

    The ineligible have no `masses`, since their intervention does not change.
    """

    def __init__(self, plan: Plan, outcome: str, estimator: Estimator, arm: Arm) -> None:
        self.plan, self.study, self.estimator, self.arm = plan, plan.study, estimator, arm
        self.outcome, self.linear = self.study.outcomes[outcome], estimator.strategy == "linear"
        self.place = plan.observed(arm.g, outcome)
        self.sample = plan.real(self.place)
        self.rows = self.sample.rows
        self.masses = self.study.weights[self.rows] * self.study.eligible[self.rows]
        self.terms = linear_terms(plan).terms if self.linear else self.study.formulas.terms("mu")
        self._weights: dict[bool, Array] = {}

    def target(self, run: Run, modifier: bool) -> Traced:
        """The change in its mean; or, if Z's effect may be modified, the weighted new mean."""
        if modifier:
            return mean_under(run, IMPLIED, Estimator(self.estimator.strategy, "pw"), self.arm)
        before, after = (
            mean_under(run, IMPLIED, self.estimator, a) for a in (self.arm.g, self.arm)
        )
        return before - after

    def weights(self, modifier: bool) -> Array:
        """What the target gives each outcome, for each unit of its sampling weight."""
        if modifier not in self._weights:
            (slopes,) = implied_weights(
                self._run, self.outcome.name, lambda run: [self.target(run, modifier)]
            )
            self._weights[modifier] = slopes[self.rows] / self.study.weights[self.rows]
        return self._weights[modifier]

    def squares(self, modifier: bool) -> Array:
        return self.masses * self.weights(modifier) ** 2

    def changes(self, modifier: bool) -> bool:
        """A group that keeps its own law, with no non-allowable, has no weights to speak of."""
        return bool(self.squares(modifier).sum() * self.masses.sum() > 1e-18)

    @cached_property
    def rss(self) -> Array:
        return self.masses * self.residuals(self.terms) ** 2

    @cached_property
    def link_factor(self) -> float:
        """How much more a confounder can do if it adds on the logit or log scale.

        It then moves each mean in proportion to its variance, which may go with the weights.
        """
        if self._family == "gaussian":
            return 1.0
        slopes = FAMILIES[self._family].variance(self._y - self.residuals(self.terms)) ** 2
        weighted, even = (np.average(slopes, weights=w) for w in (self.squares(False), self.masses))
        return float(np.sqrt(max(weighted / even, 1)))

    @property
    def _family(self) -> str:
        return "gaussian" if self.linear else self.outcome.fitted_family

    @cached_property
    def _y(self) -> Array:
        return plain(response(self._run, self.outcome.name, self.place))

    def regression(self) -> Regression:
        return Regression(self.study, self.terms, self._family, self.rows, self._y)

    def residuals(self, terms: Terms) -> Array:
        run, name, y, family = self._run, self.outcome.name, self._y, self._family
        run.derive(IMPLIED, Derived(name, family, None))
        model, samples = model_of(self.plan, terms, "mu"), {self.place: self.sample}
        fit = Fit(run, FitKey("mu", "mu", IMPLIED), model, family, samples, self.masses, y)
        return y - fit.solution.mean

    @cached_property
    def unselected(self) -> Side:
        """The same rows, weighted to stand for those who lack the outcome too."""
        place = GROUPS[self.arm.g]
        everyone = self.plan.real(place)
        if everyone.size == len(self.rows):
            return self
        seen, masses = np.isin(everyone.rows, self.rows), self.study.weights[everyone.rows]
        model = model_of(self.plan, self.study.formulas.terms("censoring"), "censoring")
        key, samples = FitKey("censoring", "censoring", self.outcome.name), {place: everyone}
        fit = Fit(self._run, key, model, "binomial", samples, masses, 1.0 * seen)
        other = Side(self.plan, self.outcome.name, self.estimator, self.arm)
        other.masses = self.masses / np.maximum(fit.solution.mean[seen], _LEAST_CHANCE)
        return other

    def on_all(self, values: Array) -> Array:
        """Give an entry for each of the study's weights."""
        found = np.zeros(len(self.study.weights))
        found[self.rows] = values
        return found

    @cached_property
    def _run(self) -> Run:
        return start_run(self.plan, traced=False)

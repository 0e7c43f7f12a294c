"""The omitted-variable bound on an estimator's implied weights.

After Cinelli and Hazlett (2020), and Chernozhukov and others. An unmeasured confounder moves only
the counterfactual mean, by at most k S: k is its strength, and S a scale that the data give.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from ..analysis.cells import Analysis, Cell
from ..analysis.tables import Largest
from ..engine.fits import Fit, FitKey, fits_of, model_of
from ..engine.matrices import dense
from ..engine.plan import Derived, Run, evaluate, start_run, step_of
from ..errors import CdecompError
from ..estimators.catalog import Estimator
from ..estimators.implied import IMPLIED, implied_weights
from ..estimators.linear import linear_terms
from ..estimators.recipes import counterfactual_mean, means, observation, observed_mean
from ..estimators.responses import response
from ..fitting.gradients import Traced, plain
from ..formula.matrix import code
from ..formula.terms import Term, Terms, term_variables
from ..formula.values import Array
from ..inference.estimates import Estimates
from ..inference.linearized import Linearizer
from ..inference.options import Options
from ..inference.resampling import replicate_weights
from ..inference.sandwich import influence
from ..study.roles import A, N, Z


class Scale(NamedTuple):
    """The three means and S. `top_share` is the most that one row adds to the weights' squares."""

    estimates: Estimates
    top_share: float


class Susceptibility(NamedTuple):
    """What the bounds of one cell need.

    `scales` is by whether the confounder may modify Z's effect. `strengths` gives each benchmark's
    partial R-squared with the outcome, and with Z.
    """

    scales: dict[bool, Scale]
    strengths: Array


def susceptibilities(
    benchmarks: Sequence[Sequence[str]], modifier: bool, analysis: Analysis
) -> dict[tuple[Any, ...], Susceptibility]:
    found, options = {}, analysis.options
    for comparison in analysis.comparisons:
        cells = analysis.working(comparison)
        with comparison.reopened(cells, options.method != "none", options.progress) as run:
            for cell in cells:
                work = _Work(run, cell, options)
                scales, strengths = work.scales(modifier), list(map(work.strength, benchmarks))
                found[cell.key] = Susceptibility(scales, np.array(strengths))
    return found


class _Work:
    """Sums run over the disadvantaged rows that are eligible and have the outcome."""

    def __init__(self, run: Run, cell: Cell, options: Options) -> None:
        self.run, self.cell, self.options, self.study = run, cell, options, run.study
        self.place = run.plan.observed(1, cell.outcome.name)
        self.sample = run.plan.real(self.place)
        self.rows = self.sample.rows
        self.masses = self.study.weights[self.rows] * self.study.eligible[self.rows]
        self.linear = cell.estimator.strategy == "linear"
        self.terms = (
            linear_terms(run.plan).terms if self.linear else self.study.formulas.terms("mu")
        )

    def scales(self, required: bool) -> dict[bool, Scale]:
        found = {False: self._scale(False)}
        if not self.linear:
            try:
                found[True] = self._scale(True)
            except CdecompError:
                if required:
                    raise
        return found

    def _target(self, run: Run, modifier: bool) -> Traced:
        """The reduction; or, if Z's effect may be modified, the weighted counterfactual mean."""
        estimator = self.cell.estimator
        if modifier:
            return counterfactual_mean(run, IMPLIED, Estimator(estimator.strategy, "pw"))
        observed = observed_mean(run, IMPLIED, 1, observation(run.plan, estimator))
        return observed - counterfactual_mean(run, IMPLIED, estimator)

    def _implied_weights(self, modifier: bool) -> Array:
        targets = lambda run: [self._target(run, modifier)]  # noqa: E731
        (slopes,) = implied_weights(self._untraced, self.cell.outcome.name, targets)
        weights = np.zeros(self.study.rows)
        weights[self.rows] = slopes[self.rows] / self.study.weights[self.rows] * (self.masses > 0)
        return weights

    @cached_property
    def _untraced(self) -> Run:
        return start_run(self.run.plan, traced=False)

    def _scale(self, modifier: bool) -> Scale:
        study, implied = self.study, self._implied_weights(modifier)
        squares, residuals = np.zeros((2, len(study.weights)))
        squares[self.rows], residuals[self.rows] = self.masses * implied[self.rows] ** 2, self._rss
        size = np.sqrt(squares.sum() * residuals.sum())
        if not size > 1e-9 * np.sqrt(self._rss.sum() / self.masses.sum()):
            raise CdecompError(
                f"The reduction in {self.cell.outcome.name} does not depend on the outcomes, "
                "or mu fits them exactly, so there is no bias to bound. Check that mu has the "
                "intervention, and fewer columns than rows."
            )
        estimates = Estimates(np.append(self.cell.estimates.values, size), self.options.level)
        if self.options.method != "none":
            # Analysed as an outcome, the weights give the influence on their own sum of squares.
            self.run.derive(IMPLIED, Derived(self.cell.outcome.name, "gaussian", implied))
            with self.run.correction.turned(False):
                (own,) = influence(study, evaluate(self.run, lambda r: [self._target(r, modifier)]))
            rows = size / 2 * ((2 * own - squares) / squares.sum() + residuals / residuals.sum())
            estimates = self._with_uncertainty(estimates, rows / study.weights)
            estimates = replace(estimates, events=self.cell.estimates.events)
        return Scale(
            estimates, Largest((squares[self.rows] / study.people[self.rows]).max() / squares.sum())
        )

    def _with_uncertainty(self, estimates: Estimates, slopes: Array) -> Estimates:
        """Join S, by its `slopes` in the row weights, to the result's own kind of interval."""
        study, own, size = self.study, self.cell.estimates, estimates.values[-1]
        if own.replicates is not None:
            draws = (
                replicate_weights(study, self.options.seed, r) for r in range(len(own.replicates))
            )
            sizes = [size + slopes @ (weights - study.weights) for weights in draws]
            return replace(own, values=estimates.values, replicates=np.c_[own.replicates, sizes])
        traced = size + anp.dot(slopes, self.run.weights - study.weights)
        fits = fits_of(self.run, step_of(means, *self.cell.pair)).values()
        linearize = Linearizer(self.run, self.options.level)
        return linearize([*means(self.run, *self.cell.pair), traced], fits, own)[0]

    @cached_property
    def _rss(self) -> Array:
        return self._squared_residuals(self.terms)

    def _squared_residuals(self, terms: Terms) -> Array:
        run, outcome = self._untraced, self.cell.outcome
        y = plain(response(run, outcome.name, self.place))
        family = "gaussian" if self.linear else outcome.fitted_family
        run.derive(IMPLIED, Derived(outcome.name, family, None))
        model, samples = model_of(run.plan, terms, "mu"), {self.place: self.sample}
        fit = Fit(run, FitKey("mu", "mu", IMPLIED), model, family, samples, self.masses, y)
        return self.masses * (y - fit.solution.mean) ** 2

    def strength(self, names: Sequence[str]) -> tuple[float, float]:
        roles, z = self.study.roles, set(self.study.roles.variables(Z))

        def uses(term: Term, variables: Iterable[str]) -> bool:
            return not set(term_variables(term)).isdisjoint(variables)

        short = Terms.of(t for t in self.terms.terms if not uses(t, names))
        with np.errstate(all="ignore"):
            on_outcome = max(1 - self._rss.sum() / self._squared_residuals(short).sum(), 0)
        covariates = [*roles.main_effects(N, *A), *(t for t in self.terms.terms if not uses(t, z))]
        rest = self._span(
            [t for t in covariates if not uses(t, names)], np.empty((len(self.rows), 0))
        )
        own, others = self._span(covariates, rest), self._span(roles.main_effects(Z), rest)
        if not own.size or not others.size:
            return on_outcome, 0.0
        return on_outcome, min(float(np.linalg.norm(own.T @ others, 2)) ** 2, 1.0)

    def _span(self, terms: Sequence[Term], beside: Array) -> Array:
        """An orthonormal basis, under the sampling weights, of what terms add to another."""
        coded = code(Terms.of(terms), self.study.frame, "the benchmark")
        x = dense(self.study, coded, self.sample).T
        x[:, 1:] -= np.average(x[:, 1:], axis=0, weights=self.masses)
        x *= np.sqrt(self.masses)[:, None]
        x /= np.maximum(np.linalg.norm(x, axis=0), 1e-300)
        vectors, sizes, _ = linalg.svd(x - beside @ (beside.T @ x), full_matrices=False)
        return vectors[:, sizes > 1e-9]

"""A joint density as a chain of regressions: each variable given the earlier ones."""

from __future__ import annotations

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import special

from ..engine.fits import Fit, FitKey, model_of
from ..engine.matrices import Model, raw_design
from ..engine.plan import Plan, Run, shared
from ..engine.samples import Place, Sample
from ..errors import AssumptionError
from ..fitting.families import FAMILIES
from ..fitting.gradients import Traced, average, cumulant, gather, plain
from ..formula.values import Array
from ..study.formulas import argument_for
from ..study.variables import Variable

# The log density of a level that the fitted group lacks. Its exp is zero for any purpose.
_IMPOSSIBLE = -600.0


def chain_models(plan: Plan, name: str, eligible_only: bool) -> list[tuple[Variable, Model]]:
    def resolve() -> list[tuple[Variable, Model]]:
        links = plan.study.formulas.chain(name, eligible_only, plan.study.variables)
        return [(plan.study.variables[v], model_of(plan, terms, name)) for v, terms in links]

    return plan.part(("chain", name, eligible_only), resolve)


class Coding(NamedTuple):
    """A variable's values as a response, with a log-density term that no coefficient moves."""

    y: Array
    offset: Array | float


class Link:
    """One variable's conditional density, fitted to real rows."""

    def __init__(
        self, run: Run, key: FitKey, variable: Variable, model: Model, place: Place, sample: Sample
    ) -> None:
        self.plan, self.variable = run.plan, variable
        self.levels = None
        self.family = variable.family
        if variable.support is not None:
            find = lambda: np.unique(sample.spread(variable.values))  # noqa: E731
            self.levels = run.plan.part(("levels", variable.name, place), find)
            self.family = "binomial" if len(self.levels) <= 2 else "multinomial"
        self._home = place
        self.fit: Fit | None = None
        if self.levels is not None and len(self.levels) == 1:
            return
        weights, y = gather(run.weights, sample.rows), self._coding(place, sample).y
        self.fit = run.step(
            ("fit", key), lambda: Fit(run, key, model, self.family, {place: sample}, weights, y)
        )
        if self.family == "gaussian":
            self.variance = average((y - self.fit.linear(place, sample)) ** 2, weights)
            if not run.warm and not plain(self.variance) > 1e-16 * np.mean(y**2):
                raise AssumptionError(
                    f"{key.name} predicts `{variable.name}` exactly in the "
                    f"{place.named(run.study).sample} group, so it has no density there. Simplify "
                    f"{argument_for(key.name)}, or use a bridge strategy."
                )

    def _coding(self, place: Place, sample: Sample) -> Coding:
        def make() -> Coding:
            pooled = sample.pool.get(self.variable.name)
            values = sample.picked(pooled).values if pooled else sample.spread(self.variable.values)
            if self.levels is None:
                poisson = self.family == "poisson"
                return Coding(values, -special.gammaln(values + 1) if poisson else 0.0)
            levels = self.levels[:, None]
            hits = (values == levels) | (np.isnan(values) & np.isnan(levels))
            y = hits[1:] if self.family == "multinomial" else hits[-1]
            return Coding(y.astype(float), np.where(hits.any(axis=0), 0.0, _IMPOSSIBLE))

        return self.plan.matrix(("coding", self.variable.name, self._home, place), make)

    def log_density(self, place: Place, sample: Sample) -> Traced:
        y, offset = self._coding(place, sample)
        if self.fit is None:
            return offset
        eta = self.fit.linear(place, sample)
        if self.family == "gaussian":
            return -((y - eta) ** 2) / (2 * self.variance) - anp.log(2 * np.pi * self.variance) / 2
        kernel = anp.sum(y * eta, axis=0) if self.family == "multinomial" else y * eta
        return kernel - cumulant(eta, FAMILIES[self.family]) + offset

    def quantiles(self, sample: Sample, u: Array) -> Array:
        """Turn uniforms into draws, given the sample's columns so far."""
        if self.fit is None:
            return np.resize(np.asarray(self.levels), sample.size)
        design = raw_design(self.plan.study, self.fit.model, sample)
        mean = FAMILIES[self.family].mean(design.times(plain(self.fit.raw_coef)))
        if self.family == "gaussian":
            return mean + np.sqrt(plain(self.variance)) * special.ndtri(u)
        if self.levels is None:
            from scipy.stats import poisson

            return poisson.ppf(u, mean)
        shares = np.atleast_2d(mean)
        shares = np.vstack([1 - shares.sum(axis=0), shares])[self._draw_order()]
        picks = (u > np.cumsum(shares, axis=0)[:-1]).sum(axis=0)
        return self.levels[self._draw_order()][picks]

    def _draw_order(self) -> Array:
        """Order levels by first appearance, so that a factor's coding does not change a draw."""
        assert self.fit is not None
        seen = self.fit.samples[self._home].spread(self.variable.values)
        return np.argsort(np.unique(seen, return_index=True)[1])


@shared
def density(run: Run, name: str, place: Place, sample: Sample) -> list[Link]:
    """Fit a named density to real rows."""
    both_groups = name in ("z_given_n", "n_given_z") and place.group == 0
    group = place.sample if both_groups else ""
    links = []
    for variable, model in chain_models(run.plan, name, place.eligible):
        if np.isnan(variable.values).any() and variable.support is None:
            raise AssumptionError(
                f"{name} cannot model `{variable.name}`, which has missing values. Make a complete "
                "column of it, or use a bridge strategy."
            )
        key = FitKey(name, name, group=group, eligible=place.eligible, variable=variable.name)
        links.append(Link(run, key, variable, model, place, sample))
    return links


def log_density(links: list[Link], place: Place, sample: Sample) -> Traced:
    return sum((link.log_density(place, sample) for link in links), np.zeros(sample.size))

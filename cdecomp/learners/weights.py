"""One split's weights, from its classifiers' held-out probabilities. Each should average one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..engine.plan import Run
from ..engine.samples import GROUPS, ONE, ZERO, Place
from ..estimators.artificial import N_BRIDGE
from ..estimators.weights import capped
from ..formula.values import Array
from .chain import GROUP_AY, MOST_ODDS, W_ZN, R, censoring_key, odds, standard_key
from .crossfit import HeldOut


class Learned(NamedTuple):
    """A weight on its own sample, with the model behind it and that model's probabilities."""

    name: str
    place: Place
    values: Array
    model: str
    chances: Array


class Weights:
    def __init__(self, run: Run, held: HeldOut) -> None:
        self.run, self.plan, self.study, self.held = run, run.plan, run.study, held

    def standardizing(self, g: int, place: Place) -> Array:
        """w_gT, at the outcome-allowables of any real rows."""
        study, population, rows = self.study, self.study.population, self.plan.real(place).rows
        if population.is_group(g):
            return np.ones(len(rows))
        if self.run.outer and (origin := study.origin):
            real = learned_weights(self.run.outer)[self.held.repeat]
            return real.standardizing(origin.arm.g, GROUPS[origin.arm.g])[origin.within(rows)]
        if population.external is not None:
            return capped(self.run, odds(self.held.on_rows[standard_key(g)][rows]))
        ratio = odds(self._other_group(g)[rows])
        totals = np.bincount(study.group, study.weights) / (study.weights @ study.in_standard)
        own, other = (totals[h] * population.member[h][rows] for h in (g, 1 - g))
        return capped(self.run, own + other * ratio)

    def _other_group(self, g: int) -> Array:
        """The chance of not being in this group. The first that is weighted was class zero."""
        chances = self.held.on_rows[GROUP_AY]
        return 1 - chances if g and not self.study.population.is_group(0) else chances

    def interventional(self) -> Array:
        rows = self.plan.real(ONE).rows
        values = capped(self.run, odds(self.held.on_rows[W_ZN][rows]))
        return np.where(self.study.eligible[rows], values, 1)

    def bridge(self) -> Array:
        """r, by copy and advantaged row."""
        return capped(self.run, odds(self.held.on_bridge[R]))

    def censoring(self, outcome: str, g: int) -> Array:
        """On all of a group's rows, with zero where the outcome is missing."""
        rows = self.plan.real(GROUPS[g]).rows
        if not self.study.has_missing(outcome, g):
            return np.ones(len(rows))
        seen = ~np.isnan(self.study.responses[outcome][rows])
        chance = np.maximum(self.held.on_rows[censoring_key(outcome, g)][rows], 1 / (1 + MOST_ODDS))
        return seen * capped(self.run, np.average(seen, weights=self.study.weights[rows]) / chance)

    def for_outcome(self, outcome: str, g: int, counterfactual: bool) -> Array:
        """The product that weights a group's outcomes."""
        product = self.standardizing(g, GROUPS[g]) * self.censoring(outcome, g)
        return capped(self.run, product * self.interventional() if counterfactual else product)

    def for_bridge(self) -> Array:
        """The product that weights the bridge, with each copy's share of its row."""
        product = capped(self.run, self.bridge() * self.standardizing(1, ZERO))
        return product * self.held.split.shares[:, None]

    def listed(self) -> Iterator[Learned]:
        """Every learned weight. Its `chances` are turned so that a high one means a high weight."""
        study, rows, found = self.study, lambda p: self.plan.real(p).rows, self.held.on_rows
        for g in (1, 0) if study.origin is None else (1,):
            place, external = GROUPS[g], study.population.external is not None
            if study.origin is None and not study.population.is_group(g):
                key = standard_key(g) if external else GROUP_AY
                chances = (found[key] if external else self._other_group(g))[rows(place)]
                yield Learned(f"w_{g}T", place, self.standardizing(g, place), key.formula, chances)
            for name in study.outcomes:
                seen = self.plan.observed(g, name)
                if seen.observed == name and censoring_key(name, g) in found:
                    values = self.censoring(name, g)[self.plan.real(seen).within]
                    chances = 1 - found[censoring_key(name, g)][rows(seen)]
                    yield Learned(
                        f"w_C[{study.group_name(g)}, {name}]", seen, values, "censoring", chances
                    )
        if W_ZN not in found:
            return
        chances = np.where(study.eligible[rows(ONE)], found[W_ZN][rows(ONE)], 0.5)
        yield Learned("w_ZN[learned]", ONE, self.interventional(), W_ZN.formula, chances)
        values, chances = self.bridge().ravel(), self.held.on_bridge[R].ravel()
        yield Learned("w_N[learned]", N_BRIDGE, values, R.formula, chances)


def learned_weights(run: Run, equalized: bool = False) -> list[Weights]:
    """Each split's weights, if there are learners. With `equalized`, they include w_ZN."""
    learning = run.plan.learning
    return [Weights(run, held) for held in learning.held_out(run, equalized)] if learning else []

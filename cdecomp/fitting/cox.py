"""Weighted proportional hazards, with the exact likelihood for tied times (Prentice and Gloeckler).

A row with relative risk r fails at a time whose baseline `step` is a with chance 1 - exp(-r a).
Without ties that is all but Cox's model, and without covariates it is Kaplan and Meier's estimate.
"""

from __future__ import annotations

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from scipy import sparse, special

from .arrays import Array
from .gradients import Traced, gather, plain, totals
from .solver import MAX_STEPS, TOLERANCE

# The step of a time at which everyone who is at risk fails.
_CERTAIN = 1e100
_LARGEST = 100.0
# Effects are let change at one of these shares of the failures, if a score test passes this level
# and leaves so many failures on each side.
_CANDIDATES, _LEVEL, _FEWEST = np.r_[0.05, 0.1:0.95:0.1, 0.95], 1e-3, 20


class RiskSets:
    """The times at which some rows `failed`. A row that ends later in the `order` survived them."""

    def __init__(self, order: Array, failed: Array) -> None:
        self.rows = np.flatnonzero(failed)
        self.grid, self.at = np.unique(order[self.rows], return_inverse=True)
        # Row i survives the first `reach[i]` times.
        self.count, self.reach = len(self.grid), np.searchsorted(self.grid, order)

    def over_failures(self, values: Traced) -> Traced:
        return totals(values, self.at, self.count)


@primitive
def _over_survivors(values: Traced, sets: RiskSets) -> Traced:
    return np.cumsum(np.bincount(sets.reach, values, sets.count + 1)[::-1])[-2::-1]


@primitive
def over_times(steps: Traced, sets: RiskSets) -> Traced:
    """Sum, for each row, over the times that it survived."""
    return np.concatenate([np.zeros(1), np.cumsum(steps)])[sets.reach]


# Each is the other's transpose.
defvjp(_over_survivors, lambda _, values, sets: lambda g: over_times(g, sets))
defvjp(over_times, lambda _, steps, sets: lambda g: _over_survivors(g, sets))


class Ridge(NamedTuple):
    """A normal prior on the coefficients, whose `strength` is for weights that sum to one."""

    centre: Traced
    strength: float


class Hazard(NamedTuple):
    """The coefficients, each row's relative risk, and each time's step."""

    sets: RiskSets
    coef: Traced
    risks: Traced
    steps: Traced


class Cox:
    """The fit to the orthonormal columns of `x`. The steps are profiled out."""

    def __init__(
        self, sets: RiskSets, x: Array, weights: Array, ridge: Ridge, start: Array
    ) -> None:
        self.sets, self.x, self.ridge, self.coef = sets, x, ridge, start
        weights = np.maximum(weights, 0) / weights.sum()
        failing, left = sets.over_failures(weights[sets.rows]), _over_survivors(weights, sets)
        # A time tells nothing of the coefficients if nobody fails at it, or nobody survives it.
        self.open, self.certain = (failing > 0) & (left > 0), (failing > 0) & (left == 0)
        self.weights, self.failures = weights, weights[sets.rows] * self.open[sets.at]
        likelihood, self.converged = self._move(start), False
        for _ in range(MAX_STEPS):
            score = self._score()
            step, coef = self.inverse @ score, self.coef
            if score @ step <= TOLERANCE:
                self.converged = True
                break
            while not (found := self._move(coef + step)) > likelihood and score @ step > 1e-10:
                step = step / 2
            likelihood = found

    def _move(self, coef: Array) -> float:
        """Go to these coefficients, with the steps that suit them. Give the log posterior."""
        sets, failures, shut = self.sets, self.failures, ~self.open
        self.coef, self.risks = coef, np.exp(np.clip(self.x @ coef, -_LARGEST, _LARGEST))
        own, left = self.risks[sets.rows], _over_survivors(self.weights * self.risks, sets) + shut
        # Newton's method on the log of Kalbfleisch and Prentice's equation rises to its root.
        steps = (sets.over_failures(failures) + shut) / (
            left + sets.over_failures(failures * own) / 2
        )
        for _ in range(MAX_STEPS):
            rates = np.minimum(own * steps[sets.at], 600)
            self.slopes = rates / np.expm1(rates)
            self.bends = self.slopes * (self.slopes + rates - 1)
            seen = sets.over_failures(failures * self.slopes) + shut
            change = np.log(seen / (steps * left)) * seen
            change /= seen + sets.over_failures(failures * self.bends)
            if not np.abs(change).max(initial=0) > 1e-13:
                break
            steps = steps * (1 + change)
        self.steps, self.expected = steps * self.open, steps * left * self.open
        away = coef - plain(self.ridge.centre)
        fit = failures @ np.log(-np.expm1(-rates)) - self.expected.sum()
        return float(fit - self.ridge.strength * away @ away / 2)

    def _score(self) -> Array:
        """Also set the inverse information, and how each log step follows the coefficients."""
        sets, x, rows = self.sets, self.x, self.sets.rows
        at_risk, bends = self.weights * self.risks, self.failures * self.bends
        survivors = np.cumsum(_summed(at_risk, sets.reach, sets.count + 1, x)[::-1], axis=0)[-2::-1]
        self.by_survivors = self.steps[:, None] * survivors
        self.sizes = self.expected + sets.over_failures(bends) + ~self.open
        crossed = self.by_survivors + _summed(bends, sets.at, sets.count, x[rows])
        self.centres = crossed / self.sizes[:, None]
        curvature = at_risk * over_times(self.steps, sets)
        curvature[rows] += bends
        information = (x.T * curvature) @ x - crossed.T @ self.centres
        self.inverse = np.linalg.inv(information + self.ridge.strength * np.eye(x.shape[1]))
        pull = self.ridge.strength * (self.coef - plain(self.ridge.centre))
        return (self.failures * self.slopes) @ x[rows] - self.by_survivors.sum(axis=0) - pull

    def hazard(self, weights: Traced) -> Hazard:
        """One more Newton step, taken in the trace, has the solution's exact derivative."""
        sets, shares = self.sets, weights * (plain(weights) > 0) / anp.sum(weights)
        failing = gather(shares, sets.rows) * (self.slopes * self.open[sets.at])
        by_time = sets.over_failures(failing) - self.steps * _over_survivors(
            shares * self.risks, sets
        )
        score = (
            anp.dot(failing, self.x[sets.rows])
            - anp.dot(shares * (self.risks * over_times(self.steps, sets)), self.x)
            - anp.dot(by_time, self.centres)
            - self.ridge.strength * (self.coef - self.ridge.centre)
        )
        move = anp.dot(self.inverse, score)
        growth = by_time / self.sizes - anp.dot(self.centres, move)
        steps = self.steps * (1 + growth) + _CERTAIN * self.certain
        return Hazard(sets, self.coef + move, self.risks * (1 + anp.dot(self.x, move)), steps)

    def change(self, people: Array) -> int | None:
        """The time after which the effects clearly differ, if any, by Schoenfeld's residuals."""
        sets, failures, width = self.sets, self.failures, self.x.shape[1]
        counts = np.cumsum(sets.over_failures(people[sets.rows] * (failures > 0)))
        if width < 2 or counts[-1] < 2 * (fewest := max(_FEWEST, 2 * width)):
            return None
        scores = _summed(failures * self.slopes, sets.at, sets.count, self.x[sets.rows])
        scores = np.cumsum(scores - self.by_survivors, axis=0)
        cuts = np.searchsorted(counts, _CANDIDATES * counts[-1])
        cuts = cuts[np.minimum(counts[cuts], counts[-1] - counts[cuts]) >= fewest]
        shares = np.cumsum(self.expected)[cuts] / self.expected.sum()
        gaps = scores[cuts] - np.outer(shares, scores[-1])
        noise = failures @ (failures / np.maximum(people[sets.rows], 1)) / failures.sum()
        sizes = np.sum(gaps @ self.inverse * gaps, axis=1) / (shares * (1 - shares) * noise)
        if sizes.max(initial=0) > special.chdtri(width - 1, _LEVEL):
            return int(sets.grid[cuts[sizes.argmax()]])
        return None


def _summed(weights: Array, cells: Array, count: int, x: Array) -> Array:
    """Each cell's weighted sum of the rows of x."""
    picks = sparse.csc_array((weights, cells, np.arange(len(x) + 1)), (count, len(x)))
    return np.asarray(picks @ x)

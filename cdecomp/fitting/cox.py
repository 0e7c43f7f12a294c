"""A weighted Cox model of censoring, and the weights that it gives."""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np

from .arrays import Array
from .gradients import Traced, plain, take, totals
from .solver import MAX_STEPS, TOLERANCE, Solution, invert

_FLAT = 1e-11


class RiskSets:
    """Who could be censored at each time that someone was. A tied event comes first."""

    def __init__(self, time: Array, lost: Array) -> None:
        grid = np.unique(time[lost])
        # Row i is at risk at the first `reach[i]` of those times.
        self.lost, self.count, self.reach = lost, len(grid), np.searchsorted(grid, time) + lost

    def censored(self, weights: Traced) -> Traced:
        return totals(weights * self.lost, self.reach, self.count + 1)[1:]

    def at_risk(self, values: Traced) -> Traced:
        """Sum over those at risk at each time. A resample may leave nobody."""
        sums = anp.cumsum(totals(values, self.reach, self.count + 1)[::-1])[-2::-1]
        return sums + (plain(sums) == 0)

    def accumulated(self, steps: Traced) -> Traced:
        """Sum, for each row, over the times at which it was at risk."""
        return take(anp.concatenate([np.zeros(1), anp.cumsum(steps)]), self.reach)

    def expected(self, weights: Traced, risks: Traced) -> Traced:
        """Each row's expected censorings, by Breslow's hazard."""
        hazard = self.censored(weights) / self.at_risk(weights * risks)
        return weights * risks * self.accumulated(hazard)


def solve_cox(sets: RiskSets, x: Array, weights: Array) -> Solution:
    """Solve Breslow's score equations. `x` is transposed and orthonormal."""
    total = float(weights.sum())
    weights, coef, converged = weights / total, np.zeros(len(x)), False
    censored = sets.censored(weights)

    def likelihood(eta: Array) -> float:
        return float(
            (weights * sets.lost) @ eta
            - censored @ np.log(np.abs(sets.at_risk(weights * np.exp(eta))))
        )

    for _ in range(MAX_STEPS):
        eta = coef @ x
        risks = np.exp(eta)
        expected, size = sets.expected(weights, risks), sets.at_risk(weights * risks)
        centres = np.array([sets.at_risk(weights * risks * column + 1e-300) for column in x]) / size
        inverse, flat = invert((x * expected) @ x.T - (centres * censored) @ centres.T, _FLAT)
        score = x @ (weights * sets.lost - expected)
        step = inverse @ score
        if converged := bool(score @ step <= TOLERANCE):
            break
        while score @ step > 1e-10 and not likelihood(eta + step @ x) > likelihood(eta):
            step = step / 2
        coef = coef + step
    return Solution(coef, inverse, flat, risks, total, converged, coef)


def cox_coefficients(sets: RiskSets, x: Array, weights: Traced, solution: Solution) -> Traced:
    """One more Newton step, taken in the trace, has the solution's exact derivative."""
    score = anp.dot(x, weights * sets.lost - sets.expected(weights, solution.mean))
    return solution.coef + anp.dot(solution.inverse, score) / solution.total


def inverse_survival(sets: RiskSets, eta: Traced, weights: Traced) -> Traced:
    """One over each row's chance of being uncensored until just before its time ends.

    The steps are scaled so that, without covariates, this is exactly Kaplan and Meier's estimate.
    """
    risks, present = anp.exp(eta), sets.at_risk(weights)
    share = sets.censored(weights) / present
    # Where everyone left is censored, no later row needs the step.
    share = share * (plain(share) < 1 - 1e-12)
    steps = -anp.log1p(-share) * present / sets.at_risk(weights * risks)
    return anp.exp(anp.minimum(risks * sets.accumulated(steps), 300))

"""A weighted Cox model of censoring, and the weights that it gives."""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive

from .arrays import Array
from .gradients import Traced, gather, plain, totals
from .solver import MAX_STEPS, TOLERANCE, Solution, invert

_FLAT = 1e-11


class RiskSets:
    """Who could be censored at each time that someone was. A tied event comes first."""

    def __init__(self, time: Array, lost: Array) -> None:
        grid = np.unique(time[lost])
        # Row i is at risk at the first `reach[i]` of those times.
        self.lost, self.count, self.reach = lost, len(grid), np.searchsorted(grid, time) + lost
        self.rows_lost = np.flatnonzero(lost)

    def censored(self, weights: Traced) -> Traced:
        return totals(gather(weights, self.rows_lost), self.reach[self.rows_lost] - 1, self.count)

    def at_risk(self, values: Traced) -> Traced:
        """Sum over those at risk at each time. A resample may leave nobody."""
        sums = _over_rows(values, self)
        return sums if plain(sums).all() else sums + (plain(sums) == 0)

    def accumulated(self, steps: Traced) -> Traced:
        """Sum, for each row, over the times at which it was at risk."""
        return _over_times(steps, self)

    def expected(self, weights: Traced, risks: Traced) -> Traced:
        """Each row's expected censorings, by Breslow's hazard."""
        hazard = self.censored(weights) / self.at_risk(weights * risks)
        return weights * risks * self.accumulated(hazard)


@primitive
def _over_rows(values: Traced, sets: RiskSets) -> Traced:
    return np.cumsum(np.bincount(sets.reach, values, sets.count + 1)[::-1])[-2::-1]


@primitive
def _over_times(steps: Traced, sets: RiskSets) -> Traced:
    return np.concatenate([np.zeros(1), np.cumsum(steps)])[sets.reach]


# Each is the other's transpose.
defvjp(_over_rows, lambda _, values, sets: lambda g: _over_times(g, sets))
defvjp(_over_times, lambda _, steps, sets: lambda g: _over_rows(g, sets))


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

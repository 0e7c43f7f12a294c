"""A small-sample correction of the sandwich, in the manner of HC3."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array
from .blocks import Stack
from .families import Family, Multinomial
from .solver import Solution

# As in Fay and Graubard's correction, so that a row fitted exactly does not divide by zero.
LARGEST = 0.75


@dataclass
class Switch:
    """Says whether gradients are corrected, so that one trace can give both kinds.

    Plain HC3 would inflate a row's part in a group's own mean, which then fails to cancel from a
    difference of two means of that group. So for means that part is `spared`.
    """

    on: bool = False
    spared: bool = True

    @contextlib.contextmanager
    def turned(self, on: bool, spared: bool = True) -> Iterator[None]:
        before, self.on, self.spared = (self.on, self.spared), on, spared
        try:
            yield
        finally:
            self.on, self.spared = before


def inflated(leverage: Array) -> Array:
    """How much more a row moves an estimate when removed than its derivative says."""
    return 1 / (1 - np.minimum(leverage, LARGEST))


@dataclass(frozen=True, eq=False)
class Leverage:
    """The leverages of a fit's rows, computed when a corrected gradient first needs them.

    `sampling` holds a regression's sampling weights, and is None for other models.
    """

    switch: Switch
    stack: Stack
    family: Family
    weights: Array
    solution: Solution
    sampling: Array | None

    def corrected(self, effects: Array) -> Array:
        """Correct the effects of the rows' residuals, given for each unit of their weight."""
        if not self.switch.on:
            return effects
        if not self.switch.spared:
            return effects * self.inflation
        if self.sampling is None:
            # Weights and densities get HC2. With HC3, intervals on real covariates were too wide.
            return effects * np.sqrt(self.inflation)
        variance = self.family.variance(self.solution.mean)
        level = (variance * self.weights) @ effects / max(variance @ self.sampling, 1e-300)
        usable = self.weights > 1e-12 * self.weights.mean()
        own = np.divide(level * self.sampling, self.weights, out=effects.copy(), where=usable)
        return own + (effects - own) * self.inflation

    @cached_property
    def inflation(self) -> Array:
        """The copies of a source row leave together, so their leverages add up."""
        solution, weights = self.solution, self.weights / self.solution.total
        if not isinstance(self.family, Multinomial):
            variance = self.family.variance(solution.mean)
            return inflated(self.stack.leverages(solution.inverse, weights * variance))
        values, vectors = np.linalg.eigh(solution.inverse)
        leverage = np.zeros(len(weights))
        for direction in (vectors * np.sqrt(np.maximum(values, 0))).T:
            eta = self.stack.times(direction.reshape(solution.coef.shape))
            leverage += self.family.curvature(solution.mean, eta)
        return inflated(leverage * weights)

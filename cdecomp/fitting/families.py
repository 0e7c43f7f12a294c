"""Exponential families with their canonical links."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .blocks import Stack

_LARGEST = 700.0


class Family:
    """A family's mean, variance and cumulant, as functions of the linear predictor.

    The base class is the Gaussian.
    """

    linear = True

    def link(self, mean: Array) -> Array:
        return mean

    def mean(self, eta: Array) -> Array:
        return eta

    def variance(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def cumulant(self, eta: Array) -> Array:
        return eta**2 / 2

    def loss(self, eta: Array, y: Array, weights: Array) -> float:
        return float(weights @ self.cumulant(eta) - np.sum((y * eta) @ weights))

    def information(self, stack: Stack, mean: Array, weights: Array) -> Array:
        return stack.gram(weights * self.variance(mean))

    def unit(self, average: Array) -> float:
        """The scale of the information, for a response with this average."""
        return 1.0


class Binomial(Family):
    linear = False

    def link(self, mean: Array) -> Array:
        mean = np.clip(mean, 1e-6, 1 - 1e-6)
        return np.log(mean / (1 - mean))

    def mean(self, eta: Array) -> Array:
        # NumPy's vectorized exp makes this several times faster than scipy's expit.
        result = np.maximum(eta, -_LARGEST)
        np.exp(np.negative(result, out=result), out=result)
        result += 1
        return np.reciprocal(result, out=result)

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def cumulant(self, eta: Array) -> Array:
        return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))


class Quasibinomial(Binomial):
    """The logistic curve, continued as a line beyond its ends so that any mean can be fitted."""

    _END = 1e-4
    _EDGE, _SLOPE = float(np.log(1 / _END - 1)), _END * (1 - _END)

    def mean(self, eta: Array) -> Array:
        inside = np.clip(eta, -self._EDGE, self._EDGE)
        return super().mean(inside) + self._SLOPE * (eta - inside)

    def variance(self, mean: Array) -> Array:
        return np.maximum(mean * (1 - mean), self._SLOPE)

    def cumulant(self, eta: Array) -> Array:
        inside = np.clip(eta, -self._EDGE, self._EDGE)
        level = super().mean(inside) + self._SLOPE * (eta - inside) / 2
        return super().cumulant(inside) + level * (eta - inside)


class Poisson(Family):
    linear = False

    def link(self, mean: Array) -> Array:
        return np.log(np.where(mean > 0, mean, 1e-6))

    def mean(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta, _LARGEST / 3))

    def variance(self, mean: Array) -> Array:
        return mean

    def cumulant(self, eta: Array) -> Array:
        return self.mean(eta)

    def unit(self, average: Array) -> float:
        return float(average) or 1.0


class Multinomial(Family):
    """Has one row of predictors, responses and means for each level but the first."""

    linear = False

    def link(self, mean: Array) -> Array:
        return np.log(np.maximum(mean, 1e-6) / max(1 - mean.sum(), 1e-6))

    def mean(self, eta: Array) -> Array:
        return np.exp(eta - self.cumulant(eta))

    def cumulant(self, eta: Array) -> Array:
        top = np.maximum(eta.max(axis=0), 0)
        return top + np.log(np.exp(-top) + np.exp(eta - top).sum(axis=0))

    def curvature(self, mean: Array, change: Array) -> Array:
        """Each row's second derivative of the loss along a change in the predictor."""
        return (mean * change**2).sum(axis=0) - (mean * change).sum(axis=0) ** 2

    def information(self, stack: Stack, mean: Array, weights: Array) -> Array:
        levels, width = len(mean), stack.width
        blocks = np.empty((levels, width, levels, width))
        for a in range(levels):
            blocks[a, :, a] = stack.gram(weights * mean[a] * np.maximum(1 - mean[a], 0))
            for b in range(a):
                blocks[a, :, b] = blocks[b, :, a] = -stack.gram(weights * mean[a] * mean[b])
        return blocks.reshape(levels * width, levels * width)


FAMILIES = {
    "gaussian": Family(),
    "binomial": Binomial(),
    "quasibinomial": Quasibinomial(),
    "poisson": Poisson(),
    "multinomial": Multinomial(),
}

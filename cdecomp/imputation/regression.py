"""The small ridge regressions of an imputation, each a draw from its posterior.

The rows come with Bayesian bootstrap weights and the prior's centre is drawn too, so that what the
rows cannot tell still varies between imputations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from ..fitting.arrays import Array

_STEPS = 30
# A Newton step that gains less log likelihood than this is the last.
_SETTLED = 0.5
# A term that the analysis lacks has this many rows' worth of prior for each such term.
_DOUBT = 4
_ALIASED = 1e-9
_GRID, _TAILS = np.linspace(-8, 8, 321), 1e-3


class Ridge:
    """Coordinates in which the predictors are orthonormal, so no prior depends on their coding.

    `x` is transposed, and begins with the intercept. The `added` columns are held nearer to zero.
    """

    def __init__(self, x: Array, added: Array) -> None:
        self.transform = np.eye(len(x))[:1]
        spread = x.std(axis=1)
        varies = spread > 1e-12 * np.abs(x).max(axis=1)
        units = np.eye(len(x)) / np.where(varies, spread, 1)
        sizes = []
        for block in (units[varies & ~added], units[varies & added]):
            earlier = self.transform @ x
            block = block - block @ (x @ earlier.T / x.shape[1]) @ self.transform
            columns = block @ x
            values, vectors = np.linalg.eigh(columns @ columns.T / x.shape[1])
            whitened = (vectors / np.sqrt(np.maximum(values, _ALIASED))).T[values > _ALIASED]
            self.transform = np.vstack([self.transform, whitened @ block])
            sizes.append(len(whitened))
        self._sizes = [1, *sizes]

    def precision(self, information: float) -> Array:
        """The analysis's own terms are shrunk only where the rows are few for them."""
        _, own, added = self._sizes
        weak = 0.25 + own**2 / (4 * max(information, 1))
        return np.repeat([0.01, weak, max(weak, _DOUBT * added)], self._sizes)


class Prior(NamedTuple):
    precision: Array
    centre: Array

    @classmethod
    def drawn(cls, u: Array, precision: Array, rng: np.random.Generator) -> Prior:
        """Noise on the rows is the same however the coordinates `u` are turned."""
        noise = u @ rng.normal(size=u.shape[1]) / np.sqrt(u.shape[1])
        noise[0] = 0
        return cls(precision, noise / np.sqrt(precision))

    def pull(self, coef: Array) -> Array:
        return self.precision * (self.centre - coef)


def solved(matrix: Array, right: Array) -> Array:
    _, found, failed = lapack.dposv(matrix, right)
    return np.linalg.lstsq(matrix, right)[0] if failed else found


def logistic(u: Array, y: Array, weights: Array, prior: Prior, coef: Array) -> Array:
    """Take Newton steps from `coef`."""
    for _ in range(_STEPS):
        chance = special.expit(coef @ u)
        score = u @ (weights * (y - chance)) + prior.pull(coef)
        root = u * np.sqrt(weights * chance * (1 - chance))
        step = solved(root @ root.T + np.diag(prior.precision), score)
        coef = coef + step / max(1, np.linalg.norm(step))
        if step @ score < 2 * _SETTLED and np.linalg.norm(step) < 1:
            break
    return coef


class Scaled(NamedTuple):
    """A rising, broken line of a variable has a mean and a log variance that are linear.

    The line has `heights` at the `knots`, and the log variance is kept within `limits`. The
    standardized `errors` have a `density` on the grid. `merit` is the log likelihood, less two for
    each piece of the line: Akaike's one, and as much again for the bootstrap's noise.
    """

    knots: Array
    heights: Array
    coef: Array
    limits: tuple[float, float]
    errors: Array = _GRID
    density: Array = _GRID
    merit: float = 0.0

    def spread(self, linear: Array) -> Array:
        return np.exp(np.clip(linear[-1], *self.limits) / 2)

    def scores(self, y: Array) -> Array:
        return np.interp(y, self.knots, self.heights)

    def standardized(self, linear: Array, y: Array) -> Array:
        return (self.scores(y) - linear[-2]) / self.spread(linear)

    def log_density(self, linear: Array, y: Array) -> Array:
        """Of the scores. Beyond the errors that were seen, it falls as Laplace's does."""
        errors = self.standardized(linear, y)
        tails = _TAILS * np.exp(-np.minimum(np.abs(errors), 500))
        return np.log((np.interp(errors, _GRID, self.density, 0, 0) + tails) / self.spread(linear))


def knots_of(values: Array) -> Array:
    """Quantiles that are half a normal score apart, with several values beyond the outer ones."""
    shares = special.ndtr(np.arange(-3, 3.1, 0.5 if len(values) > 200 else 1))
    shares = shares[np.minimum(shares, 1 - shares) * len(values) > 8]
    return np.unique(np.quantile(values, [0, *shares, 1], method="inverted_cdf"))


def scaled(u: Array, y: Array, weights: Array, prior: Prior, knots: Array) -> Scaled:
    """Fit the line that makes the errors most nearly normal.

    With no predictors it gives the normal scores, and with lognormal errors a logarithm.
    """
    ramps = np.clip((y - knots[:-1, None]) / np.diff(knots)[:, None], 0, 1)
    ramps -= (middles := ramps @ weights / weights.sum())[:, None]
    weighted = u * weights
    gram, cross = weighted @ u.T, weighted @ ramps.T
    slopes = solved(gram + np.diag(prior.precision), np.c_[cross, prior.pull(0 * u[:, 0]), gram])
    slopes, shift, hat = np.split(slopes, [len(ramps), len(ramps) + 1], axis=1)
    # A value on a knot counts half on each side.
    sides = (np.searchsorted(knots[1:-1], y, side) for side in ("left", "right"))
    counts = np.add(*(np.bincount(each, weights / 2, len(ramps)) for each in sides))
    rises = _rises((ramps * weights) @ ramps.T - cross.T @ slopes, counts + 0.1)

    errors = rises @ ramps - (slopes @ rises) @ u
    # The fit takes up its share of the errors once, and under the bootstrap's weights once more.
    spare = max(1 - 2 * np.trace(hat) / weights.sum(), 0.2)
    log_variance = _log_variance(u, errors**2 / spare, weights, gram)
    coef = np.array([slopes @ rises + shift[:, 0], log_variance])
    heights, linear = np.append(0, np.cumsum(rises)) - rises @ middles, coef @ u
    fit = Scaled(knots, heights, coef, (linear[1].min(), linear[1].max()))

    errors = fit.standardized(linear, y) / np.sqrt(spare)
    # Rounded values must not leave ripples in the density.
    rounding = rises.sum() / len(np.unique(y)) / np.exp(log_variance[0] / 2)
    fit = fit._replace(errors=errors, density=_density(errors, weights, rounding))
    merit = weights @ fit.log_density(linear, y) + counts @ np.log(rises / np.diff(knots))
    return fit._replace(merit=merit - 2 * len(rises))


def _density(errors: Array, weights: Array, rounding: float) -> Array:
    """A kernel estimate that keeps their variance, so that normal errors stay so."""
    width, step = min(max(0.6 * len(errors) ** -0.2, rounding), 0.99), _GRID[1] - _GRID[0]
    places = np.rint((errors * np.sqrt(1 - width**2) - _GRID[0]) / step).clip(0, len(_GRID) - 1)
    shares = np.bincount(places.astype(np.intp), weights, len(_GRID)) / weights.sum()
    kernel = np.exp(-((_GRID / width) ** 2) / 2)
    return np.convolve(shares, kernel / (kernel.sum() * step), "same")


def _rises(squares: Array, counts: Array) -> Array:
    """Maximize counts . log(t) - t' squares t / 2, by damped Newton steps."""
    rises = np.full(len(counts), np.sqrt(counts.sum() / squares.sum()))
    for _ in range(_STEPS):
        score = counts / rises - squares @ rises
        step = solved(squares + np.diag(counts / rises**2), score)
        rises = rises + step / max(1, -2 * (step / rises).min())
        if step @ score < _SETTLED:
            break
    return rises


def _log_variance(u: Array, squares: Array, weights: Array, gram: Array) -> Array:
    """A gamma regression by Fisher scoring. No analysis states these terms, so all are doubted."""
    precision = np.append(0, np.full(len(u) - 1, _DOUBT * len(u)))
    information, coef = gram / 2 + np.diag(precision), np.zeros(len(u))
    for _ in range(_STEPS):
        score = u @ (weights * (squares * np.exp(-coef @ u) - 1)) / 2 - precision * coef
        step = solved(information, score)
        coef = coef + step / max(1, np.abs(step @ u).max())
        if step @ score < 2 * _SETTLED:
            break
    return coef

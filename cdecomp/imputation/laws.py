"""One variable's law given its predictors, which can weigh values and propose them."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..formula.values import Array
from .regression import Prior, Ridge, Scaled, knots_of, logistic, scaled

# An end of a number's range is a heap if it has this share of what is left, and this many rows.
_HEAP_SHARE, _HEAP_ROWS, _MOST_HEAPS = 0.1, 5, 6


def split_heaps(known: Array, discrete: bool) -> tuple[Array, Array]:
    """Give the distinct values that are categories or heaps, largest first, and then the rest."""
    values, counts = np.unique(known, return_counts=True)
    if discrete or len(values) <= 3:
        order = np.argsort(-counts, kind="stable")
        return values[order[:-1]], values[order[-1:]]
    heaps: list[float] = []
    while len(values) > 1 and len(heaps) < _MOST_HEAPS:
        end = 0 if counts[0] >= counts[-1] else -1
        if counts[end] < max(_HEAP_SHARE * counts.sum(), _HEAP_ROWS):
            break
        heaps.append(values[end])
        values, counts = np.delete(values, end), np.delete(counts, end)
    return np.array(heaps), values


class Law:
    """A logistic model for each of the `heaps` in turn, and a linear one for the `rest`, on their
    own scale or on their scores, whichever fits better.

    So one form serves factors, counts, costs with zeros and measurements. Predictors are
    transposed. `coef` has a row for each heap, then any mean and log variance.
    """

    coef: Array

    def __init__(self, x: Array, added: Array, known: Array, discrete: bool) -> None:
        self.heaps, self.rest = split_heaps(known, discrete)
        self._ridge = Ridge(x, added)
        self._logits = np.zeros((len(self.heaps), len(self._ridge.transform)))
        self._scaled: Scaled | None = None
        knots = self._knots = knots_of(known[~np.isin(known, self.heaps)])
        self._lines = [knots[[0, -1]], knots][: 1 + (len(knots) > 2)]
        self._information = [
            min((known == heap).sum(), (~np.isin(known, self.heaps[: j + 1])).sum())
            for j, heap in enumerate(self.heaps)
        ] + [(~np.isin(known, self.heaps)).sum()] * (len(self.rest) > 1)

    def fit(self, x: Array, y: Array, weights: Array, rng: np.random.Generator) -> None:
        u = self._ridge.transform @ x
        priors = [Prior.drawn(u, self._ridge.precision(each), rng) for each in self._information]
        for j, heap in enumerate(self.heaps):
            self._logits[j] = logistic(u, y == heap, weights, priors[j], self._logits[j])
            if priors[j + 1 :]:
                u, y, weights = (each[..., y != heap] for each in (u, y, weights))
        coef = self._logits
        if len(self.rest) > 1:
            fits = [scaled(u, y, weights, priors[-1], knots) for knots in self._lines]
            fit = max(fits, key=lambda each: each.merit)
            # The first fit is to rough values, so the second settles the choice.
            self._lines = [fit.knots] if self._scaled else self._lines
            self._scaled, coef = fit, np.vstack([coef, fit.coef])
            self._shares = np.cumsum(weights) / weights.sum()
        self.coef = coef @ self._ridge.transform

    def allows(self, y: Array) -> Array:
        return np.isin(y, self.heaps) | ((y >= self.rest[0]) & (y <= self.rest[-1]))

    def log_likelihood(self, linear: Array, y: Array) -> Array:
        """Up to a constant for each value. `linear` is `coef` times the predictors."""
        total, left = np.zeros(linear.shape[1:]), np.ones(len(y), dtype=bool)
        for eta, heap in zip(linear, self.heaps, strict=False):
            total += left * special.log_expit(np.where(y == heap, eta, -eta))
            left &= y != heap
        if self._scaled:
            total += left * self._scaled.log_density(linear, y)
        return total

    def residuals(self, linear: Array, y: Array) -> Array:
        """Standardized, of the largest heap and of the rest. They are NaN where there is none."""
        found = np.full((2, len(y)), np.nan)
        if len(self.heaps):
            chance = special.expit(np.clip(linear[0], -5, 5))
            found[0] = ((y == self.heaps[0]) - chance) / np.sqrt(chance * (1 - chance))
        if self._scaled:
            errors = self._scaled.standardized(linear, y)
            found[1] = np.where(np.isin(y, self.heaps), np.nan, errors)
        return found

    def marks(self, values: Array) -> Array:
        """Describe values by their heaps and by their scores."""
        found = [1.0 * (values == heap) for heap in self.heaps]
        if self._scaled:
            scores = special.ndtri((np.arange(len(self._knots)) + 0.5) / len(self._knots))
            found.append(np.interp(values, self._knots, scores) * ~np.isin(values, self.heaps))
        return np.reshape(found, (-1, *values.shape))

    def candidates(
        self, x: Array, now: Array | None, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Known values for each row, a candidate to a line, and their log chances.

        The value that a row has `now` stays among them, which makes the step exact for any count.
        """
        linear, heaps, zeros = self.coef @ x, len(self.heaps), np.zeros(x.shape[1])
        passed = np.cumsum(np.vstack([zeros, special.log_expit(-linear[:heaps])]), axis=0)
        others = np.full((1, len(zeros)), self.rest[0])
        if self._scaled:
            picks = np.searchsorted(self._shares[:-1], rng.random((count, len(zeros))))
            scores = linear[-2] + self._scaled.spread(linear) * self._scaled.errors[picks]
            known = self._scaled.scores(self.rest)
            others = self.rest[np.searchsorted((known[1:] + known[:-1]) / 2, scores)]
            if now is not None:
                others[0] = np.where(self.allows(now) & ~np.isin(now, self.heaps), now, others[0])
        return np.vstack([self.heaps[:, None] + zeros, others]), np.vstack(
            [
                passed[:-1] + special.log_expit(linear[:heaps]),
                passed[-1] - np.log(len(others)) + 0 * others,
            ]
        )

"""Newton's method for weighted canonical GLMs, on an orthonormal design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .arrays import Array
from .basis import Basis
from .families import Family

# On the Newton decrement, with weights that sum to one: the last step then moves the linear
# predictor by about 1e-8.
TOLERANCE = 1e-17
MAX_STEPS = 100
# A direction with less information than this is left where it is. That ends the walk to
# infinity under separation, at fitted probabilities near 1e-11.
_FLAT = 1e-11
# Least squares leaves a direction whose rows have only the weights that such a fit gives them.
_WEIGHTLESS = 1e-9
# The information is recomputed when a step cuts the decrement by less than this.
_SLOW = 0.1
# With more columns than this the information is dear, so slower progress is put up with.
_WIDE, _SLOW_IF_WIDE = 30, 0.5
# With more than this, the final information is computed once the decrement is `_NEAR`, where it
# also ends the search in one step. It is kept, to about six figures, if no row then moves far.
_VERY_WIDE, _NEAR, _UNMOVED = 100, 1e-10, 1e-3


class EmptyFit(ArithmeticError):
    """The rows of a fit carry no weight, or weights that are not finite."""


class Start(NamedTuple):
    """An earlier solution, without its rows. `reached` is where its means were last computed."""

    coef: Array
    inverse: Array
    flat: Array
    reached: Array
    converged: bool


@dataclass(frozen=True, eq=False)
class Solution:
    """`inverse` is the inverse information for weights that sum to one; they summed to `total`.

    It is exact after a cold start. `flat` holds the directions without information, as columns.
    """

    coef: Array
    inverse: Array
    flat: Array
    mean: Array
    total: float
    converged: bool
    reached: Array

    @property
    def start(self) -> Start:
        return Start(self.coef, self.inverse, self.flat, self.reached, self.converged)


class _Point(NamedTuple):
    coef: Array
    eta: Array
    mean: Array
    score: Array


def solve(
    basis: Basis,
    family: Family,
    weights: Array,
    y: Array,
    start: Start | None = None,
    guess: Array | None = None,
) -> Solution:
    """Fit from an earlier solution, or else from a `guess` of the coefficients."""
    total = float(weights.sum())
    if not 0 < total < np.inf:
        raise EmptyFit
    problem = _Problem(basis, family, weights, y, total)
    return problem.least_squares(start) if family.linear else problem.newton(start, guess)


def replay(basis: Basis, family: Family, weights: Array, start: Start) -> Solution:
    """Restore the solution of this very problem."""
    mean, total = family.mean(basis.stack.times(start.reached)), float(weights.sum())
    return Solution(
        start.coef, start.inverse, start.flat, mean, total, start.converged, start.reached
    )


class _Problem:
    def __init__(
        self, basis: Basis, family: Family, weights: Array, y: Array, total: float
    ) -> None:
        self.basis, self.stack, self.family = basis, basis.stack, family
        self.weights, self.y, self.total = weights / total, y, total
        self.average = y @ self.weights
        self.unit = family.unit(self.average)
        self.flat = max(_FLAT, basis.noise) * self.unit

    def least_squares(self, start: Start | None) -> Solution:
        gram = self.stack.gram(self.weights)
        moments = self.stack.transposed_times(self.weights * self.y)
        inverse, flat = invert(gram, max(_WEIGHTLESS, self.basis.noise))
        coef = inverse @ moments
        coef += inverse @ (moments - gram @ coef)
        if start is not None and flat.size:
            coef += flat @ (flat.T @ start.coef)
        return Solution(coef, inverse, flat, self.stack.times(coef), self.total, True, coef)

    def newton(self, start: Start | None, guess: Array | None) -> Solution:
        """Take Newton steps, updating the information by BFGS for as long as that is quick."""
        if start is None:
            level = np.multiply.outer(self.family.link(self.average), self.basis.constant)
            point = self.at(level if guess is None else guess)
            inverse, flat = self.first_inverse(point)
        else:
            point = self.at(start.coef)
            inverse, flat = start.inverse, np.empty((start.coef.size, 0))

        enough, previous, converged = TOLERANCE * self.unit, np.inf, False
        slow = _SLOW_IF_WIDE if self.stack.width > _WIDE else _SLOW
        near = _NEAR * self.unit if start is None and self.stack.width > _VERY_WIDE else 0
        early: tuple[Array, Array, Array] | None = None
        for _ in range(MAX_STEPS):
            decrement = point.score @ inverse @ point.score
            if early is None and decrement < near:
                inverse, flat = self.exact_inverse(point)
                early = point.eta, inverse, flat
            elif decrement > max(enough, slow * previous):
                inverse, flat = self.exact_inverse(point)
            step = inverse @ point.score
            previous = point.score @ step
            if converged := bool(previous <= enough):
                break
            step, reached = self.descend(point, step)
            inverse, point = _bfgs(inverse, step, point.score - reached.score), reached

        if early is not None and np.abs(point.eta - early[0]).max() < _UNMOVED:
            _, inverse, flat = early
        elif start is None:
            inverse, flat = self.exact_inverse(point)
        coef = point.coef + converged * (inverse @ point.score).reshape(point.coef.shape)
        return Solution(coef, inverse, flat, point.mean, self.total, converged, point.coef)

    def at(self, coef: Array) -> _Point:
        eta = self.stack.times(coef)
        mean = self.family.mean(eta)
        return _Point(
            coef, eta, mean, self.stack.transposed_times((self.y - mean) * self.weights).ravel()
        )

    def first_inverse(self, point: _Point) -> tuple[Array, Array]:
        """The design is orthonormal, so the information starts near a multiple of the identity."""
        if self.stack.width <= _WIDE or point.coef.ndim > 1:
            return self.exact_inverse(point)
        variance = max(float(self.family.variance(point.mean) @ self.weights), 1e-3 * self.unit)
        return np.eye(self.stack.width) / variance, np.empty((self.stack.width, 0))

    def exact_inverse(self, point: _Point) -> tuple[Array, Array]:
        information = self.family.information(self.stack, point.mean, self.weights)
        inverse, flat = invert(information, self.flat)
        # A long step can land where the loss is straight but not level. Walk back from there.
        slope = np.abs(point.score @ flat)
        steep = slope > 100 * self.flat
        return inverse + (flat[:, steep] / slope[steep]) @ flat[:, steep].T, flat[:, ~steep]

    def descend(self, point: _Point, step: Array) -> tuple[Array, _Point]:
        """Halve a step until it lowers the loss, which is computed only if that is in doubt."""
        # The loss cannot resolve a smaller gain than this.
        tiny = point.score @ step < 1e-10 * self.unit
        for halvings in range(40):
            step = step / 2 if halvings else step
            trial = self.at(point.coef + step.reshape(point.coef.shape))
            # The loss is convex, so it has fallen if it is still falling at the end of the step.
            # Over a short step it is nearly quadratic, so a little overshoot is safe too.
            slope = trial.score @ step / (point.score @ step)
            if tiny or slope >= 0 or (slope > -0.3 and np.abs(trial.eta - point.eta).max() < 0.5):
                break
            before, after = (self.family.loss(p.eta, self.y, self.weights) for p in (point, trial))
            if after < before:
                break
        return step, trial


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    curvature = step @ change
    if not curvature > 0:
        return inverse
    image = inverse @ change
    other = ((1 + change @ image / curvature) / 2 * step - image) / curvature
    update = np.column_stack([step, other]) @ np.array([other, step])
    update += inverse
    return update


def invert(information: Array, least: float) -> tuple[Array, Array]:
    """Invert the information where it is above `least`, and return the other directions too."""
    if not np.isfinite(information).all():
        raise EmptyFit
    if len(information):
        factor, failed = lapack.dpotrf(information)
        if not failed:
            root = lapack.dtrtri(factor)[0]
            if (root**2).sum() * least < 1:
                return root @ root.T, np.empty((len(root), 0))
    values, vectors = np.linalg.eigh(information)
    firm = values > least
    return (vectors[:, firm] / values[firm]) @ vectors[:, firm].T, vectors[:, ~firm]

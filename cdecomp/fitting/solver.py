"""Newton's method for weighted canonical GLMs, on an orthonormal design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..formula.values import Array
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


class EmptyFit(ArithmeticError):
    """The rows of a fit carry no weight, or weights that are not finite."""


class Start(NamedTuple):
    """An earlier solution of a similar problem."""

    coef: Array
    inverse: Array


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


def solve(
    basis: Basis, family: Family, weights: Array, y: Array, start: Start | None = None
) -> Solution:
    """Fit by Newton steps, updating the information by BFGS for as long as that is quick."""
    total = float(weights.sum())
    if not 0 < total < np.inf:
        raise EmptyFit
    stack, weights = basis.stack, weights / total
    average = y @ weights
    if family.linear:
        gram, moments = stack.gram(weights), stack.transposed_times(weights * y)
        inverse, flat = _invert(gram, _WEIGHTLESS / _FLAT)
        coef = inverse @ moments
        coef += inverse @ (moments - gram @ coef)
        if start is not None and flat.size:
            coef += flat @ (flat.T @ start.coef)
        return Solution(coef, inverse, flat, stack.times(coef), total, True)

    unit = family.unit(average)
    coef = start.coef if start else np.multiply.outer(family.link(average), basis.constant)

    def evaluate(coef: Array) -> tuple[Array, Array, Array]:
        eta, mean, score = stack.score(coef, y, weights, family.mean)
        return eta, mean, score.ravel()

    def exact(mean: Array, score: Array) -> tuple[Array, Array]:
        inverse, flat = _invert(family.information(stack, mean, weights), unit)
        # A long step can land where the loss is straight but not level. Walk back from there.
        slope = np.abs(score @ flat)
        steep = slope > 100 * _FLAT * unit
        return inverse + (flat[:, steep] / slope[steep]) @ flat[:, steep].T, flat[:, ~steep]

    eta, mean, score = evaluate(coef)
    inverse, flat = (start.inverse, np.empty((coef.size, 0))) if start else exact(mean, score)
    previous, converged = np.inf, False
    for _ in range(MAX_STEPS):
        step = inverse @ score
        if TOLERANCE * unit < score @ step > _SLOW * previous:
            inverse, flat = exact(mean, score)
            step = inverse @ score
        previous = decrement = score @ step
        if converged := bool(decrement <= TOLERANCE * unit):
            break
        before = None
        for _ in range(40):
            trial = evaluate(coef + step.reshape(coef.shape))
            # The loss is convex, so it has fallen if it is still falling at the end of the step.
            # Over a short step it is nearly quadratic, so a little overshoot is safe too.
            slope = trial[2] @ step / (score @ step)
            if slope >= 0 or decrement < 1e-10 * unit:
                break
            if slope > -0.3 and np.abs(trial[0] - eta).max() < 0.5:
                break
            before = family.loss(eta, y, weights) if before is None else before
            if family.loss(trial[0], y, weights) < before:
                break
            step = step / 2
        inverse = _bfgs(inverse, step, score - trial[2])
        coef, (eta, mean, score) = coef + step.reshape(coef.shape), trial

    if start is None:
        inverse, flat = exact(mean, score)
    if converged:
        coef = coef + (inverse @ score).reshape(coef.shape)
    return Solution(coef, inverse, flat, mean, total, converged)


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    curvature = step @ change
    if not curvature > 0:
        return inverse
    image = inverse @ change
    half = np.outer(step, (1 + change @ image / curvature) / 2 * step - image) / curvature
    return inverse + half + half.T


def _invert(information: Array, unit: float) -> tuple[Array, Array]:
    """Invert the information where there is any, and return the other directions beside it."""
    if not np.isfinite(information).all():
        raise EmptyFit
    if len(information):
        factor, failed = lapack.dpotrf(information)
        if not failed:
            root = lapack.dtrtri(factor)[0]
            if (root**2).sum() * unit * _FLAT < 1:
                return root @ root.T, np.empty((len(root), 0))
    values, vectors = np.linalg.eigh(information)
    firm = values > _FLAT * unit
    return (vectors[:, firm] / values[firm]) @ vectors[:, firm].T, vectors[:, ~firm]

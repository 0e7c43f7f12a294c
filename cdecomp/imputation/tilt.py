"""Correct a variable's law given all else, by what its known values show.

If gaps are at random, that law is the same for the known rows. So where the models are wrong, as
with very skewed errors or hazards that are not proportional, the known rows say by how much.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..formula.values import Array
from .regression import Ridge, solved

_CYCLES = 3


def fit_tilt(
    marks: Array, logs: Array, own: Array, x: Array, added: Array, weights: Array
) -> Array:
    """Fit a conditional logit of each row's `own` candidate, with the `logs` as an offset.

    `marks` describes the candidates, by feature, candidate and row. The result has a line for each
    feature, whose product with the predictors `x` multiplies that feature.
    """
    ridge = Ridge(x, added)
    u, precision = ridge.transform @ x, ridge.precision(len(own))
    coef, logs = np.zeros((len(marks), len(u))), logs.copy()
    for _ in range(_CYCLES):
        for line, mark in zip(coef, marks, strict=True):
            chances = special.softmax(logs, axis=0)
            errors = mark - (chances * mark).sum(axis=0)
            score = u @ (weights * errors[own, np.arange(len(own))]) - precision * line
            information = (u * weights * (chances * errors**2).sum(axis=0)) @ u.T
            step = solved(information + np.diag(precision), score)
            step /= max(1, np.linalg.norm(step))
            line += step
            logs += mark * (step @ u)
    return coef @ ridge.transform

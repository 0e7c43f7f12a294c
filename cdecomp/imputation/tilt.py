"""Correct a variable's law given all else, by what its known values show.

If gaps are at random, that law is the same for the known rows. So where the models are wrong, as
with very skewed errors or hazards that are not proportional, the known rows say by how much.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..formula.evaluate import Evaluator
from ..formula.values import Array
from .regression import Ridge, solved
from .start import Start

_CYCLES, _HEAP = 3, 0.1


def outcome_marks(start: Start, name: str, rows: Array, values: Array) -> Iterator[Array]:
    """What candidates make of each outcome that reads the variable, as ranks among the known rows'.

    Its ties get a mark too, since no smooth law of a follow-up has the heap at no change.
    """
    for guard in (guard for guard in start.guards if name in guard.variables):
        evaluator, copies = Evaluator(), np.tile(rows, len(values))
        known = evaluator(guard, start.columns).values[start.known[name]]
        levels, counts = np.unique(known[np.isfinite(known)], return_counts=True)
        if len(levels) < 2:
            continue
        columns = {k: start.columns[k].take(copies) for k in guard.variables}
        columns[name] = start.columns[name].having(values.ravel())
        found = evaluator(guard, columns).values.reshape(values.shape)
        ranks = (np.cumsum(counts) - counts / 2) / counts.sum() - 0.5
        yield np.nan_to_num(np.interp(found, levels, ranks)) * np.sqrt(12)
        if len(levels) > 2 and counts.max() > _HEAP * counts.sum():
            yield from (1.0 * test(found, levels[counts.argmax()]) for test in (np.equal, np.less))


def fit_tilt(
    marks: Array, logs: Array, own: Array, x: Array, added: Array, weights: Array, effort: int
) -> Array:
    """Fit a conditional logit of each row's `own` candidate, with the `logs` as an offset.

    `marks` describes the candidates, by feature, candidate and row. The result has a line for each
    feature, whose product with the predictors `x` multiplies that feature.
    """
    ridge = Ridge(x, added)
    u, precision = ridge.transform @ x, ridge.precision(len(own))
    coef, logs = np.zeros((len(marks), len(u))), logs.copy()
    for _ in range(_CYCLES * effort):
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

"""Search for a score of several covariates beyond which a sample has little of what is wanted."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from ..formula.values import Array

_MOST_TERMS, _LEAST_TERM, _STEPS = 5, 0.15, 15
# The aim falls from this share of the usual rate, while the boundary sharpens.
_STAGES = ((0.5, 3), (0.2, 10))


def normal_scores(values: Array, count: int) -> Array:
    """By the ranks of the first `count` values, so that no outlier or transformation matters."""
    found, sizes = np.unique(values[:count], return_counts=True)
    scores = special.ndtri((sizes.cumsum() - sizes / 2) / count)
    return np.interp(values, found, scores)


def slope(x: Array, have: Array, want: Array, start: Array) -> Array:
    """Coefficients for the rows of x, most of them zero. `start` marks rows that fall short."""
    usual, scale = have.sum() / want.sum(), len(want) / want.sum()
    coef = x[:, start].mean(axis=1) - x.mean(axis=1)
    edge, kept = np.quantile(coef @ x, 0.85) / np.linalg.norm(coef), np.arange(len(x))
    for aim, sharpness in _STAGES:
        gains = (aim * want - have / usual) * scale / np.sqrt(len(want))
        first = np.append(coef / np.linalg.norm(coef), edge)
        best = optimize.minimize(
            _loss, first, (x[kept], gains, sharpness), "L-BFGS-B", True, options={"maxiter": _STEPS}
        ).x
        coef, edge = best[:-1] / np.linalg.norm(best[:-1]), best[-1]
        chosen = np.argsort(-np.abs(coef))[: min(_MOST_TERMS, np.sum(np.abs(coef) > _LEAST_TERM))]
        coef, kept = coef[chosen], kept[chosen]
    return np.bincount(kept, coef, len(x))


def _loss(point: Array, x: Array, gains: Array, sharpness: float) -> tuple[float, Array]:
    """Less the gains beyond a soft boundary, with its gradient."""
    size = np.linalg.norm(point[:-1])
    unit = point[:-1] / size
    inside = special.expit(sharpness * (unit @ x - point[-1]))
    pull = sharpness * gains * inside * (1 - inside)
    toward = x @ pull
    return -float(gains @ inside), -np.append((toward - unit * (unit @ toward)) / size, -pull.sum())

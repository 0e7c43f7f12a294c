"""Draw one variable's missing values, with parameters drawn from their posterior first."""

from __future__ import annotations

import numpy as np

from ..fitting.arrays import Array
from ..fitting.basis import Basis, orthonormalize
from ..fitting.blocks import Block
from ..fitting.families import FAMILIES
from ..fitting.solver import Solution, solve

DONORS = 5


def _fit(x: Array, y: Array, family: str) -> tuple[Basis, Solution]:
    basis = orthonormalize([Block(x, np.empty((0, x.shape[1])), 1)])
    return basis, solve(basis, FAMILIES[family], np.ones(x.shape[1]), y)


def _perturbed(basis: Basis, solution: Solution, scale: float, rng: np.random.Generator) -> Array:
    values, vectors = np.linalg.eigh(solution.inverse / solution.total)
    # Only the symmetric root is the same however rounding turns the eigenvectors.
    noise = vectors @ (np.sqrt(np.maximum(values, 0)) * (rng.normal(size=len(values)) @ vectors))
    return (solution.coef + scale * noise.reshape(solution.coef.shape)) @ basis.transform.T


def matched(known: Array, y: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """Predictive mean matching: pick a donor among the rows whose predictions are nearest.

    `known` and `wanted` are transposed predictors. The donors' positions are returned.
    """
    basis, solution = _fit(known, y, "gaussian")
    residuals, spare = y - solution.mean, max(len(y) - basis.stack.width, 1)
    spread = np.sqrt(residuals @ residuals / rng.chisquare(spare))
    targets = _perturbed(basis, solution, spread, rng) @ wanted

    fitted = np.round((solution.mean - y.mean()) / (y.std() or 1), 9)
    order = np.argsort(fitted, kind="stable")
    fitted, targets = fitted[order], (targets - y.mean()) / (y.std() or 1)
    size = min(2 * DONORS, len(y))
    starts = np.clip(np.searchsorted(fitted, targets) - DONORS, 0, len(y) - size)
    window = starts[:, None] + np.arange(size)
    nearest = np.argsort(np.abs(fitted[window] - targets[:, None]), axis=1, kind="stable")
    rows = np.arange(len(targets))
    chosen = fitted[window[rows, nearest[rows, rng.integers(min(DONORS, size), size=len(rows))]]]
    # Rows with equal predictions are equally near, so any of them may give.
    return order[rng.integers(fitted.searchsorted(chosen), fitted.searchsorted(chosen, "right"))]


def categories(known: Array, y: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """Logistic or multinomial draws. The position of a row with each drawn level is returned."""
    _, first, codes = np.unique(y, return_index=True, return_inverse=True)
    if len(first) == 1:
        return np.zeros(wanted.shape[1], dtype=np.intp)
    marks = (codes == np.arange(1, len(first))[:, None]).astype(float)
    # As much prior as one row for each column keeps a sparse level from separating.
    share = len(known) / (len(known) + len(y))
    marks = (1 - share) * marks + share * marks.mean(axis=1, keepdims=True)
    family = "binomial" if len(first) == 2 else "multinomial"
    basis, solution = _fit(known, marks[0] if family == "binomial" else marks, family)
    chances = np.atleast_2d(FAMILIES[family].mean(_perturbed(basis, solution, 1, rng) @ wanted))
    above = (rng.random(wanted.shape[1]) < np.cumsum(chances[::-1], axis=0)).sum(axis=0)
    return first[above]

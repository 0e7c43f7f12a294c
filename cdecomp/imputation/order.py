"""Which variables must be drawn before others, or modelled after them as Z is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from ..formula.values import Array
from .auxiliary import features
from .predictors import Predictors
from .start import Start

# The curve's partial R-squared, and its chi-squared for each column.
_CURVED, _BEYOND_CHANCE = 0.05, 10
# A canonical correlation.
_TIED, _FEW_ROWS = 0.7, 20


def followers(start: Start, terms: Predictors) -> list[str]:
    """Those that bend in a gappy covariate, along a curve that the analysis states.

    Given one that is U-shaped in it, that covariate has two modes, which its own law cannot follow.
    """
    found, leaders = list[str](), set[str]()
    for _, leader, follower in sorted(_bends(start, terms), reverse=True):
        if follower not in (*leaders, *found) and leader not in found:
            found.append(follower)
            leaders.add(leader)
    return found


def _bends(start: Start, terms: Predictors) -> Iterator[tuple[float, str, str]]:
    names = sorted(start.covariates - {*start.interventions, *start.shared})
    for name in (k for k in start.gappy if k in names and not start.is_factor(k)):
        curve = terms.x[terms.only(name)]
        lines = np.array([start.group, 1 - start.group, start.columns[name].values])
        for other in (k for k in names if k != name and len(curve)):
            rows = start.known[name] & start.known[other]
            y = terms.of(terms.only(other), rows)
            straight, bent = (_left(y, x[:, rows]) for x in (lines, np.vstack([lines, curve])))
            share = np.max(1 - bent / np.maximum(straight, 1e-300), initial=0, where=straight > 0)
            if share > _CURVED and share * rows.sum() > _BEYOND_CHANCE * len(curve):
                yield share, name, other


def _left(y: Array, x: Array) -> Array:
    """Each line's residual sum of squares. It is zero where that is only rounding."""
    x = x / np.maximum(np.abs(x).max(axis=1, keepdims=True, initial=0), 1e-300)
    squares = ((y.T - x.T @ np.linalg.lstsq(x.T, y.T)[0]) ** 2).sum(axis=0)
    return squares * (squares > 1e-20 * (y**2).sum(axis=1))


def tied(start: Start, name: str, others: Sequence[str]) -> list[str]:
    """Those that share its gaps and nearly fix it, as pack-years of zero mark the non-smokers.

    Drawn in turn, each would hold the other where it began.
    """
    found = []
    for other in (other for other in others if (start.gaps[name] & start.gaps[other]).any()):
        rows = start.known[name] & start.known[other]
        if rows.sum() < _FEW_ROWS:
            continue
        marks = [features(start.columns[k].values[rows], start.is_factor(k)) for k in (name, other)]
        if all(marks):
            first, second = (linalg.orth((x - np.mean(x, axis=1)[:, None]).T) for x in marks)
            found += [other] * bool(np.linalg.norm(first.T @ second, 2) > _TIED)
    return found

"""Having an outcome may depend on Z and the covariates, so it is evidence of them."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from ..formula.values import Array
from .auxiliary import features
from .links import Link, link_of
from .predictors import Predictors
from .start import Start

_FEW_LOST, _SELDOM, _CLEAR = 10, 0.25, 3


def loss_links(start: Start, terms: Predictors, without: Collection[str]) -> Iterator[Link]:
    for group in (start.group == 0, start.group == 1):
        rows = group & ~_absent(start, group)
        if _FEW_LOST <= (rows & ~start.followed).sum() <= rows.sum() - _FEW_LOST:
            yield link_of(terms, 1.0 * start.followed, True, without, rows, rows)


def _absent(start: Start, group: Array) -> Array:
    """Rows that lack a variable and the outcome, beyond the number that would by chance.

    They missed both for one reason, so they are not like those who lack only the outcome.
    """
    lost, absent = group & ~start.followed, np.zeros(len(group), dtype=bool)
    if not lost.any():
        return absent
    order = np.argsort(start.rng.random(len(group)) - np.sum(list(start.gaps.values()), axis=0))
    for gaps in start.gaps.values():
        kept = gaps[group & start.followed]
        expected = (lost & ~absent & ~gaps).sum() * kept.sum() / max((~kept).sum(), 1)
        both = order[(lost & ~absent & gaps)[order]]
        absent[both[: max(len(both) - round(expected), 0)]] = True
    return absent


def competes(start: Start, name: str) -> bool:
    """Say whether rows lose either it or the outcome, and the outcome according to its value.

    Its gaps can then be at random though the rows that have both are no guide to them.
    """
    lost, gaps, known = ~start.followed, start.gaps[name], start.known[name]
    if not _FEW_LOST <= lost.sum() < len(lost) or gaps[lost].mean() >= _SELDOM * gaps[~lost].mean():
        return False
    marks = features(start.columns[name].values[known], start.is_factor(name))
    centred = lost[known] - lost[known].mean()
    products = (centred * (mark - mark.mean()) for mark in marks)
    return any(each.sum() ** 2 > _CLEAR**2 * each @ each for each in products)

"""Which law speaks for which rows: one for each variable and group."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..formula.values import Array
from ..study.variables import combinations
from .laws import Law
from .predictors import Predictors
from .start import Start

_MOST_PATTERNS = 8


@dataclass(frozen=True)
class Link:
    """A variable's law in one group, on some `columns`. It is fitted to `rows`, and speaks for
    those that it `serves`. Its values are those of the `known`.

    With a `ruled` value, it does so only while they are eligible.
    """

    law: Law
    y: Array
    columns: Array
    rows: Array
    serves: Array
    known: Array
    ruled: float | None = None

    def fitted(self, terms: Predictors) -> Array:
        """Those of its rows that the law describes, as things stand."""
        rows = self.rows & self.law.allows(self.y)
        return rows if self.ruled is None else rows & (terms.eligibility @ terms.x > 0)

    @property
    def coef(self) -> Array:
        coef = np.zeros((len(self.law.coef), len(self.columns)))
        coef[:, self.columns] = self.law.coef
        return coef


def link_of(
    terms: Predictors, y: Array, discrete: bool, without: Collection[str], rows: Array, known: Array
) -> Link:
    columns = terms.without(without)
    x, added = terms.of(columns, rows), terms.added[columns]
    return Link(Law(x, added, y[rows & known], discrete), y, columns, rows, rows, known)


def variable_links(
    start: Start, terms: Predictors, name: str, without: Collection[str], follows: bool
) -> Iterator[Link]:
    """A covariate's or Z's laws, given the variables that it is not `without`.

    One that `follows` others is evidence for them, so it needs a law even where it has no gaps.
    """
    y = start.columns[name].values
    ruled, known = start.call.ruled_values.get(name), start.known[name]
    if ruled is not None:
        assert start.call.rule is not None
        guessed = np.any([start.gaps.get(k, known & False) for k in start.call.rule.variables], 0)
        known = known & start.eligible & (start.treated | ~guessed)
    for rows in ((start.group == g) & ~np.isnan(y) for g in (0, 1)):
        wanted = follows or (rows & start.gaps[name]).any()
        if wanted and (rows & known).any():
            link = link_of(terms, y, start.is_factor(name), without, rows, known)
            yield replace(link, ruled=ruled)


def outcome_links(
    start: Start,
    terms: Predictors,
    seen: Sequence[tuple[Array, bool]],
    earlier: Sequence[Collection[str]],
) -> Iterator[Link]:
    """The last outcome's laws, one for each common set of earlier ones that a row may have."""
    y, discrete = seen[-1]
    has = np.array([~np.isnan(values) for values, _ in seen])
    first, kind = combinations(list(has))
    patterns = has.T[first]
    rare = np.argsort(-np.bincount(kind) * patterns[:, -1], kind="stable")[_MOST_PATTERNS:]
    patterns[rare, :-1] = has[:-1].all(axis=1)
    wanted = np.any(list(start.gaps.values()), axis=0)
    for pattern in np.unique(patterns[patterns[:, -1]], axis=0):
        used = {k for j in np.flatnonzero(pattern[:-1]).tolist() for k in earlier[j]}
        without = {k for own in earlier for k in own} - used
        for group in (start.group == 0, start.group == 1):
            serves = group & (patterns == pattern).all(axis=1)[kind]
            if (serves & wanted).any():
                rows = group & has[pattern].all(axis=0)
                yield replace(link_of(terms, y, discrete, without, rows, rows), serves=serves)

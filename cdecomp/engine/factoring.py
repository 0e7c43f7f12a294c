"""Split a formula's columns into a donor side and a source side, and centre each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..fitting.tiles import Pairing
from ..formula.matrix import Coded, Column, columns_of
from ..formula.values import Array

# For each column of one side, the earlier ones that may be subtracted from it.
Shifts = tuple[tuple[int, ...], ...]

_ALIASED = 1e-11


@dataclass(frozen=True, eq=False)
class Factoring:
    """Each column of a formula as one of `donors` times one of `sources`.

    It is `separable` if no donor column also reads the source row, as I(z * age) would.
    """

    donors: tuple[Column, ...]
    sources: tuple[Column, ...]
    pairing: Pairing
    separable: bool

    @cached_property
    def few_partners(self) -> bool:
        """Whether the donor columns far outnumber the source columns that they meet."""
        partners = np.unique(self.pairing.source[self.pairing.donor > 0])
        return 3 * len(partners) < len(self.donors)

    @property
    def many_products(self) -> bool:
        return len(self.pairing.donor) > 3 * (len(self.donors) + len(self.sources))

    @cached_property
    def shifts(self) -> tuple[Shifts, Shifts]:
        """The subtractions, on each side, that leave every leading set of columns its span."""
        position = np.full((len(self.donors), len(self.sources)), np.inf)
        position[self.pairing] = np.arange(len(self.pairing.donor))
        return _shifts(self.donors, position), _shifts(self.sources, position.T)

    def within(self, other: Factoring) -> Array | None:
        """Locate these columns among another's, if it has them all and centres them alike."""
        mine, theirs = self._centred_columns, other._centred_columns
        if self.separable != other.separable or not mine.keys() <= theirs.keys():
            return None
        return np.array([theirs[column] for column in mine])

    @cached_property
    def _centred_columns(self) -> dict[Hashable, int]:
        """Number the columns, each known by its two sides and what may be subtracted from them."""
        donors, sources = (
            [
                (column, *(side[e] for e in allowed))
                for column, allowed in zip(side, shifts, strict=True)
            ]
            for side, shifts in zip((self.donors, self.sources), self.shifts, strict=True)
        )
        pairs = zip(*self.pairing, strict=True)
        return {(donors[d], sources[s]): j for j, (d, s) in enumerate(pairs)}


def factor(coded: Sequence[Coded], replaced: Collection[str]) -> Factoring | None:
    """Return None if no column uses a replaced variable."""
    atoms = {atom for each in coded for atom in each.term} if replaced else ()
    moving = {atom for atom in atoms if any(name in replaced for name in atom.variables)}
    if not moving:
        return None
    donors: dict[Column, int] = {(): 0}
    sources: dict[Column, int] = {}
    pairs = [
        (
            donors.setdefault(tuple(p for p in column if p[0] in moving), len(donors)),
            sources.setdefault(tuple(p for p in column if p[0] not in moving), len(sources)),
        )
        for column in columns_of(coded)
    ]
    if len(set(pairs)) < len(pairs):
        return None
    separable = all(name in replaced for atom in moving for name in atom.variables)
    return Factoring(tuple(donors), tuple(sources), Pairing(*np.array(pairs).T), separable)


def _shifts(columns: Sequence[Column], position: Array) -> Shifts:
    """Allow the constant, and other functions of the same variable, such as a lower power."""
    names = [{name for atom, _ in column for name in atom.variables} for column in columns]
    present, related = np.isfinite(position), defaultdict(list)
    for j, own in enumerate(names):
        related[min(own, default="")].append(j)
    return tuple(
        tuple(
            e
            for e in sorted(e for name in ("", *names[j]) for e in related[name] if e < j)
            if names[e] <= names[j] and (position[e, present[j]] < position[j, present[j]]).all()
        )
        for j in range(len(columns))
    )


def centred(tables: Sequence[Array], shifts: Shifts) -> Array:
    """Take from each column, in place, what its allowed ones explain. Return that transform.

    Otherwise a calendar year would be nearly the constant, and its products nearly the main
    effects. Indicators are left alone, so that they stay sparse.
    """
    transform = np.eye(len(shifts))
    for j, allowed in enumerate(shifts):
        if not allowed or all(np.array_equal(t[j] * t[j], t[j]) for t in tables):
            continue
        before, earlier = sum(t[j] @ t[j] for t in tables), [t[list(allowed)] for t in tables]
        gram = np.sum([e @ e.T for e in earlier], axis=0)
        scale = 1 / np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
        inverse = np.outer(scale, scale)
        if len(allowed) > 1:
            inverse *= np.linalg.pinv(gram * inverse, 1e-10)
        for _ in range(2):
            slopes = inverse @ sum(e @ t[j] for e, t in zip(earlier, tables, strict=True))
            transform[:, j] -= transform[:, list(allowed)] @ slopes
            for e, table in zip(earlier, tables, strict=True):
                table[j] -= slopes @ e
            left = sum(t[j] @ t[j] for t in tables)
            if left > 1e-4 * before:
                break
        if left <= _ALIASED**2 * before:
            for table in tables:
                table[j] = 0
    return transform


def shift_matrix(pairing: Pairing, donors: Array, sources: Array) -> Any:
    """The transform of a formula's columns that follows from one of each side."""
    on_donors = donors[np.ix_(pairing.donor, pairing.donor)]
    return sparse.csc_array(on_donors * sources[np.ix_(pairing.source, pairing.source)])

"""The functions of the covariates whose means a weight should balance."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.matrices import replaced_in, value_in_pool, value_on
from ..engine.samples import Sample
from ..errors import prose
from ..fitting.blocks import Block, Design
from ..fitting.products import PooledProducts
from ..fitting.tiles import Pairing
from ..formula.bases import is_basis
from ..formula.nodes import Node
from ..formula.terms import Term
from ..formula.values import Array, Vector
from ..study.roles import A, N, Z
from ..study.study import Study
from ..study.variables import is_discrete


class Column(NamedTuple):
    """A number, the indicator of one level, or the square of a centred number."""

    atom: Node
    role: str
    level: int | None = None
    squared: bool = False

    @property
    def term(self) -> str:
        return f"I({self.atom.text}^2)" if self.squared else self.atom.text


Feature = tuple[Column, ...]


def is_continuous(study: Study, atom: Node) -> bool:
    value = study.frame[atom]
    return value.kind == "number" and value.values.ndim == 1 and not is_discrete(value)


def columns_of(study: Study, role: str) -> list[Column]:
    columns = []
    for atom in study.formulas.modelled_atoms(role):
        value = study.frame[atom]
        if value.labelled:
            levels = range(len(value.levels) == 2, len(value.levels))
            columns += [Column(atom, role, level) for level in levels]
        elif value.values.ndim == 1:
            columns.append(Column(atom, role))
            if is_continuous(study, atom):
                columns.append(Column(atom, role, squared=True))
    return columns


def features_of(columns: Sequence[Column]) -> list[Feature]:
    """Each column, and the products that matter.

    A weight or density must fix the dependence of Z, or else N, on everything else, squares
    included. Among allowables alone, all pairs are checked.
    """
    roles = {column.role for column in columns}
    focus = Z if Z in roles else N if N in roles else None
    features: list[Feature] = [(column,) for column in columns]
    for a, b in itertools.combinations(columns, 2):
        if a.atom == b.atom or a.squared:
            continue
        if a.role == focus or (not b.squared and (a.role not in A or focus is None)):
            features.append((a, b))
    return features


def label(study: Study, feature: Feature) -> str:
    def one(column: Column) -> str:
        if column.level is None:
            return column.term
        return f"{column.term}[{study.frame[column.atom].levels[column.level]}]"

    return ":".join(map(one, feature))


def phrase(study: Study, feature: Feature, plain: bool = False) -> str:
    """A feature within a sentence. If `plain`, only its variables."""

    def one(column: Column) -> str:
        name = _bare(column.atom)
        if column.level is not None and not plain:
            return f"`{name}` = {study.frame[column.atom].levels[column.level]}"
        return f"the spread of `{name}`" if column.squared and not plain else f"`{name}`"

    return " with ".join(map(one, feature))


def is_surface(term: Term) -> bool:
    return len(term) == 2 and all(map(is_basis, term))


def term_phrase(study: Study, term: Term) -> str:
    """What a term adds to a model."""
    first, *rest = (
        f"a curve in `{_bare(atom.args[0])}`" if is_basis(atom) else f"`{_bare(atom)}`"
        for atom in term
    )
    if is_surface(term):
        return f"a surface in {prose(f'`{_bare(atom.args[0])}`' for atom in term)}"
    if not rest and not is_basis(atom := term[0]):
        return f"the levels of {first}" if atom.value == "factor" else f"a term for {first}"
    if rest and study.roles.role_of(term[0].variables[0]) == Z:
        return (
            f"an effect of {first} that changes with "
            f"{' and '.join(rest)}{' together' * bool(rest[1:])}"
        )
    return f"the product of {prose([first, *rest])}" if rest else first


def _bare(atom: Node) -> str:
    if atom.value in ("factor", "as.factor", "C", "I") and len(atom.args) == 1:
        return atom.args[0].text.strip("`")
    return atom.value if atom.kind == "name" else atom.text


def in_words(study: Study, column: Column) -> str:
    """A column's name for a reader who knows no R."""
    atom, name = column.atom, _bare(column.atom)
    if column.level is not None:
        return f"{name} ({study.frame[atom].levels[column.level]})"
    return f"{name}²" if column.squared else name


class Centred:
    """The columns on a sample, less their `centres`. A square follows its centred base.

    Without `centres` they are found from `masses`, so that every column has a mean of zero.
    """

    def __init__(
        self,
        study: Study,
        columns: Sequence[Column],
        sample: Sample,
        masses: Array,
        centres: Array | None = None,
    ) -> None:
        self.centres = np.zeros(len(columns)) if centres is None else centres
        self._columns, self._sample, self._learn = columns, sample, centres is None
        replaced = replaced_in(sample)
        moving = [any(name in replaced for name in c.atom.variables) for c in columns]
        self._pooled = sample.picks is not None and all(
            set(c.atom.variables) <= replaced for c in itertools.compress(columns, moving)
        )
        shares = masses / masses.sum()
        source = sample if sample.copies == 1 else Sample(sample.rows)
        by_source = shares.reshape(sample.copies, -1).sum(axis=0)
        fixed, varying = np.flatnonzero(np.logical_not(moving)), np.flatnonzero(moving)
        self._sources = self._table(fixed, lambda atom: value_on(study, atom, source), by_source)
        if self._pooled and sample.picks is not None and varying.size:
            pooled = np.bincount(sample.picks, shares, sample.pool_size)
            self._donors = self._table(varying, lambda a: value_in_pool(study, a, sample), pooled)
        else:
            self._donors = self._table(varying, lambda a: value_on(study, a, sample), shares)
        self._order = np.argsort([*fixed, *varying])

    def _table(self, which: Array, value_of: Callable[[Node], Vector], shares: Array) -> Array:
        """A constant, then these columns."""
        table = np.ones((len(which) + 1, len(shares)))
        values = functools.lru_cache(1)(lambda atom: value_of(atom).values)
        for row, j in enumerate(which, 1):
            column = self._columns[j]
            if column.squared:
                np.square(table[row - 1], out=table[row])
            else:
                own = values(column.atom)
                table[row] = own if column.level is None else own == column.level
            if self._learn:
                self.centres[j] = table[row] @ shares
            table[row] -= self.centres[j]
        return table

    def _design(self, sources: Array, donors: Array) -> Design:
        sample, count = self._sample, len(donors) - 1
        if not count:
            return Block(sources, np.empty((0, sample.size)), sample.copies)
        pairing = Pairing(
            np.r_[np.zeros(len(sources), dtype=int), 1 : count + 1],
            np.r_[: len(sources), np.zeros(count, dtype=int)],
        )
        if self._pooled and sample.picks is not None:
            picks = sample.picks.reshape(sample.copies, -1)
            return PooledProducts(pairing, sources, donors[1:], picks)
        return Block(sources, donors[1:], sample.copies)

    def means(self, weights: Array, picks: Array, squared: bool = False) -> Array:
        """The weighted mean of each product of two columns, where -1 picks the constant."""
        tables = (self._sources, self._donors)
        design = self._design(*(table**2 for table in tables) if squared else tables)
        first, second = np.append(self._order + 1, 0)[picks]
        return design.gram(weights / weights.sum())[first, second]

    def product(self, pick: Array) -> Array:
        design = self._design(self._sources, self._donors)
        units = np.eye(design.width)[np.append(self._order + 1, 0)[pick]]
        return design.times(units).prod(axis=0)

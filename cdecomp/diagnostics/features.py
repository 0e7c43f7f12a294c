"""The functions of the covariates whose means a weight should balance."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..estimators.matrices import value_on
from ..estimators.places import Sample
from ..formula.nodes import Node
from ..formula.values import Array
from ..study.roles import A, N, Z
from ..study.study import Study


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
    return value.kind == "number" and value.values.ndim == 1 and len(value.distinct()) > 2


def columns_of(study: Study, role: str) -> list[Column]:
    columns = []
    for atom in study.formulas.modelled_atoms(role):
        value = study.frame[atom]
        if value.labelled:
            levels = range(len(value.levels) == 2, len(value.levels))
            columns += [Column(atom, role, level) for level in levels]
        elif value.values.ndim == 1:
            columns.append(Column(atom, role))
            columns += [Column(atom, role, squared=True)] * is_continuous(study, atom)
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


def evaluate(study: Study, columns: Sequence[Column], sample: Sample, centres: Array) -> Array:
    """The columns on a sample, less their `centres`. A square follows its centred base."""
    result = np.empty((len(columns), sample.size))
    values = {atom: value_on(study, atom, sample).values for atom in {c.atom for c in columns}}
    for j, column in enumerate(columns):
        if column.squared:
            result[j] = result[j - 1] ** 2 - centres[j]
        elif column.level is None:
            result[j] = values[column.atom] - centres[j]
        else:
            result[j] = (values[column.atom] == column.level) - centres[j]
    return result


def centres_in(study: Study, columns: Sequence[Column], sample: Sample, masses: Array) -> Array:
    """Find the centres that give every column a mean of zero in a sample."""
    squared = np.array([column.squared for column in columns], dtype=bool)
    means = np.zeros(len(columns))
    for stage in (~squared, squared):
        if stage.any():
            means[stage] = (evaluate(study, columns, sample, means) @ masses)[stage] / masses.sum()
    return means

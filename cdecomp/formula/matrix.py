"""Code terms into columns by R's rule, and build their matrices."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import FormulaError, LimitError
from .frame import ModelFrame
from .limits import MAX_COLUMNS
from .nodes import Node
from .terms import Term, Terms, term_text
from .values import Array, Vector

# A column is a product of pieces. Each is an atom, and which of its levels or columns is meant.
Piece = tuple[Node, int]
Column = tuple[Piece, ...]


class Coded(NamedTuple):
    """A term, with its columns and their names."""

    term: Term
    columns: tuple[Column, ...]
    names: tuple[str, ...]


def code(terms: Terms, frame: ModelFrame, model: str) -> list[Coded]:
    """Choose each term's columns as R's model.matrix does.

    A factor loses its first level where the rest of its term stands in an earlier term.
    """
    if not terms.terms and not terms.intercept:
        raise FormulaError(f"{model} has no terms at all. For an intercept alone, write `~ 1`.")
    coded = [Coded((), ((),), ("(Intercept)",))] if terms.intercept else []
    earlier: list[set[Node]] = []
    has_constant, width = terms.intercept, len(coded)
    for term in terms.terms:
        full, values = [], [(atom, frame[atom]) for atom in term]
        for atom, value in values:
            whole = value.labelled
            if whole and has_constant:
                rest = set(term) - {atom}
                whole = bool(rest) and not any(rest <= e for e in earlier)
            has_constant |= value.labelled
            full.append(whole)
        earlier.append(set(term))
        parts = [_names(*pair, whole) for pair, whole in zip(values, full, strict=True)]
        width += math.prod(map(len, parts))
        if width > MAX_COLUMNS:
            raise LimitError(
                f"{model} has more columns than the limit of {MAX_COLUMNS:,}: it reaches "
                f"{width:,} at `{term_text(term)}`. Give {model} a formula with fewer "
                "interactions, or merge levels."
            )
        names = (":".join(reversed(c)) for c in itertools.product(*reversed(parts)))
        choices = [_choices(*pair, whole) for pair, whole in zip(values, full, strict=True)]
        columns = (c[::-1] for c in itertools.product(*reversed(choices)))
        coded.append(Coded(term, tuple(columns), tuple(names)))
    return coded


def per_column(coded: Sequence[Coded], marks: Sequence[bool]) -> Array:
    """Extend a mark on each term to each of its columns."""
    return np.repeat(marks, [len(term.names) for term in coded])


def _names(atom: Node, value: Vector, full: bool) -> list[str]:
    suffixes = _kept(value, full) if value.labelled else value.suffixes or ("",)
    return [atom.text + suffix for suffix in suffixes]


def _kept(value: Vector, full: bool) -> tuple[str, ...]:
    # A factor with one level keeps it, so that it is reported as aliased.
    return value.levels if full or len(value.levels) == 1 else value.levels[1:]


def _choices(atom: Node, value: Vector, full: bool) -> list[Piece]:
    count = len(value.levels if value.labelled else value.suffixes) or 1
    first = count - len(_kept(value, full)) if value.labelled else 0
    return [(atom, j) for j in range(first, count)]


def columns_of(coded: Sequence[Coded]) -> list[Column]:
    return [column for term in coded for column in term.columns]


def build(columns: Sequence[Column], value_of: Callable[[Node], Vector], rows: int) -> Array:
    """Build a matrix, transposed: one row for each of the columns."""
    matrix = np.empty((len(columns), rows))
    values: dict[Node, Vector] = {}

    def piece(atom: Node, j: int) -> Array:
        if atom not in values:
            values[atom] = value_of(atom)
        value = values[atom]
        if value.labelled:
            return value.values == j
        return value.values if value.values.ndim == 1 else value.values[:, j]

    for row, column in zip(matrix, columns, strict=True):
        row[:] = piece(*column[0]) if column else 1
        for other in column[1:]:
            row *= piece(*other)
    return matrix

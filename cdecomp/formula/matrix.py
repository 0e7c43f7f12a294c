"""Code terms into columns by R's rule, and have patsy build the matrices."""

from __future__ import annotations

import itertools
import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from ..errors import FormulaError, LimitError
from .frame import ModelFrame
from .limits import MAX_COLUMNS
from .nodes import Node
from .terms import Term, Terms, term_text
from .values import Array, Vector

# patsy fills a matrix column by column, which is quick only while the rows fit in cache.
_CHUNK_CELLS = 250_000


class Coded(NamedTuple):
    """A term, whether each of its factors keeps every level, and its columns' names."""

    term: Term
    full: tuple[bool, ...]
    names: tuple[str, ...]


def code(terms: Terms, frame: ModelFrame, model: str) -> list[Coded]:
    """Choose each term's columns as R's model.matrix does.

    A factor loses its first level where the rest of its term stands in an earlier term. patsy's
    own rule differs from this in rare cases, so it is told the coding.
    """
    if not terms.terms and not terms.intercept:
        raise FormulaError(f"{model} has no terms at all. For an intercept alone, write `~ 1`.")
    coded = [Coded((), (), ("(Intercept)",))] if terms.intercept else []
    earlier: list[set[Node]] = []
    has_constant, width = terms.intercept, len(coded)
    for term in terms.terms:
        full = []
        for atom in term:
            rest = set(term) - {atom}
            whole = frame[atom].labelled and bool(rest) and not any(rest <= e for e in earlier)
            if frame[atom].labelled and not has_constant:
                whole = has_constant = True
            full.append(whole)
        earlier.append(set(term))
        parts = [_names(a, frame[a], whole) for a, whole in zip(term, full, strict=True)]
        width += math.prod(map(len, parts))
        if width > MAX_COLUMNS:
            raise LimitError(
                f"{model} has more columns than the limit of {MAX_COLUMNS:,}: it reaches "
                f"{width:,} at `{term_text(term)}`. Give {model} a formula with fewer "
                "interactions, or merge levels."
            )
        names = (":".join(reversed(c)) for c in itertools.product(*reversed(parts)))
        coded.append(Coded(term, tuple(full), tuple(names)))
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


class _Lookup:
    """A patsy factor that reads a prepared column, so patsy evaluates nothing."""

    origin = None

    def __init__(self, number: int) -> None:
        self.number = number

    def name(self) -> str:
        return f"v{self.number}"

    def eval(self, state: Any, data: list[Any]) -> Any:
        return data[self.number]


def build(coded: Sequence[Coded], value_of: Callable[[Node], Vector], rows: int) -> Array:
    """Build the matrix, transposed: one row for each of the model's columns."""
    matrix = np.empty((sum(len(c.names) for c in coded), rows))
    constant = int(bool(coded) and not coded[0].term)
    matrix[:constant] = 1
    if len(coded) == constant:
        return matrix
    values = {atom: value_of(atom) for atom in dict.fromkeys(a for c in coded for a in c.term)}
    info = _design_info(coded[constant:], values)
    data = [
        pd.Categorical.from_codes(v.values.astype(np.int16), range(len(v.levels)), validate=False)
        if v.labelled
        else v.values
        for v in values.values()
    ]
    no_checks = patsy.NAAction(on_NA="raise", NA_types=[])
    step = max(2048, _CHUNK_CELLS // len(matrix))
    for start in range(0, rows, step):
        chunk = [column[start : start + step] for column in data]
        (built,) = patsy.build_design_matrices([info], chunk, NA_action=no_checks)
        matrix[constant:, start : start + step] = np.asarray(built).T
    return matrix


def _design_info(coded: Sequence[Coded], values: dict[Node, Vector]) -> Any:
    factors = {atom: _Lookup(number) for number, atom in enumerate(values)}
    infos = {
        factors[atom]: patsy.FactorInfo(
            factors[atom], "categorical", {}, categories=tuple(range(len(v.levels)))
        )
        if v.labelled
        else patsy.FactorInfo(factors[atom], "numerical", {}, num_columns=len(v.suffixes) or 1)
        for atom, v in values.items()
    }
    codings = OrderedDict()
    for term, full, names in coded:
        contrasts = {}
        for atom, whole in zip(term, full, strict=True):
            if values[atom].labelled:
                kept = _kept(values[atom], whole)
                dummies = np.eye(len(values[atom].levels))[:, -len(kept) :]
                contrasts[factors[atom]] = patsy.ContrastMatrix(dummies, list(kept))
        members = [factors[atom] for atom in term]
        codings[patsy.Term(members)] = [patsy.SubtermInfo(members, contrasts, len(names))]
    columns = [str(j) for j in range(sum(len(c.names) for c in coded))]
    return patsy.DesignInfo(columns, infos, codings)

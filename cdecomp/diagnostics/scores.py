"""Robust score tests of the terms that a regression lacks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..engine.matrices import dense
from ..engine.samples import Sample
from ..fitting.basis import orthonormalize
from ..fitting.blocks import Block
from ..fitting.families import FAMILIES
from ..fitting.solver import solve
from ..formula.matrix import code
from ..formula.nodes import Node
from ..formula.terms import Term, Terms
from ..formula.values import Array
from ..inference.sandwich import degrees_of_freedom, scatter
from ..study.study import Study

_CELLS, _SPANNED, _ROWS_PER_COLUMN = 2e7, 1e-9, 10
# Inverting a robust variance needs this many degrees of freedom for each column.
_DF_PER_COLUMN = 10
_ONE = np.ones((1, 1))


class Score(NamedTuple):
    statistic: float
    df: int
    p_value: float


def _eigh(matrix: Array) -> tuple[Array, Array]:
    """Most terms have one column, and there may be hundreds."""
    return (matrix[0], _ONE) if len(matrix) == 1 else np.linalg.eigh(matrix)


def _tested(squares: Array, variances: Array, df: float) -> Score:
    """The adjusted Wald test, or with few clusters Rao and Scott's, which keeps its power."""
    k = len(squares)
    if df >= _DF_PER_COLUMN * k:
        statistic = float(np.sum(squares / variances))
        tail = special.fdtrc(k, df - k + 1, statistic * (df - k + 1) / (df * k))
    else:
        statistic = float(squares.sum() / variances.mean())
        effective = variances.sum() ** 2 / np.sum(variances**2)
        tail = special.fdtrc(effective, effective * df, statistic / k)
    return Score(statistic, k, float(tail))


class Regression:
    """A GLM of `y` on some real `rows`, with their sampling weights alone."""

    def __init__(self, study: Study, terms: Terms, family: str, rows: Array, y: Array) -> None:
        self.study, self.terms, self.rows, self.y = study, terms, rows, y
        self.weights, self._columns = study.weights[rows], dict[Node, Array]()
        x = dense(study, code(terms, study.frame, "a regression"), Sample(rows))
        basis = orthonormalize([Block(x, np.empty((0, len(rows))), 1)])
        solution = solve(basis, FAMILIES[family], self.weights, y)
        self.fitted, self._x = solution.mean, basis.stack.times(np.eye(basis.stack.width))
        self._variance = FAMILIES[family].variance(self.fitted)
        self._solver = solution.inverse @ (self._x * self.weights * self._variance / solution.total)

    def scores(self, terms: Sequence[Term]) -> Iterator[Score | None]:
        """None stands for a term that it spans, or that the rows are too few to test."""
        df, room = degrees_of_freedom(self.study), self.study.people[self.rows].sum() - len(self._x)
        errors, people = self.y - self.fitted, self.study.people[self.rows]
        # Rows with no event can have a tiny robust variance by chance, so the model's is a floor.
        spread = self.weights @ errors**2 / max(self.weights @ self._variance, 1e-300)
        floor = self.weights**2 * self._variance * spread / people
        for blocks in self._chunks(terms):
            raw = np.vstack(blocks)
            rest = raw - (raw @ self._solver.T) @ self._x
            parts = rest * (self.weights * errors)
            deviations, sizes = self._deviations(parts), np.einsum("ij,ij,j->i", raw, raw, floor)
            ends = np.cumsum([len(block) for block in blocks])
            for own in map(slice, [0, *ends], ends):
                scale = np.sqrt(np.maximum(sizes[own], 1e-300))[:, None]
                values, axes = _eigh((rest[own] * floor / scale) @ (rest[own] / scale).T)
                units = (axes / scale)[:, values > _SPANNED] / np.sqrt(values[values > _SPANNED])
                k = units.shape[1]
                if not 0 < k <= room / _ROWS_PER_COLUMN or spread < 1e-20 * self.y.var():
                    yield None
                    continue
                score, robust = parts[own].sum(axis=1) @ units, units.T @ deviations[own]
                values, axes = _eigh(robust @ robust.T)
                squares = (score @ axes) ** 2 * room / (room + len(self._x))
                yield _tested(squares, np.maximum(values, 1), df)

    def _deviations(self, parts: Array) -> Array:
        study = self.study
        if (
            not study.design.declared
            and study.design.replication is None
            and study.people.max() == 1
        ):
            return parts
        whole = np.zeros((len(parts), len(study.weights)))
        whole[:, self.rows] = parts
        return scatter(study, whole)

    def _chunks(self, terms: Sequence[Term]) -> Iterator[list[Array]]:
        blocks, width = list[Array](), 0
        for term in terms:
            block = self.columns(term[0])
            for atom in term[1:]:
                block = (block[:, None] * self.columns(atom)).reshape(-1, len(self.rows))
            blocks, width = [*blocks, block], width + len(block)
            if width * len(self.study.weights) > _CELLS / 4:
                yield blocks
                blocks, width = [], 0
        if blocks:
            yield blocks

    def columns(self, atom: Node) -> Array:
        """Centred, so that a product is no less precise for a variable's origin."""
        if atom not in self._columns:
            coded = code(Terms(((atom,),)), self.study.frame, "a regression")[1:]
            found = dense(self.study, coded, Sample(self.rows))
            self._columns[atom] = found - found.mean(axis=1, keepdims=True)
        return self._columns[atom]

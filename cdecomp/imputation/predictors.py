"""The terms of an imputation's models, and their columns as values are filled in."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ..formula.frame import ModelFrame
from ..formula.matrix import build, code, columns_of, per_column
from ..formula.nodes import Node, call_node, column_node
from ..formula.terms import Term, Terms, expand, term_variables
from ..formula.values import Array, Vector
from ..study.call import Call
from ..study.forms import crossed_terms
from ..study.formulas import MODELS
from ..study.roles import A, N, Z
from .start import Start, breaks

# A factor with more levels than this is not crossed with Z, unless a formula does so.
_MOST_CROSSED = 12
_MOST_CELLS = 4_000_000


class Predictors:
    """Every term of the roles and formulas, and Z's products with the covariates.

    `x` holds their columns, transposed. The `frame`'s own columns are the current values. `design`
    names those that stand for the sampling design, and `outcomes` those that stand for outcomes.
    """

    def __init__(
        self, start: Start, frame: ModelFrame, design: Sequence[str], outcomes: Sequence[str]
    ) -> None:
        call, self._guards = start.call, start.guards
        self.frame, roles = frame, call.roles
        rule = (call_node("as.numeric", call.rule),) if call.rule else ()
        stated = [*roles.main_effects(*roles.terms), *_written(call), *_alone([*design, *outcomes])]
        stated += [rule] if rule else []
        # A variable that is seen only in company, as in I(a / b), still predicts the other.
        seen = {atom.variables for term in stated for atom in term}
        names = [k for k in roles.variables(*roles.terms) if (k,) not in seen]
        stated += _alone(k for k in names if not frame.columns[k].missing.any())
        for name in (*roles.variables(Z), *call.incomplete):
            rest = (tuple(a for a in term if name not in a.variables) for term in stated)
            stated = list(dict.fromkeys([*stated, *filter(None, rest)]))

        own, *others = (list(crossed_terms(roles.terms[role], frame)) for role in (Z, N, *A))
        partners = [term for each in (own, *others, _alone(design)) for term in each]
        narrow = [t for t in partners if all(len(frame[a].levels) <= _MOST_CROSSED for a in t)]
        terms = Terms.of([*stated, *(a + b for a in own for b in narrow)])
        coded, wanted = code(terms, frame, "The imputation"), set(map(frozenset, [(), *stated]))
        self.added = per_column(coded, [frozenset(each.term) not in wanted for each in coded])
        self._columns = columns_of(coded)
        self._variables = [set(term_variables(each.term)) for each in coded for _ in each.columns]
        # Coefficients that give one for the eligible, and zero for others. With no rule, it is the
        # intercept's, whose term is empty too.
        self.eligibility = 1.0 * per_column(coded, [each.term == rule for each in coded])
        self.x = build(self._columns, frame.__getitem__, frame.rows)

    def extend(self, columns: Sequence[Array]) -> None:
        """Add columns that never change, for every model."""
        self.x = np.vstack([self.x, *columns])
        self.added = np.append(self.added, np.zeros(len(columns), dtype=bool))
        self._variables += [set()] * len(columns)
        self.eligibility = np.append(self.eligibility, np.zeros(len(columns)))

    def without(self, names: Collection[str]) -> Array:
        """Mark the columns that read none of these variables."""
        return np.array([each.isdisjoint(names) for each in self._variables])

    def only(self, name: str) -> Array:
        """Mark the columns that read this variable alone."""
        return np.array([each == {name} for each in self._variables])

    def of(self, columns: Array, rows: Array) -> Array:
        return self.x.take(np.flatnonzero(rows) if rows.dtype == bool else rows, axis=1)[columns]

    def fill(self, name: str, rows: Array, values: Array) -> None:
        moved = ~self.without([name])
        self.frame.columns[name].values[rows] = values
        self.x[np.ix_(moved, rows)] = self._built(moved, name, rows, values[None])[:, 0]

    def times(self, coef: Array, name: str, rows: Array, values: Array) -> Array:
        """Linear predictors, by line of `coef`, candidate and row. NaN if a term is undefined."""
        moved = ~self.without([name])
        pieces = min(len(values), 1 + moved.sum() * values.size // _MOST_CELLS)
        parts = (self._built(moved, name, rows, each) for each in np.array_split(values, pieces))
        changing = np.concatenate([np.tensordot(coef[:, moved], each, 1) for each in parts], axis=1)
        return (coef[:, ~moved] @ self.of(~moved, rows))[:, None] + changing

    def _built(self, moved: Array, name: str, rows: Array, values: Array) -> Array:
        frame, places = self.frame, np.flatnonzero(moved)
        needed, copies = (
            set().union(*(self._variables[j] for j in places)),
            np.tile(rows, len(values)),
        )
        guards = [guard for guard in self._guards if name in guard.variables]
        needed.update(*(guard.variables for guard in guards))
        columns = {k: frame.columns[k].take(copies) for k in needed - {name}}
        columns[name] = frame.columns[name].having(values.ravel())
        defined = np.ones(values.size, dtype=bool)
        for guard in guards:
            defined &= ~breaks(guard, frame.evaluator, columns)

        def value_of(atom: Node) -> Vector:
            value, learned = frame.evaluator(atom, columns), frame[atom]
            value = value.as_labels().recoded(learned.levels) if learned.labelled else value
            defined[~np.isfinite(value.values).reshape(values.size, -1).all(axis=1)] = False
            return learned.having(value.values)

        with np.errstate(invalid="ignore"):
            built = build([self._columns[j] for j in places], value_of, values.size)
        built[:, ~defined] = np.nan
        return built.reshape(len(places), *values.shape)


def _alone(names: Iterable[str]) -> list[Term]:
    return [(column_node(name, "missing"),) for name in names]


def _written(call: Call) -> list[Term]:
    return [
        term
        for model, parts in call.written.items()
        for each in parts
        for term in expand(
            each.right, Terms.of(call.roles.main_effects(*MODELS[model].roles))
        ).terms
    ]

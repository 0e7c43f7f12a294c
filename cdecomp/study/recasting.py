"""The same study with some covariates left out, or made non-allowable."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from ..formula.frame import ModelFrame
from ..formula.nodes import column_node
from ..formula.terms import Term, Terms, term_variables
from ..formula.values import Vector
from .formulas import MODELS, Formulas
from .roles import N, Z
from .study import Study
from .variables import read_variable

_ELIGIBLE = column_node("\0eligible", "eligible")


def uses(term: Term, names: Collection[str]) -> bool:
    return not set(term_variables(term)).isdisjoint(names)


def without(study: Study, names: Collection[str]) -> Study:
    """Every term that reads one of them goes."""
    kept = {
        role: Terms.of(term for term in own.terms if not uses(term, names))
        for role, own in study.roles.terms.items()
    }
    return _with_roles(study, kept)


def as_non_allowable(study: Study, names: Collection[str]) -> Study:
    """An allowable's products with other allowables go, since no term can have two roles."""
    moved = [name for name in names if name not in study.roles.variables(N)]
    if not moved:
        return study
    terms = {
        role: Terms.of(term for term in own.terms if not uses(term, moved))
        for role, own in study.roles.terms.items()
    }
    every = study.roles.main_effects(*study.roles.terms)
    added = [term for term in every if set(term_variables(term)) <= set(moved)]
    seen = {name for term in added for name in term_variables(term)}
    added += [(column_node(name, "benchmark"),) for name in moved if name not in seen]
    return _with_roles(study, terms | {N: terms[N].plus(added)})


def _with_roles(study: Study, terms: dict[str, Terms]) -> Study:
    """The same people stay eligible, whatever becomes of the columns that the rule reads."""
    roles = replace(study.roles, terms=terms)
    columns = study.frame.columns | {_ELIGIBLE.value: Vector(1.0 * study.eligible)}
    frame = ModelFrame(columns, study.rows)
    written = {k: own for k, own in study.formulas.written.items() if own[0].variable is None}
    atoms = [*roles.atoms(*terms), *(a for (each,) in written.values() for a in each.atoms)]
    variables = {
        name: study.variables.get(name) or read_variable(name, atoms, frame, None)
        for name in roles.variables(Z, N)
    }
    formulas = _Confined.of(roles, written, frame, variables, study.rule and _ELIGIBLE)
    return replace(study, roles=roles, formulas=formulas, frame=frame, variables=variables)


class _Confined(Formulas):
    """A written formula keeps the terms that its model may still use."""

    def terms(self, model: str, eligible_only: bool = False) -> Terms:
        full = super().terms(model, eligible_only)
        allowed = {*self.roles.variables(*MODELS[model].roles), _ELIGIBLE.value}
        kept = (term for term in full.terms if set(term_variables(term)) <= allowed)
        return Terms(tuple(kept), full.intercept)

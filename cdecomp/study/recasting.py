"""The same study with some covariates left out, or made non-allowable."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from ..errors import CdecompError
from ..formula.frame import ModelFrame
from ..formula.nodes import column_node
from ..formula.terms import Term, Terms, term_variables
from ..formula.values import Vector
from .formulas import MODELS, Formulas
from .roles import N, Z
from .study import Study
from .variables import Variable, read_variable

_ELIGIBLE = column_node("\0eligible", "eligible")


def uses(term: Term, names: Collection[str]) -> bool:
    return not set(term_variables(term)).isdisjoint(names)


def without(study: Study, names: Collection[str]) -> Study:
    """Every term that reads one of them goes."""
    kept = {
        role: Terms.of(term for term in own.terms if not uses(term, names))
        for role, own in study.roles.terms.items()
    }
    return with_roles(study, kept)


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
    return with_roles(study, terms | {N: terms[N].plus(added)})


def with_roles(study: Study, terms: dict[str, Terms]) -> Study:
    """The same people stay eligible, whatever becomes of the columns that the rule reads."""
    roles = replace(study.roles, terms=terms, stated=terms)
    columns = study.frame.columns | {_ELIGIBLE.value: Vector(1.0 * study.eligible)}
    frame = ModelFrame(columns, study.rows)
    written = {}
    for model, links in study.formulas.written.items():
        left = roles.variables(MODELS[model].response) if links[0].variable else ()
        if kept := [each for each in links if each.variable is None or each.variable in left]:
            written[model] = kept
    atoms = [*roles.atoms(*terms), *(a for own in written.values() for w in own for a in w.atoms)]
    variables = {
        name: study.variables.get(name) or read_variable(name, atoms, frame, None)
        for name in roles.variables(Z, N)
    }
    rule, constant = study.rule and _ELIGIBLE, study.formulas.constant
    formulas = _Confined.of(roles, written, frame, variables, rule, constant)
    return replace(study, roles=roles, formulas=formulas, frame=frame, variables=variables)


class _Confined(Formulas):
    """A written formula keeps the terms that its model may still use."""

    def terms(self, model: str, eligible_only: bool = False) -> Terms:
        return self._confined(model, super().terms(model, eligible_only), ())

    def chain(
        self, model: str, eligible_only: bool, variables: Mapping[str, Variable]
    ) -> list[tuple[str, Terms]]:
        links = super().chain(model, eligible_only, variables)
        names = [name for name, _ in links]
        for name in self.roles.variables(MODELS[model].response):
            if name not in names and not variables[name].follows:
                raise CdecompError(f"The formulas for {model} give no density of `{name}`.")
        return [(k, self._confined(model, own, names[:j])) for j, (k, own) in enumerate(links)]

    def _confined(self, model: str, full: Terms, earlier: Collection[str]) -> Terms:
        allowed = {*self.roles.variables(*MODELS[model].roles), _ELIGIBLE.value, *earlier}
        kept = tuple(term for term in full.terms if set(term_variables(term)) <= allowed)
        return Terms(kept, full.intercept)

"""The outcome model of the linear strategy, which must be linear and additive in Z."""

from __future__ import annotations

from typing import NamedTuple

from ..engine.plan import Plan
from ..formula.terms import Term, Terms, term_text, term_variables
from ..study.roles import Z
from ..study.study import Study


class LinearTerms(NamedTuple):
    terms: Terms
    left_out: tuple[Term, ...]


def linear_terms(plan: Plan) -> LinearTerms:
    """Take mu's terms that the linear strategy can use."""

    def make() -> LinearTerms:
        study = plan.study
        mu = study.formulas.terms("mu")
        refused = [term for term in mu.terms if not _admissible(study, term, mu)]
        kept = Terms.of((term for term in mu.terms if term not in refused), mu.intercept)
        lost = [
            v for v in study.roles.variables(Z) if v in mu.variables and v not in kept.variables
        ]
        kept = kept.plus((atom,) for name in lost for atom in study.formulas.modelled[name])
        return LinearTerms(kept, tuple(refused))

    return plan.part("linear terms", make)


def require_linear(plan: Plan) -> None:
    """Where the linear strategy runs alone, a term that it would leave out is a mistake."""
    for term in linear_terms(plan).left_out:
        raise term[-1].error(
            f"the linear strategy needs a mu that is linear and additive in the intervention, "
            f"but mu has `{term_text(term)}`. Remove that term, or use another strategy."
        )


def _admissible(study: Study, term: Term, mu: Terms) -> bool:
    z = set(study.roles.variables(Z))
    used = set(term_variables(term))
    if not used & z:
        return True
    atom = term[0]
    if len(term) > 1 or not used <= z:
        return False
    if atom.kind == "name" or study.frame[atom].labelled:
        return True
    # One transformed column, such as log(dose), may stand for Z itself.
    alone = sum(not used.isdisjoint(other.variables) for other in mu.atoms) == 1
    rescaled = atom.value in ("scale", "center", "standardize") and atom.args[0].kind == "name"
    single = not study.frame[atom].suffixes
    return alone and single and (rescaled or atom in study.roles.atoms(Z))

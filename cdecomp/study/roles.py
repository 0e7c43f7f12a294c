"""Which variables play which part."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..arguments import as_list, spelled
from ..data.source import SourceTable
from ..errors import CdecompError, FormulaError
from ..formula.evaluate import check_names
from ..formula.nodes import Node, column_node
from ..formula.objects import as_text
from ..formula.syntax import parse_sides
from ..formula.terms import Term, Terms, expand, idle_power_warnings
from ..outcomes.mean import Outcome

Z, N, AZ, AY = "intervention", "non_allowable", "intervention_allowable", "outcome_allowable"
A = (AZ, AY)

_DESCRIPTIONS = {
    Z: "the intervention",
    N: "non-allowable",
    AZ: "intervention-allowable",
    AY: "outcome-allowable",
    "outcome": "an outcome",
    "group": "the group",
}


@dataclass(frozen=True)
class Roles:
    """The terms of each role, keyed by its argument's name.

    Those that were `stated` may also have some that are constant within a level of `by`.
    """

    wanted: tuple[Outcome, ...]
    group: str
    terms: dict[str, Terms]
    stated: dict[str, Terms]

    @property
    def outcomes(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.wanted)

    @property
    def outcome_variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.wanted for name in each.variables))

    def variables(self, *roles: str) -> tuple[str, ...]:
        return tuple(name for role in roles for name in self.terms[role].variables)

    def atoms(self, *roles: str) -> tuple[Node, ...]:
        return tuple(atom for role in roles for atom in self.terms[role].atoms)

    def main_effects(self, *roles: str) -> list[Term]:
        return [term for role in roles for term in self.terms[role].terms]

    def role_of(self, name: str) -> str | None:
        if name == self.group:
            return "group"
        otherwise = "outcome" if name in self.outcome_variables else None
        return next((role for role in self.terms if name in self.variables(role)), otherwise)

    def confine(
        self, nodes: Iterable[Node], user: str, roles: Sequence[str], also: Sequence[str] = ()
    ) -> None:
        """Refuse any variable outside these roles: using it would change the estimand."""
        allowed = (*self.variables(*roles), *also)
        for node in nodes:
            for name in node.variables:
                if name in allowed:
                    continue
                role = self.role_of(name)
                has = f"is {_DESCRIPTIONS[role]}" if role else "has no role"
                homes = " or ".join(r for r in roles if r != Z)
                move = f", or {'move' if role else 'add'} it to {homes}"
                raise node.locate(name).error(
                    f"{user} uses `{name}`, which {has}. {user} may use only "
                    f"{_describe(roles)}: {', '.join(allowed) or 'there are none'}. "
                    f"Remove it from {user}{'' if role in (Z, 'outcome', 'group') else move}."
                )


def _describe(roles: Sequence[str]) -> str:
    parts = [
        text
        for role, text in ((Z, "the intervention"), (N, "non-allowable covariates"))
        if role in roles
    ]
    parts.append("allowable covariates" if AZ in roles else "outcome-allowable covariates")
    return " and ".join(parts)


def read_roles(table: SourceTable, wanted: tuple[Outcome, ...], given: Mapping[str, Any]) -> Roles:
    terms = {role: _read_terms(table, given[role], role) for role in (Z, N, *A)}
    roles = Roles(wanted, table.column(given["group"], "group"), terms, terms)
    if not roles.variables(Z):
        raise CdecompError(f"intervention={given[Z]!r} is empty. Name the column to equalize.")

    if twice := [name for name, count in Counter(roles.outcomes).items() if count > 1]:
        raise FormulaError(f"`{twice[0]}` is given two roles: outcome and outcome. Name it once.")
    # An outcome may read covariates too, as a change from baseline does.
    covariates = set(roles.variables(N, *A))
    own: list[str] = []
    for each in wanted:
        own += [name for name in each.variables if name not in covariates] or each.variables
    claims = [*((name, "outcome") for name in dict.fromkeys(own)), (roles.group, "group")]
    claims += [(name, role) for role in terms for name in roles.variables(role)]
    seen: dict[str, str] = {}
    for name, role in claims:
        if name in seen:
            if {role, seen[name]} == set(A):
                fix = "Keep it in outcome_allowable alone: the intervention uses those too."
            else:
                fix = "Keep it in one. An interaction across roles goes in a model's formula."
            raise FormulaError(f"`{name}` is given two roles: {seen[name]} and {role}. {fix}")
        seen[name] = role
    return roles


def _read_terms(table: SourceTable, value: Any, role: str) -> Terms:
    terms: list[Term] = []
    for item in [] if value is None else as_list(as_text(value, role)):
        item = spelled(as_text(item, role))
        if not isinstance(item, str) or item in table or item.strip() in table:
            terms.append((column_node(table.column(item, role), role),))
        elif item.strip():
            left, right = parse_sides(item, role, table)
            if left is not None:
                raise left.error("a role has no left side. Give the terms alone.")
            expanded = expand(right)
            check_names(right, table)
            if not expanded.intercept:
                raise right.error("a role cannot remove the intercept. Give the terms alone.")
            table.notices += idle_power_warnings(right)
            terms += expanded.terms
    return Terms.of(terms)

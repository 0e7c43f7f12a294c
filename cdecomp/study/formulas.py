"""Each nuisance model's formula: the user's, checked against its roles, or the default."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..data.source import SourceTable
from ..errors import CdecompError, FormulaError, listing, suggestion
from ..formula.evaluate import check_names
from ..formula.frame import ModelFrame
from ..formula.nodes import Node, call_node, column_node
from ..formula.syntax import parse_sides
from ..formula.terms import Term, Terms, expand, idle_power_warnings
from .forms import crossed_terms, forms_of
from .roles import AY, A, N, Roles, Z
from .subgroups import without_constants
from .variables import Variable


class Spec(NamedTuple):
    """The roles that a model may use, its default interactions, and a density's own role."""

    roles: tuple[str, ...]
    crossed: tuple[tuple[tuple[str, ...], tuple[str, ...]], ...] = ()
    response: str = ""


# A bridge shares its margins with a real group, so its odds need these interactions to see
# the dependence that the weight must remove.
_ZA, _ZN, _NA = ((Z,), A), ((Z,), (N,)), ((N,), A)

REGRESSIONS = {
    "mu": Spec((Z, N, *A)),
    "zeta": Spec((Z, *A)),
    "nu": Spec((N, *A)),
    "kappa": Spec(A),
    "eta": Spec((AY,)),
    "censoring": Spec((Z, N, *A)),
}
ODDS = {
    "group_ay": Spec((AY,)),
    "group_az": Spec(A),
    "group_z": Spec((Z, *A), (_ZA,)),
    "group_n": Spec((N, *A)),
    "z_bridge_1": Spec((Z, N, *A), (_ZN, _ZA)),
    "z_bridge_0": Spec((Z, *A), (_ZA,)),
    "n_bridge_zn": Spec((Z, N, *A), (_NA, _ZN, _ZA)),
    "n_bridge_n": Spec((N, *A), (_NA,)),
    "standard": Spec((AY,)),
}
# The odds that each is divided with, which differs from it only by the intervention.
WITHOUT_Z = {"n_bridge_zn": "n_bridge_n", "group_z": "group_az", "z_bridge_0": "group_az"}
DENSITIES = {
    "lambda_z": Spec(A, response=Z),
    "z_given_n": Spec((N, *A), response=Z),
    "lambda_n": Spec(A, response=N),
    "n_given_z": Spec((Z, *A), response=N),
}
MODELS = {**REGRESSIONS, **ODDS, **DENSITIES}


class Written(NamedTuple):
    """A right-hand side that the user wrote. In a chain, `variable` is its response."""

    right: Node
    atoms: tuple[Node, ...]
    variable: str | None = None


def argument_for(model: str) -> str:
    """Say how a model's formula is passed to decompose()."""
    if model in REGRESSIONS:
        return model
    return f"{'odds' if model in ODDS else 'densities'}[{model!r}]"


def read_formulas(
    table: SourceTable, roles: Roles, arguments: Mapping[str, Any]
) -> dict[str, list[Written]]:
    """Parse the formulas that were given, and hold each to its roles."""
    given = {
        **{model: arguments[model] for model in REGRESSIONS},
        **_named(arguments["odds"], "odds", ODDS),
        **_named(arguments["densities"], "densities", DENSITIES),
    }
    return {
        model: _read_chain(table, roles, model, text)
        if model in DENSITIES
        else [_read_one(table, roles, model, text)]
        for model, text in given.items()
        if text is not None
    }


def _named(value: Any, argument: str, models: Mapping[str, Spec]) -> Mapping[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise CdecompError(
            f"{argument} must be a dict from model name to formula, such as "
            f"{{{next(iter(models))!r}: '~ age * sex'}}, not {value!r}."
        )
    for name in value:
        if name not in models:
            hint = f" Pass it as {argument_for(name)}." if name in MODELS else ""
            raise CdecompError(
                f"{argument} has no model {name!r}. Its models are {listing(models, 10)}."
                f"{hint or suggestion(str(name), models)}"
            )
    return value


def _checked(
    table: SourceTable, roles: Roles, model: str, right: Node, earlier: Sequence[str] = ()
) -> tuple[Node, ...]:
    spec = MODELS[model]
    # Any stand-in for `.` will do here: the default terms keep to their roles.
    stand_in = roles.main_effects(Z)[:1]
    terms = expand(right, Terms.of(stand_in))
    check_names(right, table)
    table.notices += idle_power_warnings(right)
    written = set(right.walk())
    atoms = tuple(atom for atom in terms.atoms if atom in written)
    roles.confine(atoms, model, spec.roles, also=earlier)
    return atoms


def _read_one(table: SourceTable, roles: Roles, model: str, text: Any) -> Written:
    left, right = parse_sides(text, argument_for(model), table)
    responses = (roles.group,) if model in ODDS else roles.outcomes
    nodes = () if model in ODDS else [node for each in roles.wanted for node in each.nodes]
    if left in nodes or (
        left is not None
        and left.value == "Surv"
        and set(left.variables) <= set(roles.outcome_variables)
        and nodes
    ):
        left = None
    if left is not None and not _names_response(left, model, responses, table):
        raise left.error(
            f"the left side is `{left.text}`, but {model} is fitted for {listing(responses)}. "
            "Leave the left side out. To transform an outcome, write that in outcome=."
        )
    return Written(right, _checked(table, roles, model, right))


def _names_response(left: Node, model: str, responses: Sequence[str], table: SourceTable) -> bool:
    """Accept the response's own name, or a placeholder, but nothing that would be ignored."""
    if left.kind == "name" and left.value not in table:
        return model != "mu" or left.value in ("y", "Y", "mu")
    if model == "censoring" or model in ODDS:
        return set(left.variables) <= set(responses)
    return left.value == "." or (left.kind == "name" and left.value in responses)


def _read_chain(table: SourceTable, roles: Roles, model: str, value: Any) -> list[Written]:
    argument, wanted = argument_for(model), roles.variables(MODELS[model].response)
    texts = list(value) if isinstance(value, list | tuple) else [value]
    sides = [parse_sides(text, argument, table) for text in texts]
    if len(sides) == 1 and sides[0][0] is None:
        return [Written(sides[0][1], _checked(table, roles, model, sides[0][1]))]

    lefts = [left for left, _ in sides if left is not None]
    for left in lefts:
        if left.kind != "name" and left not in roles.atoms(MODELS[model].response):
            raise left.error("the left side must be a variable. To transform it, make a column.")
    order = [name for left in lefts for name in left.variables]
    if len(lefts) < len(sides) or sorted(order) != sorted(wanted):
        raise FormulaError(
            f"{argument} models {listing(order) or 'no variable by name'}, but must model each "
            f"of these once: {listing(wanted, 20) or 'there are none'}. Give one right-hand side "
            "for all, or a list with a two-sided formula for each."
        )
    return [
        Written(right, _checked(table, roles, model, right, order[:i]), order[i])
        for i, (_, right) in enumerate(sides)
    ]


@dataclass(frozen=True)
class Formulas:
    """Resolves a model's name to its terms.

    `modelled` gives each variable's forms in densities and diagnostics, and `crossed` each role's
    terms in default interactions. `indicator` marks eligibility; it joins the defaults of the
    models that may use it and span both kinds of row. Any `squares` join the N-bridge's
    defaults. What is `constant` within a level of `by` leaves every formula.
    """

    roles: Roles
    written: dict[str, list[Written]]
    modelled: dict[str, tuple[Node, ...]]
    crossed: dict[str, tuple[Term, ...]]
    indicator: Node | None
    constant: frozenset[str]
    squares: tuple[Term, ...] = ()

    @classmethod
    def of(
        cls,
        roles: Roles,
        written: dict[str, list[Written]],
        frame: ModelFrame,
        variables: Mapping[str, Variable],
        rule: Node | None,
        constant: frozenset[str],
    ) -> Formulas:
        atoms, names = roles.atoms(*roles.terms), roles.variables(*roles.terms)
        forms = forms_of(atoms, frame)
        modelled = {name: tuple(f for f in forms if name in f.variables) for name in names}
        return cls(
            roles,
            written,
            modelled | {k: (v.scale.node,) for k, v in variables.items() if v.scale is not None},
            {role: crossed_terms(terms, frame) for role, terms in roles.terms.items()},
            rule and call_node("I", rule),
            constant,
        )

    def modelled_atoms(self, *roles: str) -> list[Node]:
        names = self.roles.variables(*roles)
        return list(dict.fromkeys(atom for name in names for atom in self.modelled[name]))

    def automatic(self, model: str, eligible_only: bool) -> list[Term]:
        """The default terms that no role holds."""
        spec = MODELS[model]
        terms: list[Term] = []
        if self.indicator is not None and not eligible_only and set(A) <= set(spec.roles):
            terms.append((self.indicator,))
        for sides in spec.crossed:
            left, right = ([term for role in side for term in self.crossed[role]] for side in sides)
            terms += [a + b for a in left for b in right]
        return terms + list(self.squares if _NA in spec.crossed else ())

    def default(self, model: str, eligible_only: bool) -> Terms:
        main = self.roles.main_effects(*MODELS[model].roles)
        return Terms.of(main + self.automatic(model, eligible_only))

    def terms(self, model: str, eligible_only: bool = False) -> Terms:
        default = (
            self.terms("group_ay") if model == "standard" else self.default(model, eligible_only)
        )
        return self._expand(self.written[model][0], default) if model in self.written else default

    def _expand(self, written: Written, default: Terms) -> Terms:
        return without_constants(expand(written.right, default), self.constant)

    def chosen(self, model: str, eligible_only: bool) -> Terms:
        """The model's terms without the default interactions, but with any that the user wrote."""
        full = self.terms(model, eligible_only)
        if not MODELS[model].crossed:
            return full
        added = [k for k in self.automatic(model, eligible_only) if k == (self.indicator,)]
        plain = Terms.of(self.roles.main_effects(*MODELS[model].roles) + added)
        if model in self.written:
            plain = self._expand(self.written[model][0], plain)
        wanted = set(map(frozenset, plain.terms))
        return Terms(tuple(t for t in full.terms if frozenset(t) in wanted), full.intercept)

    def chain(
        self, model: str, eligible_only: bool, variables: Mapping[str, Variable]
    ) -> list[tuple[str, Terms]]:
        """A density's variables in order, each with its terms given the earlier ones."""
        written = self.written.get(model, [])
        order = [w.variable for w in written if w.variable is not None]
        default = self.default(model, eligible_only)
        links: list[tuple[str, Terms]] = []
        for i, name in enumerate(order or self.roles.variables(MODELS[model].response)):
            if name not in variables or variables[name].follows:
                continue
            earlier_terms = [(a,) for earlier, _ in links for a in self._alone(variables[earlier])]
            if order:
                links.append((name, self._expand(written[i], default.plus(earlier_terms))))
            else:
                links.append((name, self.terms(model, eligible_only).plus(earlier_terms)))
        return links

    def _alone(self, variable: Variable) -> list[Node]:
        """The forms that are known once it is drawn, or else its column."""
        own = [a for a in self.modelled[variable.name] if variable.scale or not a.variables[1:]]
        return own or [column_node(variable.name, "densities")]

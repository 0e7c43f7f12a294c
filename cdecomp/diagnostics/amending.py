"""Write the arguments of decompose() that add terms, keeping what the user already gave."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from ..formula.bases import is_basis
from ..formula.nodes import Node, column_node
from ..formula.syntax import parse_sides
from ..formula.terms import Term, Terms, expand, term_text, term_variables
from ..study.forms import forms_of
from ..study.formulas import DENSITIES, MODELS, ODDS, REGRESSIONS, Written
from ..study.revising import Arguments, revised
from ..study.roles import Z
from ..study.study import Study


def appended(study: Study, added: Mapping[str, Sequence[str]]) -> Arguments:
    """Add some text to each of these models' formulas."""

    def texts(model: str) -> list[str]:
        parts: Sequence[Written | None] = study.formulas.written.get(model) or [None]
        return [" + ".join([w.right.text if w else ".", *added[model]]) for w in parts]

    return _arguments(study, {model: texts(model) for model in added})


def with_terms(study: Study, new: Sequence[Term], used: Collection[str]) -> Arguments:
    """A term of one role of covariates joins it. Any other joins the `used` regressions."""
    roles, found = study.roles, Arguments()
    homes = {term: {roles.role_of(name) for name in term_variables(term)} for term in new}
    for role, own in roles.stated.items():
        joining = [term for term in new if homes[term] == {role} != {Z}]
        terms = [next((n for n in joining if supersedes(study, n, t)), t) for t in own.terms]
        if (wanted := Terms.of([*terms, *joining])) != own:
            found[role] = str(wanted)
    study, texts = revised(study, found), {}
    for model, spec in MODELS.items():
        written, regression = study.formulas.written.get(model, []), model in REGRESSIONS
        wanted_here = [
            term
            for term in new
            if homes[term] <= set(spec.roles)
            and (model in used if regression and model != "censoring" else is_basis(term[0]))
        ]
        if wanted_here and (written or (regression and model != "censoring")) and not written[1:]:
            right = written[0].right if written else None
            only_curves = not regression or model == "censoring"
            if text := _rewritten(study, model, right, wanted_here, only_curves):
                texts[model] = [text]
    return found | _arguments(study, texts)


def bends(study: Study, atom: Node, line: Node) -> bool:
    """Say whether it is that line, or a curve of it alone."""
    if atom == line or atom.variables != line.variables or study.frame[atom].labelled:
        return atom == line
    return len(forms_of([line, atom], study.frame)) == 1


def supersedes(study: Study, new: Term, old: Term) -> bool:
    """A curve or a factor takes the place of its line, and of a simpler curve."""

    def covers(atom: Node, other: Node) -> bool:
        return atom == other or (
            (is_basis(atom) or atom.value == "factor") and bends(study, other, atom.args[0])
        )

    same = len(new) == len(old) and set(new) != set(old)
    return same and all(any(covers(atom, other) for atom in new) for other in old)


def _rewritten(
    study: Study, model: str, right: Node | None, new: Sequence[Term], only_curves: bool
) -> str:
    """Nothing, if it needs no change. With `only_curves`, a term only ever replaces another."""
    default = study.formulas.default(model, False)

    def terms_of(text: str) -> tuple[Term, ...]:
        return expand(parse_sides(text, model, study.frame.columns)[1], default).terms

    def is_old(term: Term) -> bool:
        return any(supersedes(study, each, term) for each in new)

    parts = [("+", right.text if right else ".")]
    if right and right.kind == "chain" and right.labels[0] in "+-":
        parts = list(zip(("+", *right.labels), (arg.text for arg in right.args), strict=True))
    before = terms_of(right.text if right else ".")
    if only_curves:
        new = [each for each in new if any(supersedes(study, each, term) for term in before)]
    parts = [p for p in parts if p[0] == "-" or not all(map(is_old, terms_of(p[1]) or [()]))]
    left = terms_of("1" + "".join(f" {sign} {text}" for sign, text in parts))
    parts += [("-", term_text(term)) for term in left if is_old(term)]
    parts += [("+", term_text(term)) for term in new if set(term) not in map(set, left)]
    text = " ".join(f"{sign} {text}" for sign, text in parts).removeprefix("+ ")
    return text if text != (right.text if right else ".") else ""


def _arguments(study: Study, rights: Mapping[str, Sequence[str]]) -> Arguments:
    """`rights` has a right-hand side for each link of a model."""
    written = study.formulas.written

    def formula(model: str) -> str | list[str]:
        own = rights.get(model) or [each.right.text for each in written[model]]
        names = [each.variable for each in written.get(model, ())] or [None]
        lefts = [f"{column_node(name, model).text} " if name else "" for name in names]
        texts = [f"{left}~ {right}" for left, right in zip(lefts, own, strict=True)]
        return texts if texts[1:] else texts[0]

    found: Arguments = {model: formula(model) for model in rights if model in REGRESSIONS}
    for name, models in (("odds", ODDS), ("densities", DENSITIES)):
        if any(model in models for model in rights):
            found[name] = {m: formula(m) for m in models if m in rights or m in written}
    return found

"""Record an imbalance, with the terms that might mend it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

from ..formula.syntax import parse_sides
from ..formula.terms import expand, term_text, term_variables
from ..study.formulas import DENSITIES, MODELS, ODDS, WITHOUT_Z
from ..study.roles import A, Z
from ..study.study import Study
from .balance import Imbalance
from .features import Column, Feature, is_continuous, phrase
from .findings import Finding, purpose_of

Added = dict[str, list[str]]


def imbalance_finding(
    study: Study, imbalance: Imbalance, used: Collection[str], learned: bool = False
) -> Finding:
    """`used` names the models of the estimates."""
    target, feature, difference, beyond_noise, flagged = imbalance
    added = joined(_additions(study, imbalance, each, used, learned) for each in flagged)
    source = study.outcomes[target.outcome].source if target.outcome else None
    facts = {"difference": difference, "noise": not beyond_noise, "feature": feature}
    return Finding(
        "density check" if target.values is None else "balance",
        target.weight if target.values is None else purpose_of(target.models),
        phrase(study, feature),
        target.place.source.named(study).sample,
        abs(difference),
        facts=facts | {"added": added, "models": target.models, "outcome": source},
    )


def joined(parts: Iterable[Mapping[str, Sequence[str]]]) -> Added:
    found: Added = {}
    for model, terms in (item for part in parts for item in part.items()):
        found[model] = list(dict.fromkeys([*found.get(model, ()), *terms]))
    return found


def _additions(
    study: Study, imbalance: Imbalance, feature: Feature, used: Collection[str], learned: bool
) -> Added:
    target = imbalance.target
    models = [model for model in target.models if _may_use(model, feature)]
    if any(model in ODDS for model in models):
        # Weights are ratios of odds whose errors partly cancel, so all must gain a term together.
        models += [m for m in ODDS if m in used and m not in models and _may_use(m, feature)]
    added = {m: _terms(study, m, feature, learned) for m in models}
    # What lacks Z must also cancel from the odds that these are divided with.
    for rich, poor in WITHOUT_Z.items():
        if rich in used and poor in used:
            shared = [t for t in (*added.get(poor, ()), *added.get(rich, ())) if Z not in t[1]]
            added |= {model: [*added.get(model, ()), *shared] for model in (rich, poor)}
    found = {
        m: [":".join(t) for t, _ in own if not _has(study, m, t, learned)]
        for m, own in added.items()
    }
    return {model: terms for model, terms in found.items() if terms}


def curves_and_products(study: Study, density: str) -> Added:
    """For a density that fails although no one term shows why."""
    atoms = study.formulas.modelled_atoms(*A)
    terms = [[f"I({atom.text}^2)"] for atom in atoms if is_continuous(study, atom)]
    terms += [[a.text, b.text] for j, b in enumerate(atoms) for a in atoms[:j]]
    wanted = [":".join(term) for term in terms if not _has(study, density, term, False)]
    return {density: wanted} if wanted else {}


def handed_on(study: Study, added: Added, used: Collection[str]) -> Added:
    """Predictions that are averaged over a density bend as it does, so their regressions must."""
    texts = [text for model, own in added.items() if model in DENSITIES for text in own]
    parsed = (parse_sides(text, "a density", study.frame.columns)[1] for text in texts)
    terms = [term for each in parsed for term in expand(each).terms]
    later = {
        model: [
            term_text(term)
            for term in terms
            if set(term_variables(term)) <= set(study.roles.variables(*MODELS[model].roles))
            and not _has(study, model, [atom.text for atom in term], False)
        ]
        for model in ("kappa", "eta")
        if model in used
    }
    return {model: own for model, own in joined([added, later]).items() if own}


def _may_use(model: str, feature: Feature) -> bool:
    spec = MODELS[model]
    return {column.role for column in feature} <= {*spec.roles, spec.response}


def _has(study: Study, model: str, term: Sequence[str], learned: bool) -> bool:
    own = (study.formulas.chosen if learned else study.formulas.terms)(model, False)
    return set(term) in ({atom.text for atom in each} for each in own.terms)


def _terms(
    study: Study, model: str, feature: Feature, learned: bool
) -> list[tuple[list[str], set[str]]]:
    """The terms for a feature, each with its roles. If the model has it, they bend it."""
    # A density's own variable is its response, not one of its terms.
    columns = [column for column in feature if column.role != MODELS[model].response]
    if not columns:
        return []
    own, roles = [column.term for column in columns], {column.role for column in columns}
    if not _has(study, model, own, learned):
        lower = [([c.term], {c.role}) for c in columns if c.squared]
        return [(own, roles), *lower, ([c.atom.text for c in columns], roles)]
    bent = [([_bent(c)], {c.role}) for c in columns if is_continuous(study, c.atom)]
    if len(bent) == 1 < len(columns):
        bent.append(
            ([_bent(c) if is_continuous(study, c.atom) else c.term for c in columns], roles)
        )
    return bent


def _bent(column: Column) -> str:
    return f"I({column.atom.text}^{3 if column.squared else 2})"

"""Record an imbalance, with an argument to paste that addresses it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..study.formulas import DENSITIES, MODELS, ODDS, WITHOUT_Z, Written, argument_for
from ..study.roles import A, Z
from ..study.study import Study
from .balance import Imbalance
from .features import Column, is_continuous, label
from .findings import Finding
from .usage import Usage


def imbalance_finding(study: Study, imbalance: Imbalance, remedy: str) -> Finding:
    target, feature, difference, beyond_noise = imbalance
    whole = target.values is not None and not target.component
    facts = {
        "difference": difference,
        "noise": not beyond_noise,
        "target": target.target.named(study),
    }
    return Finding(
        "density check" if target.values is None else "balance",
        target.weight if whole else target.models[0],
        label(study, feature),
        str(target.place.named(study)),
        abs(difference),
        remedy,
        facts | {"from": target.models if whole else ()},
    )


def advice(study: Study, usage: Usage, imbalance: Imbalance) -> str:
    target, feature, *_ = imbalance
    models = [model for model in target.models if _may_use(model, imbalance)]
    if any(model in ODDS for model in models):
        # Weights are ratios of odds whose errors partly cancel, so all must gain a term together.
        models += [
            m
            for m in reversed(ODDS)
            if usage.needs(m) and m not in models and _may_use(m, imbalance)
        ]
    added = {m: terms for m in models if (terms := _terms(study, m, imbalance))}
    # A square that comes with a product must also cancel from the odds that these are divided with.
    squares = {c.term for c in feature if c.squared and c.role != Z}
    shared = squares.intersection(term for m in added if m in WITHOUT_Z for term in added[m])
    for model in [WITHOUT_Z[m] for m in added if m in WITHOUT_Z and usage.needs(WITHOUT_Z[m])]:
        for each in (model, *(m for m in WITHOUT_Z if WITHOUT_Z[m] == model and usage.needs(m))):
            if new := sorted(shared - set(added.get(each, ()))):
                added[each] = [*added.get(each, ()), *new]
    if added:
        homes = " and ".join(map(argument_for, added))
        return f"Try adding `{next(iter(added.values()))[0]}` to {homes}: {arguments(study, added)}"
    if all(model in DENSITIES and usage.needs(model) for model in target.models):
        return "Try a bridge, which needs no density: strategy='n-bridge'"
    return (
        f"Try coarser categories of `{feature[0].atom.text}`, or do without weights: variant='sr'"
    )


def spline_advice(study: Study, density: str) -> str:
    """For a density that fails although no one term shows why."""
    atoms = study.formulas.modelled_atoms(*A)
    terms = [f"I({atom.text}^2)" for atom in atoms if is_continuous(study, atom)]
    terms.append(f"({' + '.join(atom.text for atom in atoms)})^2")
    if not atoms:
        return "Try a bridge, which needs no density: strategy='n-bridge'"
    return (
        f"Try squares and products in {argument_for(density)}: {arguments(study, {density: terms})}"
    )


def _may_use(model: str, imbalance: Imbalance) -> bool:
    spec = MODELS[model]
    return {column.role for column in imbalance.feature} <= {*spec.roles, spec.response}


def _terms(study: Study, model: str, imbalance: Imbalance) -> list[str]:
    """The terms that a model lacks for this feature, the feature's own first."""
    # A density's own variable is its response, not one of its terms.
    columns = [column for column in imbalance.feature if column.role != MODELS[model].response]
    if not columns:
        return []
    # A default interaction may have been shrunk, which writing it out prevents.
    chosen = study.formulas.chosen(model, imbalance.target.place.eligible).terms
    present = [{atom.text for atom in term} for term in chosen]
    wanted = [[column.term for column in columns]]
    if len(columns) > 1 and any(column.squared for column in columns):
        wanted += [[c.term] for c in columns if c.squared] + [[c.atom.text for c in columns]]
    if set(wanted[0]) in present:
        wanted = [[_bent(study, column) for column in columns]]
    return [":".join(term) for term in wanted if set(term) not in present]


def _bent(study: Study, column: Column) -> str:
    if not is_continuous(study, column.atom):
        return column.term
    return f"I({column.atom.text}^{3 if column.squared else 2})"


def arguments(study: Study, added: Mapping[str, Sequence[str]]) -> str:
    """Write the arguments of decompose() that add terms, keeping what the user already gave."""
    written = study.formulas.written

    def formula(model: str) -> str | list[str]:
        parts: Sequence[Written | None] = written.get(model) or [None]
        texts = [
            f"{w.variable or '' if w else ''} ~ "
            + " + ".join([w.right.text if w else ".", *added.get(model, ())])
            for w in parts
        ]
        return texts if len(texts) > 1 else texts[0].strip()

    texts = [f"{m}={formula(m)!r}" for m in added if m not in ODDS and m not in DENSITIES]
    for name, models in (("odds", ODDS), ("densities", DENSITIES)):
        if any(model in models for model in added):
            kept = [model for model in models if model in added or model in written]
            texts.append(f"{name}={ {model: formula(model) for model in kept}!r}")
    return ", ".join(texts)

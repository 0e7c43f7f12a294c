"""Why a weight fails where no added term mends it, in terms of the variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..errors import prose
from ..formula.nodes import Node
from ..formula.values import Array
from ..study.roles import A, N
from ..study.study import Study
from .features import Column, Feature, is_continuous, phrase
from .findings import Finding

# The share of a variable's variance that nearly fixes it, and the correlation that is worth naming.
_FIXED, _TIED = 0.5, 0.3
_RARE, _LONG_TAIL = 30, 0.5


def cause_of(study: Study, found: Finding) -> Finding:
    """Of one symptom that no cause in the overlap explains."""
    feature: Feature = found.facts.get("feature", ())
    if found.model == "loss":
        facts = {"outcome": _lost_alike(study, found.facts.get("outcome"))}
        return Finding("loss", term=phrase(study, feature[:1], plain=True), facts=facts)
    return (
        paired(study, found)
        or _tail(study, feature)
        or _rare(study, feature)
        or Finding("unlike", term=found.term or _furthest(study))
    )


def _lost_alike(study: Study, source: str | None) -> str:
    """Name the outcomes that the same rows lack, unless that is all of them."""
    known = {each.source: each.known(study.responses) for each in study.outcomes.values()}
    alike = [f"`{k}`" for k in known if source and np.array_equal(known[k], known[source])]
    return prose(alike) if len(alike) < len(known) else ""


def paired(study: Study, found: Finding) -> Finding | None:
    """The N-bridge pairs any N with any A, which makes impossible people if A nearly fixes N."""
    if not any(model.startswith("n_bridge") for model in found.facts.get("models", ())):
        return None
    rows, allowables = study.group == 1, study.formulas.modelled_atoms(*A)
    columns = {atom: _columns(study, atom)[:, rows] for atom in allowables}
    involved = {column.atom for column in found.facts.get("feature", ())}
    shares = [
        (_explained(np.vstack([*columns.values()]), _columns(study, atom)[:, rows]), atom)
        for atom in study.formulas.modelled_atoms(N) * bool(columns)
    ]
    share, atom = max(shares, key=lambda pair: pair[0], default=(0, None))
    if atom is None or share < _FIXED:
        return None
    by = max(columns, key=lambda k: _explained(columns[k], _columns(study, atom)[:, rows]))
    if involved and involved.isdisjoint([atom, by]):
        return None
    return Finding("paired", term=_name(atom), facts={"by": _name(by), "share": share})


def leading(study: Study, roles: Sequence[str], rows: Array, values: Array) -> str:
    """The variable that best foretells some rows' values, if any does so well."""
    shares: Mapping[Node, float] = {
        atom: _explained(_columns(study, atom)[:, rows], values[None])
        for atom in study.formulas.modelled_atoms(*roles)
    }
    best = max(shares, key=shares.__getitem__, default=None)
    return _name(best) if best and shares[best] > _TIED**2 else ""


def _name(atom: Node) -> str:
    return " and ".join(f"`{name}`" for name in atom.variables)


def _columns(study: Study, atom: Node) -> Array:
    """A number is taken by its ranks, so that no outlier decides."""
    value = study.frame[atom]
    if value.labelled:
        return 1.0 * (value.values == np.arange(len(value.levels))[:, None])
    return pd.DataFrame(value.values).rank(pct=True).to_numpy().T


def _explained(x: Array, y: Array) -> float:
    """The share of the variance of y's columns, in all, that those of x explain beyond chance."""
    x, y = (each - each.mean(axis=1, keepdims=True) for each in (x, y))
    coef, _, rank, _ = np.linalg.lstsq(x.T, y.T)
    total, count = np.sum(y**2), y.shape[1] - 1
    left = np.sum((y - coef.T @ x) ** 2) * count / max(count - rank, 1)
    return float(1 - left / total) if total > 0 else 0.0


def _tail(study: Study, feature: Feature) -> Finding | None:
    for column in (each for each in feature if is_continuous(study, each.atom)):
        values = study.frame[column.atom].values
        squares = np.sort(((values - values.mean()) ** (1 + column.squared)) ** 2)
        if squares[-max(3, study.rows // 200) :].sum() > _LONG_TAIL * squares.sum():
            facts = {"median": np.median(values)}
            facts["value"] = values[np.argmax(np.abs(values - facts["median"]))]
            return Finding("outlying", term=f"`{column.atom.text}`", facts=facts)
    return None


def _rare(study: Study, feature: Feature) -> Finding | None:
    def count(column: Column, g: int) -> int:
        values, own = study.frame[column.atom].values, study.group == g
        marked = values == (values.max() if column.level is None else column.level)
        return round(min(study.people[own & marked].sum(), study.people[own & ~marked].sum()))

    discrete = (each for each in feature if not is_continuous(study, each.atom))
    found = [(count(each, g), g, _name(each.atom)) for each in discrete for g in (0, 1)]
    rows, g, name = min(found, default=(_RARE, 0, ""))
    sample = study.group_name(g)
    return Finding("rare", term=name, sample=sample, facts={"rows": rows}) if rows < _RARE else None


def _furthest(study: Study) -> str:
    everyone = np.ones(study.rows, dtype=bool)
    return leading(study, (N, *A), everyone, 1.0 * study.group) or "the covariates"

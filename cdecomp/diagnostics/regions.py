"""Find regions of the covariates in which the intervention is fixed, or nearly."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..formula.nodes import Node, column_node
from ..formula.values import Array, Vector
from ..study.roles import A, N, Z
from ..study.study import Study
from ..study.variables import combinations
from .features import is_continuous

_LEAST_SHARE = 0.02
_BY_CHANCE, _BEYOND_USUAL = 1e-6, 5
# One covariate is named rather than two, unless its region is less than this share of theirs.
_SIMPLER, _MOST_LEVELS = 0.8, 30


def eligibility_rule(study: Study) -> str | None:
    """Write the rule that leaves out the largest such region, if chance cannot explain it."""
    rows = np.flatnonzero(study.eligible)
    _, z = combinations([study.variables[name].values[rows] for name in study.roles.variables(Z)])
    group, found = study.group[rows], []
    for name in study.roles.variables(*A):
        for region, test in _regions(study.frame.columns[name].take(rows), z):
            size, inside = int(region.sum()), z[region]
            if size < _LEAST_SHARE * len(rows) or np.ptp(inside) or not np.ptp(group[region]):
                continue
            if np.mean(z == inside[0]) ** size < _BY_CHANCE and np.ptp(group[~region]):
                found.append((size, f"{column_node(name, 'eligible').text} {test}"))
    if not found:
        return None
    return max(found)[1] if study.rule is None else f"({study.rule.text}) & {max(found)[1]}"


def _regions(column: Vector, z: Array) -> Iterator[tuple[Array, str]]:
    """Each level of a factor, or each end of a number as far as Z stays as it is there."""
    values = column.values
    if column.labelled:
        for code in column.distinct():
            yield values == code, f"!= {column.label(code)!r}"
    elif not column.missing.any():
        for end, pick, sign in ((values.argmin(), np.min, ">="), (values.argmax(), np.max, "<=")):
            if (z != z[end]).any():
                edge = pick(values[z != z[end]])
                yield values < edge if sign == ">=" else values > edge, f"{sign} {float(edge)!r}"


def barred(
    study: Study, z: Array, masses: Array, least: float, ample: int, corners: bool
) -> tuple[Array, str]:
    """Find ends of a covariate at which the disadvantaged almost never have a level of Z.

    A smooth density misses such a threshold. `masses` is the target, with a row for each level and
    a column for each eligible disadvantaged row, and `z` numbers the study's rows by that level.
    A region needs weights above `least`, and has fewer rows than are `ample`. Also name the
    covariate with the largest. With `corners`, look within each level of other covariates too.
    """
    one, zero = (np.flatnonzero(study.eligible & (study.group == g)) for g in (1, 0))
    target, sampled = masses / masses.sum(), study.weights[one] / study.weights[one].sum()
    holds = z[one] == np.arange(len(masses))[:, None]
    found, widest = np.zeros(masses.shape, dtype=bool), (0.0, "")
    needed = np.maximum(
        least, _BEYOND_USUAL * target.sum(axis=1) / np.maximum(holds @ sampled, 1e-9)
    )
    amounts = holds * sampled, target, holds * study.people[one]
    one_row = 1 / study.people[one].sum()
    for atom, within, title in _scans(study, corners):
        values, kept = study.frame[atom].values, np.flatnonzero(within[one])
        k = kept[np.argsort(values[one[kept]])]
        for sign, order in ((1, k), (-1, k[::-1])):
            own = sign * values[one[order]]
            last = np.flatnonzero(np.diff(own, append=np.inf))
            have, want, count = (each[:, order].cumsum(axis=1)[:, last] for each in amounts)
            thin = (want > needed[:, None] * (have + one_row)) & (count < ample)
            for level in np.flatnonzero(thin.any(axis=1)):
                edge = own[last[np.flatnonzero(thin[level])[-1]]]
                region = within & (sign * values <= edge)
                inside, theirs = region[one], zero[region[zero]]
                share = target[level] @ inside
                # The advantaged may have the same threshold, which their density would blur.
                allowable = study.roles.role_of(atom.variables[0]) in A and theirs.size
                if not allowable or np.mean(z[theirs] == level) > share / (sampled @ inside) / 2:
                    found[level] |= inside
                    names = [f"`{atom.text}`"] * bool(inside.sum() < len(kept) or not title) + title
                    widest = max(widest, (share * _SIMPLER ** len(names), " and ".join(names)))
    return found, widest[1]


def _scans(study: Study, corners: bool) -> Iterator[tuple[Node, Array, list[str]]]:
    """A covariate to go along, the rows to keep to, and the covariate that picks those."""
    atoms = study.formulas.modelled_atoms(N, *A)
    lines = [atom for atom in atoms if is_continuous(study, atom)]
    yield from ((atom, np.ones(len(study.frame[atom].values), dtype=bool), []) for atom in lines)
    levels = {atom: study.frame[atom].distinct() for atom in atoms if corners and atom not in lines}
    marks = {
        atom: [study.frame[atom].values == level for level in own]
        for atom, own in levels.items()
        if len(own) <= _MOST_LEVELS
    }
    for stratum, own in marks.items():
        yield from ((atom, within, [f"`{stratum.text}`"]) for within in own for atom in lines)
    for a, b in itertools.combinations(marks, 2):
        cells = (first & second for first in marks[a] for second in marks[b])
        title = [f"`{a.text}`", f"`{b.text}`"]
        yield from ((a, cell, title) for cell in cells if cell.mean() > _LEAST_SHARE / 4)

"""Count where a sample has almost none of a target, which a smooth model can miss."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..engine.matrices import value_on
from ..engine.samples import Sample
from ..errors import prose
from ..formula.nodes import Node
from ..formula.values import Array
from ..study.roles import A, N, Z
from ..study.study import Study
from .boxes import BINS, Boxes, Supply
from .features import is_continuous

# A region is thin if it needs weights above this, and has fewer rows than are ample.
THIN, AMPLE = 20, 100
_BEYOND_USUAL, _FALSE_BOXES = 5, 0.1
# A region this unlikely is grave if it has this share of all that is wanted. So is one that is
# nearly empty, and that would move an estimate by 1.5 standard errors were the model off by an SD.
_SURE, _GRAVE_SHARE, _EMPTY, _GRAVE_MOVE = 1e-3, 0.15, 0.01, 1.5
# The standard errors by which a cell must fall short to start a quick search, or a thorough one.
_QUICK, _THOROUGH = 3.5, 2
# One covariate is named rather than two, unless its region is less than this share of theirs.
_SIMPLER = 0.8


Sides = dict[Node, Array]


class Region(NamedTuple):
    """The entries that each covariate admits, and the scanned rows and the share inside.

    A `grave` one matters even if its share of the whole target is small.
    """

    sides: Sides
    inside: Array
    share: float
    grave: bool


def named(regions: Sequence[Region]) -> str:
    """The covariates that mark out the largest."""
    widest = max(regions, key=lambda k: k.share * _SIMPLER ** len(k.sides), default=None)
    return prose(f"`{atom.text}`" for atom in widest.sides) if widest else ""


class Scan:
    """Of some `rows` of a study, or of its outside standard, along the covariates in `values`.

    Those may go on past the rows, with others that are only to be placed.
    """

    def __init__(
        self, study: Study, rows: Array, values: Mapping[Node, Array], thorough: bool
    ) -> None:
        self._study, self._rows, self._values, self._thorough = study, rows, values, thorough
        own = {atom: each[: len(rows)] for atom, each in values.items() if each.ndim == 1}
        self._lines = {k: np.argsort(v) for k, v in own.items() if is_continuous(study, k)}
        coded = ((atom, self._coded(atom)) for atom in own)
        self._codes = {atom: codes for atom, codes in coded if codes.any()}
        codes = np.array([each[: len(rows)] for each in self._codes.values()])
        self._boxes = Boxes(codes, [atom in self._lines for atom in self._codes])

    def regions(self, supply: Supply, smooth: Array, even: Array, kinds: Array) -> Iterator[Region]:
        """Each row's chance of holding is `smooth` by the model, and `even` were none needed.

        A cluster's rows count as fewer, in so far as they are alike in these `kinds`.
        """
        smooth, even = (np.clip(np.nan_to_num(each), 0, 0.99) for each in (smooth, even))
        # A flexible model can take up part of a barrier, so it counts only down to a floor.
        hazards = -supply.people * np.log1p(
            -np.array([np.maximum(smooth, even / _BEYOND_USUAL), even])
        )
        ends, whole = [(sides, 0.0) for sides in self._ends(supply)], supply.want.sum()
        for sides, tried in (*ends, *self._within(supply, smooth, even)):
            inside = np.all([each[: len(self._rows)] for each in sides.values()], axis=0)
            have, want, count = _amounts(supply) @ inside
            alike = design_effect(self._study, self._rows, kinds, inside)
            by_model, by_even = special.pdtr(count / alike, hazards @ inside / alike)
            moves = want > _GRAVE_MOVE * np.sqrt(whole * alike * supply.one_row)
            large = want > _GRAVE_SHARE * whole or (moves and have < _EMPTY * want)
            grave = large and by_even * max(tried, BINS) < _SURE
            thin = _is_thin(supply, have, want, count / alike, alike)
            if thin and (grave or by_model * tried < _FALSE_BOXES):
                yield Region(sides, inside, want, grave)

    def _coded(self, atom: Node) -> Array:
        values = self._values[atom]
        own = values[: len(self._rows)]
        if atom in self._lines:
            own = own[self._lines[atom][np.arange(BINS) * len(own) // BINS]]
        return np.searchsorted(np.unique(own)[1:], values, "right").astype(np.int16)

    def _ends(self, supply: Supply) -> Iterator[Sides]:
        """The longest thin run from each end of each number. These need not be beyond chance."""
        amounts = _amounts(supply)
        for atom, rising in self._lines.items():
            for sign in (1, -1):
                values, order = sign * self._values[atom], rising[::sign]
                thin = _is_thin(supply, *amounts[:, order].cumsum(axis=1))
                if (
                    edges := values[order][thin & (np.diff(values[order], append=np.inf) > 0)]
                ).size:
                    yield {atom: values <= edges[-1]}

    def _within(self, supply: Supply, smooth: Array, even: Array) -> Iterator[tuple[Sides, float]]:
        """Bands, corners and cells, each with the number like it that were tried."""
        boxes, atoms, gate = self._boxes, list(self._codes), _THOROUGH if self._thorough else _QUICK
        # Where the model has a barrier in it, nothing falls short of the model.
        modelled = supply.want @ (smooth < even / _BEYOND_USUAL) > _EMPTY * supply.want.sum()
        for lead in [smooth, even][: 1 + (self._thorough or modelled)] if atoms else ():
            for box in filter(None, boxes.scarce(supply, lead, gate)):
                sides = {atoms[j]: box[j][self._codes[atoms[j]]] for j in sorted(box)}
                yield sides, boxes.choices(box)


def design_effect(study: Study, rows: Array, values: Array, inside: Array | None = None) -> float:
    """How many rows count as one, of those `inside`, since a cluster's have like values."""
    if (replication := study.design.replication) is not None:
        # A donor study's rows are copies, and an outside standard then has none to scan.
        clusters = replication.clusters[
            rows if study.origin is None else study.origin.sources[rows]
        ]
    elif study.design.cluster:
        clusters = study.psu[rows]
    else:
        return 1
    errors, sizes = values - values.mean(), np.bincount(clusters)
    shared = np.sum(np.bincount(clusters, errors) ** 2) - errors @ errors
    tie = np.clip(shared / max((sizes @ sizes - len(rows)) * errors.var(), 1e-300), 0, 1)
    sizes = np.bincount(clusters, inside)
    return float(1 + tie * (sizes @ sizes / sizes.sum() - 1))


def _amounts(supply: Supply) -> Array:
    return np.array([supply.have, supply.want, supply.holds * supply.people])


def _is_thin(supply: Supply, have: Array, want: Array, count: Array, alike: float = 1) -> Array:
    """Even with one more row, or as many as are `alike`."""
    return (supply.least * want > have + alike * supply.one_row) & (count < AMPLE)


def untreated(
    study: Study, levels: Sequence[Sequence[Array]], thorough: bool
) -> Iterator[tuple[int, Region]]:
    """Where the eligible disadvantaged almost never have one of these levels of Z, and which.

    A level comes as the study's rows that have it, and each eligible disadvantaged row's share of
    the target at it, by the advantaged group's density and then by its own group's.
    """
    one, zero = (np.flatnonzero(study.eligible & (study.group == g)) for g in (1, 0))
    both, people = np.concatenate([one, zero]), study.people[one]
    values = {atom: study.frame[atom].values[both] for atom in study.formulas.modelled_atoms(N, *A)}
    scan, sampled = (
        Scan(study, one, values, thorough),
        study.weights[one] / study.weights[one].sum(),
    )
    for j, (has, want, fitted) in enumerate(levels):
        usual = max(has[one] @ sampled, 1e-9) / max(want.sum(), 1e-9)
        least = min(1 / THIN, usual / _BEYOND_USUAL)
        supply = Supply(has[one] * sampled, want, least, 1 / people.sum(), people, has[one])
        for each in scan.regions(supply, fitted / sampled, usual * want / sampled, has[one]):
            # The advantaged may have the same barrier, which their density would blur.
            fair = (k for k in each.sides if study.roles.role_of(k.variables[0]) in A)
            theirs = study.weights[zero] * np.all([each.sides[k][len(one) :] for k in fair], axis=0)
            if has[zero] @ theirs >= theirs.sum() * each.share / (sampled @ each.inside) / 2:
                yield j, each


def unfollowed(study: Study, rows: Array, known: Array) -> list[Region]:
    """Where almost none of some rows have a `known` outcome."""
    atoms, people = study.formulas.modelled_atoms(Z, N, *A), study.people[rows]
    scan = Scan(study, rows, {atom: study.frame[atom].values[rows] for atom in atoms}, True)
    want = study.weights[rows] / study.weights[rows].sum()
    usual = np.full(len(rows), known @ want)
    least = min(1 / THIN, usual[0] / _BEYOND_USUAL)
    supply = Supply(known * want, want, least, 1 / people.sum(), people, known)
    return list(scan.regions(supply, usual, usual, known))


def unmatched(
    study: Study,
    roles: Sequence[str],
    samples: Sequence[Sample],
    masses: Sequence[Array],
    ratios: Array,
) -> list[Region]:
    """Where a target has almost no counterpart in a sample.

    `samples` and `masses` are the target's and then the sample's, and `ratios` covers both.
    """
    rows = np.concatenate([each.rows for each in samples])
    holds, outside = np.arange(len(rows)) >= samples[0].size, len(study.weights) - study.rows
    people, groups = (np.append(k, np.ones(outside))[rows] for k in (study.people, study.group))
    sample, target = people @ holds, people @ ~holds
    shares = np.concatenate([each / each.sum() for each in masses])
    supply = Supply(shares * holds, shares * ~holds, 1 / THIN, 1 / sample, people, holds)
    smooth, even = (sample / (sample + target * each) for each in (ratios, np.ones(len(rows))))
    values = {
        atom: np.concatenate([value_on(study, atom, each).values for each in samples])
        for atom in study.formulas.modelled_atoms(*roles)
    }
    kinds = np.where(rows < study.rows, groups, 2)
    found = Scan(study, rows, values, thorough=True).regions(supply, smooth, even, kinds)
    return [each._replace(inside=each.inside[~holds]) for each in found]

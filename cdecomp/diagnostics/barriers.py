"""Count where a sample has almost none of a target, which a smooth model can miss."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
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
from .boxes import BINS, Box, Boxes, Supply
from .features import is_continuous
from .slopes import normal_scores, slope

# A region is thin if it needs weights above this, and has fewer rows than are ample.
THIN, AMPLE = 20, 100
_BEYOND_USUAL, _FALSE_BOXES = 5, 0.1
# Regions this unlikely are grave if one has this share of all that is wanted, or if the empty ones
# would move an estimate by a standard error were the model there off by a standard deviation.
_SURE, _GRAVE_SHARE, _EMPTY = 1e-3, 0.15, 0.01
# Each term of a score counts as so many choices.
_PER_TERM = 20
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
    grave: bool = False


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

    def regions(
        self,
        supply: Supply,
        chances: tuple[Array, Array],
        kinds: Array,
        keep: Callable[[Region], bool] = lambda _: True,
    ) -> list[Region]:
        """`chances` are each row's of holding, by the model and were there nothing to model.

        A cluster's rows are worth fewer, in so far as they are alike in these `kinds`. The caller
        may say whether to `keep` a region.
        """
        smooth, even = (np.clip(np.nan_to_num(each), 0, 0.99) for each in chances)
        # A flexible model can take up part of a barrier, so it is believed only down to a floor.
        floored = np.maximum(smooth, even / _BEYOND_USUAL)
        hazards, whole = (
            -supply.people * np.log1p(-np.array([floored, even])),
            supply.want.sum(),
        )
        found, sharp = [], np.zeros(len(even), dtype=bool)
        # An end need not be beyond chance, unless only what the model misses is sought.
        ends = BINS * np.array_equal(smooth, even)
        for sides, tried in (*self._ends(supply, ends), *self._within(supply, smooth, even)):
            inside = np.all([each[: len(even)] for each in sides.values()], axis=0)
            have, want, count = _amounts(supply) @ inside
            alike = design_effect(self._study, self._rows, kinds, inside)
            tails = special.pdtr(count / alike, hazards @ inside / alike)
            below_floor, real = tails * max(tried, BINS) < _SURE
            region = Region(sides, inside, want, real and want > _GRAVE_SHARE * whole)
            # The thin tail of a number that the model foresees is no barrier.
            tapers = any(atom in self._lines for atom in sides)
            sure = have < _EMPTY * want and (below_floor if tapers else real)
            beyond = sure or region.grave or tails[0] * tried < _FALSE_BOXES
            if beyond and _is_thin(supply, have, want, count / alike, alike) and keep(region):
                sharp |= inside & sure
                error = np.sqrt(whole * alike * supply.one_row)
                found.append(region._replace(grave=region.grave or supply.want @ sharp > error))
        return found

    def _coded(self, atom: Node) -> Array:
        values = self._values[atom]
        own = values[: len(self._rows)]
        if atom in self._lines:
            own = own[self._lines[atom][np.arange(BINS) * len(own) // BINS]]
        return np.searchsorted(np.unique(own)[1:], values, "right").astype(np.int16)

    def _ends(self, supply: Supply, tried: float) -> Iterator[tuple[Sides, float]]:
        for atom, rising in self._lines.items():
            for sign in (1, -1):
                for side in _thin_end(supply, sign * self._values[atom], rising[::sign]):
                    yield {atom: side}, tried

    def _within(self, supply: Supply, smooth: Array, even: Array) -> Iterator[tuple[Sides, float]]:
        """Boxes and the ends of scores, each with the number like it that were tried."""
        boxes, gate = self._boxes, _THOROUGH if self._thorough else _QUICK
        yield from map(self._sides, boxes.bands(supply))
        # Where the model has a barrier in it, nothing falls short of the model.
        modelled = supply.want @ (smooth < even / _BEYOND_USUAL) > _EMPTY * supply.want.sum()
        both = (self._thorough or modelled) and not np.array_equal(smooth, even)
        for lead in [smooth, even][: 1 + both] if self._codes else ():
            for j, (start, box) in enumerate(boxes.scarce(supply, lead, gate)):
                if box:
                    yield self._sides(box)
                if j == 0 and len(self._lines) > 1:
                    yield from self._sloping(supply, boxes.inside(start))

    def _sides(self, box: Box) -> tuple[Sides, float]:
        codes = enumerate(self._codes.items())
        return {atom: box[j][own] for j, (atom, own) in codes if j in box}, self._boxes.choices(box)

    @cached_property
    def _scores(self) -> dict[Node, Array]:
        """Of the numbers, and of any factors with two levels."""
        plain = (k for k, own in self._codes.items() if k in self._lines or own.max() == 1)
        return {atom: normal_scores(self._values[atom], len(self._rows)) for atom in plain}

    def _sloping(self, supply: Supply, start: Array) -> Iterator[tuple[Sides, float]]:
        x, size = np.array([*self._scores.values()]), len(start)
        coef = slope(x[:, :size], supply.have, supply.want, start)
        atoms, score = list(itertools.compress(self._scores, coef)), -coef[coef != 0] @ x[coef != 0]
        for side in _thin_end(supply, score, np.argsort(score[:size])) if atoms[1:] else ():
            yield (
                dict.fromkeys(atoms, side),
                special.comb(len(x), len(atoms)) * _PER_TERM ** len(atoms),
            )


def _thin_end(supply: Supply, values: Array, rising: Array) -> Iterator[Array]:
    """The longest thin run from the least value, and the longest that is nearly empty."""
    have, want, count = _amounts(supply)[:, rising].cumsum(axis=1)
    thin = _is_thin(supply, have, want, count) & (np.diff(values[rising], append=np.inf) > 0)
    edges = (values[rising][each][-1:] for each in (thin, thin & (have < _EMPTY * want)))
    return (values <= edge for edge in np.union1d(*edges))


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
    study: Study, levels: Sequence[Sequence[Array]], thorough: bool, dose: bool
) -> Iterator[tuple[int, Region]]:
    """Where the eligible disadvantaged almost never have one of these levels of Z, and which.

    A level comes as the study's rows that have it, and each eligible disadvantaged row's share of
    the target at it, by the advantaged group's density and then by its own group's. The tails of a
    `dose` thin out fast wherever its mean shifts, so only what that density misses counts.
    """
    one, zero = (np.flatnonzero(study.eligible & (study.group == g)) for g in (1, 0))
    both, people = np.concatenate([one, zero]), study.people[one]
    values = {atom: study.frame[atom].values[both] for atom in study.formulas.modelled_atoms(N, *A)}
    scan, sampled = (
        Scan(study, one, values, thorough),
        study.weights[one] / study.weights[one].sum(),
    )

    def is_theirs_alone(has: Array, region: Region) -> bool:
        """The advantaged may have the same barrier, which their density would blur."""
        fair = (k for k in region.sides if study.roles.role_of(k.variables[0]) in A)
        theirs = study.weights[zero] * np.all([region.sides[k][len(one) :] for k in fair], axis=0)
        return bool(
            has[zero] @ theirs >= theirs.sum() * region.share / (sampled @ region.inside) / 2
        )

    for j, (has, want, fitted) in enumerate(levels):
        usual = max(has[one] @ sampled, 1e-9) / max(want.sum(), 1e-9)
        least = min(1 / THIN, usual / _BEYOND_USUAL)
        supply = Supply(has[one] * sampled, want, least, 1 / people.sum(), people, has[one])
        chances = fitted / sampled, (fitted if dose else usual * want) / sampled
        for each in scan.regions(supply, chances, has[one], partial(is_theirs_alone, has)):
            yield j, each


def unfollowed(study: Study, rows: Array, known: Array, want: Array) -> list[Region]:
    """Where almost none of some rows have a `known` outcome. `want` is each one's share."""
    atoms, people = study.formulas.modelled_atoms(Z, N, *A), study.people[rows]
    scan = Scan(study, rows, {atom: study.frame[atom].values[rows] for atom in atoms}, True)
    usual = np.full(len(rows), known @ want)
    least = min(1 / THIN, usual[0] / _BEYOND_USUAL)
    supply = Supply(known * want, want, least, 1 / people.sum(), people, known)
    return scan.regions(supply, (usual, usual), known)


def unmatched(
    study: Study,
    roles: Sequence[str],
    samples: Sequence[Sample],
    masses: Sequence[Array],
    ratios: Array,
) -> list[Region]:
    """Where a target has almost no counterpart in a sample, though the model expects some.

    `samples` and `masses` are the target's and then the sample's, and `ratios` covers both.
    """
    rows = np.concatenate([each.rows for each in samples])
    holds, outside = np.arange(len(rows)) >= samples[0].size, len(study.weights) - study.rows
    people, groups = (np.append(k, np.ones(outside))[rows] for k in (study.people, study.group))
    sample, target = people @ holds, people @ ~holds
    shares = np.concatenate([each / each.sum() for each in masses])
    supply = Supply(shares * holds, shares * ~holds, 1 / THIN, 1 / sample, people, holds)
    smooth = sample / (sample + target * ratios)
    values = {
        atom: np.concatenate([value_on(study, atom, each).values for each in samples])
        for atom in study.formulas.modelled_atoms(*roles)
    }
    kinds = np.where(rows < study.rows, groups, 2)
    found = Scan(study, rows, values, thorough=True).regions(supply, (smooth, smooth), kinds)
    return [each._replace(inside=each.inside[~holds]) for each in found]

"""Count where a sample has almost none of a target, which a smooth model can miss."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..errors import prose
from ..formula.nodes import Node
from ..formula.values import Array
from ..study.roles import A, N
from ..study.study import Study
from .boxes import BINS, Boxes, Supply
from .features import is_continuous

# A region is thin if it needs weights above this, and has fewer rows than are ample.
THIN, AMPLE = 20, 100
_BEYOND_USUAL, _FALSE_BOXES = 5, 0.1
# The standard errors by which a cell must fall short to start a quick search, or a thorough one.
_QUICK, _THOROUGH = 3.5, 2
# One covariate is named rather than two, unless its region is less than this share of theirs.
_SIMPLER = 0.8


class Region(NamedTuple):
    """The study's rows that each covariate admits, and the scanned rows and the share inside."""

    sides: dict[Node, Array]
    inside: Array
    share: float


def named(regions: Sequence[Region]) -> str:
    """The covariates that mark out the largest."""
    widest = max(regions, key=lambda k: k.share * _SIMPLER ** len(k.sides), default=None)
    return prose(f"`{atom.text}`" for atom in widest.sides) if widest else ""


class Scan:
    """Of some `rows` of a study, along the covariates of some `roles`."""

    def __init__(self, study: Study, rows: Array, roles: Sequence[str], thorough: bool) -> None:
        self._study, self.rows, self._thorough = study, rows, thorough
        atoms = study.formulas.modelled_atoms(*roles)
        self._codes = {k: own for k in atoms if (own := self._coded(k)) is not None}
        self._lines = {
            k: np.argsort(study.frame[k].values[rows]) for k in atoms if is_continuous(study, k)
        }
        codes = np.array([own[rows] for own in self._codes.values()], dtype=np.uint8)
        self._boxes = Boxes(codes, [k in self._lines for k in self._codes])

    def regions(self, supply: Supply, smooth: Array, even: Array) -> Iterator[Region]:
        """Each row's chance of holding is `smooth` by the model, and `even` were none needed."""
        within = self._within(supply, smooth, even) if self._codes else ()
        for sides in (*self._ends(supply), *within):
            inside = np.all([each[self.rows] for each in sides.values()], axis=0)
            yield Region(sides, inside, float(supply.want @ inside))

    def _coded(self, atom: Node) -> Array | None:
        values = self._study.frame[atom].values
        if values.ndim > 1:
            return None
        own = np.sort(values[self.rows])
        if is_continuous(self._study, atom):
            own = own[np.arange(BINS) * len(own) // BINS]
        edges = np.unique(own)[1:]
        return np.searchsorted(edges, values, "right") if 0 < len(edges) < BINS else None

    def _ends(self, supply: Supply) -> Iterator[dict[Node, Array]]:
        """The longest thin run from each end of each number."""
        amounts = _amounts(supply)
        for atom, rising in self._lines.items():
            for sign in (1, -1):
                values, order = sign * self._study.frame[atom].values, rising[::sign]
                own = values[self.rows[order]]
                thin = _is_thin(supply, *amounts[:, order].cumsum(axis=1))
                if (edges := own[thin & (np.diff(own, append=np.inf) > 0)]).size:
                    yield {atom: values <= edges[-1]}

    def _within(self, supply: Supply, smooth: Array, even: Array) -> Iterator[dict[Node, Array]]:
        """Bands, corners and cells. So many are tried that each must be beyond chance."""
        smooth, even = (np.clip(np.nan_to_num(each), 0, 0.99) for each in (smooth, even))
        boxes, atoms = self._boxes, list(self._codes)
        found = [*boxes.scarce(supply, smooth, _THOROUGH if self._thorough else _QUICK)]
        found += boxes.scarce(supply, even, _THOROUGH) if self._thorough else ()
        # A flexible model can take up part of a barrier, so it counts only down to a floor.
        hazards = -supply.people * np.log1p(-np.maximum(smooth, even / _BEYOND_USUAL))
        for box in filter(None, found):
            inside = boxes.inside(box)
            have, want, count = _amounts(supply) @ inside
            chance = special.pdtr(count, hazards @ inside) * np.exp(boxes.choices(box))
            if _is_thin(supply, have, want, count) and chance < _FALSE_BOXES:
                yield {atoms[j]: box[j][self._codes[atoms[j]]] for j in sorted(box)}


def _amounts(supply: Supply) -> Array:
    return np.array([supply.have, supply.want, supply.holds * supply.people])


def _is_thin(supply: Supply, have: Array, want: Array, count: Array) -> Array:
    """Even with one more row."""
    return (supply.least * want > have + supply.one_row) & (count < AMPLE)


def positivity_scan(study: Study, thorough: bool) -> Scan:
    return Scan(study, np.flatnonzero(study.eligible & (study.group == 1)), (N, *A), thorough)


def untreated(study: Study, scan: Scan, has: Array, want: Array, fitted: Array) -> Iterator[Region]:
    """Where the eligible disadvantaged almost never have a level of Z.

    `has` marks the study's rows at that level. `want` is each scanned row's share of the target at
    it, and `fitted` that share by the group's own density.
    """
    holds, people = has[scan.rows], study.people[scan.rows]
    sampled = study.weights[scan.rows] / study.weights[scan.rows].sum()
    usual = max(holds @ sampled, 1e-9) / max(want.sum(), 1e-9)
    least = min(1 / THIN, usual / _BEYOND_USUAL)
    supply = Supply(holds * sampled, want, least, 1 / people.sum(), people, holds)
    advantaged = np.flatnonzero(study.eligible & (study.group == 0))
    for each in scan.regions(supply, fitted / sampled, usual * want / sampled):
        # The advantaged may have the same barrier, which their density would blur.
        fair = (v for k, v in each.sides.items() if study.roles.role_of(k.variables[0]) in A)
        theirs = functools.reduce(lambda rows, side: rows[side[rows]], fair, advantaged)
        if not theirs.size or has[theirs].mean() > each.share / (sampled @ each.inside) / 2:
            yield each


def unmatched(
    study: Study,
    roles: Sequence[str],
    rows: Sequence[Array],
    masses: Sequence[Array],
    ratios: Array,
) -> list[Region]:
    """Where a target has almost no counterpart in a sample.

    `rows` and `masses` are the target's and then the sample's, and `ratios` covers both.
    """
    both, (target, sample) = np.concatenate(rows), (study.people[each].sum() for each in rows)
    holds = np.arange(len(both)) >= len(rows[0])
    shares = np.concatenate([each / each.sum() for each in masses])
    supply = Supply(
        shares * holds, shares * ~holds, 1 / THIN, 1 / sample, study.people[both], holds
    )
    smooth, even = (sample / (sample + target * each) for each in (ratios, np.ones(len(both))))
    found = Scan(study, both, roles, thorough=True).regions(supply, smooth, even)
    return [each._replace(inside=each.inside[~holds]) for each in found]

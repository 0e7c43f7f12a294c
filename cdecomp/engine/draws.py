"""Evenly spread draws, so that a few copies of each row leave little to the seed."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy import special

from ..formula.matrix import code
from ..formula.terms import Terms
from ..formula.values import Array
from ..study.roles import A, Z
from ..study.study import Study
from .matrices import dense
from .samples import Place, Sample

_GOLDEN = (math.sqrt(5) - 1) / 2
_TAIL_STRETCH = 1.5


def default_draws(rows: int, place: Place) -> int:
    """Choose the copies of each row; benchmarks/seeds.py measures what is left to the seed.

    Draws from a density come in mirrored pairs, and leave almost nothing. The Z-bridge leaves
    the most, and has few columns that vary.
    """
    draws = int(np.clip(round(1400 / math.sqrt(rows)), 3, 40))
    if place.density is not None:
        return 2 * max(draws // 4, 2)
    return 2 * draws if place.replaced == Z else draws


class Dependence:
    """The one direction in which a role depends most on the allowables, within some rows.

    The noise that draws add to an estimate comes from such dependence. Sorting rows and donors
    along it, and pairing them on a lattice, cancels the largest part.
    """

    def __init__(self, study: Study, role: str, rows: Array) -> None:
        self._study = study
        allowables = self._columns(A, rows)
        own = self._columns((role,) if len(allowables) else A, rows)
        for columns in (own, allowables):
            columns -= columns.mean(axis=1, keepdims=True)
        left, right = _whitener(own), _whitener(allowables)
        self._direction = np.zeros(len(allowables))
        if left.size and right.size:
            u, _, vt = np.linalg.svd(left @ (own @ allowables.T) @ right.T)
            score = u[:, 0] @ left @ own
            # Fix the sign from the data, so that the coding of a factor does not change a draw.
            sign = math.copysign(math.sqrt(len(rows)), (score**2 * score).sum())
            self.score, self._direction = np.round(sign * score, 7), sign * vt[0] @ right
        else:
            self.score = self._most_varied(role, rows)

    def _columns(self, roles: tuple[str, ...], rows: Array) -> Array:
        terms = Terms.of(self._study.roles.main_effects(*roles))
        return dense(self._study, code(terms, self._study.frame, roles[0])[1:], Sample(rows))

    def _most_varied(self, role: str, rows: Array) -> Array:
        """With no allowables, rank by the variable that has the most values."""
        frame, atoms = self._study.frame, self._study.formulas.modelled_atoms(role)
        columns = [frame[atom] for atom in atoms]
        counts = [len(pd.unique(column.values[rows])) for column in columns]
        if max(counts, default=1) == 1:
            return np.zeros(len(rows))
        column = columns[int(np.argmax(counts))]
        _, first, codes = np.unique(column.values[rows], return_index=True, return_inverse=True)
        # Categories go by first appearance, which does not depend on their coding.
        return first[codes] if column.labelled or len(first) < 3 else codes

    def allowable_score(self, rows: Array) -> Array:
        return np.round(self._direction @ self._columns(A, rows), 7)


def _whitener(columns: Array) -> Array:
    gram = columns @ columns.T
    spread = np.sqrt(np.diag(gram))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-9)
    values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
    firm = values > 1e-9
    return (vectors[:, firm] / np.sqrt(values[firm])).T * scale


def lattice_ranks(kept: Array, along: Array) -> Array:
    """Rank rows by bands of the role that they keep, then along the allowables."""
    count = len(kept)
    bands = np.searchsorted(np.sort(kept), kept) * round(count ** (1 / 3)) // count
    return np.argsort(np.lexsort((along, bands)))


def uniforms(
    ranks: Array, copies: int, variables: int, rng: np.random.Generator, mirrored: bool
) -> Array:
    """Draw uniforms, indexed by variable, copy and row.

    For each variable a row's copies fall one in each equal slice of (0, 1), and rows of
    neighbouring rank fall far apart within the slices. `mirrored` pairs each u with 1 - u.
    """
    if mirrored and copies % 2 == 0:
        half = uniforms(ranks, copies // 2, variables, rng, False) / 2
        flip = rng.random(half.shape) < 0.5
        half = np.where(flip, 1 - half, half)
        return np.concatenate([half, 1 - half], axis=1)
    strides = np.array([_GOLDEN, *np.sqrt(_primes(variables + 2)[3:])])[:variables]
    offsets = (rng.random(variables)[:, None] + strides[:, None] * ranks) % 1
    slices = np.tile(np.arange(copies)[:, None], (variables, 1, len(ranks)))
    slices[1:] = rng.permuted(slices[1:], axis=1)
    return np.clip((slices + offsets[:, None, :]) / copies, 1e-12, 1 - 1e-12)


def slice_edges(copies: int) -> Array:
    """Cut (0, 1) into a slice for each copy, finer in the tails, where weights are large.

    A copy's share of its source row is the width of its slice.
    """
    return special.ndtr(_TAIL_STRETCH * special.ndtri(np.linspace(0, 1, copies + 1)))


def _primes(count: int) -> list[int]:
    found, candidate = [2], 3
    while len(found) < count:
        if all(candidate % prime for prime in found):
            found.append(candidate)
        candidate += 2
    return found

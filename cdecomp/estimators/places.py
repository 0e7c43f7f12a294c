"""The samples that models are fitted to and predicted on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..formula.values import Array, Vector
from ..study.roles import N, Z
from ..study.study import GROUP_NAMES, Study


class Artificial(NamedTuple):
    """Copies of group `source`, with `role` replaced from a density or from the other group."""

    source: int
    role: str
    density: str | None


ARTIFICIAL = {
    "z-model": Artificial(1, Z, "lambda_z"),
    "n-model": Artificial(0, N, "lambda_n"),
    "z-bridge": Artificial(1, Z, None),
    "n-bridge": Artificial(0, N, None),
    # The density diagnostics' samples.
    "z-check": Artificial(0, Z, "lambda_z"),
    "n-check": Artificial(1, N, "lambda_n"),
}


class Place(NamedTuple):
    """A sample by name, perhaps narrowed to eligible rows or to rows with an outcome."""

    sample: str
    eligible: bool = False
    observed: str | None = None

    def __str__(self) -> str:
        return self.sample + ", eligible" * self.eligible + ", with outcome" * bool(self.observed)

    @property
    def whole(self) -> Place:
        return Place(self.sample)

    @property
    def source(self) -> Place:
        """The real rows that this sample copies."""
        kind = ARTIFICIAL.get(self.sample)
        return self if kind is None else self._replace(sample=GROUP_NAMES[kind.source])


GROUPS = (Place(GROUP_NAMES[0]), Place(GROUP_NAMES[1]))
ZERO, ONE = GROUPS
STANDARD = Place("standard")


@dataclass(frozen=True, eq=False)
class Sample:
    """`copies` copies of `rows`, one whole copy after another, with some columns replaced.

    `pool` holds those columns. Each copy takes the entry that `picks` gives, or without `picks`
    an entry of its own. `within` locates a narrowed sample in the whole one.
    """

    rows: Array
    copies: int = 1
    pool: dict[str, Vector] = field(default_factory=dict)
    picks: Array | None = None
    within: Array | None = None

    @property
    def size(self) -> int:
        return len(self.rows) * self.copies

    @property
    def pool_size(self) -> int:
        return len(next(iter(self.pool.values())).values)

    def spread(self, values: Array) -> Array:
        """Give each copy its source row's entry of a column of the study."""
        picked = values[self.rows]
        return picked if self.copies == 1 else np.concatenate([picked] * self.copies)

    def picked(self, pooled: Vector) -> Vector:
        """Give each copy its entry of a column of the pool."""
        return pooled if self.picks is None else pooled.take(self.picks)

    def narrowed(self, keep: Array) -> Sample:
        """Keep the copies of the study's rows that are marked."""
        within = np.flatnonzero(self.spread(keep))
        rows = self.rows[keep[self.rows]]
        if self.picks is not None:
            return Sample(rows, self.copies, self.pool, self.picks[within], within)
        pool = {name: column.take(within) for name, column in self.pool.items()}
        return Sample(rows, self.copies, pool, None, within)


def real_sample(study: Study, name: str) -> Sample:
    if name in GROUP_NAMES:
        return Sample(np.flatnonzero(study.group == GROUP_NAMES.index(name)))
    external = study.population.external
    return Sample(np.flatnonzero(study.in_standard), 1, external.columns if external else {})

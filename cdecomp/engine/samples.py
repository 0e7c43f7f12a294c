"""The samples that models are fitted to and predicted on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..data.groups import GROUP_NAMES
from ..formula.values import Array, Vector
from ..study.study import Study


class Place(NamedTuple):
    """Names a sample, perhaps narrowed to eligible rows or to rows with an outcome.

    It holds the rows of `group`. An artificial sample copies them with the role `replaced`, whose
    values come from `density` or, in a bridge, from the other group.
    """

    sample: str
    group: int | None
    replaced: str | None = None
    density: str | None = None
    eligible: bool = False
    observed: str | None = None

    def __str__(self) -> str:
        if self.observed:
            return f"{self.sample}, with outcome"
        return f"{self.sample}, eligible" if self.eligible else self.sample

    def named(self, study: Study) -> Place:
        """The same, to be shown under a study's own names for its groups."""
        real = self.group is not None and not self.artificial
        return self._replace(sample=study.group_name(self.group or 0)) if real else self

    @property
    def artificial(self) -> bool:
        return self.replaced is not None

    @property
    def whole(self) -> Place:
        return self._replace(eligible=False, observed=None)

    @property
    def source(self) -> Place:
        """The real rows that this sample copies."""
        if self.group is None:
            return self
        return GROUPS[self.group]._replace(eligible=self.eligible, observed=self.observed)


GROUPS = (Place(GROUP_NAMES[0], 0), Place(GROUP_NAMES[1], 1))
ZERO, ONE = GROUPS
STANDARD = Place("standard", None)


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


def real_sample(study: Study, place: Place) -> Sample:
    if place.group is not None:
        return Sample(np.flatnonzero(study.group == place.group))
    external = study.population.external
    return Sample(np.flatnonzero(study.in_standard), 1, external.columns if external else {})

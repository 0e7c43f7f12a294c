"""Which rows are analysed, and an account of every other one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import DataError, Notice, counted
from ..formula.evaluate import Evaluator, may_differ_in_missingness, missing_on_purpose
from ..formula.nodes import Node
from ..formula.values import Array
from .identity import Identity
from .source import SourceTable

UNKNOWN_SUBSET, UNKNOWN_LEVEL = "where the subset is unknown", "where the subgroup is unknown"
BLANK, OUTSIDE, OTHER_LEVELS = "blank in every column", "outside the subset", "in other subgroups"


@dataclass(frozen=True)
class Exclusion:
    """Rows left out for one reason. A row with several missing columns counts under each.

    `by_group` counts them by the code of their group.
    """

    rows: int
    reason: str
    by_column: tuple[tuple[str, int], ...] = ()
    asked_for: bool = True
    by_group: Mapping[float, int] = field(default_factory=dict)

    def __str__(self) -> str:
        columns = ", ".join(f"{name}: {count:,}" for name, count in self.by_column)
        return f"{counted(self.rows, 'row')} {self.reason}" + (f" ({columns})" if columns else "")


class RowFilter:
    """Narrows the rows one reason at a time, so that each row is counted once."""

    def __init__(self, table: SourceTable, group: str) -> None:
        self.table, self._name, self._group = table, group, table[group].values
        # For each column, its missing values by group, before any row was dropped for them.
        self.missing: dict[str, dict[float, int]] = {}
        self.kept = np.ones(table.rows, dtype=bool)
        self._unknown: dict[str, Array] = {}
        blank = table.blank
        self.exclusions = [Exclusion(blank, BLANK, (), False)] if blank else []

    def count(self, rows: Array) -> int:
        """The people in those of these rows that are still kept."""
        return round(self.table.people[rows & self.kept].sum())

    @property
    def total(self) -> int:
        return round(self.table.people.sum()) + self.table.blank

    def drop(self, rows: Array, reason: str) -> None:
        if count := self.count(rows):
            self.exclusions.append(
                Exclusion(count, reason, by_group=self._by_group(rows & self.kept))
            )
            self.kept &= ~rows

    def drop_missing(self, gaps: dict[str, Array], reason: str, policy: str) -> None:
        counts = [(name, self.count(rows)) for name, rows in gaps.items()]
        counts = [(name, count) for name, count in counts if count]
        if not counts:
            return
        rows = self.kept & np.any([gaps[name] for name, _ in counts], axis=0)
        exclusion = Exclusion(self.count(rows), reason, tuple(counts), False, self._by_group(rows))
        if policy == "raise":
            raise DataError(
                f"missing='raise', and the data has {exclusion}. Fill them in, or pass "
                "missing='impute', 'adjust' or 'drop'."
            )
        self.exclusions.append(exclusion)
        self.kept &= ~rows

    def count_missing(self, names: Iterable[str]) -> None:
        self.missing = {
            name: self._by_group(self.table[name].missing & self.kept) for name in names
        }

    def _by_group(self, rows: Array) -> dict[float, int]:
        rows = rows & ~np.isnan(self._group)
        codes, cells = np.unique(self._group[rows], return_inverse=True)
        counts = np.bincount(cells, self.table.people[rows]).round().astype(int)
        return dict(zip(codes.tolist(), counts.tolist(), strict=True))

    def apply_subset(self, subset: Node) -> None:
        inside = Evaluator().condition(subset, self.table, self.table.rows)
        if not (inside == 1).any():
            raise subset.error("no row meets this condition. Check its values.", DataError)
        self.drop(inside == 0, OUTSIDE)
        self._unknown = self._gaps_behind(np.isnan(inside), [subset])

    def apply_level(self, nodes: Sequence[Node], inside: Array, policy: str) -> None:
        """Keep one level of `by`. Rows that have none go first, and belong to no level's count."""
        self.drop_missing(self._gaps_behind(np.isnan(inside), nodes), UNKNOWN_LEVEL, policy)
        self.drop(inside == 0, OTHER_LEVELS)

    def _gaps_behind(self, unknown: Array, nodes: Sequence[Node]) -> dict[str, Array]:
        gaps = {k: unknown & self.table[k].missing for node in nodes for k in node.variables}
        rest = unknown & ~np.any(list(gaps.values()), axis=0)
        text = ", ".join(node.text for node in nodes)
        return gaps | {text: rest | gaps.get(text, False)}

    @property
    def wanted(self) -> Array:
        """The kept rows that are known to be in the subset."""
        return self.kept & ~np.any(list(self._unknown.values()), axis=0)

    def drop_unknown_subset(self, policy: str) -> None:
        self.drop_missing(self._unknown, UNKNOWN_SUBSET, policy)

    def gaps(self, atoms: Iterable[Node], always: Sequence[str]) -> dict[str, Array]:
        """Find the missing values by R's rule: a row is incomplete where one of its terms is NA."""
        found = {name: self.table[name].missing for name in always}
        rows = np.flatnonzero(self.kept)
        for atom in atoms:
            if not may_differ_in_missingness(atom):
                found.update({name: self.table[name].missing for name in atom.variables})
                continue
            columns = {name: self.table[name].take(rows) for name in atom.variables}
            value = Evaluator()(atom, columns)
            if value.per_row:
                found[atom.text] = np.zeros(self.table.rows, dtype=bool)
                found[atom.text][rows] = missing_on_purpose(atom, value, columns)
        return found

    def imputable(self, atoms: Sequence[Node], always: Sequence[str]) -> dict[str, Array]:
        """Mark, by column, the missing values that would otherwise cost a row."""
        needed = dict.fromkeys(always, self.kept)
        for atom in atoms:
            gaps = self.kept & np.any(list(self.gaps([atom], ()).values()), axis=0)
            absent = np.any([self.table[name].missing for name in atom.variables], axis=0)
            if (gaps & ~absent).any():
                raise atom.error(
                    "this marks values as missing, but only columns can be imputed. Make it a "
                    "column first.",
                    DataError,
                )
            needed |= {name: gaps | needed.get(name, False) for name in atom.variables}
        found = {name: rows & self.table[name].missing for name, rows in needed.items()}
        return {name: rows for name, rows in found.items() if rows.any()}

    def account(self) -> str:
        return "; ".join(map(str, self.exclusions)) or "none"

    def dropped(self, savable: int) -> str:
        """A warning about the rows that the user did not ask to leave out, if there are any.

        Imputation would keep the `savable`.
        """
        lost = [k for k in self.exclusions if not k.asked_for and k.reason != UNKNOWN_LEVEL]
        if not lost:
            return ""
        count, kept = sum(exclusion.rows for exclusion in lost), self.count(self.kept)
        which = "them" if savable == count else f"{savable:,} of them"
        advice = f" That can bias a disparity: missing='impute' keeps {which}." * bool(savable)
        if savable < count and any(self._name in dict(each.by_column) for each in lost):
            advice += " The group is never imputed."
        if any(each.reason == UNKNOWN_SUBSET for each in lost):
            advice += (
                " Gaps in a subset's variables can bias a disparity, and are never imputed here: "
                "complete them first, and pass the list of tables."
            )
        return (
            f"Dropped {count:,} of {count + kept:,} rows: {'; '.join(map(str, lost))}. "
            f"{kept:,} are analysed.{advice}"
        )


@dataclass(frozen=True)
class Account:
    """The user's rows: their index, why some were left out, and each column's gaps by group.

    `total` counts the people that they stand for. `notices` are warnings for the user. `policy`
    is the argument `missing`.
    """

    index: Any
    total: int
    subset: str | None
    exclusions: tuple[Exclusion, ...]
    missing: dict[str, dict[float, int]]
    imputed: dict[str, int]
    notices: tuple[Notice, ...]
    policy: str
    identity: Identity

"""Which rows are analysed, and an account of every other one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import DataError, counted
from ..formula.evaluate import Evaluator, may_differ_in_missingness, missing_on_purpose
from ..formula.nodes import Node
from ..formula.values import Array
from .source import SourceTable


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
        self.table, self._group = table, table[group].values
        # For each column, its missing values by group, before any row was dropped for them.
        self.missing: dict[str, dict[float, int]] = {}
        self.kept = np.ones(table.rows, dtype=bool)
        self._unknown: dict[str, Array] = {}
        blank = len(table.index) - table.rows
        self.exclusions = [Exclusion(blank, "blank in every column", (), False)] if blank else []

    def drop(self, rows: Array, reason: str) -> None:
        if count := int((rows & self.kept).sum()):
            self.exclusions.append(
                Exclusion(count, reason, by_group=self._by_group(rows & self.kept))
            )
            self.kept &= ~rows

    def drop_missing(self, gaps: dict[str, Array], reason: str, policy: str) -> None:
        counts = [(name, int((rows & self.kept).sum())) for name, rows in gaps.items()]
        counts = [(name, count) for name, count in counts if count]
        if not counts:
            return
        rows = self.kept & np.any([gaps[name] for name, _ in counts], axis=0)
        exclusion = Exclusion(int(rows.sum()), reason, tuple(counts), False, self._by_group(rows))
        if policy == "raise":
            raise DataError(
                f"missing='raise', and the data has {exclusion}. Fill them in, or pass "
                "missing='adjust' or missing='drop'."
            )
        self.exclusions.append(exclusion)
        self.kept &= ~rows

    def count_missing(self, names: Iterable[str]) -> None:
        self.missing = {
            name: self._by_group(self.table[name].missing & self.kept) for name in names
        }

    def _by_group(self, rows: Array) -> dict[float, int]:
        codes, counts = np.unique(self._group[rows & ~np.isnan(self._group)], return_counts=True)
        return dict(zip(codes.tolist(), counts.tolist(), strict=True))

    def apply_subset(self, subset: Node) -> None:
        inside = Evaluator().condition(subset, self.table, self.table.rows)
        if not (inside == 1).any():
            raise subset.error("no row meets this condition. Check its values.", DataError)
        self.drop(inside == 0, "outside the subset")
        unknown = np.isnan(inside)
        self._unknown = {name: unknown & self.table[name].missing for name in subset.variables}
        self._unknown[subset.text] = unknown & ~np.any(list(self._unknown.values()), axis=0)

    def drop_unknown_subset(self, policy: str) -> None:
        self.drop_missing(self._unknown, "where the subset is unknown", policy)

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

    def account(self) -> str:
        return "; ".join(map(str, self.exclusions)) or "none"

    def dropped(self) -> str:
        """A warning about the rows that the user did not ask to leave out, if there are any."""
        lost = [exclusion for exclusion in self.exclusions if not exclusion.asked_for]
        if not lost:
            return ""
        return (
            f"Dropped {sum(e.rows for e in lost):,} of {len(self.table.index):,} rows: "
            f"{'; '.join(map(str, lost))}. {int(self.kept.sum()):,} are analysed."
        )

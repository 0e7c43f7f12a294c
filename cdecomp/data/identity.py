"""Checksums that tell whether two analyses came from one table and design."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from ..formula.values import Array, Vector


class Identity(NamedTuple):
    """Of the table's `rows`, of each column that was read, and of the design.

    `dealt` lists any outcomes whose events are dealt among a cell's people.
    """

    rows: Hashable
    dealt: tuple[str, ...]
    columns: dict[str, int]
    design: Hashable

    def differs(self, other: Identity, design: bool = True) -> str:
        """Say how, if it does."""
        if self.dealt != other.dealt:
            return "a table of cells does not say which people had both outcomes"
        if self.rows != other.rows:
            return "their tables have different rows"
        shared = (name for name in self.columns if name in other.columns)
        if name := next((k for k in shared if self.columns[k] != other.columns[k]), None):
            return f"column `{name}` differs between their tables"
        return "their sampling designs differ" if design and self.design != other.design else ""


def checksum(values: Array) -> int:
    return zlib.crc32(np.where(np.isnan(values), np.inf, values + 0.0).data)


def checksums(columns: Mapping[str, Vector]) -> dict[str, int]:
    """The order of a factor's levels does not count."""

    def numbers(column: Vector) -> Array:
        if not column.labelled or column.coded == "numbers":
            return column.numerals() if column.labelled else column.values
        codes = [zlib.crc32(level.encode(errors="replace")) for level in column.levels]
        return np.array([*codes, np.nan])[np.where(column.missing, -1, column.values).astype(int)]

    return {name: checksum(numbers(column)) for name, column in columns.items()}

"""A collapsed table, each of whose rows stands for several people."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import DataError, listing
from ..formula.values import Array
from .design import read_weights
from .source import SourceTable

# Up to this many people are given a row each. Beyond it, a row stands for several.
MOST_ROWS = 500_000


def read_counts(table: SourceTable, name: str) -> Array:
    counts = read_weights(table, name, "counts")
    if (odd := counts[counts != np.floor(counts)]).size:
        raise DataError(
            f"counts: column `{name}` has the values {listing((f'{v:g}' for v in odd[:5]), 4)}, "
            "but counts are whole numbers of people. Pass sampling weights as weights=."
        )
    return counts


def expanded(table: SourceTable, counts: Array, breaks: Sequence[Array]) -> SourceTable:
    """Repeat each row. Its people differ in some outcome at each of the `breaks` in their order."""
    edges = np.sort(np.column_stack([0 * counts, *breaks, counts]))
    parts = np.diff(edges).ravel()
    cap = MOST_ROWS if parts.sum() <= MOST_ROWS else max(MOST_ROWS // int((parts > 0).sum()), 1)
    times = np.minimum(parts, cap).astype(np.intp)
    rows = np.repeat(np.arange(table.rows).repeat(len(breaks) + 1), times)
    people, places = (np.repeat(v, times) for v in (parts / np.maximum(times, 1), edges[:, :-1]))
    return table.repeated(rows, people, places, counts[rows])

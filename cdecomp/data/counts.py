"""A collapsed table, each of whose rows stands for several people."""

from __future__ import annotations

import numpy as np

from ..errors import DataError, listing
from .design import read_weights
from .source import SourceTable

# Up to this many people are given a row each. Beyond it, a row stands for several.
MOST_ROWS = 500_000


def expanded(table: SourceTable, name: str) -> SourceTable:
    counts = read_weights(table, name, "counts")
    if (odd := counts[counts != np.floor(counts)]).size:
        raise DataError(
            f"counts: column `{name}` has the values {listing((f'{v:g}' for v in odd[:5]), 4)}, "
            "but counts are whole numbers of people. Pass sampling weights as weights=."
        )
    cap = counts.max() if counts.sum() <= MOST_ROWS else max(MOST_ROWS // len(counts), 1)
    times = np.minimum(counts, cap).astype(np.intp)
    return table.repeated(times, np.repeat(counts / np.maximum(times, 1), times))

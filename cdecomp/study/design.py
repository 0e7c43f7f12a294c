"""The sampling design: weights, primary sampling units (PSUs) and strata."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, counted, listing, quoted
from ..formula.columns import factorize
from ..formula.values import Array
from .outcomes import check_finite
from .source import SourceTable


@dataclass(frozen=True)
class Design:
    """The PSUs and the columns that define them.

    `stratum` gives each PSU's stratum. The last `outside` PSUs are the rows of an external
    standard sample, which form a stratum of their own.
    """

    weights: str | None
    cluster: str | None
    strata: str | None
    stratum: Array
    outside: int = 0

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.weights, self.cluster, self.strata) if name is not None]

    @property
    def declared(self) -> bool:
        """Whether there is a design, in which rows outside the analysis still count."""
        return bool(self.columns)

    @property
    def psus(self) -> int:
        return len(self.stratum) - self.outside

    @cached_property
    def by_stratum(self) -> tuple[Array, Array]:
        """The PSUs in order of their strata, and how many each stratum has."""
        return np.argsort(self.stratum, kind="stable"), np.bincount(self.stratum)

    def with_outside_sample(self, rows: int) -> Design:
        added = np.full(rows, self.stratum.max() + 1)
        return replace(self, stratum=np.concatenate([self.stratum, added]), outside=rows)


def read_weights(table: SourceTable, name: str | None, argument: str = "weights") -> Array:
    if name is None:
        return np.ones(table.rows)
    column = table[name].trusted()
    if column.labelled:
        raise DataError(
            f"{argument}: column `{name}` holds labels ({quoted(column.levels, 4)}). "
            "Name a numeric column."
        )
    check_finite(name, column.values)
    if column.missing.any():
        raise DataError(
            f"{argument}: column `{name}` is missing in {counted(int(column.missing.sum()), 'row')}"
            f". Give a row that was not sampled a weight of zero: data[{name!r}].fillna(0)."
        )
    negative = column.values[column.values < 0]
    if negative.size:
        raise DataError(
            f"{argument}: column `{name}` is negative in {counted(negative.size, 'row')} "
            f"({listing((f'{v:g}' for v in np.unique(negative)[:5]), 4)}). "
            "Weights must be zero or more."
        )
    if not column.values.any():
        raise DataError(f"{argument}: column `{name}` is zero in every row. Name another column.")
    return column.values


def read_design(
    table: SourceTable,
    analysed: Array,
    weights: str | None,
    cluster: str | None,
    strata: str | None,
) -> tuple[Design, Array]:
    """Build the design, and give each row's PSU."""
    design = Design(weights, cluster, strata, np.zeros(int(analysed.sum()), dtype=np.intp))
    if not design.declared:
        return design, np.cumsum(analysed) - 1

    stratum, labels = np.zeros(table.rows, dtype=np.intp), [None]
    if strata is not None:
        stratum, labels = _identifiers(table, strata, "strata")
    psu = np.arange(table.rows)
    if cluster is not None:
        # Labels may repeat across strata, as with nest = TRUE in R's svydesign().
        within, _ = _identifiers(table, cluster, "cluster")
        psu, _ = pd.factorize(stratum * table.rows + within)
    psu_stratum = np.zeros(psu.max() + 1, dtype=np.intp)
    psu_stratum[psu] = stratum

    lonely = [labels[h] for h in np.flatnonzero(np.bincount(psu_stratum) == 1)]
    if lonely and strata is not None:
        raise DataError(
            f"strata: stratum {listing(lonely)} of `{strata}` has only one PSU, so its variance "
            "cannot be estimated. Merge it with a similar stratum. If you filtered the data, pass "
            "the whole sample and use subset= instead. Leaving out strata= is usually conservative."
        )
    return replace(design, stratum=psu_stratum), psu


def _identifiers(table: SourceTable, name: str, argument: str) -> tuple[Array, list[Any]]:
    codes, labels = factorize(name, table.series(name))
    texts = [label for label in labels if isinstance(label, str)]
    blank = [i for i, label in enumerate(labels) if isinstance(label, str) and not label.strip()]
    if gaps := int(np.isin(codes, [-1, *blank]).sum()):
        raise DataError(
            f"{argument}: column `{name}` is missing or blank in {counted(gaps, 'row')}. Every "
            "row needs its place in the design. Fill them in, or remove those rows."
        )
    if texts:
        # Case tells IDs apart, but not strata.
        keys = [str(label).strip() for label in labels]
        keys = [key.casefold() for key in keys] if argument == "strata" else keys
        spellings = Counter(keys)
        twins = [label for label, key in zip(labels, keys, strict=True) if spellings[key] > 1]
        if twins:
            raise DataError(
                f"{argument}: column `{name}` has labels that differ only by case, spaces or "
                f"type: {quoted(twins)}. Spell each one way."
            )
    return codes, labels

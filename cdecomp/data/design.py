"""The sampling design: weights, primary sampling units (PSUs) and strata."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import spelled
from ..errors import CdecompError, DataError, assignment, code_line, counted, listing, quoted
from ..formula.columns import factorize
from ..formula.values import READ_CODES, Array, Vector
from .replicates import Replication
from .source import SourceTable, check_finite


@dataclass(frozen=True)
class Design:
    """The PSUs and the columns that define them.

    `stratum` gives each PSU's stratum, and `people` how many identical PSUs it stands for. The
    last `outside` PSUs are the rows of an external standard sample, which form a stratum of their
    own. `unsampled` is each stratum's finite population correction, 1 - n / N.
    """

    weights: str | None
    cluster: str | None
    strata: str | None
    fpc: str | None
    counts: str | None
    stratum: Array
    people: Array
    unsampled: Array
    lonely: str = "fail"
    outside: int = 0
    replication: Replication | None = None

    @property
    def columns(self) -> list[str]:
        names = (self.weights, self.cluster, self.strata, self.fpc)
        return [name for name in names if name is not None]

    @property
    def declared(self) -> bool:
        """Whether there is a design, in which rows outside the analysis still count."""
        return bool(self.columns)

    @property
    def psus(self) -> int:
        return len(self.stratum) - self.outside

    @cached_property
    def sizes(self) -> Array:
        """The PSUs of each stratum."""
        return np.bincount(self.stratum, self.people)

    @cached_property
    def order(self) -> Array:
        """The PSUs in order of their strata."""
        return np.argsort(self.stratum, kind="stable")

    def with_outside_sample(self, rows: int) -> Design:
        if self.replication is not None:
            raise CdecompError(
                "The replicate weights cannot include the variance of an external standard "
                "sample. Pass Standard(frame, known=True) to treat it as fixed."
            )
        return replace(
            self,
            stratum=np.append(self.stratum, np.full(rows, len(self.unsampled))),
            people=np.append(self.people, np.ones(rows)),
            unsampled=np.append(self.unsampled, 1),
            outside=rows,
        )


def read_weights(
    table: SourceTable, name: str | None, argument: str = "weights", needed: Array | None = None
) -> Array:
    """A weight that is missing, and not `needed`, is zero."""
    if name is None:
        return np.ones(table.rows)
    column = table.numbers(name).trusted()
    if column.labelled:
        raise DataError(
            f"{argument}: column `{name}` holds labels ({quoted(column.levels, 4)}). "
            "Name a numeric column." + f" {READ_CODES}" * bool(column.coded)
        )
    check_finite(name, column.values)
    if needed is not None:
        column = Vector(np.where(column.missing & ~needed, 0, column.values))
    if column.missing.any():
        zero = "Give a row that was not sampled a weight of zero"
        advice = {
            "weights": f"{zero}:{assignment(name, '{}.fillna(0)')}",
            "standard": f"{zero}.",
        }.get(argument, "Fill them in.")
        raise DataError(
            f"{argument}: column `{name}` is missing in {counted(int(column.missing.sum()), 'row')}"
            f". {advice}"
        )
    negative = column.values[column.values < 0]
    if negative.size:
        raise DataError(
            f"{argument}: column `{name}` is negative in {counted(negative.size, 'row')} "
            f"({listing((f'{v:g}' for v in np.unique(negative)[:5]), 4)}). "
            "Each must be zero or more."
        )
    if not column.values.any():
        raise DataError(f"{argument}: column `{name}` is zero in every row. Name another column.")
    return column.values


def read_design(
    table: SourceTable,
    sampled: Array,
    analysed: Array,
    names: Mapping[str, str | None],
    lonely: str,
    replicated: bool,
) -> tuple[Design, Array]:
    """Build the design, and give each row's PSU. If none is declared, each `sampled` row is one.

    A row that lacks its place in the design, where the variance can do without it, has -1.
    """
    weights, cluster, strata, fpc = (names[k] for k in ("weights", "cluster", "strata", "fpc"))
    # Replicate weights carry the design, so no other row is needed.
    sampled = analysed if replicated else sampled
    people = table.people[sampled]
    stratum = np.zeros(len(people), dtype=np.intp)
    design = Design(
        weights, cluster, strata, fpc, names["counts"], stratum, people, np.ones(1), lonely
    )
    if replicated or not design.declared:
        return design, np.cumsum(sampled) - 1

    stratum, labels = np.zeros(table.rows, dtype=np.intp), [None]
    if strata is not None:
        stratum, labels = _identifiers(table, strata, "strata")
    within = np.arange(table.rows)
    if cluster is not None:
        within, _ = _identifiers(table, cluster, "cluster")
    placed = _placed(table, {"strata": stratum, "cluster": within}, analysed, names)
    found, stratum = np.unique(stratum[placed], return_inverse=True)
    labels, psu = [labels[h] for h in found], np.full(table.rows, -1)
    # Labels may repeat across strata, as with nest = TRUE in R's svydesign().
    psu[placed] = pd.factorize(stratum * table.rows + within[placed])[0]
    people = table.people[placed] if cluster is None else np.ones(psu.max() + 1)
    psu_stratum = np.zeros(len(people), dtype=np.intp)
    psu_stratum[psu[placed]] = stratum
    sizes, used = np.bincount(psu_stratum, people), np.bincount(stratum, analysed[placed]) > 0
    unsampled = np.ones(len(sizes))
    if fpc is not None:
        known = ~table[fpc].missing[placed]
        values = read_weights(table, fpc, "fpc", analysed)[placed][known]
        unsampled = _unsampled(fpc, values, stratum[known], sizes, labels)

    single = [labels[h] for h in np.flatnonzero((sizes == 1) & used & (unsampled > 0))]
    if single and strata is not None and lonely == "fail":
        raise DataError(
            f"strata: stratum {listing(single)} of `{strata}` has only one PSU, so its variance "
            "cannot be estimated. Merge it with a similar stratum, or pass "
            "Control(lonely_psu='adjust'). If you filtered the data, pass the whole sample and "
            "use subset= instead."
        )
    return replace(design, stratum=psu_stratum, people=people, unsampled=unsampled), psu


def _placed(
    table: SourceTable, codes: Mapping[str, Array], analysed: Array, names: Mapping[str, str | None]
) -> Array:
    """Find the rows that have their stratum and cluster, and refuse if another is needed.

    One that is not analysed matters only as a sampled PSU, in a stratum or a finite population.
    """
    stratum, weights = codes["strata"], names["weights"]
    sampled = table[weights].numbers() > 0 if weights else True
    beside = (stratum < 0) | np.isin(stratum, stratum[analysed])
    needed = analysed | (sampled & beside & bool(names["strata"] or names["fpc"]))
    for argument, own in codes.items():
        if (gaps := needed & (own < 0)).any():
            why = "Every row needs its place in the design. Fill them in, or remove those rows"
            if not (gaps & analysed).any():
                why = (
                    "They are not analysed, but the variance counts every sampled PSU. Fill them "
                    "in. If they were not sampled, remove them"
                )
            column = table.series(str(names[argument]))[gaps]
            blanks, shown = column.dropna().unique().tolist(), f"data[{column.name!r}]"
            test = f"{shown}.notna()" + f" & ~{shown}.isin({blanks!r})" * bool(blanks)
            raise DataError(
                f"{argument}: column `{names[argument]}` is missing or blank in "
                f"{counted(len(column), 'row')}. {why}:{code_line(f'data = data[{test}]')}"
            )
    return (stratum >= 0) & (codes["cluster"] >= 0)


def _unsampled(name: str, values: Array, stratum: Array, sizes: Array, labels: list[Any]) -> Array:
    """Read each stratum's population size in PSUs, or its sampled fraction."""
    # A stratum that has no value is not analysed, so any will do.
    own = np.ones(len(sizes)) if values.max() <= 1 else sizes.copy()
    own[stratum] = values
    fractions = own if values.max() <= 1 else sizes / np.maximum(own, 1e-300)
    faults = {
        "varies within it": np.bincount(stratum, ~np.isclose(values, own[stratum], 1e-9, 0)) > 0,
        "is zero, or below the number of PSUs sampled": (fractions <= 0) | (fractions > 1 + 1e-9),
    }
    for fault, strata in faults.items():
        if strata.any():
            h = int(np.argmax(strata))
            where = "the sample" if labels[h] is None else f"stratum {labels[h]}"
            raise DataError(
                f"fpc: in {where}, which has {counted(int(sizes[h]), 'PSU')}, `{name}` {fault} "
                f"({listing((f'{v:g}' for v in np.unique(values[stratum == h])), 4)}). Give each "
                "stratum's population size in PSUs throughout, or its sampled fraction throughout."
            )
    return np.where(fractions < 1 - 1e-7, 1 - fractions, 0)


def _stored(label: Any) -> Any:
    """Bytes that are not UTF-8 still tell units apart."""
    return label if "\ufffd" in str(text := spelled(label)) else text


def _identifiers(table: SourceTable, name: str, argument: str) -> tuple[Array, list[Any]]:
    codes, labels = factorize(name, table.series(name))
    if any(isinstance(label, str | bytes) for label in labels):
        # One name may be stored in two ways, as after stacking files.
        merged, labels = factorize(name, pd.Series([_stored(k) for k in labels], dtype=object))
        codes = np.append(merged, -1)[codes]
    texts = [label for label in labels if isinstance(label, str)]
    blank = [i for i, v in enumerate(labels) if isinstance(v, str | bytes) and not v.strip()]
    codes = np.where(np.isin(codes, blank), -1, codes)
    if texts:
        # Case tells IDs apart, but not strata.
        keys = [str(label).strip() for label in labels]
        keys = [key.casefold() for key in keys] if argument == "strata" else keys
        spellings = Counter(keys)
        twins = [
            label for label, key in zip(labels, keys, strict=True) if key and spellings[key] > 1
        ]
        if twins:
            raise DataError(
                f"{argument}: column `{name}` has labels that differ only by case, spaces or "
                f"type: {quoted(twins)}. Spell each one way."
            )
    return codes, labels

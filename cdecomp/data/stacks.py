"""Notice imputations that are stacked in one table, and say how to split them."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd

from ..errors import InferenceWarning, MissingDataWarning, Notice, code_line
from ..formula.values import Array
from .source import SourceTable

_NUMBERING = re.compile(r"x?\.imp|imp|_mi_m|_mj|_?imputation_?|implicate", re.I)


def stacked_imputations(table: SourceTable, rows: Array) -> Iterator[Notice]:
    """Warn of the column by which mice, Stata, SAS or SPSS numbers its imputations."""
    for name in table:
        if _NUMBERING.fullmatch(name):
            count, numbers = table.series(name)[rows].nunique(), table.series(name).value_counts()
            # A column with a plain name may be a flag, so its values must be equally frequent too.
            flag = name.isalpha() and (
                numbers.nunique() > 1 or (name.lower() == "imp" and count < 3)
            )
            if count > 1 and not flag and (completed := _completed(table, name, count)):
                tables = f"data.groupby({name!r}) if int(number) > 0"
                message = (
                    f"`{name}` has {count} values, so the data look like stacked imputations, and "
                    "the intervals are too narrow. Pass a list of the completed tables:"
                    + code_line(f"data = [{completed} for number, table in {tables}]")
                )
                yield message, InferenceWarning


def _completed(table: SourceTable, name: str, count: int) -> str:
    """Stata's mlong repeats only the incomplete rows, so the others come from the original.

    One table that was put together so is no stack.
    """
    number = pd.to_numeric(table.series(name).astype(object), errors="coerce").to_numpy()
    original, last = number == 0, number == number.max()
    if name != "_mi_m" or original.sum() in (0, last.sum()):
        return "table"
    gaps = {column: table.series(column).isna().to_numpy() for column in table.unique_names}
    filled = [k for k, each in gaps.items() if each[original].any() and not each[last].any()]
    if count == 2 and not filled:
        return ""
    whole = f"data[data['_mi_m'] == 0].dropna(subset={filled!r})"
    if "_mi_id" in table:
        whole = "data[(data['_mi_m'] == 0) & ~data['_mi_id'].isin(table['_mi_id'])]"
    return f"pd.concat([{whole}, table])"


def lacks_complete_rows(table: SourceTable) -> Iterator[Notice]:
    """One imputation of Stata's mlong, taken alone, skips the IDs of those who had no gaps."""
    if "_mi_m" not in table or (table.series("_mi_m").astype(str).str[0] == "0").any():
        return
    ids = pd.Index(table.series("_mi_id") if "_mi_id" in table else table.index)
    if ids.dtype.kind in "iuf" and (span := ids.max() - ids.min() + 1) > 1.1 * len(ids):
        message = (
            f"The table has {len(ids):,} rows, but its IDs span {span:,.0f}, and none has "
            "`_mi_m` = 0. In Stata's mlong style those are only the people with missing values. "
            "Pass the stacked file once, for the line that splits it. If the table is whole, "
            "drop `_mi_m`."
        )
        yield message, MissingDataWarning

"""Read a pandas, polars or Arrow table one column at a time, so that unused ones do no harm."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from ..errors import CdecompError, DataError, code_line
from ..formula.values import Array


class PandasFrame:
    def __init__(self, table: Any) -> None:
        self.table, self.headings, self.index = table, list(table.columns), table.index.copy()
        self._types = list(table.dtypes)

    def column(self, j: int) -> pd.Series:
        return self.table.iloc[:, j]

    def is_numeric(self, j: int) -> bool:
        return bool(pd.api.types.is_numeric_dtype(self._types[j]))

    def empty(self, j: int, rows: Array) -> Array:
        """Say which of these rows have nothing in a column."""
        column = self.column(j).iloc[rows]
        gaps = column.isna().to_numpy(dtype=bool)
        if self.is_numeric(j):
            return gaps
        return gaps | np.array([isinstance(v, str | bytes) and not v.strip() for v in column])


class PolarsFrame(PandasFrame):
    """polars' own conversion needs pyarrow."""

    def __init__(self, table: Any) -> None:
        self.table, self.headings, self.index = table, table.columns, pd.RangeIndex(len(table))

    def column(self, j: int) -> pd.Series:
        polars, column = sys.modules["polars"], self.table.to_series(j)
        dtype = column.dtype
        if (dtype.is_integer() or dtype.is_float()) and "128" not in str(dtype):
            return pd.Series(column.to_numpy())
        # Python cannot hold every date. As text, a date still serves as a label or gets its error.
        values = pd.Series(
            (column.cast(str) if dtype in (polars.Date, polars.Datetime) else column).to_list(),
            dtype=object,
        )
        if dtype == polars.Enum:
            return pd.Series(pd.Categorical(values, list(dtype.categories), ordered=True))
        return values.astype("category") if dtype == polars.Categorical else values

    def is_numeric(self, j: int) -> bool:
        return bool(self.table.to_series(j).dtype.is_numeric())

    def empty(self, j: int, rows: Array) -> Array:
        column = self.table.to_series(j)
        if column.dtype.is_float() or str(column.dtype).startswith(("String", "Cat", "Enum")):
            return super().empty(j, rows)
        return np.asarray(column.is_null().to_numpy()[rows])


class ArrowFrame(PandasFrame):
    def __init__(self, table: Any) -> None:
        self.table, self.index = table, pd.RangeIndex(table.num_rows)
        self._places = list(range(table.num_columns))
        # A table made from pandas remembers its index.
        with contextlib.suppress(Exception):
            stored = [
                c for c in table.schema.pandas_metadata["index_columns"] if isinstance(c, str)
            ]
            index = table.select(stored).to_pandas().index
            if len(index) == table.num_rows:
                self.index = index
                self._places = [j for j in self._places if table.schema.names[j] not in stored]
        self.headings = [table.schema.names[j] for j in self._places]

    def column(self, j: int) -> pd.Series:
        types, column = sys.modules["pyarrow"].types, self.table.column(self._places[j])
        if types.is_date(column.type) or types.is_timestamp(column.type):
            column = column.cast("string")
        elif types.is_dictionary(column.type) and types.is_unsigned_integer(column.type.index_type):
            kind = sys.modules["pyarrow"].dictionary(
                "int64", column.type.value_type, column.type.ordered
            )
            column = column.cast(kind)
        return column.to_pandas()

    def is_numeric(self, j: int) -> bool:
        types, kind = sys.modules["pyarrow"].types, self.table.schema.types[self._places[j]]
        return bool(types.is_integer(kind) or types.is_floating(kind))

    def empty(self, j: int, rows: Array) -> Array:
        column = self.table.column(self._places[j])
        if self.is_numeric(j) or "string" in str(column.type).partition("<item")[0]:
            return super().empty(j, rows)
        return np.asarray(column.is_null())[rows]


def _is(value: Any, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, c) for c in classes))


def is_table(value: Any) -> bool:
    if isinstance(value, pd.DataFrame) or _is(value, "pyarrow", "Table", "RecordBatch"):
        return True
    return isinstance(nw.from_native(value, pass_through=True), nw.DataFrame | nw.LazyFrame)


def open_frame(data: Any, argument: str) -> PandasFrame:
    if isinstance(data, pd.DataFrame):
        if isinstance(data.columns, pd.MultiIndex):
            raise DataError(f"{argument} has several rows of column names. Flatten them to one.")
        return PandasFrame(data)
    if _is(data, "pyarrow", "Table", "RecordBatch"):
        return ArrowFrame(data)
    if _is(data, "polars", "DataFrame"):
        return PolarsFrame(data)
    table = nw.from_native(data, pass_through=True)
    if not isinstance(table, nw.DataFrame):
        fix = "Call .collect() first." if is_table(data) else "Pass pd.DataFrame(...)."
        if argument == "data" and isinstance(data, Mapping) and any(map(is_table, data.values())):
            fix = "Pass completed tables as a list:" + code_line("data = list(data.values())")
        raise CdecompError(
            f"{argument} must be a pandas, polars or Arrow table, not {type(data).__name__}. {fix}"
        )
    return PandasFrame(table.to_pandas())


def blank_rows(frame: PandasFrame) -> Array:
    """Find the rows with nothing in any column, such as those that end a spreadsheet."""
    candidates = np.arange(len(frame.index))
    for j in sorted(range(len(frame.headings)), key=lambda j: not frame.is_numeric(j)):
        if not candidates.size:
            break
        candidates = candidates[frame.empty(j, candidates)]
    blank = np.zeros(len(frame.index), dtype=bool)
    blank[candidates] = True
    return blank

"""The user's table, read through and never changed."""

from __future__ import annotations

import numbers
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from ..errors import CdecompError, DataError
from ..formula.columns import clean
from ..formula.evaluate import check_names, unknown_column
from ..formula.nodes import Node
from ..formula.syntax import parse_expression
from ..formula.values import Array, Vector


class SourceTable(Mapping[str, Vector]):
    """The table's columns, cleaned on first use, without its blank rows.

    `positions` says where each remaining row stands in the user's table.
    """

    def __init__(self, data: Any, argument: str = "data") -> None:
        frame = _to_pandas(data, argument)
        self.index = frame.index.copy()
        blank = _blank_rows(frame)
        self.positions = np.flatnonzero(~blank)
        self.rows = len(self.positions)
        if not self.rows:
            raise DataError(f"{argument} has no rows. Check the filter or file that made it.")
        self._frame = frame.iloc[self.positions] if blank.any() else frame
        names = [_normal(name) for name in frame.columns]
        # A stray space around a heading goes, unless it is all that tells two columns apart.
        twins = Counter(name.strip() for name in names)
        self._names = [name.strip() if twins[name.strip()] == 1 else name for name in names]
        self._known = dict.fromkeys(self._names)
        self._clean: dict[str, Vector] = {}

    def __getitem__(self, name: str) -> Vector:
        if name not in self._clean:
            self._clean[name] = clean(name, self.series(name))
        return self._clean[name]

    def __contains__(self, name: object) -> bool:
        return name in self._known

    def __iter__(self) -> Iterator[str]:
        return iter(self._known)

    def __len__(self) -> int:
        return len(self._known)

    def series(self, name: str) -> pd.Series:
        if self._names.count(name) > 1:
            raise DataError(
                f"The data has {self._names.count(name)} columns named `{name}`. "
                "Rename or drop all but one."
            )
        return self._frame.iloc[:, self._names.index(name)]

    def column(self, value: Any, argument: str) -> str:
        """Read an argument that names one column."""
        if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
            raise CdecompError(
                f"{argument} must be the name of a column, not {type(value).__name__}. "
                "Put the values in a column of the data, and pass its name."
            )
        name = _normal(value)
        name = next((n for n in (name, name.strip(), name.strip("~ `")) if n in self), name)
        if name not in self:
            raise DataError(f"In {argument}: {unknown_column(name, self)}")
        return name

    def expression(self, text: Any, argument: str) -> Node | None:
        """Read an optional argument that holds an expression."""
        if text is None:
            return None
        node = parse_expression(text, argument, self)
        check_names(node, self)
        return node


def is_table(value: Any) -> bool:
    return isinstance(nw.from_native(value, pass_through=True), nw.DataFrame | nw.LazyFrame)


def _normal(name: object) -> str:
    return unicodedata.normalize("NFC", str(name))


def _to_pandas(data: Any, argument: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        if isinstance(data.columns, pd.MultiIndex):
            raise DataError(f"{argument} has several rows of column names. Flatten them to one.")
        return data
    table = nw.from_native(data, pass_through=True)
    if not isinstance(table, nw.DataFrame):
        fix = "Call .collect() first." if is_table(data) else "Pass pd.DataFrame(...)."
        raise CdecompError(
            f"{argument} must be a pandas, polars or Arrow table, not {type(data).__name__}. {fix}"
        )
    if not table.implementation.is_polars():
        return table.to_pandas()
    # Column by column, because polars' own conversion needs pyarrow.
    return pd.DataFrame({name: _from_polars(table[name]) for name in table.columns})


def _from_polars(column: Any) -> Any:
    if column.dtype.is_integer() or column.dtype.is_float():
        return column.to_numpy()
    values = pd.Series(column.to_list(), dtype=object)
    if column.dtype == nw.Enum:
        return pd.Categorical(values, categories=list(column.to_native().dtype.categories))
    return pd.Categorical(values) if column.dtype == nw.Categorical else values


def _blank_rows(frame: pd.DataFrame) -> Array:
    """Find the rows with nothing in any column, such as those that end a spreadsheet."""
    candidates = np.arange(len(frame))
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
    for j in sorted(range(frame.shape[1]), key=lambda j: not numeric[j]):
        if not candidates.size:
            break
        column = frame.iloc[candidates, j]
        empty = column.isna().to_numpy(dtype=bool)
        if not numeric[j]:
            empty = empty | np.array([isinstance(v, str) and not v.strip() for v in column])
        candidates = candidates[empty]
    blank = np.zeros(len(frame), dtype=bool)
    blank[candidates] = True
    return blank

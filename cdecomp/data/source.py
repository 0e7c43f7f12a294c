"""The user's table, read through and never changed."""

from __future__ import annotations

import copy
import numbers
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import spelled
from ..errors import CdecompError, DataError, Notice, assignment, code_line, counted, listing
from ..formula.columns import LabelError, clean
from ..formula.evaluate import check_names, unknown_column
from ..formula.nodes import Node
from ..formula.syntax import parse_expression
from ..formula.values import Array, Vector
from .frames import PandasFrame, blank_rows, open_frame


class SourceTable(Mapping[str, Vector]):
    """The table's columns, cleaned on first use, without its blank rows.

    `positions` says where each remaining row stands in the user's table. In a table of counts,
    rows are repeated, and each stands for a number of `people`. Those who are alike begin at one of
    the `places` among their cell's people, whom `sizes` counts. `notices` gathers warnings.
    """

    places: Array
    sizes: Array

    def __init__(self, data: Any, argument: str = "data") -> None:
        self._frame = frame = open_frame(data, argument)
        self.index = frame.index
        self.positions = np.flatnonzero(~blank_rows(frame))
        self.rows = len(self.positions)
        if not self.rows:
            raise DataError(f"{argument} has no rows. Check the filter or file that made it.")
        self.blank, self.people = len(self.index) - self.rows, np.ones(self.rows)
        self.notices: list[Notice] = []
        self._argument, self._whole = argument, not self.blank
        names = [_normal(name) for name in frame.headings]
        # A stray space around a heading goes, unless it is all that tells two columns apart.
        # Some readers leave a byte-order mark on the first heading.
        bare = [name.removeprefix("\ufeff").strip() for name in names]
        twins = Counter(bare)
        self._names = [b if twins[b] == 1 else name for b, name in zip(bare, names, strict=True)]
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

    @property
    def unique_names(self) -> list[str]:
        return [name for name, count in Counter(self._names).items() if count == 1]

    def repeated(self, rows: Array, people: Array, places: Array, sizes: Array) -> SourceTable:
        table = copy.copy(self)
        table.positions, table.people = self.positions[rows], people
        table.places, table.sizes = places, sizes
        table.rows, table._whole, table._clean = len(people), False, {}
        return table

    def having(self, columns: Mapping[str, Vector], rows: Array) -> SourceTable:
        """A copy in which some columns have other values on these rows."""
        table = copy.copy(self)
        table._clean, table.notices = dict(self._clean), []
        for name, column in columns.items():
            table._clean[name] = column.having(self[name].values.copy())
            table[name].values[rows] = column.values
        return table

    @property
    def read(self) -> Mapping[str, Vector]:
        """The columns that have been used."""
        return self._clean

    def detach(self) -> None:
        """Let go of the user's table, so that only the columns read so far travel to workers."""
        del self._frame

    def series(self, name: str) -> pd.Series:
        if self._names.count(name) > 1:
            raise DataError(
                f"The data has {self._names.count(name)} columns named `{name}`. "
                "Rename or drop all but one."
            )
        column = self._frame.column(self._names.index(name))
        return column if self._whole else column.iloc[self.positions]

    def numbers(self, name: str) -> Vector:
        """From now on, read a categorical of numbers as those numbers. Other columns stay."""
        if self[name].coded == "numbers":
            self._clean[name] = Vector(self[name].numbers())
        return self[name]

    def part(self, name: str, rows: Array | slice) -> Vector:
        """Some rows of a column, of which no copy is kept."""
        return clean(name, self.series(name).iloc[rows])

    def check_labels(self, names: Iterable[str]) -> None:
        """Report every one of these columns that has blank or clashing labels, in one error."""
        faults: dict[str, LabelError] = {}
        for name in dict.fromkeys(names):
            try:
                self[name]
            except LabelError as fault:
                faults[name] = fault
        if not faults:
            return
        headings = {name: self._frame.headings[self._names.index(name)] for name in faults}
        changes = {headings[name]: fault.changes for name, fault in faults.items()}
        kept = [headings[name] for name in faults if self.series(name).dtype == "category"]
        table = self._argument if type(self._frame) is PandasFrame else "data.to_pandas()"
        line = f"{self._argument} = {table}.replace({changes!r})"
        line += f".astype({table}.dtypes[{kept!r}])" if kept else ""
        raise DataError(
            "\n".join(map(str, faults.values()))
            + "\nThis marks blanks as missing, and gives twins their commonest spelling. If a "
            f"blank is a category, give it a label instead.{code_line(line)}"
        )

    def spelling(self, value: object) -> str:
        name = _normal(value)
        return next((n for n in (name, name.strip(), name.strip("~ `")) if n in self), name)

    def column(self, value: Any, argument: str) -> str:
        """Read an argument that names one column."""
        if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
            raise CdecompError(
                f"{argument} must be the name of a column, not {type(value).__name__}. "
                "Put the values in a column of the data, and pass its name."
            )
        name = self.spelling(value)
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


def _normal(name: object) -> str:
    return str(spelled(name))


def check_finite(name: str, values: Array) -> None:
    infinite = np.isinf(values)
    if infinite.any():
        raise DataError(
            f"Column `{name}` is infinite ({listing(np.unique(values[infinite]))}) in "
            f"{counted(int(infinite.sum()), 'row')}. Correct them, or mark them as missing:"
            + assignment(name, "{}.replace([np.inf, -np.inf], np.nan)")
        )


def check_counts(name: str, found: Array, whole: bool) -> None:
    bad = found[(found < 0) | (whole & (found != np.floor(found)))]
    if bad.size:
        raise DataError(
            f"Column `{name}` has the values {listing(f'{v:g}' for v in bad[:9])}, but the "
            "poisson family needs counts. Recode them, or choose another family."
        )

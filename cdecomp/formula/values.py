"""The one type of value that expressions compute with."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError, quoted

Array = NDArray[Any]

NUMERAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
READ_CODES = (
    "read_stata and read_spss put a value's label in its place. Read the file with "
    "convert_categoricals=False, and mark any codes for an unknown value as missing."
)


class Refusal(Exception):
    """A function cannot use its arguments. The evaluator adds the caret."""


class View(NamedTuple):
    """The expression `text` is this linear function of a vector's values."""

    text: str
    intercept: float
    slope: float


@dataclass(frozen=True, eq=False)
class Vector:
    """An R vector. Its values are always float64, with NaN for NA.

    `kind` is number, logical, text or factor; text and factors hold codes into `levels`. A basis
    such as a spline has one column of values for each of `suffixes`. `doubt` is the error to
    raise if text that looks like numbers is used as a factor without being declared one.
    `coded` marks a categorical column whose categories are "numbers", or "mixed" with labels.
    With `views`, the values are those of a transformation, and stand in for the column itself.
    """

    values: Array
    kind: str = "number"
    levels: tuple[str, ...] = ()
    per_row: bool = True
    ordered: bool = False
    suffixes: tuple[str, ...] = ()
    doubt: str = ""
    views: tuple[View, ...] = ()
    coded: str = ""

    @property
    def labelled(self) -> bool:
        return self.kind in ("text", "factor")

    @property
    def missing(self) -> Array:
        gaps = np.isnan(self.values)
        return np.asarray(gaps.any(axis=1)) if gaps.ndim > 1 else gaps

    @property
    def jumbled(self) -> bool:
        """read_spss puts the labels after the numbers, whatever values they stand for."""
        return self.coded == "mixed" and not self.ordered

    def having(self, values: Array) -> Vector:
        """Make a vector of the same kind with other values."""
        return Vector(
            values,
            self.kind,
            self.levels,
            self.per_row,
            self.ordered,
            self.suffixes,
            self.doubt,
            self.views,
            self.coded,
        )

    def take(self, rows: Array) -> Vector:
        return self.having(self.values[rows])

    def label(self, value: float) -> str:
        """Write one value as R prints it."""
        if np.isnan(value):
            return "NA"
        if self.labelled:
            return self.levels[int(value)]
        if self.kind == "logical":
            return "TRUE" if value else "FALSE"
        return f"{value + 0.0:.15g}"

    def distinct(self) -> Array:
        """The values present, sorted, without NA."""
        found = np.unique(self.values)
        return found[~np.isnan(found)]

    def trusted(self) -> Vector:
        """Return the vector, unless it is text that is probably numbers."""
        if self.doubt:
            raise DataError(self.doubt)
        return self

    def numbers(self) -> Array:
        """The values for arithmetic, in which logicals are 0 and 1."""
        if self.coded == "numbers":
            return self.numerals()
        if self.trusted().labelled:
            raise Refusal(
                f"numbers are needed here, but these are labels: {quoted(self.levels)}."
                + f" {READ_CODES}" * bool(self.coded)
                + " For ranks, wrap it in factor() first." * (bool(self.coded) and self.ordered)
            )
        if self.values.ndim > 1:
            raise Refusal("a basis with several columns cannot be used inside another function.")
        return self.values

    def numerals(self) -> Array:
        """The numbers that the labels spell, or NaN."""
        table = [float(level) if NUMERAL.fullmatch(level) else np.nan for level in self.levels]
        return np.array([*table, np.nan])[np.where(self.missing, -1, self.values).astype(np.intp)]

    def scalar(self, name: str) -> float:
        """The one number that an option holds."""
        if self.per_row or self.values.size != 1 or not np.isfinite(self.numbers()[0]):
            raise Refusal(f"`{name}` must be one finite number.")
        return float(self.values[0])

    def constants(self, name: str) -> Array:
        """The fixed numbers that an option holds."""
        if self.per_row or np.isnan(self.numbers()).any():
            raise Refusal(f"`{name}` must be fixed numbers, such as c(40, 60).")
        return self.values

    def texts(self) -> list[str]:
        """The fixed values that an option holds, as labels."""
        if self.per_row:
            raise Refusal("fixed values are needed here, such as c('a', 'b'), not a column.")
        return [self.label(value) for value in self.values]

    def as_labels(self) -> Vector:
        """Turn numbers and logicals into labels, as R's factor() does."""
        if self.labelled:
            return self
        found = np.unique(self.numbers())
        labels = [self.label(value) for value in found[~np.isnan(found)]]
        codes = np.where(self.missing, np.nan, np.searchsorted(found, self.values))
        coded = Vector(codes, "factor", tuple(labels), self.per_row)
        # Numbers that print alike are one level, as in R.
        return coded.recoded(list(dict.fromkeys(labels)))

    def recoded(self, levels: Sequence[str]) -> Vector:
        """Code the same labels against other levels. Labels not among them become NA."""
        if tuple(levels) == self.levels:
            return self
        position = {level: code for code, level in enumerate(levels)}
        table = np.array([*(position.get(level, np.nan) for level in self.levels), np.nan])
        codes = table[np.where(self.missing, -1, self.values).astype(np.intp)]
        return replace(self, values=codes, levels=tuple(levels))


def constant(values: Any, kind: str = "number") -> Vector:
    """Make a vector that does not depend on the row."""
    return Vector(np.atleast_1d(np.asarray(values, dtype=float)), kind, per_row=False)


def text_constant(texts: Sequence[str]) -> Vector:
    """Make fixed text. Like the labels in the data, it loses its outer spaces."""
    texts = [text.strip() for text in texts]
    position = {level: code for code, level in enumerate(collated(texts))}
    codes = np.array([position[text] for text in texts], dtype=float)
    return Vector(codes, "text", tuple(position), per_row=False)


def collated(labels: Sequence[str]) -> list[str]:
    """Sort distinct labels as R does in an English locale: case comes second."""
    return sorted(set(labels), key=lambda label: (label.casefold(), label.swapcase()))


def rowwise(*vectors: Vector) -> bool:
    """Say whether a result depends on the row, refusing R's silent recycling."""
    per_row = any(vector.per_row for vector in vectors)
    sizes = {vector.values.size for vector in vectors if not vector.per_row} - {1}
    if len(sizes) > (0 if per_row else 1):
        raise Refusal(
            "vectors of different lengths meet here. To test for any of several values, "
            "write `x %in% c(...)`."
        )
    return per_row

"""Turn a pandas column, as it really arrives, into a clean vector or a clear error."""

from __future__ import annotations

import datetime
import decimal
import numbers
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, assignment, counted, quoted
from .values import NUMERAL, READ_CODES, Array, Vector, collated

_SPREADSHEET_NUMERAL = re.compile(r"[-+\u2212(]?[$€£]?\s*[0-9][0-9.,'\s]*[%€)]?")
_DATE = re.compile(
    r"([0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}"
    r"|[0-9]{1,2}/[0-9]{1,2}/[0-9]{2})([ T].*)?"
)
_RANGE = re.compile(
    r"[<>=\u2264\u2265 ]*[0-9][0-9.,]* ?"
    r"(\+|(-|\u2013|to) ?[0-9.]+|(or|and) (more|over|less|fewer))?",
    re.I,
)
_MISSING_MARKS = {".", "nan", "NaN", "<NA>", "#N/A", "#NULL!", "#VALUE!", "#DIV/0!"}
# What pandas.read_sas returns for a zero in a transport file, such as those of NHANES.
_SAS_ZERO = 16.0**-65
_FEW_CATEGORIES = 10
_NUMBERS = (numbers.Real, decimal.Decimal)
_TIMES = (datetime.date, datetime.time, pd.Period, np.datetime64)


class LabelError(DataError):
    """Blank or clashing labels. `changes` maps each to its mended form."""

    def __init__(self, message: str, changes: dict[Any, Any] | None = None) -> None:
        super().__init__(message)
        self.changes = changes


def clean(name: str, series: pd.Series) -> Vector:
    """Read one column. The vector shares no memory with it."""
    types = pd.api.types
    if isinstance(series.dtype, pd.ArrowDtype) and str(series.dtype).startswith("dictionary"):
        series = series.array.__arrow_array__().to_pandas()
    if isinstance(series.dtype, pd.CategoricalDtype):
        categories = series.cat.categories
        codes = series.cat.codes.to_numpy()
        if types.is_bool_dtype(categories) and list(categories) != [True, False]:
            return _from_objects(name, codes, list(categories))
        return _categorical(name, codes, list(categories), bool(series.cat.ordered))
    if types.is_bool_dtype(series.dtype):
        return Vector(series.to_numpy(dtype=float, na_value=np.nan, copy=True), "logical")
    if types.is_numeric_dtype(series.dtype) and not types.is_complex_dtype(series.dtype):
        return Vector(_with_zeros(series.to_numpy(dtype=float, na_value=np.nan)))
    codes, distinct = factorize(name, series)
    return _from_objects(name, codes, distinct)


def _with_zeros(values: Array) -> Array:
    """Sums and means of SAS's zero are zero too, unless other values are nearly as small."""
    sizes = np.abs(values)
    zero = (sizes > _SAS_ZERO / 1e4) & (sizes < _SAS_ZERO * 1e8)
    if zero.any() and ((sizes > 0) & (sizes < 1e-30) & ~zero).any():
        zero = sizes == _SAS_ZERO
    return np.where(zero, 0.0, values)


def _categorical(name: str, codes: Array, categories: list[Any], ordered: bool) -> Vector:
    """read_stata and read_spss make one of any number that has a label for some value."""
    used = [categories[code] for code in np.flatnonzero(np.bincount(codes[codes >= 0]))]
    found: list[Any] = [v for v in used if isinstance(v, _NUMBERS) and not isinstance(v, bool)]
    words = [value for value in used if isinstance(value, str)]
    doubt = "" if found else None
    if found and words and len(used) > _FEW_CATEGORIES:
        doubt = (
            f"Column `{name}` mixes {counted(len(found), 'number')} with labels ({quoted(words)}). "
            f"{READ_CODES} If they are categories, write factor({name})."
        )
    column = _labelled(name, codes, categories, "factor", ordered, doubt)
    # read_stata's rise in order, and read_spss's are floats. Others are the user's own factor,
    # unless they have a label that is no range such as "3+".
    named = any(not _RANGE.fullmatch(word.strip()) for word in words)
    read = found == sorted(found) if ordered else named or all(isinstance(v, float) for v in found)
    if found and read and len(found) + len(words) == len(used):
        return replace(column, coded="mixed" if words else "numbers")
    return column


def factorize(name: str, series: pd.Series) -> tuple[Array, list[Any]]:
    """Code any column by its distinct values, with -1 for missing."""
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, NotImplementedError):
        raise DataError(
            f"Column `{name}` holds lists or other containers, such as {series.iloc[0]!r}. "
            "Give each value a column of its own."
        ) from None
    return codes, list(distinct)


def _from_objects(name: str, codes: Array, distinct: list[Any]) -> Vector:
    logical = all(isinstance(value, bool | np.bool_) for value in distinct)
    if logical or all(isinstance(value, (*_NUMBERS, np.bool_)) for value in distinct):
        table = np.array([*map(float, distinct), np.nan])
        return Vector(table[codes], "logical" if logical and distinct else "number")
    return _labelled(name, codes, distinct, "text")


def _label(name: str, value: Any) -> str:
    if isinstance(value, datetime.timedelta | np.timedelta64):
        raise DataError(
            f"Column `{name}` holds durations, such as {str(value)!r}. Make a number of it first, "
            f"such as days:{assignment(name, '{} / pd.Timedelta(days=1)')}"
        )
    if isinstance(value, _TIMES):
        raise DataError(_date_message(name, str(value)))
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            raise DataError(
                f"Column `{name}` holds undecoded bytes, such as {value!r}. "
                "Pass `encoding=` when you read the file."
            ) from None
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, float | np.floating):
        return f"{value:.15g}"
    return unicodedata.normalize("NFC", str(value))


def _date_message(name: str, example: str) -> str:
    return (
        f"Column `{name}` holds dates or times, such as {example!r}. Make a number of it first, "
        "such as the days since the first date, or the year:"
        + assignment(name, "pd.to_datetime({}).dt.year")
    )


def _labelled(
    name: str,
    codes: Array,
    values: list[Any],
    kind: str,
    ordered: bool = False,
    doubt: str | None = None,
) -> Vector:
    labels = [_label(name, value) for value in values]
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    used: dict[str, int] = defaultdict(int)
    for label, count in zip(labels, counts, strict=True):
        if count:
            used[label] += int(count)
    if doubt is None:
        # A categorical was declared one, unless its many labels spell a measurement.
        measured = len(used) > _FEW_CATEGORIES and not all(k.strip().isdecimal() for k in used)
        doubt = _doubt(name, used) if kind == "text" or measured else ""
    _check_labels(name, used, doubt, list(zip(labels, values, strict=True)))
    stripped = [label.strip() for label in labels]
    raw = Vector(
        np.where(codes < 0, np.nan, codes), kind, tuple(stripped), ordered=ordered, doubt=doubt
    )
    return raw.recoded(collated(stripped) if kind == "text" else list(dict.fromkeys(stripped)))


def _check_labels(
    name: str, used: dict[str, int], doubt: str, stored: Sequence[tuple[str, Any]]
) -> None:
    """Refuse what cannot be a level. Among numerals, `doubt` is the better explanation.

    `stored` pairs each label with a value that the column holds for it, such as its bytes.
    """
    blank = [label for label in used if not label.strip()]
    marks = blank + [label for label in used if label.strip() in _MISSING_MARKS]
    spellings = defaultdict(list)
    for label in (label for label in used if label not in marks):
        spellings[_essence(label)].append(label)
    clashes = [labels for labels in spellings.values() if len(labels) > 1]
    if doubt and (clashes or marks) and not blank:
        raise DataError(doubt)
    faults: list[str] = []
    changes: dict[str, str | None] = dict.fromkeys(marks)
    if marks:
        what = "blank strings" if blank else "text that stands for a missing value"
        rows = counted(sum(used[label] for label in marks), "row")
        faults.append(f"holds {what} ({quoted(marks)}) in {rows}")
    if clashes:
        twins = quoted(label for labels in clashes for label in labels)
        faults.append(f"has labels that differ only by case or spaces, or a stray mark: {twins}")
        for labels in clashes:
            commonest = max(labels, key=used.__getitem__)
            changes |= {label: commonest for label in labels if label != commonest}
    if faults:
        values: dict[str | None, Any] = dict(stored)
        mended = {value: values.get(changes[label]) for label, value in stored if label in changes}
        raise LabelError(f"Column `{name}` {', and '.join(faults)}.", mended)


def _essence(label: str) -> str:
    """A label without its case, spacing, letter widths, invisible marks and closing stop."""
    words = unicodedata.normalize("NFKC", label).casefold().split()
    return "".join(filter(str.isprintable, " ".join(words))).rstrip(".")


def _doubt(name: str, used: dict[str, int]) -> str:
    """Explain why text is probably numbers or dates, if it is."""

    def mostly(labels: Sequence[str]) -> bool:
        rows = sum(used[label] for label in labels)
        return bool(labels) and (2 * len(labels) >= len(used) or 2 * rows >= sum(used.values()))

    dates = [label for label in used if _DATE.fullmatch(label.strip())]
    if mostly(dates):
        return _date_message(name, dates[0])
    odd = [label for label in used if not NUMERAL.fullmatch(label.strip())]
    words = {label for label in odd if not _SPREADSHEET_NUMERAL.fullmatch(label.strip())}
    if not mostly([label for label in used if label not in words]):
        return ""
    shown = f"Some are not plain numbers: {quoted(odd)}" if odd else f"Examples: {quoted(used, 4)}"
    return (
        f"Column `{name}` holds numbers stored as text. {shown}. Convert it with pd.to_numeric(), "
        "or read the file with `decimal=`, `thousands=` or `na_values=`. If the values are "
        f"categories, write factor({name})."
    )

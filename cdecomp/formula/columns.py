"""Turn a pandas column, as it really arrives, into a clean vector or a clear error."""

from __future__ import annotations

import datetime
import decimal
import numbers
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, counted, quoted
from .values import Array, Vector, collated

NUMERAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SPREADSHEET_NUMERAL = re.compile(r"[-+\u2212(]?[$€£]?\s*[0-9][0-9.,'\s]*[%€)]?")
_DATE = re.compile(
    r"([0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}"
    r"|[0-9]{1,2}/[0-9]{1,2}/[0-9]{2})([ T].*)?"
)
_MISSING_MARKS = {".", "nan", "NaN", "<NA>", "#N/A", "#NULL!", "#VALUE!", "#DIV/0!"}
# What pandas.read_sas returns for a zero in a transport file, such as those of NHANES.
_SAS_ZERO = 16.0**-65
_FEW_CATEGORIES = 10
_NUMBERS = (numbers.Real, decimal.Decimal)
_TIMES = (datetime.date, datetime.time, pd.Period, np.datetime64)


class LabelError(DataError):
    """Blank or clashing labels. `changes` maps each to its mended form."""

    def __init__(self, message: str, changes: dict[str, str | None] | None = None) -> None:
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
        labels = [_label(name, value) for value in categories]
        return _labelled(name, codes, labels, "factor", bool(series.cat.ordered))
    if types.is_bool_dtype(series.dtype):
        return Vector(series.to_numpy(dtype=float, na_value=np.nan, copy=True), "logical")
    if types.is_numeric_dtype(series.dtype) and not types.is_complex_dtype(series.dtype):
        values = series.to_numpy(dtype=float, na_value=np.nan)
        return Vector(np.where(values == _SAS_ZERO, 0.0, values))
    codes, distinct = factorize(name, series)
    return _from_objects(name, codes, distinct)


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
    return _labelled(name, codes, [_label(name, value) for value in distinct], "text")


def _label(name: str, value: Any) -> str:
    if isinstance(value, datetime.timedelta | np.timedelta64):
        raise DataError(
            f"Column `{name}` holds durations, such as {str(value)!r}. Make a number of it first, "
            f"such as data[{name!r}] / pd.Timedelta(days=1)."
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
        f"such as pd.to_datetime(data[{name!r}]).dt.year, or the days since the first date."
    )


def _labelled(
    name: str, codes: Array, labels: list[str], kind: str, ordered: bool = False
) -> Vector:
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    used: dict[str, int] = defaultdict(int)
    for label, count in zip(labels, counts, strict=True):
        if count:
            used[label] += int(count)
    # A categorical was declared one, unless it is a measurement with a few labelled values, as
    # read_stata makes of a number with a code for "Refused".
    measured = len(used) > _FEW_CATEGORIES and not all(k.strip().isdecimal() for k in used)
    doubt = _doubt(name, used) if kind == "text" or measured else ""
    _check_labels(name, used, doubt)
    stripped = [label.strip() for label in labels]
    raw = Vector(
        np.where(codes < 0, np.nan, codes), kind, tuple(stripped), ordered=ordered, doubt=doubt
    )
    return raw.recoded(collated(stripped) if kind == "text" else list(dict.fromkeys(stripped)))


def _check_labels(name: str, used: dict[str, int], doubt: str) -> None:
    """Refuse what cannot be a level. Among numerals, `doubt` is the better explanation."""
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
        raise LabelError(f"Column `{name}` {', and '.join(faults)}.", changes)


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

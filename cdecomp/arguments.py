"""Checks on plain arguments."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Set
from typing import Any

import pandas as pd

from .errors import CdecompError, quoted, suggestion


def choice(value: Any, argument: str, choices: Collection[str]) -> str:
    """Match a name, whatever its case, spaces, `_` and `-`."""

    def squeezed(text: str) -> str:
        return "".join(c for c in text.casefold() if c not in " _-")

    for option in choices:
        if isinstance(value, str) and squeezed(value) == squeezed(option):
            return option
    hint = suggestion(str(value), choices)
    raise CdecompError(f"{argument}={value!r} is not one of {quoted(choices, 20)}.{hint}")


def whole_number(value: Any, argument: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise CdecompError(f"{argument} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def number_between(value: Any, argument: str, low: float, high: float, example: str) -> float:
    if (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and low < float(value) < high
    ):
        return float(value)
    bounds = f"above {low:g}" if high == float("inf") else f"between {low:g} and {high:g}"
    raise CdecompError(f"{argument} must be a number {bounds}, such as {example}, not {value!r}.")


def spelled(value: Any) -> Any:
    """Write text as the data's labels and names are read: decoded, with accents composed."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def as_list(value: Any) -> list[Any]:
    """Read one value, or several, as a list. A column of data is one value, to be refused."""
    if isinstance(value, str | bytes | Mapping | pd.Series) or not isinstance(value, Iterable):
        return [value]
    return sorted(value, key=str) if isinstance(value, Set) else list(value)

"""Which levels of the group column are compared."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import as_list, spelled
from ..errors import CdecompError, CdecompWarning, DataError, Notice, counted, quoted, suggestion
from ..formula.values import Array, Vector

GROUP_NAMES = ("advantaged", "disadvantaged")


@dataclass(frozen=True)
class Level:
    """One level: its code in the clean column, and its value as the user knows it."""

    code: float
    value: Any


def read_groups(
    name: str, column: Vector, rows: Array, disadvantaged: Any, advantaged: Any
) -> tuple[list[Level], Level]:
    """Find the disadvantaged levels and the advantaged one, among `rows`."""
    present = [Level(code, level_value(column, code)) for code in column.take(rows).distinct()]
    values = [level.value for level in present]
    if len(present) < 2:
        raise DataError(
            f"Column `{name}` needs two groups to compare, but the rows in use have "
            f"{'only ' * len(values)}{quoted(values) or 'none'}. Check group= and subset=."
        )

    def find(value: Any, argument: str) -> Level:
        for level in present:
            if same_level(level.value, value):
                return Level(level.code, level.value if _is_text(value) else _plain(value))
        raise DataError(
            f"{argument}={value!r} is not a level of `{name}` in the rows in use. Its levels are "
            f"{quoted(values)}.{suggestion(str(value), map(str, values))}"
        )

    if disadvantaged is None and advantaged is None:
        if {_key(value) for value in values} != {"0", "1"}:
            raise CdecompError(
                f"Column `{name}` has the levels {quoted(values)}. Say which to compare, with "
                "disadvantaged= and advantaged=."
            )
        disadvantaged = next(value for value in values if _key(value) == "1")
    ones = (
        [] if disadvantaged is None else [find(v, "disadvantaged") for v in as_list(disadvantaged)]
    )
    zeros = [] if advantaged is None else [find(advantaged, "advantaged")]
    codes = [level.code for level in ones + zeros]
    if len(set(codes)) < len(codes) or (disadvantaged is not None and not ones):
        raise CdecompError(
            f"disadvantaged={disadvantaged!r} and advantaged={advantaged!r} must name different "
            f"levels of `{name}`, once each."
        )
    rest = [level for level in present if level.code not in codes]
    if not (ones and zeros) and len(rest) != 1:
        raise CdecompError(
            f"Column `{name}` has {len(present)} levels: {quoted(values)}. Name the other side "
            f"of the comparison with {'advantaged' if ones else 'disadvantaged'}=."
        )
    return ones or rest, (zeros or rest)[0]


def near_misses(name: str, left_out: Vector, compared: Sequence[Level]) -> Iterator[Notice]:
    """Warn of a label that is left out, but is a compared one with a mark or garbled."""
    for code in left_out.distinct() if left_out.labelled else ():
        label = left_out.label(code)
        for level in compared:
            # Decomposed, an accent is a mark too.
            both = (unicodedata.normalize("NFD", str(x).casefold()) for x in (label, level.value))
            short, long = sorted(both, key=len)
            unmarked = (long[:j] + long[j + 1 :] for j, c in enumerate(long) if not c.isalnum())
            garbled = str(level.value).encode().decode("cp1252", "replace")
            wrapped = short in long and not any(map(str.isalnum, long.replace(short, "", 1)))
            if short in unmarked or wrapped or label == garbled:
                rows = counted(int((left_out.values == code).sum()), "row")
                yield (
                    f"`{name}` is {label!r} in {rows}, left out as another group than "
                    f"{level.value!r}. If they are one group, spell them one way.",
                    CdecompWarning,
                )


def same_level(a: Any, b: Any) -> bool:
    """Say whether two spellings, such as 1, 1.0, "1" and True, are one level."""
    return _key(a) == _key(b)


def _key(value: Any) -> str:
    if isinstance(value, numbers.Real | np.bool_):
        return f"{float(value):.15g}"
    text = str(spelled(value)).strip()
    return {"TRUE": "1", "FALSE": "0"}.get(text, text)


def _is_text(value: Any) -> bool:
    return isinstance(value, str | bytes)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def level_value(column: Vector, code: float) -> Any:
    if column.labelled:
        return column.label(code)
    if column.kind == "logical":
        return bool(code)
    return int(code) if float(code).is_integer() else float(code)

"""R's operators, with R's rules for NA."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import quoted, suggestion
from .limits import MAX_COLUMNS
from .values import READ_CODES, Array, Refusal, Vector, constant, rowwise

ARITHMETIC: dict[str, Any] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "%%": np.mod, "%/%": np.floor_divide,
}  # fmt: skip
_COMPARISONS: dict[str, Any] = {
    "==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal,
    ">": np.greater, ">=": np.greater_equal,
}  # fmt: skip


def unary(operator: str, x: Vector) -> Vector:
    if operator == "!":
        return Vector(1 - truth(x), "logical", per_row=x.per_row)
    return Vector(-x.numbers() if operator == "-" else x.numbers(), per_row=x.per_row)


def binary(operator: str, left: Vector, right: Vector) -> Vector:
    if operator == "%in%":
        return _member(left, right)
    if operator == ":":
        return sequence(left.scalar("from"), right.scalar("to"))
    per_row = rowwise(left, right)
    if operator in ARITHMETIC:
        return Vector(ARITHMETIC[operator](left.numbers(), right.numbers()), per_row=per_row)
    if operator in _COMPARISONS:
        a, b = _comparable(operator, left, right)
        values = np.where(np.isnan(a) | np.isnan(b), np.nan, _COMPARISONS[operator](a, b))
    else:
        # One FALSE settles `&` and one TRUE settles `|`, even beside NA.
        a, b, settled = truth(left), truth(right), float(operator == "|")
        values = np.where((a == settled) | (b == settled), settled, np.minimum(a, b))
    return Vector(values, "logical", per_row=per_row)


def truth(x: Vector) -> Array:
    """Read numbers as R does in a condition: 0, 1 or NaN."""
    return np.abs(np.sign(x.numbers()))


def sequence(start: float, stop: float, step: float | None = None) -> Vector:
    step = (1.0 if stop >= start else -1.0) if step is None else step
    steps = (stop - start) / step if step else -1
    if not 0 <= steps < MAX_COLUMNS:
        raise Refusal(
            f"a sequence from {start:g} to {stop:g} by {step:g} must have between 1 and "
            f"{MAX_COLUMNS:,} values."
        )
    values = start + step * np.arange(int(steps + 1e-10) + 1)
    return constant(np.minimum(values, stop) if step > 0 else np.maximum(values, stop))


def _comparable(operator: str, left: Vector, right: Vector) -> tuple[Array, Array]:
    ranks = operator not in ("==", "!=")
    if all(not x.labelled or (ranks and x.coded == "numbers") for x in (left, right)):
        return left.numbers(), right.numbers()
    if not ranks:
        _check_literals(left, right, strict=operator == "==")
        _check_literals(right, left, strict=operator == "==")
        left, right = left.as_labels(), right.as_labels()
        levels = tuple(dict.fromkeys(left.levels + right.levels))
    else:
        ranked, other = (left, right) if left.ordered else (right, left)
        if not ranked.ordered or (other.per_row and other.levels != ranked.levels):
            labels = (left if left.labelled else right).trusted().levels
            advice = READ_CODES if "mixed" in (left.coded, right.coded) else "Use `==` or `%in%`."
            raise Refusal(
                f"`{operator}` needs numbers or an ordered factor, but these are labels: "
                f"{quoted(labels)}. {advice}"
            )
        _check_literals(ranked, other, strict=True)
        left, right, levels = left.as_labels(), right.as_labels(), ranked.levels
    return left.recoded(levels).values, right.recoded(levels).values


def _member(x: Vector, choices: Vector) -> Vector:
    wanted = choices.texts()
    if x.labelled or choices.labelled:
        _check_literals(x, choices, strict=False)
        x = x.as_labels()
        found = np.isin(x.values, [i for i, level in enumerate(x.levels) if level in wanted])
    else:
        found = np.isin(x.numbers(), choices.values)
    found |= x.missing & choices.missing.any()
    return Vector(found.astype(float), "logical", per_row=x.per_row)


def _check_literals(column: Vector, literal: Vector, strict: bool) -> None:
    """Refuse a label that the column lacks, where R would quietly match nothing.

    Unless `strict`, an absent label passes if it is no likely typing slip and others match.
    """
    if not column.per_row or literal.per_row:
        return
    if not literal.labelled:
        column.trusted()
    levels = column.as_labels().levels
    wanted = [literal.label(value) for value in literal.distinct()]
    absent = [label for label in wanted if label not in levels]
    if absent and column.coded == "mixed" and not literal.labelled:
        raise Refusal(f"{absent[0]} is not among the values here: {quoted(levels)}. {READ_CODES}")
    for label in absent:
        hint = suggestion(label, [level for level in levels if level not in wanted])
        if strict or hint or len(absent) == len(wanted):
            raise Refusal(f"{label!r} is not among the values here: {quoted(levels)}.{hint}")

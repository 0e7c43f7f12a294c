"""Evaluate an expression on columns. Only the registered functions can run."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from ..errors import DataError, counted, listing, quoted, suggestion
from . import contrasts, factors, operators, registry, rounding, smooths  # noqa: F401 (they register)
from .nodes import Node
from .values import Array, Refusal, Vector, constant, text_constant

Columns = Mapping[str, Vector]

_CONSTANTS = {
    "TRUE": registry.TRUE,
    "FALSE": registry.FALSE,
    "NA": constant(np.nan, "logical"),
    "Inf": constant(np.inf),
    "pi": constant(np.pi),
    "NULL": registry.NULL,
    **dict.fromkeys(contrasts.CONTRASTS, registry.NULL),
}
# What pandas, polars and Arrow call a column whose heading is empty.
_NAMELESS = re.compile(r"|Unnamed: \d+|_duplicated_\d+|__UNNAMED__\d+|column_\d+|f?\d+")
_HANDLE_NA = {
    "is.na",
    "np.isnan",
    "ifelse",
    "if_else",
    "np.where",
    "pmin",
    "pmax",
    "addNA",
    "coalesce",
}


def check_names(node: Node, columns: Collection[str]) -> None:
    """Refuse an unknown column or function, with a caret and the nearest match."""
    for part in node.walk():
        if part.kind == "call":
            try:
                registry.find(part.value)
            except Refusal as refusal:
                raise part.error(str(refusal)) from None
        elif part.kind == "name" and part.value not in columns:
            raise part.error(unknown_column(part.value, columns))


def unknown_column(name: str, columns: Collection[str]) -> str:
    """Say that a column is absent, and what was probably meant."""
    joined = [c for c in columns if name in map(str.strip, re.split(r'"?[;\t|,]"?|^"|"$', c))]
    nameless = [c for c in columns if _NAMELESS.fullmatch(c)]
    if joined or (len(columns) == 1 and re.search(r"[;\t|,]", next(iter(columns)))):
        hint = (
            f" It has {counted(len(columns), 'column')} only, and a heading reads "
            f"{(joined or list(columns))[0][:60]!r}: check `sep=` where you read the file."
        )
    elif len(columns) == 1 or 2 * len(nameless) >= len(columns) > 0:
        hint = (
            f" Its headings are {quoted(columns, 3)}, as when a title or blank row stands above "
            "the real ones: check `skiprows=` and `header=` where you read the file."
        )
    else:
        hint = suggestion(name, columns) or f" Its columns are {listing(columns, 12)}."
    return f"the data has no column `{name}`.{hint}"


class Evaluator:
    """Evaluates expressions, learning knots, centres and levels from the first rows it sees."""

    def __init__(self) -> None:
        self._memory: dict[Node, registry.Memory] = defaultdict(dict)
        self._fixed: dict[Node, Vector] = {}

    def __call__(self, node: Node, columns: Columns) -> Vector:
        if node in self._fixed:
            return self._fixed[node]
        try:
            with np.errstate(all="ignore"):
                result = self._evaluate(node, columns)
        except Refusal as refusal:
            raise node.error(str(refusal)) from None
        if not result.per_row:
            self._fixed[node] = result
        return result

    def _evaluate(self, node: Node, columns: Columns) -> Vector:
        if node.variables:
            column = columns[node.variables[0]]
            for text, intercept, slope in column.views:
                if text == node.text:
                    return Vector(intercept + slope * column.values)
        if node.kind == "name":
            assert not column.views, f"`{node.text}` is known only through a transformation"
            return column
        if node.kind == "number":
            return constant(float(node.value))
        if node.kind == "string":
            return text_constant([node.value])
        if node.kind == "constant":
            if node.value == ".":
                raise Refusal("`.` stands for the default terms, and cannot be used here.")
            return _CONSTANTS[node.value]
        args = [self(arg, columns) for arg in node.args]
        if node.kind == "call":
            return registry.call(node.value, node.labels, args, self._memory[node])
        result = args[0]
        if node.kind == "unary":
            return operators.unary(node.value, result)
        for operator, right in zip(node.labels, args[1:], strict=True):
            result = operators.binary(operator, result, right)
        return result

    def condition(self, node: Node, columns: Columns, rows: int) -> Array:
        """Evaluate a test on each row: 1, 0 or NaN."""
        result = self(node, columns).trusted()
        shaped = result.values.ndim == 1 and (result.per_row or result.values.size == 1)
        if result.labelled or not shaped or not np.isin(result.distinct(), (0, 1)).all():
            shown = listing((result.label(value) for value in result.distinct()[:5]), 4)
            raise node.error(
                f"this must be TRUE or FALSE for each row, but it gives {shown}. "
                "Write a comparison, such as age >= 18."
            )
        return np.broadcast_to(result.values, rows)


def may_differ_in_missingness(node: Node) -> bool:
    """Say whether an expression can be NA, on purpose, in other rows than its columns are."""
    return _declares_missing(node) or any(
        (part.kind == "chain" and {"&", "|", "%in%"} & set(part.labels))
        or (part.kind == "call" and part.value in _HANDLE_NA)
        for part in node.walk()
    )


def _declares_missing(node: Node) -> bool:
    return any(
        (part.kind == "constant" and part.value == "NA")
        or (part.kind == "call" and any(label.startswith("ex") for label in part.labels))
        for part in node.walk()
    )


def check_defined(node: Node, result: Vector, columns: Columns, where: str = "") -> None:
    """Refuse a term that is infinite or undefined, showing the values that make it so."""
    finite = np.isfinite(result.values)
    if finite.all():
        return
    bad = ~finite.reshape(len(finite), -1).all(axis=1)
    inputs = "; ".join(
        f"{name} is {listing(map(columns[name].label, np.unique(columns[name].values[bad])), 4)}"
        for name in node.variables
    )
    if where:
        advice = where
    elif any(part.value == "cut" for part in node.walk() if part.kind == "call"):
        advice = "Widen the breaks, or add include.lowest = TRUE."
    else:
        advice = "Recode those values, change the term, or leave the rows out with subset=."
    raise node.error(
        f"`{node.text}` is infinite or undefined in {counted(int(bad.sum()), 'row')}, "
        f"where {inputs}. {advice}",
        DataError,
    )


def missing_on_purpose(node: Node, result: Vector, columns: Columns) -> Array:
    """Find the rows where a term is NA through missing data, or through an NA that it names."""
    if _declares_missing(node):
        return result.missing
    return result.missing & np.any([columns[name].missing for name in node.variables], axis=0)

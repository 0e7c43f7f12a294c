"""Find where a formula would read a column by the rules, but probably not as it was meant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.source import SourceTable
from ..errors import CdecompWarning, Notice, quoted
from ..formula.nodes import Node
from ..formula.values import Array

_FEW_LEVELS = 10
_OF_FACTORS = {"factor", "as.factor", "C", "ordered", "as.ordered", "relevel", "droplevels"}
_OF_FACTORS |= {"addNA", "interaction"}
# The days of a week or a year, the months, the hours and the weeks.
_CYCLES = (7, 12, 24, 52, 53, 365, 366)


def read_as_numbers(table: SourceTable, atoms: Sequence[Node]) -> None:
    """A categorical of numbers that no term takes as a factor is those numbers, in every model."""
    calls = (node for atom in atoms for node in atom.walk() if node.kind == "call")
    factors = [*atoms, *(arg for node in calls if node.value in _OF_FACTORS for arg in node.args)]
    kept = {node.value for node in factors if node.kind == "name"}
    for name in {name for atom in atoms for name in atom.variables} - kept:
        table.numbers(name)


def misread_columns(
    table: SourceTable, rows: Array, atoms: Sequence[Node], others: Sequence[Node]
) -> Iterator[Notice]:
    """`atoms` are those of the models, and `others` are any further expressions."""
    found = [_numbers_as_levels(table, rows, atom) for atom in atoms if atom.kind == "name"]
    for node in (part for each in (*atoms, *others) for part in each.walk()):
        if node.kind == "call" and node.args and node.args[0].kind == "name":
            if node.value in ("as.numeric", "as.double", "as.integer"):
                found.append(_alphabetical_codes(table, node))
            elif node.value == "cc":
                found.append(_joined_ends(table, rows, node))
    return ((text, CdecompWarning) for text in dict.fromkeys(found) if text)


def _numbers_as_levels(table: SourceTable, rows: Array, atom: Node) -> str:
    column = table[atom.value]
    if column.coded != "numbers" or (count := len(column.take(rows).distinct())) <= _FEW_LEVELS:
        return ""
    # Neither reader makes unordered categories of integers, so those are the user's own.
    if not column.ordered and np.asarray(table.series(atom.value).dropna()).dtype.kind in "iu":
        return ""
    return (
        f"`{atom.text}` is a categorical of {count} numbers, so each is a level of a factor. "
        "read_stata and read_spss make one of any number that has a value label. For the number, "
        f"write as.numeric({atom.text}). If they are categories, write factor({atom.text})."
    )


def _alphabetical_codes(table: SourceTable, node: Node) -> str:
    column = table[node.args[0].value]
    levels = list(column.levels)
    if column.kind != "factor" or column.coded or column.ordered or levels != sorted(levels):
        return ""
    return (
        f"`{node.text}` numbers the labels from 1, in the alphabet's order: {quoted(levels, 4)}. "
        "For a file's own values, read it with convert_categoricals=False. For a ranking, make "
        "the column an ordered categorical."
    )


def _joined_ends(table: SourceTable, rows: Array, node: Node) -> str:
    column = table[node.args[0].value]
    bounded = node.labels.count("") > 3 or any(k.startswith(("l", "u")) for k in node.labels)
    if bounded or (column.labelled and column.coded != "numbers"):
        return ""
    values = column.numbers()[rows & ~column.missing]
    if not values.size or np.ptp(values) + 1 not in _CYCLES or np.any(values % 1):
        return ""
    low, high = values.min(), values.max()
    return (
        f"`{node.text}` joins the ends, so {low:g} and {high:g} are one point of the cycle. If "
        f"they are neighbours, add lower_bound = {low:g}, upper_bound = {high + 1:g}."
    )

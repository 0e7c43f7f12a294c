"""Find where a formula would read a column by the rules, but probably not as it was meant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.source import SourceTable
from ..errors import CdecompWarning, Notice, quoted
from ..formula.nodes import Node
from ..formula.operators import ARITHMETIC
from ..formula.values import NUMERAL, READ_CODES, Array

_FEW_LEVELS = 10
# The functions that take a factor as it is.
_OF_FACTORS = {
    "factor", "as.factor", "C", "ordered", "as.ordered", "relevel", "droplevels", "addNA",
    "interaction", "I", "ifelse", "if_else", "np.where", "coalesce", "as.character",
}  # fmt: skip
_AS_NUMBER = {"as.numeric", "as.double", "as.integer"}
# The days of a week or a year, the months, the hours and the weeks.
_CYCLES = (7, 12, 24, 52, 53, 365, 366)


def read_as_numbers(table: SourceTable, atoms: Sequence[Node]) -> None:
    """A categorical of numbers that terms use only as numbers is those numbers, in every model."""
    factors, numbers = list(atoms), list[Node]()
    for node in (node for atom in atoms for node in atom.walk()):
        if node.kind == "call" and node.value != "is.na":
            (factors if node.value in _OF_FACTORS else numbers).extend(node.args)
        elif node.kind == "unary" or (node.kind == "chain" and ARITHMETIC.keys() & node.labels):
            numbers += node.args
    for node in set(numbers) - set(factors):
        if node.kind == "name":
            table.numbers(node.value)


def misread_columns(
    table: SourceTable, rows: Array, atoms: Sequence[Node], others: Sequence[Node]
) -> Iterator[Notice]:
    """`atoms` are those of the models, and `others` are any further expressions."""
    found = [_numbers_as_levels(table, rows, atom) for atom in atoms if atom.kind == "name"]
    for node in (part for each in (*atoms, *others) for part in each.walk()):
        if node.kind == "chain" and {"<", "<=", ">", ">="} & set(node.labels):
            found += [_ranked_labels(table, node, a) for a in node.args if a.kind == "name"]
        if node.kind == "call":
            found.append(_jumbled_ranks(table, node))
        if node.kind == "call" and node.args and node.args[0].kind == "name":
            if node.value in _AS_NUMBER:
                found.append(_codes_or_numbers(table, node))
            elif node.value == "cc":
                found.append(_joined_ends(table, rows, node))
    return ((text, CdecompWarning) for text in dict.fromkeys(found) if text)


def _numbers_as_levels(table: SourceTable, rows: Array, atom: Node) -> str:
    column = table[atom.value]
    if column.coded != "numbers" or (count := len(column.take(rows).distinct())) <= _FEW_LEVELS:
        return ""
    return (
        f"`{atom.text}` is a categorical of {count} numbers, so each is a level of a factor. "
        "read_stata and read_spss make one of any number that has a value label. For the number, "
        f"write as.numeric({atom.text}). If they are categories, write factor({atom.text})."
    )


def _codes_or_numbers(table: SourceTable, node: Node) -> str:
    name, column = node.args[0].text, table.part(node.args[0].value, slice(None))
    levels = list(column.levels)
    if column.kind != "factor" or column.coded == "mixed":
        return ""
    shifts = column.having(np.arange(1.0 * len(levels))).numerals() - np.arange(len(levels)) - 1
    if column.coded:
        if len(levels) > _FEW_LEVELS or not shifts.any():
            return ""
        return (
            f"`{node.text}` gives the numbers that are its categories, {quoted(levels, 4)}. For "
            f"the levels' codes from 1, as of a factor in R, write as.numeric(factor({name}))."
        )
    if np.isfinite(shifts).all():
        if set(shifts) in ({0}, {-1}):
            return ""
        return (
            f"`{node.text}` gives the levels' codes from 1, and not {quoted(levels, 4)}. For those "
            f"numbers, write as.numeric(as.character({name}))."
        )
    if column.ordered or len(levels) < 3 or levels != sorted(levels):
        return ""
    return (
        f"`{node.text}` numbers the labels from 1, in the alphabet's order: {quoted(levels, 4)}. "
        "For a file's own values, read it with convert_categoricals=False. For a ranking, make "
        "the column an ordered categorical."
    )


def _ranked_labels(table: SourceTable, test: Node, name: Node) -> str:
    column = table[name.value]
    if column.coded != "mixed":
        return ""
    words = [k for k in map(column.label, column.distinct()) if not NUMERAL.fullmatch(k)]
    return (
        f"`{test.text}` ranks the labels {quoted(words)} by their codes, though one may mean an "
        f"unknown value. {READ_CODES} If they are ranks, write ordered({name.text})."
    )


def _jumbled_ranks(table: SourceTable, node: Node) -> str:
    """Ranks taken from a factor whose levels nobody put in order."""
    inner = node.args[0] if node.value in _AS_NUMBER and node.args else node
    ranks = inner is not node or node.value in ("ordered", "as.ordered")
    if not ranks or inner.value not in _OF_FACTORS or [arg.kind for arg in inner.args] != ["name"]:
        return ""
    column = table[inner.args[0].value]
    if not column.jumbled:
        return ""
    return (
        f"`{node.text}` ranks the levels as {quoted(column.levels)}, with the labels last whatever "
        f"their values. {READ_CODES}"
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

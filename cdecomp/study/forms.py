"""The forms in which a variable enters default interactions, densities and diagnostics.

A transformation counts as a column of its own. A curve counts as the line that it bends, so that a
spline does not multiply the columns. Either way a form lies in the span of its role's terms, which
is why no product depends on the other variable's origin. So a basis that does not hold that line,
as a cyclic one does not, enters the interactions whole.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import CdecompError
from ..formula.bases import is_basis
from ..formula.frame import ModelFrame
from ..formula.functions import SUMMARIES
from ..formula.nodes import Node, call_node
from ..formula.terms import Term, Terms
from ..formula.values import Array, Vector, View

_RESCALINGS = ("I", "scale", "center", "standardize")


def forms_of(atoms: Sequence[Node], frame: ModelFrame) -> tuple[Node, ...]:
    found = []
    for atom in atoms:
        if frame[atom].labelled:
            found.append(atom)
        elif frame[atom].values.ndim > 1:
            found += _lines(atom)
        else:
            found.append(_core(atom))
    lines = (node for node in found if not _is_polynomial(node, set(found) - {node}))
    bare = lambda node: node.kind in ("name", "call") or node in atoms  # noqa: E731
    return tuple(dict.fromkeys(node if bare(node) else call_node("I", node) for node in lines))


def crossed_terms(role: Terms, frame: ModelFrame) -> tuple[Term, ...]:
    """A role's part in default interactions. A product that lacks its main effects stays whole."""
    spanned = [
        atom
        for term in role.terms
        for atom in term
        if all(frame[other].labelled for other in term if other != atom)
    ]
    whole = (term for term in role.terms if not set(term) <= set(spanned))
    bases = [atom for atom in dict.fromkeys(spanned) if _lacks_its_lines(atom, frame)]
    forms = forms_of([atom for atom in spanned if atom not in bases], frame)
    return (*((form,) for form in (*forms, *bases)), *whole)


def _lines(basis: Node) -> list[Node]:
    """What it is a curve of. A tensor product's arguments may be bases themselves."""
    args = [_core(arg) for arg in _core(basis).args if _varies(arg)]
    return [line for arg in args for line in (_lines(arg) if is_basis(arg) else [arg])]


def _lacks_its_lines(atom: Node, frame: ModelFrame) -> bool:
    if _core(atom).kind != "call" or _core(atom).value not in ("cc", "te"):
        return False
    rows = slice(None, None, 1 + frame.rows // 5000)
    x = np.column_stack([np.ones(frame.rows)[rows], frame[atom].values[rows]])
    y = np.column_stack([frame.value(line).values[rows] for line in _lines(atom)])
    return bool((np.abs(y - x @ np.linalg.lstsq(x, y)[0]) > 1e-6 * np.ptp(y, axis=0)).any())


def _varies(node: Node) -> bool:
    if node.kind == "call" and node.value in SUMMARIES:
        return False
    return node.kind == "name" or any(map(_varies, node.args))


def _core(node: Node) -> Node:
    """Strip what changes only the origin and the units."""
    varying = [j for j, arg in enumerate(node.args) if _varies(arg)]
    if len(varying) != 1:
        return node
    (j,), operators = varying, set(node.labels)
    rescales = {
        "parens": True,
        "unary": node.value in "+-",
        "call": node.value in _RESCALINGS,
        "chain": operators <= {"+", "-"}
        or (operators <= {"*", "/"} and ("*", *node.labels)[j] == "*"),
    }
    return _core(node.args[j]) if rescales[node.kind] else node


def _is_polynomial(node: Node, bases: Collection[Node]) -> bool:
    node = _core(node)
    if node in bases or not _varies(node):
        return True
    function = node.value.removeprefix("np.") if node.kind == "call" else ""
    if function in ("square", "power") or (node.kind == "chain" and node.labels == ("^",)):
        whole = all(e.kind == "number" and float(e.value).is_integer() for e in node.args[1:])
        return whole and _is_polynomial(node.args[0], bases)
    return node.kind == "chain" and all(
        _is_polynomial(arg, bases)
        if operator in ("+", "-", "*")
        else operator == "/" and not _varies(arg)
        for operator, arg in zip(("+", *node.labels), node.args, strict=True)
    )


class Scale(NamedTuple):
    """The transformation `node`, and each expression that is the same but for origin and units."""

    node: Node
    views: tuple[View, ...]


def scale_of(
    names: Collection[str], atoms: Sequence[Node], value_of: Callable[[Node], Vector]
) -> Scale | None:
    """Find the outermost transformation of just these variables that all atoms see them by."""
    uses, numbers = [atom for atom in atoms if set(atom.variables) & set(names)], {}
    if any(atom.kind == "name" for atom in uses):
        return None
    for node in (node for atom in uses for node in atom.walk()):
        if set(node.variables) == set(names) and (values := _numbers(node, value_of)) is not None:
            numbers[node] = values

    def covered(node: Node, known: Collection[Node]) -> bool:
        if node in known or set(names).isdisjoint(node.variables) or not _varies(node):
            return True
        return node.kind != "name" and all(covered(arg, known) for arg in node.args)

    # Within a term of further variables, h^2 is a part of the arithmetic and no scale.
    alone = {
        _core(node) for atom in uses if set(atom.variables) == set(names) for node in atom.walk()
    }
    for node in map(_core, numbers):
        if node.kind == "name" or node not in numbers or not (node in alone or node.kind == "call"):
            continue
        lines = {k: line for k, v in numbers.items() if (line := _line(numbers[node], v))}
        if all(covered(atom, lines) for atom in uses):
            views = tuple(View(other.text, *line) for other, line in lines.items())
            return Scale(node if node.kind == "call" else call_node("I", node), views)
    return None


def _numbers(node: Node, value_of: Callable[[Node], Vector]) -> Array | None:
    try:
        value = value_of(node)
    except CdecompError:
        return None
    usable = value.kind == "number" and value.per_row and value.values.ndim == 1
    return value.values if usable and np.isfinite(value.values).all() else None


def _line(x: Array, y: Array) -> tuple[float, float] | None:
    """The intercept and slope that give y from x, if any do."""
    low, high = x.argmin(), x.argmax()
    if x is y or low == high:
        return (0.0, 1.0) if x is y else None
    slope = (y[high] - y[low]) / (x[high] - x[low])
    intercept = y[low] - slope * x[low]
    exact = np.abs(intercept + slope * x - y).max() <= 1e-10 * np.ptp(y)
    return (float(intercept), float(slope)) if exact else None

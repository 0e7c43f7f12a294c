"""Terms and expressions in words, for a reader who knows no R."""

from __future__ import annotations

from collections.abc import Callable

from ...formula.nodes import Node

_OPERATORS = {
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "==": "=",
    ">=": "at least",
    "<=": "at most",
    ">": "over",
    "<": "under",
    "!=": "other than",
    "%in%": "among",
}
_SHAPES = {
    **dict.fromkeys(("ns", "cr", "rcs"), "a natural cubic spline"),
    "bs": "a spline",
    "cc": "a cyclic spline",
    "poly": "a polynomial",
    "cut": "categories",
}
_PLAIN = ("I", "factor", "as.factor", "C", "relevel", "ordered", "as.numeric", "addNA", "scale")
Namer = Callable[[str], str]


def expression_words(node: Node, name: Namer, level: Callable[[str, str], str]) -> str:
    def words(part: Node, about: str = "") -> str:
        if part.kind in ("name", "string", "number"):
            return (
                name(part.value)
                if part.kind == "name"
                else level(about, part.value)
                if about
                else part.value
            )
        if part.kind == "chain":
            tested = part.labels[0] in ("==", "!=", "%in%") and part.args[0].kind == "name"
            rest = (words(each, part.args[0].value * tested) for each in part.args[1:])
            signs = (
                sign if sign == "^" else f" {_OPERATORS.get(sign, sign)} " for sign in part.labels
            )
            return words(part.args[0]) + "".join(map(str.__add__, signs, rest))
        if part.value == "!" and part.args[0].kind == "call" and part.args[0].value == "is.na":
            return f"{words(part.args[0].args[0])} known"
        inner = ", ".join(words(each, about) for each in part.args)
        if part.kind == "call":
            return {"c": inner, "I": inner, "is.na": f"{inner} missing"}.get(
                part.value, f"{part.value}({inner})"
            )
        return {"parens": f"({inner})", "unary": part.value.replace("!", "not ") + inner}.get(
            part.kind, part.text
        )

    return words(node)


def atom_words(atom: Node, words: Callable[[Node], str], columns: int) -> str:
    if atom.kind != "call" or not atom.args:
        return words(atom)
    first = atom.args[0]
    if atom.value in _SHAPES:
        size = f" with {columns} degrees of freedom" * (atom.value != "cut" and columns > 0)
        return f"{words(first)} (as {_SHAPES[atom.value]}{size})"
    if atom.value == "I" and first.labels == ("^",) and first.args[1].value in ("2", "3"):
        return f"{words(first.args[0])} {'squared' if first.args[1].value == '2' else 'cubed'}"
    if atom.value in ("log", "log1p") and not atom.args[1:]:
        return f"{words(first)} (log{' of one plus the value' * (atom.value == 'log1p')})"
    return atom_words(first, words, columns) if atom.value in _PLAIN else words(atom)

"""Read patsy's and formulaic's formula objects as text. Their factors are never evaluated."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Sequence
from typing import Any

from ..errors import FormulaError


def as_text(value: Any, argument: str) -> Any:
    """Anything that is not such an object is returned as it is."""
    patsy, formulaic = sys.modules.get("patsy"), sys.modules.get("formulaic")
    if patsy and isinstance(value, patsy.ModelDesc):
        sides = [
            [[_of_patsy(factor, argument) for factor in term.factors] for term in side]
            for side in (value.lhs_termlist, value.rhs_termlist)
        ]
    elif formulaic and isinstance(value, formulaic.Formula):
        parts = getattr(value, "lhs", []), getattr(value, "rhs", value)
        simple = (isinstance(p, Sequence) and all(hasattr(t, "factors") for t in p) for p in parts)
        if not all(simple):
            raise FormulaError(f"{argument} is a formula of several parts. Give one right side.")
        sides = [
            [[_of_formulaic(f) for f in term.factors if f.expr != "1"] for term in side]
            for side in parts
        ]
    else:
        return value
    left, right = sides
    text = " + ".join(["0"] * all(right) + _terms(right)) or "1"
    return f"{' + '.join(_terms(left))} ~ {text}" if any(left) else text


def _terms(side: list[list[str]]) -> list[str]:
    return [":".join(factors) for factors in side if factors]


def _of_patsy(factor: Any, argument: str) -> str:
    if factor.name() == ".":
        raise FormulaError(
            f"{argument} has `.`, which patsy does not expand. Pass the formula as text."
        )
    if hasattr(factor, "code"):
        return _of_code(factor.code)
    name = _of_name(factor.name())
    return f"C({name})" if getattr(factor, "_force_categorical", False) else name


def _of_formulaic(factor: Any) -> str:
    method = factor.eval_method.value
    return {"lookup": _of_name, "python": _of_code}.get(method, str)(factor.expr)


def _of_name(name: str) -> str:
    return name if name.replace(".", "_").isidentifier() else f"`{name}`"


def _of_code(code: str) -> str:
    """Arithmetic, as in formulaic's {a + b}, must not be taken for several terms."""
    try:
        tree = ast.parse(re.sub("`[^`]*`", "_", code), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    return code if isinstance(tree, ast.Name | ast.Attribute | ast.Call) else f"I({code})"

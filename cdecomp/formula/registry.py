"""The closed list of functions that a formula may call, and how arguments reach them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..errors import listing, suggestion
from .values import Refusal, Vector, constant

Function = Callable[..., Vector]
Memory = dict[str, Any]
_F = TypeVar("_F", bound=Function)

FUNCTIONS: dict[str, Function] = {}
TRUE, FALSE = constant(1, "logical"), constant(0, "logical")
NULL = constant([])

SURVIVAL_FORMS = (
    "As an outcome, write risk(Surv(time, status), 5) for the risk by time 5, with cause = 1 for "
    "competing risks; 1 - risk(...); rmst(Surv(time, status), 5); or time_lost(...)."
)
_SPLINE = "Use a regression spline, such as ns(x, df = 4)."
_UNSUPPORTED = {
    "offset": "Use a rate: leave the offset out, and pass its time as exposure='person_years'.",
    **dict.fromkeys(["s", "lo", "pspline"], _SPLINE),
    **dict.fromkeys(["ti", "t2"], "Use te(cr(a, df = 4), cr(b, df = 4), constraints = 'center')."),
    "strata": "Pass strata= to decompose() for a design, or use factor().",
    "cluster": "Pass cluster= to decompose().",
    "Error": "Pass cluster= to decompose().",
    **dict.fromkeys(["Surv", "survival::Surv", "risk", "rmst", "time_lost"], SURVIVAL_FORMS),
    "cbind": "Give each column a term of its own.",
    **dict.fromkeys(["case_when", "switch", "recode"], "Nest ifelse(), or use cut() or factor()."),
    **dict.fromkeys(["rank", "ntile"], "Use cut(x, quantile(x), include.lowest = TRUE)."),
}


def register(*names: str) -> Callable[[_F], _F]:
    """Offer a function under these names.

    Its parameters are R's, in R's order, with `_` for `.`. A parameter called `memory` gets a
    dict that persists, for what the function learns from the first rows it sees.
    """

    def add(function: _F) -> _F:
        FUNCTIONS.update(dict.fromkeys(names, function))
        return function

    return add


def find(name: str) -> Function:
    if name in FUNCTIONS:
        return FUNCTIONS[name]
    if name in _UNSUPPORTED:
        alone = " by itself" if "Surv" in name else ""
        raise Refusal(f"{name}() is not supported{alone}. {_UNSUPPORTED[name]}")
    column, _, method = name.rpartition(".")
    if method in FUNCTIONS and column not in ("", "np"):
        raise Refusal(f"there is no function {name}(). Write {method}({column}).")
    hint = suggestion(name, FUNCTIONS) or " Compute the term as a column first."
    raise Refusal(f"there is no function {name}().{hint}")


def call(name: str, labels: Sequence[str], args: Sequence[Vector], memory: Memory) -> Vector:
    """Match arguments as R does (names first, then positions) and apply the function."""
    function = find(name)
    parameters = dict(inspect.signature(function).parameters)
    named: dict[str, Any] = {"memory": memory} if parameters.pop("memory", None) else {}
    variadic = any(p.kind is p.VAR_POSITIONAL for p in parameters.values())
    known = [key for key, p in parameters.items() if p.kind is not p.VAR_POSITIONAL]
    for label, arg in zip(labels, args, strict=True):
        if not label:
            continue
        key = label.replace(".", "_").lower()
        matches = [k for k in known if k == key] or [k for k in known if k.startswith(key)]
        if len(matches) != 1 or matches[0] in named:
            takes = listing((k.replace("_", ".") for k in known), 12) or "no named arguments"
            raise Refusal(f"{name}() cannot use the argument `{label}`. It takes {takes}.")
        named[matches[0]] = arg
    loose = [arg for label, arg in zip(labels, args, strict=True) if not label]
    if variadic:
        if not loose:
            raise Refusal(f"{name}() needs at least one value.")
        return function(*loose, **named)
    free = [k for k, p in parameters.items() if k not in named and p.kind is not p.KEYWORD_ONLY]
    if len(loose) > len(free):
        raise Refusal(f"{name}() was given too many unnamed arguments.")
    named.update(zip(free, loose, strict=False))
    for key, parameter in parameters.items():
        if named.get(key) is NULL and parameter.default is None:
            del named[key]
        if key not in named and parameter.default is parameter.empty:
            raise Refusal(f"{name}() needs the argument `{key}`.")
    return function(**named)


def whole(option: Vector, name: str, low: int, high: int) -> int:
    """Read an option that must be a whole number in a range."""
    value = option.scalar(name)
    if value != np.floor(value) or not low <= value <= high:
        raise Refusal(f"`{name}` must be a whole number from {low} to {high}, not {value:g}.")
    return int(value)

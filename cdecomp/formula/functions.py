"""R's arithmetic, summary and vector functions."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..errors import quoted
from .limits import MAX_COLUMNS
from .operators import binary, sequence, truth, unary
from .registry import FALSE, TRUE, Function, register, whole
from .values import NUMERAL, Array, Refusal, Vector, collated, constant, rowwise, text_constant

# The functions that give one answer for a whole column.
SUMMARIES = {
    *("mean", "median", "min", "max", "sd", "var", "IQR", "range", "quantile"),
    *("np.mean", "np.median", "np.min", "np.max", "np.std"),
}
_QUARTILES = constant(np.linspace(0, 1, 5))


def _elementwise(operation: Callable[[Array], Array]) -> Function:
    return lambda x: Vector(operation(x.numbers()), per_row=x.per_row)


def _extreme(strict: Any, lenient: Any) -> Function:
    def function(*xs: Vector, na_rm: Vector = FALSE) -> Vector:
        per_row, operation = rowwise(*xs), lenient if na_rm.scalar("na.rm") else strict
        return Vector(functools.reduce(operation, [x.numbers() for x in xs]), per_row=per_row)

    return function


def _summary(statistic: Callable[[Array], Any]) -> Function:
    def function(x: Vector, *, na_rm: Vector = TRUE) -> Vector:
        return constant(statistic(present(x)))

    return function


def present(x: Vector) -> Array:
    """The values to learn a summary, knot or centre from."""
    values = x.numbers()[~x.missing]
    if np.isinf(values).any():
        raise Refusal("some values here are infinite. Recode them, or change the expression.")
    if values.size < 2:
        raise Refusal("there are too few values here. Give a column that is not missing.")
    return values


for _name in ("log2", "log10", "log1p", "exp", "expm1", "abs", "floor", "sign"):
    register(_name, f"np.{_name}")(_elementwise(getattr(np, _name)))
for _name in ("sin", "cos", "tan", "tanh", "trunc", "sqrt"):
    register(_name, f"np.{_name}")(_elementwise(getattr(np, _name)))
register("ceiling", "np.ceil")(_elementwise(np.ceil))
register("np.absolute")(_elementwise(np.abs))
register("atan", "np.arctan")(_elementwise(np.arctan))
register("asinh", "np.arcsinh")(_elementwise(np.arcsinh))
register("qlogis")(_elementwise(special.logit))
register("plogis")(_elementwise(special.expit))
register("qnorm")(_elementwise(special.ndtri))
register("pnorm")(_elementwise(special.ndtr))
register("np.logical_not")(lambda x: unary("!", x))
register("np.logical_and")(lambda x1, x2: binary("&", x1, x2))
register("np.logical_or")(lambda x1, x2: binary("|", x1, x2))
register("np.square")(_elementwise(np.square))
register("pmin", "np.minimum")(_extreme(np.minimum, np.fmin))
register("pmax", "np.maximum")(_extreme(np.maximum, np.fmax))
for _name in ("mean", "median", "min", "max"):
    register(_name, f"np.{_name}")(_summary(getattr(np, _name)))
register("sd")(_summary(lambda values: np.std(values, ddof=1)))
register("np.std")(_summary(np.std))
register("var")(_summary(lambda values: np.var(values, ddof=1)))
register("IQR")(_summary(lambda values: np.ptp(np.quantile(values, [0.25, 0.75]))))
register("range")(_summary(lambda values: [values.min(), values.max()]))


@register("I")
def _identity(x: Vector) -> Vector:
    return x


@register("log", "np.log")
def _log(x: Vector, base: Vector | None = None) -> Vector:
    scale = 1.0 if base is None else np.log(base.scalar("base"))
    return Vector(np.log(x.numbers()) / scale, per_row=x.per_row)


@register("np.power")
def _power(x1: Vector, x2: Vector) -> Vector:
    return binary("^", x1, x2)


@register("np.clip")
def _clip(a: Vector, a_min: Vector | None = None, a_max: Vector | None = None) -> Vector:
    low = -np.inf if a_min is None else a_min.scalar("a_min")
    high = np.inf if a_max is None else a_max.scalar("a_max")
    return Vector(np.clip(a.numbers(), low, high), per_row=a.per_row)


@register("between")
def _between(x: Vector, left: Vector, right: Vector) -> Vector:
    return binary("&", binary(">=", x, left), binary("<=", x, right))


@register("xor", "np.logical_xor")
def _xor(x: Vector, y: Vector) -> Vector:
    return binary("!=", unary("!", x), unary("!", y))


@register("coalesce")
def _coalesce(*xs: Vector) -> Vector:
    return functools.reduce(lambda x, y: _ifelse(_is_na(x), y, x), xs)


@register("quantile")
def _quantile(x: Vector, probs: Vector = _QUARTILES, na_rm: Vector = TRUE) -> Vector:
    shares = probs.constants("probs")
    if ((shares < 0) | (shares > 1)).any():
        raise Refusal("`probs` must lie between 0 and 1.")
    return constant(np.quantile(present(x), shares))


@register("seq")
def _seq(
    from_: Vector, to: Vector, by: Vector | None = None, length_out: Vector | None = None
) -> Vector:
    start, stop = from_.scalar("from"), to.scalar("to")
    if length_out is None:
        return sequence(start, stop, None if by is None else by.scalar("by"))
    if by is not None:
        raise Refusal("give seq() either `by` or `length.out`.")
    return constant(np.linspace(start, stop, whole(length_out, "length.out", 1, MAX_COLUMNS)))


@register("c")
def _combine(*xs: Vector) -> Vector:
    if any(x.per_row for x in xs):
        raise Refusal("c() joins fixed values, not columns. Put labels in quotes.")
    if sum(x.values.size for x in xs) > MAX_COLUMNS:
        raise Refusal(f"c() may hold at most {MAX_COLUMNS:,} values.")
    missing = np.concatenate([x.missing for x in xs])
    if any(x.labelled for x in xs):
        joined = text_constant([text for x in xs for text in x.texts()])
        return joined.having(np.where(missing, np.nan, joined.values))
    logical = all(x.kind == "logical" for x in xs)
    return constant(np.concatenate([x.numbers() for x in xs]), "logical" if logical else "number")


@register("is.na", "np.isnan")
def _is_na(x: Vector) -> Vector:
    return Vector(x.trusted().missing.astype(float), "logical", per_row=x.per_row)


@register("ifelse", "if_else", "np.where")
def _ifelse(test: Vector, yes: Vector, no: Vector) -> Vector:
    per_row, condition = rowwise(test, yes, no), truth(test)
    if per_row and not test.per_row:
        raise Refusal("the test in ifelse() must use a column.")
    if "factor" in (yes.kind, no.kind):
        numbers = ", or for its numbers in as.numeric()" * ("numbers" in (yes.coded, no.coded))
        raise Refusal(
            f"R's ifelse() turns a factor into its codes. Wrap it in as.character(){numbers}."
        )
    levels: tuple[str, ...] = ()
    if yes.labelled or no.labelled:
        yes, no = yes.trusted().as_labels(), no.trusted().as_labels()
        levels = tuple(collated(yes.levels + no.levels))
        a, b, kind = yes.recoded(levels).values, no.recoded(levels).values, "text"
    else:
        a, b = yes.numbers(), no.numbers()
        kind = "logical" if yes.kind == no.kind == "logical" else "number"
    values = np.where(np.isnan(condition), np.nan, np.where(condition == 1, a, b))
    return Vector(values, kind, levels, per_row)


@register("as.numeric", "as.double")
def _as_numeric(x: Vector) -> Vector:
    if x.kind == "factor" and not x.coded:
        return Vector(x.values + 1, per_row=x.per_row)
    if x.kind != "text":
        return Vector(x.numbers(), per_row=x.per_row)
    odd = [x.label(code) for code in x.distinct() if not NUMERAL.fullmatch(x.label(code))]
    if odd:
        raise Refusal(f"as.numeric() cannot read {quoted(odd)}. Recode those values first.")
    return Vector(x.numerals(), per_row=x.per_row)


@register("as.integer")
def _as_integer(x: Vector) -> Vector:
    return Vector(np.trunc(_as_numeric(x).values), per_row=x.per_row)


@register("as.logical")
def _as_logical(x: Vector) -> Vector:
    return Vector(truth(x), "logical", per_row=x.per_row)


@register("as.character")
def _as_character(x: Vector) -> Vector:
    labelled = x.as_labels()
    text = Vector(labelled.values, "text", labelled.levels, x.per_row)
    return text.recoded(collated(text.levels))

"""patsy's mgcv-style bases: natural and cyclic cubic splines, and their tensor products.

patsy's own state cannot be pickled, so each basis remembers the arguments that repeat it.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .bases import basis, patsy_bounds, placed_knots
from .functions import present
from .limits import MAX_TENSOR
from .registry import Function, Memory, register
from .values import Array, Refusal, Vector, constant


def _is_centred(constraints: Vector | None) -> bool:
    if constraints is not None and constraints.texts() != ["center"]:
        raise Refusal("`constraints` may only be 'center'.")
    return constraints is not None


def _centring(columns: Array) -> Array:
    return columns[np.isfinite(columns).all(axis=1)].mean(axis=0)


def _columns(name: str, x: Array, knots: Array, ends: Array, constraints: Array | None) -> Array:
    import patsy

    if knots.size:
        return getattr(patsy, name)(x, None, knots, *ends, constraints)
    # patsy fails on a spline that is a straight line.
    share = (x - ends[0]) / np.ptp(ends)
    return patsy.te(np.column_stack([1 - share, share]), constraints=constraints)


def _spline(name: str) -> Function:
    def function(
        x: Vector,
        df: Vector | None = None,
        knots: Vector | None = None,
        lower_bound: Vector | None = None,
        upper_bound: Vector | None = None,
        constraints: Vector | None = None,
        *,
        memory: Memory,
    ) -> Vector:
        build = partial(_columns, name, x.numbers())
        if not memory:
            centred, bounds = _is_centred(constraints), patsy_bounds(x, lower_bound, upper_bound)
            if df is None and knots is None:
                raise Refusal(f"{name}() needs `df` or `knots`, as in {name}(x, df = 4).")
            spent = (2 if name == "cr" else 1) - centred
            inner, ends = placed_knots(constant(np.unique(present(x))), df, knots, bounds, spent)
            inner = np.setdiff1d(inner, ends)
            if name == "cc" and not inner.size:
                raise Refusal("cc() needs a knot between its bounds. Raise `df`.")
            constraint = _centring(build(inner, ends, None)) if centred else None
            memory.update(knots=inner, ends=ends, constraints=constraint)
        return basis(x, build(**memory))

    return function


register("cr")(_spline("cr"))
register("cc")(_spline("cc"))


@register("te")
def _te(*xs: Vector, constraints: Vector | None = None, memory: Memory) -> Vector:
    import patsy

    if not all(x.per_row for x in xs) or not any(x.values.ndim > 1 for x in xs):
        raise Refusal(
            "te() multiplies bases, where mgcv's takes variables. Write each one's basis, as in "
            "te(cr(a, df = 4), cr(b, df = 4), constraints = 'center')."
        )
    if (count := math.prod(len(x.suffixes) or 1 for x in xs)) > MAX_TENSOR:
        raise Refusal(
            f"te() would have {count:,} columns, and the limit is {MAX_TENSOR}. Lower `df`."
        )
    build = partial(patsy.te, *(x.values if x.suffixes else x.numbers() for x in xs))
    if not memory:
        memory["constraints"] = _centring(build()) if _is_centred(constraints) else None
    return basis(xs[0], build(**memory))

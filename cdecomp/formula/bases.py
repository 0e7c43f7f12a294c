"""Centring, polynomials and splines. Each learns its constants from the first rows it sees."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..errors import quoted
from .functions import present
from .limits import MAX_BASIS
from .nodes import Node
from .registry import FALSE, TRUE, Memory, register, whole
from .values import Array, Refusal, Vector, constant

_BASES = {"ns", "bs", "cr", "cc", "te", "rcs", "poly", "polym", "lsp"}
_ONE, _THREE, _FIVE = map(constant, (1, 3, 5))


def is_basis(node: Node) -> bool:
    return node.kind == "call" and node.value in _BASES


def basis(x: Vector, columns: Array, suffixes: list[str] | None = None) -> Vector:
    count = columns.shape[1]
    names = suffixes or [str(j + 1) if count > 1 else "" for j in range(count)]
    return Vector(columns, per_row=x.per_row, suffixes=tuple(names))


@register("scale")
def _scale(x: Vector, center: Vector = TRUE, scale: Vector = TRUE, *, memory: Memory) -> Vector:
    if not memory:
        values, middle, spread = present(x), center.scalar("center"), scale.scalar("scale")
        if center.kind == "logical":
            middle = values.mean() if middle else 0.0
        if scale.kind == "logical":
            spread = np.sqrt(((values - middle) ** 2).sum() / (values.size - 1)) if spread else 1.0
        if spread == 0:
            raise Refusal("a constant cannot be scaled. Remove the term.")
        memory.update(middle=middle, spread=spread)
    return Vector((x.numbers() - memory["middle"]) / memory["spread"], per_row=x.per_row)


@register("center")
def _center(x: Vector, *, memory: Memory) -> Vector:
    return _scale(x, TRUE, FALSE, memory=memory)


@register("standardize")
def _standardize(x: Vector, *, memory: Memory) -> Vector:
    return _scale(x, TRUE, TRUE if memory else constant(present(x).std()), memory=memory)


@register("poly", "polym")
def _polynomials(*xs: Vector, degree: Vector = _ONE, raw: Vector = FALSE, memory: Memory) -> Vector:
    """With several variables, each product of their powers up to a total degree."""
    if len(xs) == 1 or (len(xs) == 2 and not xs[-1].per_row):
        return _poly(xs[0], xs[-1] if xs[1:] else degree, raw, memory)
    order = whole(degree, "degree", 1, 25)
    if not all(x.per_row for x in xs) or math.comb(order + len(xs), order) > MAX_BASIS:
        raise Refusal(f"poly() takes columns, then `degree = `, for at most {MAX_BASIS} products.")
    bases = [_poly(x, degree, raw, memory.setdefault(str(j), {})).values for j, x in enumerate(xs)]
    powers: list[tuple[int, ...]] = [()]
    for _ in xs:
        powers = [(*p, k) for k in range(order + 1) for p in powers if sum(p) + k <= order]
    columns = [
        np.prod([basis[:, k - 1] for basis, k in zip(bases, p, strict=True) if k], axis=0)
        for p in powers[1:]
    ]
    return basis(xs[0], np.column_stack(columns), [".".join(map(str, p)) for p in powers[1:]])


def _poly(x: Vector, degree: Vector, raw: Vector, memory: Memory) -> Vector:
    order = whole(degree, "degree", 1, 25)
    if raw.scalar("raw"):
        return basis(x, x.numbers()[:, None] ** np.arange(1, order + 1))
    if not memory and order >= len(np.unique(present(x))):
        raise Refusal(f"degree {order} needs more than {order} distinct values. Lower it.")
    # The three-term recurrence of orthogonal polynomials, whose constants are remembered.
    known = ~x.missing
    t = x.numbers() - memory.setdefault("mean", None if memory else present(x).mean())
    before, current, columns, norm = np.zeros_like(t), np.ones_like(t), [], 0.0
    current /= memory.setdefault("root", np.sqrt(known.sum()))
    for j in range(order):
        centre = memory.setdefault(f"centre{j}", (t * current**2)[known].sum())
        following = (t - centre) * current - norm * before
        norm = memory.setdefault(f"norm{j}", np.linalg.norm(following[known]))
        before, current = current, following / norm
        columns.append(current)
    return basis(x, np.column_stack(columns))


def placed_knots(
    x: Vector, df: Vector | None, knots: Vector | None, boundary: Vector | None, spent: int
) -> tuple[Array, Array]:
    """Place interior and boundary knots as the splines package does.

    `spent` is the degrees of freedom that the basis has without interior knots.
    """
    values = present(x)
    ends = np.array([values.min(), values.max()])
    if boundary is not None:
        ends = np.sort(boundary.constants("Boundary.knots"))
    if ends.size != 2 or not np.isfinite(ends).all() or ends[0] == ends[1]:
        raise Refusal(f"a spline needs two distinct boundary knots, not {quoted(ends.tolist())}.")
    if knots is not None:
        inner = np.sort(knots.constants("knots"))
    else:
        count = 0 if df is None else whole(df, "df", spent, MAX_BASIS) - spent
        inside = values[(values >= ends[0]) & (values <= ends[1])]
        if not inside.size:
            raise Refusal(f"no value lies between the boundary knots {quoted(ends.tolist())}.")
        inner = np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1])
    if inner.size > MAX_BASIS or ((inner < ends[0]) | (inner > ends[1])).any():
        raise Refusal(
            f"the knots ({quoted(inner.tolist())}) must be at most {MAX_BASIS} values between "
            f"{ends[0]:g} and {ends[1]:g}."
        )
    return inner, ends


def _bsplines(inner: Array, ends: Array, degree: int, intercept: Vector) -> Any:
    from scipy.interpolate import BSpline

    # A knot tied with a boundary adds a column of zeros at that end, as in R.
    low, high = int((inner <= ends[0]).sum()), int((inner >= ends[1]).sum())
    count = len(inner) + degree + 1
    inner = inner[low : len(inner) - high]
    knots = np.concatenate([[ends[0]] * (degree + 1), inner, [ends[1]] * (degree + 1)])
    picks = np.eye(count)[low : count - high, 0 if intercept.scalar("intercept") else 1 :]
    return BSpline(knots, picks, degree)


@register("bs")
def _bs(
    x: Vector,
    df: Vector | None = None,
    knots: Vector | None = None,
    degree: Vector = _THREE,
    intercept: Vector = FALSE,
    boundary_knots: Vector | None = None,
    *,
    include_intercept: Vector | None = None,
    lower_bound: Vector | None = None,
    upper_bound: Vector | None = None,
    memory: Memory,
) -> Vector:
    if not memory:
        order, intercept = whole(degree, "degree", 1, 10), include_intercept or intercept
        boundary = boundary_knots or patsy_bounds(x, lower_bound, upper_bound)
        spent = order + bool(intercept.scalar("intercept"))
        memory["spline"] = _bsplines(*placed_knots(x, df, knots, boundary, spent), order, intercept)
    # Beyond the boundary the end polynomials carry on, as in R.
    return basis(x, memory["spline"](x.numbers()))


def patsy_bounds(x: Vector, lower: Vector | None, upper: Vector | None) -> Vector:
    low = present(x).min() if lower is None else lower.scalar("lower_bound")
    return constant([low, present(x).max() if upper is None else upper.scalar("upper_bound")])


def _natural(inner: Array, ends: Array, intercept: Vector) -> Any:
    """Combine cubic B-splines so that they have no curvature at the boundary."""
    spline = _bsplines(inner, ends, 3, intercept)
    rotation, _ = np.linalg.qr(spline(ends, nu=2).T, mode="complete")
    return type(spline)(spline.t, spline.c @ rotation[:, 2:], 3)


def _linear_beyond(spline: Any, values: Array) -> Array:
    inside = np.clip(values, spline.t[0], spline.t[-1])
    columns = spline(inside)
    beyond = np.abs(values - inside) > 0
    columns[beyond] += (values - inside)[beyond, None] * spline(inside[beyond], nu=1)
    return columns


@register("ns")
def _ns(
    x: Vector,
    df: Vector | None = None,
    knots: Vector | None = None,
    intercept: Vector = FALSE,
    boundary_knots: Vector | None = None,
    *,
    memory: Memory,
) -> Vector:
    if not memory:
        spent = 1 + bool(intercept.scalar("intercept"))
        memory["spline"] = _natural(*placed_knots(x, df, knots, boundary_knots, spent), intercept)
    return basis(x, _linear_beyond(memory["spline"], x.numbers()))


@register("lsp")
def _lsp(x: Vector, parms: Vector) -> Vector:
    """Harrell's linear spline."""
    knots = np.sort(parms.constants("parms"))
    if knots.size > MAX_BASIS:
        raise Refusal(f"lsp() takes at most {MAX_BASIS} knots.")
    columns = np.column_stack([x.numbers(), np.maximum(x.numbers()[:, None] - knots, 0)])
    return basis(x, columns, ["'" * j for j in range(knots.size + 1)])


@register("rcs")
def _rcs(x: Vector, parms: Vector = _FIVE, *, memory: Memory) -> Vector:
    """Harrell's restricted cubic spline. `parms` is the knots, or how many there are."""
    if not memory:
        knots = parms.constants("parms")
        if knots.size == 1:
            knots = _harrell_knots(np.sort(present(x)), whole(parms, "parms", 3, MAX_BASIS))
        knots = np.unique(knots)
        if not 3 <= knots.size <= MAX_BASIS or np.isinf(knots).any():
            raise Refusal(
                f"rcs() needs 3 to {MAX_BASIS} distinct knots, but has {quoted(knots.tolist())}. "
                "Give them yourself, as in rcs(x, c(1, 3, 8))."
            )
        memory["knots"] = knots
    t, values = memory["knots"], x.numbers()
    cubes = np.maximum(values[:, None] - t, 0) ** 3 / (t[-1] - t[0]) ** 2
    tails = cubes[:, [-2]] * (t[-1] - t[:-2]) - cubes[:, [-1]] * (t[-2] - t[:-2])
    columns = np.column_stack([values, cubes[:, :-2] - tails / (t[-1] - t[-2])])
    return basis(x, columns, ["'" * j for j in range(t.size - 1)])


def _harrell_knots(values: Array, count: int) -> Array:
    """Place knots on sorted values where Hmisc's rcspline.eval does."""
    distinct, ties = np.unique(values, return_counts=True)
    if distinct.size - 2 <= count:
        return distinct[1:-1]
    outer = 0.1 if count == 3 else 0.05 if count <= 6 else 0.025
    # An end value that holds 5% of the rows, where no inner one does, gets a knot next to it.
    heavy = ties / values.size >= 0.05
    low, high = (bool(heavy[end]) and not heavy[1:-1].any() for end in (0, -1))
    fixed = distinct[[1, -2]][[low, high]]
    above, below = distinct[1] if low else -np.inf, distinct[-2] if high else np.inf
    rest, count = values[(values > above) & (values < below)], count - low - high
    if count == 1:
        return np.append(fixed, np.median(rest))
    knots = np.quantile(rest, np.linspace(0.5 if count == 2 else outer, 1 - outer, count))
    if np.unique(knots).size < min(count, 3):
        # With many ties, try twice as many quantiles.
        knots = np.quantile(rest, np.linspace(outer, 1 - outer, 2 * count))
        if low and np.unique(knots).size < 3:
            last = below if high else np.quantile(rest, 1 - outer)
            knots = np.array([above, (above + below) / 2 if high else np.median(rest), last])
    if np.unique(knots).size < min(count, 3) or rest.size < 6 or len(knots) < count:
        return np.append(fixed, knots) if rest.size >= 100 else np.array([])
    if rest.size < 100:
        knots[0] = knots[0] if low else rest[4]
        knots[count - 1] = knots[count - 1] if high else rest[-5]
    return np.append(fixed, knots)

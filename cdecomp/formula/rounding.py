"""Rounding, with R's rule for ties."""

from __future__ import annotations

import numpy as np

from .registry import register, whole
from .values import Array, Vector, constant

_ZERO, _SIX = constant(0), constant(6)
_DIGITS = 15


@register("round")
def _round(x: Vector, digits: Vector = _ZERO) -> Vector:
    """Take the nearer of the two candidates as they are stored, so round(0.15, 1) is 0.1."""
    places, size = whole(digits, "digits", -_DIGITS, _DIGITS), np.abs(x.numbers())
    if places <= 0:
        return Vector(np.round(x.numbers(), places), per_row=x.per_row)
    scale = 10.0**places
    below = np.floor(size * scale)
    down, up = below / scale, np.ceil(size * scale) / scale
    lower = (size - down < up - size) | ((size - down == up - size) & (below % 2 == 0))
    exact = places + (np.frexp(size)[1] - 0.5) * np.log10(2) > _DIGITS
    rounded = np.where(exact, size, np.where(lower, down, up))
    return Vector(np.copysign(rounded, x.numbers()), per_row=x.per_row)


@register("np.round", "np.around")
def _numpy_round(x: Vector, decimals: Vector = _ZERO) -> Vector:
    places = whole(decimals, "decimals", -_DIGITS, _DIGITS)
    return Vector(np.round(x.numbers(), places), per_row=x.per_row)


@register("signif")
def _signif(x: Vector, digits: Vector = _SIX) -> Vector:
    values: Array = x.numbers()
    usable = np.isfinite(values) & (values != 0)
    power = (
        whole(digits, "digits", 1, 22) - 1 - np.floor(np.log10(np.abs(np.where(usable, values, 1))))
    )
    scale = 10.0 ** np.abs(power)
    rounded = np.where(power >= 0, np.rint(values * scale) / scale, np.rint(values / scale) * scale)
    return Vector(np.where(usable, rounded, values), per_row=x.per_row)

"""The steps that autograd differentiates. An estimate's gradient is its influence function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from autograd.core import backward_pass, make_vjp
from autograd.extend import defvjp, defvjp_argnums, primitive
from autograd.tracer import getval, isbox

from .arrays import Array
from .blocks import Design, Stack
from .families import Family
from .leverage import Leverage, Switch, inflated
from .solver import Solution

# An array or number that autograd may be tracing.
Traced: TypeAlias = Any


def plain(value: Traced) -> Any:
    """The value itself, outside any trace."""
    return getval(value)


def trace(function: Callable[[Traced], Any], weights: Array) -> Any:
    """Call a function of the row weights, recording its steps for `gradient`."""
    results = []

    def recorded(traced: Traced) -> Traced:
        results.append(function(traced))
        return traced

    make_vjp(recorded, weights)
    return results[0]


def gradient(value: Traced, size: int) -> Array:
    """Differentiate a traced number, or a vector's mean, visiting only the fits that it depends on.

    autograd's public jacobian would run back through every fit once for each estimate.
    """
    if not isbox(value):
        return np.zeros(size)
    return backward_pass(np.full(np.shape(plain(value)), 1 / np.size(plain(value))), value._node)


@primitive
def coefficients(
    weights: Traced, y: Traced, stack: Stack, solution: Solution, leverage: Leverage
) -> Traced:
    """A fit's coefficients, as a function of its weights and response."""
    return solution.coef


def _coefficients_vjp(
    argnums: Sequence[int], _: Array, args: Sequence[Any], __: Any
) -> Callable[[Array], list[Array]]:
    weights, y, stack, solution, leverage = args

    def vjp(g: Array) -> list[Array]:
        # The implicit function theorem, applied to the score equations X'W(y - mean) = 0.
        s = stack.times((solution.inverse @ g.ravel()).reshape(g.shape) / solution.total)
        results = []
        if 0 in argnums:
            on_weights = (y - solution.mean) * leverage.corrected(s)
            results.append(on_weights.sum(axis=0) if on_weights.ndim > 1 else on_weights)
        if 1 in argnums:
            results.append(weights * s)
        return results

    return vjp


@primitive
def predictor(coef: Traced, block: Design | Stack) -> Traced:
    return block.times(coef)


@primitive
def inverse_link(eta: Traced, family: Family) -> Traced:
    return family.mean(eta)


@primitive
def cumulant(eta: Traced, family: Family) -> Traced:
    return family.cumulant(eta)


@primitive
def gather(values: Traced, positions: Array) -> Traced:
    """Pick distinct positions."""
    return values[positions]


@primitive
def take(values: Traced, positions: Array) -> Traced:
    """Pick positions that may repeat."""
    return values[positions]


@primitive
def scatter(values: Traced, positions: Array, size: int, fill: float = 0.0) -> Traced:
    """Put values at distinct positions, and `fill` elsewhere."""
    result = np.full(size, fill)
    result[positions] = values
    return result


@primitive
def repeat(values: Traced, copies: int) -> Traced:
    """Give each copy its source row's value."""
    return np.tile(values, copies)


@primitive
def totals(values: Traced, cells: Array, count: int) -> Traced:
    return np.bincount(cells, values, count)


@primitive
def average(values: Traced, weights: Traced) -> Traced:
    total = weights.sum()
    return values @ weights / total if total > 0 else np.nan


@primitive
def leveraged(weights: Traced, copies: int, switch: Switch) -> Traced:
    """The weights of an average, in which a row's leverage is its share of them."""
    return weights


def _leveraged_vjp(
    _: Array, weights: Array, copies: int, switch: Switch
) -> Callable[[Array], Array]:
    def vjp(g: Array) -> Array:
        if not switch.on:
            return g
        return g * np.tile(
            inflated(weights.reshape(copies, -1).sum(axis=0) / weights.sum()), copies
        )

    return vjp


defvjp(leveraged, _leveraged_vjp)
defvjp_argnums(coefficients, _coefficients_vjp)
defvjp(predictor, lambda _, coef, block: block.transposed_times)
defvjp(inverse_link, lambda mean, eta, family: lambda g: g * family.variance(mean))
defvjp(cumulant, lambda _, eta, family: lambda g: g * family.mean(eta))
defvjp(gather, lambda _, values, positions: lambda g: scatter(g, positions, len(values)))
defvjp(take, lambda _, values, positions: lambda g: np.bincount(positions, g, len(values)))
defvjp(scatter, lambda _, values, positions, *rest: lambda g: g[positions])
defvjp(repeat, lambda _, values, copies: lambda g: g.reshape(*g.shape[:-1], copies, -1).sum(-2))
defvjp(totals, lambda _, values, cells, count: lambda g: g[cells])
defvjp(
    average,
    lambda _, values, weights: lambda g: weights * (g / weights.sum()),
    lambda mean, values, weights: lambda g: (values - mean) * (g / weights.sum()),
)

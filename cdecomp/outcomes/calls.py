"""Read the arguments of a call that asks for an outcome."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..formula.evaluate import Evaluator, check_names
from ..formula.nodes import Node


def arguments_of(node: Node, names: Sequence[str], required: int) -> list[Node | None]:
    """Match a call's arguments as R does, by name and then by position."""
    given = {k: arg for k, arg in zip(node.labels, node.args, strict=True) if k and k != "na.rm"}
    loose = [arg for label, arg in zip(node.labels, node.args, strict=True) if not label]
    free = [name for name in names if name not in given]
    given |= dict(zip(free, loose, strict=False))
    if set(given) - set(names) or len(loose) > len(free) or set(names[:required]) - set(given):
        optional = "".join(f", and optionally `{name}`" for name in names[required:])
        raise node.error(f"{node.value}() takes `{'`, `'.join(names[:required])}`{optional}.")
    return [given.get(name) for name in names]


def positive_numbers(node: Node, what: str, high: float, or_zero: bool = False) -> list[float]:
    check_names(node, ())
    value = Evaluator()(node, {})
    numbers = value.values
    inside = ((numbers > 0) | (or_zero & (numbers == 0) & numbers.any())) & (numbers < high)
    if value.kind != "number" or not numbers.size or not inside.all():
        bounds = "above 0" if high == np.inf else f"between 0 and {high:g}"
        raise node.error(f"{what} must be numbers {bounds}.")
    return list(dict.fromkeys(float(f"{number:.12g}") for number in numbers))

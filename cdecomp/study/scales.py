"""The scale on which the formulas see a variable, which is where its density is modelled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..formula.nodes import Node
from ..formula.values import Array

_LOGS = ("log", "log2", "log10")


class Scale(NamedTuple):
    """`node` is the root of a variable, or else a logarithm of the variable plus `shift`."""

    node: Node
    root: bool
    shift: float = 0.0

    def forward(self, values: Array) -> Array:
        if self.root:
            return np.sign(values) * np.sqrt(np.abs(values))
        return np.log(values + self.shift)

    def back(self, values: Array) -> Array:
        """A negative root gives a negative value, which `forward` and sqrt() read back."""
        return values * np.abs(values) if self.root else np.exp(values) - self.shift


def scale_of(name: str, atoms: Sequence[Node]) -> Scale | None:
    """Find the one transformation through which every atom reads a variable, if there is one."""
    found = [scale for atom in atoms for scale in _scales(name, atom)]
    if not found or any(each is None or each[1:] != found[0][1:] for each in found):  # type: ignore[index]
        return None
    return found[0]


def _scales(name: str, node: Node) -> Iterator[Scale | None]:
    """Yield a scale for each mention of a variable, or None where it has none."""
    if node.kind == "name" and node.value == name:
        yield None
    elif node.variables == (name,) and (scale := _read(node)):
        yield scale
    else:
        for arg in node.args:
            yield from _scales(name, arg)


def _read(node: Node) -> Scale | None:
    if node.kind != "call":
        return None
    function, inner = node.value.removeprefix("np."), node.args[0]
    if inner.kind == "name" and function in (*_LOGS, "log1p", "sqrt"):
        return Scale(node, function == "sqrt", float(function == "log1p"))
    if function in _LOGS and inner.kind == "chain" and inner.labels == ("+",):
        by_kind = {arg.kind: arg for arg in inner.args}
        if set(by_kind) == {"name", "number"}:
            return Scale(node, False, float(by_kind["number"].value))
    return None

"""The syntax tree of an R expression."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ..errors import CdecompError, FormulaError

_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")
_TIGHT = {"^", ":"}
_CONTEXT = 60


@dataclass(frozen=True)
class Source:
    """The text that a user typed, and the argument that it was given as."""

    text: str
    argument: str

    def error(
        self, start: int, end: int, message: str, kind: type[CdecompError] = FormulaError
    ) -> CdecompError:
        """Make an error with a caret under the offending text."""
        left, end = max(0, start - _CONTEXT), min(end, start + _CONTEXT)
        line = re.sub(r"\s", " ", self.text[left : end + _CONTEXT])
        caret = " " * (start - left) + "^" * max(1, end - start)
        return kind(f"In {self.argument}: {message}\n    {line}\n    {caret}")


@dataclass(frozen=True, eq=False)
class Node:
    """One piece of an expression. Nodes that print alike are equal.

    `kind` is name, number, string, constant, call, parens, unary or chain. A chain holds a whole
    run of left-associative operators, so that a long sum does not make a deep tree. `labels` are
    a chain's operators, or a call's argument names ("" where positional).
    """

    kind: str
    value: str
    source: Source
    start: int
    end: int
    args: tuple[Node, ...] = ()
    labels: tuple[str, ...] = ()

    @cached_property
    def text(self) -> str:
        """The expression, spaced as R prints it."""
        parts = [arg.text for arg in self.args]
        if self.kind == "name":
            return self.value if _PLAIN_NAME.fullmatch(self.value) else f"`{self.value}`"
        if self.kind == "string":
            return '"' + self.value.replace("\\", "\\\\").replace('"', '\\"') + '"'
        if self.kind == "call":
            named = (f"{k} = {p}" if k else p for k, p in zip(self.labels, parts, strict=True))
            return f"{self.value}({', '.join(named)})"
        if self.kind == "parens":
            return f"({parts[0]})"
        if self.kind == "unary":
            return self.value + parts[0]
        if self.kind == "chain":
            rest = zip(self.labels, parts[1:], strict=True)
            return parts[0] + "".join(o + p if o in _TIGHT else f" {o} {p}" for o, p in rest)
        return self.value

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The columns that it reads, in order of appearance."""
        return tuple(dict.fromkeys(node.value for node in self.walk() if node.kind == "name"))

    @cached_property
    def height(self) -> int:
        return 1 + max((arg.height for arg in self.args), default=0)

    def walk(self) -> Iterator[Node]:
        """Yield this node and all below it."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    def locate(self, variable: str) -> Node:
        """Find the first mention of a column."""
        return next(n for n in self.walk() if n.kind == "name" and n.value == variable)

    def error(self, message: str, kind: type[CdecompError] = FormulaError) -> CdecompError:
        """Make an error with a caret under this node."""
        return self.source.error(self.start, self.end, message, kind)

    def __str__(self) -> str:
        return self.value if self.kind == "name" else self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.text == other.text and self.kind == other.kind

    def __hash__(self) -> int:
        return hash(self.text)


def column_node(name: str, argument: str) -> Node:
    """Refer to a column, whatever characters its name has."""
    return Node("name", name, Source(name, argument), 0, len(name))


def call_node(function: str, first: Node, *numbers: int) -> Node:
    """Apply a function to a node and, optionally, to whole numbers."""
    place = (first.source, first.start, first.end)
    args = (first, *(Node("number", str(number), *place) for number in numbers))
    return Node("call", function, *place, args, ("",) * len(args))

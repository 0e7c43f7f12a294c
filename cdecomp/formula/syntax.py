"""Parse R expressions, with R's precedence. Nothing here runs code."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

from ..errors import CdecompError, FormulaError, LimitError
from .contrasts import CONTRASTS
from .limits import MAX_DEPTH, MAX_LENGTH
from .nodes import Node, Source
from .objects import as_text

# Any non-ASCII character but a space or a look-alike of R's punctuation may stand in a name.
_FOREIGN = r"[^\x00-\x7f\s\u2018-\u201f\u2010-\u2015\u2212\u2264\u2265\u2260\u00d7]"
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    |(?P<name>(?:[A-Za-z_.]|{_FOREIGN})(?:[A-Za-z0-9_.]|{_FOREIGN})*)
    |(?P<quoted>`[^`]+`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<op>%[A-Za-z/*]*%|\*\*|::|<-|[<>=!]=|&&|\|\||[-+*/^:~<>=!&|(),\[\]])""",
    re.VERBOSE | re.DOTALL,
)

_NOT, _COMPARISON, _SIGN, _POWER = 4, 5, 10, 11
_PRECEDENCE = {
    "|": 2, "&": 3,
    "==": 5, "!=": 5, "<": 5, "<=": 5, ">": 5, ">=": 5,
    "+": 6, "-": 6, "*": 7, "/": 7, "%in%": 8, "%%": 8, "%/%": 8, ":": 9, "^": 11,
}  # fmt: skip
_RESERVED = {"TRUE", "FALSE", "NA", "Inf", "NULL"}
# Constants only where no column has the name.
_SHORTHANDS = {
    "T": "TRUE",
    "F": "FALSE",
    "True": "TRUE",
    "False": "FALSE",
    "pi": "pi",
    "None": "NULL",
    "np.pi": "pi",
    "np.inf": "Inf",
    "np.nan": "NA",
    "NaN": "NA",
    "NA_real_": "NA",
}
_PACKAGES = {"splines", "rms", "Hmisc", "stats", "base", "dplyr"}
_ADVICE = {
    "=": "Write `==` to compare.",
    "<-": "R reads `<-` as assignment. To compare with a negative number, write `< -`.",
    "&&": "Write `&`, which works row by row.",
    "||": "Write `|`, which works row by row.",
    "and": "Write `&`.",
    "or": "Write `|`.",
    "in": "Write `%in% c(...)`.",
    "~": "`~` stands once, between the two sides of a formula. Write `!` for not.",
    "[": "Indexing is not supported. Make a column first.",
    "$": "Write the column's name alone.",
    "/": "Write `%/%` for a whole quotient.",
    "%": "Write `%%` for a remainder.",
}
_TOO_DEEP = (
    f"it is nested more deeply than the limit of {MAX_DEPTH} levels. "
    "Compute the inner part as a column first."
)
_QUOTE_ADVICE = "Close each quote, and use straight quotes."
_NAME_ADVICE = "Join terms with `+`, and put backticks around a name with spaces or symbols."


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def parse_expression(text: str, argument: str, columns: Container[str]) -> Node:
    """Parse one expression."""
    parser = _Parser(text, argument, columns)
    node = parser.expression()
    parser.expect("")
    return node


def parse_sides(text: Any, argument: str, columns: Container[str]) -> tuple[Node | None, Node]:
    """Parse "y ~ a", "~ a" or "a" into its left side, if it has one, and its right side."""
    parser = _Parser(as_text(text, argument), argument, columns)
    left = None
    one_sided = parser.accept("~")
    right = parser.expression()
    if not one_sided and parser.accept("~"):
        left, right = right, parser.expression()
    parser.expect("")
    return left, right


def _tokens(source: Source) -> Iterator[_Token]:
    at, text = 0, source.text
    while at < len(text):
        match = _TOKEN.match(text, at)
        if match is None:
            quote = text[at] in "\"'`\u2018\u2019\u201c\u201d"
            advice = _QUOTE_ADVICE if quote else _ADVICE.get(text[at], _NAME_ADVICE)
            raise source.error(at, at + 1, f"unexpected {text[at]!r}. {advice}")
        if match.lastgroup != "space":
            word = "^" if match.group() == "**" else match.group()
            yield _Token(str(match.lastgroup), word, at, match.end())
        at = match.end()
    yield _Token("op", "", at, at)


class _Parser:
    def __init__(self, text: str, argument: str, columns: Container[str]) -> None:
        if not isinstance(text, str):
            raise FormulaError(
                f"{argument} must be text, such as 'age + sex' or 'age >= 18', "
                f"not {type(text).__name__}."
            )
        if len(text) > MAX_LENGTH:
            raise LimitError(
                f"{argument} is {len(text):,} characters long, and the limit is {MAX_LENGTH:,}. "
                "Shorten it, or compute some terms as columns first."
            )
        self.source = Source(unicodedata.normalize("NFC", text), argument)
        self.tokens = list(_tokens(self.source))
        self.columns = columns
        self.at = self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self) -> _Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        self.at += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"`{text}`" if text else "an operator")

    def unexpected(self, wanted: str) -> CdecompError:
        token = self.next
        if not token.text:
            return self.source.error(token.start, token.end, f"the text ends before {wanted}.")
        advice = _ADVICE.get(token.text, "" if token.kind == "op" else _NAME_ADVICE)
        message = f"found `{token.text[:40]}` where {wanted} should be. {advice}".rstrip()
        return self.source.error(token.start, token.end, message)

    def node(
        self,
        kind: str,
        value: str,
        start: int,
        args: tuple[Node, ...] = (),
        labels: tuple[str, ...] = (),
    ) -> Node:
        node = Node(kind, value, self.source, start, self.tokens[self.at - 1].end, args, labels)
        # Each change of operator adds a level to the tree, with no parenthesis to show it.
        if node.height > 2 * MAX_DEPTH:
            raise node.error(_TOO_DEEP, LimitError)
        return node

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.source.error(self.next.start, self.next.end, _TOO_DEEP, LimitError)

    def expression(self, floor: int = 0) -> Node:
        depth = self.depth
        self.descend()
        left = self.operand()
        while (level := _PRECEDENCE.get(self.next.text, -1)) >= floor:
            args, operators = [left], []
            while _PRECEDENCE.get(self.next.text) == level:
                operators.append(self.take().text)
                args.append(self.expression(level if level == _POWER else level + 1))
            left = self.node("chain", "", left.start, tuple(args), tuple(operators))
            if level == _COMPARISON and len(operators) > 1:
                raise left.error("comparisons cannot be chained. Write `a < x & x < b`.")
        self.depth = depth
        return left

    def operand(self) -> Node:
        token = self.next
        if token.kind == "op" and token.text not in ("-", "+", "!", "(", "["):
            raise self.unexpected("a column or value")
        self.take()
        if token.text in ("-", "+", "!"):
            inner = self.expression(_NOT if token.text == "!" else _SIGN)
            return self.node("unary", token.text, token.start, (inner,))
        if token.text == "(":
            inner = self.expression()
            self.expect(")")
            return self.node("parens", "", token.start, (inner,))
        if token.text == "[":
            return self.call("c", token.start, "]")
        if token.kind == "number":
            return self.node("number", token.text.rstrip("L"), token.start)
        if token.kind == "string":
            return self.node("string", re.sub(r"\\(.)", r"\1", token.text[1:-1]), token.start)
        if token.kind == "quoted":
            return self.quoted_name(token.text[1:-1], token.start)
        return self.word(token)

    def word(self, token: _Token) -> Node:
        name = token.text
        if self.accept("::"):
            if self.next.kind != "name":
                raise self.unexpected("a function")
            function = self.take().text
            self.expect("(")
            name = function if name in _PACKAGES else f"{name}::{function}"
            return self.call(name, token.start, ")")
        if self.accept("("):
            return self.call(name, token.start, ")")
        if name == "." or name in _RESERVED:
            return self.node("constant", name, token.start)
        if name in _SHORTHANDS and name not in self.columns:
            return self.node("constant", _SHORTHANDS[name], token.start)
        return self.node("name", name, token.start)

    def call(self, function: str, start: int, closer: str) -> Node:
        args: list[Node] = []
        labels: list[str] = []
        while not self.accept(closer):
            if args and not self.accept(","):
                raise self.unexpected(f"`,` or `{closer}`")
            named = self.next.kind == "name" and self.tokens[self.at + 1].text == "="
            labels.append(self.take().text if named else "")
            self.at += named
            contrast = function == "C" and len(args) == 1 and self.next.text in CONTRASTS
            if contrast and self.tokens[self.at + 1].text in (",", ")"):
                args.append(self.node("constant", self.next.text, self.take().start))
            else:
                args.append(self.expression())
        node = self.node("call", function, start, tuple(args), tuple(labels))
        if function != "Q":
            return node
        if [arg.kind for arg in args] != ["string"]:
            raise node.error("Q() takes one column name in quotes, as in Q('my column').")
        return self.quoted_name(args[0].value, start)

    def quoted_name(self, name: str, start: int) -> Node:
        return self.node("name", name if name in self.columns else name.strip(), start)

"""Expand the right side of a formula into terms. formulaic does the algebra."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.types import Factor, OrderedSet
from formulaic.parser.types import Term as Product

from ..errors import LimitError, ModelWarning
from .evaluate import check_names
from .limits import MAX_ORDER, MAX_PRODUCTS, MAX_TERMS
from .nodes import Node

Term = tuple[Node, ...]


@dataclass(frozen=True)
class Terms:
    """A model's terms in R's order. Each is a product of atoms, such as `z` or `ns(age, 3)`."""

    terms: tuple[Term, ...] = ()
    intercept: bool = True

    @classmethod
    def of(cls, terms: Iterable[Term], intercept: bool = True) -> Terms:
        """Drop repeats, and order terms by degree and atoms by first appearance."""
        terms = list(terms)
        rank = {atom: i for i, atom in enumerate(dict.fromkeys(a for t in terms for a in t))}
        ordered = dict.fromkeys(tuple(sorted(set(t), key=rank.__getitem__)) for t in terms)
        return cls(tuple(sorted(ordered, key=len)), intercept)

    @cached_property
    def atoms(self) -> tuple[Node, ...]:
        return tuple(dict.fromkeys(atom for term in self.terms for atom in term))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return term_variables(self.atoms)

    def plus(self, terms: Iterable[Term]) -> Terms:
        return Terms.of([*self.terms, *terms], self.intercept)

    def __str__(self) -> str:
        texts = [term_text(term) for term in self.terms]
        return " + ".join(texts if self.intercept else ["0", *texts]) or "1"

    def compact(self) -> str:
        """Write the same terms with long runs of interactions factored, as in (a + b):(c + d)."""
        partners: dict[str, list[str]] = {}
        for first, second in (term for term in self.terms if len(term) == 2):
            partners.setdefault(first.text, []).append(second.text)
        firsts: dict[str, list[str]] = {}
        for name, others in partners.items():
            if len(others) > 2:
                firsts.setdefault(" + ".join(others), []).append(name)
        factored = {name for names in firsts.values() for name in names}
        rest = (term for term in self.terms if len(term) != 2 or term[0].text not in factored)
        lefts = {k: v[0] if len(v) == 1 else f"({' + '.join(v)})" for k, v in firsts.items()}
        products = (f"{left}:({right})" for right, left in lefts.items())
        return " + ".join([str(Terms(tuple(rest), self.intercept)), *products])


def term_text(term: Term) -> str:
    """Write a term. A bare test such as `a > 1` needs parentheses to be read back."""
    return ":".join(f"({a.text})" if a.kind in ("chain", "unary") else a.text for a in term)


def term_variables(term: Term) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for atom in term for name in atom.variables))


def expand(node: Node, default: Terms | None = None) -> Terms:
    """Expand a right-hand side, in which `.` stands for the `default` terms."""
    expansion = _Expansion(default)
    products = expansion.visit(node, 1)
    atoms = list(expansion.atoms)
    terms = (tuple(atoms[int(factor.expr[1:])] for factor in p.factors) for p in products)
    return Terms.of(terms, expansion.intercept)


def idle_powers(node: Node) -> Iterator[Node]:
    """Find the powers between terms, such as x^2, that cross one term with itself to no effect."""
    if node.kind == "chain" and node.labels[0] == "^":
        base = node.args[0]
        if all(part.value != "." for part in base.walk()) and len(expand(base).terms) == 1:
            yield node
    elif node.kind in ("parens", "unary") or (
        node.kind == "chain" and set(node.labels) <= set("+-*/:")
    ):
        for arg in node.args:
            yield from idle_powers(arg)


def idle_power_warnings(node: Node) -> Iterator[tuple[str, type[ModelWarning]]]:
    for power in idle_powers(node):
        if float(power.args[1].value) > 1:
            message = (
                f"In {power.source.argument}: `{power.text}` is just `{power.args[0].text}`, as in "
                "R, because between terms ^ means interactions. For the power, write "
                f"I({power.text})."
            )
            yield message, ModelWarning


def _has_test(node: Node) -> bool:
    return any({"==", "!=", "<", "<=", ">", ">=", "%in%"} & set(n.labels) for n in node.walk())


@cache
def _algebra() -> dict[str, Any]:
    return {op.symbol: op.to_terms for op in DefaultOperatorResolver().operators if op.arity == 2}


class _Expansion:
    """Hands formulaic one operator at a time, over safe names, so that growth can be checked."""

    def __init__(self, default: Terms | None) -> None:
        self.default = default
        self.atoms: dict[Node, int] = {}
        self.intercept = True
        self.work = 0

    def product(self, term: Term) -> Product:
        numbers = [self.atoms.setdefault(atom, len(self.atoms)) for atom in term]
        return Product([Factor(f"v{number}", eval_method="lookup") for number in numbers])

    def visit(self, node: Node, sign: int) -> OrderedSet:
        """Expand a node. `sign` is -1 where it is being removed, and 0 inside an interaction."""
        if node.kind == "parens":
            return self.visit(node.args[0], sign)
        if node.kind == "number" and sign and float(node.value) in (0, 1):
            self.intercept = (float(node.value) == 1) == (sign > 0)
            return OrderedSet()
        if node.kind == "constant" and node.value == ".":
            if self.default is None:
                raise node.error("`.` has no meaning here. Name the columns.")
            return OrderedSet(self.product(term) for term in self.default.terms)
        if node.kind == "unary" and node.value in "+-":
            inner = self.visit(node.args[0], sign if node.value == "+" else -sign)
            return inner if node.value == "+" else OrderedSet()
        if node.kind == "chain":
            return self.chain(node, sign)
        if node.kind == "string":
            raise node.error("quotes make text. Put backticks around a column's name.")
        if not node.variables:
            check_names(node, ())
            raise node.error("this is not a column. Put arithmetic inside I(), as in I(age / 10).")
        return OrderedSet([self.product((node,))])

    def chain(self, node: Node, sign: int) -> OrderedSet:
        first = node.labels[0]
        if first in "+-":
            return self.total(node, sign)
        if first == "^":
            return self.power(node)
        if first == "|" and not all(map(_has_test, node.args)):
            raise node.error(
                "random effects such as (1 | id) are not supported. Pass cluster= to decompose() "
                "for repeated measures. For a logical or, write I(a | b)."
            )
        if not set(node.labels) <= {"*", "/", ":", "%in%"}:
            return OrderedSet([self.product((node,))])
        if first == "%in%" and not node.args[1].variables:
            raise node.error("between terms, %in% means nesting. Write I(x %in% c(...)).")
        result = self.visit(node.args[0], 0)
        for operator, arg in zip(node.labels, node.args[1:], strict=True):
            result = self.combine(node, operator, result, self.visit(arg, 0))
        return result

    def total(self, node: Node, sign: int) -> OrderedSet:
        kept: dict[Product, None] = {}
        for operator, arg in zip(("+", *node.labels), node.args, strict=True):
            products = self.visit(arg, sign if operator == "+" else -sign)
            self.spend(node, len(products))
            for product in products:
                if operator == "+":
                    kept[product] = None
                else:
                    kept.pop(product, None)
        return self.checked(node, OrderedSet(kept))

    def power(self, node: Node) -> OrderedSet:
        base, exponent = node.args
        times = float(exponent.value) if exponent.kind == "number" else 0.0
        if times < 1 or not times.is_integer():
            raise exponent.error("this power must be a whole number. For arithmetic, use I().")
        result = single = self.visit(base, 0)
        for _ in range(min(int(times), len(single)) - 1):
            result = self.combine(node, ":", single, result)
        return result

    def combine(self, node: Node, operator: str, left: OrderedSet, right: OrderedSet) -> OrderedSet:
        if not left or not right:
            raise node.error(f"one side of `{operator}` has no terms.")
        self.spend(node, len(left) * len(right))
        if operator == "%in%":
            outer = Product([factor for product in right for factor in product.factors])
            operator, right = ":", OrderedSet([outer])
        products = self.checked(node, _algebra()[operator](left, right))
        if max(len(product.factors) for product in products) > MAX_ORDER:
            raise self.too_large(node, f"{MAX_ORDER} variables in one interaction")
        return products

    def spend(self, node: Node, products: int) -> None:
        self.work += products
        if self.work > MAX_PRODUCTS:
            raise self.too_large(node, f"{MAX_PRODUCTS:,} products of terms")

    def checked(self, node: Node, products: OrderedSet) -> OrderedSet:
        if len(products) > MAX_TERMS:
            raise self.too_large(node, f"{MAX_TERMS:,} terms")
        return products

    @staticmethod
    def too_large(node: Node, limit: str) -> Exception:
        return node.error(
            f"this expands past the limit of {limit}. Lower the power, or name the interactions "
            "that you need.",
            LimitError,
        )

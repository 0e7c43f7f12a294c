"""The levels of `by`, within each of which the whole analysis is run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arguments import as_list, spelled
from ..data.groups import level_value
from ..data.source import SourceTable
from ..errors import CdecompError, CdecompWarning, DataError, LimitError, Notice, listing
from ..formula.evaluate import Evaluator, check_names
from ..formula.nodes import Node, column_node
from ..formula.objects import as_text
from ..formula.syntax import parse_sides
from ..formula.terms import Terms, expand, term_variables
from ..formula.values import Array, Vector
from .roles import N, Roles, Z
from .variables import combinations

MOST_LEVELS = 100


@dataclass(frozen=True)
class Subgroup:
    """One value of each of the `nodes`, as the user knows it and as R prints it."""

    nodes: tuple[Node, ...]
    values: tuple[Any, ...]
    labels: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return [node.value if node.kind == "name" else node.text for node in self.nodes]

    @property
    def value(self) -> Any:
        """What tidy() shows."""
        return listing(self.values, MOST_LEVELS) if self.values[1:] else self.values[0]

    def __str__(self) -> str:
        return ", ".join(f"{k} = {v}" for k, v in zip(self.names, self.values, strict=True))

    @property
    def variables(self) -> tuple[str, ...]:
        return term_variables(self.nodes)

    def marks(self, table: SourceTable) -> Array:
        """One for its rows, and NaN where a value that could decide is missing."""
        columns = [_column(node, table).as_labels() for node in self.nodes]
        pairs = zip(columns, self.labels, strict=True)
        tests = np.array(
            [np.where(c.missing, np.nan, c.recoded([k]).values == 0) for c, k in pairs]
        )
        return tests.prod(axis=0)

    def check(self, roles: Roles) -> list[Notice]:
        for name in self.variables:
            if (role := roles.role_of(name)) in ("group", "outcome", Z):
                raise CdecompError(
                    f"by uses `{name}`, which is the {role}, so its levels would hold fixed what "
                    "is being compared. Use a covariate, or another column that comes before the "
                    "intervention."
                )
        return [
            (
                f"`{name}` is non-allowable, but within the levels of by it acts as an allowable: "
                "the disparity and the intervention both hold it fixed. If that is what you mean, "
                "move it to outcome_allowable.",
                CdecompWarning,
            )
            for name in self.variables
            if roles.role_of(name) == N
        ]


def read_subgroups(data: Any, given: Mapping[str, Any]) -> list[Subgroup]:
    """Those that occur within any subset, in the order of their levels."""
    table = SourceTable(data)
    nodes = tuple(
        dict.fromkeys(node for item in as_list(given["by"]) for node in _nodes(table, item))
    )
    if not nodes:
        raise CdecompError(f"by={given['by']!r} is empty. Name a column, or leave it out.")
    table.check_labels(term_variables(nodes))
    columns = [_column(node, table) for node in nodes]
    known = ~np.any([column.missing for column in columns], axis=0)
    if subset := table.expression(given["subset"], "subset"):
        known &= Evaluator().condition(subset, table, table.rows) == 1
    if not known.any():
        raise DataError(f"by={given['by']!r} is missing in every row in use. Choose another.")
    columns = [column.take(known) for column in columns]
    firsts = combinations([column.as_labels().values for column in columns])[0]
    if len(firsts) > MOST_LEVELS:
        raise LimitError(
            f"by={given['by']!r} has {len(firsts):,} levels, and the limit is {MOST_LEVELS}. Group "
            "its values, as in by='cut(age, c(0, 40, 65, Inf))'."
        )
    return [
        Subgroup(
            nodes,
            tuple(level_value(column, column.values[row]) for column in columns),
            tuple(column.label(column.values[row]) for column in columns),
        )
        for row in firsts
    ]


def _nodes(table: SourceTable, item: Any) -> tuple[Node, ...]:
    """Terms are crossed, however they are joined."""
    item = spelled(as_text(item, "by"))
    if not isinstance(item, str) or item.strip() in table or item in table:
        return (column_node(table.column(item, "by"), "by"),)
    left, right = parse_sides(item, "by", table)
    if left is not None:
        raise left.error("by has no left side. Give the columns alone.")
    check_names(right, table)
    return expand(right).atoms


def _column(node: Node, table: SourceTable) -> Vector:
    """A categorical of numbers, such as years, keeps its order and counts as numbers."""
    value = Evaluator()(node, table)
    if not value.per_row or value.values.ndim > 1:
        raise node.error("this must give one level for each row, as a column or cut() does.")
    return Vector(value.numerals()) if value.coded == "numbers" else value


def without_constants(terms: Terms, constant: frozenset[str]) -> Terms:
    """A product with a constant is its other factors."""
    if constant.isdisjoint(terms.variables):
        return terms
    kept = [tuple(a for a in term if not set(a.variables) <= constant) for term in terms.terms]
    return Terms.of(filter(None, kept), terms.intercept or not all(kept))


def within(roles: Roles, constant: frozenset[str]) -> Roles:
    return replace(
        roles, terms={k: without_constants(v, constant) for k, v in roles.stated.items()}
    )

"""Read what `outcome` asks for: a column, an expression, a quantile, survival or cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..arguments import as_list, spelled
from ..data.source import SourceTable
from ..errors import CdecompError, DataError, FormulaError
from ..formula.evaluate import check_names, unknown_column
from ..formula.nodes import column_node
from ..formula.syntax import parse_expression
from .calls import arguments_of
from .mean import Outcome
from .quantile import quantiles
from .rate import Rate
from .survival import MEASURES, survivals
from .totals import TotalRate, Trials


def read_wanted(table: SourceTable, outcome: Any, exposure: str | None) -> tuple[Outcome, ...]:
    wanted = [each for item in as_list(outcome) for each in _read(table, spelled(item))]
    if not wanted:
        raise CdecompError("outcome is empty. Name at least one column.")
    if exposure is None:
        if total := next((each for each in wanted if isinstance(each, TotalRate)), None):
            raise CdecompError(
                f"{total.name} needs exposure=, a column of each cell's person-time. For cases "
                "among n people, write cbind(cases, n - cases)."
            )
        return tuple(wanted)
    if other := next((each for each in wanted if type(each) not in (Outcome, TotalRate)), None):
        raise CdecompError(
            f"exposure makes every row count by its time, which does not suit {other.name}. "
            "Analyse that in a call of its own, or for a cell's events write total(events)."
        )
    kinds = (TotalRate if isinstance(each, TotalRate) else Rate for each in wanted)
    return tuple(k(o.name, o.source, o.nodes, exposure) for k, o in zip(kinds, wanted, strict=True))


def _read(table: SourceTable, item: Any) -> Iterator[Outcome]:
    if not isinstance(item, str) or table.spelling(item) in table:
        name = table.column(item, "outcome")
        yield Outcome(name, name, (column_node(name, "outcome"),))
        return
    try:
        node = parse_expression(item, "outcome", table)
    except FormulaError:
        if set(item) & set("()<>=+*/"):
            raise
        node = column_node(item, "outcome")
    if node.kind == "name":
        raise DataError(f"In outcome: {unknown_column(node.value, table)}")
    source, function = item.strip(), node.value if node.kind == "call" else ""
    if function in MEASURES:
        found: list[Outcome] = list(survivals(node, source))
    elif node.text.startswith("1 - risk(") and [a.value for a in node.args[1:]] == ["risk"]:
        found = list(survivals(node.args[1], source, "1 - "))
    elif function in ("quantile", "median"):
        found = list(quantiles(node, source))
    elif function == "cbind":
        found = [
            Trials(source, source, (*filter(None, arguments_of(node, ["cases", "others"], 2)),))
        ]
    elif function == "total":
        found = [TotalRate(source, source, (*filter(None, arguments_of(node, ["events"], 1)),), "")]
    elif inner := next((n for n in node.walk() if n.kind == "call" and n.value in MEASURES), None):
        raise inner.error(
            f"{inner.value}() must be the whole outcome, though 1 - risk(...) works too. Tables "
            "show a risk as a percentage. For other units of time, rescale it within Surv()."
        )
    else:
        found = [Outcome(source, source, (node,))]
    for part in found[0].nodes:
        check_names(part, table)
    yield from found if found[1:] else [replace(found[0], name=source)]

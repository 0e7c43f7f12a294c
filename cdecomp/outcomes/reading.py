"""Read what `outcome` asks for: a column, an expression, a quantile, or a measure of survival."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arguments import as_list
from ..data.source import SourceTable
from ..errors import CdecompError, DataError, FormulaError
from ..formula.evaluate import Evaluator, check_names, unknown_column
from ..formula.nodes import Node, column_node
from ..formula.registry import SURVIVAL_FORMS
from ..formula.syntax import parse_expression

SURVIVAL = ("risk", "rmst", "time_lost")


@dataclass(frozen=True)
class Survival:
    """`kind` is one of SURVIVAL, by the time `horizon`. Without a `cause`, any event counts."""

    kind: str
    horizon: float
    time: Node
    status: Node | None
    cause: str | None

    @property
    def clock(self) -> tuple[Node, Node | None, bool]:
        """Outcomes with one clock share their model of censoring."""
        return self.time, self.status, self.cause is None


@dataclass(frozen=True)
class Quantile:
    probability: float
    of: str


@dataclass(frozen=True)
class Rate:
    exposure: str


Measure = Survival | Quantile | Rate | None


@dataclass(frozen=True)
class Wanted:
    """One outcome. `source` is the text that asked for it, perhaps among several."""

    name: str
    source: str
    nodes: tuple[Node, ...]
    measure: Measure = None

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for node in self.nodes for name in node.variables))


def read_wanted(table: SourceTable, outcome: Any, exposure: str | None) -> tuple[Wanted, ...]:
    wanted = [each for item in as_list(outcome) for each in _read(table, item)]
    if not wanted:
        raise CdecompError("outcome is empty. Name at least one column.")
    if exposure is None:
        return tuple(wanted)
    if other := next((each for each in wanted if each.measure), None):
        raise CdecompError(
            f"exposure makes every row count by its time, which does not suit {other.name}. "
            "Analyse that in a call of its own."
        )
    return tuple(replace(each, measure=Rate(exposure)) for each in wanted)


def _read(table: SourceTable, item: Any) -> Iterator[Wanted]:
    if not isinstance(item, str) or table.spelling(item) in table:
        name = table.column(item, "outcome")
        yield Wanted(name, name, (column_node(name, "outcome"),))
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
    if function in SURVIVAL:
        found = list(_survival(node, source))
    elif function in ("quantile", "median"):
        found = list(_quantiles(node, source))
    else:
        found = [Wanted(source, source, (node,))]
    for part in found[0].nodes:
        check_names(part, table)
    yield from found if found[1:] else [replace(found[0], name=source)]


def _arguments(node: Node, names: Sequence[str], required: int) -> list[Node | None]:
    """Match a call's arguments as R does, by name and then by position."""
    given = {k: arg for k, arg in zip(node.labels, node.args, strict=True) if k and k != "na.rm"}
    loose = [arg for label, arg in zip(node.labels, node.args, strict=True) if not label]
    free = [name for name in names if name not in given]
    given |= dict(zip(free, loose, strict=False))
    if set(given) - set(names) or len(loose) > len(free) or set(names[:required]) - set(given):
        optional = "".join(f", and optionally `{name}`" for name in names[required:])
        raise node.error(f"{node.value}() takes `{'`, `'.join(names[:required])}`{optional}.")
    return [given.get(name) for name in names]


def _numbers(node: Node, what: str, high: float) -> list[float]:
    check_names(node, ())
    value = Evaluator()(node, {})
    numbers = value.values
    if value.kind != "number" or not numbers.size or not ((numbers > 0) & (numbers < high)).all():
        bounds = "above 0" if high == np.inf else f"between 0 and {high:g}"
        raise node.error(f"{what} must be numbers {bounds}.")
    return list(dict.fromkeys(float(f"{number:.12g}") for number in numbers))


def _quantiles(node: Node, source: str) -> Iterator[Wanted]:
    if node.value == "median":
        (x,), probabilities = _arguments(node, ["x"], 1), [0.5]
    else:
        x, probs = _arguments(node, ["x", "probs"], 2)
        probabilities = _numbers(probs or node, "the probabilities", 1)
    assert x is not None
    for p in probabilities:
        yield Wanted(f"quantile({x.text}, {p:.12g})", source, (x,), Quantile(p, x.text))


def _survival(node: Node, source: str) -> Iterator[Wanted]:
    if (
        not node.args
        or node.args[0].value.removeprefix("survival::") != "Surv"
        or len(node.args) < 2
    ):
        raise node.error(f"{node.value}() needs Surv() and a time. {SURVIVAL_FORMS}")
    surv, times, cause = _arguments(node, ["x", "times", "cause"], 2)
    assert surv is not None and times is not None
    if len(surv.args) > 2 or "time2" in surv.labels:
        raise surv.error(
            "delayed entry, and other types of censoring, are not supported. Measure time from "
            "each person's entry, as in Surv(stop - start, status)."
        )
    time, status = _arguments(surv, ["time", "event"], 1)
    assert time is not None
    if cause is not None and (node.value == "rmst" or status is None):
        raise cause.error("a cause needs a status, and risk() or time_lost() rather than rmst().")
    if cause is not None and cause.kind not in ("number", "string"):
        raise cause.error("the cause must be one value of the status, such as 1 or 'cancer'.")
    label = None
    if cause is not None:
        label = cause.value if cause.kind == "string" else f"{float(cause.value):.15g}"
    rest, nodes = f", cause = {cause.text}" if cause else "", (time, status) if status else (time,)
    for horizon in _numbers(times, "the times", np.inf):
        name = f"{node.value}({surv.text}, {horizon:.12g}{rest})"
        yield Wanted(name, source, nodes, Survival(node.value, horizon, time, status, label))

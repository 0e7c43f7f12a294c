"""Find a variable that is missing by design, as pack-years are for those who never smoked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..data.source import SourceTable
from ..errors import MissingDataWarning, Notice
from ..formula.evaluate import Evaluator
from ..formula.nodes import Node, column_node
from ..formula.values import Array, Vector
from .roles import Roles, Z

_MOST_LEVELS, _FEWEST_ROWS = 50, 10
# A few clusters at the end of a range may lack it by chance.
_WIDE = 0.05
# A few may have answered though they were not asked.
_NEARLY_ALL, _BY_CHANCE = 0.98, 1e-4


def skip_patterns(
    table: SourceTable, roles: Roles, rule: Node | None, rows: Array, gaps: Mapping[str, Array]
) -> Iterator[Notice]:
    """Warn of each variable with `gaps` that has them for a whole level or range of another."""
    names = roles.variables(*roles.terms)
    columns = {column_node(name, "").text: table[name] for name in names}
    if rule is not None:
        inside = Evaluator().condition(rule, table, table.rows)
        columns[f"({rule.text})"] = Vector(inside, "logical")
    for name in (name for name in names if name in gaps and gaps[name][rows].any()):
        others = columns | dict(_thresholds(columns, gaps[name], rows))
        found = {k: _skipped(gaps[name][rows], each.values[rows]) for k, each in others.items()}
        marks = {k: np.isin(others[k].values[rows], levels) for k, levels in found.items()}
        if marks[other := max(marks, key=lambda k: marks[k].sum())].any():
            test, own = _test(other, others[other], found[other]), column_node(name, "").text
            mended = f'"none", as.character({own})' if table[name].labelled else f"0, {own}"
            together = Z != roles.role_of(name) == roles.role_of(other.strip("`"))
            yield (
                f"`{name}` is missing for {gaps[name][rows][marks[other]].mean():.0%} of the "
                f"{round(table.people[rows][marks[other]].sum()):,} rows with {test}, as when a "
                "question is skipped. That is not missing at random, so dropping or imputing them "
                f"biases the estimates. If it does not apply to them, replace `{name}` "
                f"{'with' if together else 'by a column of'} ifelse({test}, {mended}). If it was "
                "not collected, leave them out with subset=.",
                MissingDataWarning,
            )


def _thresholds(
    columns: Mapping[str, Vector], gaps: Array, rows: Array
) -> Iterator[tuple[str, Vector]]:
    """Tests for the end of a number's range at which answers stop at once, as under an age."""
    for text, column in columns.items():
        own = rows & ~column.missing
        answered = column.values[own & ~gaps]
        if column.labelled or len(answered) < _FEWEST_ROWS:
            continue
        for sign, test, edge in ((1, "<", answered.min()), (-1, ">", answered.max())):
            beyond = sign * (edge - column.values) > 0
            count, values = int((own & beyond).sum()), np.unique(column.values[own & beyond])
            if count >= max(3 * _FEWEST_ROWS, _WIDE * own.sum()) and len(values) >= _FEWEST_ROWS:
                following = np.argsort(sign * column.values[own], kind="stable")[count:][:30]
                if gaps[own][following].mean() < 0.5:
                    marks = Vector(np.where(column.missing, np.nan, beyond), "logical")
                    yield f"({text} {test} {float(edge)!r})".replace(".0)", ")"), marks


def _skipped(gaps: Array, values: Array) -> Array:
    """The levels at which nearly all are missing."""
    levels, code = np.unique(values, return_inverse=True)
    if len(levels) > _MOST_LEVELS:
        return levels[:0]
    sizes, absent = np.bincount(code), np.bincount(code, gaps)
    whole = (absent >= _NEARLY_ALL * sizes) & (sizes >= _FEWEST_ROWS) & ~np.isnan(levels)
    elsewhere = absent[~whole].sum() / max(sizes[~whole].sum(), 1) if not whole.all() else 1
    return levels[whole & (elsewhere < 0.9) & (elsewhere**absent < _BY_CHANCE)]


def _test(name: str, column: Vector, levels: Array) -> str:
    if column.kind == "logical" and name.startswith("(") and levels.tolist() == [1]:
        return name[1:-1]
    labels = [repr(column.label(v)) if column.labelled else column.label(v) for v in levels]
    return f"{name} %in% c({', '.join(labels)})" if labels[1:] else f"{name} == {labels[0]}"

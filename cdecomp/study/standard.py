"""The standard population, to which both groups' outcome-allowables are standardized."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ..data.design import read_weights
from ..data.frames import is_table
from ..data.groups import Level
from ..data.source import SourceTable, check_finite
from ..errors import AssumptionError, CdecompError, DataError, counted, quoted, suggestion
from ..formula.evaluate import unknown_column
from ..formula.frame import ModelFrame
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from .roles import AY, Roles

# Whether each keyword takes in the (advantaged, disadvantaged) group.
_KEYWORDS = {"disadvantaged": (0, 1), "advantaged": (1, 0), "pooled": (1, 1)}


@dataclass(frozen=True, eq=False)
class Standard:
    """A standard population from outside the study.

    Parameters
    ----------
    frame : DataFrame
        Has a column for each outcome-allowable variable, coded as in the study.
    weights : str, optional
        The column of `frame` that holds counts, shares or sampling weights.
    known : bool
        True for a fixed distribution, such as a census age table, which adds no variance.
        False for an independent sample, each row of which adds to the variance.
    """

    frame: Any = field(repr=False)
    weights: str | None = None
    _: KW_ONLY
    known: bool = False


@dataclass(frozen=True)
class External:
    """An outside population's clean columns and weights."""

    columns: dict[str, Vector]
    weights: Array
    known: bool
    index: Any


@dataclass(frozen=True)
class Population:
    """The standard population of one comparison.

    Within the study, `member[g]` says whether each row would belong if it were in group g.
    """

    description: str
    member: tuple[Array, Array]
    external: External | None = None
    rule: Node | None = None

    @property
    def reach(self) -> Array:
        """The rows whose outcome-allowables the population may have."""
        return (self.member[0] + self.member[1] > 0) | (self.external is not None)

    def is_group(self, g: int) -> bool:
        return bool(self.member[g].all()) and not self.member[1 - g].any()


def read_standard(value: Any, table: SourceTable, roles: Roles) -> str | Node | External:
    if isinstance(value, Standard) or is_table(value):
        return _external(value if isinstance(value, Standard) else Standard(value), table, roles)
    if not isinstance(value, str):
        raise CdecompError(
            f"standard={value!r} must be one of {quoted(_KEYWORDS)}, an expression, a DataFrame "
            "or a Standard."
        )
    if (keyword := value.strip().casefold()) in _KEYWORDS:
        return keyword
    if value not in table and value.replace(" ", "").isalnum():
        raise CdecompError(
            f"standard={value!r} is not one of {quoted(_KEYWORDS)}, nor an expression such as "
            f'"{roles.group} == ...".{suggestion(value, _KEYWORDS)}'
        )
    node = table.expression(value, "standard")
    assert node is not None
    roles.confine([node], "standard", [AY], also=[roles.group])
    return node


def _external(standard: Standard, study: SourceTable, roles: Roles) -> External:
    if not isinstance(standard.known, bool | np.bool_):
        raise CdecompError(f"Standard's known must be True or False, not {standard.known!r}.")
    table = SourceTable(standard.frame, "standard")
    name = None if standard.weights is None else table.column(standard.weights, "standard")
    weights = read_weights(table, name, "standard")
    rows = np.flatnonzero(weights)
    if rows.size < 2 and not standard.known:
        raise DataError("standard is a sample of one row. Pass Standard(frame, known=True).")
    columns = {}
    table.check_labels(name for name in roles.variables(AY) if name in table)
    for variable in roles.variables(AY):
        if variable not in table:
            raise DataError(
                f"In standard: {unknown_column(variable, table)} A standard population needs "
                "every outcome-allowable."
            )
        own = table[variable] if study[variable].labelled else table.numbers(variable)
        columns[variable] = _like(variable, own.take(rows), study[variable])
    return External(
        columns, weights[rows], bool(standard.known), table.index[table.positions[rows]]
    )


def _like(name: str, column: Vector, model: Vector) -> Vector:
    """Code a column of the standard population as the study codes it."""
    if column.missing.any():
        raise DataError(
            f"In standard: column `{name}` is missing in "
            f"{counted(int(column.missing.sum()), 'row')}. "
            f"Fill them in, or remove them with .dropna(subset=[{name!r}])."
        )
    if not model.labelled:
        if column.trusted().labelled:
            raise DataError(
                f"In standard: column `{name}` holds labels ({quoted(column.levels, 4)}), but in "
                "the data it holds numbers. Code the two alike."
            )
        check_finite(name, column.values)
        return model.having(column.values)
    column = column.as_labels()
    unseen = [column.label(c) for c in column.distinct() if column.label(c) not in model.levels]
    if unseen:
        raise AssumptionError(
            f"Overlap fails: the standard population has `{name}` = {quoted(unseen)}, but the "
            f"data has only {quoted(model.levels)}. Code the two alike, or remove those rows "
            "from the standard."
        )
    return model.having(column.recoded(model.levels).values)


def resolve_standard(
    standard: str | Node | External, frame: ModelFrame, group: str, levels: tuple[Level, Level]
) -> Population:
    """Say who is in the standard population. `levels` are (advantaged, disadvantaged)."""
    rows = frame.rows
    if isinstance(standard, External):
        kind = "a known distribution" if standard.known else "an external sample"
        nobody = np.zeros(rows)
        return Population(
            f"{kind} ({counted(len(standard.weights), 'row')})", (nobody, nobody), standard
        )
    if isinstance(standard, str):
        zero, one = _KEYWORDS[standard]
        whom = "both groups pooled" if zero and one else f"the {standard} group"
        return Population(whom, (np.full(rows, float(zero)), np.full(rows, float(one))))

    actual = frame.evaluator.condition(standard, frame.columns, rows)
    if not (actual == 1).any():
        raise standard.error("no analysed row meets this condition. Check its values.", DataError)

    def member(level: Level) -> Array:
        moved = frame.columns[group].having(np.full(rows, level.code))
        return frame.evaluator.condition(standard, {**frame.columns, group: moved}, rows)

    members = (member(levels[0]), member(levels[1]))
    if np.isnan(members).any():
        raise standard.error("this is undefined for some rows. Change it.", DataError)
    return Population(f"rows where {standard.text}", members, rule=standard)

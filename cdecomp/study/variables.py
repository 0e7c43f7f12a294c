"""The variables that artificial samples replace, and the plain form of every variable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.source import check_counts
from ..errors import DataError, LimitError, quoted
from ..formula.frame import ModelFrame
from ..formula.limits import MAX_LEVELS
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from .forms import Scale, scale_of

MAX_ENUMERATED = 32


@dataclass(frozen=True)
class Variable:
    """A variable of Z or N, with the family of its density.

    `values` are its analysed values. Where every formula sees it only through factors, as in
    cut(x, 4), one value stands for each category. `support` is None unless it is categorical.
    Where they all see it through one transformation, as in log(x), it is on that `scale`.
    """

    name: str
    family: str
    values: Array
    support: Array | None
    scale: Scale | None = None

    @property
    def follows(self) -> bool:
        """Whether it shares its scale, as in I(a / b), with a variable that stands for both."""
        return self.scale is not None and self.name != self.scale.node.variables[0]


def read_variable(
    name: str, atoms: Sequence[Node], frame: ModelFrame, family: str | None
) -> Variable:
    """Classify a variable from its column and from the `atoms` of all formulas."""
    column = frame.columns[name]
    values = column.values
    uses = [atom for atom in atoms if name in atom.variables]
    factors = [
        frame[atom] for atom in uses if atom.variables == (name,) and is_discrete(frame[atom])
    ]
    coarse = len(factors) == len(uses) and family not in ("gaussian", "poisson")
    if coarse:
        first, cells = combinations([factor.values for factor in factors])
        values = values[first][cells]
    # A measurement shows itself in its first rows, and its other values are of no interest.
    found = np.unique(values[:200])
    if len(found) < 50 or factors or column.labelled or family in ("binomial", "multinomial"):
        found = pd.unique(values)
        found.sort()
    categorical = (
        coarse
        or column.labelled
        or found.size <= 2
        or any(len(factor.levels) == found.size for factor in factors)
    )
    if family is None:
        family = "gaussian" if not categorical else "multinomial" if found.size > 2 else "binomial"

    shown = quoted(map(column.label, found[:5]), 4)
    if family in ("gaussian", "poisson"):
        if column.labelled:
            raise DataError(
                f"family gives `{name}` the {family} family, but it holds labels: {shown}. "
                "Leave it out of family."
            )
        if family == "poisson":
            check_counts(name, column.distinct(), whole=True)
        elif scale := scale_of([name], uses, frame.value):
            return Variable(name, family, frame[scale.node].values, None, scale)
        return Variable(name, family, values, None)
    if family == "binomial" and found.size > 2:
        raise DataError(
            f"family gives `{name}` the binomial family, but it has {found.size:,} values: "
            f"{shown}. Use 'multinomial', or recode it as 0/1."
        )
    if found.size > MAX_LEVELS:
        raise LimitError(
            f"`{name}` would have {found.size:,} categories, and the limit is {MAX_LEVELS}. "
            "Group its values, as with cut()."
        )
    return Variable(name, family, values, found)


def joined(
    variables: Mapping[str, Variable], atoms: Sequence[Node], frame: ModelFrame
) -> dict[str, Variable]:
    """Make one measurement of any of these that the formulas see only together, as in I(a / b)."""
    found, measured = dict(variables), {k for k, v in variables.items() if v.family == "gaussian"}
    for names in dict.fromkeys(atom.variables for atom in atoms if len(atom.variables) > 1):
        scale = scale_of(names, atoms, frame.value) if measured >= set(names) else None
        if scale is not None and not is_discrete(frame[scale.node]):
            values = frame[scale.node].values
            found |= {name: Variable(name, "gaussian", values, None, scale) for name in names}
    return found


def is_discrete(value: Vector) -> bool:
    """Say whether it is a factor, or a number with at most two values."""
    values = value.values
    if value.labelled or values.ndim > 1:
        return value.labelled
    return bool(((values == values.min()) | (values == values.max())).all())


def combinations(columns: Sequence[Array]) -> tuple[Array, Array]:
    """Number the distinct combinations of values: the first row of each, and each row's number."""
    first, cells = np.zeros(1, dtype=np.intp), np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        found, codes = np.unique(column, return_inverse=True)
        keys = cells * len(found) + codes
        _, first, cells = np.unique(keys, return_index=True, return_inverse=True)
    return first, cells


def few_combinations(columns: Sequence[Array]) -> tuple[Array, Array] | None:
    """Like `combinations`, but None if there are too many to enumerate."""
    if any(len(np.unique(column[:500])) > MAX_ENUMERATED for column in columns):
        return None
    first, cells = combinations(columns)
    return (first, cells) if len(first) <= MAX_ENUMERATED else None

"""Find an outcome whose loss depends on another, or on a column of its own that has no role.

Loss is adjusted only for the variables in the roles, whether or not those are imputed.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from ..errors import MissingDataWarning, Notice
from ..formula.values import Array
from ..study.call import Call
from ..study.roles import Z
from .auxiliary import bends, features

FEW_LOST = 10
_FALSE_ALARMS, _MATTERS, _FEW_LEVELS = 0.01, 0.5, 3


def loss_notices(call: Call) -> Iterator[Notice]:
    rows, roles = np.flatnonzero(call.rows.kept), call.roles
    columns = {name: call.table[name].take(rows) for name in roles.variables(*roles.terms)}
    clues = {
        name: call.table[name].take(rows)
        for each in call.outcomes.values()
        for name in each.variables
        if name not in columns and len(call.table[name].levels) <= _FEW_LEVELS
    }
    for outcome in {each.source: each for each in call.outcomes.values()}.values():
        y = outcome.observations(call.responses)[0][rows]
        # A row that lacks only what is imputed is not lost.
        imputed = [call.incomplete[k][rows] for k in outcome.variables if k in call.incomplete]
        asked = ~np.any([*imputed, np.zeros(len(rows), dtype=bool)], axis=0)
        own = {
            name: clue.values
            for name, clue in clues.items()
            if (outcome.is_expression or name not in outcome.variables)
            and np.sum(asked & np.isnan(y) & ~clue.missing) >= FEW_LOST
        }
        if not own:
            continue
        x = flexible(((each.values, each.labelled) for each in columns.values()), len(rows))
        parts = list(_parts(call, rows))
        clear = -special.ndtri(_FALSE_ALARMS / (2 * len(own) * len(parts)))
        size, name = max(
            (_bias(y, own[k], x, call.psu[rows], asked & part, clear), k)
            for k, part in itertools.product(own, parts)
        )
        if size > _MATTERS:
            yield (
                f"Who has the outcome `{outcome.source}` depends on `{name}`, but loss is adjusted "
                f"only for the intervention and the covariates. That biases a mean by about "
                f"{size:.1f} standard errors. If `{name}` comes before the intervention, add it to "
                "non_allowable. Otherwise impute the outcomes from one another, and pass the list "
                "of completed tables.",
                MissingDataWarning,
            )


def flexible(variables: Iterable[tuple[Array, bool]], rows: int) -> Array:
    """A constant, and columns for any curve in each variable, which may be a factor."""
    x = [np.ones(rows)]
    for each in variables:
        x += [*features(*each), *bends(*each)]
    return np.column_stack(x)


def _parts(call: Call, rows: Array) -> Iterator[Array]:
    """Each group, and each of a few levels of Z within it, where loss may lean opposite ways."""
    group = call.table[call.roles.group].values[rows] == call.advantaged.code
    z = call.table[call.roles.variables(Z)[0]].take(rows)
    for own in (group, ~group):
        yield own
        if len(levels := z.distinct()) <= _FEW_LEVELS:
            yield from (own & (z.values == level) for level in levels)


def _bias(y: Array, clue: Array, x: Array, psu: Array, rows: Array, clear: float) -> float:
    """What selection on the clue adds to the mean, in standard errors. Zero if within noise."""
    rows = rows & ~np.isnan(clue)
    y, clue, x, has = y[rows], clue[rows], x[rows], ~np.isnan(y[rows])
    if min(has.sum() - x.shape[1], (~has).sum()) < FEW_LOST:
        return 0.0
    followed, rest = residuals(x, has, clue)
    products = np.bincount(psu[rows], followed * rest)
    noise = np.linalg.norm(products) / np.sqrt(1 - x.shape[1] / len(y))
    errors, seen = residuals(x[has], y[has], clue[has])
    if abs(products.sum()) <= clear * noise or seen.std() <= 1e-9 * clue.std():
        return 0.0
    shift = rest[has].mean() * (errors @ seen) / (seen @ seen)
    return float(abs(shift) * np.sqrt(has.sum()) / (y[has].std() or np.inf))


def residuals(x: Array, *columns: Array) -> Array:
    y = np.column_stack(columns).astype(float)
    return (y - x @ np.linalg.lstsq(x, y)[0]).T

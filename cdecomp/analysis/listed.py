"""Check that the tables of a list are completions of one table, row for row."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..errors import DataError, InferenceWarning, Notice, counted
from ..formula.values import Array
from ..study.call import Call

_REMEDY = "Pass completed versions of one table, each sorted by the same ID."
_ALIKE = (
    "All {} tables are the same in the columns analysed, so the intervals allow nothing for "
    "imputation. If any of those were imputed, give each table its own seed."
)
# Imputed columns agree about as far as they were observed, and unrelated ones not at all.
_UNRELATED, _BY_CHANCE, _MANY_MOVED = 0.1, 1e-3, 20


def check_listed(calls: Sequence[Call]) -> list[Notice]:
    """Refuse what cannot be. Warn of what is right only if it was imputed too."""
    first = calls[0]
    for number, call in enumerate(calls[1:], 2):
        if (sizes := (len(first.table.index), len(call.table.index)))[0] != sizes[1]:
            raise DataError(
                f"The number of rows differs between imputations: {sizes[0]:,} in table 1, but "
                f"{sizes[1]:,} in table {number}. {_REMEDY}"
            )
        if not np.array_equal(first.table.positions, call.table.positions):
            raise _refusal(number, "it has other counts, or other blank rows")
    roles = first.roles
    names = dict.fromkeys(
        [roles.group, *first.by, *roles.outcome_variables, *roles.variables(*roles.terms)]
        + [*(first.subset.variables if first.subset else ()), *filter(None, [first.design.weights])]
    )
    columns = {name: _aligned(calls, name) for name in names}
    _check_complete(calls, columns)
    _check_order(calls, columns)
    _check_related(roles.group, columns[roles.group], None)
    for name in roles.outcome_variables:
        _check_related(name, columns[name], columns[roles.group])
    _check_design(calls)
    if all(
        np.array_equal(own[0], each, equal_nan=True) for own in columns.values() for each in own
    ):
        return [(_ALIKE.format(len(calls)), InferenceWarning), *_differences(calls, columns)]
    return list(_differences(calls, columns))


def _refusal(number: int, reason: str) -> DataError:
    return DataError(
        f"data: the rows of table {number} are not those of table 1, in its order: {reason}. "
        f"{_REMEDY}"
    )


def _aligned(calls: Sequence[Call], name: str) -> Array:
    """A column of each table, with labels coded alike."""
    columns = [call.table[name] for call in calls]
    if any(column.labelled for column in columns):
        columns = [column.as_labels() for column in columns]
        levels = list(dict.fromkeys(level for column in columns for level in column.levels))
        columns = [column.recoded(levels) for column in columns]
    return np.array([column.values for column in columns])


def _differs(values: Array) -> Array:
    """Where each table differs from the first."""
    return (values != values[0]) & ~(np.isnan(values) & np.isnan(values[0]))


def _check_complete(calls: Sequence[Call], columns: dict[str, Array]) -> None:
    """Gaps that most tables lack mark the original, if they cost it rows or outcomes."""
    lost = np.array([sum(e.rows for e in c.rows.exclusions if not e.asked_for) for c in calls])
    for name, values in columns.items():
        extra = np.isnan(values).sum(axis=1) - np.isnan(values).all(axis=0).sum()
        costly = lost[extra.argmax()] > lost.min() or name in calls[0].roles.outcome_variables
        if costly and 0 < 2 * np.count_nonzero(extra) <= len(extra):
            raise DataError(
                f"data: table {extra.argmax() + 1} lacks `{name}` in "
                f"{counted(int(extra.max()), 'row')} where other tables have it, so it is not "
                "completed. Leave out the incomplete original, which mice and Stata number 0."
            )


def _check_order(calls: Sequence[Call], columns: dict[str, Array]) -> None:
    """Columns that were not imputed hold the same values in every table, so must not move."""
    chance, moved = 0.0, np.zeros(len(calls))
    for values in columns.values():
        same = not _differs(np.sort(values)).any()
        for number, (own, rows) in enumerate(zip(values, _differs(values), strict=True)):
            if same:
                # Imputed values would have just these counts about so often.
                counts = np.unique(own[rows], return_counts=True)[1]
                chance -= np.log(4 * np.pi * np.sort(counts)[:-1]).sum() / 2
                moved[number] += rows.sum()
            elif _mostly_moved(_unique(own, rows), _unique(values[0], rows)):
                raise _refusal(number + 1, "columns have the same values in other places")
    if chance < np.log(_BY_CHANCE):
        raise _refusal(int(moved.argmax()) + 1, "columns have the same values in other places")


def _mostly_moved(own: Array, first: Array) -> bool:
    """Rounded draws coincide too, but no more than about a third of them."""
    return np.isin(own, first).sum() >= max(_MANY_MOVED, len(own) / 2)


def _unique(values: Array, rows: Array) -> Array:
    """Those of some rows' values that no other row has, as a donor's would."""
    found, counts = np.unique(values, return_counts=True)
    return np.intersect1d(found[counts == 1], values[rows])


def _check_related(name: str, values: Array, groups: Array | None) -> None:
    """Within groups, since tables that are sorted by group agree that far."""
    ranks = pd.DataFrame(values.T).rank()
    ranks -= ranks.mean() if groups is None else ranks.groupby(groups[0]).transform("mean")
    alike = ranks.corrwith(ranks[0]) if (ranks.std() > 0).all() else pd.Series([1.0])
    number = int(alike.to_numpy().argmin())
    # A rare value that is mostly imputed agrees no more than by chance, but few rows differ.
    if alike[number] < _UNRELATED < (share := _differs(values)[number].mean()):
        raise _refusal(number + 1, f"`{name}` is unrelated, and differs in {share:.0%} of them")


def _check_design(calls: Sequence[Call]) -> None:
    first = calls[0].design
    for number, call in enumerate(calls[1:] if first.cluster or first.strata else (), 2):
        pairs = ((c.psu, c.design.stratum) for c in (calls[0], call))
        if not all(map(np.array_equal, *pairs)):
            names = " or ".join(f"`{name}`" for name in (first.cluster, first.strata) if name)
            raise _refusal(number, f"{names} differs")


def _differences(calls: Sequence[Call], columns: dict[str, Array]) -> Iterator[Notice]:
    first = calls[0]
    index = pd.Index(first.table.index)
    for number, other in enumerate((pd.Index(call.table.index) for call in calls), 1):
        if not other.equals(index) and (other.isin(index) & (other != index)).any():
            yield (
                f"data: the index of table {number} has the labels of table 1 in other places. "
                "Rows are matched by position, so sort each table by the same ID and then call "
                "reset_index(drop=True).",
                InferenceWarning,
            )
            break
    found = {f"`{k}`": columns[k] for k in (first.roles.group, first.design.weights) if k}
    found["whether a row is analysed"] = np.array([1.0 * call.rows.kept for call in calls])
    for what, values in found.items():
        if (counts := _differs(values).sum(axis=1)).any():
            yield (
                f"data: {what} differs between tables, in {counted(int(counts.max()), 'row')} of "
                f"table {counts.argmax() + 1}. That is right only if it depends on imputed values.",
                InferenceWarning,
            )
            break

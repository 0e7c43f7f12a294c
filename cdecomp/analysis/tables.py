"""The one place where several completed tables become one answer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..data.rows import Account, Exclusion
from ..diagnostics.check import Histogram
from ..diagnostics.findings import ALARMS, OF_FITS, Finding, Findings
from ..diagnostics.imputed import unsettled
from ..diagnostics.usage import Usage
from ..errors import DataError, Notice, listing
from ..inference.estimates import Estimates
from ..inference.pooling import Pooled
from .cells import Analysis, Comparison

_T = TypeVar("_T")

# Chance can raise these in a table or two, and the pooled interval then allows for it.
_BY_MAJORITY = ("density", "disagreement", "influence", "positivity")
_SAME_LEVELS = (
    "Give each factor the same levels in the same order, with a common one first. Merge rare "
    "levels, give cut() fixed breaks, and leave out terms that repeat others."
)


class Largest(float):
    """A number that is pooled by its maximum."""


def over_tables(
    analysis: Analysis,
    compute: Callable[[Analysis], _T],
    how: Callable[[Sequence[_T]], _T] | None = None,
) -> _T:
    """Compute something of each table's analysis, and pool it. With one table, just compute it."""
    found = [compute(each) for each in analysis.tables]
    return (how or pool)(found) if found else compute(analysis)


def imputations_of(analysis: Analysis) -> int:
    return len(analysis.tables)


def over_matched_tables(
    analyses: Sequence[Analysis], compute: Callable[[Sequence[Analysis]], _T]
) -> _T:
    """Like `over_tables`, for several analyses. One that had nothing to impute joins each table."""
    counts = {len(each.tables) for each in analyses} - {0}
    if len(counts) > 1:
        raise DataError(
            f"These results have different numbers of imputations: {listing(sorted(counts))}. "
            "Differences are taken within each completed table, so give them the same number."
        )
    if not counts:
        return compute(analyses)
    tables = [each.tables or (each,) * max(counts) for each in analyses]
    return pool(list(map(compute, zip(*tables, strict=True))))


def by_row(
    analysis: Analysis, compute: Callable[[Analysis], pd.DataFrame], factors: tuple[str, ...] = ()
) -> pd.DataFrame:
    """Like `over_tables`, for what is averaged row by row.

    A row that a table leaves out is zero there, but for the columns that are named as `factors`.
    """

    def mean(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        rows = pd.concat([frame.reset_index(drop=True) for frame in frames]).groupby(level=0)
        whole = [not str(name).startswith(factors) for name in rows.obj]
        counts = np.where(whole, len(frames), rows.count())
        return (rows.sum(min_count=1) / counts).set_axis(frames[0].index)

    return over_tables(analysis, compute, mean)


def agreed(facts: Sequence[dict[str, _T]], remedy: str = _SAME_LEVELS) -> dict[str, _T]:
    """Refuse to pool what does not mean the same in every table. Keys name the facts."""
    for number, other in enumerate(facts, 1):
        if name := next((k for k in facts[0] | other if other.get(k) != facts[0].get(k)), ""):
            raise DataError(
                f"{name} differs between imputations: {facts[0].get(name) or 'none'} in table 1, "
                f"but {other.get(name) or 'none'} in table {number}. {remedy}"
            )
    return facts[0]


def unshared(analysis: Analysis, compute: Callable[[Analysis], Iterable[_T]]) -> set[_T]:
    """What some tables have, but not all."""
    counts = Counter(each for table in analysis.tables for each in set(compute(table)))
    return {each for each, count in counts.items() if count < len(analysis.tables)}


def merged(lists: Sequence[Iterable[Any]]) -> list[Any]:
    """Every table's keys. One that the first lacks follows the key that it follows in its own."""
    found: list[Any] = []
    for own in lists:
        place = 0
        for key in own:
            if key not in found:
                found.insert(place, key)
            place = found.index(key) + 1
    return found


def stacked(frames: Sequence[Any]) -> Any:
    """Keep every table's rows, if there are any."""
    numbered = dict(enumerate(frames, 1))
    return None if frames[0] is None else pd.concat(numbered, names=["imputation"])


def pool(values: Sequence[Any]) -> Any:
    """Estimates go by Rubin's rules and numbers by their mean, in any container."""
    match first := values[0]:
        case Estimates():
            return Pooled.of(values)
        case Findings():
            return Findings(_findings(values))
        case Analysis():
            return _analysis(values)
        case pd.DataFrame():
            return _frame(values)
        case Largest():
            return max(values)
        case float() | np.ndarray():
            return np.mean(values, axis=0)
        case dict():
            return {key: pool(own) for key in merged(values) if (own := _entries(values, key))}
        case Histogram():
            return first
        case list() | tuple():
            parts = map(pool, zip(*values, strict=False))
            return getattr(first, "_make", type(first))(parts)
    return first


def _entries(dicts: Sequence[dict[Any, Any]], key: Any) -> list[Any]:
    """Where a table lacks an entry, its array is zero. Anything else is dropped from all."""
    own = [each[key] for each in dicts if key in each]
    if isinstance(own[0], np.ndarray):
        return [each.get(key, 0 * own[0]) for each in dicts]
    return own if len(own) == len(dicts) else []


def _analysis(tables: Sequence[Analysis]) -> Analysis:
    """An estimator that fails on one table is left out of all."""
    agreed(
        [
            {"The list of groups": listing(each.group for each in t.comparisons)}
            | {f"The event of `{o.name}`": o.event or "1" * o.binary for o in t.outcomes}
            for t in tables
        ],
        "Pass completed versions of one table, with the same rows and levels in the same order.",
    )
    cells, members = [], []
    alike = list(zip(*(table.comparisons for table in tables), strict=True))
    drifting = {own[0]: list(unsettled([each.study for each in own])) for own in alike}
    comparisons = {own[0]: _comparison(own) for own in alike}
    for own in zip(*(table.cells for table in tables), strict=True):
        findings = Findings(pool([c.findings for c in own]) + drifting[own[0].comparison])
        if failed := Findings(each for each in findings if each.kind == "failure"):
            own, findings = tuple(replace(c, usage=Usage(), findings=failed) for c in own), failed
        estimates, comparison = pool([c.estimates for c in own]), comparisons[own[0].comparison]
        cells.append(replace(own[0], comparison=comparison, estimates=estimates, findings=findings))
        members.append(own)
    by_table = zip(tables, zip(*members, strict=True), strict=True)
    kept = tuple(replace(table, cells=own) for table, own in by_table)
    return Analysis(tuple(cells), _account(tables), tables[0].options, kept)


def _comparison(tables: Sequence[Comparison]) -> Comparison:
    """A fit has the mean of its rows and its shrinkage, and the faults that it has in any table."""
    records = {}
    for key, first in tables[0].records.items():
        own = [each.records[key] for each in tables if key in each.records]
        records[key] = replace(
            first,
            rows=round(float(np.mean([each.rows for each in own]))),
            shrunk=float(np.mean([each.shrunk for each in own])),
            converged=all(each.converged for each in own),
            aliased=tuple(merged([each.aliased for each in own])),
            separated=tuple(merged([each.separated for each in own])),
        )
    return replace(tables[0], records=records)


def _account(tables: Sequence[Analysis]) -> Account:
    """A subset, or a table that is not complete, can leave out other rows in each table."""
    accounts = [table.account for table in tables]
    codes = [[level.code for c in t.comparisons for level in c.study.levels] for t in tables]

    def mean(counts: Iterable[Any]) -> dict[Any, int]:
        """Of each table's counts. Those by group are put under the first table's codes."""
        total: Counter[Any] = Counter()
        for own, each in zip(codes, map(dict, counts), strict=True):
            same = dict(zip(own, codes[0], strict=True))
            total.update(
                {same.get(k, k): n for k, n in each.items() if k in same or k not in codes[0]}
            )
        return {key: round(n / len(tables)) for key, n in total.items() if round(n / len(tables))}

    exclusions, by_reason = [], [{e.reason: e for e in each.exclusions} for each in accounts]
    for reason, rows in mean({k: e.rows for k, e in each.items()} for each in by_reason).items():
        own = [each.get(reason, Exclusion(0, reason)) for each in by_reason]
        columns, groups = mean(e.by_column for e in own), mean(e.by_group for e in own)
        asked = all(e.asked_for for e in own)
        exclusions.append(Exclusion(rows, reason, tuple(columns.items()), asked, groups))
    notices: dict[Notice, Notice] = {}
    # Of warnings that differ, that of the table which lost the most rows is shown.
    lost = [sum(e.rows for e in each.exclusions if not e.asked_for) for each in accounts]
    for number, each in sorted(enumerate(accounts, 1), key=lambda pair: -lost[pair[0] - 1]):
        for text, kind in each.notices:
            if all((text, kind) in other.notices for other in accounts):
                notices[text, kind] = text, kind
            elif text:
                notices.setdefault(("differing", kind), (f"In table {number}: {text}", kind))
    missing = {
        name: mean(each.missing.get(name, {}) for each in accounts)
        for name in merged([each.missing for each in accounts])
    }
    return replace(
        accounts[0], exclusions=tuple(exclusions), missing=missing, notices=(*notices.values(),)
    )


def _findings(tables: Sequence[Findings]) -> Iterator[Finding]:
    """Keep what any table finds of a fit, most alarms likewise, and what half find of the rest."""
    alike: dict[Hashable, list[tuple[int, Finding]]] = defaultdict(list)
    for number, found in enumerate(tables):
        seen: Counter[Hashable] = Counter()
        for each in found:
            if each.kind in OF_FITS:
                yield each
                continue
            # An alarm is shown at its worst, but each of a check's findings is a problem.
            seen[each.subject] += each.kind not in ALARMS
            alike[each.subject, seen[each.subject]].append((number, each))
    for own in alike.values():
        count, (_, shown) = len(dict(own)), own[0]
        if shown.kind in ALARMS:
            shown = max((each for _, each in own), key=lambda each: each.size)
        if 2 * count >= len(tables) or shown.kind in set(ALARMS) - set(_BY_MAJORITY):
            yield shown._replace(tables=(count, len(tables)))


def _frame(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Match rows by their text if they have some, and otherwise by position."""
    first = frames[0]
    if first.empty:
        return first
    numbers = [name for name in first.select_dtypes(["number", "bool"]) if name != "group"]
    if len(numbers) == first.shape[1]:
        return pd.DataFrame(np.mean(frames, axis=0), first.index, first.columns)
    how = dict.fromkeys(numbers, "mean") | {k: "first" for k in first if k == "working_model"}
    keys = [name for name in first if name not in how]
    result = pd.concat(frames).groupby(keys, sort=False, as_index=False).agg(how)[first.columns]
    return result.assign(
        **{name: result[name] >= 0.5 for name in numbers if first.dtypes[name] == "bool"},
        **{
            name: result[name].round().astype(int)
            for name in numbers
            if first.dtypes[name] == "int"
        },
    )

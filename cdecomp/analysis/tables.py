"""Analyse each completed table, and pool the results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ..diagnostics.usage import Usage
from ..errors import CdecompError, DataError
from ..inference.options import Options
from ..inference.pooling import Pooled
from ..inference.workers import run_all
from .alarms import Alarm, Cause
from .cells import Analysis, Cell

# Chance can raise these in an imputation or two, and the pooled interval then allows for it.
_BY_MAJORITY = (Cause.DENSITY, Cause.DISAGREEMENT, Cause.INFLUENCE)


def pooled(analyse: Callable[[int, Options], Analysis], count: int, options: Options) -> Analysis:
    """`analyse` is given an imputation's number. Workers take whole imputations."""
    task = _Task(analyse, replace(options, n_jobs=1, progress=False, nested=True))
    with run_all(task, count, options.n_jobs, options.progress, "Imputations", "tables") as found:
        analyses = list(found)
    first = analyses[0]
    for number, other in enumerate(analyses, 1):
        if _shape(other) != _shape(first):
            raise DataError(
                f"data: table {number} differs from the first in its rows, groups or outcomes. "
                "Pass completed versions of one table, with the same rows in the same order."
            )
    cells = tuple(map(_pooled_cell, zip(*(each.cells for each in analyses), strict=True)))
    return Analysis(cells, first.account, options)


class _Task:
    def __init__(self, analyse: Callable[[int, Options], Analysis], options: Options) -> None:
        self.analyse, self.options = analyse, options

    def __call__(self, number: int) -> Analysis:
        try:
            return self.analyse(number, self.options)
        except CdecompError as error:
            if not number:
                raise
            raise type(error)(f"In imputation {number + 1}: {error}") from None


def _shape(analysis: Analysis) -> tuple[object, ...]:
    return analysis.account.total, analysis.outcomes, [cell.key for cell in analysis.cells]


def _pooled_cell(members: Sequence[Cell]) -> Cell:
    alarms = tuple(_pooled_alarms(members))
    failed = [alarm for alarm in alarms if alarm.cause == Cause.FAILURE]
    return replace(
        members[0],
        estimates=Pooled.of([member.estimates for member in members]),
        usage=Usage() if failed else members[0].usage,
        alarms=tuple(failed) or alarms,
        members=tuple(members),
        failures=next((member.failures for member in members if member.failures), ""),
    )


def _pooled_alarms(members: Sequence[Cell]) -> Iterator[Alarm]:
    by_cause: dict[Cause, dict[int, Alarm]] = defaultdict(dict)
    for number, member in enumerate(members):
        for alarm in sorted(member.alarms, key=lambda alarm: alarm.size):
            by_cause[alarm.cause][number] = alarm
    for cause, found in by_cause.items():
        if cause not in _BY_MAJORITY or 2 * len(found) >= len(members):
            worst = max(found.values(), key=lambda alarm: alarm.size)
            where = f"(in {len(found)} of {len(members)} imputations)"
            yield worst._replace(finding=f"{worst.finding} {where}")

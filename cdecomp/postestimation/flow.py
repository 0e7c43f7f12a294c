"""The rows that each step leaves out, by group."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.cells import Analysis
from ..analysis.tables import merged, over_tables
from ..data.rows import BLANK, OTHER_LEVELS, OUTSIDE, UNKNOWN_LEVEL
from ..formula.values import Array
from ..outcomes.mean import Outcome
from .description import levels_of, sides_of, sizes_of

NOT_SHOWN, UNSELECTED = "in groups that are not shown", "in subgroups that are not shown"


class Step(NamedTuple):
    """`counts` has each side's rows, and last those of all groups together."""

    reason: str
    counts: Array
    by_column: dict[str, int]
    for_gaps: bool = False


class Flow(NamedTuple):
    """`lost` counts analysed rows whose outcome is missing, or else censored."""

    start: Array
    steps: list[Step]
    analysed: dict[Analysis, Array]
    lost: dict[tuple[Outcome, bool], Array]


def flow_of(analyses: Sequence[Analysis]) -> Flow:
    """Of the levels of `by` that ran. They share the steps that come before theirs."""
    analysed = {each: np.append(n := sizes_of(each), sum(n)) for each in analyses}
    steps = [{step.reason: step for step in _steps(each)} for each in analyses]
    start = analysed[analyses[0]] + sum(step.counts for step in steps[0].values())
    start[-1], found = analyses[0].account.total, list[Step]()
    for reason in merged(steps):
        own = [each[reason] for each in steps if reason in each]
        if reason == OTHER_LEVELS:
            left = start - sum(step.counts for step in found)
            shown = len(steps) * left - sum(step.counts for step in own)
            found += [Step(UNSELECTED, left - shown, {})] * bool(left[-1] > shown[-1])
            continue
        own = own[:1] if reason in (BLANK, OUTSIDE, UNKNOWN_LEVEL) else own
        columns = sum((Counter(step.by_column) for step in own), Counter[str]())
        counts = np.sum([step.counts for step in own], axis=0)
        known = all(step.by_column for step in own)
        found.append(Step(reason, counts, dict(columns) if known else {}, own[0].for_gaps))
    rest = start - sum(step.counts for step in found) - sum(analysed.values())
    if rest[-1] > 0:
        found.append(Step(NOT_SHOWN, rest, {}))
    lost: dict[tuple[Outcome, bool], Array] = {}
    for j, outcome in enumerate(analyses[0].outcomes):
        for censored in (False, True) if outcome in analyses[0].headline_outcomes else ():
            counts = sum(over_tables(k, partial(_lost, j, censored)) for k in analyses)
            lost |= {(outcome, censored): np.round(counts).astype(int)} if np.any(counts) else {}
    return Flow(start, found, analysed, lost)


def _steps(analysis: Analysis) -> Iterator[Step]:
    """The gaps of a group that select() set aside are not this analysis's."""
    for each in analysis.account.exclusions:
        counts = [each.by_group.get(level.code, 0) for level in levels_of(analysis)]
        for_gaps = bool(each.by_column) and each.reason != OUTSIDE
        aside = (sum(each.by_group.values()) - sum(counts)) * (
            for_gaps and each.reason != UNKNOWN_LEVEL
        )
        if each.rows > aside:
            columns = {} if aside else dict(each.by_column)
            yield Step(each.reason, np.array([*counts, each.rows - aside]), columns, for_gaps)


def _lost(number: int, censored: bool, analysis: Analysis) -> Array:
    outcome, counts = analysis.outcomes[number], []
    for study, g in sides_of(analysis):
        rows = np.isnan(study.responses[outcome.name])
        if censored:
            rows = (outcome.censored(study.responses) or (rows & False,))[0]
        counts.append(study.people[rows & (study.group == g)].sum())
    return np.array([*counts, sum(counts)])

"""Gather what went wrong into a few sentences: one for each cause, worst first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ...analysis.alarms import Alarm, Cause
from ...analysis.cells import Analysis, Cell
from ...engine.health import model_problems
from ...errors import (
    EstimateWarning,
    InferenceWarning,
    ModelWarning,
    Notice,
    listing,
)
from ...study.formulas import argument_for


def alarm_sentences(analysis: Analysis) -> list[str]:
    return [sentence for _, sentence in _alarms(analysis)]


def _alarms(analysis: Analysis) -> list[tuple[Cause, str]]:
    by_cause: dict[tuple[Cause, str], dict[Cell, Alarm]] = defaultdict(dict)
    for cell in analysis.cells:
        for alarm in sorted(cell.alarms, key=lambda alarm: alarm.size):
            by_cause[alarm.cause, alarm.finding if cell.failed else ""][cell] = alarm
    sentences: list[tuple[Cause, str]] = []
    for (cause, _), found in sorted(by_cause.items(), key=lambda item: item[0][0]):
        cells = sorted(found, key=lambda cell: -found[cell].size)
        worst, who = found[cells[0]], _who(analysis, cells)
        if cause == Cause.FAILURE:
            sentences.append((cause, f"{who} could not run. {worst.finding}"))
        else:
            varied = len({alarm.finding for alarm in found.values()}) > 1
            lead = ": at worst," if varied and cause != Cause.DISAGREEMENT else ":"
            sentences.append((cause, f"{who}{lead} {worst.finding}. {worst.remedy}"))
    return sentences


def _who(analysis: Analysis, cells: Sequence[Cell]) -> str:
    """Name the estimators, and the outcomes and groups unless it is all of them."""
    who = listing(dict.fromkeys(cell.estimator.label for cell in cells), 13)
    outcomes = dict.fromkeys(cell.outcome.name for cell in cells)
    groups = dict.fromkeys(cell.comparison.study.group_label(1) for cell in cells)
    where = [*outcomes] if len(outcomes) < len(analysis.outcomes) else []
    where += [*groups] if len(groups) < len(analysis.comparisons) else []
    return f"{who} (for {listing(where)})" if where else who


def replicate_sentences(analysis: Analysis) -> list[str]:
    """Name the cells concerned, where only some are."""
    by_sentence: dict[str, list[Cell]] = defaultdict(list)
    for cell in (cell for cell in analysis.cells if not cell.failed):
        by_sentence[cell.failures].append(cell)
    return [
        f"{_who(analysis, cells)}: {sentence}" if len(by_sentence) > 1 else sentence
        for sentence, cells in by_sentence.items()
        if sentence
    ]


def model_sentences(analysis: Analysis) -> list[str]:
    """Name the groups concerned, where only some are."""
    comparisons = analysis.comparisons
    records = {
        c: [r for cell in analysis.within(c) for each in cell.imputations for r in each.records]
        for c in comparisons
    }
    own = {c: model_problems(records[c]) for c in comparisons}
    together = model_problems([each for c in comparisons for each in records[c]])
    sentences = []
    for cause, sentence in together.items():
        groups = [c.study.group_label(1) for c in comparisons if cause in own[c]]
        some = len(groups) < len(comparisons)
        sentences.append(f"For {listing(groups)}: {sentence}" if some else sentence)
    return sentences


def unused_formulas(analysis: Analysis) -> str:
    used = {key.formula for cell in analysis.cells for key in cell.usage.fits}
    used |= {key.formula for comparison in analysis.comparisons for key in comparison.trained}
    unused = [name for name in analysis.study.formulas.written if name not in used]
    if not unused or any(cell.failed for cell in analysis.cells):
        return ""
    note = " Only diagnostics() uses lambda_z." if "lambda_z" in unused else ""
    return (
        f"{listing(map(argument_for, unused), 20)}: not used by the chosen estimators on these "
        f"data, so the estimates ignore it.{note} Remove it, or change strategy or variant."
    )


def warnings_of(analysis: Analysis) -> list[Notice]:
    """What decompose() warns of."""
    found: list[Notice] = [
        *(
            (text, ModelWarning if cause == Cause.CONVERGENCE else EstimateWarning)
            for cause, text in _alarms(analysis)
        ),
        *analysis.account.notices,
        *((sentence, InferenceWarning) for sentence in replicate_sentences(analysis)),
        *((sentence, ModelWarning) for sentence in model_sentences(analysis)),
        (unused_formulas(analysis), ModelWarning),
    ]
    return [(message, category) for message, category in found if message]

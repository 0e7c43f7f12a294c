"""Gather findings into a few sentences, worst first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial

from ...analysis.cells import Analysis, Cell
from ...diagnostics.findings import ALARMS, OF_FITS, Finding
from ...errors import (
    EstimateWarning,
    InferenceWarning,
    ModelWarning,
    Notice,
    counted,
    listing,
    warn,
)
from ...inference.estimates import Estimates
from ...inference.resampling import reasons, too_many
from ...study.formulas import argument_for
from ...study.study import Study
from ..tables.labels import Names
from .findings import clause, model_words
from .readers import alarms_for_readers, reason_for_readers
from .subgroups import across, failures


def problems_of(analyses: Sequence[Analysis], name: Names | None = None) -> list[str]:
    """Given `name`, they are worded for a paper's reader."""
    if name is None:
        return failures(analyses) + across(analyses, alarm_sentences)
    lost = [
        f"For {name.subgroup(each)}: no analysis. {reason_for_readers(each.failure, name)}."
        for each in analyses
        if each.failure
    ]
    return lost + across(analyses, partial(alarms_for_readers, name=name), name.subgroup)


def alarm_sentences(analysis: Analysis, kinds: Sequence[str] = ALARMS) -> list[str]:
    return cell_sentences(
        analysis, [(c, each) for c in analysis.cells for each in c.findings], kinds
    )


def cell_sentences(
    analysis: Analysis, found: Sequence[tuple[Cell, Finding]], kinds: Sequence[str]
) -> list[str]:
    """Show each problem at its worst over estimators, for each group, outcome and remedy."""
    problems: dict[Hashable, dict[Cell, Finding]] = defaultdict(dict)
    remedies: dict[Hashable, str] = {}
    wanted = (pair for pair in found if pair[1].kind in kinds)
    for cell, each in sorted(wanted, key=lambda pair: (kinds.index(pair[1].kind), -pair[1].size)):
        reason = each.term if each.kind == "failure" else cell.outcome.source
        # The times of a curve share the remedy of the worst.
        remedy = remedies.setdefault((each.subject, reason, cell.estimator), each.remedy)
        problems[each.subject, reason, remedy].setdefault(cell, each)
    cells: dict[str, list[Cell]] = defaultdict(list)
    for own in problems.values():
        worst, *_ = own.values()
        clauses = list(dict.fromkeys(_in_context(each, analysis) for each in own.values()))
        lead = ": at worst," if clauses[1:] and worst.kind != "disagreement" else ":"
        text = f"{lead} {clauses[0]}. {worst.remedy}"
        cells[f" could not run. {clauses[0]}" if worst.kind == "failure" else text] += own
    return [_who(analysis, own) + text for text, own in cells.items()]


def _in_context(found: Finding, analysis: Analysis) -> str:
    arm = f"for the {found.arm}, " if found.arm else ""
    tables = " (in {} of {} imputations)".format(*found.tables) if found.tables else ""
    return f"{arm}{clause(found, analysis.study)}{tables}"


def _who(analysis: Analysis, cells: Sequence[Cell]) -> str:
    """Name the estimators, and the outcomes and groups unless it is all of them."""
    labels = dict.fromkeys(cell.estimator.label for cell in cells)
    every = len(labels) == len(analysis.estimators) > 3
    who = f"All {len(labels)} estimators" if every else listing(labels, 13)
    outcomes = dict.fromkeys(cell.outcome.name for cell in cells)
    groups = dict.fromkeys(cell.comparison.study.group_label(1) for cell in cells)
    where = [*outcomes] if len(outcomes) < len(analysis.outcomes) else []
    where += [*groups] if len(groups) < len(analysis.comparisons) else []
    return f"{who} (for {listing(where)})" if where else who


def model_sentences(analysis: Analysis, kinds: Sequence[str] = OF_FITS) -> list[str]:
    """One for each kind of trouble in the fits. Name the groups, where only some are concerned."""
    found = [f for each in analysis.comparisons for c in analysis.within(each) for f in c.findings]
    sentences = []
    for kind in kinds:
        if own := [each for each in found if each.kind == kind]:
            groups, merged = dict.fromkeys(each.group for each in own), _merged(own, analysis.study)
            some = f"For {listing(groups)}: " if len(groups) < len(analysis.comparisons) else ""
            sentences.append(f"{some}{clause(merged, analysis.study)}. {merged.remedy}".rstrip())
    return sentences


def _merged(found: Sequence[Finding], study: Study) -> Finding:
    """Name the models in one finding's term: the worst first, or those with like columns as one."""
    by_model: dict[str, list[Finding]] = defaultdict(list)
    for each in sorted(found, key=lambda each: -each.size):
        by_model[model_words(study, each.model)].append(each)
    worst = max(found, key=lambda each: each.size)
    if worst.kind == "unsupported":
        return worst._replace(facts={"rows": counted(int(worst.size), "row")})
    if worst.kind == "empty":
        alike = (k.term for k in found if (k.sample, k.group) == (worst.sample, worst.group))
        return worst._replace(term=" or ".join(dict.fromkeys(alike)))
    models: dict[str, list[str]] = defaultdict(list)
    for model, own in by_model.items():
        models[listing(dict.fromkeys(each.term for each in own), 3)].append(model)
    items = [
        f"{f'{len(names)} models' if names[2:] else ' and '.join(names)} ({columns})"
        for columns, names in models.items()
    ]
    if worst.kind == "crowded":
        items = [
            f"{model} ({counted(each.facts['columns'], 'column')}, "
            f"{counted(each.facts['rows'], 'row')})"
            for model, (each, *_) in by_model.items()
        ]
    others = "; and others in diagnostics().models" if items[2:] else ""
    return worst._replace(term="; ".join(items[:2]) + others)


def replicate_sentences(analysis: Analysis) -> list[str]:
    """Name the cells concerned, where only some are."""
    by_sentence: dict[str, list[Cell]] = defaultdict(list)
    for cell in (cell for cell in analysis.cells if not cell.failed):
        by_sentence[failed_replicates(analysis, cell.estimates)].append(cell)
    return [
        f"{_who(analysis, cells)}: {sentence}" if len(by_sentence) > 1 else sentence
        for sentence, cells in by_sentence.items()
        if sentence
    ]


def failed_replicates(analysis: Analysis, estimates: Estimates) -> str:
    if not estimates.failures:
        return ""
    replication = analysis.study.design.replication
    count = len(replication.scales) if replication else analysis.options.n_boot
    what = analysis.options.replicates
    lost = "Too few are left for intervals"
    return (
        f"{estimates.failures.total():,} of {count:,} {what} failed and were left out: "
        f"{reasons(estimates.failures)}. "
        f"{lost if too_many(estimates.failures, count) else 'The intervals may be too narrow'}. "
        "Merging rare levels helps."
    )


def warn_of_replicates(analysis: Analysis, estimates: Estimates, lead: str = "") -> None:
    if sentence := failed_replicates(analysis, estimates):
        warn(lead + sentence, InferenceWarning)


def unstable_percentages(analysis: Analysis) -> str:
    # A curve's start at time zero is known exactly.
    gaps = ((cell.outcome.name, cell["observed"]) for cell in analysis.cells)
    names = dict.fromkeys(
        k for k, gap in gaps if gap.includes_zero and gap.conf_low < gap.conf_high
    )
    if not names:
        return ""
    return (
        f"The interval of the observed disparity in {listing(names)} includes zero, so "
        "percent_reduction is unstable and its interval is unbounded. Report the reduction."
    )


def warn_if_unstable(analyses: Sequence[Analysis]) -> None:
    if message := " ".join(across(analyses, lambda each: [unstable_percentages(each)])):
        warn(message, InferenceWarning)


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
        (sentence, ModelWarning if kind == "convergence" else EstimateWarning)
        for kind in ALARMS
        for sentence in alarm_sentences(analysis, [kind])
    ]
    found += analysis.account.notices
    found += [(sentence, InferenceWarning) for sentence in replicate_sentences(analysis)]
    found += [
        (text, ModelWarning) for text in (*model_sentences(analysis), unused_formulas(analysis))
    ]
    return [(message, category) for message, category in found if message]


def warnings_of_parts(parts: Analysis) -> list[Notice]:
    """A failure was already reported by decompose()."""
    own = [*alarm_sentences(parts, ALARMS[1:]), *model_sentences(parts)]
    sentences = [
        *(f"In parts(): {text}" for text in own),
        *alarm_sentences(parts, ["no selection"]),
    ]
    found: list[Notice] = [(sentence, EstimateWarning) for sentence in sentences]
    return found + [(sentence, InferenceWarning) for sentence in replicate_sentences(parts)]

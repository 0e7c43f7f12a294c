"""Findings for a paper's reader: in the user's labels, with no advice and no row's own values."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable

from ...analysis.cells import Analysis, Cell
from ...diagnostics.findings import ALARMS, Finding
from ...errors import listing
from ..tables.labels import Names, outcome_title
from .document import capital
from .findings import clause

_CLAUSES = {
    "range": "the {whose} mean is outside the range of `{term}`, so a regression extrapolates",
    "influence": "one observation carries {size:.0%} of the variance of the {term}",
    "unsplit": "the learners were not cross-fitted, so they may overfit",
    "poor": "another learner moves an estimate by {size:.1f} standard errors, so it may be biased",
    "narrow": "another learner gives a much wider interval, so this one may be too narrow",
    "forced": "the models force the reduction to zero",
    "unmatched": "two models that make one weight differ in their terms, which may bias it",
    "outlying": "A few observations have extreme values of {term}, which no weight can balance",
    "learner": "The learner for {role} predicts worse than a generalized linear model",
    "separation": "In {role}, some fitted probabilities are 0 or 1",
    "crowded": "There are few observations for the number of terms in {role}",
    "aliased": "Terms that repeat others were dropped from {role}",
}


def clause_for_readers(found: Finding, analysis: Analysis, name: Names) -> str:
    if found.kind == "failure":
        return f"the estimate could not be made. {reason_for_readers(found.term, name)}"
    text = clause(found, analysis.study, _CLAUSES)
    labels = {
        c.study.group_label(g): name.group(c.study, g) for c in analysis.comparisons for g in (0, 1)
    }
    for label in sorted(labels, key=len, reverse=True):
        own = labels[label]
        text = text.replace(
            f"with {label}", f"with {own}" if " = " in own else f"in the {own} group"
        )
    return re.sub(r"\brow(s?)\b", r"observation\1", name.within(text))


def reason_for_readers(reason: str, name: Names) -> str:
    """An error's first sentence says what is wrong, and the rest how to mend it."""
    first = re.split(r"(?<=\S\.) (?=[A-Z])", reason)[0].removesuffix(".")
    if re.search(r"\w=|lambda_|_given_|_bridge|group_a?[yzn]\b", first):
        return "The data do not suffice for its models"
    return capital(name.within(first))


def alarms_for_readers(analysis: Analysis, name: Names) -> list[str]:
    """Each at its worst, with the estimates that it concerns unless that is all of them."""
    alike: dict[Hashable, list[tuple[Cell, Finding]]] = defaultdict(list)
    for cell in analysis.cells:
        for each in cell.alarms:
            alike[each.subject].append((cell, each))
    sentences = []
    for own in sorted(alike.values(), key=lambda own: ALARMS.index(own[0][1].kind)):
        worst = max((each for _, each in own), key=lambda each: each.size)
        text = clause_for_readers(worst, analysis, name)
        where = [
            *_some([outcome_title(c.outcome, name) for c, _ in own], len(analysis.outcomes)),
            *_some([name.group(c.comparison.study, 1) for c, _ in own], len(analysis.comparisons)),
            *_some([name(c.estimator.label) for c, _ in own], len(analysis.estimators)),
        ]
        sentences.append(f"For {'; '.join(where)}: {text}." if where else f"{capital(text)}.")
    return list(dict.fromkeys(sentences))


def _some(names: list[str], count: int) -> list[str]:
    return [listing(dict.fromkeys(names))] * (len(set(names)) < count)

"""The problems of diagnostics(): a cause, its symptoms, what it moves, and what mends it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ...analysis.cells import Analysis
from ...diagnostics.findings import OF_FITS, OF_WEIGHTS, Finding
from ..tables.labels import Names
from .document import capital
from .findings import clause
from .problems import alarm_sentences, model_sentences
from .readers import clause_for_readers

_SHOWN = 2
# Where no refit mended it.
_OTHERWISE = {
    "overlap": "No estimator mends that: report it, or narrow the question to those who have "
    "counterparts.",
    "paired": "Keep only one of those variables, or make both allowable if that is fair.",
    "outlying": "Check those values. If they are right, the outcome model speaks for such rows.",
    "rare": "Unless you merge it with another, the outcome model speaks for such rows.",
    "unlike": "The estimates then rest on the outcome model.",
    "loss": "A model speaks for them, and the more so the longer that any follow-up is.",
    "wild": "Narrow the question to where there are data, and check again.",
    "linear": "Report another estimator.",
    "unscreened": "Compare it with the default estimator.",
    "misfit": "The analysis could not be run with those terms, so their effect is not known.",
}


def diagnosis_sentences(analysis: Analysis, found: Iterable[Finding]) -> list[str]:
    """What spoils an estimate by an unknown amount stands before or after the ranked ones."""
    ranked = sorted(found, key=lambda each: -each.size)
    return [
        *model_sentences(analysis, OF_FITS[:1]),
        *alarm_sentences(analysis, ["unsettled"]),
        *(" ".join(_sentences(analysis, each)) for each in ranked),
        *model_sentences(analysis, OF_FITS[1:]),
    ]


def diagnosis_for_readers(analysis: Analysis, found: Iterable[Finding], name: Names) -> list[str]:
    """The causes and what they move, and then the faults of single fits."""
    fits = {
        (each.kind, each.group, each.model): each
        for c in analysis.cells
        for each in c.findings
        if each.kind in OF_FITS
    }
    sentences = []
    for each in (*sorted(found, key=lambda each: -each.size), *fits.values()):
        own = (
            each._replace(facts={**each.facts, "rows": "some rows"})
            if each.kind == "unsupported"
            else each
        )
        text = f"{capital(clause_for_readers(own, analysis, name))}."
        for symptom in _worst_symptoms(each)[:1]:
            text += f" {capital(clause_for_readers(symptom, analysis, name))}."
        if "move" in each.facts:
            text += f" {_moves(each)}".replace("Mending that moves", "A refit that mended it moved")
        group = {c.study.group_label(1): name.group(c.study, 1) for c in analysis.comparisons}
        sentences.append(f"For {group[each.group]}: " * (len(group) > 1) + text)
    return list(dict.fromkeys(sentences))


def _worst_symptoms(found: Finding) -> list[Finding]:
    """Several weights often fail on one term."""
    distinct: dict[str, Finding] = {}
    for each in sorted(
        found.facts.get("symptoms", ()), key=lambda k: (OF_WEIGHTS.index(k.kind), -k.size)
    ):
        distinct.setdefault(each.term or each.kind, each._replace(group=found.group))
    return list(distinct.values())[:_SHOWN]


def _sentences(analysis: Analysis, found: Finding) -> Iterator[str]:
    tables = "in {} of {} imputations, ".format(*found.tables) if found.tables else ""
    group = f"for {found.group}, " if analysis.comparisons[1:] else ""
    arm = f"for the {found.arm}, " if found.arm else ""
    text, lead = clause(found, analysis.study), f"{group}{arm}{tables}"
    yield capital(f"{lead}{text[:1].lower()}{text[1:]}.")

    if worst := _worst_symptoms(found):
        link = "For the same reason," if found.kind == "misfit" else "As a result,"
        yield f"{link} {', and '.join(clause(each, analysis.study) for each in worst)}."

    arguments = ", ".join(f"{k}={v!r}" for k, v in found.facts.get("arguments", {}).items())
    if not arguments:
        yield from filter(None, [found.remedy or _OTHERWISE.get(found.kind)])
    elif found.kind == "overlap":
        yield f"If it suits your question, a refit with this mends it: {arguments}"
    elif found.facts.get("more"):
        yield (
            f"{_moves(found)} {found.remedy}".rstrip()
            + f" Weaker terms remain, so check again after this, which partly mends "
            f"it: {arguments}"
        )
    elif found.remedy:
        yield f"{_moves(found)} {found.remedy} Otherwise, a refit with this mends it: {arguments}"
    else:
        yield f"{_moves(found)} A refit with this mends it: {arguments}"


def _moves(found: Finding) -> str:
    if "moves" not in found.facts:
        most = max(np.ceil(10 * found.facts["move"]), 1) / 10
        return f"Mending that moves the estimates by at most {most:.1f} standard errors."
    disparity, reduction, mean = moves = found.facts["moves"]
    means = f", and a group's mean by {mean:.1f}" * bool(np.argmax(moves.round(1)) == 2)
    return (
        f"Mending that moves the disparity by {disparity:.1f} standard errors and the reduction "
        f"by {reduction:.1f}{means}."
    )

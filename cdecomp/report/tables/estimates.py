"""Lay a result out like the paper's Table 3, as plain text in cells."""

from __future__ import annotations

import math
import string
from collections.abc import Callable, Mapping
from typing import Any

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import decimals, scaled
from ...arguments import as_list, choice, number_between, spelled, whole_number
from ...errors import CdecompError, listing
from ...outcomes.mean import Namer, Outcome
from ...postestimation.description import sides_of, sizes_of
from ...study.roles import AY
from ..text.intervals import interval_phrase
from ..text.learners import cross_fitting_note
from ..text.problems import alarm_sentences, warn_if_unstable
from ..text.question import reduction_note
from ..text.summary import ALARM_MARK, linear_note
from .grid import Grid, Marked
from .labels import HEADINGS, TITLES, namer, outcome_title


def lay_out(analysis: Analysis, quantities: Any, digits: Any, labels: Any, per: Any) -> Grid:
    shown = list(dict.fromkeys(choice(q, "quantities", TITLES) for q in as_list(quantities)))
    if not shown:
        raise CdecompError(f"quantities is empty. Choose from {listing(TITLES)}.")
    if "percent_reduction" in shown:
        warn_if_unstable(analysis)
    name = namer(analysis, labels)
    factors = _factors(analysis, per)
    places = _places(analysis, digits, factors)

    def text(cell: Cell, quantity: str) -> str:
        if cell.failed:
            return ""
        if quantity == "percent_reduction":
            return format(cell[quantity], f".{1 if digits is None else places[cell.outcome]}f")
        return format(scaled(cell[quantity], factors[cell.outcome]), f".{places[cell.outcome]}f")

    sections: list[tuple[str, list[list[str]]]] = []
    for comparison in analysis.comparisons:
        prefix = f"{name(comparison.group)}: " if len(analysis.comparisons) > 1 else ""
        by_heading: dict[str, list[list[str]]] = {}
        for estimator in analysis.estimators:
            cells = [cell for cell in analysis.within(comparison) if cell.estimator == estimator]
            lost = ALARM_MARK if any(cell.failed for cell in cells) else ""
            row = [
                name(estimator.label) + lost,
                *(text(cell, q) + ALARM_MARK * cell.doubtful for cell in cells for q in shown),
            ]
            by_heading.setdefault(prefix + name(HEADINGS[estimator.variant]), []).append(row)
        sections += by_heading.items()

    spanners, notes = [], []
    for i, outcome in enumerate(analysis.outcomes):
        mark = string.ascii_lowercase[i % 26] * (1 + i // 26)
        title = outcome_title(outcome, name)
        if per_time := outcome.per(name, factors[outcome]):
            title += f" {per_time}"
        elif factors[outcome] != outcome.percent:
            title += f" ({outcome.units(name, factors[outcome])})"
        elif outcome.binary and "%" not in title:
            title += " (%)"
        spanners.append(Marked(title, mark))
        notes.append(Marked(_observed_note(analysis, outcome, name, text, factors[outcome]), mark))
    notes += [Marked(sentence, ALARM_MARK) for sentence in alarm_sentences(analysis)]
    notes += map(Marked, filter(None, [*_general_notes(analysis, name), linear_note(analysis)]))
    return Grid("Method", "Estimator", spanners, [name(q) for q in shown], sections, notes)


def _factors(analysis: Analysis, per: Any) -> dict[Outcome, float]:
    """`per` scales rates and proportions."""
    factors: dict[Outcome, float] = {outcome: outcome.percent for outcome in analysis.outcomes}
    if per is None:
        return factors
    chosen = [outcome for outcome in factors if outcome.units()]
    if not chosen:
        raise CdecompError(
            "per scales rates and proportions, and this result has none. Leave it out."
        )
    return factors | dict.fromkeys(chosen, number_between(per, "per", 0, math.inf, "1000"))


def _places(
    analysis: Analysis, digits: Any, factors: Mapping[Outcome, float]
) -> dict[Outcome, int]:
    """By default one decimal, or as many as show the observed disparity to two figures."""
    if isinstance(digits, Mapping):
        digits = {spelled(name): value for name, value in digits.items()}
        for key in digits:
            choice(key, "a key of digits", analysis.study.outcomes)
    places = {}
    for outcome in analysis.outcomes:
        given = digits.get(outcome.name) if isinstance(digits, Mapping) else digits
        first = min((c for c in analysis.cells if c.outcome == outcome), key=lambda c: c.failed)
        gap = scaled(first["observed"], factors[outcome])
        automatic = decimals([gap.estimate, gap.conf_low, gap.conf_high], 1)
        places[outcome] = automatic if given is None else min(whole_number(given, "digits", 0), 15)
    return places


def _observed_note(
    analysis: Analysis,
    outcome: Outcome,
    name: Namer,
    text: Callable[[Cell, str], str],
    factor: float,
) -> str:
    parts = []
    for comparison in analysis.comparisons:
        # The observation arm follows the variant, so the rows may differ in what they observe.
        by_value: dict[str, dict[str, None]] = {}
        for cell in (c for c in analysis.within(comparison, outcome) if not c.failed):
            by_value.setdefault(text(cell, "observed"), {})[cell.estimator.family] = None
        values = "; ".join(f"{value} for {', '.join(who)}" for value, who in by_value.items())
        values = values if len(by_value) > 1 else "".join(by_value)
        parts.append(
            f"{name(comparison.group)} {values}" if len(analysis.comparisons) > 1 else values
        )
    units = outcome.units(name, factor)
    unit = f", {'in ' * units.startswith('percentage')}{units}" if units else ""
    method = "" if outcome.is_mean else f" {outcome.method}"
    event = f" The event is {outcome.event_phrase(name)}." if outcome.event else ""
    return f"Observed disparity{unit}: {'; '.join(parts)}.{event}{method}"


def _general_notes(analysis: Analysis, name: Namer) -> list[str]:
    study = analysis.study
    groups = listing((name(comparison.group) for comparison in analysis.comparisons), 50)
    ay = listing(map(name, study.roles.variables(AY)), 20)
    sizes = "; ".join(
        f"{size:,} with {name(study.roles.group)} = {name(each.levels[g].value)}"
        for (each, g), size in zip(sides_of(analysis), sizes_of(analysis), strict=True)
    )
    standardized = f", for {ay}" if ay else " (there are no outcome-allowable covariates)"
    return [
        f"Groups by {name(study.roles.group)}: {groups} (disadvantaged) minus "
        f"{name(study.levels[0].value)} (advantaged). Standard population: "
        f"{study.population.description}{standardized}.",
        f"Rows analysed: {sizes}.",
        reduction_note(study, name),
        cross_fitting_note(analysis),
        f"In parentheses: {interval_phrase(analysis, name)}."
        if analysis.options.method != "none"
        else "No intervals were computed.",
    ]

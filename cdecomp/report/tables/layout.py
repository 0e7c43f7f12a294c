"""Lay a result out like the paper's Table 3, as plain text in cells."""

from __future__ import annotations

import string
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import decimals, scaled
from ...analysis.problems import alarm_sentences
from ...errors import CdecompError, InferenceWarning, listing, suggestion, warn
from ...study.arguments import as_list, choice, whole_number
from ...study.outcomes import Outcome
from ...study.roles import AY, Z
from ..text.summary import ALARM_MARK, linear_note

STUB = "Estimator"
TITLES = {
    "mean_advantaged": "Advantaged mean",
    "mean_disadvantaged": "Disadvantaged mean",
    "mean_counterfactual": "Counterfactual mean",
    "observed": "Observed disparity",
    "reduction": "Reduced disparity",
    "residual": "Residual disparity",
    "percent_reduction": "Percent reduction",
}
HEADINGS = {
    "obd": "Linear",
    "alt": "Linear",
    "pw": "Pure weighting (PW)",
    "rw": "Regress-then-weight (RW)",
    "rw-alt": "Regress-then-weight (RW)",
    "sr": "Sequential regression (SR)",
    "swr": "Sequential weighted regression (SWR)",
}
Namer = Callable[[Any], str]


class Marked(NamedTuple):
    """Text, and the letter that ties a spanner to its footnote."""

    text: str
    mark: str = ""


@dataclass(frozen=True)
class Grid:
    """Each spanner covers all the headers. Sections hold rows of (label, *cells)."""

    spanners: list[Marked]
    headers: list[str]
    sections: list[tuple[str, list[list[str]]]]
    notes: list[Marked]

    @property
    def width(self) -> int:
        return len(self.spanners) * len(self.headers)


def namer(analysis: Analysis, labels: Mapping[Any, str] | None) -> Namer:
    """Make a function that gives the display name of a column, level, quantity or estimator."""
    study = analysis.study
    known = [
        *study.outcomes, study.roles.group, *study.roles.variables(*study.roles.terms), *TITLES,
        *(str(level.value) for c in analysis.comparisons for level in c.study.levels),
        *(estimator.label for estimator in analysis.estimators), *HEADINGS.values(),
    ]  # fmt: skip
    if labels is not None and not isinstance(labels, Mapping):
        raise CdecompError(f"labels must be a dict from name to display text, not {labels!r}.")
    given = {str(key).strip(): text for key, text in (labels or {}).items()}
    for key in given:
        if key not in known and (hint := suggestion(key, set(known) - set(given))):
            raise CdecompError(f"labels has {key!r}, which names nothing in the result.{hint}")

    def name(key: Any) -> str:
        text = str(given.get(str(key), TITLES.get(key, key)))
        return " ".join("".join(c if c.isprintable() else " " for c in text).split())

    return name


def lay_out(analysis: Analysis, quantities: Any, digits: Any, labels: Any) -> Grid:
    shown = list(dict.fromkeys(choice(q, "quantities", TITLES) for q in as_list(quantities)))
    if not shown:
        raise CdecompError(f"quantities is empty. Choose from {listing(TITLES)}.")
    if "percent_reduction" in shown and (message := analysis.unstable_percentages()):
        warn(message, InferenceWarning)
    name = namer(analysis, labels)
    places = _places(analysis, digits)

    def text(cell: Cell, quantity: str) -> str:
        if cell.failed:
            return ""
        if quantity == "percent_reduction":
            return format(cell[quantity], f".{1 if digits is None else places[cell.outcome]}f")
        return format(scaled(cell[quantity], percent(cell.outcome)), f".{places[cell.outcome]}f")

    sections: list[tuple[str, list[list[str]]]] = []
    for comparison in analysis.comparisons:
        prefix = f"{name(comparison.group)}: " if len(analysis.comparisons) > 1 else ""
        by_heading: dict[str, list[list[str]]] = {}
        for estimator in analysis.estimators:
            cells = [cell for cell in analysis.within(comparison) if cell.estimator == estimator]
            lost = ALARM_MARK if any(cell.failed for cell in cells) else ""
            row = [
                name(estimator.label) + lost,
                *(_flagged(text(cell, q), cell) for cell in cells for q in shown),
            ]
            by_heading.setdefault(prefix + name(HEADINGS[estimator.variant]), []).append(row)
        sections += by_heading.items()

    spanners, notes = [], []
    for i, outcome in enumerate(analysis.outcomes):
        mark = string.ascii_lowercase[i % 26] * (1 + i // 26)
        title = name(outcome.name)
        if outcome.event and title == outcome.name:
            title += f" = {name(outcome.event)}"
        if outcome.binary and "%" not in title:
            title += " (%)"
        spanners.append(Marked(title, mark))
        notes.append(Marked(_observed_note(analysis, outcome, name, text), mark))
    notes += [Marked(sentence, ALARM_MARK) for sentence in alarm_sentences(analysis)]
    notes += map(Marked, filter(None, [*_general_notes(analysis, name), linear_note(analysis)]))
    return Grid(spanners, [name(q) for q in shown], sections, notes)


def _flagged(text: str, cell: Cell) -> str:
    return text + ALARM_MARK if cell.doubtful else text


def percent(outcome: Outcome) -> int:
    return 100 if outcome.binary else 1


def _places(analysis: Analysis, digits: Any) -> dict[Outcome, int]:
    """By default one decimal, or as many as show the observed disparity to two figures."""
    if isinstance(digits, Mapping):
        for key in digits:
            choice(key, "a key of digits", analysis.study.outcomes)
    places = {}
    for outcome in analysis.outcomes:
        given = digits.get(outcome.name) if isinstance(digits, Mapping) else digits
        first = min((c for c in analysis.cells if c.outcome == outcome), key=lambda c: c.failed)
        gap = scaled(first["observed"], percent(outcome))
        automatic = decimals([gap.estimate, gap.conf_low, gap.conf_high], 1)
        places[outcome] = automatic if given is None else min(whole_number(given, "digits", 0), 15)
    return places


def _observed_note(
    analysis: Analysis, outcome: Outcome, name: Namer, text: Callable[[Cell, str], str]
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
    unit = ", in percentage points" if outcome.binary else ""
    return f"Observed disparity{unit}: {'; '.join(parts)}."


def _general_notes(analysis: Analysis, name: Namer) -> list[str]:
    study = analysis.study
    groups = listing((name(comparison.group) for comparison in analysis.comparisons), 50)
    z, ay = (listing(map(name, study.roles.variables(role)), 20) for role in (Z, AY))
    standardized = f", for {ay}" if ay else " (there are no outcome-allowable covariates)"
    return [
        f"Groups by {name(study.roles.group)}: {groups} (disadvantaged) minus "
        f"{name(study.levels[0].value)} (advantaged). Standard population: "
        f"{study.population.description}{standardized}.",
        f"Reduction = the disadvantaged group's observed mean minus its counterfactual mean once "
        f"{z} is equalized. It narrows the disparity when the two have the same sign.",
        f"In parentheses: {analysis.interval_phrase()}."
        if analysis.options.method != "none"
        else "No intervals were computed.",
    ]

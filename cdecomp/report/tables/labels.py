"""The display names of columns, levels, quantities and estimators."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ...analysis.cells import Analysis
from ...errors import CdecompError, suggestion
from ...study.outcomes import Outcome
from ..text.escaping import one_line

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


def namer(analysis: Analysis, labels: Mapping[Any, str] | None) -> Namer:
    """Make a function that gives the display name of a column, level, quantity or estimator."""
    study = analysis.study
    known = [
        *study.outcomes, study.roles.group, *study.roles.variables(*study.roles.terms), *TITLES,
        *(str(level.value) for c in analysis.comparisons for level in c.study.levels),
        *(estimator.label for estimator in analysis.estimators), *HEADINGS.values(),
        *(level for column in study.frame.columns.values() for level in column.levels),
        *(outcome.event or "" for outcome in analysis.outcomes), *study.design.columns,
    ]  # fmt: skip
    if labels is not None and not isinstance(labels, Mapping):
        raise CdecompError(f"labels must be a dict from name to display text, not {labels!r}.")
    given = {str(key).strip(): text for key, text in (labels or {}).items()}
    for key in given:
        if key not in known and (hint := suggestion(key, set(known) - set(given))):
            raise CdecompError(f"labels has {key!r}, which names nothing in the result.{hint}")

    def name(key: Any) -> str:
        return one_line(given.get(str(key), TITLES.get(key, key)))

    return name


def outcome_title(outcome: Outcome, name: Namer) -> str:
    """Name the event too, unless the user has given the outcome a label."""
    title = name(outcome.name)
    return f"{title} = {name(outcome.event)}" if outcome.event and title == outcome.name else title


def percent(outcome: Outcome) -> int:
    return 100 if outcome.binary else 1

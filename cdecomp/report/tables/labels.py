"""The display names of columns, levels, quantities and estimators."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...analysis.cells import Analysis, Cell
from ...arguments import spelled
from ...errors import CdecompError, suggestion
from ...outcomes.mean import Namer, Outcome
from ..text.escaping import one_line

TITLES = {
    "mean_advantaged": "Advantaged mean",
    "mean_disadvantaged": "Disadvantaged mean",
    "mean_counterfactual": "Counterfactual mean",
    "mean_counterfactual_advantaged": "Advantaged counterfactual mean",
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


def namer(analysis: Analysis, labels: Mapping[Any, str] | None) -> Namer:
    """Make a function that gives the display name of a column, level, quantity or estimator."""
    study = analysis.study
    known = [
        *study.outcomes, study.roles.group, *study.roles.variables(*study.roles.terms), *TITLES,
        *(str(level.value) for c in analysis.comparisons for level in c.study.levels),
        *(estimator.label for estimator in analysis.estimators), *HEADINGS.values(),
        *(level for column in study.frame.columns.values() for level in column.levels),
        *(outcome.event or "" for outcome in analysis.outcomes), *study.design.columns,
        *study.roles.outcome_variables, *analysis.outcomes[0].question.values(),
    ]  # fmt: skip
    if labels is not None and not isinstance(labels, Mapping):
        raise CdecompError(f"labels must be a dict from name to display text, not {labels!r}.")
    given = {str(spelled(key)).strip(): text for key, text in (labels or {}).items()}
    for key in given:
        if key not in known and (hint := suggestion(key, set(known) - set(given))):
            raise CdecompError(f"labels has {key!r}, which names nothing in the result.{hint}")

    measures = {outcome.noun for outcome in analysis.outcomes}
    noun = measures.pop() if len(measures) == 1 else "value"
    titles = {key: text.replace(" mean", f" {noun}") for key, text in TITLES.items()}

    def name(key: Any) -> str:
        return one_line(given.get(str(key), titles.get(key, key)))

    return name


def outcome_title(outcome: Outcome, name: Namer) -> str:
    """Name the event too, unless the user has given the outcome a label."""
    title = name(outcome.name)
    return outcome.named(name) if title == outcome.name else title


def cell_title(analysis: Analysis, cell: Cell, name: Namer, group: str = "") -> str:
    """The outcome, and whatever else tells a cell from the others. `group` replaces its level."""
    parts = [f"{outcome_title(cell.outcome, name)} {cell.outcome.per(name)}".rstrip()]
    if len(analysis.comparisons) > 1:
        parts.append(group or name(cell.comparison.group))
    if len(analysis.estimators) > 1:
        parts.append(name(cell.estimator.label))
    return ", ".join(parts)

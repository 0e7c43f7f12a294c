"""Read the law that the intervention is given, and the groups that get it."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arguments import choice, spelled
from ..data.groups import level_value, same_level
from ..errors import AssumptionError, CdecompError, LimitError, listing, prose, quoted, suggestion
from ..formula.values import READ_CODES, Vector
from .arms import Arm, Assignment, Point
from .roles import Z
from .study import Study
from .variables import MAX_ENUMERATED


def read_assignment(study: Study, assign: Any, assign_to: Any) -> Assignment:
    groups = (1, 0) if choice(assign_to, "assign_to", ("disadvantaged", "both")) == "both" else (1,)
    if isinstance(assign, Mapping):
        return Assignment(tuple(set_arm(study, g, assign, "assign") for g in groups))
    if not isinstance(assign, str):
        name = study.roles.variables(Z)[0]
        law = _by_chance(study.frame.columns[name], assign)
        raise CdecompError(
            f"assign must be 'advantaged', 'own' or a dict, not {assign!r}. To set the "
            f"intervention, write assign={{{name!r}: {law or assign!r}}}."
        )
    own = choice(assign, "assign", ("advantaged", "own")) == "own"
    return Assignment(tuple(Arm(g, g if own else 0) for g in groups))


def baseline_values(study: Study, baseline: Any) -> dict[str, Any]:
    """Each variable of Z at its baseline, which is the first level unless named."""
    names = study.roles.variables(Z)
    if baseline is not None and not isinstance(baseline, Mapping):
        if len(names) > 1:
            raise CdecompError(
                f"baseline={baseline!r} is one value, but the intervention is {listing(names)}. "
                "Give a dict from variable to value."
            )
        baseline = {names[0]: baseline}
    given = {spelled(name): value for name, value in (baseline or {}).items()}
    for name in (k for k in names if k not in given and study.frame.columns[k].jumbled):
        raise CdecompError(
            f"`{name}` mixes numbers and labels in no chosen order, so name its baseline=, from "
            f"{quoted(study.frame.columns[name].levels)}."
        )
    first = {
        name: study.frame.columns[name].label(
            study.frame.columns[name].values[study.eligible].min()
        )
        for name in names
    }
    return first | given


def set_arm(study: Study, g: int, given: Mapping[Any, Any], argument: str) -> Arm:
    """The variables of a joint intervention are set independently of one another."""
    names, given = study.roles.variables(Z), {spelled(k): v for k, v in given.items()}
    if set(given) != set(names):
        raise CdecompError(
            f"{argument} names {quoted(given) or 'nothing'}, but must give a value for each "
            f"variable of the intervention, and no other: {quoted(names)}."
        )
    laws = [_law(study, g, name, given[name], argument) for name in names]
    if (count := math.prod(map(len, laws))) > MAX_ENUMERATED:
        raise LimitError(
            f"{argument} has {count:,} combinations of values, and the limit is {MAX_ENUMERATED}. "
            "Merge levels."
        )
    points = tuple(
        Point(rows, math.prod(law[row] for law, row in zip(laws, rows, strict=True)))
        for rows in itertools.product(*laws)
    )
    words = (_in_words(n, study.frame.columns[n], law) for n, law in zip(names, laws, strict=True))
    arm = Arm(g, None, points, " and ".join(words))
    _check_together(study, arm, argument)
    return arm


def _law(study: Study, g: int, name: str, given: Any, argument: str) -> dict[int, float]:
    if study.variables[name].support is None:
        other = "Use assign='advantaged' or 'own', or make" if argument == "assign" else "Make"
        raise CdecompError(
            f"{argument}: `{name}` is continuous, so almost nobody has any one value and it cannot "
            f"be set to one. {other} it a factor, as with factor() or cut()."
        )
    chances = (
        dict(given) if isinstance(given, Mapping) else {given: 1} if np.isscalar(given) else {}
    )
    values = list(chances.values())
    numeric = all(isinstance(p, numbers.Real) and float(p) >= 0 for p in values)
    if not numeric or not math.isclose(sum(values), 1, abs_tol=1e-6):
        raise CdecompError(
            f"{argument} gives `{name}` {given!r}. Give one value, or a dict from value to "
            "probability in which the probabilities add up to 1."
        )
    law: dict[int, float] = {}
    for value, p in chances.items():
        if p > 0:
            row = _row_with(study, g, name, value, argument)
            law[row] = law.get(row, 0) + p / sum(values)
    return law


def _row_with(study: Study, g: int, name: str, value: Any, argument: str) -> int:
    column, rows = study.frame.columns[name], np.flatnonzero((study.group == g) & study.eligible)
    codes, places = np.unique(column.values[rows], return_index=True)
    for code, row in zip(codes, rows[places], strict=True):
        if same_level(column.label(code), value) or (not column.labelled and code == value):
            return int(row)
    if argument == "assign" and (law := _by_chance(column, value)):
        raise AssumptionError(
            f"assign gives `{name}` the value {value:g}, which nobody has. For a chance, write "
            f"assign={{{name!r}: {law!r}}}."
        )
    labels, who = [column.label(code) for code in codes], "eligible " if study.rule else ""
    raise AssumptionError(
        f"{argument}: nobody {who}in {study.group_phrase(g)} has `{name}` = {value!r}, so the "
        f"outcome under it cannot be learned. Choose from {listing(labels, 10)}."
        f"{suggestion(str(value), labels)}" + f" {READ_CODES}" * (column.coded == "mixed")
    )


def _by_chance(column: Vector, value: Any) -> dict[Any, float]:
    """The law that was probably meant, if a binary variable was given a fraction."""
    if not (isinstance(value, float) and 0 < value < 1) or len(column.distinct()) != 2:
        return {}
    first, second = (level_value(column, code) for code in column.distinct())
    return {first: round(1 - float(value), 12), second: float(value)}


def _check_together(study: Study, arm: Arm, argument: str) -> None:
    variables = [study.variables[name] for name in study.roles.variables(Z)]
    for point in arm.points:
        pairs = list(zip(variables, point.rows, strict=True))
        alike = np.all([v.values == v.values[row] for v, row in pairs], axis=0)
        if not (alike & (study.group == arm.g) & study.eligible).any():
            shown = (_in_words(v.name, study.frame.columns[v.name], {row: 1}) for v, row in pairs)
            raise AssumptionError(
                f"{argument}: nobody in {study.group_phrase(arm.g)} has {' and '.join(shown)} "
                "together, so the outcome under them cannot be learned. Choose other values."
            )


def _in_words(name: str, column: Vector, law: Mapping[int, float]) -> str:
    labels = {column.label(column.values[row]): p for row, p in law.items()}
    if len(labels) == 1:
        return f"{name} = {next(iter(labels))}"
    shares = prose((f"{label} ({100 * p:.4g}%)" for label, p in labels.items()), len(labels))
    return f"{name} drawn at random from {shares}"

"""The disparity in the intervention itself, adjusted for all allowables."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..analysis.cells import Analysis
from ..analysis.tables import agreed, over_tables
from ..engine.plan import Plan, Run
from ..engine.samples import GROUPS
from ..estimators.artificial import sample_at
from ..estimators.catalog import SHIFTS
from ..estimators.weights import W_1T, weighted
from ..fitting.gradients import Traced, average
from ..formula.values import Array
from ..inference.estimates import Estimates, combination
from ..inference.resampling import Task
from ..study.roles import Z
from ..study.study import Study
from .description import plain_atoms
from .further import further_estimates
from .tidy import NUMBERS


def intervention_disparity(analysis: Analysis) -> tuple[pd.DataFrame, list[tuple[str, Estimates]]]:
    """Also give each comparison's label and estimates, some of whose replicates may have failed."""

    def levels(table: Analysis) -> dict[str, str]:
        shown = (" = ".join(filter(None, pair)) for pair in intervention_columns(table.study))
        return {"The list of the intervention's levels": ", ".join(shown)}

    over_tables(analysis, levels, agreed)

    def estimates(table: Analysis) -> list[list[Estimates]]:
        tasks = [Task(_of_people(each.plan), intervention_means) for each in table.comparisons]
        return further_estimates(tasks, 2, table.options)

    found = dict(zip(analysis.comparisons, over_tables(analysis, estimates), strict=True))
    rows: list[tuple[Any, ...]] = [
        (comparison.group, *column, *each.values, *each.interval(combination(-1, 1)))
        for comparison, own in found.items()
        for column, each in zip(intervention_columns(comparison.study), own, strict=True)
    ]
    labels = ["group", "intervention", "level", "mean_advantaged", "mean_disadvantaged"]
    by_group = [(c.study.group_label(1), own[0]) for c, own in found.items()]
    return pd.DataFrame(rows, columns=labels + NUMBERS), by_group


def _of_people(plan: Plan) -> Plan:
    if plan.study.responses.exposure is None:
        return plan
    return Plan(plan.study.of_people(), plan.control, plan.seed)


def intervention_columns(study: Study) -> dict[tuple[str, str], Array]:
    """Z as numbers, by variable and level. Two levels give one indicator, and more one each."""
    columns: dict[tuple[str, str], Array] = {}
    for atom in (atom for z in study.roles.variables(Z) for atom in plain_atoms(study, z)):
        value = study.frame[atom]
        name = atom.value if atom.kind == "name" else atom.text
        if not value.labelled:
            columns[name, ""] = value.values
        for code, level in list(enumerate(value.levels))[len(value.levels) == 2 :]:
            columns[name, level] = (value.values == code).astype(float)
    return columns


def intervention_means(run: Run) -> list[Traced]:
    """Each column's mean in the advantaged group, then in the disadvantaged.

    Both groups are weighted to the standard population's Ay and the disadvantaged group's Az.
    """
    weights = [weighted(run, *SHIFTS["obd"]), weighted(run, GROUPS[1], (W_1T,))]
    return [
        average(sample_at(run, GROUPS[g]).spread(column), weights[g])
        for column in intervention_columns(run.study).values()
        for g in (0, 1)
    ]

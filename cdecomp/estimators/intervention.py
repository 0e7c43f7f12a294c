"""The disparity in the intervention itself, adjusted for all allowables."""

from __future__ import annotations

from ..engine.plan import Run
from ..engine.samples import GROUPS
from ..fitting.gradients import Traced, average
from ..formula.values import Array
from ..study.roles import Z
from ..study.study import Study
from .artificial import sample_at
from .catalog import SHIFTS
from .weights import W_1T, weighted


def intervention_columns(study: Study) -> dict[tuple[str, str], Array]:
    """Z as numbers, by variable and level. Two levels give one indicator, and more one each."""
    columns: dict[tuple[str, str], Array] = {}
    for atom in study.formulas.plain_atoms(Z):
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

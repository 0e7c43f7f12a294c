"""One comparison of two groups, cleaned and ready to fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.design import Design
from ..data.groups import GROUP_NAMES, Level
from ..data.replicates import NO_WEIGHT
from ..formula.frame import ModelFrame
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from ..outcomes.mean import Outcome
from ..outcomes.responses import Responses
from .arms import Arm, Assignment
from .formulas import Formulas
from .roles import Roles
from .standard import Population
from .variables import Variable


class Origin(NamedTuple):
    """Where a donor study's weights come from: each is a share of one of the real study's."""

    study: Study
    arm: Arm
    sources: Array
    shares: Array

    def within(self, rows: Array) -> Array:
        """Locate some of the donor study's rows in the real group that they copy."""
        return (np.cumsum(self.study.group == self.arm.g) - 1)[self.sources[rows]]


class Completion(NamedTuple):
    """The imputation of this `number`: its `columns`, and the `rows` that were filled in each.

    `traces` holds, by variable and group, a few moments of those values after each sweep.
    """

    columns: dict[str, Vector]
    rows: dict[str, Array]
    traces: dict[tuple[str, int], Array]
    number: int


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that the estimators need to know about the analysed rows.

    Pairs are indexed by group: 0 is advantaged and 1 disadvantaged. `weights` and `psu` have an
    entry for each analysed row, then one for each row of an external standard. A known
    distribution has no PSU, shown by -1. The user's weights are `weights` times `weight_scale`.
    `positions` locate the rows in the user's table. Each stands for a number of `people`, which is
    one except in a vast table. With an exposure, the weights include it.
    """

    roles: Roles
    formulas: Formulas
    frame: ModelFrame
    levels: tuple[Level, Level]
    group: Array
    outcomes: dict[str, Outcome]
    responses: Responses
    variables: dict[str, Variable]
    population: Population
    subset: Node | None
    rule: Node | None
    eligible: Array
    design: Design
    weights: Array
    weight_scale: float
    psu: Array
    positions: Array
    people: Array
    assignment: Assignment = Assignment()
    origin: Origin | None = None
    completion: Completion | None = None

    @property
    def real(self) -> Study:
        """The study whose rows were sampled."""
        return self if self.origin is None else self.origin.study

    @property
    def rows(self) -> int:
        return self.frame.rows

    @property
    def in_standard(self) -> Array:
        """Whether each entry of `weights` belongs to the standard population."""
        within = np.where(self.group == 1, self.population.member[1], self.population.member[0])
        return np.concatenate([within > 0, np.ones(len(self.weights) - self.rows, dtype=bool)])

    @cached_property
    def counted(self) -> Array:
        """The people that each row adds to the full sample's fits."""
        return self.people * (self.weights[: self.rows] > NO_WEIGHT)

    def of_people(self) -> Study:
        """The same study with each row counting as a person, and not by its exposure."""
        weights = self.weights.copy()
        weights[: self.rows] /= 1 if self.responses.exposure is None else self.responses.exposure
        weights[: self.rows] /= weights[: self.rows].mean()
        return replace(self, weights=weights)

    def drawn(self, role: str) -> list[Variable]:
        """The variables of a role that an artificial sample gives values of their own."""
        return [v for name in self.roles.variables(role) if not (v := self.variables[name]).follows]

    def size(self, g: int) -> int:
        """The rows of a group."""
        return round(self.people[self.group == g].sum())

    def has_missing(self, outcome: str, g: int) -> bool:
        return bool(np.isnan(self.responses[outcome][self.group == g]).any())

    def group_label(self, g: int) -> str:
        return f"{self.roles.group} = {self.levels[g].value}"

    def group_name(self, g: int) -> str:
        """In a donor study, one real group stands against donors."""
        if self.origin is None:
            return GROUP_NAMES[g]
        return GROUP_NAMES[self.origin.arm.g] if g else "donor"

    def group_phrase(self, g: int) -> str:
        return f"the {self.group_name(g)} group ({self.group_label(g)})"

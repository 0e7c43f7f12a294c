"""The counterfactual means that a question needs."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..data.groups import GROUP_NAMES


class Point(NamedTuple):
    """A value for each variable of Z, given as a row that has it, and their joint probability."""

    rows: tuple[int, ...]
    probability: float


@dataclass(frozen=True)
class Arm:
    """Group `g`, with Z drawn from the law of group `donors` given A, or else from `points`.

    `law` puts those in words. It is the same in each imputation, though their rows may not be.
    """

    g: int
    donors: int | None
    points: tuple[Point, ...] = field(default=(), compare=False)
    law: str = ""

    def __str__(self) -> str:
        if self.donors is None:
            return f"{GROUP_NAMES[self.g]} given {self.law}"
        whose = "own" if self.donors == self.g else GROUP_NAMES[self.donors]
        return f"{GROUP_NAMES[self.g]} given {whose} law"


EQUALIZED = Arm(1, 0)


@dataclass(frozen=True)
class Assignment:
    """The disadvantaged group's arm, then the advantaged group's if it has one."""

    arms: tuple[Arm, ...] = (EQUALIZED,)

    @property
    def both(self) -> bool:
        return len(self.arms) > 1

    @property
    def usual(self) -> bool:
        return self.arms == (EQUALIZED,)

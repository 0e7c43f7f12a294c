"""Which fits and weights some estimates depend on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..engine.fits import FitKey, fits_of
from ..engine.plan import Run, Step
from ..engine.samples import Place
from ..estimators.artificial import mass
from ..estimators.follow_up import followed
from ..estimators.weights import WEIGHTS, Weight, censoring_weight, values_of
from ..fitting.gradients import Traced, average
from ..formula.values import Array


@dataclass(frozen=True)
class Usage:
    """`censored` lists the samples that carry a weight for missing outcomes.

    `followed` holds each survival outcome and sample in which censoring is made up for.
    """

    fits: tuple[FitKey, ...] = ()
    weights: tuple[Weight, ...] = ()
    censored: tuple[Place, ...] = ()
    followed: tuple[tuple[Any, ...], ...] = ()

    @classmethod
    def of(cls, run: Run, step: Step) -> Usage:
        return cls(
            tuple(fits_of(run, step)),
            tuple(weight for (weight,) in run.calls(values_of, step)),
            tuple(place for (place,) in run.calls(censoring_weight, step)),
            tuple(run.calls(followed, step)),
        )

    @classmethod
    def union(cls, usages: Iterable[Usage]) -> Usage:
        usages = list(usages)
        return cls(
            tuple(dict.fromkeys(key for usage in usages for key in usage.fits)),
            tuple(weight for weight in WEIGHTS if any(weight in usage.weights for usage in usages)),
            tuple(dict.fromkeys(place for usage in usages for place in usage.censored)),
            tuple(dict.fromkeys(each for usage in usages for each in usage.followed)),
        )

    @property
    def models(self) -> set[str]:
        return {key.formula for key in self.fits if not key.arm}

    def needs(self, model: str) -> bool:
        return model in self.models

    @property
    def interventional(self) -> list[Weight]:
        """The weights that aim at the Z-model sample, so that lambda_z is needed to check them."""
        return [weight for weight in self.weights if weight.interventional]


def follow_up_weight(run: Run, outcome: str, place: Place) -> tuple[str, Traced, Array]:
    """A censoring weight's name, its values, and the rows where they average one."""
    own = followed(run, outcome, place)
    return outcome, own.inverse * average(own.complete * 1.0, mass(run, place)), own.complete


def formulas_behind(run: Run, step: Step) -> list[str]:
    """Name the formulas of the fits that a step depends on."""
    return list(dict.fromkeys(key.formula for key in fits_of(run, step)))

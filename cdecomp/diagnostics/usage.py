"""Which fits and weights some estimates depend on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..engine.fits import FitKey, fits_of
from ..engine.plan import Run, Step
from ..engine.samples import Place
from ..estimators.weights import WEIGHTS, Weight, censoring_weight, values_of


@dataclass(frozen=True)
class Usage:
    """`censored` lists the samples that carry a censoring weight."""

    fits: tuple[FitKey, ...] = ()
    weights: tuple[Weight, ...] = ()
    censored: tuple[Place, ...] = ()

    @classmethod
    def of(cls, run: Run, step: Step) -> Usage:
        return cls(
            tuple(fits_of(run, step)),
            tuple(weight for (weight,) in run.calls(values_of, step)),
            tuple(place for (place,) in run.calls(censoring_weight, step)),
        )

    @classmethod
    def union(cls, usages: Iterable[Usage]) -> Usage:
        usages = list(usages)
        return cls(
            tuple(dict.fromkeys(key for usage in usages for key in usage.fits)),
            tuple(weight for weight in WEIGHTS if any(weight in usage.weights for usage in usages)),
            tuple(dict.fromkeys(place for usage in usages for place in usage.censored)),
        )

    def needs(self, model: str) -> bool:
        return any(key.formula == model for key in self.fits)

    @property
    def interventional(self) -> list[Weight]:
        """The weights that aim at the Z-model sample, so that lambda_z is needed to check them."""
        return [weight for weight in self.weights if weight.interventional]


def censoring_name(place: Place) -> str:
    return f"w_C[{place.sample}, {place.observed}]"


def formulas_behind(run: Run, step: Step) -> list[str]:
    """Name the formulas of the fits that a step depends on."""
    return list(dict.fromkeys(key.formula for key in fits_of(run, step)))

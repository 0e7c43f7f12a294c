"""Which fits and weights some estimates depend on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..estimators.fits import FitKey, fits_of
from ..estimators.places import Place
from ..estimators.plan import Run
from ..estimators.weights import WEIGHTS


@dataclass(frozen=True)
class Usage:
    """`censored` lists the samples that carry a censoring weight."""

    fits: tuple[FitKey, ...] = ()
    weights: tuple[str, ...] = ()
    censored: tuple[Place, ...] = ()

    @classmethod
    def of(cls, run: Run, step: tuple[object, ...]) -> Usage:
        used = [key for key in run.steps if key in run.uses[step]]
        return cls(
            tuple(fits_of(run, step)),
            tuple(key[1] for key in used if key[0] == "weight"),
            tuple(key[1] for key in used if key[0] == "censoring_weight"),
        )

    @classmethod
    def union(cls, usages: Iterable[Usage]) -> Usage:
        usages = list(usages)
        return cls(
            tuple(dict.fromkeys(key for usage in usages for key in usage.fits)),
            tuple(name for name in WEIGHTS if any(name in usage.weights for usage in usages)),
            tuple(dict.fromkeys(place for usage in usages for place in usage.censored)),
        )

    def needs(self, model: str) -> bool:
        return any(key.formula == model for key in self.fits)

    @property
    def interventional(self) -> list[str]:
        """The weights that aim at the Z-model sample, so that lambda_z is needed to check them."""
        return [name for name in self.weights if name.startswith(("w_Z", "w_0ZN"))]


def censoring_name(place: Place) -> str:
    return f"w_C[{place.sample}, {place.observed}]"


def formulas_behind(run: Run, step: tuple[object, ...]) -> list[str]:
    """Name the formulas of the fits that a step depends on."""
    return list(dict.fromkeys(key.formula for key in fits_of(run, step)))

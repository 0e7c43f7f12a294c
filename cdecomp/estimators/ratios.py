"""The odds and densities that a weight's formula multiplies and divides."""

from __future__ import annotations

from dataclasses import dataclass

import autograd.numpy as anp

from ..engine.plan import Run
from ..engine.samples import GROUPS, Place
from ..fitting.gradients import Traced
from ..study.formulas import DENSITIES
from .artificial import sample_at, widen
from .densities import density, log_density
from .odds import log_odds


@dataclass(frozen=True)
class Ratio:
    """A product of models and their reciprocals, not yet evaluated.

    Each factor is a model, its power, and whether it is fitted among the eligible and is one
    elsewhere.
    """

    factors: tuple[tuple[str, int, bool], ...]

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio(self.factors + other.factors)

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * Ratio(tuple((name, -power, only) for name, power, only in other.factors))

    def __rtruediv__(self, one: int) -> Ratio:
        return Ratio(()) / self

    @property
    def models(self) -> tuple[str, ...]:
        return tuple(name for name, *_ in self.factors)

    def log(self, run: Run, place: Place) -> Traced:
        """Sum the factors' logarithms, so that no odds under separation overflows."""
        total = 0.0
        for name, power, only_eligible in self.factors:
            narrowed = only_eligible and not place.eligible
            where = run.plan.eligible(place) if narrowed else place
            logs = (_log_density if name in DENSITIES else log_odds)(run, name, where)
            logs = widen(run, where, logs, 0.0) if narrowed else logs
            total = total + logs if power > 0 else total - logs
        return total

    def __call__(self, run: Run, place: Place) -> Traced:
        return anp.exp(self.log(run, place))


def model(name: str) -> Ratio:
    """The fitted odds of an odds model, or the value of a density."""
    return Ratio(((name, 1, False),))


def among_eligible(ratio: Ratio) -> Ratio:
    """Where a rule fixes Z, there is nothing to reweight."""
    return Ratio(tuple((name, power, True) for name, power, _ in ratio.factors))


def _log_density(run: Run, name: str, place: Place) -> Traced:
    """Each lambda is fitted in one group, and the other densities in a row's own."""
    group = {"lambda_z": GROUPS[0], "lambda_n": GROUPS[1]}.get(name, place.source)
    home = group._replace(eligible=place.eligible)
    return log_density(density(run, name, home, sample_at(run, home)), place, sample_at(run, place))

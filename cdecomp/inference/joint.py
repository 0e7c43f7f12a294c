"""The estimates of several cells as one, and tests of their differences."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..formula.values import Array
from .estimates import Contrast, Estimates, combination

# Relative to the standard errors, whose squares cancel in the variance of a difference.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Joint(Estimates):
    """Its values are those of its `parts`, one after another. `df` is that of all their rows."""

    parts: Sequence[Estimates] = field(default=())

    def _slopes(self, contrast: Contrast) -> list[Array]:
        ends = np.cumsum([len(part.values) for part in self.parts])
        return np.split(contrast.slope(self.values), ends[:-1])

    def degrees(self, contrast: Contrast) -> float:
        """Welch and Satterthwaite's, from what each part would have alone."""
        pairs = zip(self.parts, self._slopes(contrast), strict=True)
        own = [(part, combination(*slope)) for part, slope in pairs if slope.any()]
        variances = np.array([part.spread([each])[0, 0] for part, each in own])
        weights = variances**2 @ [1 / part.degrees(each) for part, each in own]
        return float(min(variances.sum() ** 2 / weights, self.df)) if weights > 0 else self.df

    def _known(self, contrasts: Sequence[Contrast]) -> Joint:
        """A replicate counts unless it failed for one of the parts concerned."""
        if self.replicates is None:
            return self
        used = np.any([each.slope(self.values) != 0 for each in contrasts], axis=0)
        draws = np.where(np.isnan(self.replicates), self.values, self.replicates)
        draws[np.isnan(self.replicates[:, used]).any(axis=1)] = np.nan
        return replace(self, replicates=draws)

    def plain_interval(self, contrast: Contrast) -> tuple[float, float, float, float]:
        return Estimates.plain_interval(self._known([contrast]), contrast)

    def spread(self, contrasts: Sequence[Contrast]) -> Array:
        return Estimates.spread(self._known(contrasts), contrasts)

    def tail_share(self, contrast: Contrast) -> float:
        return Estimates.tail_share(self._known([contrast]), contrast)


class Difference(NamedTuple):
    estimate: float
    std_error: float
    conf_low: float
    conf_high: float
    p_value: float


NO_DIFFERENCE = Difference(*[np.nan] * 5)


class Quantity:
    """One quantity of each of the `parts`, whose values `joint` holds one after another.

    Where a part's own limits reach beyond its symmetric ones, as with few events or a percentage,
    the variance that they imply on that side is added to a difference's (Zou and Donner, 2008).
    """

    def __init__(
        self, joint: Estimates, parts: Sequence[Estimates], own: Sequence[Contrast]
    ) -> None:
        self._joint, ends = joint, np.cumsum([len(part.values) for part in parts])
        self._places = list(map(slice, [0, *ends], ends))
        with np.errstate(all="ignore"):
            self._slack = np.array(list(map(_slack, parts, own)))
            self._own = list(map(_steady, parts, own))
            self._errors = np.sqrt(
                [p.spread([c])[0, 0] for p, c in zip(parts, self._own, strict=True)]
            )

    def _sum(self, weights: Array) -> Contrast:
        used = [(w, c, at) for w, c, at in zip(weights, self._own, self._places, strict=True) if w]

        def slope(x: Array) -> Array:
            found = np.zeros(len(x))
            for w, each, at in used:
                found[at] = w * each.slope(x[at])
            return found

        return Contrast(lambda x: sum(w * each.value(x[at]) for w, each, at in used), slope)

    def _rounding(self, weights: Array) -> float:
        return _ROUNDING * float(np.abs(weights) @ self._errors)

    def difference(self, weights: Array) -> Difference:
        contrast, joint = self._sum(weights), self._joint
        estimate, error, low, high = joint.plain_interval(contrast)
        if not error > (rounding := self._rounding(weights)):
            # Nothing was estimated, or the difference is zero by construction.
            numbers = [0.0] * 4 if abs(estimate) <= rounding else [estimate, error, low, high]
            return Difference._make([*numbers, np.nan])
        df, used = joint.degrees(contrast), np.flatnonzero(weights)
        sides = (self._slack[used, 1 * (weights[used] * way > 0)] for way in (-1, 1))
        below, above = (float(np.sqrt(error**2 + weights[used] ** 2 @ side)) for side in sides)
        p = 2 * special.stdtr(df, -abs(estimate) / (below if estimate > 0 else above))
        if not joint.symmetric and not self._slack[used].any():
            return Difference(estimate, error, low, high, joint.tail_share(contrast))
        reach = special.stdtrit(df, (1 + joint.level) / 2)
        return Difference(estimate, error, estimate - reach * below, estimate + reach * above, p)

    def wald(self) -> tuple[float, int, float, float]:
        """Test that all are equal: F with its degrees of freedom, and the p-value.

        The statistic is adjusted for an estimated covariance, as Korn and Graubard (1990) advise.
        """
        unit, joint = np.eye(len(self._own)), self._joint
        steps = unit[1:] - unit[0]
        contrasts = list(map(self._sum, steps))
        gaps = np.array([joint.plain_interval(each)[0] for each in contrasts])
        values = np.append(0, gaps)
        slack = self._slack[np.arange(len(unit)), 1 * (values < values.mean())]
        with np.errstate(all="ignore"):
            spread = joint.spread(contrasts) + steps * slack @ steps.T
        if not np.isfinite(spread).all() or np.isnan(self.difference(steps[0]).std_error):
            return np.nan, len(steps), np.nan, np.nan
        sizes, axes = np.linalg.eigh(spread)
        kept = sizes > max(map(self._rounding, steps)) ** 2
        k, df = int(kept.sum()), min(map(joint.degrees, contrasts))
        if not k or df < len(steps):
            return np.nan, k, np.nan, np.nan
        ratio = np.sum((gaps @ axes[:, kept]) ** 2 / sizes[kept]) * (df - k + 1) / (df * k)
        return float(ratio), k, df - k + 1, float(special.fdtrc(k, df - k + 1, ratio))


def _steady(part: Estimates, contrast: Contrast) -> Contrast:
    """A percentage is taken as linear, so that no table or replicate divides by nearly zero."""
    if not contrast.percent:
        return contrast
    value, slope = contrast.value(part.values), contrast.slope(part.values)
    return Contrast(lambda x: value + combination(*slope).value(x), lambda x: slope)


def _slack(part: Estimates, contrast: Contrast) -> Array:
    """The variance to add below, and above."""
    if not (contrast.percent or part.widens(contrast)):
        return np.zeros(2)
    estimate, error, *limits = part.interval(contrast)
    reach = special.stdtrit(part.degrees(contrast), (1 + part.level) / 2)
    return np.nan_to_num(
        np.maximum(((np.array(limits) - estimate) / reach) ** 2 - error**2, 0), posinf=np.inf
    )

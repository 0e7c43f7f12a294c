"""Estimates with their uncertainty, and smooth functions of them with intervals."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..data.replicates import Replication
from ..formula.values import Array
from .carriers import Carriers
from .clusters import Clusters
from .few_events import Events


class Contrast(NamedTuple):
    """A function of some estimates, which are its first axis, and its gradient.

    A `percent` of two linear contrasts gives their slopes. It divides by what may be near zero.
    """

    value: Callable[[Array], Any]
    slope: Callable[[Array], Array]
    percent: tuple[Array, Array] | None = None


def combination(*coefficients: float) -> Contrast:
    slope = np.array(coefficients, dtype=float)
    return Contrast(
        lambda x: sum(c * v for c, v in zip(slope, x, strict=True) if c) + 0 * x[0], lambda x: slope
    )


# With the group that each describes.
MEANS = {
    "mean_advantaged": 0,
    "mean_disadvantaged": 1,
    "mean_counterfactual": 1,
    "mean_counterfactual_advantaged": 0,
}
GAPS = ("observed", "reduction", "residual")


@functools.cache
def _gaps(count: int) -> dict[str, Array]:
    """With no counterfactual mean for the advantaged, the residual uses their observed one."""
    unit = np.eye(count)
    observed, residual = unit[1] - unit[0], unit[2] - unit[3 if count > 3 else 0]
    return {"observed": observed, "reduction": observed - residual, "residual": residual}


@functools.cache
def quantities(count: int) -> dict[str, Contrast]:
    """Functions of the first `count` of the means, which is three or four."""
    slopes = dict(zip(MEANS, np.eye(count), strict=False)) | _gaps(count)
    found = {name: combination(*slope) for name, slope in slopes.items()}
    return found | {"percent_reduction": percentage(slopes["reduction"], slopes["observed"])}


def percentage(top: Array, bottom: Array) -> Contrast:
    """Of two linear contrasts, given by their slopes."""
    part, whole = combination(*top).value, combination(*bottom).value
    return Contrast(
        lambda x: 100 * part(x) / whole(x),
        lambda x: 100 * (top * whole(x) - bottom * part(x)) / whole(x) ** 2,
        (top, bottom),
    )


def log_ratios(count: int) -> dict[str, Contrast]:
    return {name: _of_logs(slope) for name, slope in _gaps(count).items()}


def _of_logs(slope: Array) -> Contrast:
    return Contrast(lambda x: combination(*slope).value(np.log(x)), lambda x: slope / x)


@dataclass(frozen=True, eq=False)
class Estimates:
    """A few estimates, with a sandwich covariance, replicates (in rows) or neither.

    `df` is the design's. A sandwich that was corrected for a small sample has a `steadiness`,
    which gives Satterthwaite's.
    Replicates are the bootstrap's, unless there is a `replication`. Learners give the values of
    each of their `splits`, in columns. `clusters`, `rows` and `events` may be few.
    `failures` counts the replicates that failed, by reason.
    """

    values: Array
    level: float
    covariance: Array | None = None
    df: float = np.nan
    steadiness: Carriers | None = None
    clusters: Clusters | None = None
    rows: Carriers | None = None
    replicates: Array | None = None
    replication: Replication | None = None
    splits: Array | None = None
    events: Events | None = None
    failures: Counter[str] = field(default_factory=Counter)

    @property
    def quantities(self) -> dict[str, Contrast]:
        return quantities(len(self.values))

    def split_spreads(self) -> list[tuple[float, float]]:
        """The reduction's standard deviation between any splits, and its standard error."""
        contrast = self.quantities["reduction"]
        if self.splits is None:
            return []
        return [(contrast.value(self.splits).std(ddof=1), self.plain_interval(contrast)[1])]

    def extras(self, contrast: Contrast) -> dict[str, float]:
        """What tidy() lists beside a contrast's interval."""
        return {}

    @property
    def kept(self) -> int:
        """The replicates that did not fail."""
        return 0 if self.replicates is None else int(np.isfinite(self.replicates[:, 0]).sum())

    @property
    def corrected(self) -> bool:
        return self.steadiness is not None

    @property
    def symmetric(self) -> bool:
        return self.replicates is None or self.replication is not None

    def with_design_df(self) -> Estimates:
        return replace(self, steadiness=None)

    def degrees(self, contrast: Contrast) -> float:
        slope, limits = contrast.slope(self.values), [self.df]
        if self.rows:
            limits.append(self.rows.carrying(slope) - 1)
        if self.steadiness:
            limits.append(2 * self.steadiness.carrying(slope))
        if self.steadiness and self.clusters:
            limits.append(self.clusters.count(slope) - 1)
        return max(min(limits), 1.0)

    def spread(self, contrasts: Sequence[Contrast]) -> Array:
        """Their covariance, which is NaN without inference."""
        if self.covariance is not None:
            slopes = np.array([each.slope(self.values) for each in contrasts])
            return slopes @ self.covariance @ slopes.T
        if self.replicates is None or self.kept < 2:
            return np.full((len(contrasts),) * 2, np.nan)
        draws = np.array([each.value(self.replicates.T) for each in contrasts])
        if self.replication is None:
            return np.atleast_2d(np.cov(draws[:, ~np.isnan(self.replicates[:, 0])]))
        full = np.array([[each.value(self.values)] for each in contrasts])
        deviations = self.replication.deviations(draws, full)
        return deviations @ deviations.T

    def tail_share(self, contrast: Contrast) -> float:
        """The two-sided p-value that goes with the bootstrap's percentiles."""
        assert self.replicates is not None
        draws = contrast.value(self.replicates[~np.isnan(self.replicates[:, 0])].T)
        return min(2 * (1 + min(np.sum(draws <= 0), np.sum(draws >= 0))) / (1 + len(draws)), 1.0)

    def interval(self, contrast: Contrast) -> tuple[float, float, float, float]:
        """A contrast's estimate, standard error and two limits."""
        estimate, error, low, high = self.plain_interval(contrast)
        if contrast.percent:
            return estimate, error, *self._fieller(*contrast.percent, low, high)
        return estimate, error, *self.widened(contrast, error, low, high)

    def widened(
        self, contrast: Contrast, error: float, low: float, high: float
    ) -> tuple[float, float]:
        """Extend the limits to the score limits, where events are few."""
        if self.events is None or np.isnan(low):
            return low, high
        with np.errstate(all="ignore"):
            moves = self.events.moves(contrast.slope(self.values), error**2, self.df, self.level)
            limits = [low, high, *contrast.value(self.values[:, None] + moves)]
        return float(np.nanmin(limits)), float(np.nanmax(limits))

    def widens(self, contrast: Contrast) -> bool:
        _, error, low, high = self.plain_interval(contrast)
        return not np.isnan(low) and self.widened(contrast, error, low, high) != (low, high)

    def _fieller(self, top: Array, bottom: Array, low: float, high: float) -> tuple[float, float]:
        """The percentages p at which the interval of top - p / 100 * bottom includes zero."""
        from scipy.optimize import brentq

        least, most = self.interval(combination(*bottom))[2:]
        if np.isnan(least):
            return np.nan, np.nan
        if least <= 0 <= most:
            return -np.inf, np.inf
        top, bottom = np.sign(least) * top, np.sign(least) * bottom
        draws = None if self.symmetric or self.events else self.replicates
        if draws is not None and np.nanmin(draws @ bottom) > 0:
            # Then the bootstrap's percentiles are these very limits.
            return low, high

        def limit(angle: float, side: int) -> float:
            return self.interval(combination(*np.cos(angle) * top - np.sin(angle) * bottom))[side]

        angles = (brentq(limit, -np.pi / 2, np.pi / 2, (side,), 1e-14) for side in (2, 3))
        low, high = (float(100 * np.tan(angle)) for angle in angles)
        return low, high

    def plain_interval(self, contrast: Contrast) -> tuple[float, float, float, float]:
        """Like `interval`, with limits that are symmetric, or the bootstrap's percentiles."""
        tail, error, limits = (1 - self.level) / 2, np.nan, np.full(2, np.nan)
        with np.errstate(all="ignore"):
            estimate = contrast.value(self.values)
            if np.isnan(self.values[0]):
                return (np.nan,) * 4
            if self.replicates is not None and not self.kept:
                return float(estimate), np.nan, np.nan, np.nan
            if self.covariance is not None:
                slope = contrast.slope(self.values)
                error = np.sqrt(np.maximum(slope @ self.covariance @ slope, 0))
            elif self.replicates is not None and self.replication is not None:
                draws = contrast.value(self.replicates.T)
                error = float(np.linalg.norm(self.replication.deviations(draws, estimate)))
            elif self.replicates is not None:
                draws = contrast.value(self.replicates[~np.isnan(self.replicates[:, 0])].T)
                error, limits = draws.std(ddof=1), np.quantile(draws, [tail, 1 - tail])
            if self.symmetric:
                reach = special.stdtrit(self.degrees(contrast), tail) * error
                limits = estimate + np.array([1, -1]) * reach
        return float(estimate), float(error), float(limits[0]), float(limits[1])

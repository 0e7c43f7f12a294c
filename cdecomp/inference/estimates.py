"""Estimates with their uncertainty, and smooth functions of them with intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..formula.values import Array
from ..study.replicates import Replication
from .small_sample import Steadiness


class Contrast(NamedTuple):
    """A function of some estimates, which are its first axis, and its gradient.

    An `erratic` one divides by what may be near zero, so its values must not be averaged.
    """

    value: Callable[[Array], Any]
    slope: Callable[[Array], Array]
    erratic: bool = False


def combination(*coefficients: float) -> Contrast:
    slope = np.array(coefficients, dtype=float)
    return Contrast(
        lambda x: sum(c * v for c, v in zip(slope, x, strict=True) if c) + 0 * x[0], lambda x: slope
    )


def log_ratio(top: int, bottom: int) -> Contrast:
    return Contrast(
        lambda x: np.log(x[top] / x[bottom]),
        lambda x: np.eye(len(x))[top] / x[top] - np.eye(len(x))[bottom] / x[bottom],
    )


# Functions of the means (advantaged, disadvantaged, counterfactual).
QUANTITIES = {
    "mean_advantaged": combination(1, 0, 0),
    "mean_disadvantaged": combination(0, 1, 0),
    "mean_counterfactual": combination(0, 0, 1),
    "observed": combination(-1, 1, 0),
    "reduction": combination(0, 1, -1),
    "residual": combination(-1, 0, 1),
    "percent_reduction": Contrast(
        lambda x: 100 * (x[1] - x[2]) / (x[1] - x[0]),
        lambda x: 100 * np.array([x[1] - x[2], x[2] - x[0], x[0] - x[1]]) / (x[1] - x[0]) ** 2,
        erratic=True,
    ),
}
MEANS = tuple(QUANTITIES)[:3]
LOG_RATIOS = {
    "observed": log_ratio(1, 0),
    "reduction": log_ratio(1, 2),
    "residual": log_ratio(2, 0),
}


@dataclass(frozen=True, eq=False)
class Estimates:
    """A few estimates, with a sandwich covariance, replicates (in rows) or neither.

    `df` is the design's. A sandwich that was corrected for a small sample has a `steadiness`.
    Replicates are the bootstrap's, unless there is a `replication`.
    """

    values: Array
    level: float
    covariance: Array | None = None
    df: float = np.nan
    steadiness: Steadiness | None = None
    replicates: Array | None = None
    replication: Replication | None = None

    @property
    def corrected(self) -> bool:
        return self.steadiness is not None

    @property
    def symmetric(self) -> bool:
        return self.replicates is None or self.replication is not None

    def with_design_df(self) -> Estimates:
        return replace(self, steadiness=None)

    def degrees(self, contrast: Contrast) -> float:
        if self.steadiness is None:
            return self.df
        return min(self.df, self.steadiness.degrees(contrast.slope(self.values)))

    def interval(self, contrast: Contrast) -> tuple[float, float, float, float]:
        """A contrast's estimate, standard error and two limits."""
        tail, error, limits = (1 - self.level) / 2, np.nan, np.full(2, np.nan)
        with np.errstate(all="ignore"):
            estimate = contrast.value(self.values)
            if np.isnan(self.values[0]):
                return (np.nan,) * 4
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

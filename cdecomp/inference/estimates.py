"""Estimates with their uncertainty, and smooth functions of them with intervals."""

from __future__ import annotations

import functools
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


# With the group that each describes.
MEANS = {
    "mean_advantaged": 0,
    "mean_disadvantaged": 1,
    "mean_counterfactual": 1,
    "mean_counterfactual_advantaged": 0,
}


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
    top, bottom = found["reduction"], found["observed"]

    def slope(x: Array) -> Array:
        whole = bottom.value(x)
        return 100 * (top.slope(x) * whole - bottom.slope(x) * top.value(x)) / whole**2

    percent = Contrast(lambda x: 100 * top.value(x) / bottom.value(x), slope, erratic=True)
    return found | {"percent_reduction": percent}


def log_ratios(count: int) -> dict[str, Contrast]:
    return {name: _of_logs(slope) for name, slope in _gaps(count).items()}


def _of_logs(slope: Array) -> Contrast:
    return Contrast(lambda x: combination(*slope).value(np.log(x)), lambda x: slope / x)


@dataclass(frozen=True, eq=False)
class Estimates:
    """A few estimates, with a sandwich covariance, replicates (in rows) or neither.

    `df` is the design's. A sandwich that was corrected for a small sample has a `steadiness`.
    Replicates are the bootstrap's, unless there is a `replication`. Learners give the values of
    each of their `splits`, in columns.
    """

    values: Array
    level: float
    covariance: Array | None = None
    df: float = np.nan
    steadiness: Steadiness | None = None
    replicates: Array | None = None
    replication: Replication | None = None
    splits: Array | None = None

    @property
    def quantities(self) -> dict[str, Contrast]:
        return quantities(len(self.values))

    def split_spread(self, contrast: Contrast) -> float:
        """A contrast's standard deviation between splits."""
        return np.nan if self.splits is None else float(contrast.value(self.splits).std(ddof=1))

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

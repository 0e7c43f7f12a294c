"""Estimates with their uncertainty, and smooth functions of them with intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..errors import InferenceWarning, warn
from ..estimators.plan import Plan, Run
from ..fitting.gradients import plain
from ..formula.values import Array
from .bootstrap import bootstrap
from .options import Options
from .sandwich import Targets, covariance, degrees_of_freedom, evaluate, influence


class Contrast(NamedTuple):
    """A function of some estimates, which are its first axis, and its gradient."""

    value: Callable[[Array], Any]
    slope: Callable[[Array], Array]


def combination(*coefficients: float) -> Contrast:
    slope = np.array(coefficients, dtype=float)
    return Contrast(
        lambda x: sum(c * v for c, v in zip(slope, x, strict=True) if c), lambda x: slope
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
    ),
}
LOG_RATIOS = {
    "observed": log_ratio(1, 0),
    "reduction": log_ratio(1, 2),
    "residual": log_ratio(2, 0),
}


@dataclass(frozen=True, eq=False)
class Estimates:
    """A few estimates, with a sandwich covariance, bootstrap replicates (in rows) or neither."""

    values: Array
    level: float
    covariance: Array | None = None
    df: int | None = None
    replicates: Array | None = None

    def interval(self, contrast: Contrast) -> tuple[float, float, float, float]:
        """A contrast's estimate, standard error and two limits."""
        tail, error, limits = (1 - self.level) / 2, np.nan, np.full(2, np.nan)
        with np.errstate(all="ignore"):
            estimate = contrast.value(self.values)
            if self.replicates is not None:
                draws = contrast.value(self.replicates[~np.isnan(self.replicates[:, 0])].T)
                error, limits = draws.std(ddof=1), np.quantile(draws, [tail, 1 - tail])
            elif self.covariance is not None:
                slope = contrast.slope(self.values)
                error = np.sqrt(np.maximum(slope @ self.covariance @ slope, 0))
                limits = estimate + np.array([1, -1]) * special.stdtrit(self.df, tail) * error
        return float(estimate), float(error), float(limits[0]), float(limits[1])


def infer(
    runs: Sequence[Run], targets: Targets, size: int, options: Options
) -> tuple[list[list[Estimates]], str]:
    """Estimate each run's targets, which come in sets of `size`. Also report failed replicates."""
    traced = [evaluate(run, targets) for run in runs]
    failures, column = "", 0
    if options.method == "bootstrap":
        plans: list[Plan] = [run.plan for run in runs]
        replicates, failures = bootstrap(plans, targets, options)
        if failures:
            warn(failures, InferenceWarning)

    results = []
    for run, values in zip(runs, traced, strict=True):
        points = np.array([plain(value) for value in values], dtype=float)
        sets = [slice(start, start + size) for start in range(0, len(values), size)]
        if options.method == "sandwich":
            df, rows = degrees_of_freedom(run.study), influence(run.study, values)
            found = [
                Estimates(points[s], options.level, covariance(run.study, rows[s]), df)
                for s in sets
            ]
        elif options.method == "bootstrap":
            own, column = replicates[:, column : column + len(values)], column + len(values)
            found = [Estimates(points[s], options.level, replicates=own[:, s]) for s in sets]
        else:
            found = [Estimates(points[s], options.level) for s in sets]
        results.append(found)
    return results, failures

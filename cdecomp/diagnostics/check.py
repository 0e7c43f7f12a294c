"""What the checks return, and the test that they share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..formula.values import Array
from ..inference.sandwich import degrees_of_freedom
from ..study.study import Study
from .findings import Finding

COLUMNS = {
    "outcomes": "outcome model sample term statistic df p_value flagged added disparity_move "
    "reduction_move mean_move",
    "weights": "weight sample rows mean sd min max ess",
    "balance": "weight component sample target term before after std_error flagged",
    "densities": "density outcome observed modelled discrepancy std_error flagged working_model",
    "overlap": "assumption target sample max_ratio share_thin share_outside",
    "clipping": "weight share_raised share_lowered carried",
    "learners": "model learner measure loss glm_loss",
    "imputations": "variable level sample observed imputed observed_mean imputed_mean observed_sd "
    "imputed_sd",
}
# The chance that sampling noise alone draws a complaint from one family of checks.
FALSE_ALARMS = 0.01
_BINS = 40


class Histogram(NamedTuple):
    """Shares of each labelled sample, in bins of a weight's base-10 logarithm."""

    title: str
    edges: Array
    shares: dict[str, Array]
    extremes: tuple[float, float]


@dataclass
class Check:
    """A table's rows, singly or in `tables`; what is wrong; and what a plot needs."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    tables: list[pd.DataFrame] = field(default_factory=list)
    problems: list[Finding] = field(default_factory=list)
    histograms: list[Histogram] = field(default_factory=list)
    quantiles: dict[tuple[Any, ...], Array] = field(default_factory=dict)
    curves: dict[tuple[Any, ...], Array] = field(default_factory=dict)

    def add(self, name: str, *values: Any) -> None:
        """Add a row to the table of this name."""
        self.rows.append(dict(zip(COLUMNS[name].split(), values, strict=True)))

    def flag(self, kind: str, model: str, sample: str, size: float, **facts: Any) -> None:
        self.problems.append(Finding(kind, model, "", sample, size, facts=facts))


def critical_value(study: Study, comparisons: int) -> float:
    """How many standard errors mark a real discrepancy among this many, by Bonferroni's rule."""
    tail = FALSE_ALARMS / (2 * max(comparisons, 1))
    return -float(special.stdtrit(degrees_of_freedom(study.real), tail))


def histogram(title: str, samples: dict[str, tuple[Array, Array]]) -> Histogram:
    """Bin weights, given as (values, masses). The end bins take all beyond 1/1000 and 1000."""
    logs = {k: np.log10(np.clip(values, 1e-3, 1e3)) for k, (values, _) in samples.items()}
    low, high = min(v.min() for v in logs.values()), max(v.max() for v in logs.values())
    edges = np.linspace(min(low, -0.3), max(high, 0.3), _BINS + 1)
    shares = {
        label: np.histogram(logs[label], edges, weights=masses)[0] / masses.sum()
        for label, (_, masses) in samples.items()
    }
    every = np.concatenate([values[masses > 0] for values, masses in samples.values()])
    return Histogram(title, edges, shares, (float(every.min()), float(every.max())))

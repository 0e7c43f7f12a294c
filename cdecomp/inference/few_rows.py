"""How few rows an estimate rests on, as when only a handful were treated.

Their own residuals cannot tell, since those may all be small by chance. Their weights can.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.plan import Plan
from ..estimators.catalog import Estimator
from ..estimators.implied import weights_in_means
from ..formula.values import Array
from ..study.arms import Arm
from ..study.roles import Z
from ..study.study import Study
from ..study.variables import combinations, few_combinations

AMPLE_ROWS = 20
# With this many at every level of Z, no time is spent looking.
_SURELY_AMPLE = 60


@dataclass(frozen=True, eq=False)
class FewRows:
    """`root` takes a contrast's slope to coordinates in which the rows' weights are orthonormal.

    `fourth` holds their fourth moments there.
    """

    root: Array
    fourth: Array
    unit = "rows"

    def carrying(self, slope: Array) -> float:
        """How many equal rows would each have as much leverage as these do."""
        direction = self.root @ slope[: self.root.shape[1]]
        if not np.linalg.norm(direction) > 1e-7 * np.linalg.norm(self.root) * abs(slope).max():
            return np.inf
        square = np.outer(direction, direction).ravel() / (direction @ direction)
        return 1 / float(square @ self.fourth @ square)


def few_rows(
    plan: Plan, outcome: str, estimator: Estimator, arms: Sequence[Arm | int]
) -> FewRows | None:
    """Describe the means of `means_under`, if rows are few. Events have limits of their own."""
    study, kind = plan.study, plan.study.outcomes[outcome]
    if plan.control.small_sample is False or kind.binary or not _may_be_few(study, outcome):
        return None
    weights = weights_in_means(plan, outcome, estimator, arms)
    columns, root = np.linalg.qr((weights / np.sqrt(study.people)).T)
    pairs = (columns[:, :, None] * columns[:, None, :]).reshape(study.rows, -1)
    found, unit = FewRows(root, pairs.T / study.people @ pairs), np.eye(root.shape[1])
    slopes = [*unit, *(a - b for a, b in itertools.combinations(unit, 2))]
    return found if min(map(found.carrying, slopes)) < AMPLE_ROWS else None


def _may_be_few(study: Study, outcome: str) -> bool:
    """Count each group's rows at each level of Z, or else at and off its commonest values."""
    z = [study.variables[name].values for name in study.roles.variables(Z)]
    few = few_combinations(z)
    levels = (few or combinations(z))[1]
    if not few:
        sizes = np.bincount(levels)
        levels = 1 * (sizes > len(levels) / 4)[levels]
    cells, seen = study.group + 2 * levels, study.eligible & ~np.isnan(study.responses[outcome])
    counts = np.bincount(cells, study.counted * seen)
    return bool(counts[counts > 0].min(initial=np.inf) < _SURELY_AMPLE)

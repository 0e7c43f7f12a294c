"""How few rows an estimate rests on, as when only a handful were treated.

Their own residuals cannot tell, since those may all be small by chance. Their weights can.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..engine.plan import Plan
from ..estimators.catalog import Estimator
from ..estimators.implied import weights_in_means
from ..study.arms import Arm
from ..study.roles import Z
from ..study.study import Study
from ..study.variables import combinations, few_combinations
from .carriers import Carriers

AMPLE_ROWS = 20
# With this many at every level of Z, no time is spent looking.
_SURELY_AMPLE = 60


def few_rows(
    plan: Plan, outcome: str, estimator: Estimator, arms: Sequence[Arm | int]
) -> Carriers | None:
    """Describe the means of `means_under`, if rows are few. Events have limits of their own."""
    study, kind = plan.study, plan.study.outcomes[outcome]
    if plan.control.small_sample is False or kind.binary or not _may_be_few(study, outcome):
        return None
    found = Carriers.among(weights_in_means(plan, outcome, estimator, arms), study.people)
    return found if found.fewest() < AMPLE_ROWS else None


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

"""Make the plans, and check them before anything large is built."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from ..engine.memory import study_bytes
from ..engine.plan import Plan
from ..errors import CdecompError
from ..estimators.arms import arm_plan
from ..estimators.catalog import Estimator
from ..estimators.linear import require_linear
from ..estimators.needs import Need, bytes_of, check_bytes, needs_of
from ..learners.targeting import CrossFitting
from ..study.arms import EQUALIZED
from ..study.control import Control
from ..study.study import Study
from .learning import check_learnable


def compile_plans(
    studies: Sequence[Study],
    estimators: Sequence[Estimator],
    control: Control,
    seed: int,
    together: bool = False,
    tables: int = 1,
    learning: CrossFitting | None = None,
) -> list[Plan]:
    """Plans run in turn, unless they must be in memory `together`, as for the bootstrap.

    A Result keeps the studies of all the imputed `tables`.
    """
    if control.small_sample and studies[0].design.replication is not None:
        raise CdecompError(
            "small_sample=True corrects the sandwich, which replicate weights do not use. "
            "Leave it out."
        )
    plans = [Plan(study, control, seed) for study in studies]
    for plan in plans if learning else ():
        check_learnable(plan.study)
        plan.learning = learning
    if all(estimator.strategy == "linear" for estimator in estimators):
        for plan in plans:
            require_linear(plan)
    sizes = [_sizes(plan, estimators) for plan in plans]
    inner = [[arm_plan(p, a) for a in p.study.assignment.arms if a != EQUALIZED] for p in plans]
    working = [
        sum(own.values()) + sum(study_bytes(p) + sum(_sizes(p, estimators).values()) for p in arms)
        for own, arms in zip(sizes, inner, strict=True)
    ]
    total = tables * sum(map(study_bytes, plans)) + (sum(working) if together else max(working))
    if learning is not None:
        total += tables * sum(learning.kept_bytes(p) for p in itertools.chain(plans, *inner))
        total += max(map(learning.working_bytes, plans))
    largest = working.index(max(working))
    also = ", run fewer estimators at once" if len(estimators) > 1 else ""
    check_bytes(plans[largest], total, sizes[largest], also)
    for plan in itertools.chain(plans, *inner):
        plan.spare_memory = control.max_memory - total
    return plans


def _sizes(plan: Plan, estimators: Sequence[Estimator]) -> dict[Need, float]:
    return bytes_of(plan, (need for each in estimators for need in needs_of(plan, each)))

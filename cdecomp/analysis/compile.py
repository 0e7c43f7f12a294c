"""Make the plans, and check them before anything large is built."""

from __future__ import annotations

from collections.abc import Sequence

from ..engine.memory import study_bytes
from ..engine.plan import Plan
from ..errors import CdecompError
from ..estimators.catalog import Estimator
from ..estimators.linear import require_linear
from ..estimators.needs import bytes_of, check_bytes, needs_of
from ..study.control import Control
from ..study.study import Study


def compile_plans(
    studies: Sequence[Study],
    estimators: Sequence[Estimator],
    control: Control,
    seed: int,
    together: bool = False,
    tables: int = 1,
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
    if all(estimator.strategy == "linear" for estimator in estimators):
        for plan in plans:
            require_linear(plan)
    sizes = [bytes_of(plan, (n for e in estimators for n in needs_of(plan, e))) for plan in plans]
    working = [sum(each.values()) for each in sizes]
    total = tables * sum(map(study_bytes, plans)) + (sum(working) if together else max(working))
    largest = working.index(max(working))
    also = ", run fewer estimators at once" if len(estimators) > 1 else ""
    check_bytes(plans[largest], total, sizes[largest], also)
    for plan in plans:
        plan.spare_memory = control.max_memory - total
    return plans

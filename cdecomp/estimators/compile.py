"""Make the plans, and check them before anything large is built."""

from __future__ import annotations

from collections.abc import Sequence

from ..study.control import Control
from ..study.study import Study
from .catalog import Estimator
from .footprint import check_plans
from .linear import linear_terms
from .plan import Plan


def compile_plans(
    studies: Sequence[Study],
    estimators: tuple[Estimator, ...],
    control: Control,
    seed: int,
    together: bool = False,
) -> list[Plan]:
    """`together` says that all plans will be in memory at once, as for the bootstrap."""
    plans = [Plan(study, estimators, control, seed) for study in studies]
    if any(estimator.strategy == "linear" for estimator in estimators):
        for plan in plans:
            linear_terms(plan)
    check_plans(plans, together)
    return plans

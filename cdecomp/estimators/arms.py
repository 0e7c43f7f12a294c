"""Run an estimator on a donor study, at weights gathered from the real rows."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from ..engine.plan import Plan, Run, shared
from ..errors import CdecompError
from ..fitting.gradients import take
from ..study.arms import Arm
from ..study.donors import donor_study


@contextlib.contextmanager
def speaking_of(arm: Arm) -> Iterator[None]:
    try:
        yield
    except CdecompError as error:
        raise type(error)(f"For the {arm}: {error}") from None


def arm_plan(plan: Plan, arm: Arm) -> Plan:
    def make() -> Plan:
        with speaking_of(arm):
            return Plan(donor_study(plan.study, arm), plan.control, plan.seed, plan)

    return plan.part(("arm", arm), make)


@shared
def arm_run(run: Run, arm: Arm) -> Run:
    plan = arm_plan(run.plan, arm)
    origin = plan.study.origin
    assert origin is not None
    return run.inner(plan, take(run.weights, origin.sources) * origin.shares)

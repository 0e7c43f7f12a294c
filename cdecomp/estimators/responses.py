"""What the estimators average: an outcome, or something derived from one."""

from __future__ import annotations

from ..engine.plan import Run
from ..engine.samples import Place
from ..fitting.gradients import Traced, gather
from .artificial import sample_at
from .follow_up import completed


def response(run: Run, outcome: str, place: Place) -> Traced:
    study, rows = run.study, sample_at(run, place).rows
    if outcome in run.derived:
        return gather(run.derived[outcome].values, rows)
    complete = lambda: completed(run, outcome, place)[0]  # noqa: E731
    return study.outcomes[outcome].response(study.responses, rows, complete)


def with_outcome(run: Run, g: int, outcome: str) -> Place:
    return run.plan.observed(g, run.base_of(outcome))


def family_of(run: Run, outcome: str) -> str:
    derived = run.derived.get(outcome)
    return derived.family if derived else run.study.outcomes[outcome].fitted_family

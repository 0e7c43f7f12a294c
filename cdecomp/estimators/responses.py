"""What the estimators average: an outcome, or something derived from one."""

from __future__ import annotations

from typing import Any

from ..engine.censoring import CoxFit
from ..engine.fits import FitKey, named_model
from ..engine.plan import Run, shared
from ..engine.samples import Place
from ..fitting.gradients import Traced, gather
from .artificial import mass, sample_at
from .weights import capped


def response(run: Run, outcome: str, place: Place) -> Traced:
    study, rows = run.study, sample_at(run, place).rows
    if outcome in run.derived:
        return gather(run.derived[outcome].values, rows)
    return study.outcomes[outcome].response(
        study.responses, rows, lambda clock: capped(run, censoring_model(run, clock, place).inverse)
    )


def with_outcome(run: Run, g: int, outcome: str) -> Place:
    return run.plan.observed(g, run.base_of(outcome))


def family_of(run: Run, outcome: str) -> str:
    return (run.derived.get(outcome) or run.study.outcomes[outcome]).family


@shared
def censoring_model(run: Run, clock: Any, place: Place) -> CoxFit:
    sample, (time, status, _) = sample_at(run, place), clock
    label = f"Surv({time.text}, {status.text if status else 1})"
    if sum(other[:2] == clock[:2] for other in run.study.responses.follow_up) > 1 and not clock[2]:
        label += " by cause"
    key = FitKey("censoring_time", "censoring", label, group=place.sample)
    follow_up = run.study.responses.follow_up[clock].take(sample.rows)
    model = named_model(run.plan, "censoring")
    return CoxFit(run, key, model, place, sample, mass(run, place), follow_up)

"""A survival outcome's response, from the models of how each group's follow-up ends."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..engine.fits import FitKey, model_of
from ..engine.hazards import HazardFit
from ..engine.plan import Run, shared
from ..engine.samples import Place
from ..fitting.augmented import Augmented
from ..fitting.gradients import Traced
from ..fitting.timeline import CENSORED, COMPETING, EVENT, Timeline
from ..formula.values import Array
from .artificial import mass, sample_at

_NAMES = {EVENT: "event_time", COMPETING: "competing_time", CENSORED: "censoring_time"}
_LEAST_CAP = 10.0


@shared
def completed(run: Run, outcome: str, place: Place) -> tuple[Traced, Array]:
    """The response, and what the hazards expect of it: see `Augmented.response`."""
    seen = run.study.responses[outcome][sample_at(run, place).rows]
    return followed(run, outcome, place).response(seen)


@shared
def followed(run: Run, outcome: str, place: Place) -> Augmented:
    own = run.study.outcomes[outcome].watch
    assert own is not None
    line, hazards = _timeline(run, own.clock, place, own.cause), []
    for kind in _NAMES:
        cause = None if kind == CENSORED else own.cause
        found = (line.kind == kind).any()
        hazards.append(hazard_model(run, own.clock, place, cause, kind).hazards if found else [])
    # The cap guards against a poor model, and lifts as the sample grows.
    cap = min(max(_LEAST_CAP, np.sqrt(line.people.sum())), run.plan.control.max_weight or np.inf)
    return Augmented(line, hazards, own.horizon, own.timed, cap)


def _timeline(run: Run, clock: Any, place: Place, cause: str | None) -> Timeline:
    def make() -> Timeline:
        study, rows = run.study, sample_at(run, place).rows
        own = study.responses.follow_up[clock].take(rows)
        kind = np.select([own.ending(cause), own.ending()], [EVENT, COMPETING], CENSORED)
        return Timeline(own.time, kind, study.counted[rows])

    return run.plan.matrix(("timeline", clock, place, cause), make)


@shared
def hazard_model(run: Run, clock: Any, place: Place, cause: str | None, kind: int) -> HazardFit:
    """An event's model has mu's terms too, unless censoring is taken to depend on nothing."""
    formulas, (time, status, plain) = run.study.formulas, clock
    label = f"Surv({time.text}, {status.text if status else 1})"
    if sum(other[:2] == clock[:2] for other in run.study.responses.follow_up) > 1 and not plain:
        label += " by cause"
    formula, terms = "censoring" if kind == CENSORED else "mu", formulas.terms("censoring")
    if kind != CENSORED and terms.terms:
        terms = terms.plus(formulas.terms("mu").terms)
    key = FitKey(_NAMES[kind], formula, label, f"cause {cause}" if cause else "", place.sample)
    model, samples = model_of(run.plan, terms, formula), {place: sample_at(run, place)}
    line = _timeline(run, clock, place, cause)
    return HazardFit(run, key, model, samples, mass(run, place), line, kind)

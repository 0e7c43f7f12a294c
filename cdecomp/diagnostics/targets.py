"""The paper's table of weight properties: what each weight should make its sample resemble."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import autograd.numpy as anp

from ..engine.plan import Run, step_of
from ..engine.samples import ONE, STANDARD, ZERO, Place, Sample
from ..estimators.artificial import Z_MODEL, mass, sample_at
from ..estimators.odds import CONTRASTS, log_odds, odds_model
from ..estimators.weights import (
    STANDARDIZING,
    W_N_BRIDGE,
    W_Z,
    W_Z_BRIDGE,
    censoring_weight,
    values_of,
)
from ..fitting.gradients import Traced
from ..formula.values import Array
from ..study.formulas import MODELS
from ..study.roles import AY, A, N, Z
from .usage import Usage, follow_up_weight, formulas_behind

EVERYTHING = (Z, N, *A)
# Samples, with their masses, that are not the run's own: a split's bridge, for learners.
Given = Mapping[Place, tuple[Sample, Traced]]


class Target(NamedTuple):
    """`place`, weighted by `values`, should resemble `target` in these roles.

    `models` are at fault if it does not. A density's own check has no `values`. Only the
    rows that are `kept` count in the sample. The target may have weights of its own. A censoring
    model is fitted for each `outcome`.
    """

    weight: str
    component: str
    place: Place
    target: Place
    roles: tuple[str, ...]
    values: Traced | None
    models: tuple[str, ...]
    kept: Array | None = None
    target_values: Array | None = None
    outcome: str | None = None


# The odds that a bridge's own weight uses, turned the way that it uses them.
_FROM_BRIDGE = {
    W_Z_BRIDGE: (("z_bridge_0", -1, ZERO), ("group_az", -1, ZERO)),
    W_N_BRIDGE: (("n_bridge_n", -1, ONE), ("group_ay", 1, ONE)),
}


def has_known_law(run: Run) -> bool:
    return run.study.origin is not None and bool(run.study.origin.arm.points)


def weight_targets(run: Run, usage: Usage) -> Iterator[Target]:
    """Each weight's odds components against their own samples, and the simple weights whole."""
    done: set[tuple[str, bool]] = set()
    for weight in usage.weights:
        name, place, values = weight.name, weight.place, values_of(run, weight)
        if weight in STANDARDIZING:
            if models := formulas_behind(run, step_of(values_of, weight)):
                yield Target(name, "", place, STANDARD, (AY,), values, tuple(models))
        elif weight in _FROM_BRIDGE:
            place = run.plan.eligible(place) if weight == W_Z_BRIDGE else place
            for model, sign, group in _FROM_BRIDGE[weight]:
                target = group._replace(eligible=place.eligible)
                yield _component(run, name, model, sign, place, target)
        else:
            used = set(run.calls(odds_model, step_of(values_of, weight)))
            for model, eligible in sorted(used - done):
                first, second = (p._replace(eligible=eligible) for p in CONTRASTS[model])
                # Donors that were given a value of Z cannot be weighted to have the others.
                if model == "group_z" and has_known_law(run):
                    yield _component(run, name, model, -1, first, second)
                else:
                    yield _component(run, name, model, 1, second, first)
            done |= used
    yield from censoring_targets(run, usage)


def whole_weights(run: Run, usage: Usage) -> Iterator[Target]:
    """Each weight in its own sample, where it should average one."""
    for weight in usage.weights:
        values, models = values_of(run, weight), formulas_behind(run, step_of(values_of, weight))
        yield Target(weight.name, "", weight.place, weight.place, (), values, tuple(models))
    yield from censoring_targets(run, usage)


def censoring_targets(run: Run, usage: Usage) -> Iterator[Target]:
    found: list[tuple[Place, Any, Traced, Any]] = [
        (p, p.observed, censoring_weight(run, p), None) for p in usage.censored
    ]
    found += [(place, *follow_up_weight(run, name, place)) for name, place in usage.followed]
    for place, what, values, kept in found:
        name = f"w_C[{place.named(run.study).sample}, {what}]"
        target = place.whole if kept is None else place
        yield Target(
            name, "", place, target, EVERYTHING, values, ("censoring",), kept, outcome=what
        )


def _component(run: Run, name: str, model: str, sign: int, place: Place, target: Place) -> Target:
    component = f"odds {model}" if sign > 0 else f"1 / odds {model}"
    values = anp.exp(sign * log_odds(run, model, place))
    return Target(name, component, place, target, MODELS[model].roles, values, (model,))


def intervention_targets(run: Run, usage: Usage) -> Iterator[Target]:
    """The weights that should reproduce the Z-model sample."""
    for weight in usage.interventional:
        name, place, values = weight.name, weight.place, values_of(run, weight)
        models = formulas_behind(run, step_of(values_of, weight))
        if place == ZERO:
            # These hold Ay at the advantaged group's distribution, so move that too.
            values = values * anp.exp(log_odds(run, "group_ay", ZERO))
        roles = (Z, *A) if weight == W_Z else EVERYTHING
        focused = [m for m in models if Z in MODELS[m].roles or m in ("z_given_n", "group_n")]
        yield Target(name, "", place, Z_MODEL, roles, values, tuple(focused))


def density_target(run: Run, place: Place) -> Target:
    """A group with Z or N drawn from its own density should resemble itself."""
    place = run.plan.eligible(place) if place.replaced == Z else place
    name = str(place.density)
    return Target(name, "", place, place.source, (str(place.replaced), *A), None, (name,))


def rows_at(
    run: Run, place: Place, given: Given, comparable: bool = False
) -> tuple[Sample, Traced]:
    """`comparable` leaves out the advantaged rows that nobody disadvantaged resembles."""
    sample, masses = given.get(place) or (sample_at(run, place), mass(run, place))
    if comparable and place.group == 0:
        masses = masses * sample.spread(run.plan.support.alike)
    return sample, masses

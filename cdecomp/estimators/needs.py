"""The fits and predictions that each estimator makes, and the memory that they take."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..engine.fits import named_model
from ..engine.matrices import Model
from ..engine.memory import Shape, matrix_cells, price
from ..engine.plan import Plan
from ..engine.samples import GROUPS, ONE, STANDARD, Place
from ..errors import LimitError
from ..study.budget import check_total
from ..study.formulas import DENSITIES, argument_for
from .artificial import donor_place, layout
from .catalog import CHAINS, REWEIGHTINGS, SHIFTS, Estimator
from .densities import chain_models
from .odds import CONTRASTS, ratio_with
from .recipes import in_form, w_zn
from .weights import STANDARDIZING

# Making up for censoring keeps as much as this many fits do.
_FOLLOW_UP = 30


class Need(NamedTuple):
    """A model, fitted to some samples or predicted on one. `by` tells apart fits of one matrix."""

    model: str
    places: tuple[Place, ...]
    fitted: bool
    by: object = None


def needs_of(plan: Plan, estimator: Estimator) -> Iterator[Need]:
    study, (strategy, variant), weights = plan.study, estimator, list(STANDARDIZING)
    for g, group in enumerate(GROUPS):
        yield Need("eta", (group,), True, estimator.observation)
        if study.responses.follow_up:
            yield from (Need("censoring", (group,), True, step) for step in range(_FOLLOW_UP))
        if any(study.has_missing(outcome, g) for outcome in study.outcomes):
            yield from (Need("censoring", (group,), True), Need("mu", (group,), False))
            yield Need("mu", (group,), True, estimator.observation)
    if variant in ("pw", "swr"):
        weights.append(w_zn(plan, estimator))
    if variant != "pw":
        yield Need("mu", (ONE,), True, strategy if variant == "swr" else None)
    if strategy == "linear":
        weights += SHIFTS[variant].weights
    elif estimator in REWEIGHTINGS:
        place, own = REWEIGHTINGS[estimator]
        weights += in_form(plan, estimator, own)
        yield from (Need("mu", (place,), False), *drawing(plan, place))
    elif variant != "pw":
        earlier = "mu"
        for model, place, own in CHAINS[strategy]:
            yield from (Need(earlier, (place,), False, variant), *drawing(plan, place))
            yield Need(model, (place,), True, estimator)
            weights += own if variant == "swr" else ()
            earlier = model
    for weight in weights:
        for model in weight.formula.models:
            if model in DENSITIES:
                yield from (Need(model, (weight.place,), fitted) for fitted in (True, False))
            else:
                yield from (Need(m, CONTRASTS[m], True) for m in ratio_with(plan, model, True))
    if not (study.population.is_group(0) or study.population.is_group(1)):
        yield Need("eta", (STANDARD,), False, estimator)


def drawing(plan: Plan, place: Place) -> Iterator[Need]:
    if place.density is not None:
        yield Need(place.density, (donor_place(plan, place).whole,), True)
        yield Need(place.density, (place,), False)


def bytes_of(plan: Plan, needs: Iterable[Need]) -> dict[Need, float]:
    """The one that needs most in passing is charged for that too."""
    kept, passing, built = dict.fromkeys(sorted(set(needs), key=str), 0.0), {}, set()
    for need in kept:
        shapes, role = [_shape(plan, place) for place in need.places], need.places[0].replaced
        replaced = () if role is None else plan.study.roles.variables(role)
        passing[need] = 0.0
        # A model with too many columns is refused when an estimator comes to it.
        with contextlib.suppress(LimitError):
            for model, predictors in _equations(plan, need.model):
                cells = 0 if need[:3] in built else matrix_cells(model, replaced, shapes)
                cost = price(cells, model.width, predictors, shapes, need.fitted)
                kept[need] += cost.kept
                passing[need] = max(passing[need], cost.passing)
        built.add(need[:3])
    most = max(passing, key=passing.__getitem__)
    return kept | {most: kept[most] + passing[most]}


def check_bytes(plan: Plan, total: float, sizes: dict[Need, float], also: str = "") -> None:
    """Refuse a total beyond the limit, with advice on the largest of `sizes`."""
    model, (place, *_), *_ = max(sizes, key=sizes.__getitem__)
    what, advice = "The analysis", f"Simplify {argument_for(model)}"
    if place.artificial:
        shape = layout(plan, place)
        what = f"The analysis (the {place} sample has {shape.copies:,} copies of each row)"
        fewer = "Lower Control(draws=...)" if shape.points is None else "Merge levels"
        advice = f"{fewer}, simplify {argument_for(model)}"
    check_total(total, plan.control.max_memory, what, advice + also)


def _equations(plan: Plan, name: str) -> Sequence[tuple[Model, int]]:
    """A model's regressions, each with its number of linear predictors."""
    if name not in DENSITIES:
        return [(named_model(plan, name), 1)]
    return [
        (model, 1 if variable.support is None else max(len(variable.support) - 1, 1))
        for variable, model in chain_models(plan, name, False)
    ]


def _shape(plan: Plan, place: Place) -> Shape:
    rows = plan.real(place.source).size
    if not place.artificial:
        return Shape(rows)
    donors, copies, points, _ = layout(plan, place)
    if points is not None:
        return Shape(rows, copies, copies)
    picked = place.density is None and plan.control.bridge == "empirical"
    return Shape(rows, copies, len(donors) if picked else None)

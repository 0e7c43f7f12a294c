"""Estimate an analysis's memory before anything large is built.

The counts of vectors are measured: `python -m benchmarks.speed memory` sets them beside the truth.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..errors import LimitError
from ..formula.matrix import Coded
from ..study.budget import CELL, check_total
from ..study.formulas import DENSITIES, argument_for
from .catalog import CHAINS, REWEIGHTINGS, SHIFTS, Estimator
from .densities import chain_models
from .factoring import factor
from .fits import named_model
from .places import ARTIFICIAL, ONE, STANDARD, ZERO, Place, real_sample
from .plan import Plan
from .recipes import in_form
from .samples import layout
from .weights import CONTRASTS, WEIGHTS

# Vectors as long as its samples that a fit or a prediction keeps, or a fit needs in passing.
_KEPT_BY_FIT, _KEPT_BY_PREDICTION, _PASSING = 5, 2, 5
# Square matrices as wide as a model, likewise.
_KEPT_SQUARES, _PASSING_SQUARES = 5, 8


class Use(NamedTuple):
    """A model, fitted to some samples or predicted on one. `by` tells apart fits of one matrix."""

    model: str
    places: tuple[Place, ...]
    fitted: bool
    by: object = None


def check_plans(plans: Sequence[Plan], together: bool) -> None:
    """Refuse plans that would pass the limit. They run in turn, unless `together`."""
    sizes = [_working(plan, {u for e in plan.estimators for u in _uses(plan, e)}) for plan in plans]
    working = [sum(each.values()) for each in sizes]
    total = sum(map(_kept, plans)) + (sum(working) if together else max(working))
    for plan in plans:
        plan.spare_memory = plan.control.max_memory - total
    largest = working.index(max(working))
    _check(plans[largest], total, sizes[largest])


def check_sample(plan: Plan, name: str) -> None:
    """Refuse one more modelled sample, as the diagnostics make, if it would pass the limit."""
    sizes = _working(plan, _drawing(Place(name)))
    _check(plan, sum(sizes.values()), sizes)


def _check(plan: Plan, total: float, sizes: dict[Use, float]) -> None:
    use = max(sizes, key=sizes.__getitem__)
    what, advice = "The analysis", f"Simplify {argument_for(use.model)}"
    if (sample := use.places[0].sample) in ARTIFICIAL:
        shape = layout(plan, sample)
        what = f"The analysis (the {sample} sample has {shape.copies:,} copies of each row)"
        fewer = "Lower Control(draws=...)" if shape.points is None else "Merge levels"
        advice = f"{fewer}, simplify {argument_for(use.model)}"
    if len(plan.estimators) > 1:
        advice += ", run fewer estimators at once"
    check_total(total, plan.control.max_memory, what, advice)


def _kept(plan: Plan) -> float:
    """A study's columns and indices, which outlive its fits."""
    study = plan.study
    indices = 8 + len(study.outcomes) + plan.support.variables
    return study.frame.cells * CELL + indices * study.rows * CELL


def _uses(plan: Plan, estimator: Estimator) -> Iterator[Use]:
    strategy, variant = estimator
    names = ["w_0T", "w_1T", *(("w_ZN",) if variant in ("pw", "swr") else ())]
    for group in (ZERO, ONE):
        yield Use("eta", (group,), True, estimator.observation)
        if any(plan.study.has_missing(y, int(group == ONE)) for y in plan.study.outcomes):
            yield from (Use("censoring", (group,), True), Use("mu", (group,), False))
            yield Use("mu", (group,), True, estimator.observation)
    if variant != "pw":
        yield Use("mu", (ONE,), True, strategy if variant == "swr" else None)
    if strategy == "linear":
        names += SHIFTS[variant][1]
    elif estimator in REWEIGHTINGS:
        sample, own = REWEIGHTINGS[estimator]
        names += own
        yield from (Use("mu", (Place(sample),), False), *_drawing(Place(sample)))
    elif variant != "pw":
        earlier = "mu"
        for step in CHAINS[strategy]:
            place = Place(step.sample)
            yield from (Use(earlier, (place,), False, variant), *_drawing(place))
            yield Use(step.model, (place,), True, estimator)
            names += step.weights if variant == "swr" else ()
            earlier = step.model
    for name in in_form(plan, estimator, names):
        for model in WEIGHTS[name].models:
            if model in DENSITIES:
                yield from (Use(model, (WEIGHTS[name].place,), fitted) for fitted in (True, False))
            else:
                yield Use(model, CONTRASTS[model], True)
    if not (plan.study.population.is_group(0) or plan.study.population.is_group(1)):
        yield Use("eta", (STANDARD,), False, estimator)


def _drawing(place: Place) -> Iterator[Use]:
    kind = ARTIFICIAL.get(place.sample)
    if kind is not None and kind.density is not None:
        yield Use(kind.density, (ZERO if kind.density == "lambda_z" else ONE,), True)
        yield Use(kind.density, (place,), False)


def _working(plan: Plan, uses: Iterable[Use]) -> dict[Use, float]:
    """Each use's bytes. The one that needs most in passing is charged for that too."""
    kept: dict[Use, float] = {}
    passing: dict[Use, float] = {}
    built = set()
    for use in sorted(uses, key=str):
        kept[use] = passing[use] = 0.0
        length = sum(rows * copies for rows, copies in (_shape(plan, p) for p in use.places))
        vectors = _KEPT_BY_FIT if use.fitted else _KEPT_BY_PREDICTION
        # A model with too many columns is refused when an estimator comes to it.
        with contextlib.suppress(LimitError):
            for coded, levels in _equations(plan, use.model):
                width = levels * sum(len(term.names) for term in coded)
                cells = 0 if use[:3] in built else _matrix_cells(plan, coded, use.places)
                squares = width**2 if use.fitted else 0
                kept[use] += CELL * (cells + vectors * levels * length + _KEPT_SQUARES * squares)
                extra = 0.7 * cells + _PASSING * levels * length + _PASSING_SQUARES * squares
                passing[use] = max(passing[use], CELL * extra)
        built.add(use[:3])
    most = max(passing, key=passing.__getitem__)
    return kept | {most: kept[most] + passing[most]}


def _equations(plan: Plan, model: str) -> list[tuple[Sequence[Coded], int]]:
    """A model's regressions, each with its number of linear predictors."""
    if model not in DENSITIES:
        return [(named_model(plan, model).coded, 1)]
    return [
        (each.coded, 1 if variable.support is None else max(len(variable.support) - 1, 1))
        for variable, each in chain_models(plan, model, False)
    ]


def _shape(plan: Plan, place: Place) -> tuple[int, int]:
    rows = plan.part(place.source, lambda: real_sample(plan.study, place.source.sample)).size
    return rows, layout(plan, place.sample).copies if place.sample in ARTIFICIAL else 1


def _matrix_cells(plan: Plan, coded: Sequence[Coded], places: Sequence[Place]) -> int:
    kind, width = ARTIFICIAL.get(places[0].sample), sum(len(term.names) for term in coded)
    factoring = kind and factor(coded, set(plan.study.roles.variables(kind.role)))
    cells = 0
    for rows, copies in (_shape(plan, place) for place in places):
        if not factoring or (copies == 1 and not factoring.many_products):
            cells += rows * width
            continue
        shape = layout(plan, places[0].sample)
        picked = shape.points is not None or (
            places[0].sample.endswith("bridge") and plan.control.bridge == "empirical"
        )
        pooled = picked and factoring.few_partners and factoring.separable
        donors = len(shape.donors) if pooled else rows * copies
        cells += rows * len(factoring.sources) + donors * len(factoring.donors)
    return cells

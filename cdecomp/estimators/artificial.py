"""Build the artificial samples, and share each source row's weight among its copies."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..data.counts import MOST_ROWS
from ..engine.draws import Dependence, default_draws, lattice_ranks, slice_edges, uniforms
from ..engine.plan import Plan, Run, shared
from ..engine.samples import ONE, ZERO, Place, Sample
from ..errors import LimitError
from ..fitting.gradients import Traced, gather, plain, repeat, scatter, totals
from ..formula.values import Array, Vector
from ..study.roles import N, Z
from ..study.study import Study
from ..study.variables import MAX_ENUMERATED, combinations, few_combinations
from .densities import Link, density, log_density

MAX_DRAWS = 10_000

Z_MODEL = Place("z-model", 1, Z, "lambda_z")
N_MODEL = Place("n-model", 0, N, "lambda_n")
Z_BRIDGE = Place("z-bridge", 1, Z)
N_BRIDGE = Place("n-bridge", 0, N)
# The density diagnostics' samples: each group, redrawn from its own density.
Z_CHECK = Place("z-check", 0, Z, "lambda_z")
N_CHECK = Place("n-check", 1, N, "lambda_n")
# Each has its own stream of random numbers, by its position here.
ARTIFICIAL = (Z_MODEL, N_MODEL, Z_BRIDGE, N_BRIDGE, Z_CHECK, N_CHECK)


class Layout(NamedTuple):
    """How an artificial sample is made.

    Its law comes from the `donors`. Where the support is enumerated, `points` holds each
    variable's value in each copy, and for a bridge `cells` says which copy each donor matches.
    """

    donors: Array
    copies: int
    points: dict[str, Array] | None
    cells: Array | None = None


def donor_place(plan: Plan, place: Place) -> Place:
    """Z's law is that of the eligible advantaged, and N's that of all the disadvantaged."""
    return plan.eligible(ZERO) if place.replaced == Z else ONE


def layout(plan: Plan, place: Place) -> Layout:
    """Size a sample without building it."""

    def make() -> Layout:
        study, donors = plan.study, plan.real(donor_place(plan, place)).rows
        variables = study.drawn(str(place.replaced))
        values = {v.name: v.values[donors] for v in variables}
        if not variables:
            return Layout(donors, 1, {}, np.zeros(len(donors), dtype=np.intp))
        if place.density is None:
            if found := few_combinations(list(values.values())):
                first, cells = found
                return Layout(donors, len(first), {k: v[first] for k, v in values.items()}, cells)
        elif all(v.support is not None for v in variables):
            levels = [np.unique(column) for column in values.values()]
            if math.prod(map(len, levels)) <= MAX_ENUMERATED:
                grid = np.array(list(itertools.product(*levels)))
                return Layout(donors, len(grid), dict(zip(values, grid.T, strict=True)))
        # Each imputation has its own draws, so their noise averages out.
        tables = plan.control.imputations if study.completion else 1
        copies = plan.control.draws or default_draws(tables * study.rows, place)
        if copies > MAX_DRAWS:
            raise LimitError(
                f"draws is {copies:,}, and the limit is {MAX_DRAWS:,}. Lower Control(draws=...): "
                "a hundred leave almost nothing to the seed."
            )
        return Layout(donors, copies, None)

    return plan.part(("layout", place.whole), make)


def sample_at(run: Run, place: Place) -> Sample:
    if not place.artificial:
        return run.plan.real(place)
    if place != place.whole:
        return run.plan.matrix(
            place, lambda: sample_at(run, place.whole).narrowed(run.study.eligible)
        )
    return run.plan.matrix(place, lambda: _artificial(run, place))


def critical_density(run: Run, place: Place) -> list[Link]:
    """The density that a modelled sample is drawn from."""
    home = donor_place(run.plan, place)
    return density(run, str(place.density), home, sample_at(run, home))


def _artificial(run: Run, place: Place) -> Sample:
    study, shape = run.study, layout(run.plan, place)
    whole = sample_at(run, place.source)
    moved = study.eligible[whole.rows] if place.replaced == Z else np.ones(whole.size, dtype=bool)
    rows = whole.rows[moved]
    picks: Array | None
    if shape.points is not None:
        new, picks = shape.points, np.repeat(np.arange(shape.copies), len(rows))
    else:
        new, picks = _draw(run, place, shape, rows)
    if new and not moved.all():
        # The rows that keep their own values join the pool.
        size, kept = len(next(iter(new.values()))), whole.rows[~moved]
        new = {k: np.concatenate([v, study.variables[k].values[kept]]) for k, v in new.items()}
        table = np.empty((shape.copies, whole.size), dtype=np.intp)
        table[:, moved] = (np.arange(size) if picks is None else picks).reshape(shape.copies, -1)
        table[:, ~moved] = size + np.arange(len(kept))
        picks = table.ravel()
    pool = _as_columns(study, new)
    return Sample(whole.rows, shape.copies, pool, picks if pool else None)


def _as_columns(study: Study, drawn: dict[str, Array]) -> dict[str, Vector]:
    columns: dict[str, Vector] = {}
    for name, values in drawn.items():
        if scale := study.variables[name].scale:
            columns |= dict.fromkeys(scale.node.variables, Vector(values, views=scale.views))
        else:
            columns[name] = study.frame.columns[name].having(values)
    return columns


def _draw(
    run: Run, place: Place, shape: Layout, rows: Array
) -> tuple[dict[str, Array], Array | None]:
    """Return a pool of values and each copy's pick from it, or a value for each copy."""
    study, role = run.study, str(place.replaced)
    if study.people.max() > 1:
        raise LimitError(
            f"counts: with over {MOST_ROWS:,} people, the {place} sample must be enumerated, but "
            f"{role} has more than {MAX_ENUMERATED} combinations, or is not categorical. Merge "
            "levels, or use a strategy that replaces the other role."
        )
    table = [study.completion.number] if study.completion else []
    rng = np.random.default_rng([run.plan.seed, 0, ARTIFICIAL.index(place), *table])
    variables = study.drawn(str(place.replaced))
    replaced = Dependence(study, role, shape.donors)
    kept = Dependence(study, N if place.replaced == Z else Z, rows)
    ranks = lattice_ranks(kept.score, replaced.allowable_score(rows))

    def spread(count: int, mirrored: bool = False) -> Array:
        return uniforms(ranks, shape.copies, count, rng, mirrored).reshape(count, -1)

    if place.density is not None:
        drawn: dict[str, Array] = {}
        for link, u in zip(critical_density(run, place), spread(len(variables), True), strict=True):
            columns = _as_columns(study, drawn)
            drawn[link.variable.name] = link.quantiles(Sample(rows, shape.copies, columns), u)
        return drawn, None

    donors = shape.donors[np.argsort(replaced.score, kind="stable")]
    if run.plan.control.bridge == "empirical":
        cumulative = np.cumsum(study.weights[donors])
        u = np.interp(spread(1)[0], np.linspace(0, 1, shape.copies + 1), slice_edges(shape.copies))
        picks = np.searchsorted(cumulative, u * cumulative[-1])
        return {v.name: v.values[donors] for v in variables}, picks

    # Uniform on the categories that occur together, and on each other variable's range.
    discrete = [v for v in variables if v.support is not None or v.family == "poisson"]
    first, _ = combinations([np.zeros(len(donors)), *(v.values[donors] for v in discrete)])
    continuous = [v for v in variables if v.name not in {d.name for d in discrete}]
    *others, u = spread(len(continuous) + 1)
    picks = donors[np.sort(first)[(u * len(first)).astype(np.intp)]]
    drawn = {v.name: v.values[picks] for v in discrete}
    for variable, u in zip(continuous, others, strict=True):
        low, high = variable.values[donors].min(), variable.values[donors].max()
        drawn[variable.name] = low + u * (high - low)
    return drawn, None


@shared
def mass(run: Run, place: Place) -> Traced:
    """The sampling weight of each row of a sample. A source row's copies share its own."""
    sample = sample_at(run, place)
    if not place.artificial:
        return gather(run.weights, sample.rows)
    if sample.within is not None:
        return gather(mass(run, place.whole), sample.within)
    copied = repeat(mass(run, place.source), sample.copies)
    moved = run.plan.eligible(place) if place.replaced == Z else place
    shares = _shares(run, moved)
    if shares is None:
        return copied / sample.copies
    return copied * widen(run, moved, shares, 1 / sample.copies)


def _shares(run: Run, place: Place) -> Traced | None:
    """Each copy's share of its source row, or None where the shares are equal."""
    plan, shape, sample = run.plan, layout(run.plan, place), sample_at(run, place)
    if place.density is not None:
        logs = log_density(critical_density(run, place), place, sample)
        if shape.points is not None:
            return anp.exp(logs)
        # The draws stay fixed, and are reweighted to the refitted density. Making a row's shares
        # sum to one would shrink that density's part of the variance.
        original = plan.matrix(("drawn at", place), lambda: plain(logs))
        return anp.exp(logs - original) / shape.copies
    if shape.copies == 1 or plan.control.bridge == "uniform":
        return None
    if shape.cells is None:
        return np.repeat(np.diff(slice_edges(shape.copies)), len(sample.rows))
    law = totals(gather(run.weights, shape.donors), shape.cells, shape.copies)
    return anp.repeat(law / anp.sum(law), len(sample.rows))


def widen(run: Run, place: Place, values: Traced, fill: float) -> Traced:
    """Extend values on a narrowed sample to the whole one."""
    within = sample_at(run, place).within
    return (
        values
        if within is None
        else scatter(values, within, sample_at(run, place.whole).size, fill)
    )


def narrow(run: Run, place: Place, values: Traced) -> Traced:
    """Restrict values on a whole sample to a narrowed one."""
    within = sample_at(run, place).within
    return values if within is None else gather(values, within)

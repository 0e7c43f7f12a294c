"""Build the artificial samples, and share each source row's weight among its copies."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..fitting.gradients import Traced, gather, plain, repeat, scatter, totals
from ..formula.values import Array, Vector
from ..study.roles import N, Z
from ..study.study import Study
from ..study.variables import MAX_ENUMERATED, combinations, few_combinations
from .densities import Link, density, log_density
from .draws import Dependence, default_draws, lattice_ranks, slice_edges, uniforms
from .places import ARTIFICIAL, GROUPS, Place, Sample, real_sample
from .plan import Plan, Run, shared


class Layout(NamedTuple):
    """How an artificial sample is made.

    Its law comes from the `donors`. Where the support is enumerated, `points` holds each
    variable's value in each copy, and for a bridge `cells` says which copy each donor matches.
    """

    donors: Array
    copies: int
    points: dict[str, Array] | None
    cells: Array | None = None


def donor_place(plan: Plan, name: str) -> Place:
    """Z's law is that of the eligible advantaged, and N's that of all the disadvantaged."""
    return plan.eligible(GROUPS[0]) if ARTIFICIAL[name].role == Z else GROUPS[1]


def layout(plan: Plan, name: str) -> Layout:
    """Size a sample without building it."""

    def make() -> Layout:
        study, kind = plan.study, ARTIFICIAL[name]
        donors = _real(plan, donor_place(plan, name)).rows
        variables = [study.variables[v] for v in study.roles.variables(kind.role)]
        values = {v.name: v.values[donors] for v in variables}
        if not variables:
            return Layout(donors, 1, {}, np.zeros(len(donors), dtype=np.intp))
        if kind.density is None:
            if found := few_combinations(list(values.values())):
                first, cells = found
                return Layout(donors, len(first), {k: v[first] for k, v in values.items()}, cells)
        elif all(v.support is not None for v in variables):
            levels = [np.unique(column) for column in values.values()]
            if math.prod(map(len, levels)) <= MAX_ENUMERATED:
                grid = np.array(list(itertools.product(*levels)))
                return Layout(donors, len(grid), dict(zip(values, grid.T, strict=True)))
        copies = plan.control.draws or default_draws(study.rows, kind)
        return Layout(donors, copies, None)

    return plan.part(("layout", name), make)


def sample_at(run: Run, place: Place) -> Sample:
    if place.sample not in ARTIFICIAL:
        return _real(run.plan, place)
    if place != place.whole:
        return run.plan.matrix(
            place, lambda: sample_at(run, place.whole).narrowed(run.study.eligible)
        )
    return run.plan.matrix(place, lambda: _artificial(run, place.sample))


def _real(plan: Plan, place: Place) -> Sample:
    def make() -> Sample:
        study = plan.study
        if place == place.whole:
            return real_sample(study, place.sample)
        keep = ~np.isnan(study.responses[place.observed]) if place.observed else study.eligible
        return _real(plan, place.whole).narrowed(keep)

    return plan.part(place, make)


def critical_density(run: Run, name: str) -> list[Link]:
    """The density that a modelled sample is drawn from."""
    place = donor_place(run.plan, name)
    return density(run, str(ARTIFICIAL[name].density), place, sample_at(run, place))


def _artificial(run: Run, name: str) -> Sample:
    study, kind, shape = run.study, ARTIFICIAL[name], layout(run.plan, name)
    whole = sample_at(run, GROUPS[kind.source])
    moved = study.eligible[whole.rows] if kind.role == Z else np.ones(whole.size, dtype=bool)
    rows = whole.rows[moved]
    picks: Array | None
    if shape.points is not None:
        new, picks = shape.points, np.repeat(np.arange(shape.copies), len(rows))
    else:
        new, picks = _draw(run, name, shape, rows)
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
    return {
        name: replace(
            study.frame.columns[name], values=values, signed=bool(study.variables[name].scale)
        )
        for name, values in drawn.items()
    }


def _draw(run: Run, name: str, shape: Layout, rows: Array) -> tuple[dict[str, Array], Array | None]:
    """Return a pool of values and each copy's pick from it, or a value for each copy."""
    study, kind = run.study, ARTIFICIAL[name]
    rng = np.random.default_rng([run.plan.seed, 0, list(ARTIFICIAL).index(name)])
    variables = [study.variables[v] for v in study.roles.variables(kind.role)]
    replaced = Dependence(study, kind.role, shape.donors)
    kept = Dependence(study, N if kind.role == Z else Z, rows)
    ranks = lattice_ranks(kept.score, replaced.allowable_score(rows))

    def spread(count: int, mirrored: bool = False) -> Array:
        return uniforms(ranks, shape.copies, count, rng, mirrored).reshape(count, -1)

    if kind.density is not None:
        drawn: dict[str, Array] = {}
        for link, u in zip(critical_density(run, name), spread(len(variables), True), strict=True):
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
    if place.sample not in ARTIFICIAL:
        return gather(run.weights, sample.rows)
    if sample.within is not None:
        return gather(mass(run, place.whole), sample.within)
    copied = repeat(mass(run, place.source), sample.copies)
    moved = run.plan.eligible(place) if ARTIFICIAL[place.sample].role == Z else place
    shares = _shares(run, moved)
    if shares is None:
        return copied / sample.copies
    return copied * widen(run, moved, shares, 1 / sample.copies)


def _shares(run: Run, place: Place) -> Traced | None:
    """Each copy's share of its source row, or None where the shares are equal."""
    plan, shape, sample = run.plan, layout(run.plan, place.sample), sample_at(run, place)
    if ARTIFICIAL[place.sample].density is not None:
        logs = log_density(critical_density(run, place.sample), place, sample)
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

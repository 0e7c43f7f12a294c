"""What an imputation sees beyond the analysis's terms: the design, and the outcomes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from ..formula.values import Array, Vector
from ..outcomes.mean import Outcome
from .clusters import cluster_means, leaks, others_mean
from .laws import split_heaps
from .start import Start

_FEW_CLASSES = 8
_MOSTLY_INFORMED = 0.1
_READ_BLANKS = {"is.na", "np.isnan", "coalesce", "addNA", "%in%", "pmin", "pmax"}


def design_columns(start: Start) -> list[Array]:
    """What the design may tell of any variable."""
    found, exposure = [start.sampling_weights()], start.call.responses.exposure
    found += [] if exposure is None else [exposure[start.rows]]
    columns = []
    for logs in map(np.log, found):
        # A few weights mark the classes that were sampled, which need not lie on a line.
        if 2 < len(np.unique(classes := (logs - logs.min()).round(6))) <= _FEW_CLASSES:
            columns += features(classes, True)
        elif np.ptp(logs) > 1e-9:
            columns.append(logs)
    if not start.shared.isdisjoint(start.gaps):
        # What a cluster shares is drawn given its mix of the groups, so the evidence must be too.
        mix = cluster_means(start.group[None], start.cluster)[0, start.cluster]
        columns += [mix] if (mix != start.group).any() else []
    return columns + ([] if _has_many_strata(start) else features(start.stratum, True))


def _has_many_strata(start: Start) -> bool:
    return len(np.unique(start.stratum)) > _FEW_CLASSES


def surroundings(start: Start, x: Array, seen: Sequence[tuple[Array, bool]]) -> list[Array]:
    """The means of gappy variables, and of the first outcome `seen`, among the others of a row's
    cluster and of its stratum. `x` holds the columns of the covariates.
    """
    places = [start.cluster] * bool(start.call.design.cluster)
    places += [start.stratum] * _has_many_strata(start)
    # A cluster's outcomes are the evidence of what it shares, and must not count twice.
    outcomes = _gappy_features(*seen[0]) if seen and start.shared.isdisjoint(start.gaps) else []
    pairs = [
        (_centred(each, start.group), place)
        for place in places
        for each in (*_known_features(start, place), *outcomes)
    ]
    if not pairs:
        return []
    means = np.array([others_mean(*pair) for pair in pairs])
    values = np.array([own for own, _ in pairs])
    for rows in (start.group == 0, start.group == 1):
        means[np.ix_(leaks(x[:, rows], means[:, rows], values[:, rows]), rows)] = 0
    return list(means[means.any(axis=1)])


def _known_features(start: Start, place: Array) -> Iterator[Array]:
    """Known rows cannot teach the law of a variable in places that have none of its values."""
    for name in (name for name in start.gappy if name not in start.shared):
        known = start.known[name]
        alone = np.bincount(place, known)[place] == known
        if alone[start.gaps[name]].mean() <= alone[known].mean() + _MOSTLY_INFORMED:
            values = np.where(known, start.columns[name].values, np.nan)
            yield from _gappy_features(values, start.is_factor(name))


def _gappy_features(values: Array, discrete: bool) -> list[Array]:
    return [np.where(np.isnan(values), np.nan, each) for each in features(values, discrete)]


def _centred(values: Array, group: Array) -> Array:
    sums, counts = (np.bincount(group, each) for each in (np.nan_to_num(values), ~np.isnan(values)))
    return values - (sums / np.maximum(counts, 1))[group]


def observations(start: Start) -> list[tuple[Array, bool]]:
    """What was seen of the outcomes, fullest first, and whether each is a factor.

    An outcome that reads an imputed column is seen through its other columns, and one that cuts
    measurements through those, on which the gaps may depend.
    """
    call, found = start.call, list[Vector]()
    for outcome in call.outcomes.values():
        if set(outcome.variables).isdisjoint(call.incomplete) and not _coarsens(start, outcome):
            found += map(Vector, outcome.observations(call.responses))
        else:
            found += [call.table[k] for k in outcome.variables if k not in start.covariates]
    found = [each.take(start.rows) for each in found]
    kept: list[Vector] = []
    for each in sorted(found, key=lambda each: (each.missing.sum(), -len(each.distinct()))):
        if len(each.distinct()) > 1 and not any(_follows(each, other) for other in kept):
            kept.append(each)
    return [(each.values, each.labelled) for each in kept]


def _coarsens(start: Start, outcome: Outcome) -> bool:
    """Say whether it is a test of its columns, or has fewer values than its only one."""
    columns = [start.call.table[name].take(start.rows) for name in outcome.variables]
    if not outcome.is_expression or any(len(each.levels) > _FEW_CLASSES for each in columns):
        return False
    response = Vector(start.call.responses[outcome.name][start.rows])
    # A blank may itself be an answer, as in !is.na(days).
    reads = any({node.value, *node.labels} & _READ_BLANKS for node in outcome.nodes[0].walk())
    if reads and any((each.missing & ~response.missing).any() for each in columns):
        return False
    values = len(response.distinct())
    return (values == 2 or not columns[1:]) and values < max(len(c.distinct()) for c in columns)


def summaries(start: Start, seen: Sequence[tuple[Array, bool]]) -> list[Array]:
    """What the analysis makes of the observations, such as death by a horizon or passing a cut.

    A curve of the observations would blur its tie to the gaps.
    """
    call = start.call
    found = [
        call.responses[name][start.rows]
        for name, outcome in call.outcomes.items()
        if (outcome.binary or outcome.watch) and set(outcome.variables).isdisjoint(call.incomplete)
    ]
    found = [y for y in found if not any(np.array_equal(y, x, equal_nan=True) for x, _ in seen)]
    return [np.nan_to_num(y) for y in found[:: -(1 + len(found) // _FEW_CLASSES)]]


def features(values: Array, discrete: bool) -> list[Array]:
    """A variable as predictors: marks of its heaps, and the rest's normal scores. NaN gives 0."""
    heaps, rest = split_heaps(values[~np.isnan(values)], discrete)
    found, inside = [1.0 * (values == heap) for heap in heaps], np.isin(values, rest)
    if len(rest) > 1:
        known, scores = np.sort(values[inside]), np.zeros(len(values))
        ranks = sum(np.searchsorted(known, values[inside], side) for side in ("left", "right"))
        scores[inside] = special.ndtri(ranks / (2 * len(known)))
        found.append(scores)
    return found


def bends(values: Array, discrete: bool) -> list[Array]:
    """More columns, with which a number's `features` can follow any curve."""
    rest = values[np.isin(values, split_heaps(values[~np.isnan(values)], discrete)[1])]
    knots = np.unique(np.quantile(rest, [0.02, 0.15, 0.38, 0.62, 0.85, 0.98]))
    inside = np.isin(values, rest)
    return [np.where(inside, values.clip(*ends), ends[0]) for ends in itertools.pairwise(knots)]


def _follows(later: Vector, earlier: Vector) -> bool:
    """Say whether it only rises or only falls with the other, as its logarithm or a cut does."""
    y, x = later.values[~later.missing], earlier.values[~later.missing]
    if np.isnan(x).any():
        return False
    order = np.argsort(x)
    steps = np.diff(y[order])
    return not steps[np.diff(x[order]) == 0].any() and bool(
        (steps >= 0).all() or (steps <= 0).all()
    )


def numbered(kind: str, columns: list[Array]) -> Mapping[str, Vector]:
    """Name some columns as no user could."""
    return {f"\0{kind} {j}": Vector(values) for j, values in enumerate(columns)}

"""What the rows of one cluster or stratum tell of one another."""

from __future__ import annotations

import numpy as np

from ..formula.values import Array

# Were the rows unrelated, at least this many would have differed from another in their cluster.
_TELLING = 5


def is_shared(values: Array, cluster: Array) -> bool:
    """Say whether the known values are constant within clusters, and not by chance."""
    known = ~np.isnan(values)
    values, cluster = values[known], cluster[known]
    differing = 1 - np.sum((np.unique(values, return_counts=True)[1] / len(values)) ** 2)
    repeats = len(values) - len(np.unique(cluster))
    return bool(repeats * differing >= _TELLING and (copied(values, cluster) == values).all())


def copied(values: Array, cluster: Array) -> Array:
    """Give each row one of its cluster's known values, if there is any."""
    own, known = np.full(cluster.max() + 1, np.nan), ~np.isnan(values)
    own[cluster[known]] = values[known]
    return own[cluster]


def cluster_means(x: Array, cluster: Array) -> Array:
    return np.array([np.bincount(cluster, each) for each in x]) / np.bincount(cluster)


def others_mean(values: Array, place: Array) -> Array:
    """The mean of a place's other known values, which have mean zero. One more row adds a zero."""
    own, known = np.nan_to_num(values), ~np.isnan(values)
    return (np.bincount(place, own)[place] - own) / (np.bincount(place, known)[place] - known + 1)


def leaks(x: Array, means: Array, values: Array) -> Array:
    """Mark those `means` of the others' `values` that would give away a row's own.

    That happens where the predictors `x` tell the places apart, and shows as a negative slope.
    """
    found = np.asarray(~means.any(axis=1))
    while not found.all():
        live = np.flatnonzero(~found)
        columns = np.vstack([means[live], x])
        columns = columns - columns.mean(axis=1, keepdims=True)
        columns /= np.maximum(columns.std(axis=1, keepdims=True), 1e-300)
        gram = columns @ columns.T / columns.shape[1] + 1e-9 * np.eye(len(columns))
        slopes = np.diag(np.linalg.solve(gram, columns @ np.nan_to_num(values[live]).T))
        if (slopes > 0).all():
            break
        found[live[~(slopes > 0)]] = True
    return found


def design_effects(residuals: Array, cluster: Array, group: Array) -> Array:
    """By how much each row's cluster overstates its evidence, for the most alike `residuals`.

    Only one group's can be compared, since the other's may be those of another level.
    """
    alike, unit = 0.0, 2 * cluster + group
    for each in residuals:
        known = ~np.isnan(each)
        sizes, squares = np.bincount(unit[known]), np.sum(each[known] ** 2)
        if pairs := sizes @ sizes - known.sum():
            products = np.sum(np.bincount(unit[known], each[known]) ** 2) - squares
            alike = max(alike, min(products / pairs * known.sum() / squares, 1))
    sizes = np.bincount(cluster, ~np.isnan(residuals).all(axis=0))
    return 1 + alike * np.maximum(sizes[cluster] - 1, 0)

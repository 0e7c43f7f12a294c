"""Set imputed values beside the observed ones, and see whether the chains have settled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ..formula.values import Array, Vector
from ..study.study import Study
from ..study.variables import is_discrete
from .check import Check
from .findings import Finding

SHARES = np.linspace(0.025, 0.975, 20)
# In standard errors of a mean, over the last third of the sweeps.
_MOST_DRIFT, _FALSE_ALARMS = 0.5, 0.001


def check_imputed(study: Study) -> Check:
    """A factor has a row for each level, whose mean is its share. Sampling weights count."""
    check, weights = Check(), study.of_people().weights[: study.rows]
    for name, filled in study.completion.rows.items() if study.completion else ():
        column = study.frame.columns[name]
        for g in (g for g in (1, 0) if filled[study.group == g].any()):
            own = (study.group == g) & ~column.missing
            parts, sample = (own & ~filled, own & filled), study.group_label(g)
            counts = [round(study.people[rows].sum()) for rows in parts]
            for level, values in _series(column):
                both = [_moments(values[rows], weights[rows]) for rows in parts]
                means, spreads = zip(*both, strict=True)
                spreads = (np.nan, np.nan) if level else spreads
                check.add("imputations", name, level, sample, *counts, *means, *spreads)
                if not level:
                    check.quantiles[name, sample] = np.array(
                        [_quantiles(values[rows], weights[rows]) for rows in parts]
                    )
    return check


def _series(column: Vector) -> list[tuple[str, Array]]:
    """Of two levels, the second says it all."""
    if not is_discrete(column.take(~column.missing)):
        return [("", column.values)]
    levels = column.distinct()
    return [(column.label(v), 1.0 * (column.values == v)) for v in levels[len(levels) == 2 :]]


def _moments(values: Array, weights: Array) -> tuple[float, float]:
    if not len(values):
        return np.nan, np.nan
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))


def _quantiles(values: Array, weights: Array) -> Array:
    if not len(values):
        return SHARES * np.nan
    order = np.argsort(values)
    return values[order][np.searchsorted(np.cumsum(weights[order]), SHARES * weights.sum())]


def unsettled(studies: Sequence[Study]) -> Iterator[Finding]:
    """Find a variable whose chains, one for each table, were all still moving the same way."""
    traces = [study.completion.traces for study in studies if study.completion]
    for name, g in traces[0] if traces else ():
        own = np.array([each[name, g] for each in traces])
        if not (third := (sweeps := own.shape[1]) // 3):
            continue
        moves = own[:, -third:].mean(axis=1) - own[:, -2 * third : -third].mean(axis=1)
        drift, noise = np.abs(moves.mean(axis=0)), moves.std(axis=0, ddof=1) / np.sqrt(len(own))
        critical = -special.stdtrit(len(own) - 1, _FALSE_ALARMS / len(traces[0]))
        if (size := (drift * (drift > critical * noise)).max()) > _MOST_DRIFT:
            remedy = f"Pass Control(sweeps={4 * sweeps})."
            sample, group = studies[0].group_name(g), studies[0].group_label(1)
            yield Finding("unsettled", name, "", sample, size, remedy, group=group)

"""Turn a table of cells into people, and notice cells that were passed as if they were people."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..data.counts import expanded, read_counts
from ..data.design import read_weights
from ..data.source import SourceTable
from ..errors import CdecompError, CdecompWarning, DataError, Notice, listing
from ..formula.values import Array
from ..outcomes.mean import Outcome
from ..outcomes.responses import Reader
from ..outcomes.totals import TotalRate, Trials
from .variables import combinations

_MANY = 4


def as_people(
    table: SourceTable, wanted: Sequence[Outcome], names: dict[str, str | None]
) -> SourceTable:
    """With cbind(), also say in `names` what counts the people."""
    name, first = names["counts"], wanted[0]
    whole = [each for each in wanted if isinstance(each, Trials | TotalRate)]
    if whole and (other := next((o for o in wanted if type(o) is not type(whole[0])), None)):
        raise CdecompError(
            f"{whole[0].name} makes each row a cell of people, which does not suit {other.name}. "
            "Analyse that in a call of its own."
        )
    if isinstance(first, Trials) and name:
        raise CdecompError(f"{first.name} already counts each cell's people. Leave counts= out.")
    if isinstance(first, TotalRate) and not name:
        raise CdecompError(
            f"{first.name} needs counts=, a column of each cell's people. If the table has only "
            "person-years, round them for that."
        )
    counts = read_counts(table, name) if name else None
    if not whole:
        return table if counts is None else expanded(table, counts, [])
    found = [each.cells(table, counts) for each in whole]
    if any((people != found[0][0]).any() for people, _ in found):
        raise DataError(
            "Each cbind() must add up to the same people. Analyse them in separate calls."
        )
    if isinstance(first, Trials):
        names["counts"] = " + ".join(node.text for node in first.nodes)
    if (weights := names["weights"]) and (read_weights(table, weights) == found[0][0]).all():
        raise CdecompError(
            f"{first.name} already counts each cell's people, so weights={weights!r} would count "
            "them twice. Leave it out."
        )
    return expanded(table, found[0][0], [each for _, breaks in found for each in breaks])


def cells_as_people(
    reader: Reader,
    outcomes: Mapping[str, Outcome],
    covariates: Sequence[str],
    names: Mapping[str, str | None],
) -> Iterator[Notice]:
    """Find outcomes that look like cells' totals or means, where each should be one person's."""
    table, rows, responses = reader
    if not (name := names["counts"] or names["weights"]):
        yield from _uncounted(reader, outcomes, covariates)
        return
    _, first = np.unique(table.positions[rows], return_index=True)
    rows = np.flatnonzero(rows)[first]
    for outcome in {each.source: each for each in outcomes.values()}.values():
        if isinstance(outcome, Trials | TotalRate) or outcome.mark:
            continue
        own = rows[~np.isnan(responses[outcome.name][rows])]
        sizes, y = table[name].values[own], responses[outcome.name][own]
        time = 1 if responses.exposure is None else responses.exposure[own]
        shares = y.min() >= 0 and y.max() <= 1 and (y % 1 > 0).any() and np.ndim(time) == 0
        whole = np.allclose(y * sizes, np.round(y * sizes), 0, 1e-3)
        columns = [table[k].values[own] for k in covariates]
        if (shares and (name in outcome.variables or (whole and sizes.mean() > _MANY))) or (
            names["counts"] and _are_totals(y * time, time + 0 * y, sizes, columns)
        ):
            right = f"outcome='cbind(cases, {name} - cases)', without counts= or weights="
            if responses.exposure is not None:
                right = f"outcome='total({outcome.nodes[0].text})'"
            yield (
                f"`{outcome.nodes[0].text}` looks like each cell's total or mean, but is taken as "
                f"the value of each one of its `{name}` people, so the intervals would be wrong. "
                f"For a table of cases or events, write {right}. Means need each person's row.",
                CdecompWarning,
            )


def _uncounted(
    reader: Reader, outcomes: Mapping[str, Outcome], covariates: Sequence[str]
) -> Iterator[Notice]:
    """A table of rates or shares has nearly every combination of values, each equally often."""
    table, rows, responses = reader
    y, right = responses[name := next(iter(outcomes))][rows], "cbind(cases, n - cases)'"
    if responses.exposure is not None:
        right = f"total({outcomes[name].nodes[0].text})', with counts="
    elif outcomes[name].binary or not (np.nanmin(y) >= 0 and np.nanmax(y) <= 1):
        return
    columns = [np.nan_to_num(table[k].values[rows], nan=np.inf) for k in covariates]
    repeats = np.bincount(combinations(columns)[1])
    full = len(repeats) > 0.7 * math.prod(len(np.unique(each)) for each in columns)
    if full and np.bincount(repeats).max() > 0.75 * len(repeats):
        yield (
            f"The rows look like the cells of a table, with each combination of "
            f"{listing(covariates)} equally often, but each is taken as one person. So the "
            f"intervals and the shares of Z would be wrong. For cells, write outcome='{right}.",
            CdecompWarning,
        )


def _are_totals(y: Array, time: Array, sizes: Array, covariates: Sequence[Array]) -> bool:
    # Where rows count the people with each value, a rare value's rows are small.
    value = np.unique(y.round(9), return_inverse=True)[1]
    people = np.bincount(value, sizes)
    usual, rare = value == people.argmax(), (people < people.max() / 2)[value]
    if (fewest := min(usual.sum(), rare.sum())) >= _MANY:
        least = 0.9 * sizes[usual].mean()
        if sizes.mean() < _MANY:
            # Where most rows are one person, both kinds are alike either way.
            least = sizes[usual].mean() + 3 * sizes.std() / np.sqrt(fewest)
        if sizes[rare].mean() > least:
            return True
    if _grows_with(sizes, y) or _grows_with(sizes, time):
        return True
    # Many different values, which rise with the rows' people and never pass them.
    if (
        len(people) > max(len(y) / 3, 10)
        and (y <= sizes).all()
        and y.max() > 1
        and np.cov(y, sizes)[0, 1] > 0.2 * y.std() * sizes.std()
    ):
        return True
    # Most people are in rows with others, and yet hardly two such rows have one value.
    shared = y[sizes > 1]
    if np.average(sizes > 1, weights=sizes) > 2 / 3 and len(np.unique(shared)) > max(
        len(shared) / 2, 20
    ):
        return True
    return sizes.mean() >= _MANY and _never_varies(y, sizes, covariates)


def _grows_with(sizes: Array, values: Array) -> bool:
    """Say whether the larger cells have about as much more of it as they have more people."""
    large = sizes > np.median(sizes)
    if not large.any() or values.min() < 0 or values.max() <= 1:
        return False
    more = sizes[large].mean() / sizes[~large].mean()
    return bool(more > 1.5 and values[large].mean() > more**0.75 * values[~large].mean())


def _never_varies(y: Array, sizes: Array, covariates: Sequence[Array]) -> bool:
    """People who are alike differ in their outcome, and those who are not often share one."""
    values, value = np.unique(y, return_inverse=True)
    cell = combinations([np.nan_to_num(each, nan=np.inf) for each in covariates])[1]
    varied = np.bincount(cell[np.unique(combinations([cell, value])[1], return_index=True)[1]]) > 1
    unusual = value != np.bincount(value, sizes).argmax()
    return len(values) > 2 and np.average(varied[cell][unusual], weights=sizes[unusual]) < 0.1

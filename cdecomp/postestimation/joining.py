"""The joint distribution of cells from one table, whichever of its rows each one analysed."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from ..analysis.cells import Analysis, Cell, Comparison
from ..analysis.tables import over_matched_tables
from ..data.design import Design
from ..engine.fits import fits_of
from ..engine.plan import evaluate, start_run, step_of
from ..estimators.recipes import means, means_of
from ..formula.values import Array
from ..inference.estimates import Estimates, combination
from ..inference.joint import Joint
from ..inference.linearized import Linearizer
from ..inference.resampling import Task, resample
from ..inference.sandwich import scatter
from ..study.standard import External
from ..study.study import Study

# For each set of cells, which analysis each is in and its key there.
Sets = Sequence[Sequence[tuple[int, tuple[object, ...]]]]


class _Units(NamedTuple):
    """One `design` that covers some studies, and the unit in it of each of their weights."""

    design: Design
    of: dict[Study, Array]


def jointly(analyses: Sequence[Analysis], sets: Sets) -> list[Estimates]:
    """With imputations, the tables are joined in pairs of the same number and then pooled."""
    done: dict[Cell, Array] = {}
    return over_matched_tables(analyses, partial(_join, sets, done))


def independently(parts: Sequence[Estimates]) -> Estimates:
    blocks = [
        each.spread([combination(*row) for row in np.eye(len(each.values))]) for each in parts
    ]
    values = np.concatenate([each.values for each in parts])
    return Joint(values, parts[0].level, linalg.block_diag(*blocks), np.inf, parts=parts)


def _join(sets: Sets, done: dict[Cell, Array], analyses: Sequence[Analysis]) -> list[Estimates]:
    by_key = [{cell.key: cell for cell in each.cells} for each in analyses]
    members = [[by_key[j][key] for j, key in own] for own in sets]
    cells = list(dict.fromkeys(cell for own in members for cell in own))
    units, options = _units([cell.comparison.study for cell in cells]), analyses[0].options
    draws = {cell: cell.estimates.replicates for cell in cells}
    if options.method == "bootstrap" and not _resampled_alike(analyses, units):
        draws = _resampled_together(cells, units, analyses[0])
    deviations = _deviations(cells, units, done) if options.method == "sandwich" else {}
    found: list[Estimates] = []
    for own in members:
        parts = [cell.estimates for cell in own]
        values = np.concatenate([each.values for each in parts])
        joint = Joint(values, options.level, df=_degrees(own, units), parts=parts)
        if deviations:
            rows = sparse.vstack([deviations[cell] for cell in own])
            spread, ends = (rows @ rows.T).toarray(), np.cumsum([len(k.values) for k in parts])
            # A cell's own covariance also has what learners' splits add.
            for at, each in zip(map(slice, [0, *ends], ends), parts, strict=True):
                spread[at, at] = each.covariance
            joint = replace(joint, covariance=spread)
        elif options.resampled:
            table = np.hstack([np.asarray(draws[cell]) for cell in own])
            joint = replace(joint, replicates=table, replication=parts[0].replication)
        found.append(joint)
    return found


def _units(studies: Sequence[Study]) -> _Units:
    """Without a design, a unit is a row of the user's table, or a person that it counts."""
    studies = list(dict.fromkeys(studies))
    first = studies[0].design
    if first.declared and first.replication is None:
        inside, count = [each.psu[: each.rows] for each in studies], first.psus
        stratum, people = first.stratum[:count], first.people[:count]
    else:
        rows = [pd.Series(each.positions) for each in studies]
        turns = np.concatenate([own.groupby(own).cumcount() for own in rows])
        keys = np.concatenate(rows) * (turns.max() + 1) + turns
        _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
        inside = np.split(codes, np.cumsum([each.rows for each in studies])[:-1])
        people = np.concatenate([each.people for each in studies])[firsts]
        stratum = np.zeros(len(people), dtype=np.intp)
    unsampled = first.unsampled[: stratum.max() + 1]
    design = replace(first, stratum=stratum, people=people, unsampled=unsampled, outside=0)
    samples: list[tuple[External, int]] = []
    found = {}
    for study, own in zip(studies, inside, strict=True):
        external, outside = study.population.external, np.full(len(study.weights) - study.rows, -1)
        if external is not None and not external.known:
            start = next((at for each, at in samples if same_sample(each, external)), None)
            if start is None:
                samples.append((external, start := len(design.stratum)))
                design = design.with_outside_sample(len(outside))
            outside = start + np.arange(len(outside))
        found[study] = np.concatenate([own, outside])
    return _Units(design, found)


def same_sample(a: External, b: External) -> bool:
    shared = a.columns.keys() & b.columns.keys()
    return np.array_equal(a.weights, b.weights) and all(
        np.array_equal(a.columns[name].values, b.columns[name].values) for name in shared
    )


def _degrees(cells: Sequence[Cell], units: _Units) -> float:
    if units.design.replication is not None:
        return max(cell.estimates.df for cell in cells)
    studies = [cell.comparison.study for cell in cells]
    used = np.unique(np.concatenate([units.of[each][: each.rows] for each in studies]))
    return float(units.design.people[used].sum() - len(np.unique(units.design.stratum[used])))


def _by_comparison(cells: Sequence[Cell]) -> dict[Comparison, list[Cell]]:
    comparisons = dict.fromkeys(cell.comparison for cell in cells)
    return {each: [cell for cell in cells if cell.comparison is each] for each in comparisons}


def _deviations(
    cells: Sequence[Cell], units: _Units, done: dict[Cell, Array]
) -> dict[Cell, sparse.csr_array]:
    """Each unit's part in each mean's variance, with the corrections of the cell's own interval.

    `done` keeps those of the last tables, which an analysis that had no gaps uses again.
    """
    for cell in set(done) - set(cells):
        del done[cell]
    for comparison, own in _by_comparison([cell for cell in cells if cell not in done]).items():
        with comparison.reopened(own, traced=True) as run, np.errstate(all="ignore"):
            linearize = Linearizer(run, own[0].estimates.level)
            for cell in own:
                fits = fits_of(run, step_of(means, *cell.pair)).values()
                rows = linearize(means(run, *cell.pair), fits, cell.estimates)[1]
                done[cell] = scatter(run.study, rows)
    found = {}
    for cell in cells:
        study, (count, width) = cell.comparison.study, done[cell].shape
        columns = units.of[study][units.of[study] >= 0]
        if study.design.declared:
            columns = np.concatenate([np.arange(study.design.psus), columns[study.rows :]])
        entries = done[cell].ravel(), np.tile(columns, count), width * np.arange(count + 1)
        found[cell] = sparse.csr_array(entries, (count, len(units.design.stratum)))
    return found


def _resampled_alike(analyses: Sequence[Analysis], units: _Units) -> bool:
    """Say whether replicates of the same number drew the same units."""
    if len({(each.options.seed, each.options.n_boot) for each in analyses}) > 1:
        return False
    return len({id(study.design) for study in units.of}) == 1 or all(
        np.array_equal(own, study.psu)
        and np.array_equal(study.design.stratum, units.design.stratum)
        for study, own in units.of.items()
    )


def _resampled_together(
    cells: Sequence[Cell], units: _Units, first: Analysis
) -> dict[Cell, Array | None]:
    tasks: dict[Cell, Task] = {}
    for comparison, own in _by_comparison(cells).items():
        plan, study = copy.copy(comparison.plan), comparison.study
        plan.study = replace(study, design=units.design, psu=units.of[study])
        tasks |= {c: c.task(partial(means_of, [c.pair]))._replace(plan=plan) for c in own}
    try:
        # The draws of an artificial sample are fixed by a run at the study's own weights.
        for comparison, own in _by_comparison(cells).items():
            evaluate(start_run(comparison.plan, False), partial(means_of, [c.pair for c in own]))
        found = resample(list(tasks.values()), [[cell.estimates] for cell in tasks], first.options)
    finally:
        for cell in cells:
            cell.comparison.plan.release()
    return {cell: own.replicates for cell, (own,) in zip(tasks, found, strict=True)}

"""What each variable of a joint intervention would do alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.cells import Analysis
from ..analysis.compile import compile_plans
from ..analysis.estimate import Estimate
from ..analysis.fitting import fit_plans, shown_alike
from ..analysis.tables import over_tables
from ..diagnostics.amending import appended
from ..errors import CdecompError, listing
from ..formula.terms import Terms, term_text, term_variables
from ..inference.estimates import percentage
from ..learners.targeting import cross_fitting
from ..study.recasting import with_roles
from ..study.revising import revised
from ..study.roles import N, Z
from ..study.study import Study
from .comparing import Entry, Match, joined

OVERLAP, TOGETHER = "overlap", "together"


class Share(NamedTuple):
    """One `term` of a cell's reduction. `entries` are the cells that it rests on."""

    whole: Entry
    term: str
    amount: Estimate
    percent: Estimate
    entries: Sequence[Entry]


class Contributed(NamedTuple):
    """`alone` holds each variable's own analyses."""

    shares: list[Share]
    alone: dict[str, list[Analysis]]


def contributions(analyses: Sequence[Analysis]) -> Contributed:
    names = analyses[0].study.roles.variables(Z)
    _check(analyses[0].study, names)
    alone = {name: [_alone(each, name) for each in analyses] for name in names}
    rows = [
        [Entry(own, own.cells[j]) for own in (*(alone[name][i] for name in names), each)]
        for i, each in enumerate(analyses)
        for j in range(len(each.cells))
    ]
    # The levels of `by` are joined one at a time, to spare memory.
    joints = [k for each in analyses for k in joined([r for r in rows if r[-1].analysis is each])]
    shares = [k for match in map(Match, rows, joints) for k in _shares(match, names)]
    return Contributed(shares, alone)


def _check(study: Study, names: Sequence[str]) -> None:
    if len(names) < 2:
        raise CdecompError(
            f"contributions() splits a joint intervention, and this one is only `{names[0]}`. "
            "Pass several variables, as in intervention='a + b'."
        )
    if any(arm.points for arm in study.assignment.arms):
        raise CdecompError(
            "contributions() equalizes each variable, but assign sets them to values. Run each "
            "one alone, with the others as non-allowables, and use cdecomp.compare()."
        )
    if mixed := next((atom for atom in study.roles.atoms(Z) if atom.variables[1:]), None):
        raise mixed.error(
            "contributions() cannot part the variables of this term. Name each alone."
        )
    if clash := {OVERLAP, TOGETHER}.intersection(names):
        raise CdecompError(
            f"contributions() has a term of its own named {listing(clash)}. Rename it."
        )


def _alone(analysis: Analysis, name: str) -> Analysis:
    if analysis.failure:
        return analysis
    try:
        found = over_tables(analysis, partial(_refit, name))
    except CdecompError as error:
        raise type(error)(f"With `{name}` equalized alone: {error}") from None
    by_key = {cell.key: cell for cell in found.cells}
    cells = shown_alike([*analysis.cells, *(by_key[cell.key] for cell in analysis.cells)])
    return replace(found, cells=tuple(cells[len(analysis.cells) :]), subgroup=analysis.subgroup)


def _refit(name: str, table: Analysis) -> Analysis:
    plan, options = table.comparisons[0].plan, table.options
    outcomes = {outcome.name for outcome in table.outcomes}
    studies = [
        replace(
            _study_of(each.study, name),
            outcomes={k: v for k, v in each.study.outcomes.items() if k in outcomes},
        )
        for each in table.comparisons
    ]
    estimators, learning = table.estimators, cross_fitting(plan)
    plans = compile_plans(
        studies, estimators, plan.control, plan.seed, options.resampled, 1, learning
    )
    return replace(table, cells=fit_plans(plans, estimators, table.account.index, options))


def _study_of(study: Study, name: str) -> Study:
    """The others follow the non-allowables. Its products with them stay in mu."""
    terms = study.roles.terms
    own = [term for term in terms[Z].terms if term_variables(term) == (name,)]
    others = [term for term in terms[Z].terms if name not in term_variables(term)]
    used = [term for term in terms[Z].terms if term in study.formulas.terms("mu").terms]
    shared = [term_text(term) for term in used if term not in (*own, *others)]
    lacking = set(study.roles.variables(Z)) - set(term_variables(sum((*own, *others), ())))
    if lacking:
        raise CdecompError(
            f"intervention has {listing(lacking)} only in a product. Add it alone too."
        )
    if shared:
        study = revised(study, appended(study, {"mu": shared}))
    return with_roles(study, terms | {Z: Terms.of(own), N: terms[N].plus(others)})


def _shares(match: Match, names: Sequence[str]) -> Iterator[Share]:
    *singles, whole = match.entries
    weights = np.append(-np.ones(len(singles)), 1)
    overlap = Estimate(*match.differences("reduction", "difference", weights[None])[0][:4])
    own = [
        Share(whole, name, entry.cell["reduction"], entry.cell["percent_reduction"], [entry])
        for name, entry in zip((*names, TOGETHER), match.entries, strict=True)
    ]
    yield from own[:-1]
    yield Share(whole, OVERLAP, overlap, _percent(match, weights, overlap), match.entries)
    yield own[-1]


def _percent(match: Match, weights: np.ndarray, overlap: Estimate) -> Estimate:
    if match.joint is None or np.isnan(overlap.estimate) or not any(astuple(overlap)):
        return overlap
    own = match.entries[-1].cell.estimates
    top, bottom = (
        np.kron(each, own.quantities[name].slope(own.values))
        for each, name in ((weights, "reduction"), (1.0 * (weights > 0), "observed"))
    )
    return Estimate(*match.joint.interval(percentage(top, bottom)))

"""Recast another intervention as the usual one, in a study of one group against donors.

The estimators use the advantaged group only for its law of Z given A. Here copies of a group's
own rows take its place, so no estimator changes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..formula.frame import CopiedFrame
from ..formula.syntax import parse_expression
from ..formula.terms import Term
from ..formula.values import Array
from .arms import Arm, Assignment
from .roles import AY, A, N, Z
from .standard import External, Population
from .study import Origin, Study
from .variables import is_discrete


def donor_study(study: Study, arm: Arm) -> Study:
    own = np.flatnonzero(study.group == arm.g)
    donors, shares, givers = _donors(study, arm, own)
    rows = np.concatenate([own, donors])
    # The rows from which each variable of Z takes its values.
    valued = {name: np.concatenate([own, theirs]) for name, theirs in givers.items()}
    group = np.repeat(np.array([1, 0], dtype=np.int8), [len(own), len(donors)])

    population, outside = _standard(study, arm.g, len(rows))
    sources = np.concatenate([rows, outside])
    shares = np.concatenate([np.ones(len(own)), shares, np.ones(len(outside))])
    columns = {k: v.take(valued.get(k, rows)) for k, v in study.frame.columns.items()}
    return replace(
        study,
        formulas=replace(study.formulas, squares=_squares(study) if arm.points else ()),
        frame=CopiedFrame(study.frame, columns, len(rows)),
        levels=(study.levels[arm.g],) * 2,
        group=group,
        responses=study.responses.take(rows),
        variables={
            name: replace(variable, values=variable.values[valued.get(name, rows)])
            for name, variable in study.variables.items()
        },
        population=population,
        eligible=study.eligible[rows],
        weights=study.weights[sources] * shares,
        psu=study.psu[sources],
        positions=study.positions[rows],
        people=study.people[rows],
        assignment=Assignment(),
        origin=Origin(study, arm, sources, shares),
    )


def _squares(study: Study) -> tuple[Term, ...]:
    """The N-bridge's odds need them even for normal covariates, where N depends on A.

    The errors of its two odds mostly cancel, but not when one of them compares the bridge with
    only those who have the value that is set.
    """
    sides = [study.formulas.modelled_atoms(*roles) for roles in ((N,), A)]
    curved = [
        atom
        for atom in (*sides[0], *sides[1])
        if (atom,) in study.roles.main_effects(N, *A)
        and not is_discrete(study.frame[atom])
        and sum(atom.variables[0] in k.variables for k in study.roles.atoms(N, *A)) == 1
    ]
    texts = (f"I({atom.text}^2)" for atom in curved * all(sides))
    return tuple((parse_expression(text, "odds", study.frame.columns),) for text in texts)


def _donors(study: Study, arm: Arm, own: Array) -> tuple[Array, Array, dict[str, Array]]:
    """The rows that are copied, each copy's share of its row, and the rows that give it Z."""
    if arm.donors is not None:
        return own, np.ones(len(own)), {}
    moved, kept = own[study.eligible[own]], own[~study.eligible[own]]

    def each_point(values: list[float], rest: Array) -> Array:
        return np.concatenate([np.repeat(values, len(moved)), rest])

    return (
        np.concatenate([np.tile(moved, len(arm.points)), kept]),
        each_point([point.probability for point in arm.points], np.ones(len(kept))),
        {
            name: each_point([point.rows[j] for point in arm.points], kept)
            for j, name in enumerate(study.roles.variables(Z))
        },
    )


def _standard(study: Study, g: int, rows: int) -> tuple[Population, Array]:
    """Keep the standard population. Unless it is the group itself, its rows are put outside."""
    population, nobody = study.population, np.zeros(rows)
    if population.is_group(g):
        return replace(population, member=(nobody, nobody + 1)), np.empty(0, dtype=np.intp)
    members = np.flatnonzero(study.in_standard)
    external = population.external or External(
        {name: study.frame.columns[name].take(members) for name in study.roles.variables(AY)},
        study.weights[members],
        False,
        None,
    )
    return Population(population.description, (nobody, nobody), external), members

"""Make one comparison's Study from a call that was narrowed to its pair of groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.source import check_finite
from ..errors import DataError
from ..formula.frame import ModelFrame
from ..formula.nodes import Node
from ..formula.values import Array
from .assignment import read_assignment
from .call import Call
from .formulas import Formulas
from .roles import N, Z
from .standard import External, resolve_standard
from .study import Completion, Study
from .subgroups import within
from .variables import Variable, joined, read_variable


def make_study(call: Call, completion: Completion | None = None) -> Study:
    call = call.completed(completion.columns) if completion else call
    (level,), rows = call.disadvantaged, np.flatnonzero(call.rows.kept)
    levels = (call.advantaged, level)
    codes = call.table[call.roles.group].values
    names = call.roles.variables(*call.roles.terms)
    columns = {name: call.table[name].take(rows) for name in (call.roles.group, *names)}
    constant = frozenset(k for k in call.by if k in names and np.ptp(columns[k].values) == 0)
    roles = within(call.roles, constant)
    atoms = [atom for atom in call.atoms if not set(atom.variables) <= constant]
    frame = ModelFrame(columns, len(rows))
    for name in names:
        check_finite(name, frame.columns[name].values)
    for atom in atoms:
        frame[atom]

    eligible = eligible_rows(call.rule, frame)
    rule = None if eligible.all() else call.rule
    variables: dict[str, Variable] = {}
    # A chain that names its variables has a density for each.
    chained = {each.variable for chain in call.written.values() for each in chain}
    for members in map(roles.variables, (Z, N)):
        read = {k: read_variable(k, atoms, frame, call.families.get(k)) for k in members}
        variables |= read if chained & set(members) else joined(read, atoms, frame)
    group = (codes[rows] == level.code).astype(np.int8)
    responses = call.responses.take(rows)
    own = call.weights[rows] * (1 if responses.exposure is None else responses.exposure)
    weights, psu = _with_standard(call, own, call.psu[rows])
    design = call.design
    if design.replication is not None:
        among = call.rows.kept[call.analysed]
        design = replace(design, replication=design.replication.of_rows(among))
    study = Study(
        roles=roles,
        formulas=Formulas.of(roles, call.written, frame, variables, rule, constant),
        frame=frame,
        levels=levels,
        group=group,
        outcomes=call.outcomes,
        responses=responses,
        variables=variables,
        population=resolve_standard(call.standard, frame, roles.group, levels),
        subset=call.subset,
        rule=rule,
        eligible=eligible,
        design=design,
        people=call.table.people[rows],
        weights=weights,
        weight_scale=float(own.mean()),
        psu=psu,
        positions=call.table.positions[rows],
        completion=completion,
    )
    for g in (0, 1):
        for outcome in study.outcomes.values():
            outcome.check(responses, (group == g) & (study.counted > 0), study.group_phrase(g))
        if np.ptp(call.psu[rows][group == g]) == 0:
            raise DataError(
                f"cluster: all of {study.group_phrase(g)} lies in one cluster of "
                f"`{call.design.cluster}`, so its variance cannot be estimated. Name the "
                "column that identifies the sampled units."
            )
    return replace(study, assignment=read_assignment(study, *call.assign))


def eligible_rows(rule: Node | None, frame: ModelFrame) -> Array:
    if rule is None:
        return np.ones(frame.rows, dtype=bool)
    eligible = frame.evaluator.condition(rule, frame.columns, frame.rows)
    if np.isnan(eligible).any():
        raise rule.error("this is undefined for some rows. Change it.", DataError)
    return eligible == 1


def _with_standard(call: Call, weights: Array, psu: Array) -> tuple[Array, Array]:
    """Append an external standard's rows. No estimate depends on the scale of either part."""
    weights = weights / weights.mean()
    if not isinstance(call.standard, External):
        return weights, psu
    outside = call.standard.weights
    units = np.full(len(outside), -1)
    if not call.standard.known:
        units = call.design.psus + np.arange(len(outside))
    return np.concatenate([weights, outside / outside.mean()]), np.concatenate([psu, units])

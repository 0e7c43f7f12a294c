"""The study that decompose() would make, given some other arguments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arguments import as_list
from ..formula.bases import is_basis
from ..formula.frame import ModelFrame
from ..formula.nodes import Node
from ..formula.syntax import parse_expression, parse_sides
from ..formula.terms import expand
from ..formula.values import Array
from .formulas import REGRESSIONS, Formulas, Written
from .making import eligible_rows
from .roles import N
from .study import Study
from .subgroups import within
from .variables import read_variable

Arguments = dict[str, Any]


def scratch(study: Study) -> Study:
    """A copy whose frame may learn new terms, which a Result should not keep."""
    return replace(study, frame=ModelFrame(study.frame.columns, study.rows))


def revised(study: Study, arguments: Mapping[str, Any]) -> Study:
    """They may be roles and formulas in the same variables, a narrower subset, or eligible."""
    columns = study.frame.columns
    if "subset" in arguments:
        study = _narrowed(study, arguments["subset"])
    if "eligible" in arguments:
        rule = parse_expression(arguments["eligible"], "eligible", columns)
        study = replace(study, rule=rule, eligible=eligible_rows(rule, study.frame))
    terms = {
        role: expand(parse_sides(arguments[role], role, columns)[1]) if role in arguments else own
        for role, own in study.roles.stated.items()
    }
    texts = {k: v for k, v in arguments.items() if k in REGRESSIONS}
    texts |= arguments.get("odds", {}) | arguments.get("densities", {})
    written = study.formulas.written | {
        model: [_written(*parse_sides(text, model, columns)) for text in as_list(own)]
        for model, own in texts.items()
    }
    roles = within(replace(study.roles, stated=terms), study.formulas.constant)
    # A number that was seen only in bands may now be seen whole, or the reverse.
    atoms = [
        *roles.atoms(*terms),
        *(a for own in study.formulas.written.values() for w in own for a in w.atoms),
    ]
    changed = {
        k
        for a in set(roles.atoms(N)) - set(study.roles.atoms(N))
        if not is_basis(a)
        for k in a.variables
    }
    variables = {
        k: read_variable(k, atoms, study.frame, None)
        for k in changed
        if study.variables[k].scale is None
    }
    study = replace(study, variables=study.variables | variables)
    formulas = Formulas.of(
        roles, written, study.frame, study.variables, study.rule, study.formulas.constant
    )
    return replace(study, roles=roles, formulas=formulas)


def _written(left: Node | None, right: Node) -> Written:
    return Written(right, (), left.variables[0] if left else None)


def _narrowed(study: Study, text: str) -> Study:
    """The rows already meet the subset that was given, whose columns a study need not have."""
    whole = parse_expression(text, "subset", study.frame.columns)
    tests = whole.args[study.subset is not None :]
    frame = study.frame
    kept: Array = np.all(
        [frame.evaluator.condition(k, frame.columns, frame.rows) for k in tests], 0
    )
    rows = np.flatnonzero(kept)
    entries = np.concatenate([rows, np.arange(study.rows, len(study.weights))])
    design, (zero, one) = study.design, study.population.member
    if design.replication is not None:
        design = replace(design, replication=design.replication.of_rows(kept))
    return replace(
        study,
        frame=ModelFrame({k: v.take(rows) for k, v in frame.columns.items()}, len(rows)),
        group=study.group[rows],
        responses=study.responses.take(rows),
        variables={k: replace(v, values=v.values[rows]) for k, v in study.variables.items()},
        population=replace(study.population, member=(zero[rows], one[rows])),
        subset=whole,
        eligible=study.eligible[rows],
        design=design,
        weights=study.weights[entries],
        psu=study.psu[entries],
        positions=study.positions[rows],
        people=study.people[rows],
    )

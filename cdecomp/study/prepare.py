"""From the user's table and arguments to one Study for each disadvantaged group."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError, counted
from ..formula.frame import ModelFrame
from ..formula.nodes import Node, call_node
from ..formula.values import Array
from .arguments import choice
from .budget import check_columns
from .design import read_design, read_weights
from .formulas import Formulas, read_formulas
from .groups import Level, read_groups
from .outcomes import check_finite, read_families, read_outcome
from .roles import A, N, Z, read_roles
from .rows import Exclusion, RowFilter
from .source import SourceTable
from .standard import External, read_standard, resolve_standard
from .study import Study
from .variables import plain_atoms, read_variable


@dataclass(frozen=True)
class Request:
    """The arguments of decompose() that describe the study, unchecked."""

    outcome: Any
    group: Any
    disadvantaged: Any
    advantaged: Any
    roles: dict[str, Any]
    regressions: dict[str, Any]
    odds: Any
    densities: Any
    family: Any
    standard: Any
    eligible: Any
    subset: Any
    design: dict[str, Any]
    missing: Any
    max_memory: float


@dataclass(frozen=True)
class Account:
    """The user's rows: their index, why some were left out, and each column's gaps by group."""

    index: Any
    subset: str | None
    exclusions: tuple[Exclusion, ...]
    dropped: str
    missing: dict[str, dict[float, int]]


def prepare(data: Any, request: Request) -> tuple[list[Study], Account]:
    preparation = _Preparation(SourceTable(data), request)
    studies = [preparation.study(level) for level in preparation.disadvantaged]
    rows, subset = preparation.rows, preparation.subset
    return studies, Account(
        rows.table.index,
        subset.text if subset else None,
        tuple(rows.exclusions),
        rows.dropped(),
        rows.missing,
    )


class _Preparation:
    """Reads what all comparisons share: the arguments, the rows and the design."""

    def __init__(self, table: SourceTable, request: Request) -> None:
        self.table = table
        self.roles = roles = read_roles(table, request.outcome, request.group, request.roles)
        self.families = read_families(request.family, roles)
        self.written = read_formulas(
            table, roles, request.regressions, request.odds, request.densities
        )
        self.subset = table.expression(request.subset, "subset")
        self.rule = table.expression(request.eligible, "eligible")
        chosen = self.subset.variables if self.subset else ()
        table.check_labels([roles.group, *roles.outcomes, *roles.variables(*roles.terms), *chosen])
        self.standard = read_standard(request.standard, table, roles)
        roles.confine([self.rule] if self.rule else [], "eligible", A)
        written = [atom for parts in self.written.values() for w in parts for atom in w.atoms]
        self.atoms = list(dict.fromkeys([*roles.atoms(*roles.terms), *written]))
        names = {k: None if v is None else table.column(v, k) for k, v in request.design.items()}
        self.weights = read_weights(table, names["weights"])

        self.rows = RowFilter(table, roles.group)
        if self.subset is not None:
            self.rows.apply_subset(self.subset)
        self.disadvantaged, self.advantaged = read_groups(
            roles.group,
            table[roles.group],
            self.rows.kept,
            request.disadvantaged,
            request.advantaged,
        )
        self._drop_rows(choice(request.missing, "missing", ("adjust", "drop", "raise")))

        group = table[roles.group].values[self.rows.kept]
        repeats = (len(self.disadvantaged) - 1) * int((group == self.advantaged.code).sum())
        check_columns(self.atoms, len(group) + repeats, request.max_memory)
        self.outcomes = {
            name: read_outcome(name, table[name], self.rows.kept, self.families.get(name))
            for name in roles.outcomes
        }
        self.design, self.psu = read_design(table, self.rows.kept, **names)
        if isinstance(self.standard, External) and not self.standard.known:
            self.design = self.design.with_outside_sample(len(self.standard.weights))

    def _drop_rows(self, policy: str) -> None:
        rows, roles, group = self.rows, self.roles, self.table[self.roles.group]
        codes = [level.code for level in (self.advantaged, *self.disadvantaged)]
        others = ~np.isin(group.values, codes) & ~group.missing
        rows.drop(others, f"at other levels of {roles.group}")
        rows.drop(self.weights == 0, "with a weight of zero")
        rows.drop_unknown_subset(policy)
        rows.count_missing([*roles.outcomes, *roles.variables(*roles.terms)])
        conditions = [node for node in (self.rule, self.standard) if isinstance(node, Node)]
        always = [roles.group, *roles.variables(Z), *(roles.outcomes if policy != "adjust" else ())]
        rows.drop_missing(
            rows.gaps([*self.atoms, *conditions], always), "with missing values", policy
        )
        for level in (*self.disadvantaged, self.advantaged):
            left = int((rows.kept & (group.values == level.code)).sum())
            if left < 2:
                raise DataError(
                    f"The group {roles.group} = {level.value} has {counted(left, 'row')} to "
                    f"analyse, which is too few. Left out: {rows.account()}."
                )

    def study(self, level: Level) -> Study:
        roles, levels = self.roles, (self.advantaged, level)
        codes = self.table[roles.group].values
        rows = np.flatnonzero(self.rows.kept & np.isin(codes, [each.code for each in levels]))
        names = roles.variables(*roles.terms)
        frame = ModelFrame({n: self.table[n].take(rows) for n in (roles.group, *names)}, len(rows))
        for name in names:
            check_finite(name, frame.columns[name].values)
        for atom in self.atoms:
            frame[atom]

        eligible = self._eligible(frame)
        rule = None if eligible.all() else self.rule
        plain = {name: plain_atoms(name, roles.atoms(*roles.terms), frame) for name in names}
        variables = {
            name: read_variable(name, self.atoms, frame, self.families.get(name))
            for name in roles.variables(Z, N)
        }
        scaled = {k: (v.scale.node,) for k, v in variables.items() if v.scale is not None}
        group = (codes[rows] == level.code).astype(np.int8)
        weights, psu = self._with_standard(self.weights[rows], self.psu[rows])
        study = Study(
            roles=roles,
            formulas=Formulas(
                roles, self.written, plain, plain | scaled, rule and call_node("I", rule)
            ),
            frame=frame,
            levels=levels,
            group=group,
            outcomes={name: outcome for name, (outcome, _) in self.outcomes.items()},
            responses={name: values[rows] for name, (_, values) in self.outcomes.items()},
            variables=variables,
            population=resolve_standard(self.standard, frame, roles.group, levels),
            subset=self.subset,
            rule=rule,
            eligible=eligible,
            design=self.design,
            weights=weights,
            weight_scale=float(self.weights[rows].mean()),
            psu=psu,
            positions=self.table.positions[rows],
        )
        for g in (0, 1):
            if np.ptp(self.psu[rows][group == g]) == 0:
                raise DataError(
                    f"cluster: all of {study.group_phrase(g)} lies in one cluster of "
                    f"`{self.design.cluster}`, so its variance cannot be estimated. Name the "
                    "column that identifies the sampled units."
                )
        return study

    def _eligible(self, frame: ModelFrame) -> Array:
        if self.rule is None:
            return np.ones(frame.rows, dtype=bool)
        eligible = frame.evaluator.condition(self.rule, frame.columns, frame.rows)
        if np.isnan(eligible).any():
            raise self.rule.error("this is undefined for some rows. Change it.", DataError)
        return eligible == 1

    def _with_standard(self, weights: Array, psu: Array) -> tuple[Array, Array]:
        """Append an external standard's rows. No estimate depends on the scale of either part."""
        weights = weights / weights.mean()
        if not isinstance(self.standard, External):
            return weights, psu
        outside = self.standard.weights
        units = np.full(len(outside), -1)
        if not self.standard.known:
            units = self.design.psus + np.arange(len(outside))
        return np.concatenate([weights, outside / outside.mean()]), np.concatenate([psu, units])

"""From the user's table and arguments to one Study for each disadvantaged group."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import CdecompWarning, DataError, MissingDataWarning, counted
from ..formula.evaluate import Evaluator
from ..formula.frame import ModelFrame
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from .arguments import choice
from .assignment import read_assignment
from .budget import check_columns
from .control import Control
from .counts import expanded
from .design import read_design, read_weights
from .formulas import Formulas, read_formulas
from .groups import Level, read_groups
from .measures import read_wanted
from .outcomes import check_finite, read_families
from .replicates import NO_WEIGHT, kept_for_replicates, read_replicates, replicate_columns
from .responses import Responses
from .roles import A, N, Z, read_roles
from .rows import Exclusion, RowFilter, stacked_imputations
from .source import SourceTable
from .standard import External, read_standard, resolve_standard
from .study import Study
from .survival import check_horizon
from .variables import Variable, joined, read_variable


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
    replicates: Any
    exposure: Any
    assign: Any
    assign_to: Any


@dataclass(frozen=True)
class Account:
    """The user's rows: their index, why some were left out, and each column's gaps by group.

    `total` counts the people that they stand for. `notices` are warnings for the user.
    """

    index: Any
    total: int
    subset: str | None
    exclusions: tuple[Exclusion, ...]
    missing: dict[str, dict[float, int]]
    imputed: tuple[str, ...]
    notices: tuple[tuple[str, type[CdecompWarning]], ...]


class Preparation:
    """Reads what all comparisons share: the arguments, the rows and the design.

    `incomplete` lists the columns that must be imputed before the studies can be made. Each of
    its `pairs` is what a call with one disadvantaged group would read, and has the `responses`.
    """

    responses: Responses

    def __init__(self, data: Any, request: Request, control: Control) -> None:
        table = SourceTable(data)
        names = {k: None if v is None else table.column(v, k) for k, v in request.design.items()}
        self.table = table = expanded(table, names["counts"]) if names["counts"] else table
        self._read_arguments(request)
        self.weights = read_weights(table, names["weights"]) * table.people

        replicates = replicate_columns(table, request.replicates, names)
        self.weights = kept_for_replicates(table, replicates, self.weights)

        self.rows = RowFilter(table, self.roles.group)
        if self.subset is not None:
            self.rows.apply_subset(self.subset)
        group, sampled = table[self.roles.group], self.rows.kept.copy()
        self.disadvantaged, self.advantaged = read_groups(
            self.roles.group, group, sampled, request.disadvantaged, request.advantaged
        )
        self._imputable: list[Node] | None = None
        self._drop_rows(choice(request.missing, "missing", ("adjust", "impute", "drop", "raise")))
        kept = self.rows.kept
        table.notices += stacked_imputations(table, kept)

        repeats = (len(self.disadvantaged) - 1) * len(self.rows_of(self.advantaged))
        check_columns(self.atoms, int(kept.sum()) + repeats, control.max_memory)
        # Among several groups, a resample must not depend on which of them are compared.
        sampled = sampled if len(group.take(sampled).distinct()) > 2 else kept
        design, self.psu = read_design(table, sampled, kept, names, control.lonely_psu)
        if names["fpc"] and not names["weights"]:
            # As in R's svydesign(), the sampling fractions then give the weights.
            self.weights = self.weights / (1 - design.unsampled[design.stratum[self.psu]])
        if replicates:
            read = read_replicates(table, request.replicates, replicates, names, self.weights, kept)
            design = replace(design, replication=read)
        self.design = design
        if isinstance(self.standard, External) and not self.standard.known:
            self.design = self.design.with_outside_sample(len(self.standard.weights))
        self.pairs = [self._pair(level) for level in self.disadvantaged]
        self.incomplete: list[str] = self._incomplete()
        table.detach()

    def _pair(self, level: Level) -> Preparation:
        """Narrow to one comparison, which learns nothing from the other groups' rows."""
        pair = copy.copy(self)
        pair.disadvantaged, pair.rows = [level], copy.copy(self.rows)
        codes = self.table[self.roles.group].values
        pair.rows.kept = kept = self.rows.kept & np.isin(codes, [self.advantaged.code, level.code])
        pair.responses = Responses(
            self.table, self.roles.wanted, kept, self.families, self.exposure
        )
        pair.incomplete = pair._incomplete()
        return pair

    def _incomplete(self) -> list[str]:
        if self._imputable is None:
            return []
        return self.rows.imputable(self._imputable, self.roles.variables(Z))

    def _read_arguments(self, request: Request) -> None:
        table = self.table
        self.exposure = (
            None if request.exposure is None else table.column(request.exposure, "exposure")
        )
        wanted = read_wanted(table, request.outcome, self.exposure)
        self.roles = roles = read_roles(table, wanted, request.group, request.roles)
        self.assign = request.assign, request.assign_to
        self.families = read_families(request.family, roles)
        self.written = read_formulas(
            table, roles, request.regressions, request.odds, request.densities
        )
        self.subset = table.expression(request.subset, "subset")
        self.rule = table.expression(request.eligible, "eligible")
        chosen = self.subset.variables if self.subset else ()
        table.check_labels(
            [roles.group, *roles.outcome_variables, *roles.variables(*roles.terms), *chosen]
        )
        self.standard = read_standard(request.standard, table, roles)
        roles.confine([self.rule] if self.rule else [], "eligible", A)
        written = [atom for parts in self.written.values() for w in parts for atom in w.atoms]
        self.atoms = list(dict.fromkeys([*roles.atoms(*roles.terms), *written]))

    def _drop_rows(self, policy: str) -> None:
        rows, roles, group = self.rows, self.roles, self.table[self.roles.group]
        codes = [level.code for level in (self.advantaged, *self.disadvantaged)]
        others = ~np.isin(group.values, codes) & ~group.missing
        rows.drop(others, f"at other levels of {roles.group}")
        rows.drop(self.weights == 0, "with a weight of zero")
        rows.drop_unknown_subset(policy)
        rows.count_missing([*roles.outcome_variables, *roles.variables(*roles.terms)])
        nodes = [*self.atoms, *(n for n in (self.rule, self.standard) if isinstance(n, Node))]
        always = [roles.group] if self.exposure is None else [roles.group, self.exposure]
        if policy in ("drop", "raise"):
            nodes = [*(node for each in roles.wanted for node in each.nodes), *nodes]
        if policy == "impute":
            rows.drop_missing(rows.gaps([], always), "with missing values", policy)
            self._imputable = nodes
        else:
            gaps = rows.gaps(nodes, [*always, *roles.variables(Z)])
            rows.drop_missing(gaps, "with missing values", policy)
        for level in (*self.disadvantaged, self.advantaged):
            weighted = self.weights[self.rows_of(level)] > NO_WEIGHT * self.weights.mean()
            if (left := int(weighted.sum())) < 2:
                raise DataError(
                    f"The group {roles.group} = {level.value} has {counted(left, 'row')} to "
                    f"analyse, which is too few. Left out: {rows.account()}."
                )

    def rows_of(self, level: Level) -> Array:
        return np.flatnonzero(self.rows.kept & (self.table[self.roles.group].values == level.code))

    @cached_property
    def ruled_values(self) -> dict[str, float]:
        """Each variable of Z's value among those known not to be eligible."""
        assert self.rule is not None
        outside = Evaluator().condition(self.rule, self.table, self.table.rows) == 0
        found = {
            k: self.table[k].take(outside & self.rows.kept).distinct()
            for k in self.roles.variables(Z)
        }
        return {name: values[0] for name, values in found.items() if len(values) == 1}

    def completed(self, columns: Mapping[str, Vector]) -> Preparation:
        filled = copy.copy(self)
        filled.table = self.table.with_columns(columns)
        return filled

    def account(self) -> Account:
        rows, covariates = self.rows, self.roles.variables(*self.roles.terms)
        imputable = any(
            name in covariates
            for e in rows.exclusions
            if e.reason == "with missing values"
            for name, _ in e.by_column
        )
        advice = " That can bias a disparity: missing='impute' keeps them." if imputable else ""
        return Account(
            index=self.table.index,
            total=rows.total,
            subset=self.subset.text if self.subset else None,
            exclusions=tuple(rows.exclusions),
            missing=rows.missing,
            imputed=tuple(self.incomplete),
            notices=(
                (rows.dropped(advice), MissingDataWarning),
                *dict.fromkeys(self.table.notices),
            ),
        )

    def study(self) -> Study:
        (level,), rows = self.disadvantaged, np.flatnonzero(self.rows.kept)
        roles, levels = self.roles, (self.advantaged, level)
        codes = self.table[roles.group].values
        names = roles.variables(*roles.terms)
        frame = ModelFrame({n: self.table[n].take(rows) for n in (roles.group, *names)}, len(rows))
        for name in names:
            check_finite(name, frame.columns[name].values)
        for atom in self.atoms:
            frame[atom]

        eligible = self._eligible(frame)
        rule = None if eligible.all() else self.rule
        variables: dict[str, Variable] = {}
        # A chain that names its variables has a density for each.
        chained = {each.variable for chain in self.written.values() for each in chain}
        for role in (Z, N):
            read = {
                k: read_variable(k, self.atoms, frame, self.families.get(k))
                for k in roles.variables(role)
            }
            variables |= read if chained & set(read) else joined(read, self.atoms, frame)
        group = (codes[rows] == level.code).astype(np.int8)
        responses = self.responses
        exposure = None if responses.exposure is None else responses.exposure[rows]
        own = self.weights[rows] if exposure is None else self.weights[rows] * exposure
        weights, psu = self._with_standard(own, self.psu[rows])
        design = self.design
        if design.replication is not None:
            design = replace(design, replication=design.replication.of_rows(rows))
        study = Study(
            roles=roles,
            formulas=Formulas.of(roles, self.written, frame, variables, rule),
            frame=frame,
            levels=levels,
            group=group,
            outcomes=responses.outcomes,
            responses={name: values[rows] for name, values in responses.values.items()},
            follow_up={clock: each.take(rows) for clock, each in responses.follow_up.items()},
            exposure=exposure,
            variables=variables,
            population=resolve_standard(self.standard, frame, roles.group, levels),
            subset=self.subset,
            rule=rule,
            eligible=eligible,
            design=design,
            people=self.table.people[rows],
            numbers=rows,
            weights=weights,
            weight_scale=float(own.mean()),
            psu=psu,
            positions=self.table.positions[rows],
        )
        for g in (0, 1):
            counted_rows = (group == g) & (study.counted > 0)
            for name, outcome in study.outcomes.items():
                if (survival := outcome.survival) and not np.isnan(
                    study.responses[name][counted_rows]
                ).all():
                    follow_up = study.follow_up[survival.clock].take(counted_rows)
                    check_horizon(name, follow_up, survival.horizon, study.group_phrase(g))
            if np.ptp(self.psu[rows][group == g]) == 0:
                raise DataError(
                    f"cluster: all of {study.group_phrase(g)} lies in one cluster of "
                    f"`{self.design.cluster}`, so its variance cannot be estimated. Name the "
                    "column that identifies the sampled units."
                )
        return replace(study, assignment=read_assignment(study, *self.assign))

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

"""One call of decompose(), as far as its comparisons share it."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arguments import choice
from ..data.design import read_design, read_weights
from ..data.groups import Level, near_misses, read_groups
from ..data.identity import Identity, checksum, checksums
from ..data.replicates import (
    NO_WEIGHT,
    Replicates,
    kept_for_replicates,
    read_replicates,
    replicate_columns,
)
from ..data.rows import Account, RowFilter
from ..data.source import SourceTable
from ..data.stacks import lacks_complete_rows, stacked_imputations
from ..errors import DataError, MissingDataWarning, counted
from ..formula.evaluate import Evaluator
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from ..outcomes.mean import Outcome
from ..outcomes.reading import read_wanted
from ..outcomes.responses import Reader, Responses
from .budget import check_columns, check_outcomes, check_replicates
from .cells import as_people, cells_as_people
from .control import Control
from .families import read_families
from .formulas import read_formulas
from .misreading import misread_columns, read_as_numbers
from .roles import A, Z, read_roles
from .skips import skip_patterns
from .standard import External, read_standard
from .subgroups import Subgroup

_COLUMNS = ("weights", "cluster", "strata", "fpc", "counts", "exposure")


class Call:
    """The `given` arguments, read against one table: its roles, rows and design.

    `incomplete` marks, by column, the rows to impute before the studies can be made. Each of
    its `pairs` is what a call with one disadvantaged group would read, and has the `responses`.
    """

    outcomes: dict[str, Outcome]
    responses: Responses

    def __init__(
        self, data: Any, given: Mapping[str, Any], control: Control, level: Subgroup | None = None
    ) -> None:
        table, self.control = SourceTable(data), control
        names = {k: None if given[k] is None else table.column(given[k], k) for k in _COLUMNS}
        self.exposure, self._names = names["exposure"], names
        wanted = read_wanted(table, given["outcome"], self.exposure)
        self.table = table = as_people(table, wanted, names)
        self._read_arguments(given, wanted)
        replicates = replicate_columns(table, given["replicate_weights"], names)

        self.rows = RowFilter(table, self.roles.group)
        if self.subset is not None:
            self.rows.apply_subset(self.subset)
        self._policy = choice(given["missing"], "missing", ("adjust", "impute", "drop", "raise"))
        self.by = level.variables if level else ()
        if level is not None:
            table.notices += level.check(self.roles)
            self.rows.apply_level(level.nodes, level.marks(table), self._policy)
        group, sampled = table[self.roles.group], self.rows.kept.copy()
        self.disadvantaged, self.advantaged = read_groups(
            self.roles.group, group, sampled, given["disadvantaged"], given["advantaged"]
        )
        self._drop_other_groups()
        weights = read_weights(table, names["weights"], needed=self.rows.wanted) * table.people
        self.weights = kept_for_replicates(table, replicates, weights)
        self._imputable: list[Node] | None = None
        self._drop_rows(self._policy)
        self.analysed = kept = self.rows.kept
        rules = [n for n in (self.subset, self.rule, self.standard) if isinstance(n, Node)]
        nodes = [*rules, *(node for each in wanted for node in each.nodes)]
        table.notices += misread_columns(table, kept, self.atoms, nodes)
        if stacked := list(stacked_imputations(table, kept)):
            table.notices, self._savable = table.notices + stacked, 0
        table.notices += lacks_complete_rows(table)

        repeats = (len(self.disadvantaged) - 1) * len(self.rows_of(self.advantaged))
        check_columns(self.atoms, int(kept.sum()) + repeats, control.max_memory)
        length = len(self.disadvantaged) * table.rows + int(kept.sum()) + repeats
        check_outcomes(wanted, length, control.max_memory)
        # Among several groups, a resample must not depend on which of them are compared.
        sampled = sampled if len(group.take(sampled).distinct()) > 2 else kept
        design, self.psu = read_design(
            table, sampled, kept, names, control.lonely_psu, bool(replicates)
        )
        if names["fpc"] and not names["weights"]:
            # As in R's svydesign(), the sampling fractions then give the weights.
            self.weights = self.weights / (1 - design.unsampled[design.stratum[self.psu]])
        if replicates:
            rows = np.flatnonzero(kept)
            check_replicates(len(replicates), len(rows), control.max_memory)
            read = read_replicates(
                table, given["replicate_weights"], replicates, names, self.weights, rows
            )
            design = replace(design, replication=read)
        self.design = design
        if isinstance(self.standard, External) and not self.standard.known:
            self.design = self.design.with_outside_sample(len(self.standard.weights))
        self.pairs = [self._pair(level) for level in self.disadvantaged]
        self.incomplete: dict[str, Array] = self._incomplete()
        self._identity = self._identify(replicates, given["replicate_weights"])
        table.detach()

    def _identify(self, replicates: Sequence[str], kind: Replicates | None) -> Identity:
        table, design = self.table, self.design
        dealt = tuple(each.source for each in self.roles.wanted if each.is_dealt)
        rows = (len(table.index), checksum(table.positions))
        sampled = [checksum(self.psu), checksum(design.stratum[: design.psus])]
        if design.replication is not None:
            first = table.part(replicates[0], slice(None)).values
            sampled = [checksum(first), checksum(design.replication.scales)]
        settings = (*design.columns, design.lonely, *replicates, kind and kind.mse)
        return Identity(
            rows,
            dealt,
            checksums(table.read),
            (*settings, *sampled * bool(design.declared or kind)),
        )

    def _pair(self, level: Level) -> Call:
        """Narrow to one comparison, which learns nothing from the other groups' rows."""
        pair = copy.copy(self)
        pair.disadvantaged, pair.rows = [level], copy.copy(self.rows)
        codes = self.table[self.roles.group].values
        pair.rows.kept = self.rows.kept & np.isin(codes, [self.advantaged.code, level.code])
        reader = pair._read_outcomes()
        covariates = [self.roles.group, *self.roles.variables(*self.roles.terms)]
        self.table.notices += cells_as_people(reader, pair.outcomes, covariates, self._names)
        pair.incomplete = pair._incomplete()
        return pair

    def _read_outcomes(self) -> Reader:
        reader = Reader(self.table, self.rows.kept, Responses())
        self.outcomes = {
            o.name: o.read(reader, self.families.get(o.name)) for o in self.roles.wanted
        }
        self.responses = reader.found
        return reader

    def completed(self, columns: Mapping[str, Vector]) -> Call:
        """The same pair with these values on its analysed rows. An outcome may read them."""
        pair = copy.copy(self)
        pair.table = self.table.having(columns, self.rows.kept)
        if set(columns) & set(self.roles.outcome_variables):
            pair._read_outcomes()
        return pair

    def _incomplete(self) -> dict[str, Array]:
        if self._imputable is None:
            return {}
        return self.rows.imputable(self._imputable, self.roles.variables(Z))

    def _read_arguments(self, given: Mapping[str, Any], wanted: tuple[Outcome, ...]) -> None:
        table = self.table
        self.roles = roles = read_roles(table, wanted, given)
        self.assign = given["assign"], given["assign_to"]
        self.families = read_families(given["family"], roles)
        self.written = read_formulas(table, roles, given)
        self.subset = table.expression(given["subset"], "subset")
        self.rule = table.expression(given["eligible"], "eligible")
        chosen = self.subset.variables if self.subset else ()
        table.check_labels(
            [roles.group, *roles.outcome_variables, *roles.variables(*roles.terms), *chosen]
        )
        roles.confine([self.rule] if self.rule else [], "eligible", A)
        written = [atom for parts in self.written.values() for w in parts for atom in w.atoms]
        self.atoms = list(dict.fromkeys([*roles.atoms(*roles.terms), *written]))
        read_as_numbers(table, self.atoms)
        # Times, and what has a quantile, can only be numbers.
        measured = (o.nodes[0] for o in wanted if o.is_measured)
        for name in filter(None, [self.exposure, *(n.value for n in measured if n.kind == "name")]):
            table.numbers(name)
        self.standard = read_standard(given["standard"], table, roles)

    def _drop_other_groups(self) -> None:
        name, compared = self.roles.group, [self.advantaged, *self.disadvantaged]
        group = self.table[name]
        others = ~np.isin(group.values, [level.code for level in compared]) & ~group.missing
        self.table.notices += near_misses(name, group.take(self.rows.kept & others), compared)
        self.rows.drop(others, f"at other levels of {name}")

    def _drop_rows(self, policy: str) -> None:
        rows, roles, group = self.rows, self.roles, self.table[self.roles.group]
        # A weight that is still missing is on a row whose subset is unknown.
        blank = self.table[name].missing if (name := self._names["weights"]) else False
        rows.drop((self.weights == 0) & ~np.asarray(blank), "with a weight of zero")
        rows.drop_unknown_subset(policy)
        rows.count_missing([*roles.outcome_variables, *roles.variables(*roles.terms)])
        nodes = [*self.atoms, *(n for n in (self.rule, self.standard) if isinstance(n, Node))]
        always = [roles.group] if self.exposure is None else [roles.group, self.exposure]
        if policy in ("drop", "raise"):
            nodes = [*(node for each in roles.wanted for node in each.nodes), *nodes]
        gaps, unusable = rows.gaps(nodes, [*always, *roles.variables(Z)]), rows.gaps([], always)
        skips = list(skip_patterns(self.table, roles, self.rule, rows.kept & ~group.missing, gaps))
        self.table.notices += skips
        self._savable = 0
        others = {*always, *roles.outcome_variables} - set(roles.variables(*roles.terms))
        gappy = [k for k in gaps if k not in others and gaps[k][rows.kept].any()]
        totals = not roles.wanted[0].is_personal
        if policy == "impute":
            if gappy and totals:
                raise DataError(
                    f"`{gappy[0]}` cannot be imputed from {roles.wanted[0].name}: the people of a "
                    "cell would get different values, and its total does not say whose the events "
                    f"were. Pass each person's row, or keep its gaps as a level: addNA({gappy[0]})."
                )
            self._imputable = nodes
        elif gappy and not skips and not totals:
            self._savable = rows.count(
                np.any([*gaps.values()], 0) & ~np.any([*unusable.values()], 0)
            )
        rows.drop_missing(unusable if policy == "impute" else gaps, "with missing values", policy)
        for level in (*self.disadvantaged, self.advantaged):
            if (left := int(self._weighted[self.rows_of(level)].sum())) < 2:
                raise DataError(
                    f"The group {roles.group} = {level.value} has {counted(left, 'row')} to "
                    f"analyse, which is too few. Left out: {rows.account()}."
                )

    @property
    def _weighted(self) -> Array:
        return self.weights > NO_WEIGHT * self.weights.mean()

    def rows_of(self, level: Level) -> Array:
        return np.flatnonzero(self.rows.kept & (self.table[self.roles.group].values == level.code))

    @cached_property
    def ruled_values(self) -> dict[str, float]:
        """Each variable of Z's value among those known not to be eligible."""
        if self.rule is None:
            return {}
        outside = Evaluator().condition(self.rule, self.table, self.table.rows) == 0
        found = {
            k: self.table[k].take(outside & self.rows.kept).distinct()
            for k in self.roles.variables(Z)
        }
        return {name: values[0] for name, values in found.items() if len(values) == 1}

    def account(self) -> Account:
        rows = self.rows
        return Account(
            index=self.table.index,
            total=rows.total,
            subset=self.subset.text if self.subset else None,
            exclusions=tuple(rows.exclusions),
            missing=rows.missing,
            imputed={name: rows.count(gaps) for name, gaps in self.incomplete.items()},
            notices=(
                (rows.dropped(self._savable), MissingDataWarning),
                *dict.fromkeys(self.table.notices),
            ),
            policy=self._policy,
            identity=self._identity,
        )

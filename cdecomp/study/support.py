"""Positivity and overlap, as far as the levels in the data can show them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.replicates import NO_WEIGHT
from ..errors import AssumptionError, counted, listing
from ..formula.nodes import Node, column_node
from ..formula.values import Array, Vector
from .roles import AY, AZ, A, N, Z
from .study import Study
from .variables import MAX_ENUMERATED, combinations, is_discrete

STANDARD_ADVICE = "Those rows are in the standard population: code it as the data are coded."


class Requirement(NamedTuple):
    """If any of the rows in `has` is sampled, one of those in `needs` must be too.

    It may concern only one outcome or estimator, which it is then `about`.
    """

    has: Array
    needs: Array
    level: str
    message: str
    about: str = ""


class Support:
    """The levels that each group must have. Bootstrap replicates are held to the same list."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._groups = (study.group == 0, study.group == 1)
        self._discrete = {role: dict(_discrete(study, role)) for role in (Z, N, AZ, AY)}
        self.variables = sum(map(len, self._discrete.values()))
        self.alike = self._alike_rows()
        self.shared = self.alike & study.population.reach
        self._requirements = [*self._overlap(), *self._positivity(), *self._follow_up()]

    def check(self) -> None:
        self._check_rule()
        self._check(self._requirements)

    def require_n_overlap(self, estimator: str) -> None:
        """Ask for N's levels in both groups, as an estimator that reweights the advantaged must."""
        study, (zero, one) = self._study, self._groups
        message = (
            f"Overlap fails for {estimator}, which must reweight the advantaged group: "
            f"{study.group_phrase(1)} has <levels>, but {study.group_phrase(0)} has no such row. "
            "Merge that level with another, or choose other estimators."
        )
        target = one & study.population.reach
        added = list(self._each_level(self._discrete[N], target, zero, message, estimator))
        self._check(added)
        self._requirements += added

    def lost(self, weights: Array) -> dict[str, str]:
        """Say what a resample lacks, by what that is about."""
        study, found = self._study, {}
        for g, rows in enumerate(self._groups):
            if not weights[: study.rows] @ rows:
                return {"": f"an empty group ({study.group_label(g)})"}
        for has, needs, level, _, about in reversed(self._requirements):
            if not (weights[needs[:64]].any() or weights[needs].any()) and weights[has].any():
                found[about] = f"a lost level ({level})"
        return found

    def _check(self, requirements: list[Requirement]) -> None:
        weighted = self._study.weights > NO_WEIGHT
        broken = [r for r in requirements if weighted[r.has].any() and not weighted[r.needs].any()]
        if broken:
            alike = [r for r in broken if r.message == broken[0].message]
            levels = listing(f"{r.level} ({counted(r.has.size, 'row')})" for r in alike)
            raise AssumptionError(broken[0].message.replace("<levels>", levels, 1))

    def _alike_rows(self) -> Array:
        """Mark the rows whose levels of the allowables all occur in the disadvantaged group."""
        alike = np.ones(self._study.rows, dtype=bool)
        for role in A:
            for value in self._discrete[role].values():
                codes = value.values[: self._study.rows]
                alike &= np.isin(codes, np.unique(codes[self._groups[1]]))
        return alike

    def _each_level(
        self, values: dict[str, Vector], has: Array, needs: Array, message: str, about: str = ""
    ) -> Iterator[Requirement]:
        for name, value in values.items():
            holders, others = np.flatnonzero(has), np.flatnonzero(needs)
            held, met = value.values[holders], value.values[others]
            for code in np.unique(held):
                label = repr(value.label(code)) if value.labelled else value.label(code)
                level = f"`{name}` = {label}"
                yield Requirement(holders[held == code], others[met == code], level, message, about)

    def _overlap(self) -> Iterator[Requirement]:
        study, (zero, one) = self._study, self._groups
        advice = "Merge that level with another, or leave it out with subset="
        for g in (1, 0):
            message = (
                f"Overlap fails: the standard population has <levels>, but {study.group_phrase(g)} "
                f"has no such row to stand for them. {advice} or standard=."
            )
            yield from self._each_level(
                self._discrete[AY], study.in_standard, self._groups[g], message
            )
        target = one & study.population.reach
        lacks = f"{study.group_phrase(1)} has <levels>, but {study.group_phrase(0)} has no such row"
        message = f"Overlap fails: {lacks} to show how the intervention would treat them. {advice}."
        yield from self._each_level(self._discrete[AZ], target, zero, message)

    def _positivity(self) -> Iterator[Requirement]:
        study, (zero, one) = self._study, self._groups
        values = dict(self._discrete[Z])
        if len(values) > 1:
            first, cells = combinations([value.values for value in values.values()])
            if len(first) <= MAX_ENUMERATED:
                labels = [", ".join(v.label(v.values[i]) for v in values.values()) for i in first]
                values[", ".join(values)] = Vector(cells.astype(float), "factor", tuple(labels))
        among = "" if study.rule is None else " eligible"
        message = (
            f"Positivity fails: {study.group_phrase(0)} has <levels>, but {study.group_phrase(1)} "
            f"has no such{among} row, so its outcome under that level cannot be learned. Merge "
            "that level with another."
        )
        given = zero & study.eligible & self.shared
        yield from self._each_level(values, given, one & study.eligible, message)

    def _follow_up(self) -> Iterator[Requirement]:
        study = self._study
        everything = {k: v for values in self._discrete.values() for k, v in values.items()}
        for name, response in study.responses.items():
            for g in (g for g in (1, 0) if study.has_missing(name, g)):
                rows = self._groups[g] & study.population.reach
                message = (
                    f"Positivity fails for the missing outcomes: `{name}` is missing for everyone "
                    f"in {study.group_phrase(g)} with <levels>. Merge that level with another, "
                    "leave it out with subset=, or pass missing='drop'."
                )
                whole = {study.roles.group: study.frame.columns[study.roles.group]}
                seen = rows & ~np.isnan(response)
                yield from self._each_level(whole | everything, rows, seen, message, name)

    def _check_rule(self) -> None:
        study = self._study
        for name in study.roles.variables(Z):
            column = study.frame.columns[name]
            values = study.variables[name].values
            if (values == values[0]).all():
                raise AssumptionError(
                    f"The intervention `{name}` is {column.label(column.values[0])} in every "
                    "analysed row, so there is nothing to equalize. Check the column and subset=, "
                    "and whether a covariate is missing for all who have another value."
                )
            _, first, counts = np.unique(values[~study.eligible], True, return_counts=True)
            found = column.values[~study.eligible][first]
            if study.rule is not None and found.size > 1:
                pairs = zip(found[:9], counts, strict=False)
                shown = listing(f"{column.label(v)} in {counted(int(c), 'row')}" for v, c in pairs)
                raise AssumptionError(
                    f"`{name}` varies outside eligible ({study.rule.text}), where a rule should "
                    f"fix it: it is {shown}. Widen eligible, correct those rows, or leave "
                    "eligible out."
                )
        for g, rows in enumerate(self._groups):
            if study.rule is not None and not study.eligible[rows].any():
                raise AssumptionError(
                    f"Nobody in {study.group_phrase(g)} is eligible ({study.rule.text}). "
                    "Widen eligible, or leave it out."
                )


def _discrete(study: Study, role: str) -> Iterator[tuple[str, Vector]]:
    """Yield a role's factors and two-valued columns, with an external standard's rows last."""
    frame, external = study.frame, study.population.external
    atoms: list[Node] = [atom for atom in study.roles.atoms(role) if is_discrete(frame[atom])]
    for name in study.roles.variables(role):
        if is_discrete(frame.columns[name]) and not frame.columns[name].labelled:
            atoms.append(column_node(name, role))
    if role == AZ and study.formulas.indicator is not None:
        atoms.append(study.formulas.indicator)
    for atom in atoms:
        bare = atom.kind == "name"
        value = frame.columns[atom.value] if bare else frame[atom]
        if role == AY and external is not None:
            theirs = external.columns
            outside = theirs[atom.value] if bare else frame.on(atom, theirs, STANDARD_ADVICE)
            value = value.having(np.concatenate([value.values, outside.values]))
        yield atom.value if bare else atom.text, value

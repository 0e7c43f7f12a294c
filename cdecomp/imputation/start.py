"""Where a chain begins: first values for the gaps, and the weights."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..data.replicates import NO_WEIGHT
from ..errors import DataError
from ..formula.evaluate import Evaluator
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from ..outcomes.calls import arguments_of
from ..study.call import Call
from ..study.roles import Z
from .clusters import copied, is_shared

_TRIES, _FEW_GAPS = 1000, 0.03


class Start:
    """One comparison's analysed rows, with their `gaps` filled at random within each group.

    A variable that is `shared` by each cluster's rows is first copied where its cluster has it.
    One that is `gappy` has more than a few gaps. The `guards` of outcomes must stay defined.
    """

    def __init__(self, call: Call, rng: np.random.Generator) -> None:
        self.call, self.rng = call, rng
        rows, roles = np.flatnonzero(call.rows.kept), call.roles
        self.rows = rows
        self.group = 1 * (call.table[roles.group].values[rows] != call.advantaged.code)
        self.cluster = np.unique(call.psu[rows], return_inverse=True)[1]
        self.stratum = call.design.stratum[call.psu[rows]]
        self.columns = {k: call.table[k].take(rows) for k in roles.variables(*roles.terms)}
        self.guards = [
            each.guard
            for each in call.outcomes.values()
            if set(each.guard.variables) & set(call.incomplete)
        ]
        self.covariates = set(self.columns)
        others = {k for guard in self.guards for k in guard.variables} - self.covariates
        self.columns |= {name: call.table[name].take(rows) for name in others}
        # If known values break one, as factor(exclude=) lets them, then imputed ones may too.
        self.guards = [g for g in self.guards if not breaks(g, Evaluator(), self.columns).any()]
        self.gaps = {name: gaps[rows] for name, gaps in call.incomplete.items()}
        self.shared = {name for name in self.gaps if self._is_shared(name)}
        for name in self.shared:
            values, gaps = self.columns[name].values, self.gaps[name]
            values[gaps] = copied(values, self.cluster)[gaps]
            self.gaps[name] = gaps & np.isnan(values)
        self.known = {name: ~column.missing for name, column in self.columns.items()}
        self.gaps = {name: gaps for name, gaps in self.gaps.items() if gaps.any()}
        self.gappy = [name for name, gaps in self.gaps.items() if self.share(gaps) > _FEW_GAPS]
        for name in self.gaps:
            self._check(name)
        for name in self.gaps:
            self._fill(name)
        self._make_possible()

    def share(self, gaps: Array) -> float:
        """In the group where it is greater."""
        return float(np.max(np.bincount(self.group, gaps) / np.bincount(self.group)))

    def _is_shared(self, name: str) -> bool:
        return bool(self.call.design.cluster) and is_shared(self.columns[name].values, self.cluster)

    def _check(self, name: str) -> None:
        """Each kind of row that has gaps must have known values too."""
        call, everyone = self.call, np.ones(len(self.rows), dtype=bool)
        ruled, kinds = call.rule is not None and name in self.interventions, {}
        outside = self._rule == 0 if ruled else ~everyone
        for g, level in enumerate((call.advantaged, *call.disadvantaged)):
            who = f"everyone {'eligible ' * ruled}with {call.roles.group} = {level.value}"
            kinds[f"{who}, so it cannot be imputed within that group. Leave it out"] = (
                self.group == g
            ) & ~outside
        kinds["everyone who is not eligible. Fill in the value that the rule gives them"] = outside
        for words, rows in kinds.items():
            if (rows & self.gaps[name]).any() and not (rows & self.known[name]).any():
                raise DataError(f"`{name}` is missing for {words}.")

    def _fill(self, name: str) -> None:
        values, gaps, known = self.columns[name].values, self.gaps[name], self.known[name]
        for own in (self.group == 0, self.group == 1):
            values[own & gaps] = self.rng.choice(values[own & known], (own & gaps).sum())
        if name in self.shared:
            values[gaps] = copied(values, self.cluster)[gaps]

    @property
    def _rule(self) -> Array:
        """One for the eligible, and NaN while that is not known."""
        if self.call.rule is None:
            return np.ones(len(self.rows))
        return Evaluator().condition(self.call.rule, self.columns, len(self.rows))

    @property
    def eligible(self) -> Array:
        return self._rule == 1

    @property
    def treated(self) -> Array:
        """Who is known to have a Z that only the eligible can have."""
        found = np.zeros(len(self.rows), dtype=bool)
        for name, value in self.call.ruled_values.items():
            found |= (self.columns[name].values != value) & self.known[name]
        return found

    def _make_possible(self) -> None:
        """Draw again where a term is undefined, as log(a - b) can be, or the treated ineligible."""
        joint = [atom for atom in self.call.atoms if atom.variables[1:]]
        joint = [atom for atom in joint if set(atom.variables) & set(self.gaps)]
        movable = {k: gaps for k, gaps in self.gaps.items() if k not in self.shared}
        for tried in range(_TRIES):
            wrong = self.treated & ~self.eligible
            for value in (Evaluator()(atom, self.columns).values for atom in joint):
                wrong |= ~np.isfinite(value).reshape(len(wrong), -1).all(axis=1)
            for guard in self.guards:
                wrong |= breaks(guard, Evaluator(), self.columns)
            donors = np.flatnonzero(~wrong & self.eligible)
            if not donors.size or not any((wrong & gaps).any() for gaps in movable.values()):
                break
            picks = self.rng.choice(donors, len(wrong))
            for name, gaps in movable.items():
                values = self.columns[name].values
                rows = wrong & gaps & ~np.isnan(values[picks])
                values[rows] = values[picks[rows]]
                if tried > _TRIES / 2 and not self.is_factor(name):
                    # The most extreme row may need a value beyond any that is known.
                    beyond = np.nanstd(values) * (2 * tried / _TRIES - 1)
                    values[rows] += beyond * self.rng.normal(0, 3, rows.sum())
        for name, ruled in self.call.ruled_values.items():
            self.columns[name].values[self.gaps.get(name, False) & ~self.eligible] = ruled

    def is_factor(self, name: str) -> bool:
        return self.columns[name].labelled or any(
            atom.value in ("factor", "as.factor", "C") and atom.args[0].value == name
            for atom in self.call.atoms
            if atom.kind == "call"
        )

    def weights(self) -> Array:
        """The sampling weights, times the Bayesian bootstrap's. They sum to the people."""
        people, own = self.call.table.people[self.rows], self.sampling_weights()
        if self.call.design.cluster is None:
            own = own * self.rng.gamma(people)
        else:
            own = own * people * self.rng.exponential(size=self.cluster.max() + 1)[self.cluster]
        return own * (np.bincount(self.group, people) / np.bincount(self.group, own))[self.group]

    def sampling_weights(self) -> Array:
        """Each person's. A row that counts only in replicates is given the least of the others."""
        weights = self.call.weights[self.rows] / self.call.table.people[self.rows]
        return np.maximum(weights, weights[weights > NO_WEIGHT * weights.mean()].min())

    @cached_property
    def having(self) -> Array:
        """Who has each outcome or, if it reads an imputed column, each of its other columns."""
        call, found = self.call, []
        for outcome in call.outcomes.values():
            if set(outcome.variables).isdisjoint(call.incomplete):
                found.append(outcome.observations(call.responses)[0])
            else:
                names = set(outcome.variables) - self.covariates
                found += [call.table[name].values for name in names]
        return np.array([*{row.tobytes(): row for row in ~np.isnan(found)[:, self.rows]}.values()])

    @cached_property
    def followed(self) -> list[Array]:
        """Those who have them all, and, unless they are few, those who have only some."""
        every, some = np.array([self.having.all(axis=0), self.having.any(axis=0)])
        return [every, some & ~every][: 1 + (np.mean(some & ~every) > _FEW_GAPS)]

    @property
    def interventions(self) -> tuple[str, ...]:
        return self.call.roles.variables(Z)


def breaks(guard: Node, evaluator: Evaluator, columns: Mapping[str, Vector]) -> Array:
    """Where it is undefined, though none of its columns is missing and it chose no NA."""
    absent = np.any([columns[name].missing for name in guard.variables], axis=0)
    meant = absent | _chooses_na(guard, evaluator, columns)
    return ~np.isfinite(evaluator(guard, columns).values) & ~meant


def _chooses_na(node: Node, evaluator: Evaluator, columns: Mapping[str, Vector]) -> Array:
    found = np.asarray((node.kind, node.value) == ("constant", "NA"))
    if node.kind == "call" and node.value in ("ifelse", "if_else", "np.where"):
        parts = [part for part in arguments_of(node, ["test", "yes", "no"], 3) if part]
        test, yes, no = (_chooses_na(part, evaluator, columns) for part in parts)
        return test | np.where(evaluator(parts[0], columns).values != 0, yes, no)
    if "%in%" in node.labels:
        return found
    for part in node.args:
        found = found | _chooses_na(part, evaluator, columns)
    return found

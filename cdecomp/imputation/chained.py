"""Chained equations, run within each group."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np

from ..data.replicates import NO_WEIGHT
from ..errors import CdecompError, DataError, LimitError
from ..formula.evaluate import Evaluator
from ..formula.limits import MAX_COLUMNS
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from ..study.call import Call
from ..study.forms import scale_of
from ..study.roles import Z
from .draws import categories, matched

SWEEPS = 8


def impute(call: Call, seed: int, number: int) -> dict[str, Vector]:
    """Complete the columns that need it, on the analysed rows. Each number has its own stream."""
    table, rng = call.table, np.random.default_rng([seed, 2, number])
    completed = {name: table[name].values.copy() for name in call.incomplete}
    for level in (call.advantaged, *call.disadvantaged) if completed else ():
        rows = call.rows_of(level)
        chain = _Chain(call, rows, f"{call.roles.group} = {level.value}", rng)
        chain.run()
        for name, values in completed.items():
            values[rows] = chain.columns[name].values
    return {name: table[name].having(values) for name, values in completed.items()}


class _Chain:
    """One group's variables. Missing outcomes are drawn too, only so that they can predict."""

    def __init__(self, call: Call, rows: Array, label: str, rng: np.random.Generator) -> None:
        self.call, self.rng, roles = call, rng, call.roles
        names = roles.variables(*roles.terms)
        self.columns = {name: call.table[name].take(rows) for name in names}
        outcomes = {f"outcome {j}": Vector(v[rows]) for j, v in enumerate(_predictors(call))}
        drawn = [*call.incomplete, *(k for k, v in outcomes.items() if not v.missing.all())]
        self.columns |= {name: outcomes[name] for name in drawn if name in outcomes}
        self.gaps = {k: self.columns[k].missing for k in drawn if self.columns[k].missing.any()}
        for name, gaps in self.gaps.items():
            if gaps.all():
                raise DataError(
                    f"`{name}` is missing for everyone with {label}, so it cannot be imputed "
                    "within that group. Leave it out."
                )
            values = self.columns[name].values
            values[gaps] = rng.choice(values[~gaps], gaps.sum())
        self.discrete = {name: self._is_discrete(name) for name in self.columns}
        self._value = partial(Evaluator(), columns=self.columns)
        self.scales = {k: scale_of([k], call.atoms, self._value) for k in self.columns}
        self.blocks = {name: self._block(name) for name in self.columns}
        self.fixed = np.vstack([np.ones(len(rows)), *self._curves(), *self._weights(rows)])
        design, psu = call.design, call.psu[rows]
        self.places = [] if design.cluster is None else [psu]
        self.places += [] if design.strata is None else [design.stratum[psu]]
        self.surroundings = {name: self._surroundings(name) for name in self.gaps}

    def run(self) -> None:
        if not set(self.gaps) & set(self.call.incomplete):
            return
        for _ in range(SWEEPS if len(self.gaps) > 1 else 1):
            for name in sorted(self.gaps, key=lambda name: self.gaps[name].sum()):
                self._draw(name)
            self._keep_rule()

    def _draw(self, name: str) -> None:
        values, wanted, eligible = self.columns[name].values, self.gaps[name], self._eligible()
        known = ~wanted
        if name in self.call.roles.variables(Z) and (known & eligible).any():
            known, wanted = known & eligible, wanted & eligible
        others = (block for other, block in self.blocks.items() if other != name)
        x = np.vstack([self.fixed, *self.surroundings[name], *others])
        if self.call.rule is not None and name not in self.call.rule.variables:
            x = np.vstack([x, eligible])
        if len(x) * len(self.blocks[name]) > MAX_COLUMNS:
            raise LimitError(
                f"The model that imputes `{name}` would have {len(x) * len(self.blocks[name]):,} "
                f"coefficients, and the limit is {MAX_COLUMNS:,}. Merge its levels."
            )
        if self.discrete[name]:
            donors = categories(x[:, known], values[known], x[:, wanted], self.rng)
        else:
            donors = matched(x[:, known], self.blocks[name][0, known], x[:, wanted], self.rng)
        values[wanted] = values[known][donors]
        self.blocks[name] = self._block(name)

    def _eligible(self) -> Array:
        rule, rows = self.call.rule, self.fixed.shape[1]
        if rule is None:
            return np.ones(rows, dtype=bool)
        return Evaluator().condition(rule, self.columns, rows) == 1

    def _keep_rule(self) -> None:
        """Whoever was treated must be eligible, and whoever is not eligible gets the rule's Z."""
        rule = self.call.rule
        if rule is None or not (fixed := self.call.ruled_values):
            return
        treated = np.zeros(self.fixed.shape[1], dtype=bool)
        for name, value in fixed.items():
            treated |= (self.columns[name].values != value) & ~self.gaps.get(name, np.False_)
        movable = [name for name in rule.variables if name in self.gaps]
        for _ in range(100 if movable else 0):
            eligible = self._eligible()
            wrong, donors = treated & ~eligible, np.flatnonzero(treated & eligible)
            if not wrong.any() or not donors.size:
                break
            picks = self.rng.choice(donors, len(wrong))
            for name in movable:
                values, rows = self.columns[name].values, wrong & self.gaps[name]
                values[rows] = values[picks[rows]]
        for name in set(fixed) & set(self.gaps):
            self.columns[name].values[self.gaps[name] & ~self._eligible()] = fixed[name]
        self.blocks |= {name: self._block(name) for name in (*movable, *fixed)}

    def _is_discrete(self, name: str) -> bool:
        column = self.columns[name]
        declared = any(
            atom.value in ("factor", "as.factor", "C") and atom.args[0].value == name
            for atom in self.call.atoms
            if atom.kind == "call"
        )
        return column.labelled or declared or len(column.distinct()) <= 2

    def _block(self, name: str) -> Array:
        """A variable as predictors. Where NA is a value of its own, it gets an indicator."""
        column = self.columns[name]
        gaps = [column.missing] if column.missing.any() else []
        if self.discrete[name]:
            levels = column.distinct()
            marks = column.values == levels[min(1, len(levels) - 1) :, None]
            return np.vstack([marks, *gaps]).astype(float)
        scale = self.scales[name]
        values = (column if scale is None else self._value(scale.node)).values
        return np.vstack([np.nan_to_num(values, posinf=0, neginf=0), *gaps])

    def _curves(self) -> list[Array]:
        """The formulas' splines and powers of the variables that are complete."""
        found = []
        for atom in self.call.atoms:
            if atom.kind != "name" and not set(atom.variables) & set(self.call.incomplete):
                value = _quietly(atom, self.columns)
                if value and value.per_row and not value.labelled and not value.missing.any():
                    found.append(np.nan_to_num(np.atleast_2d(value.values.T), posinf=0, neginf=0))
        return found

    def _weights(self, rows: Array) -> list[Array]:
        weights = self.call.weights[rows]
        weights = np.maximum(weights, weights[weights > NO_WEIGHT * weights.mean()].min())
        return [np.log(weights)] if np.ptp(weights) else []

    def _surroundings(self, name: str) -> list[Array]:
        """The mean of a variable's other known values in each row's cluster, and in its stratum."""
        known = ~self.gaps[name]
        return [
            _others_mean(values, known, place)
            for values in self.blocks[name]
            for place in self.places
        ]


def _predictors(call: Call) -> list[Array]:
    found: dict[tuple[int, Hashable], Array] = {}
    for outcome in call.outcomes.values():
        found |= outcome.predictors(call.responses)
    ranked = (found[key] for key in sorted(found, key=lambda key: key[0]))
    return list({values.tobytes(): values for values in ranked}.values())


def _quietly(atom: Node, columns: dict[str, Vector]) -> Vector | None:
    """A term may be impossible within one group, as a spline is of what is constant there."""
    try:
        return Evaluator()(atom, columns)
    except CdecompError:
        return None


def _others_mean(values: Array, known: Array, place: Array) -> Array:
    """One more row, at the overall mean, stands in where there are no others."""
    own = np.where(known, values - values[known].mean(), 0)
    return (np.bincount(place, own)[place] - own) / (np.bincount(place, known)[place] - known + 1)

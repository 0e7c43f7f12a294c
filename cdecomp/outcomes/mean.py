"""Each outcome's numbers, on every row of the table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.source import SourceTable, check_finite
from ..errors import CdecompError, DataError, counted, listing
from ..formula.evaluate import Evaluator, check_defined, missing_on_purpose
from ..formula.nodes import Node
from ..formula.values import Array, Vector
from ..study.families import Outcome, read_outcome
from .reading import Quantile, Survival, Wanted
from .survival import FollowUp, read_survival


class Responses:
    """`values` are what the estimators average. A rate's are events over time."""

    def __init__(
        self,
        table: SourceTable,
        wanted: Sequence[Wanted],
        kept: Array,
        families: Mapping[str, str],
        exposure: str | None,
    ) -> None:
        self._table, self._kept = table, kept
        self.outcomes: dict[str, Outcome] = {}
        self.values: dict[str, Array] = {}
        self.follow_up: dict[Any, FollowUp] = {}
        self.exposure = None if exposure is None else self._exposure(exposure)
        for each in wanted:
            family = families.get(each.name)
            if isinstance(each.measure, Survival):
                found = self._survival(each, each.measure, family, wanted)
            else:
                found = self._plain(each, family)
            self.outcomes[each.name] = replace(found[0], source=each.source, measure=each.measure)
            self.values[each.name] = found[1]

    def _plain(self, wanted: Wanted, family: str | None) -> tuple[Outcome, Array]:
        name, column, notices = wanted.name, self._evaluate(wanted.nodes[0]), self._table.notices
        if isinstance(wanted.measure, Quantile):
            _, values = read_outcome(name, column, self._kept, "gaussian", notices)
            if len(column.take(self._kept).distinct()) < 3:
                raise DataError(
                    f"{name} needs a measurement, but `{wanted.measure.of}` has only two values. "
                    "Analyse its proportion."
                )
            return Outcome(name, family or "binomial", False, None), values
        if self.exposure is None:
            return read_outcome(name, column, self._kept, family, notices)
        if family == "binomial":
            raise CdecompError("With exposure the outcome is a rate. Leave family out.")
        outcome, values = read_outcome(name, column, self._kept, family or "poisson", notices)
        return replace(outcome, binary=False), values / self.exposure

    def _survival(
        self, own: Wanted, measure: Survival, family: str | None, wanted: Sequence[Wanted]
    ) -> tuple[Outcome, Array]:
        others = (each.measure for each in wanted if isinstance(each.measure, Survival))
        limit = max(other.horizon for other in others if other.clock == measure.clock)
        time, *status = map(self._evaluate, own.nodes)
        time = time.having(np.where(self._kept, time.values, np.nan))
        check_finite(measure.time.text, time.values)
        follow_up, values = read_survival(measure, time, status[0] if status else None, limit)
        self.follow_up[measure.clock] = follow_up
        risk = measure.kind == "risk"
        if not risk and family not in (None, "gaussian"):
            raise CdecompError(f"{own.name} takes the gaussian family, not {family!r}.")
        return Outcome(own.name, family or ("binomial" if risk else "gaussian"), risk, None), values

    def _evaluate(self, node: Node) -> Vector:
        """An expression is computed on the analysed rows, and is missing elsewhere."""
        if node.kind == "name":
            return self._table[node.value]
        rows = np.flatnonzero(self._kept)
        columns = {name: self._table[name].take(rows) for name in node.variables}
        value = Evaluator()(node, columns)
        if not value.per_row or value.values.ndim > 1:
            raise node.error("an outcome needs one value for each row.")
        known = np.flatnonzero(~missing_on_purpose(node, value, columns))
        check_defined(node, value.take(known), {k: v.take(known) for k, v in columns.items()})
        values = np.full(self._table.rows, np.nan)
        values[rows] = value.values
        return value.having(values)

    def _exposure(self, name: str) -> Array:
        column = self._table[name].trusted()
        time = column.values[self._kept]
        if column.kind != "number":
            raise DataError(f"exposure: column `{name}` must hold amounts of time, as numbers.")
        check_finite(name, time)
        if (bad := time[time <= 0]).size:
            raise DataError(
                f"exposure: column `{name}` is not positive in {counted(bad.size, 'row')} "
                f"({listing((f'{v:g}' for v in np.unique(bad)[:5]), 4)}). Correct them, or leave "
                f"them out with subset='{name} > 0'."
            )
        return np.where(self._kept, column.values, 1)

    def predictors(self) -> list[Array]:
        """The outcomes, as an imputation model should see them.

        For survival that is the event and the cumulative hazard, as White and Royston advise.
        """
        found = [v for k, v in self.values.items() if not self.outcomes[k].survival]
        last = {o.source: self.values[k] for k, o in self.outcomes.items() if o.survival}
        for time, ended, _ in self.follow_up.values():
            order = np.argsort(np.where(np.isnan(time), -1, time), kind="stable")
            hazard = np.empty(len(time))
            hazard[order] = np.cumsum(
                (ended & ~np.isnan(time))[order] / np.arange(len(time), 0, -1)
            )
            found += [np.where(np.isnan(time), np.nan, each) for each in (ended, hazard)]
        found += [*last.values(), *([] if self.exposure is None else [np.log(self.exposure)])]
        return list({each.tobytes(): each for each in found}.values())

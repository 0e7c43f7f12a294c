"""What a Result keeps of a finished analysis."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..data.rows import Account
from ..diagnostics.findings import ALARMS, Finding, Findings
from ..diagnostics.usage import Usage
from ..engine.fits import FitKey
from ..engine.health import FitRecord
from ..engine.plan import Plan, Run, Targets, evaluate, start_run
from ..errors import CdecompError
from ..estimators.catalog import Estimator
from ..estimators.recipes import means_of
from ..fitting.arrays import kish
from ..inference.estimates import MEANS, Estimates
from ..inference.options import Options
from ..inference.proportions import bounded
from ..inference.resampling import Task
from ..learners.chain import Trained
from ..outcomes.mean import Outcome
from ..progress import progress_bar, silent
from ..study.study import Study
from ..study.subgroups import Subgroup
from .estimate import Estimate


@dataclass(frozen=True, eq=False)
class Comparison:
    """One disadvantaged group against the advantaged one, and the record of its fits."""

    plan: Plan
    records: dict[FitKey, FitRecord]
    trained: dict[FitKey, Trained]

    @property
    def study(self) -> Study:
        return self.plan.study

    @property
    def group(self) -> Any:
        return self.study.levels[1].value

    @contextlib.contextmanager
    def reopened(
        self, cells: Sequence[Cell], traced: bool, progress: bool | None = False
    ) -> Iterator[Run]:
        """Restore these cells' fits. A Result keeps no matrices, so that it stays small."""
        run = start_run(self.plan, traced)
        try:
            with progress_bar("Fitting", None, progress, "models") as self.plan.progress:
                evaluate(run, partial(means_of, [cell.pair for cell in cells]))
                yield run
        finally:
            self.plan.progress = silent
            self.plan.release()


@dataclass(frozen=True, eq=False)
class Cell:
    """The means for one outcome, group and estimator, and what is wrong with them or their fits."""

    outcome: Outcome
    comparison: Comparison
    estimator: Estimator
    estimates: Estimates
    usage: Usage
    findings: Findings

    @property
    def alarms(self) -> list[Finding]:
        return [each for each in self.findings if each.kind in ALARMS]

    def note(self, found: Iterable[Finding]) -> None:
        group = self.comparison.study.group_label(1)
        self.findings.extend(each._replace(group=group) for each in found)

    def __getitem__(self, quantity: str) -> Estimate:
        estimates, study = self.estimates, self.comparison.study
        if quantity not in estimates.quantities:
            raise CdecompError(
                f"{quantity} needs an intervention on both groups. Pass assign_to='both'."
            )
        contrast = estimates.quantities[quantity]
        outcome = study.outcomes[self.outcome.name]
        if not (outcome.proportion and quantity in MEANS):
            value, error, low, high = estimates.interval(contrast)
            if quantity in MEANS and estimates.symmetric and low < high:
                people = study.counted * (study.group == MEANS[quantity])
                low, high = outcome.limits(study.responses[outcome.name], people, value, low, high)
            return Estimate(value, error, low, high)
        if study.design.cluster is None:
            # The logit scale already allows for rare events, so fewer df would do so twice.
            estimates = estimates.with_design_df()
        value, error, low, high = estimates.plain_interval(contrast)
        if np.isnan(low):
            return Estimate(value, error, low, high)
        seen = (study.group == MEANS[quantity]) & outcome.known(study.responses)
        rows = study.people[seen].mean() * kish(study.weights[: study.rows][seen])
        low, high = bounded(value, low, high, rows, (1 - estimates.level) / 2, estimates.symmetric)
        if "counterfactual" in quantity or error > 1e-8:
            # Weights or censoring can leave fewer events in effect than the logit supposes.
            low, high = np.clip(estimates.widened(contrast, error, low, high), 0, 1).tolist()
        return Estimate(value, error, low, high)

    @property
    def failed(self) -> bool:
        return any(each.kind == "failure" for each in self.findings)

    @property
    def doubtful(self) -> bool:
        return bool(self.alarms) and not self.failed

    @property
    def pair(self) -> tuple[str, Estimator]:
        return self.outcome.name, self.estimator

    def task(self, targets: Targets) -> Task:
        return Task(self.comparison.plan, targets, (self.outcome.name, self.estimator.label))

    @property
    def records(self) -> list[FitRecord]:
        return [self.comparison.records[key] for key in self.usage.fits]

    @property
    def key(self) -> tuple[Any, ...]:
        return (self.outcome.name, self.comparison.group, *self.estimator)


@dataclass(frozen=True, eq=False)
class Analysis:
    """Some cells, with what is common to all of them.

    If they were pooled, `tables` holds the analysis of each completed table, and the cells have the
    first one's plans. With `by` it is that of one `subgroup`, whose cells are all empty if there
    is a reason for its `failure`.
    """

    cells: tuple[Cell, ...]
    account: Account
    options: Options
    tables: tuple[Analysis, ...] = ()
    subgroup: Subgroup | None = None
    failure: str = ""

    def narrowed(self, cells: Sequence[Cell]) -> Analysis:
        keys = {cell.key for cell in cells}
        own = tuple(cell for cell in self.cells if cell.key in keys)
        return replace(self, cells=own, tables=tuple(each.narrowed(cells) for each in self.tables))

    @property
    def comparisons(self) -> list[Comparison]:
        return list(dict.fromkeys(cell.comparison for cell in self.cells))

    @property
    def outcomes(self) -> list[Outcome]:
        return list(dict.fromkeys(cell.outcome for cell in self.cells))

    @property
    def curves(self) -> list[list[Outcome]]:
        """The outcomes, with the times of one measure together."""
        found: dict[Hashable, list[Outcome]] = {}
        for each in self.outcomes:
            found.setdefault(each.mark.curve if each.mark else each.name, []).append(each)
        return list(found.values())

    def series_of(self, outcome: Outcome) -> list[Outcome]:
        """All the times of a long curve, which is reported as one. Otherwise the outcome alone."""
        series = [other for other in self.outcomes if other.source == outcome.source]
        return series if outcome.mark and len(series) > 3 else [outcome]

    @property
    def headline_outcomes(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if self.series_of(outcome)[-1] == outcome]

    @property
    def estimators(self) -> list[Estimator]:
        return list(dict.fromkeys(cell.estimator for cell in self.cells))

    @property
    def study(self) -> Study:
        """Any one study, for what all of them share."""
        return self.cells[0].comparison.study

    def within(self, comparison: Comparison, outcome: Outcome | None = None) -> list[Cell]:
        return [
            c for c in self.cells if c.comparison is comparison and outcome in (None, c.outcome)
        ]

    def working(self, comparison: Comparison) -> list[Cell]:
        return [cell for cell in self.within(comparison) if not cell.failed]

    def usage(self, comparison: Comparison) -> Usage:
        return Usage.union(cell.usage for cell in self.within(comparison))

    def records(self, comparison: Comparison) -> list[FitRecord]:
        return [comparison.records[key] for key in self.usage(comparison).fits]

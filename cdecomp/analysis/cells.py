"""What a Result keeps of a finished analysis."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..diagnostics.usage import Usage
from ..engine.fits import FitKey
from ..engine.health import FitRecord
from ..engine.plan import Plan, Run, Targets, evaluate, start_run
from ..errors import CdecompError, counted, listing
from ..estimators.catalog import Estimator
from ..estimators.recipes import means_of
from ..inference.estimates import GAPS, MEANS, Estimates
from ..inference.options import Options
from ..inference.proportions import bounded
from ..inference.resampling import Task, scheme
from ..inference.small_sample import kish
from ..learners.chain import Trained
from ..outcomes.mean import Outcome
from ..progress import progress_bar, silent
from ..study.call import Account
from ..study.study import Study
from .alarms import Alarm, Cause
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
                evaluate(run, partial(means_of, [cell.pair for cell in cells if not cell.failed]))
                yield run
        finally:
            self.plan.progress = silent
            self.plan.release()


@dataclass(frozen=True, eq=False)
class Cell:
    """The means for one outcome, group and estimator.

    A pooled cell has a member for each imputation, and the first one's comparison and usage.
    `failures` tells of replicates that were left out.
    """

    outcome: Outcome
    comparison: Comparison
    estimator: Estimator
    estimates: Estimates
    usage: Usage
    alarms: tuple[Alarm, ...] = ()
    members: tuple[Cell, ...] = ()
    failures: str = ""

    def __getitem__(self, quantity: str) -> Estimate:
        estimates, study = self.estimates, self.comparison.study
        if quantity not in estimates.quantities:
            raise CdecompError(
                f"{quantity} needs an intervention on both groups. Pass assign_to='both'."
            )
        contrast = estimates.quantities[quantity]
        if not (study.outcomes[self.outcome.name].proportion and quantity in MEANS):
            return Estimate(*estimates.interval(contrast))
        if study.design.cluster is None:
            # The logit scale already allows for rare events, so fewer df would do so twice.
            estimates = estimates.with_design_df()
        value, error, low, high = estimates.plain_interval(contrast)
        if np.isnan(low):
            return Estimate(value, error, low, high)
        seen = (study.group == MEANS[quantity]) & ~np.isnan(study.responses[self.outcome.name])
        rows = study.people[seen].mean() * kish(study.weights[: study.rows][seen])
        low, high = bounded(value, low, high, rows, (1 - estimates.level) / 2, estimates.symmetric)
        if "counterfactual" in quantity:
            # It can rest on a part of the group, whose events are fewer than the logit supposes.
            low, high = np.clip(estimates.widened(contrast, error, low, high), 0, 1).tolist()
        return Estimate(value, error, low, high)

    @property
    def imputations(self) -> tuple[Cell, ...]:
        return self.members or (self,)

    @property
    def failed(self) -> bool:
        return any(alarm.cause == Cause.FAILURE for alarm in self.alarms)

    @property
    def doubtful(self) -> bool:
        return bool(self.alarms) and not self.failed

    @property
    def corrected(self) -> bool:
        return self.estimates.corrected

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
    """Some cells, with what is common to all of them."""

    cells: tuple[Cell, ...]
    account: Account
    options: Options

    @property
    def comparisons(self) -> list[Comparison]:
        return list(dict.fromkeys(cell.comparison for cell in self.cells))

    @property
    def outcomes(self) -> list[Outcome]:
        return list(dict.fromkeys(cell.outcome for cell in self.cells))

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

    @property
    def pooled(self) -> bool:
        return bool(self.cells[0].members)

    @property
    def imputations(self) -> list[Analysis]:
        """The analysis of each completed table, or this one alone."""
        cells = zip(
            *([_like(cell, each) for each in cell.imputations] for cell in self.cells), strict=True
        )
        return [replace(self, cells=each) for each in cells]

    def within(self, comparison: Comparison, outcome: Outcome | None = None) -> list[Cell]:
        return [
            c for c in self.cells if c.comparison is comparison and outcome in (None, c.outcome)
        ]

    def usage(self, comparison: Comparison) -> Usage:
        return Usage.union(cell.usage for cell in self.within(comparison))

    def records(self, comparison: Comparison) -> list[FitRecord]:
        return [comparison.records[key] for key in self.usage(comparison).fits]

    def unstable_percentages(self) -> str:
        names = dict.fromkeys(c.outcome.name for c in self.cells if c["observed"].includes_zero)
        if not names:
            return ""
        return (
            f"The interval of the observed disparity in {listing(names)} includes zero, so "
            "percent_reduction is unstable and its interval is unbounded. Report the reduction."
        )

    def interval_phrase(self, name: Callable[[Any], str] = str) -> str:
        """Describe the intervals, as a phrase that starts in lower case."""
        options, design = self.options, self.study.design
        if options.method == "none":
            return "no intervals were computed"
        level = f"{100 * options.level:g}%"
        cells = [cell for cell in self.cells if not cell.failed] or self.cells
        drawn = (cell.imputations[0].estimates.replicates for cell in cells)
        kept = [int(np.isfinite(each[:, 0]).sum()) for each in drawn if each is not None] or [0]
        done = counted(max(kept), "replicate")
        done = done if min(kept) == max(kept) else f"{min(kept):,} to {done}"
        if design.replication is not None:
            how = f"intervals from {done} of {design.replication.type} weights"
        elif options.method == "bootstrap":
            how = f"intervals from {done} of the {scheme(design)}"
            how = how if self.pooled else f"percentile {how}"
        elif cells[0].comparison.trained:
            how = "intervals from the efficient influence function"
        else:
            how = "sandwich intervals that account for every fitted model"
        if self.pooled:
            how += f", pooled over {len(cells[0].members)} imputations by Rubin's rules"
        if any(cell.estimates.symmetric for cell in cells):
            how += _degrees_phrase(cells)
        checked = [cells[0].estimates.quantities[q] for q in (*GAPS, "mean_counterfactual")]
        if any(cell.estimates.widens(contrast) for cell in cells for contrast in checked):
            how += ", widened where events are few"
        parts = {
            "weighted": design.weights,
            "clustered": design.cluster,
            "stratified": design.strata,
            "corrected for a finite population": design.fpc,
        }
        return f"{level} {how}" + "".join(
            f", {k} by {name(v)}" for k, v in parts.items() if v is not None
        )


def _like(pooled: Cell, member: Cell) -> Cell:
    """An estimator that fails on one imputation is left out of all."""
    return replace(member, usage=Usage(), alarms=pooled.alarms) if pooled.failed else member


def _degrees_phrase(cells: Sequence[Cell]) -> str:
    contrasts = [cells[0].estimates.quantities[name] for name in GAPS]
    degrees = [
        cell.estimates.degrees(each) for cell in cells if not cell.failed for each in contrasts
    ]
    if not degrees:
        return ""
    ends = dict.fromkeys(f"{df:,.0f}" for df in (min(degrees), max(degrees)))
    phrase, corrected = f" (t with {' to '.join(ends)} df)", [cell.corrected for cell in cells]
    if not any(corrected):
        return phrase
    clusters = "" if cells[0].comparison.study.design.cluster is None else " and few clusters"
    what = "a small sample" if cells[0].comparison.trained else f"leverage{clusters}"
    return f"{phrase}, corrected for {what}{'' if all(corrected) else ' where needed'}"

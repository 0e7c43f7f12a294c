"""What a Result keeps of a finished analysis."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..diagnostics.usage import Usage
from ..errors import counted, listing
from ..estimators.catalog import Estimator
from ..estimators.fits import FitKey, fits_of
from ..estimators.health import FitRecord, model_problems, record
from ..estimators.plan import Plan, Run
from ..estimators.recipes import all_means
from ..inference.bootstrap import scheme
from ..inference.estimates import QUANTITIES, Estimates, infer
from ..inference.options import Options
from ..inference.sandwich import evaluate, start_run
from ..study.formulas import argument_for
from ..study.outcomes import Outcome
from ..study.prepare import Account
from ..study.study import Study
from .numbers import Estimate


@dataclass(frozen=True, eq=False)
class Comparison:
    """One disadvantaged group against the advantaged one, and the record of its fits."""

    plan: Plan
    records: dict[FitKey, FitRecord]

    @property
    def study(self) -> Study:
        return self.plan.study

    @property
    def group(self) -> Any:
        return self.study.levels[1].value

    @contextlib.contextmanager
    def reopened(self, traced: bool) -> Iterator[Run]:
        """Fit everything again. A Result keeps no matrices, so that it stays small."""
        run = start_run(self.plan, traced)
        try:
            evaluate(run, all_means)
            yield run
        finally:
            self.plan.release()


@dataclass(frozen=True, eq=False)
class Cell:
    """The three means for one outcome, group and estimator."""

    outcome: Outcome
    comparison: Comparison
    estimator: Estimator
    estimates: Estimates
    usage: Usage

    def __getitem__(self, quantity: str) -> Estimate:
        return Estimate(*self.estimates.interval(QUANTITIES[quantity]))

    @property
    def key(self) -> tuple[Any, ...]:
        return (self.outcome.name, self.comparison.group, *self.estimator)


@dataclass(frozen=True, eq=False)
class Analysis:
    """Some cells, with what is common to all of them."""

    cells: tuple[Cell, ...]
    account: Account
    options: Options
    failures: str

    @property
    def comparisons(self) -> list[Comparison]:
        return list(dict.fromkeys(cell.comparison for cell in self.cells))

    @property
    def outcomes(self) -> list[Outcome]:
        return list(dict.fromkeys(cell.outcome for cell in self.cells))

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

    def usage(self, comparison: Comparison) -> Usage:
        return Usage.union(cell.usage for cell in self.within(comparison))

    def records(self, comparison: Comparison) -> list[FitRecord]:
        return [comparison.records[key] for key in self.usage(comparison).fits]

    def about(self, comparison: Comparison, sentences: Sequence[str]) -> list[str]:
        """Say which group the sentences concern, where there are several."""
        prefix = f"For {comparison.study.group_label(1)}: " * (len(self.comparisons) > 1)
        return [prefix + sentence for sentence in sentences]

    def model_problems(self) -> list[str]:
        return [s for c in self.comparisons for s in self.about(c, model_problems(self.records(c)))]

    def unused_formulas(self) -> str:
        used = {key.formula for cell in self.cells for key in cell.usage.fits}
        unused = [name for name in self.study.formulas.written if name not in used]
        if not unused:
            return ""
        note = " Only diagnostics() uses lambda_z." * ("lambda_z" in unused)
        return (
            f"{listing(map(argument_for, unused), 20)}: not used by the chosen estimators on these "
            f"data, so the estimates ignore it.{note} Remove it, or change strategy or variant."
        )

    def unstable_percentages(self) -> str:
        names = dict.fromkeys(c.outcome.name for c in self.cells if c["observed"].includes_zero)
        if not names:
            return ""
        return (
            f"The interval of the observed disparity in {listing(names)} includes zero, so "
            "percent_reduction is unstable and its interval unreliable. Report the reduction."
        )

    def interval_phrase(self) -> str:
        """Describe the intervals, as a phrase that starts in lower case."""
        options, design = self.options, self.study.design
        if options.method == "none":
            return "no intervals were computed"
        level = f"{100 * options.level:g}%"
        if options.method == "bootstrap":
            replicates = self.cells[0].estimates.replicates
            assert replicates is not None
            done = int(np.isfinite(replicates[:, 0]).sum())
            how = f"percentile intervals from {counted(done, 'replicate')} of the {scheme(design)}"
        else:
            df = listing(dict.fromkeys(f"{cell.estimates.df:,}" for cell in self.cells))
            how = f"sandwich intervals that account for every fitted model (t with {df} df)"
            how += ", corrected for leverage" * self.cells[0].comparison.plan.control.small_sample
        parts = {
            "weighted": design.weights,
            "clustered": design.cluster,
            "stratified": design.strata,
        }
        return f"{level} {how}" + "".join(
            f", {k} by {v}" for k, v in parts.items() if v is not None
        )


def analyse(plans: Sequence[Plan], account: Account, options: Options) -> Analysis:
    """Fit the plans and make their intervals."""
    runs = [start_run(plan, traced=options.method == "sandwich") for plan in plans]
    estimates, failures = infer(runs, all_means, 3, options)
    cells = []
    for run, found in zip(runs, estimates, strict=True):
        comparison = Comparison(run.plan, {key: record(fit) for key, fit in fits_of(run).items()})
        pairs = [(o, e) for o in run.study.outcomes.values() for e in run.plan.estimators]
        cells += [
            Cell(outcome, comparison, estimator, means, Usage.of(run, outcome.name, estimator))
            for (outcome, estimator), means in zip(pairs, found, strict=True)
        ]
        run.plan.release()
    order = list(plans[0].study.outcomes)
    cells.sort(key=lambda cell: order.index(cell.outcome.name))
    return Analysis(tuple(cells), account, options, failures)

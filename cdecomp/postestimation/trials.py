"""Run an analysis again with other arguments, and measure how far its estimates move."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.cells import Cell
from ..analysis.weight_alarms import weight_alarms
from ..diagnostics.check import Check, critical_value
from ..diagnostics.findings import Finding
from ..diagnostics.fits import fit_findings
from ..diagnostics.outcomes import LARGEST_MOVE
from ..diagnostics.suite import all_checks
from ..engine.fits import fits_of
from ..engine.health import record
from ..engine.plan import Plan, Run, evaluate, start_run, step_of
from ..errors import CdecompError
from ..estimators.catalog import Estimator
from ..estimators.recipes import means, means_of
from ..fitting.gradients import Traced
from ..formula.values import Array
from ..inference.estimates import GAPS, MEANS
from ..inference.linearized import point_estimates
from ..inference.sandwich import covariance, influence
from ..study.revising import Arguments, revised
from ..study.study import Study

MOVES = ("disparity_move", "reduction_move", "mean_move")


class Trial(NamedTuple):
    """The analysis under some `arguments`: each cell's means, and what is found of it."""

    arguments: Arguments
    study: Study
    values: Sequence[Array]
    found: Sequence[Finding]


def symptoms(
    run: Run, pairs: Sequence[tuple[str, Estimator]], checks: Sequence[Check]
) -> list[Finding]:
    fits = {k: v for pair in pairs for k, v in fits_of(run, step_of(means, *pair)).items()}
    found = [each for check in checks for each in check.problems]
    for pair in pairs:
        found += (k for k in weight_alarms(run, step_of(means, *pair)) if k.kind == "weight")
    return found + list(fit_findings([record(key, fit) for key, fit in fits.items()]))


class Trials:
    """For one comparison's `cells`, which an open run has evaluated."""

    def __init__(self, run: Run, cells: Sequence[Cell]) -> None:
        self._plan, self._cells = run.plan, cells
        self._errors = [_standard_errors(run, cell) for cell in cells]
        self._spreads = [np.nanstd(run.study.responses[cell.outcome.name]) for cell in cells]

    def plan(self, study: Study) -> Plan:
        return Plan(study, self._plan.control, self._plan.seed, self._plan)

    def run(self, last: Trial, changes: Arguments, checked: bool) -> Trial | None:
        """None if it cannot run. Unless it is `checked`, only its estimates are made."""
        pairs = self._pairs(arguments := last.arguments | changes)
        try:
            run = start_run(self.plan(revised(last.study, changes)), checked)
            values = evaluate(run, partial(means_of, pairs))
            checks = [own for _, own in all_checks(run, pairs)] if checked else []
            found = symptoms(run, pairs, checks) if checked else last.found
        except CdecompError:
            return None
        return Trial(arguments, run.study, self._points(values), found)

    def rival(
        self, last: Trial, changes: Arguments, estimator: Arguments
    ) -> tuple[Trial, list[str]] | None:
        """Another estimator, and any that clearly differ from it after the same changes."""
        sides = last.arguments | changes, last.arguments | changes | estimator
        try:
            run = start_run(self.plan(revised(last.study, changes)), True)
            own, other = (evaluate(run, partial(means_of, self._pairs(each))) for each in sides)
        except CdecompError:
            return None
        gaps = [first - second for first, second in zip(own, other, strict=True)]
        parts = np.split(influence(run.study, gaps), len(self._cells))
        limit, apart = critical_value(run.study, len(self._cells)), []
        for cell, errors, gap, part in zip(
            self._cells, self._errors, self._points(gaps), parts, strict=True
        ):
            slopes = np.array([cell.estimates.quantities[name].slope(gap) for name in GAPS])
            noise = np.sqrt(np.diag(covariance(run.study, slopes @ part)))
            much = LARGEST_MOVE * np.array([errors[name] or np.inf for name in GAPS])
            if (np.abs(slopes @ gap) > np.maximum(limit * noise, much)).any():
                apart.append(cell.estimator.label)
        trial = Trial(sides[1], run.study, self._points(other), last.found)
        return (trial, list(dict.fromkeys(apart))) if apart else None

    def moves(self, first: Trial, second: Trial) -> dict[str, Array]:
        """By outcome, the furthest that any estimator's quantities move, as in MOVES."""
        found: dict[str, Array] = {}
        for cell, errors, old, new in zip(
            self._cells, self._errors, first.values, second.values, strict=True
        ):
            tiny = 1e-9 * np.abs(old).max()
            own = {
                name: abs(each.value(new - old)) / errors[name] if errors[name] > tiny else 0.0
                for name, each in cell.estimates.quantities.items()
                if not each.percent
            }
            moves = [own["observed"], own["reduction"], max(own.get(name, 0) for name in MEANS)]
            found[cell.outcome.name] = np.maximum(found.get(cell.outcome.name, 0), moves)
        return found

    def size(self, first: Trial, second: Trial) -> float:
        return float(np.max([*self.moves(first, second).values()]))

    def leaps(self, first: Trial, second: Trial) -> bool:
        """Say whether a mean moves by over its outcome's standard deviation."""
        each = zip(first.values, second.values, self._spreads, strict=True)
        return any(np.abs(new - old).max() > spread > 0 for old, new, spread in each)

    def at_stake(self, share: float) -> float:
        """The move if a model that speaks for this share were off by the outcome's spread."""
        each = zip(self._spreads, self._errors, strict=True)
        return max(float(share * spread / (own["residual"] or np.inf)) for spread, own in each)

    def _pairs(self, arguments: Arguments) -> list[tuple[str, Estimator]]:
        chosen = {k: arguments[k] for k in Estimator._fields if k in arguments}
        return [(cell.outcome.name, cell.estimator._replace(**chosen)) for cell in self._cells]

    def _points(self, values: Sequence[Traced]) -> list[Array]:
        return list(point_estimates(values, 0.95).values.reshape(len(self._cells), -1))


def _standard_errors(run: Run, cell: Cell) -> dict[str, float]:
    own = {name: cell[name].std_error for name in cell.estimates.quantities}
    if np.isnan(own["reduction"]):
        spread = covariance(run.study, influence(run.study, means(run, *cell.pair)))
        slopes = {k: v.slope(cell.estimates.values) for k, v in cell.estimates.quantities.items()}
        own = {name: float(np.sqrt(abs(s @ spread @ s))) for name, s in slopes.items()}
    return own

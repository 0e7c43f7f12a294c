"""A score limit, for an estimate that rests on few events.

With few events, a sample that has still fewer by chance also has too small a standard error. As in
Wilson's interval, a limit is therefore judged by the variance that would hold if it were true.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..engine.plan import Run
from ..estimators.catalog import Estimator
from ..estimators.implied import weights_in_means
from ..estimators.responses import response
from ..fitting.arrays import kish
from ..fitting.gradients import plain
from ..formula.values import Array
from ..study.arms import Arm
from ..study.study import Study
from ..study.variables import combinations
from .clusters import cells_of

# Wald's interval for a Poisson mean covers at least 92% from about this many events.
AMPLE_EVENTS = 20
# With this many in every cell, unequal weights seldom leave too few, so no time is spent looking.
_SURELY_AMPLE = 200


class Events(NamedTuple):
    """How some means, and their covariance, move as the expected outcomes in each cell do.

    Let each row's move by t times its weight in a contrast, over its sampling weight. The means
    then move by t `second` s, and the contrast's variance by t `third` s s s less
    t t `fourth` s s s s, for its slope s. The first axis of each is the cell. Few events
    cannot show how alike a cluster's rows are, so, as Korn and Graubard do, each cell has a `df`
    from its own clusters.
    """

    second: Array
    third: Array
    fourth: Array
    df: Array

    def moves(self, slope: Array, variance: float, df: float, level: float) -> Array:
        """For each cell whose events are few, the change in the means that reaches its limit."""
        own = slope[: self.second.shape[1]]
        along = self.second @ own
        shift, growth = along @ own, self.third @ own @ own @ own
        few = shift > 1e-10 * (np.diagonal(self.second, 0, 1, 2) @ own**2)
        few &= AMPLE_EVENTS * growth**2 > variance * shift**2
        along, shift, growth = along[few], shift[few], growth[few] / shift[few]
        # Solve reach^2 = critical^2 (variance + growth reach - bend reach^2).
        bend = self.fourth[few] @ own @ own @ own @ own / shift**2
        critical = special.stdtrit(np.minimum(df, self.df[few]), (1 + level) / 2)
        a = critical**-2 + np.maximum(bend, 0)
        reach = (growth + np.sign(growth) * np.sqrt(growth**2 + 4 * a * variance)) / (2 * a)
        return np.pad(along.T * reach / shift, ((0, len(slope) - len(own)), (0, 0)))


def few_events(
    run: Run, outcome: str, estimator: Estimator, arms: Sequence[Arm | int]
) -> Events | None:
    """Describe the means of `means_under`, unless the outcome has no events, or surely enough."""
    plan, study = run.plan, run.study
    if plan.control.small_sample is False or not _may_be_few(study, outcome):
        return None

    places = [plan.observed(g, outcome) for g in (0, 1)]
    implied = weights_in_means(plan, outcome, estimator, arms)
    growth, responses = np.zeros(study.rows), np.full(study.rows, np.nan)
    for place in places:
        rows = plan.real(place).rows
        y = responses[rows] = plain(response(run, outcome, place))
        growth[rows], bend = study.outcomes[outcome].variance(y, study.responses, rows)
    moves = implied / study.weights[: study.rows]
    # Where a cluster's rows are alike, its events come several at a time.
    alike = intraclass(study, responses, cells_of(study))

    def sums(rows: Array) -> tuple[Array, ...]:
        c, d, each = implied[:, rows], moves[:, rows], moves[:, rows] / study.people[rows]
        # The size of the average row's cluster, among these rows.
        size = len(rows) / kish(np.bincount(study.psu[rows]))
        each = each * (1 + alike * (size - 1))
        third = [(each * a * growth[rows]) @ c.T for a in c]
        return (
            d @ c.T,
            np.array(third),
            bend * np.array([[(each * a * b) @ c.T for a in d] for b in c]),
        )

    # A reduction weights some rows up and others down, so each kind sets a limit of its own.
    own = np.where(study.group, implied[1] - implied[2], implied[0] - implied[-1])
    cells = cells_of(study, own > 1e-9 * np.abs(implied).max())
    members = [np.flatnonzero(cells == cell) for cell in np.unique(cells)]
    parts = [np.array([*part, sum(part)]) for part in zip(*map(sums, members), strict=True)]
    df = np.full(len(members) + 1, np.inf)
    if study.design.cluster is not None:
        df[:-1] = [max(len(np.unique(study.psu[rows])) - 1, 2) for rows in members]
    return Events._make([*parts, df])


def intraclass(study: Study, values: Array, cells: Array) -> float:
    """The correlation, from 0 to 1, of two rows' values in one cluster and cell. NaN is skipped."""
    seen = ~np.isnan(values)
    if study.design.cluster is None or not seen.any():
        return 0.0
    cell = np.unique(cells[seen], return_inverse=True)[1]
    errors = values[seen] - (np.bincount(cell, values[seen]) / np.bincount(cell))[cell]
    unit = combinations([study.psu[: study.rows][seen], cell])[1]
    sizes, squares = np.bincount(unit), errors @ errors
    chance = (sizes @ sizes / len(errors) - 1) * squares
    products = np.square(np.bincount(unit, errors)).sum() - squares
    return float(np.clip(products / chance, 0, 1)) if chance > 0 else 0.0


def _may_be_few(study: Study, outcome: str) -> bool:
    """Count the events, and their absences, in each group and at each level of Z."""
    cells = cells_of(study)
    for rows in (study.group == 0, study.group == 1):
        present = np.bincount(cells[rows]) > 0
        for side in study.outcomes[outcome].events(study.responses, rows):
            if np.bincount(cells[rows], side * study.counted[rows])[present].min() < _SURELY_AMPLE:
                return True
    return False

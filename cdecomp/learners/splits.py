"""Deal the rows into folds, and build an N-bridge whose copies stay within their fold."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..engine.plan import Plan
from ..engine.samples import ONE, ZERO, Sample
from ..errors import DataError, counted
from ..formula.values import Array
from ..study.roles import N
from ..study.study import Study
from ..study.variables import few_combinations
from .choice import Learners
from .training import by_weight

# The learners train on every copy of an enumerated bridge, so it must be small.
MOST_ENUMERATED = 10
_DRAWS_IN_ALL = 20


@dataclass(frozen=True, eq=False)
class Split:
    """`folds` has an entry for each weight of the study, with -1 for a row from outside it.

    Each copy of an advantaged row takes N from one of `donors`, and has one of `shares` of the
    row's weight. Learners train on the first `trained` copies. Where those are several, `drawn`
    has one donor for each row, for a learner whose own validation the copies would leak into.
    """

    folds: Array
    donors: Array
    shares: Array
    trained: int
    drawn: Array | None = None

    def without_copies(self) -> Split:
        if self.drawn is None:
            return self
        return replace(self, donors=self.drawn[None], shares=np.ones(1), trained=1)

    def bridge(self, study: Study, rows: Array, among: Array | slice, copies: int) -> Sample:
        """`rows` are the advantaged ones, and `among` picks some of them."""
        pool = {name: study.frame.columns[name] for name in study.roles.variables(N)}
        picks = self.donors[:copies, among].ravel() if pool else None
        return Sample(rows[among], copies, pool, picks)


def make_split(plan: Plan, learners: Learners, repeat: int) -> Split:
    study, rng = plan.study, np.random.default_rng([plan.seed, 7, repeat])
    folds = _deal(study.real, learners.folds, rng)
    folds = folds if study.origin is None else folds[study.origin.sources]
    zero, one = plan.real(ZERO).rows, plan.real(ONE).rows
    if found := enumerated(plan):
        first, law = found[0], np.bincount(found[1], study.weights[one])
        donors = np.broadcast_to(one[first, None], (len(first), len(zero)))
        drawn = one[first[by_weight(law, len(zero), rng)]] if learners.folds > 1 else None
        return Split(folds, donors, law / law.sum(), len(first), drawn)

    copies = draws(plan, learners)
    donors = np.empty((copies, len(zero)), dtype=np.intp)
    for fold in range(learners.folds):
        own, takers = one[folds[one] == fold], folds[zero] == fold
        for copy in donors:
            copy[takers] = own[by_weight(study.weights[own], takers.sum(), rng)]
    return Split(folds, donors, np.full(copies, 1 / copies), 1)


def enumerated(plan: Plan) -> tuple[Array, Array] | None:
    """The disadvantaged group's combinations of N, if they are few enough."""
    study, one = plan.study, plan.real(ONE).rows
    values = [study.variables[name].values[one] for name in study.roles.variables(N)]
    found = few_combinations(values or [np.zeros(len(one))])
    return found if found is not None and len(found[0]) <= MOST_ENUMERATED else None


def draws(plan: Plan, learners: Learners) -> int:
    return plan.control.draws or int(np.clip(-(-_DRAWS_IN_ALL // learners.repeats), 4, 10))


def _deal(study: Study, count: int, rng: np.random.Generator) -> Array:
    """Deal whole clusters in turn: those of one group, the mixed ones, then the other's."""
    _, units = np.unique(study.psu[: study.rows], return_inverse=True)
    has = np.array([np.bincount(units, study.group == g) > 0 for g in (0, 1)])
    for g, held in enumerate(has.sum(axis=1)):
        if held < count:
            what = counted(int(held), "row" if study.design.cluster is None else "cluster")
            raise DataError(
                f"Learners(folds={count}) needs both groups in every fold, but "
                f"{study.group_phrase(g)} has {what}. Use fewer folds, or leave learners out."
            )
    order = np.lexsort((rng.random(has.shape[1]), has[1].astype(int) - has[0]))
    folds = np.full(len(study.weights), -1)
    folds[: study.rows] = (np.argsort(order) % count)[units]
    return folds

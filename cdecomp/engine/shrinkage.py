"""When, and how far, the default interactions of a ratio of odds are shrunk.

A model is fitted to its labels mixed with the probabilities of a fit that lacks those
interactions: a catalytic prior (Huang, Stein, Rubin and Kou, 2020). The mixture leaves the score
equations of the user's own terms as they were, so those terms are not shrunk.

In a ratio, the terms that the two models have in common must cancel. So both are shrunk or
neither, by one share, and a term that was written for either is spared in both.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..fitting.gradients import Traced, gather, plain, scatter
from ..formula.nodes import Node
from ..formula.terms import Term, Terms
from ..formula.values import Array
from ..study.study import Study
from .fits import Fit, FitKey, Prior, matrix_of, model_of
from .health import separated
from .matrices import Model
from .plan import Plan, Run
from .samples import Place, Sample

AMPLE_ROWS_PER_COLUMN = 20
AMPLE_CELL = 5


class Odds(NamedTuple):
    """A model of the first sample against the second, not yet fitted."""

    key: FitKey
    model: Model
    samples: dict[Place, Sample]
    weights: Traced

    @property
    def labels(self) -> Array:
        return np.repeat([1.0, 0.0], [sample.size for sample in self.samples.values()])

    def fit(self, run: Run, y: Traced, guess: Array | None) -> Fit:
        return Fit(run, self.key, self.model, "binomial", self.samples, self.weights, y, guess)


class Shrinkage(NamedTuple):
    """The prior's share of the response, and by name the prior's model of each that has one."""

    share: float
    priors: dict[str, Model]


def decide(run: Run, ratio: Sequence[Odds]) -> Shrinkage:
    """Shrink if any of the models is thin, or is unstable as it stands."""
    plan = run.plan
    priors = _priors(plan, ratio) if plan.control.shrink else {}
    shrinkable = [odds for odds in ratio if odds.key.name in priors]
    # The last is the widest, and the others' matrices are quicker to make after its own.
    thin = any(_is_thin(plan, odds, priors[odds.key.name]) for odds in shrinkable[::-1])
    if not thin and not _is_unstable(run, shrinkable):
        return Shrinkage(0.0, {})
    return Shrinkage(max(_share(plan, odds, priors[odds.key.name]) for odds in shrinkable), priors)


def fit_odds(run: Run, odds: Odds, shrinkage: Shrinkage, smaller: Fit | None) -> Fit:
    """Start from a `smaller` model of the same samples, if there is one."""
    name, share, guess = odds.key.name, shrinkage.share, _log_odds(run, smaller)
    if name not in shrinkage.priors:
        return odds.fit(run, odds.labels, guess)
    key, model = odds.key._replace(name=f"{name} prior"), shrinkage.priors[name]
    before = _log_odds(run, smaller.prior.fit) if smaller and smaller.prior else guess
    prior = odds._replace(key=key, model=model).fit(run, odds.labels, before)
    chances = anp.concatenate([prior.mean(place, sample) for place, sample in odds.samples.items()])
    start = _log_odds(run, prior)
    if start is not None and guess is not None and before is not None:
        start += guess - before
    shrunk = odds.fit(run, (1 - share) * odds.labels + share * chances, start)
    shrunk.prior = Prior(prior, share)
    return shrunk


def _log_odds(run: Run, fit: Fit | None) -> Array | None:
    """A warm run has better places to start."""
    return None if fit is None or run.warm else fit.matrix.basis.stack.times(fit.solution.coef)


def bounded_log_odds(fit: Fit, place: Place, sample: Sample) -> Traced:
    """Keep a shrunk fit within the range of the responses that a row could have had.

    A product of two outlying values can take a linear predictor far beyond it, at little cost in
    likelihood, and would then give that row nearly all the weight.
    """
    logs = fit.linear(place, sample)
    if fit.prior is None:
        return logs
    prior, share = fit.prior.fit.linear(place, sample), fit.prior.share
    # Each bound is at least this far from the prior, and few rows are.
    far = np.flatnonzero(np.abs(plain(logs) - plain(prior)) > -np.log(share))
    own, prior = gather(logs, far), gather(prior, far)

    def reach(toward: Traced) -> Traced:
        """The log odds of a label of one, mixed with a prior that has these log odds."""
        return anp.logaddexp(toward - np.log(share), np.log(1 / share - 1))

    bounded = anp.minimum(anp.maximum(own, -reach(-prior)), reach(prior))
    return logs + scatter(bounded - own, far, sample.size) if far.size else logs


def _priors(plan: Plan, ratio: Sequence[Odds]) -> dict[str, Model]:
    """Take the default interactions out of each model that has some."""
    chosen = (plan.study.formulas.chosen(odds.key.formula, odds.key.eligible) for odds in ratio)
    spared = {frozenset(term) for terms in chosen for term in terms.terms}
    priors = {}
    for key, model, *_ in ratio:
        kept = tuple(term for term in model.terms.terms if frozenset(term) in spared)
        if kept != model.terms.terms:
            priors[key.name] = model_of(plan, Terms(kept, model.terms.intercept), key.formula)
    return priors


def _rank(plan: Plan, odds: Odds, model: Model) -> int:
    return matrix_of(plan, odds.key.formula, model, odds.samples).rank


def _people(plan: Plan, odds: Odds) -> float:
    """The size of the smaller real group."""
    return min(plan.study.counted[sample.rows].sum() for sample in odds.samples.values())


def _share(plan: Plan, odds: Odds, prior: Model) -> float:
    added = max(_rank(plan, odds, odds.model) - _rank(plan, odds, prior), 1)
    return added / (_people(plan, odds) + added)


def _is_thin(plan: Plan, odds: Odds, prior: Model) -> bool:
    if _people(plan, odds) < AMPLE_ROWS_PER_COLUMN * _rank(plan, odds, odds.model):
        return True
    added = set(odds.model.terms.terms) - set(prior.terms.terms)
    real = [sample for place, sample in odds.samples.items() if not place.artificial]
    return any(_has_sparse_cell(plan.study, added, sample.rows) for sample in real)


def _is_unstable(run: Run, ratio: Sequence[Odds]) -> bool:
    """Try the fits as they stand. The plan keeps their solutions if all are sound."""
    fit = None
    for odds in ratio:
        guess = _log_odds(run, fit) if fit and fit.samples.keys() == odds.samples.keys() else None
        fit = odds._replace(weights=plain(odds.weights)).fit(run, odds.labels, guess)
        if not fit.solution.converged or separated(fit).any():
            for each in ratio:
                run.plan.starts.pop(each.key, None)
            return True
    return False


def _has_sparse_cell(study: Study, terms: Collection[Term], rows: Array) -> bool:
    codes = {atom: _categories(study, atom, rows) for atom in {a for t in terms for a in t}}
    people = study.counted[rows]
    for term in terms:
        discrete = [found for atom in term if (found := codes[atom]) is not None]
        if not discrete:
            continue
        shape = [count for _, count in discrete]
        cells = np.ravel_multi_index([values for values, _ in discrete], shape)
        if np.bincount(cells, people, math.prod(shape)).min() < AMPLE_CELL:
            return True
    return False


def _categories(study: Study, atom: Node, rows: Array) -> tuple[Array, int] | None:
    """Number the categories that these rows have, for a factor or a column with two values."""
    value = study.frame[atom]
    values = value.values[rows]
    if value.labelled:
        present = np.bincount(values.astype(np.intp)) > 0
        return (np.cumsum(present) - 1)[values.astype(np.intp)], int(present.sum())
    high = values == values.max()
    if values.ndim > 1 or high.all() or not (high | (values == values.min())).all():
        return None
    return high.astype(np.intp), 2

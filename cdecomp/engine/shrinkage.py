"""When, and how far, an odds model's default interactions are shrunk.

The model is fitted to its labels mixed with the probabilities of a fit that lacks those
interactions: a catalytic prior (Huang, Stein, Rubin and Kou, 2020). The mixture leaves the score
equations of the user's own terms as they were, so those terms are not shrunk.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..fitting.gradients import Traced
from ..formula.nodes import Node
from ..formula.terms import Term
from ..formula.values import Array
from ..study.study import Study
from .fits import Fit, FitKey, Model, Prior, matrix_of, model_of, named_model
from .health import separated
from .plan import Plan
from .samples import Place, Sample

AMPLE_ROWS_PER_COLUMN = 20
AMPLE_CELL = 5


class _Shrinkage(NamedTuple):
    """`base` lacks the default interactions. With them, a model has `rank` columns.

    `rows` are those of the smaller real group. `thin` says that they call for shrinking.
    """

    base: Model
    rank: int
    rows: int
    thin: bool


def fit_odds(
    plan: Plan,
    key: FitKey,
    model: Model,
    samples: dict[Place, Sample],
    fit: Callable[..., Fit],
    labels: Array,
    guess: Fit | None,
) -> Fit:
    """Fit as written if the data allow, and otherwise shrunk. The first run decides."""
    rule = _shrinkage(plan, key.formula, samples)
    if guess is not None and not guess.model.within(model):
        guess = None
    if rule is None:
        return fit(key=key, model=model, y=labels, guess=guess)
    if not rule.thin and not plan.decided(("unstable", key)):
        plain = fit(key=key, model=model, y=labels, guess=guess)
        unstable = lambda: not plain.solution.converged or bool(separated(plain).any())  # noqa: E731
        if not plan.part(("unstable", key), unstable):
            return plain
        del plan.starts[key]
    prior = fit(key=key._replace(name=f"{key.name} prior"), model=rule.base, y=labels)
    chances = anp.concatenate([prior.mean(place, sample) for place, sample in samples.items()])
    added = max(rule.rank - prior.matrix.rank, 1)
    share = added / (rule.rows + added)
    y = (1 - share) * labels + share * chances
    shrunk = fit(key=key, model=model, y=y, guess=guess or prior)
    shrunk.prior = Prior(prior, share)
    return shrunk


def bounded_log_odds(fit: Fit, place: Place, sample: Sample) -> Traced:
    """Keep a shrunk fit within the range of the responses that a row could have had.

    A product of two outlying values can take a linear predictor far beyond it, at little cost in
    likelihood, and would then give that row nearly all the weight.
    """
    logs = fit.linear(place, sample)
    if fit.prior is None:
        return logs
    prior, share = fit.prior.fit.linear(place, sample), fit.prior.share

    def reach(toward: Traced) -> Traced:
        """The log odds of a label of one, mixed with a prior that has these log odds."""
        return anp.logaddexp(toward - np.log(share), np.log(1 / share - 1))

    return anp.minimum(anp.maximum(logs, -reach(-prior)), reach(prior))


def _shrinkage(plan: Plan, name: str, samples: dict[Place, Sample]) -> _Shrinkage | None:
    """Return None for a model that must be fitted as it stands."""
    eligible = next(iter(samples)).eligible

    def decide() -> _Shrinkage | None:
        full, chosen = named_model(plan, name, eligible), plan.study.formulas.chosen(name, eligible)
        if not plan.control.shrink or chosen == full.terms:
            return None
        base = model_of(plan, chosen, name)
        rows = min(len(sample.rows) for sample in samples.values())
        kept = set(map(frozenset, chosen.terms))
        added = [term for term in full.terms.terms if frozenset(term) not in kept]
        real = [sample for place, sample in samples.items() if not place.artificial]
        rank = matrix_of(plan, name, full, samples).rank
        thin = rows < AMPLE_ROWS_PER_COLUMN * rank or any(
            _has_sparse_cell(plan.study, added, sample.rows) for sample in real
        )
        return _Shrinkage(base, rank, rows, thin)

    return plan.part(("shrinkage", name, eligible), decide)


def _has_sparse_cell(study: Study, terms: Sequence[Term], rows: Array) -> bool:
    codes = {atom: _categories(study, atom, rows) for atom in {a for t in terms for a in t}}
    for term in terms:
        discrete = [found for atom in term if (found := codes[atom]) is not None]
        if not discrete:
            continue
        shape = [count for _, count in discrete]
        cells = np.ravel_multi_index([values for values, _ in discrete], shape)
        if np.bincount(cells, minlength=math.prod(shape)).min() < AMPLE_CELL:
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

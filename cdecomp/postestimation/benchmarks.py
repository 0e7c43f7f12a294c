"""How strong a confounder some measured covariates would be, had they been left out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..analysis.compile import compile_plans
from ..engine.matrices import dense
from ..engine.plan import Plan
from ..errors import CdecompError
from ..formula.matrix import code
from ..formula.terms import Term, Terms, term_variables
from ..formula.values import Array
from ..study.recasting import as_non_allowable, uses, without
from ..study.roles import A, N, Z
from .sides import Side


class Strength(NamedTuple):
    """Partial R-squared values, and the `share` that the bound takes for the second of them.

    `rough` is one if the analysis could not be run again, and so they are only linear.
    """

    on_outcome: float
    on_intervention: float
    share: float
    rough: float = 0.0


class Benchmark:
    """One cell's analysis with some covariates left out, set against that with them.

    There they are non-allowable, since leaving out an allowable also changes the question.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names, self.plans = names, list[Plan]()

    def strength(self, side: Side, modifier: bool) -> Strength:
        on_y, left = self._on_outcome(side, modifier)
        rough = False
        if not side.linear:
            try:
                return self._by_refit(side, modifier, on_y, left)
            except CdecompError:
                rough = True
        on_z = self._on_intervention(side, None)
        return Strength(on_y, on_z, on_z, rough)

    def _by_refit(self, side: Side, modifier: bool, on_y: float, left: Array) -> Strength:
        short, long = self._refitted(side)
        on_z = share = self._on_intervention(side, short.weights(False))
        if not long.changes(modifier):
            return Strength(on_y, on_z, share)
        before, after = short.squares(modifier).sum(), long.squares(modifier).sum()
        if modifier:
            share = max(1 - before / after, 0)
        move = side.masses * (long.weights(False) - short.weights(False)) @ left
        most = max(before, after) * (side.masses @ left**2)
        on_y, share = _reaching(on_y, share, min(move**2 / most, 1))
        return Strength(on_y, on_z if modifier else share, share)

    def _refitted(self, side: Side) -> tuple[Side, Side]:
        plan = side.plan
        if not self.plans:
            studies = without(plan.study, self.names), as_non_allowable(plan.study, self.names)
            others = [each for each in studies if each is not plan.study]
            self.plans = compile_plans(others, [side.estimator], plan.control, plan.seed, True)
        short, *long = (Side(p, side.outcome.name, side.estimator, side.arm) for p in self.plans)
        return short, long[0] if long else side

    def _on_outcome(self, side: Side, modifier: bool) -> tuple[float, Array]:
        """Also give the residuals without it. A modifier is crossed with Z."""
        roles, rss = side.study.roles, side.rss.sum()
        if modifier:
            own = [t for t in roles.main_effects(N, *A) if set(term_variables(t)) <= {*self.names}]
            crossed = [z + term for z in roles.main_effects(Z) for term in own]
            rss = side.masses @ side.residuals(side.terms.plus(crossed)) ** 2
        short = Terms.of(term for term in side.terms.terms if not uses(term, self.names))
        left = side.residuals(short)
        return max(1 - rss / (side.masses @ left**2), 0), left

    def _on_intervention(self, side: Side, weights: Array | None) -> float:
        """The greater of its partial R-squared with Z's columns and with the weights."""
        roles = side.study.roles
        z = roles.variables(Z)
        covariates = [*roles.main_effects(N, *A), *(t for t in side.terms.terms if not uses(t, z))]
        rest = _span(_columns(side, [t for t in covariates if not uses(t, self.names)]), None)
        targets = [_columns(side, roles.main_effects(Z))]
        if weights is not None:
            targets.append((weights * np.sqrt(side.masses))[:, None])
        own, others = _span(_columns(side, covariates), rest), [_span(x, rest) for x in targets]
        shares = [np.linalg.norm(own.T @ x, 2) ** 2 for x in others if own.size and x.size]
        return float(min(max(shares, default=0), 1))


def _reaching(first: float, second: float, product: float) -> tuple[float, float]:
    """Raise the smaller share, and then both, until they allow the move that leaving it out makes.

    They fall short where it acts in a way that the terms of mu lack, or changes Z's effect.
    """
    level = product / max(first, second, np.sqrt(product), 1e-300)
    return max(first, level), max(second, level)


def _columns(side: Side, terms: Sequence[Term]) -> Array:
    x = dense(side.study, code(Terms.of(terms), side.study.frame, "the benchmark"), side.sample).T
    x[:, 1:] -= np.average(x[:, 1:], axis=0, weights=side.masses)
    return x * np.sqrt(side.masses)[:, None]


def _span(x: Array, beside: Array | None) -> Array:
    """An orthonormal basis of what some columns add to another."""
    x = x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    x = x if beside is None else x - beside @ (beside.T @ x)
    vectors, sizes, _ = linalg.svd(x, full_matrices=False)
    return vectors[:, sizes > 1e-9]

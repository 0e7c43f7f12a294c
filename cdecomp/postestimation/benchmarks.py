"""How strong a confounder some measured covariates would be, had they been left out."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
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
from ..inference.sandwich import covariance
from ..study.recasting import as_non_allowable, uses, without
from ..study.roles import A, N, Z
from .sides import Side

# A curve's products with Z explain this share of what is left, by this many standard errors.
_BENT, _CLEAR = 0.005, 2.75
# A missing product passes this test, and adds this share to what the benchmark explains.
_FALSE_ALARMS, _PATCHY, _MOST_LEVELS = 0.005, 0.25, 30
_ROUNDING = 1e-14


class Strength(NamedTuple):
    """Partial R-squared values, and the `share` that the bound takes for the second of them.

    `rough` is one if the analysis could not be run again, and so they are only linear. `bent` is
    one if it changes Z's effect along a curve that mu lacks, and `patchy` if mu lacks its product
    with a covariate. The errors are those of the two values' square roots.
    """

    on_outcome: float
    on_intervention: float
    share: float
    outcome_error: float
    intervention_error: float
    rough: float = 0.0
    bent: float = 0.0
    patchy: float = 0.0


class _Share(NamedTuple):
    """A partial R-squared, and the design's standard error of its square root."""

    value: float = 0.0
    error: float = 0.0

    @classmethod
    def of(cls, side: Side, before: Array, after: Array) -> _Share:
        """From each row's weighted, squared residual, without the benchmark and with it."""
        value = float(1 - after.sum() / before.sum())
        if not value > _ROUNDING:
            return cls()
        influence = side.on_all((after - (1 - value) * before) / before.sum())
        variance = covariance(side.study, influence[None])[0, 0]
        return cls(value, float(np.sqrt(variance / value) / 2))


class Benchmark:
    """One cell's analysis with some covariates left out, set against that with them.

    There they are non-allowable, since leaving out an allowable also changes the question.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names, self.plans = names, list[Plan]()

    def strength(self, side: Side, modifier: bool) -> Strength:
        y, left = self._on_outcome(side, modifier)
        z = self._on_intervention(side, None)
        if side.unselected is not side:
            # Dropout that follows a benchmark narrows its spread, and not a confounder's.
            y = max(y, self._on_outcome(side.unselected, modifier)[0])
            z = max(z, self._on_intervention(side.unselected, None))
        found = Strength(y.value, z.value, z.value, y.error, z.error, rough=not side.linear)
        if not side.linear:
            with contextlib.suppress(CdecompError):
                refitted = self._by_refit(side, modifier, y, z, left)
                found = refitted._replace(bent=modifier and self._bends_the_effect(side))
        return found._replace(patchy=self._acts_in_patches(side, y.value))

    def _acts_in_patches(self, side: Side, explained: float) -> bool:
        """A twin that acts in a subgroup does more harm than its average strength says."""
        frame = side.study.frame
        mains = [
            term
            for term in side.study.roles.main_effects(N, *A)
            if len(frame[term[0]].levels) <= _MOST_LEVELS
        ]
        own = [term for term in mains if uses(term, self.names)]
        products = [a + b for a in own for b in mains if not uses(b, self.names)]
        scores = zip(products, side.regression().scores(products), strict=True)
        clear = [
            k for k, score in scores if score and score.p_value < _FALSE_ALARMS / len(products)
        ]
        if not clear:
            return False
        gain = 1 - side.masses @ side.residuals(side.terms.plus(clear)) ** 2 / side.rss.sum()
        return bool(gain > max(_BENT, _PATCHY * explained))

    def _by_refit(self, side: Side, modifier: bool, y: _Share, z: _Share, left: Array) -> Strength:
        short, long = self._refitted(side)
        z = max(z, self._on_intervention(side, short.weights(False)))
        on_y, on_z, share, errors = y.value, z.value, z.value, (y.error, z.error)
        if not long.changes(modifier):
            return Strength(on_y, on_z, share, *errors)
        before, after = short.squares(modifier).sum(), long.squares(modifier).sum()
        if modifier:
            # Weights that lack its curve lose fewer rows than the right ones would.
            share = max(1 - before / after, on_z)
        move = side.masses * (long.weights(False) - short.weights(False)) @ left
        most = max(before, after) * (side.masses @ left**2)
        on_y, share = _reaching(on_y, share, min(move**2 / most, 1))
        return Strength(on_y, on_z if modifier else share, share, *errors)

    def _refitted(self, side: Side) -> tuple[Side, Side]:
        plan = side.plan
        if not self.plans:
            studies = without(plan.study, self.names), as_non_allowable(plan.study, self.names)
            others = [each for each in studies if each is not plan.study]
            self.plans = compile_plans(others, [side.estimator], plan.control, plan.seed, True)
        short, *long = (Side(p, side.outcome.name, side.estimator, side.arm) for p in self.plans)
        return short, long[0] if long else side

    def _on_outcome(self, side: Side, modifier: bool) -> tuple[_Share, Array]:
        """Also give the residuals without it. A modifier is crossed with Z."""
        roles, rss = side.study.roles, side.rss
        if modifier:
            rss = self._crossed(side, side.terms, roles.main_effects(N, *A))
        short = Terms.of(term for term in side.terms.terms if not uses(term, self.names))
        left = side.residuals(short)
        return _Share.of(side, side.masses * left**2, rss), left

    def _crossed(self, side: Side, model: Terms, terms: Iterable[Term]) -> Array:
        """A model's squared residuals, given Z's products with the benchmark's of some terms."""
        own = [term for term in terms if set(term_variables(term)) <= {*self.names}]
        crossed = [z + term for z in side.study.roles.main_effects(Z) for term in own]
        return side.masses * side.residuals(model.plus(crossed)) ** 2

    def _bends_the_effect(self, side: Side) -> bool:
        """The default odds make up for a product with its line, but only a density for a curve."""
        study, strategy, variant = side.study, side.estimator.strategy, side.estimator.variant
        if strategy == "z-model" and variant != "sr":
            return False
        model = side.terms if variant in ("sr", "swr") else study.formulas.default("mu", False)
        lines = self._crossed(side, model, (t for r in (N, *A) for t in study.formulas.crossed[r]))
        gains = lines - self._crossed(side, model, study.roles.main_effects(N, *A))
        noise = np.sqrt(gains**2 @ (1 / study.people[side.rows]))
        return bool(gains.sum() > max(_BENT * lines.sum(), _CLEAR * noise))

    def _on_intervention(self, side: Side, weights: Array | None) -> _Share:
        """Its partial R-squared with some weights, or else the greatest with Z's columns."""
        roles = side.study.roles
        z = roles.variables(Z)
        covariates = [*roles.main_effects(N, *A), *(t for t in side.terms.terms if not uses(t, z))]
        rest = _span(_columns(side, [t for t in covariates if not uses(t, self.names)]), None)
        if weights is None:
            target = _span(_columns(side, roles.main_effects(Z)), rest)
        else:
            target = _span((weights * np.sqrt(side.masses))[:, None], rest)
        own = _span(_columns(side, covariates), rest)
        if not own.size or not target.size:
            return _Share()
        best = target @ np.linalg.svd(own.T @ target)[2][0]
        return _Share.of(side, best**2, (best - own @ (own.T @ best)) ** 2)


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

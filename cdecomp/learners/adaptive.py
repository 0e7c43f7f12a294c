"""The default learner: a GLM that adds curves and products as the evidence for them appears.

Terms come in blocks: an input's curve, or the product of two inputs' curves. A block enters when
its scores raise the marginal likelihood enough, and is then shrunk by a normal prior whose variance
is estimated (MacKay, 1992). With no such evidence the fit is a ridge GLM, and in ample data the
plain one. It needs no tuning and no inner folds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from ..fitting.families import FAMILIES
from ..formula.values import Array
from .curves import WAVES, Curves, limited

_ROUNDS = 3
_MOST_COLUMNS = 150
# A product uses each input's line and first three waves.
_ORDERS = 4
# The prior variance of each order, relative to the line's.
_DECAY = np.array([1, 1, *np.arange(2, WAVES + 1) ** -2.0 * 4])
# Shrinking for the best prediction would shrink an outcome model and its weight alike, and the
# product of their errors is the estimate's bias. So a clearly real block gets a wider prior.
_UNDERSMOOTHING = 4
_CLEAR_GAIN = 6
_GRID = np.geomspace(0.5, 3000, 10)


class _Block(NamedTuple):
    """Columns as products of atoms, their relative prior variances, and a first scale."""

    name: bytes
    factors: Array
    shape: Array
    scale: float
    gain: float


class AdaptiveGLM(RegressorMixin, BaseEstimator):
    """Predicts the mean.

    `odds` says that the odds will be weights for the rows of class zero. The lines of the
    inputs in `focus` are not shrunk. Unless it may `grow` it is the plain GLM, with a ridge that
    keeps it finite.
    """

    def __init__(
        self,
        family: str = "gaussian",
        odds: bool = False,
        focus: tuple[int, ...] = (),
        grow: bool = True,
    ) -> None:
        self.family, self.odds, self.focus, self.grow = family, odds, focus, grow

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None) -> AdaptiveGLM:
        inputs = np.ascontiguousarray(X.T)
        w = np.ones(len(y)) if sample_weight is None else sample_weight
        # Unequal weights carry less information than their total.
        w = w * min(1, w.sum() / (w @ w))
        self.unit_ = self._unit(y, w)
        self.curves_ = Curves(inputs, w, self.grow)
        atoms = self.curves_.atoms(inputs)
        state = _Posterior(self.family, atoms[: 1 + len(inputs)], y / self.unit_, w)
        if self.grow:
            state.shrink_lines(self.odds, self.focus)
        state.solve()
        self.factors_ = np.empty((0, 2), dtype=np.intp)
        if self.grow:
            self._grow(state, atoms)
        self.coef_, self.ceiling_ = state.coef, np.inf
        if self.odds:
            # A row's weight is its odds, so extrapolating beyond its own class would be costly.
            self.ceiling_ = state.mean[y == 0].max()
        return self

    def _grow(self, state: _Posterior, atoms: Array) -> None:
        taken: set[bytes] = set()
        index, room = self.curves_.index, min(state.w.sum() / 8, _MOST_COLUMNS)
        for _ in range(_ROUNDS):
            blocks, scores = [], state.scores()
            found = [*_curves(index, atoms, scores), *_products(index, atoms, scores)]
            for block in sorted(found, key=lambda block: -block.gain):
                if block.name not in taken and len(block.factors) <= room:
                    blocks.append(block)
                    taken.add(block.name)
                    room -= len(block.factors)
            if not blocks:
                break
            factors = np.concatenate([block.factors for block in blocks])
            self.factors_ = np.concatenate([self.factors_, factors])
            state.add(_columns(atoms, factors), blocks)
            state.solve()

    def predict(self, X: Array) -> Array:
        atoms, lines = self.curves_.atoms(X.T, self.factors_), 1 + X.shape[1]
        eta = self.coef_[:lines] @ atoms[:lines] + self.coef_[lines:] @ _columns(
            atoms, self.factors_
        )
        return np.minimum(FAMILIES[self.family].mean(eta), self.ceiling_) * self.unit_

    def _unit(self, y: Array, w: Array) -> float:
        if self.family == "binomial":
            return 1.0
        mean = np.average(y, weights=w)
        size = mean if self.family == "poisson" else np.average((y - mean) ** 2, weights=w) ** 0.5
        return float(size) or 1.0


def _columns(atoms: Array, factors: Array) -> Array:
    return limited(atoms[factors[:, 0]]) * limited(atoms[factors[:, 1]])


class _Posterior:
    """A penalized fit. Each column has a block, whose prior variance is estimated unless fixed."""

    def __init__(self, family: str, lines: Array, y: Array, w: Array) -> None:
        self.family, self.design, self.y, self.w = FAMILIES[family], lines, y, w
        self.labels = family == "binomial" and bool(((y == 0) | (y == 1)).all())
        self.slack, self.coef = np.ones(len(lines)), np.zeros(len(lines))
        self.coef[0] = self.family.link(np.array(np.average(y, weights=w)))
        self.block, self.shape = np.arange(len(lines)), np.ones(len(lines))
        self.scale = np.array([1e8, *np.ones(len(lines) - 1)])
        self.estimated = np.zeros(len(lines), dtype=bool)

    def shrink_lines(self, singly: bool, spared: tuple[int, ...]) -> None:
        """Most main effects in a bridge's odds are zero, so there each gets a prior of its own."""
        lines = 1 + np.setdiff1d(np.arange(len(self.coef) - 1), spared)
        if singly or len(lines) > 2:
            self.estimated[lines] = True
            self.block[lines] = lines if singly else lines[0]

    def add(self, columns: Array, blocks: list[_Block]) -> None:
        numbers = np.repeat(np.arange(len(blocks)), [len(block.shape) for block in blocks])
        self.design = np.concatenate([self.design, columns])
        self.coef = np.append(self.coef, np.zeros(len(columns)))
        self.block = np.append(self.block, len(self.scale) + numbers)
        self.shape = np.concatenate([self.shape, *(block.shape for block in blocks)])
        self.scale = np.append(self.scale, [block.scale for block in blocks])
        clear = np.array([block.gain for block in blocks]) > _CLEAR_GAIN
        self.slack = np.append(self.slack, np.where(clear, _UNDERSMOOTHING, 1))
        self.estimated = np.append(self.estimated, np.ones(len(blocks), dtype=bool))

    def scores(self) -> Array:
        """Each row's score for its linear predictor."""
        return self.w * (self.y - self.mean) / self.dispersion

    def solve(self) -> None:
        """Take Newton steps, estimating the priors and the dispersion between them."""
        eta, gram = self.coef @ self.design, None
        for _ in range(12):
            curvature = self._at(eta)
            if gram is None or not self.family.linear:
                root = self.design * np.sqrt(curvature)
                gram = root @ root.T
            information = gram / self.dispersion
            step = self._mode(information, self.design @ self.scores()) - self.coef
            change = step @ self.design
            size = self._safe_size(eta, step, change)
            self.coef, eta = self.coef + size * step, eta + size * change
            # The step, squared, in standard errors.
            if size**2 * step @ information @ step < 1:
                break
        self._at(eta)

    def _at(self, eta: Array) -> Array:
        self.mean = self.family.mean(eta)
        curvature, self.dispersion = self.w * self.family.variance(self.mean), 1.0
        if not self.labels:
            left = max(1 - len(self.coef) / self.w.sum(), 0.2)
            ratio = self.w @ (self.y - self.mean) ** 2 / max(curvature.sum(), 1e-12) / left
            self.dispersion = max(ratio, 1e-6)
        return curvature

    def _mode(self, information: Array, score: Array) -> Array:
        target = information @ self.coef + score
        for remaining in (2, 1, 0) if self.estimated.any() else (0,):
            self.precision = 1 / (self.scale[self.block] * self.shape)
            covariance = np.linalg.inv(information + np.diag(self.precision))
            coef = covariance @ target
            if remaining:
                count = len(self.scale)
                used = np.bincount(self.block, 1 - np.diag(covariance) * self.precision, count)
                scale = np.bincount(self.block, coef**2 / self.shape, count) / np.maximum(
                    used, 1e-9
                )
                scale *= self.slack
                floor = 0.01 * self.dispersion / self.w.sum()
                self.scale = np.where(self.estimated, np.clip(scale, floor, 4), self.scale)
        return coef

    def _safe_size(self, eta: Array, step: Array, change: Array) -> float:
        if self.family.linear or np.abs(change).max() < 1:
            return 1.0

        def loss(size: float) -> float:
            fit = self.family.loss(eta + size * change, self.y, self.w) / self.dispersion
            return fit + self.precision @ (self.coef + size * step) ** 2 / 2

        before = loss(0)
        return next((size for size in 0.5 ** np.arange(12) if loss(size) < before), 0.0)


def _curves(index: Array, atoms: Array, scores: Array) -> list[_Block]:
    waves = index[index[:, 1] > 0, 1:]
    sums, variances = (atoms @ scores)[waves], np.einsum("ar,ar,r->a", atoms, atoms, scores**2)
    factors = np.stack([waves, 0 * waves], axis=-1)
    return _worthwhile(factors, sums, variances[waves], _DECAY[1:], 1)


def _products(index: Array, atoms: Array, scores: Array) -> list[_Block]:
    partners, places = np.unique(index[:, :_ORDERS], return_inverse=True)
    low, unit = limited(atoms[partners]).astype(np.float32), np.abs(scores).max() or 1.0
    low[partners == 0] = 0
    scored = low * (scores / unit).astype(np.float32)
    sums = (scored @ low.T).astype(float) * unit
    variances = (scored**2 @ (low**2).T).astype(float) * unit**2
    first, second = (places.reshape(-1, _ORDERS)[each] for each in np.triu_indices(len(index), 1))
    pairs = np.repeat(first, _ORDERS, axis=1), np.tile(second, _ORDERS)
    shape = np.outer(_DECAY[:_ORDERS], _DECAY[:_ORDERS]).ravel()
    # The more products there are to try, the more evidence each needs.
    needed = 0.5 + 0.75 * np.log(max(len(first), 1))
    factors = partners[np.stack(pairs, axis=-1)]
    return _worthwhile(factors, sums[pairs], variances[pairs], shape, needed)


def _worthwhile(
    factors: Array, sums: Array, variances: Array, shape: Array, needed: float
) -> list[_Block]:
    """Each block's gain in log marginal likelihood, as if its columns were orthogonal."""
    z2 = sums**2 / np.maximum(variances, 1e-300)
    hopeful = np.flatnonzero(np.maximum(z2 - 1, 0).sum(axis=1) > 2 * needed)
    information = variances[hopeful] * shape
    scales = _GRID[:, None] / information.max(axis=1, initial=1e-300)
    signal = scales[:, :, None] * information
    gains = (z2[hopeful] * signal / (1 + signal) - np.log1p(signal)).sum(axis=2) / 2
    blocks = []
    for i in np.flatnonzero(gains.max(axis=0, initial=0) > needed):
        best, b = gains[:, i].argmax(), hopeful[i]
        name, kept = factors[b].tobytes(), signal[best, i] > 0.2
        blocks.append(_Block(name, factors[b, kept], shape[kept], scales[best, i], gains[best, i]))
    return blocks

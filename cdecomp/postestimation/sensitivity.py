"""The omitted-variable bound on an estimator's implied weights.

After Cinelli and Hazlett (2020), and Chernozhukov and others. An unmeasured confounder moves only
the counterfactual means, by at most k S in all: k is its strength, and S a scale from the data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np

from ..analysis.cells import Analysis, Cell
from ..analysis.tables import Largest
from ..engine.fits import fits_of
from ..engine.plan import Derived, Run, evaluate, step_of
from ..errors import CdecompError
from ..estimators.implied import IMPLIED
from ..estimators.recipes import means
from ..formula.values import Array
from ..inference.estimates import Estimates
from ..inference.linearized import Linearizer
from ..inference.options import Options
from ..inference.resampling import replicate_weights
from ..inference.sandwich import influence
from .benchmarks import Benchmark
from .sides import Side


class Scale(NamedTuple):
    """The means, and then S. `top_share` is the most that one row adds to the weights' squares."""

    estimates: Estimates
    top_share: float


class Susceptibility(NamedTuple):
    """What the bounds of one cell need.

    `scales` is by whether the confounder may modify Z's effect. `strengths` has a row for each
    benchmark: its `Strength`, with the greater of the groups' values.
    """

    scales: dict[bool, Scale]
    strengths: Array


def susceptibilities(
    benchmarks: Sequence[Sequence[str]], modifier: bool, analysis: Analysis
) -> dict[tuple[Any, ...], Susceptibility]:
    found, options = {}, analysis.options
    for comparison in analysis.comparisons:
        cells = analysis.working(comparison)
        with comparison.reopened(cells, options.method != "none", options.progress) as run:
            for cell in cells:
                work = _Work(run, cell, options)
                scales = work.scales(modifier)
                strengths = [work.strength(Benchmark(names), modifier) for names in benchmarks]
                found[cell.key] = Susceptibility(scales, np.array(strengths))
    return found


class _Work:
    def __init__(self, run: Run, cell: Cell, options: Options) -> None:
        self.run, self.cell, self.options, self.study = run, cell, options, run.study
        self.sides = [Side(run.plan, *cell.pair, arm) for arm in run.study.assignment.arms]

    def scales(self, required: bool) -> dict[bool, Scale]:
        found = {False: self._scale(False)}
        if not self.sides[0].linear:
            try:
                found[True] = self._scale(True)
            except CdecompError:
                if required:
                    raise
        return found

    def strength(self, benchmark: Benchmark, modifier: bool) -> Array:
        return np.max([benchmark.strength(s, modifier) for s in self._moved(modifier)], axis=0)

    def _moved(self, modifier: bool) -> list[Side]:
        return [side for side in self.sides if side.changes(modifier) and side.rss.any()]

    def _scale(self, modifier: bool) -> Scale:
        if not (sides := self._moved(modifier)):
            raise CdecompError(
                f"The reduction in {self.cell.outcome.name} does not depend on the outcomes, "
                "or mu fits them exactly, so there is no bias to bound. Check that mu has the "
                "intervention, and fewer columns than rows."
            )
        squares = [side.squares(modifier) for side in sides]
        sizes = np.sqrt([a.sum() * side.rss.sum() for a, side in zip(squares, sides, strict=True)])
        sizes *= [1 if modifier else side.link_factor for side in sides]
        own = self.cell.estimates
        estimates = Estimates(np.append(own.values, sizes.sum()), self.options.level)
        if self.options.method != "none":
            slopes = sizes @ np.array([self._log_slopes(side, modifier) for side in sides])
            estimates = replace(self._with_uncertainty(estimates, slopes), events=own.events)
        tops = [
            (each / self.study.people[side.rows]).max() / each.sum()
            for each, side in zip(squares, sides, strict=True)
        ]
        return Scale(estimates, Largest(max(tops)))

    def _log_slopes(self, side: Side, modifier: bool) -> Array:
        """Those of a group's part of S, in the row weights."""
        study, squares, rss = self.study, side.on_all(side.squares(modifier)), side.on_all(side.rss)
        # Analysed as an outcome, the weights give the influence on their own sum of squares.
        implied = side.on_all(side.weights(modifier) * (side.masses > 0))[: study.rows]
        self.run.derive(IMPLIED, Derived(self.cell.outcome.name, "gaussian", implied))
        with self.run.correction.turned(False):
            (own,) = influence(study, evaluate(self.run, lambda run: [side.target(run, modifier)]))
        return ((2 * own - squares) / squares.sum() + rss / rss.sum()) / (2 * study.weights)

    def _with_uncertainty(self, estimates: Estimates, slopes: Array) -> Estimates:
        """Join S, by its `slopes` in the row weights, to the result's own kind of interval."""
        study, own, size = self.study, self.cell.estimates, estimates.values[-1]
        if own.replicates is not None:
            draws = (
                replicate_weights(study, self.options.seed, r) for r in range(len(own.replicates))
            )
            sizes = [size + slopes @ (weights - study.weights) for weights in draws]
            return replace(own, values=estimates.values, replicates=np.c_[own.replicates, sizes])
        traced = size + anp.dot(slopes, self.run.weights - study.weights)
        fits = fits_of(self.run, step_of(means, *self.cell.pair)).values()
        linearize = Linearizer(self.run, self.options.level)
        return linearize([*means(self.run, *self.cell.pair), traced], fits, own)[0]

"""The model of one way in which follow-up ends, as a fit among the others."""

from __future__ import annotations

import itertools

import autograd.numpy as anp
import numpy as np

from ..fitting.cox import Cox, Ridge, RiskSets
from ..fitting.gradients import Traced, plain
from ..fitting.solver import Solution
from ..fitting.timeline import Timeline
from ..formula.values import Array
from .fits import Fit, FitKey, matrix_of
from .matrices import Model
from .plan import Run
from .samples import Place, Sample

# Follow-up is halved at most this many times.
_DEEPEST = 3
# Under the prior, the log hazard ratio has this standard deviation over the rows. It also gains
# this much information from each failure, which keeps a fit finite under separation in any sample.
_PRIOR_SPREAD, _PRIOR_SHARE = 2.0, 1e-3


class HazardFit(Fit):
    """Has `hazards` for one period, or for several if the effects change over time.

    It uses all of follow-up, so that it is the same for every horizon. A period's prior is centred
    on the fit to all of them, which so stands in where nobody of some kind is left.
    """

    def __init__(
        self,
        run: Run,
        key: FitKey,
        model: Model,
        samples: dict[Place, Sample],
        weights: Traced,
        line: Timeline,
        kind: int,
    ) -> None:
        plan = self.plan = run.plan
        self.key, self.model, self.family = key, model, "cox"
        self.samples, self.weights, self.prior, self.predicted = samples, plain(weights), None, {}
        plan.progress(key.name)
        self.matrix = matrix_of(plan, key.formula, model, samples)
        stack = self.matrix.basis.stack
        columns = lambda: np.ascontiguousarray(stack.times(np.eye(stack.width)).T)  # noqa: E731
        self._x, self._line, self._kind = (
            plan.matrix(("hazard", model, *samples), columns),
            line,
            kind,
        )
        self._fits: dict[tuple[int, int], Cox] = {}

        whole = -1, int(line.order.max())
        self.hazards = [self._fit(whole, np.zeros(stack.width)).hazard(weights)]
        self.coef = centre = self.hazards[0].coef
        if cuts := plan.part(("periods", key), lambda: self._cuts(whole, centre, _DEEPEST)):
            spans = itertools.pairwise([whole[0], *cuts, whole[1]])
            self.hazards = [self._fit(span, centre).hazard(weights) for span in spans]
            self.coef = anp.array([each.coef for each in self.hazards])
            times = [f"{line.times[cut // 3]:.6g}" for cut in cuts]
            middle = map(" to ".join, itertools.pairwise(times))
            self.periods = (f"up to {times[0]}", *middle, f"after {times[-1]}")
        fits, coef, none = self._fits, plain(self.coef), np.empty((stack.width, 0))
        converged = all(fit.converged for fit in fits.values())
        self.solution = Solution(
            coef, fits[whole].inverse, none, fits[whole].risks, 1, converged, coef
        )
        self._fits = {}

    def _fit(self, span: tuple[int, int], centre: Traced) -> Cox:
        if span not in self._fits:
            line, name = self._line, (self.key, span)
            failed = (line.kind == self._kind) & (line.order > span[0]) & (line.order <= span[1])
            sets = self.plan.matrix(name, lambda: RiskSets(line.order, failed))
            information = len(centre) / _PRIOR_SPREAD**2 + _PRIOR_SHARE * line.people @ failed
            ridge = Ridge(centre, information / line.people.sum())
            starts: dict[tuple[int, int], Array] = self.plan.part(("starts", self.key), dict)
            fit = Cox(sets, self._x, self.weights, ridge, starts.get(span, plain(centre)))
            starts.setdefault(span, fit.coef)
            self._fits[span] = fit
        return self._fits[span]

    def _cuts(self, span: tuple[int, int], centre: Traced, depth: int) -> list[int]:
        if not depth or (cut := self._fit(span, centre).change(self._line.people)) is None:
            return []
        early, late = (
            self._cuts(own, centre, depth - 1) for own in ((span[0], cut), (cut, span[1]))
        )
        return [*early, cut, *late]

    @property
    def reported(self) -> slice:
        return slice(int(self.model.terms.intercept), None)

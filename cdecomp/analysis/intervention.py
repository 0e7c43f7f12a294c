"""Estimate the disparity in the intervention, with intervals of the result's own kind."""

from __future__ import annotations

import numpy as np

from ..engine.fits import fits_of
from ..engine.plan import Plan, evaluate, start_run
from ..errors import InferenceWarning, warn
from ..estimators.intervention import intervention_means
from ..inference.bootstrap import bootstrap
from ..inference.estimates import Estimates
from ..inference.linearized import Linearizer
from ..inference.options import Options
from .cells import Analysis


def intervention_estimates(analysis: Analysis) -> list[list[Estimates]]:
    """For each comparison and each column of Z, its mean in the two groups."""
    plans, options = [comparison.plan for comparison in analysis.comparisons], analysis.options
    try:
        found = [_estimates(plan, options) for plan in plans]
        if options.method != "bootstrap":
            return found
        replicates, failures = bootstrap([(plan, intervention_means) for plan in plans], options)
    finally:
        for plan in plans:
            plan.release()
    if failures:
        warn(failures, InferenceWarning)
    parts = iter(np.split(replicates, sum(map(len, found)), axis=1))
    return [[Estimates(e.values, e.level, replicates=next(parts)) for e in own] for own in found]


def _estimates(plan: Plan, options: Options) -> list[Estimates]:
    run = start_run(plan, traced=options.method == "sandwich")
    values = evaluate(run, intervention_means)
    pairs = [values[start : start + 2] for start in range(0, len(values), 2)]
    if options.method != "sandwich":
        return [Estimates(np.array(pair, dtype=float), options.level) for pair in pairs]
    linearize = Linearizer(run, options.level)
    return [linearize(pair, fits_of(run).values()).estimates for pair in pairs]

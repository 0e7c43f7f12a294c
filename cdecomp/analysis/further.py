"""Estimate more from a finished analysis, with intervals of its own kind."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..engine.fits import fits_of
from ..engine.plan import Plan, Run, Targets, evaluate, start_run
from ..errors import InferenceWarning, warn
from ..inference.estimates import Estimates
from ..inference.linearized import Linearizer, point_estimates
from ..inference.options import Options
from ..inference.pooling import Pooled
from ..inference.resampling import resample, with_replicates

Inspect = Callable[[Run], None]


def further_estimates(
    jobs: Sequence[tuple[Plan, Targets]],
    size: int,
    options: Options,
    inspect: Inspect | None = None,
) -> list[list[Estimates]]:
    """Estimate each plan's targets, which come in sets of `size`. `inspect` sees each first run."""
    try:
        found = [_estimates(plan, targets, size, options, inspect) for plan, targets in jobs]
        if not options.resampled:
            return found
        replicates, failures = resample(jobs, options)
    finally:
        for plan, _ in jobs:
            plan.release()
    if failures:
        warn(failures, InferenceWarning)
    parts = iter(np.split(replicates, sum(map(len, found)), axis=1))
    return [
        [with_replicates(plan.study, each, next(parts)) for each in own]
        for (plan, _), own in zip(jobs, found, strict=True)
    ]


def _estimates(
    plan: Plan, targets: Targets, size: int, options: Options, inspect: Inspect | None
) -> list[Estimates]:
    run = start_run(plan, traced=options.method == "sandwich")
    values = evaluate(run, targets)
    if inspect is not None:
        inspect(run)
    sets = [values[start : start + size] for start in range(0, len(values), size)]
    if options.method != "sandwich":
        return [point_estimates(run, each, options.level) for each in sets]
    linearize = Linearizer(run, options.level)
    return [linearize(each, fits_of(run).values()).estimates for each in sets]


def pooled_if_several(members: Sequence[Estimates]) -> Estimates:
    return members[0] if len(members) == 1 else Pooled.of(members)

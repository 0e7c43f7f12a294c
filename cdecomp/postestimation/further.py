"""Estimate more from a finished analysis, with intervals of its own kind."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

from ..engine.fits import fits_of
from ..engine.plan import Run, evaluate, start_run
from ..formula.values import Array
from ..inference.estimates import Estimates
from ..inference.linearized import Linearizer, point_estimates
from ..inference.options import Options
from ..inference.resampling import Task, resample

# Sees a task's first run and any influences, and may amend each of its estimates.
Inspect = Callable[[Run, Task, Estimates, Array | None], Estimates]


def further_estimates(
    tasks: Sequence[Task], size: int, options: Options, inspect: Inspect | None = None
) -> list[list[Estimates]]:
    """Estimate each task's targets, which come in sets of `size`."""
    # Alarms use influences, so what is inspected is traced for resampling too.
    found, traced = [], options.method == "sandwich" or bool(inspect and options.resampled)
    try:
        for plan, own in itertools.groupby(tasks, lambda task: task.plan):
            run = start_run(plan, traced)
            for task in own:
                sets = _estimates(run, task, size, options.level, traced)
                found.append([inspect(run, task, *each) if inspect else each[0] for each in sets])
        return resample(tasks, found, options) if options.resampled else found
    finally:
        for task in tasks:
            task.plan.release()


def _estimates(
    run: Run, task: Task, size: int, level: float, traced: bool
) -> list[tuple[Estimates, Array | None]]:
    values = evaluate(run, task.values)
    sets = [values[start : start + size] for start in range(0, len(values), size)]
    if not traced:
        return [(point_estimates(each, level), None) for each in sets]
    linearize = Linearizer(run, level)
    return [linearize(each, fits_of(run, task.step).values()) for each in sets]

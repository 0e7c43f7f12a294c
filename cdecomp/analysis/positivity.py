"""The alarm that the intervention gives people what those like them almost never have."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..diagnostics.findings import Finding
from ..diagnostics.overlap import positivity_findings
from ..engine.plan import Plan, Run, Step, start_run
from ..errors import CdecompError
from ..estimators.recipes import counterfactual_measure
from ..fitting.solver import EmptyFit
from .weight_alarms import weight_alarms

_REMEDY = "No estimator mends that. See diagnostics()."
# A share of the target needs far fewer draws than a mean does.
_DRAWN_ROWS = 4000


def support_alarms(run: Run, step: Step) -> list[Finding]:
    """Doubtful positivity, and the alarms of any weights that it does not explain."""
    found = list(_positivity_alarms(run, step))
    explained = {("weight", "equalizing", each.arm) for each in found}
    return found + [
        k for k in weight_alarms(run, step) if (k.kind, k.model, k.arm) not in explained
    ]


def _positivity_alarms(run: Run, step: Step) -> Iterator[Finding]:
    if run.calls(counterfactual_measure, step):
        yield from positivity(run.plan)
    for each in run.nested(step):
        yield from (k._replace(arm=each.arm) for k in _positivity_alarms(each.run, each.step))


def positivity(plan: Plan) -> list[Finding]:
    return plan.part("positivity", partial(_look, plan))


def _look(plan: Plan) -> list[Finding]:
    """Where Z has no density, diagnostics() says that this was not checked."""
    light = plan.with_draws(max(_DRAWN_ROWS // plan.study.rows, 2))
    with np.errstate(all="ignore"), contextlib.suppress(CdecompError, EmptyFit):
        return [
            each._replace(kind="positivity", remedy=_REMEDY)
            for each in positivity_findings(start_run(light, traced=False))
        ]
    return []

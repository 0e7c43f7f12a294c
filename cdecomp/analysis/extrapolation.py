"""The alarm that much of a survival measure lies beyond people's possible follow-up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.groups import GROUP_NAMES
from ..diagnostics.findings import Finding
from ..engine.plan import Run, Step
from ..estimators.artificial import sample_at
from ..estimators.catalog import Estimator
from ..estimators.follow_up import completed
from ..estimators.implied import weights_in_means
from ..study.arms import Arm

LARGEST_SHARE = 0.15
_REMEDY = "Choose an earlier time, or use subset= to keep those who entered early enough."


def extrapolation_alarms(
    run: Run, step: Step, outcome: str, estimator: Estimator, arms: Sequence[Arm | int]
) -> Iterator[Finding]:
    """Weight each row as each mean does, since the treated may be those who entered last."""
    parts = np.zeros((2, run.study.rows))
    for _, place in run.calls(completed, step):
        parts[:, sample_at(run, place).rows] = completed(run, outcome, place)[1]
    expected, beyond = parts
    if not (beyond > LARGEST_SHARE * expected).any():
        return
    weights = weights_in_means(run.plan, outcome, estimator, arms)
    shares = weights @ beyond / np.maximum(weights @ expected, 1e-300)
    if (share := shares[worst := int(shares.argmax())]) > LARGEST_SHARE:
        facts = {"whose": GROUP_NAMES[worst] if worst < 2 else "counterfactual"}
        yield Finding("extrapolation", size=min(share, 1), remedy=_REMEDY, facts=facts)

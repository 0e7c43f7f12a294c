"""Estimate the disparity in the intervention, with intervals of the result's own kind."""

from __future__ import annotations

from ..analysis.cells import Analysis
from ..errors import DataError
from ..estimators.intervention import intervention_columns, intervention_means
from ..inference.estimates import Estimates
from ..inference.resampling import Task
from .further import further_estimates, pooled_if_several


def intervention_estimates(analysis: Analysis) -> list[list[Estimates]]:
    """For each comparison and each column of Z, its mean in the two groups."""
    tables = analysis.imputations
    if len({tuple(intervention_columns(each.study)) for each in tables}) > 1:
        raise DataError("The intervention's levels differ between imputations. Merge rare levels.")
    found = [
        further_estimates(
            [Task(c.plan, intervention_means) for c in each.comparisons], 2, each.options
        )
        for each in tables
    ]
    return [
        [pooled_if_several(members) for members in zip(*own, strict=True)]
        for own in zip(*found, strict=True)
    ]

"""Estimate the disparity in the intervention, with intervals of the result's own kind."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..analysis.cells import Analysis
from ..analysis.tables import over_tables
from ..errors import DataError
from ..estimators.intervention import intervention_columns, intervention_means
from ..inference.estimates import Estimates, combination
from ..inference.resampling import Task
from .further import further_estimates
from .tidy import NUMBERS


def intervention_disparity(analysis: Analysis) -> tuple[pd.DataFrame, list[tuple[str, Estimates]]]:
    """Also give each comparison's label and estimates, some of whose replicates may have failed."""
    levels = list(intervention_columns(analysis.study))

    def estimates(table: Analysis) -> list[list[Estimates]]:
        if list(intervention_columns(table.study)) != levels:
            raise DataError(
                "The intervention's levels differ between imputations. Merge rare levels."
            )
        tasks = [Task(each.plan, intervention_means) for each in table.comparisons]
        return further_estimates(tasks, 2, table.options)

    found = dict(zip(analysis.comparisons, over_tables(analysis, estimates), strict=True))
    rows: list[tuple[Any, ...]] = [
        (comparison.group, *column, *each.values, *each.interval(combination(-1, 1)))
        for comparison, own in found.items()
        for column, each in zip(intervention_columns(comparison.study), own, strict=True)
    ]
    labels = ["group", "intervention", "level", "mean_advantaged", "mean_disadvantaged"]
    by_group = [(c.study.group_label(1), own[0]) for c, own in found.items()]
    return pd.DataFrame(rows, columns=labels + NUMBERS), by_group

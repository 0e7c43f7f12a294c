"""Run the analysis within each level of `by`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..diagnostics.findings import Finding, Findings
from ..diagnostics.usage import Usage
from ..errors import CdecompError, DataError, listing
from ..inference.estimates import Estimates
from ..study.subgroups import Subgroup, read_subgroups
from .cells import Analysis
from .fitting import shown_alike
from .tables import merged


def by_subgroup(
    data: Any, arguments: Mapping[str, Any], analyse: Callable[[Subgroup | None], Analysis]
) -> tuple[Analysis, ...]:
    """Without `by` there is one analysis. A level that cannot run is empty, unless none can."""
    if arguments["by"] is None:
        return (analyse(None),)
    tables = data if isinstance(data, list | tuple) and data else [data]
    found: dict[Subgroup, Analysis | CdecompError] = {}
    for level in merged([read_subgroups(table, arguments) for table in tables]):
        try:
            found[level] = replace(analyse(level), subgroup=level)
        except CdecompError as error:
            found[level] = error
    working = [each for each in found.values() if isinstance(each, Analysis)]
    if not working:
        level, cause = next(iter(found.items()))
        assert isinstance(cause, CdecompError)
        alike = len(set(map(str, found.values()))) == 1
        raise cause if alike else type(cause)(f"No level of by can run. For {level}: {cause}")
    _check_groups(working)
    cells = iter(shown_alike([cell for each in working for cell in each.cells]))
    done = {k.subgroup: replace(k, cells=tuple(next(cells) for _ in k.cells)) for k in working}
    model = done[working[0].subgroup]
    return tuple(done.get(level) or _empty(model, level, str(k)) for level, k in found.items())


def _check_groups(analyses: list[Analysis]) -> None:
    """A side that was not named is found from each level's own rows."""
    sides = {
        listing(level.value for c in each.comparisons for level in c.study.levels): each.subgroup
        for each in analyses
    }
    if len(sides) > 1:
        raise DataError(
            f"The groups differ between the levels of by: "
            f"{'; '.join(f'{groups} for {level}' for groups, level in sides.items())}. Name both "
            "disadvantaged= and advantaged=."
        )


def _empty(model: Analysis, level: Subgroup, reason: str) -> Analysis:
    """It borrows another level's cells, for their names alone."""
    reason = reason.partition("\n")[0]
    cells = tuple(
        replace(
            cell,
            estimates=Estimates(np.nan * cell.estimates.values, cell.estimates.level),
            usage=Usage(),
            findings=Findings([Finding("failure", term=reason)]),
        )
        for cell in model.cells
    )
    return Analysis(cells, model.account, model.options, (), level, reason)

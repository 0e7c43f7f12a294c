"""Find a region of the allowables in which the intervention is fixed, and write its rule."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..formula.nodes import column_node
from ..formula.values import Array, Vector
from ..study.roles import A, Z
from ..study.study import Study
from ..study.variables import combinations

_LEAST_SHARE = 0.02
_BY_CHANCE = 1e-6


def eligibility_rule(study: Study) -> str | None:
    """Write the rule that leaves out the largest such region, if chance cannot explain it."""
    rows = np.flatnonzero(study.eligible)
    _, z = combinations([study.variables[name].values[rows] for name in study.roles.variables(Z)])
    group, found = study.group[rows], []
    for name in study.roles.variables(*A):
        for region, test in _regions(study.frame.columns[name].take(rows), z):
            size, inside = int(region.sum()), z[region]
            if size < _LEAST_SHARE * len(rows) or np.ptp(inside) or not np.ptp(group[region]):
                continue
            if np.mean(z == inside[0]) ** size < _BY_CHANCE and np.ptp(group[~region]):
                found.append((size, f"{column_node(name, 'eligible').text} {test}"))
    if not found:
        return None
    return max(found)[1] if study.rule is None else f"({study.rule.text}) & {max(found)[1]}"


def _regions(column: Vector, z: Array) -> Iterator[tuple[Array, str]]:
    """Each level of a factor, or each end of a number as far as Z stays as it is there."""
    values = column.values
    if column.labelled:
        for code in column.distinct():
            yield values == code, f"!= {column.label(code)!r}"
    elif not column.missing.any():
        for end, pick, sign in ((values.argmin(), np.min, ">="), (values.argmax(), np.max, "<=")):
            if (z != z[end]).any():
                edge = pick(values[z != z[end]])
                yield values < edge if sign == ">=" else values > edge, f"{sign} {float(edge)!r}"

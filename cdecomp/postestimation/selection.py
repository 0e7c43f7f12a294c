"""Pick some cells of an analysis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..analysis.cells import Analysis, Cell
from ..arguments import as_list
from ..data.groups import same_level
from ..errors import CdecompError, listing, quoted
from ..estimators.catalog import STRATEGIES, VARIANTS, read_names
from .tidy import KEYS


def selected(analysis: Analysis, *values: Any) -> Analysis:
    """`values` are what to keep of each of the KEYS, or None for all."""
    cells = list(analysis.cells)
    for j, (argument, value) in enumerate(zip(KEYS, values, strict=False)):
        if value is None:
            continue
        have = list(dict.fromkeys(cell.key[j] for cell in cells))
        wanted = as_list(value)
        if j == 0:
            wanted = [name for item in wanted for name in _outcomes_named(cells, item)]
        if j >= 2:
            names = STRATEGIES if argument == "strategy" else VARIANTS
            chosen = read_names(value, argument, names)
            wanted = have if len(chosen) == len(names) else sorted(chosen)
        if not wanted or not all(any(same_level(a, b) for a in have) for b in wanted):
            raise CdecompError(
                f"{argument}={value!r} is not in this result. Choose from {quoted(have, 20)}."
            )
        cells = [cell for cell in cells if any(same_level(cell.key[j], b) for b in wanted)]
    return analysis.narrowed(cells)


def only_cell(analysis: Analysis, name: str) -> Cell:
    cells = analysis.cells
    if len(cells) > 1:
        keys = zip(KEYS, zip(*(cell.key for cell in cells), strict=True), strict=False)
        picks = [f"{key}={values[-1]!r}" for key, values in keys if len(set(values)) > 1]
        raise CdecompError(
            f"This result has {len(cells)} values of {name}. Pick one, as in "
            f"result.select({listing(picks)}).{name}, or use result.tidy()."
        )
    return cells[0]


def _outcomes_named(cells: Sequence[Cell], text: Any) -> list[Any]:
    """An expression may be spaced otherwise, or have asked for several outcomes."""
    if any(cell.outcome.name == text for cell in cells):
        return [text]
    wanted, outcomes = "".join(str(text).split()), (cell.outcome for cell in cells)
    return [
        o.name for o in outcomes if wanted in ("".join(t.split()) for t in (o.name, o.source))
    ] or [text]

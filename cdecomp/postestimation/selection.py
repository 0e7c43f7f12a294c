"""Pick some cells of an analysis."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from ..analysis.cells import Analysis, Cell
from ..arguments import as_list, spelled
from ..data.groups import same_level
from ..errors import CdecompError, listing, quoted
from ..estimators.catalog import STRATEGIES, VARIANTS, read_names
from ..study.subgroups import Subgroup
from .tidy import KEYS


def selected(analysis: Analysis, time: Any, *values: Any) -> Analysis:
    """`values` are what to keep of each of the KEYS, or None for all."""
    cells = list(analysis.cells)
    for j, (argument, value) in enumerate(zip(KEYS, values, strict=False)):
        if value is None:
            continue
        have = list(dict.fromkeys(cell.key[j] for cell in cells))
        wanted = list(map(spelled, as_list(value)))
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
    return analysis.narrowed(cells if time is None else _at_times(cells, time))


def levels_chosen(analyses: Sequence[Analysis], by: Any) -> list[Analysis]:
    if by is None:
        return list(analyses)
    crossed = analyses[0].subgroup is not None and bool(analyses[0].subgroup.values[1:])
    wanted = [by] if crossed and isinstance(by, tuple) else as_list(by)
    if not wanted or not all(any(matches(a.subgroup, k) for a in analyses) for k in wanted):
        have = [each.subgroup.value for each in analyses if each.subgroup]
        choices = f"Choose from {quoted(have, 20)}" if have else "It was made without by="
        raise CdecompError(f"by={by!r} is not in this result. {choices}.")
    found = [each for each in analyses if any(matches(each.subgroup, k) for k in wanted)]
    if all(each.failure for each in found):
        raise CdecompError(
            f"The analysis could not run for {found[0].subgroup}. {found[0].failure}"
        )
    return found


def matches(level: Any, wanted: Any) -> bool:
    """A crossed level may be named by its text, by a tuple, or in part by a dict."""
    if not isinstance(level, Subgroup):
        return level is not None and same_level(level, wanted)
    if isinstance(wanted, Mapping):
        own = dict(zip(level.names, level.values, strict=True))
        return all(k in own and same_level(own[k], v) for k, v in wanted.items())
    if isinstance(wanted, tuple):
        return len(wanted) == len(level.values) and all(map(same_level, level.values, wanted))
    return same_level(level.value, wanted)


def _at_times(cells: Sequence[Cell], time: Any) -> list[Cell]:
    times = {cell: f"{cell.outcome.mark.time:.9g}" for cell in cells if cell.outcome.mark}
    wanted = {f"{t:.9g}" if isinstance(t, numbers.Real) else None for t in as_list(time)}
    if not wanted or wanted - set(times.values()):
        have = listing(dict.fromkeys(times.values()), 20)
        choices = f"Choose from {have}" if times else "Only survival outcomes have times"
        raise CdecompError(f"time={time!r} is not in this result. {choices}.")
    return [cell for cell in times if times[cell] in wanted]


def only_cell(analyses: Sequence[Analysis], name: str) -> Cell:
    cells = [cell for each in analyses for cell in each.cells]
    if len(cells) > 1:
        keys = zip(KEYS, zip(*(cell.key for cell in cells), strict=True), strict=False)
        picks = [f"{key}={values[-1]!r}" for key, values in keys if len(set(values)) > 1]
        picks += [f"by={each.subgroup.value!r}" for each in analyses[1:2] if each.subgroup]
        raise CdecompError(
            f"This result has {len(cells)} values of {name}. Pick one, as in "
            f"result.select({listing(picks)}).{name}, or use result.tidy()."
        )
    return cells[0]


def _outcomes_named(cells: Sequence[Cell], text: Any) -> list[Any]:
    """An expression may be spaced or quoted otherwise, or have asked for several outcomes."""
    if any(cell.outcome.name == text for cell in cells):
        return [text]

    def bare(text: Any) -> str:
        return "".join(str(text).split()).replace('"', "'")

    outcomes = (cell.outcome for cell in cells)
    return [o.name for o in outcomes if bare(text) in (bare(o.name), bare(o.source))] or [text]

"""Set some sides against a reference: levels of `by`, groups, or separate results."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..analysis.cells import Analysis, Cell
from ..analysis.tables import over_tables
from ..errors import CdecompError, InferenceWarning, Notice, listing, quoted
from ..formula.bases import is_basis
from ..formula.functions import SUMMARIES
from ..formula.nodes import Node
from ..inference.estimates import Contrast, Estimates, log_ratios
from ..inference.joint import NO_DIFFERENCE, Difference, Quantity
from ..study.roles import Z
from .joining import independently, jointly, same_sample
from .selection import matches
from .tidy import KEYS

DIMENSIONS = ("by", *KEYS[:4])
_SHARED_ROWS = 0.05


class Entry(NamedTuple):
    analysis: Analysis
    cell: Cell

    @property
    def key(self) -> dict[str, Any]:
        level = self.analysis.subgroup
        return dict(zip(DIMENSIONS, (level and level.value, *self.cell.key), strict=True))

    @property
    def usable(self) -> bool:
        return (
            not self.cell.failed
            and (self.cell.estimates.kept or not self.analysis.options.resampled) > 0
        )


@dataclass(frozen=True, eq=False)
class Match:
    """An entry for each side. `joint` holds the usable ones, unless there are no differences."""

    entries: Sequence[Entry]
    joint: Estimates | None

    def contrasts(self, scale: str) -> list[str]:
        """The quantities that every side has."""
        each = [_contrasts(entry.cell, scale) for entry in self.entries]
        return [name for name in each[0] if all(name in own for own in each)]

    def quantity(self, name: str, scale: str) -> Quantity | None:
        cells = [entry.cell for entry in self.entries if entry.usable]
        if self.joint is None:
            return None
        return Quantity(
            self.joint, [c.estimates for c in cells], [_contrasts(c, scale)[name] for c in cells]
        )

    def differences(self, name: str, scale: str, weights: np.ndarray) -> list[Difference]:
        """Each row of `weights` sums the sides. On the ratio scale it sums their logarithms."""
        quantity, usable = self.quantity(name, scale), np.array([e.usable for e in self.entries])
        found = [
            quantity.difference(own[usable])
            if quantity and own.any() and not own[~usable].any()
            else NO_DIFFERENCE
            for own in weights
        ]
        return found if scale == "difference" else list(map(_exponential, found))


def _contrasts(cell: Cell, scale: str) -> Mapping[str, Contrast]:
    return log_ratios(len(cell.estimates.values)) if scale == "ratio" else cell.estimates.quantities


def _exponential(log: Difference) -> Difference:
    estimate, low, high = np.exp([log.estimate, log.conf_low, log.conf_high]).tolist()
    return Difference(estimate, estimate * log.std_error, low, high, log.p_value)


@dataclass(frozen=True, eq=False)
class Compared:
    """The `sides` are values of a `kind`: "by", "group" or "result".

    `apart` says why there are no differences. Otherwise they may be `independent`.
    """

    kind: str
    sides: Sequence[Any]
    reference: int
    matches: Sequence[Match]
    apart: str = ""
    independent: bool = False
    notices: Sequence[Notice] = ()

    @property
    def analyses(self) -> list[Analysis]:
        return list(dict.fromkeys(e.analysis for match in self.matches for e in match.entries))

    @property
    def steps(self) -> np.ndarray:
        """Each side less the reference."""
        unit = np.eye(len(self.sides))
        return unit - unit[self.reference]

    @property
    def numeric(self) -> bool:
        real = (isinstance(k, numbers.Real) and not isinstance(k, bool) for k in self.sides)
        return self.kind == "by" and all(real)

    def slope(self, match: Match) -> np.ndarray:
        """The weights of a least-squares line through the usable sides."""
        x, usable = np.array(self.sides, dtype=float), np.array([e.usable for e in match.entries])
        x = (x - x[usable].mean()) * usable if usable.any() else 0 * x
        return x[None] / (x @ x or 1)

    def keyed(self, match: Match) -> dict[str, Any]:
        """What its sides have in common. The rest is None."""
        keys = [entry.key for entry in match.entries]
        found = {k: v if all(v == key[k] for key in keys) else None for k, v in keys[0].items()}
        hidden = {self.kind, "by" * all(key["by"] is None for key in keys)}
        return {name: value for name, value in found.items() if name not in hidden}

    def tidy(self, scale: str) -> pd.DataFrame:
        def rows(match: Match) -> Iterator[dict[str, Any]]:
            found = {k: match.differences(k, scale, self.steps) for k in match.contrasts(scale)}
            reference, sign = self.sides[self.reference], "/" if scale == "ratio" else "-"
            for j, side in enumerate(self.sides):
                named = {
                    "contrast": f"{side} {sign} {reference}",
                    "level": side,
                    "reference": reference,
                }
                for name, own in found.items() if j != self.reference else ():
                    yield self.keyed(match) | named | {"quantity": name, **own[j]._asdict()}

        return pd.DataFrame(row for match in self.matches for row in rows(match))

    def wald(self, match: Match, name: str, scale: str) -> dict[str, float]:
        quantity = match.quantity(name, scale)
        found = quantity.wald() if quantity else (np.nan,) * 4
        return dict(zip(("statistic", "df", "df_denominator", "p_value"), found, strict=True))


def within_result(analyses: Sequence[Analysis], reference: Any) -> Compared:
    kind = "by" if analyses[1:] else "group"
    sides: dict[Any, list[Entry]] = {}
    for entry in _entries(analyses):
        sides.setdefault(entry.key[kind], []).append(entry)
    if len(sides) < 2:
        raise CdecompError(
            "This result has nothing to compare. Pass by= or several disadvantaged groups to "
            "decompose(), or use cdecomp.compare() for separate results."
        )
    return _compared(kind, sides, reference)


def between_results(
    results: Mapping[Any, Sequence[Analysis]], reference: Any, independent: bool
) -> Compared:
    sides = {name: list(_entries(own)) for name, own in results.items()}
    firsts = [_first(own) for own in results.values()]
    if len({each.options.level for each in firsts}) > 1:
        raise CdecompError("These results have different confidence levels. Give them one level=.")
    reasons = (_apart(a, b) for j, a in enumerate(firsts) for b in firsts[:j])
    apart, notices = next(filter(None, reasons), ""), list[Notice]()
    if independent and (pair := _overlapping(results)):
        if not apart:
            raise CdecompError(
                f"independent=True, but {pair} analyse some of the same rows of one table. Leave "
                "it out, and their joint variance is used."
            )
        message = f"{pair} seem to share rows, so independent=True gives the wrong variance. Run "
        notices.append(
            (message + "both on the whole table, with subset= or by=.", InferenceWarning)
        )
    standards = _same_standards(firsts)
    if not (independent or apart or all(standards)):
        message = (
            "These results' outside standards are not the same table, so they are taken to be "
            "independent samples. If they share people, the intervals may be far too wide."
        )
        notices.append((f"{message} Pass the very same table and weights.", InferenceWarning))
    if independent and any(standards):
        message = (
            "These results share an outside sample as their standard, whose error then counts "
            "twice. The intervals may be far too wide."
        )
        notices.append((f"{message} Stack the tables and use by=.", InferenceWarning))
    if not apart and len({each.options.method for each in firsts}) > 1:
        raise CdecompError(
            f"These results have intervals of different kinds: "
            f"{quoted(dict.fromkeys(each.options.method for each in firsts))}. Give them one "
            "inference=."
        )
    return _compared("result", sides, reference, apart, independent and bool(apart), notices)


def _same_standards(analyses: Sequence[Analysis]) -> list[bool]:
    """For each pair of outside samples."""
    samples = [k for each in analyses if (k := each.study.population.external) and not k.known]
    return [same_sample(a, b) for j, a in enumerate(samples) for b in samples[:j]]


def _first(analyses: Sequence[Analysis]) -> Analysis:
    return next(each for each in analyses if not each.failure)


def _apart(a: Analysis, b: Analysis, design: bool = True) -> str:
    """Completed tables must be the same, one for one."""
    first, second = (over_tables(k, lambda t: [t.account.identity], _flat) for k in (a, b))
    return next(filter(None, map(lambda x, y: x.differs(y, design), first, second)), "")


def _flat(lists: Sequence[list[Any]]) -> list[Any]:
    return [each for own in lists for each in own]


def _overlapping(results: Mapping[Any, Sequence[Analysis]]) -> str:
    """Name two results with many rows in common, judged by values that seldom repeat."""

    def frame(analyses: Sequence[Analysis]) -> pd.DataFrame:
        studies = (c.study for each in analyses if not each.failure for c in each.comparisons)
        frames = [
            pd.DataFrame(
                {k: v.values for k, v in study.frame.columns.items() if not v.labelled}
                | dict(study.responses),
                study.positions,
            )
            for study in studies
        ]
        return (whole := pd.concat(frames))[~whole.index.duplicated()]

    frames = {name: frame(own) for name, own in results.items()}
    for j, (a, first) in enumerate(frames.items()):
        for b, second in list(frames.items())[:j]:
            same = not _apart(_first(results[a]), _first(results[b]), design=False)
            shared = first.columns.intersection(second.columns)
            if same or shared.empty:
                common = float(same and first.index.isin(second.index).any())
            else:
                own = [pd.util.hash_pandas_object(k[shared], index=False) for k in (first, second)]
                repeats = max(each.duplicated(keep=False).mean() for each in own)
                common = max(own[0].isin(own[1]).mean(), own[1].isin(own[0]).mean()) - 3 * repeats
            if common > _SHARED_ROWS:
                return f"{b!r} and {a!r}"
    return ""


def _entries(analyses: Sequence[Analysis]) -> Iterator[Entry]:
    return (Entry(each, cell) for each in analyses for cell in each.cells)


def _compared(
    kind: str,
    sides: Mapping[Any, Sequence[Entry]],
    reference: Any,
    apart: str = "",
    independent: bool = False,
    notices: Sequence[Notice] = (),
) -> Compared:
    rows = _matched(kind, sides)
    notices = [*notices, *dict.fromkeys(each for row in rows for each in _unlike(row))]
    if reference is None:
        number = next((j for j, own in enumerate(sides.values()) if any(e.usable for e in own)), 0)
    else:
        levels = (
            (j, own[0].analysis.subgroup if kind == "by" else k)
            for j, (k, own) in enumerate(sides.items())
        )
        if len(found := [j for j, level in levels if matches(level, reference)]) != 1:
            raise CdecompError(f"reference={reference!r} is not one of {quoted(sides, 20)}.")
        (number,) = found
    joints = joined(rows, independent) if independent or not apart else [None] * len(rows)
    found_matches = list(map(Match, rows, joints))
    return Compared(
        kind, list(sides), number, found_matches, apart * (not independent), independent, notices
    )


def joined(rows: Sequence[Sequence[Entry]], independent: bool = False) -> list[Estimates | None]:
    """The usable entries of each row, if there are two or more."""
    usable = [[entry for entry in row if entry.usable] for row in rows]
    wanted = [own for own in usable if own[1:]]
    if independent or not wanted:
        found = [independently([entry.cell.estimates for entry in own]) for own in wanted]
    else:
        place = {
            k: j for j, k in enumerate(dict.fromkeys(e.analysis for own in wanted for e in own))
        }
        sets = [[(place[entry.analysis], entry.cell.key) for entry in own] for own in wanted]
        found = jointly(list(place), sets)
    remaining = iter(found)
    return [next(remaining) if own[1:] else None for own in usable]


def _matched(kind: str, sides: Mapping[Any, Sequence[Entry]]) -> list[list[Entry]]:
    """Cells match on whatever some side has several of. On the rest the sides may differ."""

    def values(entry: Entry) -> dict[str, Hashable]:
        key = entry.key
        return {name: key[name] for name in DIMENSIONS[:3]} | {
            "estimator": entry.cell.estimator.label
        }

    varied = [
        name
        for name in ("by", "outcome", "group", "estimator")
        if name != kind and any(len({values(e)[name] for e in own}) > 1 for own in sides.values())
    ]
    keyed = [{tuple(values(e)[k] for k in varied): e for e in own} for own in sides.values()]
    rows = [[own[key] for own in keyed] for key in keyed[0] if all(key in own for own in keyed)]
    if not rows:
        raise CdecompError(
            f"These results have no {listing(varied)} in common. Narrow each to one with select(), "
            "and they are compared as they are."
        )
    return rows


def _unlike(row: Sequence[Entry]) -> Iterator[Notice]:
    """Refuse what cannot be subtracted, and warn of what may not be."""
    outcomes, studies = [e.cell.outcome for e in row], [e.cell.comparison.study for e in row]
    names = listing(dict.fromkeys(each.title for each in outcomes))
    if len({(bool(each.per()), each.percent) for each in outcomes}) > 1:
        raise CdecompError(
            f"The outcomes {names} are in different units, so they cannot be compared. Use each "
            "result's own table()."
        )
    pairs = {(k.group_label(0), k.group_label(1)) for k in studies}
    if both := sorted(pair[0] for pair in pairs if pair[::-1] in pairs)[:1]:
        raise CdecompError(
            f"{listing(both)} is the advantaged group in one result and the disadvantaged in "
            "another, so their disparities point opposite ways. Give them one advantaged=."
        )
    if len({each.yardstick for each in outcomes}) > 1:
        yield (
            f"The outcomes differ: {names}. Their differences mean something only if they are in "
            "the same units and point the same way. Check that they are.",
            InferenceWarning,
        )
    moving = dict.fromkeys(node.text for entry in row for node in _learned(entry.cell))
    if moving and not all(np.array_equal(k.positions, studies[0].positions) for k in studies):
        yield (
            f"{listing(f'`{text}`' for text in moving)} is worked out on each side's own rows, so "
            "the sides do not ask the same question. Make it a column first.",
            InferenceWarning,
        )


def _learned(cell: Cell) -> Iterator[Node]:
    """The parts of the question whose meaning depends on the rows, as a median's does."""
    study = cell.comparison.study
    rules = [*study.roles.atoms(Z), study.rule, study.population.rule]
    for node in (*cell.outcome.nodes, *filter(None, rules)):
        calls = {each.value for each in node.walk() if each.kind == "call"}
        scaled = node in cell.outcome.nodes and calls & {"scale", "standardize"}
        banded = any(map(_divides_its_range, node.walk()))
        if scaled or banded or (calls & SUMMARIES and not is_basis(node)):
            yield node


def _divides_its_range(node: Node) -> bool:
    """As cut(x, 3) does."""
    if node.kind != "call" or node.value != "cut":
        return False
    given = zip(node.labels, node.args, strict=True)
    return any(label in ("", "breaks") and each.kind == "number" for label, each in given)

"""A mean or a proportion. The other kinds of outcome say only how they differ from it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..data.source import check_counts, check_finite
from ..errors import CdecompWarning, DataError, Notice, assignment, listing, quoted
from ..fitting.gradients import Traced
from ..formula.nodes import Node, call_node
from ..formula.values import READ_CODES, Array, Vector
from .responses import Reader, Responses
from .status import reversed_event

Namer = Callable[[Any], str]
Limits = tuple[float, float]
_SKEWED, _LONG_TAILED = 1.5, 3.5
# The greatest variance of the logs that a tail is taken to have beyond the data.
_WIDEST = 3


class Mark(NamedTuple):
    """An outcome's place on a `curve`, whose axes are labelled `x` and `y`."""

    curve: Hashable
    time: float
    x: str
    y: str
    cause: str | None


class Watch(NamedTuple):
    """A `cause`, or any event, up to a `horizon`. Its time matters if it is `timed`."""

    clock: Any
    cause: str | None
    horizon: float
    timed: bool


class Doubt(NamedTuple):
    """The makings of an alarm."""

    kind: str
    size: float
    remedy: str
    facts: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """`source` is the text that asked for it, perhaps among several, and `nodes` what it reads.

    The other fields are set by `read`. `event` is the level counted as 1, if there are labels.
    """

    name: str
    source: str
    nodes: tuple[Node, ...]
    _: KW_ONLY
    family: str = field(default="", compare=False)
    binary: bool = False
    event: str | None = None

    # Whether it is linear in the rows' values, as parts, bounds and learners need.
    is_mean: ClassVar[bool] = True
    # Whether its first column can only be a number, and whether each row's value is one person's.
    is_measured: ClassVar[bool] = False
    is_personal: ClassVar[bool] = True
    # Whether a cell's events are dealt among its people, so that whose they were is not known.
    is_dealt: ClassVar[bool] = False
    # What a kind adds to the reading, to a sensitivity analysis, and to the alarm of influence.
    assumption: ClassVar[str] = ""
    sensitivity_note: ClassVar[str] = ""
    influence_remedy: ClassVar[str] = ""

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for node in self.nodes for name in node.variables))

    # Reading

    def read(self, reader: Reader, family: str | None) -> Self:
        """Check it on the analysed rows, and put its numbers for every row among those found."""
        name, column = self.name, self.column(reader).trusted()
        found, values, event = column.take(reader.rows).distinct(), column.values, None
        if not found.size:
            raise DataError(f"The outcome `{name}` is missing in every analysed row.")
        if column.labelled:
            if found.size == 1 and len(column.distinct()) == 2:
                found = column.distinct()
            if found.size != 2:
                fix = {"numbers": f"Write as.numeric({name}).", "mixed": READ_CODES}
                raise DataError(
                    f"The outcome `{name}` has the levels {quoted(map(column.label, found))}. An "
                    "outcome must be numeric or have two levels. "
                    + fix.get(column.coded, "Make a 0/1 column for the event.")
                )
            first, event = map(column.label, found)
            reader.table.notices += reversed_event(self.nodes[0], column, first, event)
            values, found = np.where(column.missing, np.nan, values == found[1]), np.arange(2.0)
        check_finite(name, values[reader.rows])
        reader.table.notices += _check_coding(name, found, family, name in reader.table)
        reader.found[name], binary = values, bool(np.isin(found, (0, 1)).all())
        family = family or ("binomial" if binary else "gaussian")
        return replace(self, family=family, binary=binary, event=event)

    def column(self, reader: Reader) -> Vector:
        return reader.column(self.nodes[0])

    def check(self, responses: Responses, rows: Array, group: str) -> None:
        """Refuse what one group's `rows` cannot show."""

    @property
    def guard(self) -> Node:
        """An expression that is finite wherever the outcome is possible."""
        return call_node("sqrt", self.nodes[0]) if self.family == "poisson" else self.nodes[0]

    @property
    def is_expression(self) -> bool:
        """Whether its value is only that of an expression in each row's columns."""
        return type(self) is Outcome

    def observations(self, responses: Responses) -> list[Array]:
        """What was seen of it, for an imputation to model. Each is NaN where it does not apply."""
        return [responses[self.name]]

    # Estimating

    @property
    def watch(self) -> Watch | None:
        """What censoring may hide."""
        return None

    def response(self, responses: Responses, rows: Array, complete: Callable[[], Traced]) -> Traced:
        """What is averaged over these rows. `complete` makes up for censoring."""
        return responses[self.name][rows]

    def estimate(self, mean: Callable[[Array | None], Traced], y: Array, people: Array) -> Traced:
        """Use an estimator of a group's mean: of the response, or else of given values.

        `people` counts those of the group in each row.
        """
        return mean(None)

    def screened(self, y: Array) -> Array:
        """What the estimators regress, or near enough, given one group's response."""
        return y

    @property
    def fitted_family(self) -> str:
        """The family of the estimator's own GLMs."""
        return self.family

    @property
    def working_family(self) -> str:
        """The family for a model of the response that is not the estimator's own GLM."""
        return self.family

    @property
    def proportion(self) -> bool:
        return self.binary or self.family == "binomial"

    def range(self, y: Array) -> tuple[float, float, float]:
        """The least and greatest estimates that make sense, and by how much one may pass them."""
        low, high = (0.0, 1.0) if self.proportion else (np.nanmin(y), np.nanmax(y))
        return low, high, 1e-8 * max(abs(low), abs(high), 1e-300)

    def doubts(self, y: Array, people: Array, effective: float, estimate: float) -> Iterator[Doubt]:
        """What in a group's values spoils its estimate. Their weights leave `effective` people."""
        yield from ()

    def limits(self, y: Array, people: Array, estimate: float, low: float, high: float) -> Limits:
        """Amend the symmetric limits of a group's own value."""
        return low, high

    def must_be_zero(self, y: Array) -> bool:
        return not np.nan_to_num(y).any()

    def known(self, responses: Responses) -> Array:
        """Whose outcome was seen."""
        return ~np.isnan(responses[self.name])

    def events(self, responses: Responses, rows: Array) -> list[Array]:
        """Each of one group's `rows`' count of each thing that may be rare."""
        y = responses[self.name][rows]
        if ends := self._two_values(responses[self.name]):
            return [y == end for end in ends]
        if (above := _above_floor(y, responses[self.name])) is not None:
            return [np.nan_to_num(y - above[0]) / above[1]]
        return whole_counts(y) if self.family == "poisson" else []

    def variance(self, y: Array, responses: Responses, rows: Array) -> tuple[Array, float]:
        """If a row's mean rises from y by d, its variance rises by a d - b d d. Give a and b."""
        if ends := self._two_values(responses[self.name]):
            return sum(ends) - 2 * y, 1
        above = _above_floor(y, responses[self.name])
        return np.full(len(y), above[1] if above else len(self.events(responses, rows))), 0

    def _two_values(self, y: Array) -> list[float]:
        found = [0.0, 1.0] if self.binary else np.unique(y[~np.isnan(y)])[:3].tolist()
        return found if len(found) == 2 else []

    # Describing

    def described(self, responses: Responses) -> list[tuple[str, str | None, Array]]:
        """The variable, level and values of each line of Table 1. A measurement has no level."""
        return [(self.name, self.event or "", responses[self.name])]

    def censored(self, responses: Responses) -> tuple[Array, str] | None:
        """Who was lost to follow-up, and before when."""
        return None

    @property
    def method(self) -> str:
        """A sentence on how it was estimated."""
        return ""

    @property
    def question(self) -> dict[str, str]:
        """Its lines in a summary."""
        event = f", event: {self.event}" if self.event else ""
        return {"Outcome": f"{self.source} ({self.family}{event})"}

    @property
    def mark(self) -> Mark | None:
        return None

    @property
    def noun(self) -> str:
        return "mean"

    def subject(self, name: Namer = str) -> str:
        """What is estimated, in words."""
        title = self.heading(name)
        return f"the proportion with {title}" if self.binary else f"mean {title}"

    def heading(self, name: Namer = str) -> str:
        """What a paper calls it: its label if it has one."""
        if name(self.name) != self.name:
            return name(self.name) + (f" ({name(self.event)})" if self.event else "")
        plain = self.is_dealt or (self.is_expression and not self.event)
        return name(self.nodes[0]) if plain else self.named(name)

    @property
    def yardstick(self) -> Hashable:
        """Two outcomes that share this are surely in the same units, and point the same way."""
        return self.nodes, self.event, self.per(), self.mark and self.mark.y

    def when(self, name: Namer = str) -> str:
        """Its time, if it has one."""
        return ""

    def series(self, name: Namer = str) -> str:
        """The heading of all its times."""
        return self.heading(name)

    @property
    def title(self) -> str:
        return f"{self.named()} {self.per()}".rstrip()

    def named(self, name: Namer = str) -> str:
        """Its name, with its event if that has a label."""
        return self.event_phrase(name) if self.event else name(self.name)

    def event_phrase(self, name: Namer = str) -> str:
        return f"{name(self.name)} = {name(self.event)}"

    @property
    def percent(self) -> int:
        """The factor by which it is shown."""
        return 100 if self.binary else 1

    def per(self, name: Namer = str, factor: float = 1) -> str:
        """Its denominator, if that is not the person."""
        return ""

    def units(self, name: Namer = str, factor: float | None = None) -> str:
        """The units of a difference that is shown multiplied by `factor`."""
        if factor not in (None, self.percent):
            return self.per(name, factor) or f"per {factor:,.10g}"
        return self.per(name) or ("percentage points" if self.binary else "")


def _above_floor(y: Array, both: Array) -> tuple[float, float] | None:
    """An end that many of a group share or crowd, as costs do zero, and what an event adds to it.

    A group with one value shows neither, so then `both` groups are looked at.
    """
    y = y if np.nanmin(y) < np.nanmax(y) else both
    y = y[~np.isnan(y)]
    end, third = max((y.min(), y.max()), key=lambda v: np.sum(y == v)), np.mean((y - y.mean()) ** 3)
    if not 1 / 4 <= np.mean(y == end) < 1:
        if not np.ptp(y) or abs(third) <= _SKEWED * y.std() ** 3:
            return None
        end = y.min() if third > 0 else y.max()
    amounts = np.abs(y - end)[y != end]
    # A sample often misses a long tail, which a lognormal fitted to its upper half still shows.
    middle, spread = np.median(np.log(amounts)), upper_log_variance(amounts)
    unit = max(amounts @ amounts / amounts.sum(), np.exp(middle + 1.5 * min(spread, _WIDEST)))
    # A long tail's variance grows as the square of its mean, which is twice as fast.
    long = np.mean((amounts - amounts.mean()) ** 3) > _LONG_TAILED * amounts.std() ** 3 > 0
    return end, np.sign(np.sum(y - end)) * (1 + (long or spread > 1 / 2)) * unit


def upper_log_variance(amounts: Array) -> float:
    logs = np.log(amounts)
    return float(2 * np.mean(np.maximum(logs - np.median(logs), 0) ** 2))


def whole_counts(y: Array) -> list[Array]:
    """Amounts, such as costs, are no events, and their variance depends on their units."""
    y = np.nan_to_num(y)
    return [y] if np.allclose(y, y.round(), 0, 1e-6) else []


def _check_coding(name: str, found: Array, family: str | None, column: bool) -> list[Notice]:
    shown = listing(f"{value:g}" for value in found[(found < 0) | (found > 1)][:9])
    one_two = found.tolist() == [1, 2]
    recode = f"if 2 is the event, write outcome={f'{name} == 2'!r}."
    if column:
        recode = "recode it as 0/1. If 2 is the event:" + assignment(name, "{}.map({1: 0, 2: 1})")
    if family == "binomial" and shown:
        found_text = "is coded 1/2" if one_two else f"has the values {shown}"
        raise DataError(
            f"The outcome `{name}` {found_text}, but a binomial outcome lies between 0 and 1. "
            f"Choose another family, or {recode if one_two else 'recode it as 0/1.'}"
        )
    if family == "poisson":
        check_counts(name, found, whole=False)
    message = (
        f"The outcome `{name}` is coded 1/2, so it is modelled as a Gaussian number. "
        f"Pass family='gaussian' to confirm, or {recode}"
    )
    return [(message, CdecompWarning)] if family is None and one_two else []

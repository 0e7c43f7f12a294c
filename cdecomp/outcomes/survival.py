"""A risk, a restricted mean or a time lost: outcomes that censoring hides, read as by R's Surv."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..errors import AssumptionError, CdecompError, DataError, quoted
from ..fitting.gradients import Traced
from ..formula.nodes import Node, call_node
from ..formula.registry import SURVIVAL_FORMS
from ..formula.values import Array
from .calls import arguments_of, positive_numbers
from .mean import Mark, Namer, Outcome, Watch
from .responses import Reader, Responses
from .status import read_follow_up

# Each measure's name on an axis, and in a sentence.
_WORDS = {
    "risk": ("Risk (%)", "the risk of {event} by {when}"),
    "1 - risk": ("Free of the event (%)", "the chance of being free of {event} at {when}"),
    "rmst": (
        "Restricted mean survival time",
        "the restricted mean time free of {event} up to {when}",
    ),
    "time_lost": ("Mean time lost", "the mean time lost to {event} by {when}"),
}
_UNITS = ("year", "month", "week", "day", "hour")
MEASURES = ("risk", "rmst", "time_lost")


def survivals(node: Node, source: str, prefix: str = "") -> Iterator[Survival]:
    """The `prefix` "1 - " asks for the complement of a risk."""
    if (
        not node.args
        or node.args[0].value.removeprefix("survival::") != "Surv"
        or len(node.args) < 2
    ):
        raise node.error(f"{node.value}() needs Surv() and a time. {SURVIVAL_FORMS}")
    surv, times, cause = arguments_of(node, ["x", "times", "cause"], 2)
    assert surv is not None and times is not None
    nodes = _time_and_status(surv)
    if cause is not None and (node.value == "rmst" or not nodes[1:]):
        raise cause.error("a cause needs a status, and risk() or time_lost() rather than rmst().")
    if cause is not None and cause.kind not in ("number", "string"):
        raise cause.error("the cause must be one value of the status, such as 1 or 'cancer'.")
    label = None
    if cause is not None:
        label = cause.value if cause.kind == "string" else f"{float(cause.value):.15g}"
    rest, measure = f", cause = {cause.text}" if cause else "", prefix + node.value
    for horizon in positive_numbers(times, "the times", np.inf, or_zero=True):
        name = f"{measure}({surv.text}, {horizon:.12g}{rest})"
        yield Survival(name, source, nodes, measure, horizon, label)


def _time_and_status(surv: Node) -> tuple[Node, ...]:
    kind = dict(zip(surv.labels, surv.args, strict=True)).get("type")
    if len(surv.args) - bool(kind) > 2 or "time2" in surv.labels:
        raise surv.error(
            "delayed entry is not supported, since follow-up starts when the intervention is set: "
            "entering later depends on surviving under it. Measure time from then, as in "
            "Surv(stop - start, status), and put age at entry in a role."
        )
    time, status, _ = arguments_of(surv, ["time", "event", "type"], 1)
    if kind and kind.value not in ("right", "mstate"):
        raise kind.error(
            "only type = 'right' is supported: each time is an event or a last contact."
        )
    return tuple(filter(None, [time, status]))


@dataclass(frozen=True)
class Survival(Outcome):
    """`nodes` are the time and any status. Without a `cause`, any event by the `horizon` counts.

    Each row's value is its event, or its time lost, as far as it was seen. `hidden` says whether
    censoring hides any, and `fixed` that the horizon is zero and nothing has happened yet.
    """

    measure: str
    horizon: float
    cause: str | None
    hidden: bool = field(default=False, compare=False)
    fixed: bool = field(default=False, compare=False)

    assumption = "censoring is unrelated to the event, given the terms of their hazards"
    sensitivity_note = (
        "For survival, the outcome is the one that makes up for censoring, and the confounder is "
        "taken not to affect censoring. The intervals are approximate."
    )
    influence_remedy = (
        "If few are still followed at that time, choose an earlier one. If events are few, choose "
        "a later one. Fewer covariates also help."
    )

    is_measured = True

    @property
    def clock(self) -> tuple[Node, Node | None, bool]:
        """Outcomes with one clock share their model of censoring."""
        return self.nodes[0], self.nodes[1] if self.nodes[1:] else None, self.cause is None

    @property
    def timed(self) -> bool:
        return self.measure in ("rmst", "time_lost")

    @property
    def _most(self) -> float:
        return self.horizon if self.timed else 1.0

    def _shown(self, values: Traced) -> Traced:
        """Turn what events take away into what is left, or back, if the measure is that."""
        return self._most - values if self.measure in ("rmst", "1 - risk") else values

    def read(self, reader: Reader, family: str | None) -> Self:
        if self.timed and family not in (None, "gaussian"):
            raise CdecompError(f"{self.name} takes the gaussian family, not {family!r}.")
        clocks = reader.found.follow_up
        if self.clock not in clocks:
            clocks[self.clock] = read_follow_up(reader, self.nodes, self.cause is not None)
        own = clocks[self.clock]
        if self.cause is not None and self.cause not in own.causes:
            raise self.nodes[-1].error(
                f"cause = {self.cause!r} must be among the status's events, which are "
                f"{quoted(own.causes) or 'none'}. Zero, or a factor's first level, is censored.",
                DataError,
            )
        worth = np.maximum(self.horizon - own.time, 0) if self.timed else 1 + 0 * own.time
        values = reader.found[self.name] = own.by(self.horizon, self.cause) * worth
        return replace(
            self,
            family=family or ("gaussian" if self.timed else "binomial"),
            binary=not self.timed,
            event=own.event,
            hidden=bool(own.lost(self.horizon).any()),
            fixed=not (self.horizon or np.nansum(values)),
        )

    def check(self, responses: Responses, rows: Array, group: str) -> None:
        """Nothing is known of the time after a group's follow-up ends in censoring."""
        own = responses.follow_up[self.clock].take(rows)
        last = np.nanmax(own.time, initial=0)
        if own.lost(self.horizon)[own.time == last].any():
            raise AssumptionError(
                f"{self.name} asks about time {self.horizon:g}, but follow-up in {group} ends at "
                f"{last:g}. Choose an earlier time, and check its units."
            )

    @property
    def guard(self) -> Node:
        return call_node("sqrt", self.nodes[0])

    def observations(self, responses: Responses) -> list[Array]:
        """How follow-up ended, and then for each such ending, when."""
        time, status, *_ = responses.follow_up[self.clock]
        status = np.where(np.isnan(time), np.nan, status)
        endings = np.unique(status[~np.isnan(status)])
        return [status, *(np.where(status == each, time, np.nan) for each in endings)]

    @property
    def watch(self) -> Watch:
        return Watch(self.clock, self.cause, self.horizon, self.timed)

    def response(self, responses: Responses, rows: Array, complete: Callable[[], Traced]) -> Traced:
        values = responses[self.name][rows]
        hidden = responses.follow_up[self.clock].lost(self.horizon)[rows].any()
        return self._shown(complete() if hidden and values.any() else values)

    def estimate(self, mean: Callable[[Array | None], Traced], y: Array, people: Array) -> Traced:
        return self._shown(0.0) + 0 * mean(None) if self.fixed else mean(None)

    @property
    def fitted_family(self) -> str:
        """A response that makes up for censoring can lie outside its family's range."""
        if self.hidden and self.family == "binomial":
            return "quasibinomial"
        return "gaussian" if self.hidden or self.fixed else self.family

    @property
    def working_family(self) -> str:
        return "gaussian"

    @property
    def proportion(self) -> bool:
        return super().proportion and not self.fixed

    def range(self, y: Array) -> tuple[float, float, float]:
        return super().range(np.array([0, self._most]))

    def must_be_zero(self, y: Array) -> bool:
        return not self._shown(0.0) and super().must_be_zero(y)

    def known(self, responses: Responses) -> Array:
        return super().known(responses) & ~responses.follow_up[self.clock].lost(self.horizon)

    def events(self, responses: Responses, rows: Array) -> list[Array]:
        values = responses[self.name][rows]
        return [] if self.fixed else [values > 0, (values == 0) & self.known(responses)[rows]]

    def variance(self, y: Array, responses: Responses, rows: Array) -> tuple[Array, float]:
        y, seen = self._shown(y), responses[self.name][rows]
        # What an event adds to the response. One that is yet unseen may stand for the censored too.
        unit = y @ y / y.sum() if y.sum() > 0 else 0
        if not (self.timed and seen.any()):
            unit = max(unit, self._most / self.known(responses)[rows].mean())
        return (self._shown(1.0) - self._shown(0.0)) * (unit - 2 * y), 1

    def described(self, responses: Responses) -> list[tuple[str, str | None, Array]]:
        own = responses.follow_up[self.clock]
        event = self.event or ("event" if self.cause is None else f"cause {self.cause}")
        happened = np.where(np.isnan(own.time), np.nan, own.by(self.horizon, self.cause))
        return [
            (self.nodes[0].text, None, own.time),
            (self.nodes[-1].text, f"{event} by {self.when()}", happened),
        ]

    def censored(self, responses: Responses) -> tuple[Array, str] | None:
        lost = responses.follow_up[self.clock].lost(self.horizon)
        return lost, f"{self.nodes[0].text} = {self.horizon:g}"

    @property
    def mark(self) -> Mark:
        curve, axis = (self.measure, self.clock, self.cause), _WORDS[self.measure][0]
        return Mark(curve, self.horizon, self.nodes[0].text, axis, self.cause)

    @property
    def noun(self) -> str:
        return {"risk": "risk", "1 - risk": "chance"}.get(self.measure, "mean")

    def subject(self, name: Namer = str) -> str:
        if name(self.name) != self.name:
            return name(self.name)
        return _WORDS[self.measure][1].format(event=self._event_words(name), when=self.when(name))

    def heading(self, name: Namer = str) -> str:
        text = self.subject(name)
        return text if text == name(self.name) else text[4].upper() + text[5:]

    def when(self, name: Namer = str) -> str:
        clock = name(self.nodes[0])
        if (unit := clock.lower().removesuffix("s")) in _UNITS:
            return f"{self.horizon:g} {unit}{'s' * (self.horizon != 1)}"
        return f"{clock} = {self.horizon:g}"

    def series(self, name: Namer = str) -> str:
        if name(self.source) != self.source:
            return name(self.source)
        text = _WORDS[self.measure][1].format(event=self._event_words(name), when="each time")
        return text[4].upper() + text[5:]

    def _event_words(self, name: Namer) -> str:
        if self.event:
            return self.event_phrase(name)
        if self.cause is not None:
            return name(self.cause) if name(self.cause) != self.cause else f"cause {self.cause}"
        status = self.nodes[-1].text
        if not self.nodes[1:]:
            return "the event"
        return name(status) if name(status) != status else f"the event ({status})"

    def named(self, name: Namer = str) -> str:
        return name(self.name) + (f", event: {name(self.event)}" if self.event else "")

    def event_phrase(self, name: Namer = str) -> str:
        return f"{name(self.nodes[-1].text)} = {name(self.event)}"

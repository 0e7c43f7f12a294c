"""A risk, a restricted mean or a time lost: outcomes that censoring hides, read as by R's Surv."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..data.source import check_finite
from ..errors import AssumptionError, CdecompError, DataError, counted, listing, quoted
from ..fitting.gradients import Traced
from ..formula.nodes import Node
from ..formula.registry import SURVIVAL_FORMS
from ..formula.values import Array, Vector
from .calls import arguments_of, positive_numbers
from .mean import Mark, Outcome
from .responses import FollowUp, Reader, Responses

# Each measure's name on an axis, and in a sentence.
MEASURES = {
    "risk": ("Risk (%)", "the risk of {event} by {when}"),
    "rmst": ("Restricted mean survival time", "the restricted mean survival time up to {when}"),
    "time_lost": ("Mean time lost", "the mean time lost to {event} by {when}"),
}


def survivals(node: Node, source: str) -> Iterator[Survival]:
    if (
        not node.args
        or node.args[0].value.removeprefix("survival::") != "Surv"
        or len(node.args) < 2
    ):
        raise node.error(f"{node.value}() needs Surv() and a time. {SURVIVAL_FORMS}")
    surv, times, cause = arguments_of(node, ["x", "times", "cause"], 2)
    assert surv is not None and times is not None
    if len(surv.args) > 2 or "time2" in surv.labels:
        raise surv.error(
            "delayed entry, and other types of censoring, are not supported. Measure time from "
            "each person's entry, as in Surv(stop - start, status)."
        )
    time, status = arguments_of(surv, ["time", "event"], 1)
    assert time is not None
    if cause is not None and (node.value == "rmst" or status is None):
        raise cause.error("a cause needs a status, and risk() or time_lost() rather than rmst().")
    if cause is not None and cause.kind not in ("number", "string"):
        raise cause.error("the cause must be one value of the status, such as 1 or 'cancer'.")
    label = None
    if cause is not None:
        label = cause.value if cause.kind == "string" else f"{float(cause.value):.15g}"
    rest, nodes = f", cause = {cause.text}" if cause else "", (time, status) if status else (time,)
    for horizon in positive_numbers(times, "the times", np.inf):
        name = f"{node.value}({surv.text}, {horizon:.12g}{rest})"
        yield Survival(name, source, nodes, node.value, horizon, label)


@dataclass(frozen=True)
class Survival(Outcome):
    """`nodes` are the time and any status. Without a `cause`, any event by the `horizon` counts.

    Each row's value is its event, or its time lost, before censoring is weighted.
    """

    measure: str
    horizon: float
    cause: str | None

    assumption = "censoring is unrelated to the event, given its Cox model's terms"
    sensitivity_note = (
        "For survival, the outcome is the one weighted for censoring, and the confounder is "
        "taken not to affect censoring. The intervals are approximate."
    )
    influence_remedy = (
        "Choose an earlier time, at which more people are still followed, or fewer covariates."
    )

    @property
    def clock(self) -> tuple[Node, Node | None, bool]:
        """Outcomes with one clock share their model of censoring."""
        return self.nodes[0], self.nodes[1] if self.nodes[1:] else None, self.cause is None

    def read(self, reader: Reader, family: str | None) -> Self:
        node, (time, *given) = self.nodes[0], map(reader.column, self.nodes)
        if time.trusted().kind != "number":
            raise node.error(f"the time must be a number, not {time.kind}.", DataError)
        times = np.where(reader.rows, time.values, np.nan)
        check_finite(node.text, times)
        if (negative := times[times < 0]).size:
            raise node.error(
                f"the time is negative in {counted(negative.size, 'row')} "
                f"({listing((f'{v:g}' for v in np.unique(negative)[:5]), 4)}). Correct those rows.",
                DataError,
            )
        status, risk = given[0] if given else Vector(np.ones(len(times))), self.measure == "risk"
        ended, counts = self._events(status.trusted())
        if not risk and family not in (None, "gaussian"):
            raise CdecompError(f"{self.name} takes the gaussian family, not {family!r}.")
        times[status.missing] = np.nan
        values = (counts & (times <= self.horizon)) * (1.0 if risk else self.horizon - times)
        alike = (o for o in reader.wanted if isinstance(o, Survival) and o.clock == self.clock)
        reader.found.follow_up[self.clock] = FollowUp(times, ended, max(o.horizon for o in alike))
        reader.found[self.name] = np.where(np.isnan(times), np.nan, values)
        return replace(self, family=family or ("binomial" if risk else "gaussian"), binary=risk)

    def _events(self, status: Vector) -> tuple[Array, Array]:
        """Whose follow-up ended in any event, and whose in the one that counts."""
        found, node = status.distinct(), self.nodes[-1]
        shown = quoted(map(status.label, found[:9]))
        if status.kind == "text":
            raise node.error(
                f"the status is text ({shown}), so nothing says which value is censored. Write a "
                f"test such as {node.text} == {status.label(found[-1])!r}, or factor({node.text}, "
                "levels = c(...)) with the censored level first.",
                DataError,
            )
        ended = status.values > 0
        if self.cause is not None:
            causes = {status.label(code): code for code in found[found > 0]}
            if self.cause not in causes or found.min() < 0:
                raise node.error(
                    f"cause = {self.cause!r} must be among the status's events, which are "
                    f"{quoted(causes) or 'none'}. Zero, or a factor's first level, is censored.",
                    DataError,
                )
            return ended, status.values == causes[self.cause]
        if status.kind == "number" and not np.isin(found, (0, 1)).all():
            if not np.isin(found, (1, 2)).all():
                raise node.error(
                    f"the status has the values {shown}, but must be 0/1, 1/2, logical or a "
                    "factor. For competing risks add cause = , and for any event write "
                    f"{node.text} > 0.",
                    DataError,
                )
            ended = status.values == 2
        return ended, ended

    def check(self, responses: Responses, rows: Array, group: str) -> None:
        """Nothing is known of the time after a group's follow-up ends in censoring."""
        time, ended, _ = responses.follow_up[self.clock].take(rows)
        last = np.nanmax(time, initial=0)
        if self.horizon > last and not ended[time == last].all():
            raise AssumptionError(
                f"{self.name} asks about time {self.horizon:g}, but follow-up in {group} ends at "
                f"{last:g}. Choose an earlier time, and check its units."
            )

    def predictors(self, responses: Responses) -> dict[tuple[int, Hashable], Array]:
        """The event and the cumulative hazard, as White and Royston advise, and a curve's end."""
        time, ended, _ = responses.follow_up[self.clock]
        order, hazard = np.argsort(np.nan_to_num(time, nan=-1), kind="stable"), np.empty(len(time))
        hazard[order] = np.cumsum((ended & ~np.isnan(time))[order] / np.arange(len(time), 0, -1))
        return {
            (1, (self.clock, "event")): np.where(np.isnan(time), np.nan, ended),
            (1, (self.clock, "hazard")): np.where(np.isnan(time), np.nan, hazard),
            (2, self.source): responses[self.name],
        }

    def response(self, responses: Responses, rows: Array, weigh: Callable[[Any], Traced]) -> Traced:
        """Censoring is met by weighting the response, and not the row."""
        values = responses[self.name][rows]
        if responses.follow_up[self.clock].take(rows).lost.any():
            values = values * weigh(self.clock)
        return self.horizon - values if self.measure == "rmst" else values

    @property
    def working_family(self) -> str:
        """A response that was weighted for censoring can lie outside its family's range."""
        return "gaussian"

    @property
    def convergence_remedy(self) -> str:
        remedy = "A risk near one, weighted for censoring, needs family='gaussian'."
        return remedy if self.family == "binomial" else ""

    def range(self, y: Array) -> tuple[float, float, float]:
        return super().range(np.array([0, self.horizon]))

    def must_be_zero(self, y: Array) -> bool:
        return self.measure != "rmst" and super().must_be_zero(y)

    def events(self, responses: Responses, rows: Array) -> list[Array]:
        return [responses[self.name][rows] > 0, responses[self.name][rows] == 0]

    def variance(self, y: Array, responses: Responses, rows: Array) -> tuple[Array, float]:
        y, sign = (self.horizon - y, -1) if self.measure == "rmst" else (y, 1)
        # What an event adds to the response, with its censoring weight.
        unit = y @ y / y.sum() if y.any() else self.range(y)[1]
        return sign * (unit - 2 * y), 1

    def described(self, responses: Responses) -> list[tuple[str, str | None, Array]]:
        event = "any event" if self.cause is None else f"cause {self.cause}"
        return [
            (self.nodes[0].text, None, responses.follow_up[self.clock].time),
            (self.nodes[-1].text, f"{event} by {self.horizon:g}", np.sign(responses[self.name])),
        ]

    def censored(self, responses: Responses) -> tuple[Array, str] | None:
        follow_up = responses.follow_up[self.clock]
        return follow_up.lost, f"{self.nodes[0].text} = {follow_up.limit:g}"

    @property
    def mark(self) -> Mark:
        curve, axis = (self.measure, self.clock, self.cause), MEASURES[self.measure][0]
        return Mark(curve, self.horizon, self.nodes[0].text, axis, self.cause)

    @property
    def noun(self) -> str:
        return "risk" if self.binary else "mean"

    @property
    def subject(self) -> str:
        event = "the event" if self.cause is None else f"cause {self.cause}"
        when = f"{self.nodes[0].text} = {self.horizon:g}"
        return MEASURES[self.measure][1].format(event=event, when=when)

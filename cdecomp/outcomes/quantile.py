"""A quantile, as the point at which an estimator's mean of a smoothed indicator reaches p."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ..errors import AssumptionError, DataError
from ..fitting.gradients import Traced, plain
from ..formula.nodes import Node
from ..formula.values import Array
from .calls import arguments_of, positive_numbers
from .mean import Doubt, Limits, Namer, Outcome
from .responses import Reader, Responses
from .scores import Scores

_WIDENINGS = 20
FEWEST_BEYOND = 10
# In standard errors. A lognormal of 1,000 rows gives about half of this.
MOST_DISTORTION = 0.6


def quantiles(node: Node, source: str) -> Iterator[Quantile]:
    if node.value == "median":
        (x,), probabilities = arguments_of(node, ["x"], 1), [0.5]
    else:
        x, probs = arguments_of(node, ["x", "probs"], 2)
        probabilities = positive_numbers(probs or node, "the probabilities", 1)
    assert x is not None
    for p in probabilities:
        yield Quantile(f"quantile({x.text}, {p:.12g})", source, (x,), p)


@dataclass(frozen=True)
class Quantile(Outcome):
    probability: float

    is_mean = False
    is_measured = True

    def read(self, reader: Reader, family: str | None) -> Self:
        super().read(reader, "gaussian")
        values = reader.found[self.name]
        every = values[reader.rows & ~np.isnan(values)]
        if len(np.unique(every)) < 3:
            raise DataError(
                f"{self.name} needs a measurement, but `{self.nodes[0].text}` has only two values. "
                "Analyse its proportion."
            )
        return replace(self, family=family or "binomial")

    def estimate(self, mean: Callable[[Array | None], Traced], y: Array, people: Array) -> Traced:
        from scipy.optimize import brentq

        scores, p = Scores(y, people), self.probability

        def excess(point: float) -> Traced:
            return mean(scores.below(point)) - p

        gap = functools.cache(lambda point: float(plain(excess(point))))
        near, h = float(special.ndtri(p)), scores.bandwidth
        step = -h if gap(near) > 0 else h
        for _ in range(_WIDENINGS):
            if gap(near) * gap(near + step) <= 0:
                break
            near, step = near + step, 2 * step
        else:
            raise AssumptionError(
                f"{self.name} cannot be found: the estimated distribution never reaches {p:g}. "
                "Choose a less extreme quantile, or variant='pw'."
            )
        point = brentq(gap, near, near + step, xtol=1e-9 * h)
        density = (gap(point + 1e-3 * h) - gap(point - 1e-3 * h)) / (2e-3 * h)
        # A Newton step of zero, taken in the trace, has the root's derivative.
        (value, slope), rest = scores.back(point), excess(point)
        return value - (rest - plain(rest)) * slope / max(abs(density), 1e-12) * np.sign(density)

    def screened(self, y: Array) -> Array:
        return 1.0 * (y <= np.quantile(y, self.probability))

    @property
    def working_family(self) -> str:
        return "gaussian"

    @property
    def proportion(self) -> bool:
        return False

    def doubts(self, y: Array, people: Array, effective: float, estimate: float) -> Iterator[Doubt]:
        scores = Scores(y, people)
        run = min(int(np.searchsorted(scores.values, estimate)), len(scores.values) - 1)
        shares = scores.counts / scores.counts.sum()
        exact = scores.values[run] == estimate
        if exact and (heap := scores.heap(*scores.edges[run : run + 2])) is not None:
            remedy = f"Analyse the proportion above {scores.values[heap]:g}, or another quantile."
            yield Doubt("ties", shares[heap], remedy, {"value": scores.values[heap]})
        elif (beyond := effective * min(self.probability, 1 - self.probability)) < FEWEST_BEYOND:
            remedy = "Choose a quantile nearer the median."
            yield Doubt("tail", 1 / beyond, remedy, {"beyond": beyond})
        elif run and (size := scores.distortion(scores.edges[run])) > MOST_DISTORTION:
            remedy = f"Analyse the proportion above {estimate:.3g}, or another quantile."
            yield Doubt("trough", size, remedy, {})

    def limits(self, y: Array, people: Array, estimate: float, low: float, high: float) -> Limits:
        """As Woodruff's, they are symmetric in the score, and so follow the skew."""
        return Scores(y, people).around(estimate, high - estimate) or (low, high)

    def events(self, responses: Responses, rows: Array) -> list[Array]:
        return []

    def described(self, responses: Responses) -> list[tuple[str, str | None, Array]]:
        return [(self.nodes[0].text, None, responses[self.name])]

    @property
    def method(self) -> str:
        return "Quantiles are smoothed on the scale of each group's normal scores."

    @property
    def question(self) -> dict[str, str]:
        return {"Outcome": self.source}

    @property
    def noun(self) -> str:
        return "median" if self.probability == 0.5 else "quantile"

    def subject(self, name: Namer = str) -> str:
        if name(self.name) != self.name:
            return name(self.name)
        p, of = self.probability, name(self.nodes[0])
        return f"median {of}" if p == 0.5 else f"the {p:g} quantile of {of}"

    def heading(self, name: Namer = str) -> str:
        text = self.subject(name).removeprefix("the ")
        return text if text == name(self.name) else text[0].upper() + text[1:]

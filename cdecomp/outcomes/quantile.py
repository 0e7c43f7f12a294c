"""A quantile, as the point at which an estimator's mean of a smoothed indicator reaches p."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import special

from ..errors import AssumptionError, DataError, listing
from ..fitting.gradients import Traced, plain
from ..formula.nodes import Node
from ..formula.values import Array
from .calls import arguments_of, positive_numbers
from .mean import Outcome
from .responses import Reader, Responses

_WIDENINGS = 12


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
    bandwidth: float = field(default=np.nan, compare=False)

    is_mean = False

    def read(self, reader: Reader, family: str | None) -> Self:
        """The bandwidth leaves little bias, but is at least half the step of a rounded outcome."""
        super().read(reader, "gaussian")
        values = reader.found[self.name]
        every = values[reader.rows & ~np.isnan(values)]
        rows = reader.disadvantaged & ~np.isnan(values)
        if len(np.unique(every)) < 3:
            raise DataError(
                f"{self.name} needs a measurement, but `{self.nodes[0].text}` has only two values. "
                "Analyse its proportion."
            )
        # A group with no values is refused later, with its name.
        y = values[rows] if rows.any() else every
        spread = min(y.std(), np.ptp(np.quantile(y, [0.25, 0.75])) / 1.349)
        steps = np.diff(np.unique(y if np.ptp(y) else every))
        width = max(
            spread * max(reader.table.people[rows].sum(), 1) ** (-1 / 3), np.median(steps) / 2
        )
        return replace(self, family=family or "binomial", bandwidth=float(width))

    def estimate(self, mean: Callable[[Array | None], Traced], y: Array, own: Array) -> Traced:
        from scipy.optimize import brentq

        h, p = self.bandwidth, self.probability

        def excess(point: float) -> Traced:
            return mean(special.ndtr((point - y) / h)) - p

        gap = functools.cache(lambda point: float(plain(excess(point))))
        near = float(np.nanquantile(y[own], p))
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
        # One Newton step, taken in the trace, has the root's derivative.
        return point - excess(point) / density

    @property
    def working_family(self) -> str:
        return "gaussian"

    @property
    def proportion(self) -> bool:
        return False

    def range(self, y: Array) -> tuple[float, float, float]:
        return *super().range(y)[:2], 3 * self.bandwidth

    def heap(self, y: Array, estimate: float) -> tuple[float, float] | None:
        """Smoothing suits rounded values, but not a heap with nothing like it beside it."""
        values, counts = np.unique(y[~np.isnan(y)], return_counts=True)
        value, share, order = values[counts.argmax()], counts.max() / counts.sum(), np.sort(counts)
        alone = share > 0.1 and order[-1] > 5 * order[-2:][0]
        return (value, share) if alone and abs(value - estimate) < 3 * self.bandwidth else None

    def events(self, responses: Responses, rows: Array) -> list[Array]:
        return []

    def described(self, responses: Responses) -> list[tuple[str, str | None, Array]]:
        return [(self.nodes[0].text, None, responses[self.name])]

    def method(self, comparisons: Sequence[Self]) -> str:
        widths = listing(dict.fromkeys(f"{each.bandwidth:.3g}" for each in comparisons))
        kernel = f"a normal kernel with bandwidth {widths}"
        return f"For {self.name}, the distribution is smoothed by {kernel}."

    @property
    def question(self) -> dict[str, str]:
        return {"Outcome": self.source}

    @property
    def noun(self) -> str:
        return "median" if self.probability == 0.5 else "quantile"

    @property
    def subject(self) -> str:
        p, of = self.probability, self.nodes[0].text
        return f"median {of}" if p == 0.5 else f"the {p:g} quantile of {of}"

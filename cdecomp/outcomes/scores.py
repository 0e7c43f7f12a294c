"""One group's values on the scale of their normal scores, where smoothing is blind to skew."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..formula.values import Array

# A run of ties is a heap if it is this many bandwidths wide, or half that and stands out so much.
_WIDE, _STANDING_OUT = 2, 3
_FAR = 9.0


class Scores:
    """Each distinct value has a run of scores, as long as its share of the `people`.

    Tied rows are spread evenly over their run, so a weighted distribution has no jumps.
    """

    def __init__(self, y: Array, people: Array) -> None:
        own = (people > 0) & ~np.isnan(y)
        self.values, run = np.unique(y[own], return_inverse=True)
        self.counts = np.bincount(run, people[own])
        self.bandwidth = min(float(self.counts.sum()), 1e12) ** (-1 / 3)
        self._ends = np.append(0, np.cumsum(self.counts)) / self.counts.sum()
        self._ends[-1] = 1
        self.edges = special.ndtri(self._ends)
        # Other rows count only in replicates, if at all, and join the next value up.
        self._run = np.minimum(np.searchsorted(self.values, y), len(self.values) - 1)

        pieces = np.union1d(self._ends, special.ndtr(np.arange(-5, 5, self.bandwidth / 4)))
        self._owner = np.searchsorted(self._ends, pieces[:-1], "right") - 1
        self._shares = np.diff(pieces) / np.diff(self._ends)[self._owner]
        # Drawn in so that, once smoothed, they are standard normal again.
        self._scores = special.ndtri(pieces[:-1] + np.diff(pieces) / 2)
        self._scores *= np.sqrt(1 - self.bandwidth**2)

    def below(self, score: float) -> Array:
        """Each row's smoothed indicator of lying below a score."""
        pieces = self._shares * special.ndtr((score - self._scores) / self.bandwidth)
        return np.minimum(np.bincount(self._owner, pieces), 1)[self._run]

    def back(self, score: float) -> tuple[float, float]:
        """The value at a score, and its slope. Beside a heap the value is not smoothed.

        The triweight kernel ends at three bandwidths, so what lies further off does not matter.
        """
        value, slope = self._smoothed(score, self.bandwidth)
        return value if self.heap(score, score) is None else self.values[self._at(score)], slope

    def around(self, value: float, reach: float) -> tuple[float, float] | None:
        """The values at the scores that lie `reach` from a value's, by its slope."""
        from scipy.optimize import brentq

        def smoothed(score: float) -> tuple[float, float]:
            return self._smoothed(score, self.bandwidth)

        if not smoothed(-_FAR)[0] < value < smoothed(_FAR)[0]:
            return None
        score = brentq(lambda each: smoothed(each)[0] - value, -_FAR, _FAR)
        if self.heap(score, score) is not None or not (slope := smoothed(score)[1]):
            return None
        low, high = np.clip(score + np.array([-1, 1]) * reach / slope, -_FAR, _FAR)
        return smoothed(low)[0], smoothed(high)[0]

    def _at(self, score: float) -> int:
        return min(int(np.searchsorted(self.edges, score - 1e-9)), len(self.values)) - 1

    def _smoothed(self, score: float, bandwidth: float) -> tuple[float, float]:
        run, reach, steps = self._at(score), 3 * bandwidth, np.diff(self.values)
        gaps = np.clip((score - self.edges[1:-1]) / reach, -1, 1)
        passed = special.betainc(4, 4, (gaps + 1) / 2) - (np.arange(len(steps)) < run)
        slope = steps @ (35 / 32 * (1 - gaps**2) ** 3) / reach
        return float(self.values[run] + steps @ passed), float(slope)

    def distortion(self, score: float) -> float:
        """The most that smoothing moves a value near this score, in its standard errors."""
        h, sizes = self.bandwidth, [0.0]
        for near in score + h * np.array([-1, 0, 1]):
            (wide, slope), (narrow, _) = self._smoothed(near, h), self._smoothed(near, h / 2)
            noise = np.sqrt(special.ndtr(near) * special.ndtr(-near) / self.counts.sum())
            error = slope * noise * np.sqrt(2 * np.pi) * np.exp(near**2 / 2)
            sizes.append(4 / 3 * abs(wide - narrow) / error if error else 0.0)
        return max(sizes)

    def heap(self, low: float, high: float) -> int | None:
        """A run at or within a bandwidth of these scores that smoothing cannot hide."""
        h, counts = self.bandwidth, self.counts
        # In the far tails a few rows span a long way.
        widths = np.where(counts >= np.sqrt(counts.sum()), np.diff(self.edges), 0)
        beside = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
        large = widths > np.where(counts > _STANDING_OUT * beside, _WIDE / 2, _WIDE) * h
        near = large & (self.edges[1:] > low - h) & (self.edges[:-1] < high + h)
        within = (self.edges[1:] > low) & (self.edges[:-1] < high)
        return int(np.argmax(near * (1 + within))) if near.any() else None

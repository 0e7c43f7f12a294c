"""An estimate with its interval, and how numbers are written."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass


def write(value: float, spec: str) -> str:
    """Format a number, with NA for NaN and no sign on a zero."""
    if math.isnan(value):
        return "NA"
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    text = format(value, spec)
    return text if re.search("[1-9]", text.partition("e")[0]) else format(0.0, spec)


def write_limit(value: float, spec: str, null: float = 0) -> str:
    """Add up to two decimals, if that shows on which side of the null a limit lies."""
    places = int(spec.strip(".f"))
    apart = (k for k in range(places, places + 3) if round(value, k) != null)
    return write(value, f".{next(apart, places)}f")


def decimals(sizes: Iterable[float], least: int, figures: int = 2) -> int:
    """The fewest decimals, from `least` up, that show the largest size to that many figures."""
    largest = max((abs(size) for size in sizes if math.isfinite(size)), default=0)
    if largest < 1e-10:
        return least
    return max(least, figures - 1 - math.floor(math.log10(largest)))


@dataclass(frozen=True, repr=False)
class Estimate:
    """One quantity, which prints as ``0.87 (0.61, 1.13)``.

    A format such as ``f"{estimate:.1f}"`` applies to all three numbers.

    Attributes
    ----------
    estimate, std_error, conf_low, conf_high : float
        The last three are NaN if no inference was asked for. The limits of a percentage are
        infinite if its interval is unbounded.
    """

    estimate: float
    std_error: float
    conf_low: float
    conf_high: float

    @property
    def includes_zero(self) -> bool:
        """Whether there is an interval, and it includes zero."""
        return self.conf_low <= 0 <= self.conf_high

    def __float__(self) -> float:
        return self.estimate

    def __format__(self, spec: str) -> str:
        numbers = (self.estimate, self.conf_low, self.conf_high)
        point, low, high = (write(n, spec or f".{decimals(numbers, 2)}f") for n in numbers)
        if math.isinf(self.conf_low) and math.isinf(self.conf_high):
            return f"{point} (unbounded)"
        return point if math.isnan(self.conf_low) else f"{point} ({low}, {high})"

    def __repr__(self) -> str:
        return format(self)

    def _repr_markdown_(self) -> str:
        return format(self)


def scaled(value: Estimate, factor: float) -> Estimate:
    low, high = sorted((factor * value.conf_low, factor * value.conf_high))
    return Estimate(factor * value.estimate, abs(factor) * value.std_error, low, high)

"""Rubin's rules, with Barnard and Rubin's degrees of freedom."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..formula.values import Array
from .estimates import Contrast, Estimates, combination
from .few_events import Events

# As in R's mice, so that equal imputations still have finite degrees of freedom.
_LEAST_SHARE = 1e-4


class Pool(NamedTuple):
    estimate: float
    std_error: float
    df: float
    missing_information: float


def rubin(estimates: Sequence[float], errors: Sequence[float], complete_df: float) -> Pool:
    count = len(estimates)
    within, between = np.mean(np.square(errors)), (1 + 1 / count) * np.var(estimates, ddof=1)
    with np.errstate(all="ignore"):
        share = between / (within + between) if within + between != 0 else 0.0
        floored = max(share, _LEAST_SHARE)
        observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - floored)
        df = 1 / (floored**2 / (count - 1) + 1 / max(observed, 1e-3))
    information = share + (1 - share) * 2 / (df + 3)
    return Pool(float(np.mean(estimates)), float(np.sqrt(within + between)), df, information)


@dataclass(frozen=True, eq=False)
class Pooled(Estimates):
    """The same estimates from several completed tables. `values` are their means."""

    members: Sequence[Estimates] = field(default=())

    @classmethod
    def of(cls, members: Sequence[Estimates]) -> Pooled:
        values = np.mean([each.values for each in members], axis=0)
        # Each table's cells keep their own score limits, of which the widest counts.
        few = [each.events for each in members if each.events]
        events = Events(*map(np.concatenate, zip(*few, strict=True))) if few else None
        first, failures = members[0], max((m.failures for m in members), key=Counter.total)
        return cls(
            values, first.level, df=first.df, events=events, failures=failures, members=members
        )

    def split_spreads(self) -> list[tuple[float, float]]:
        return [pair for each in self.members for pair in each.split_spreads()]

    def extras(self, contrast: Contrast) -> dict[str, float]:
        return dict(zip(("df", "fmi"), self.pool(contrast)[2:], strict=True))

    @property
    def kept(self) -> int:
        return min(each.kept for each in self.members)

    @cached_property
    def _alike(self) -> bool:
        """Whether nothing that was imputed matters, as in a comparison that had no gaps."""
        return all(np.array_equal(each.values, self.members[0].values) for each in self.members)

    @property
    def symmetric(self) -> bool:
        return not self._alike or self.members[0].symmetric

    def interval(self, contrast: Contrast) -> tuple[float, float, float, float]:
        return self.members[0].interval(contrast) if self._alike else super().interval(contrast)

    @property
    def corrected(self) -> bool:
        return any(each.corrected for each in self.members)

    def with_design_df(self) -> Estimates:
        return Pooled.of([each.with_design_df() for each in self.members])

    def pool(self, contrast: Contrast) -> Pool:
        with np.errstate(all="ignore"):
            own = combination(*contrast.slope(self.values)) if contrast.percent else contrast
            estimates, errors = np.transpose(
                [each.plain_interval(own)[:2] for each in self.members]
            )
            df = float(np.mean([each.degrees(own) for each in self.members]))
            found = rubin(estimates, errors, df)
            return (
                found._replace(estimate=contrast.value(self.values)) if contrast.percent else found
            )

    def spread(self, contrasts: Sequence[Contrast]) -> Array:
        found = [[each.value(member.values) for member in self.members] for each in contrasts]
        within = np.mean([member.spread(contrasts) for member in self.members], axis=0)
        return within + (1 + 1 / len(self.members)) * np.atleast_2d(np.cov(found))

    def tail_share(self, contrast: Contrast) -> float:
        return self.members[0].tail_share(contrast)

    def degrees(self, contrast: Contrast) -> float:
        return self.pool(contrast).df

    def plain_interval(self, contrast: Contrast) -> tuple[float, float, float, float]:
        if self._alike:
            return self.members[0].plain_interval(contrast)
        estimate, error, df, _ = self.pool(contrast)
        reach = float(special.stdtrit(df, (1 + self.level) / 2)) * error
        return float(estimate), error, float(estimate - reach), float(estimate + reach)

"""A rate: events over time, with each row weighted by its time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.source import SourceTable, check_finite
from ..errors import CdecompError, DataError, counted, listing
from ..formula.values import READ_CODES, Array
from .mean import Namer, Outcome, whole_counts
from .responses import Reader, Responses


@dataclass(frozen=True)
class Rate(Outcome):
    exposure: str

    def read(self, reader: Reader, family: str | None) -> Self:
        name, column = self.exposure, reader.table[self.exposure].trusted()
        time = column.values[reader.rows]
        if column.kind != "number":
            fix = f" {READ_CODES}" * bool(column.coded)
            raise DataError(
                f"exposure: column `{name}` must hold amounts of time, as numbers.{fix}"
            )
        check_finite(name, time)
        if (bad := time[time <= 0]).size:
            raise DataError(
                f"exposure: column `{name}` is not positive in {counted(bad.size, 'row')} "
                f"({listing((f'{v:g}' for v in np.unique(bad)[:5]), 4)}). Correct them, or leave "
                f"them out with subset='{name} > 0'."
            )
        if family == "binomial":
            raise CdecompError("With exposure the outcome is a rate. Leave family out.")
        read, found = super().read(reader, family or "poisson"), reader.found
        found.exposure = np.where(reader.rows, column.values / self.sharers(reader.table), 1)
        found[self.name] = found[self.name] / found.exposure
        return replace(read, binary=False)

    def sharers(self, table: SourceTable) -> Array | int:
        """How many people a row's time is spread over."""
        return 1

    def observations(self, responses: Responses) -> list[Array]:
        return [(responses[self.name] * _time(responses)).round(9)]

    def events(self, responses: Responses, rows: Array) -> list[Array]:
        return [each[rows] for each in whole_counts(responses[self.name] * _time(responses))]

    def variance(self, y: Array, responses: Responses, rows: Array) -> tuple[Array, float]:
        return 1 / _time(responses)[rows], 0

    def described(self, responses: Responses) -> list[tuple[str, str | None, Array]]:
        counts = (responses[self.name] * _time(responses)).round(9)
        return [(self.name, "", counts), (self.exposure, None, _time(responses))]

    @property
    def method(self) -> str:
        return "Each row counts by its time, so the standard population is one of person-time."

    @property
    def question(self) -> dict[str, str]:
        return super().question | {"Exposure": self.exposure}

    @property
    def noun(self) -> str:
        return "rate"

    def subject(self, name: Namer = str) -> str:
        return f"the rate of {self.heading(name)} {self.per(name)}"

    def per(self, name: Namer = str, factor: float = 1) -> str:
        return f"per {'' if factor == 1 else f'{factor:,.10g} '}{name(self.exposure)}"


def _time(responses: Responses) -> Array:
    assert responses.exposure is not None
    return responses.exposure

"""How a table writes each outcome's numbers, and the notes that all tables of estimates share."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import Estimate, decimals, scaled, write, write_limit
from ...arguments import choice, number_between, spelled, whole_number
from ...errors import CdecompError, listing
from ...inference.estimates import GAPS
from ...outcomes.mean import Outcome
from ...postestimation.description import clusters_of, sides_of, sizes_of
from ...postestimation.tidy import check_ratios, on_scale
from ...study.roles import AY
from ..text.intervals import interval_phrase
from ..text.learners import cross_fitting_note
from ..text.question import reduction_note
from ..text.subgroups import across, standard_note, working
from ..text.summary import ALARM_MARK, linear_note
from .labels import Names, outcome_title

SCALES = ("difference", "ratio")


def read_scale(analyses: Sequence[Analysis], scale: Any) -> str:
    scale = choice(scale, "scale", SCALES)
    for each in analyses if scale == "ratio" else ():
        check_ratios(each)
    return scale


class Figures:
    """`per` scales rates and proportions. A forest plot has at most so many `columns`."""

    columns = 3

    def __init__(
        self, analyses: Sequence[Analysis], name: Names, digits: Any, per: Any, scale: Any
    ) -> None:
        self.analyses, self.name, self.scale = analyses, name, read_scale(analyses, scale)
        self._cells: dict[str, Cell] = {}
        for cell in sorted((c for each in analyses for c in each.cells), key=lambda c: c.failed):
            self._cells.setdefault(cell.outcome.name, cell)
        if per is not None and not any(cell.outcome.units() for cell in self._cells.values()):
            raise CdecompError(
                "per scales rates and proportions, and this result has none. Leave it out."
            )
        self._per = None if per is None else number_between(per, "per", 0, math.inf, "1000")
        if isinstance(digits, Mapping):
            known = [name for each in analyses for name in each.study.outcomes]
            digits = {choice(spelled(k), "a key of digits", known): v for k, v in digits.items()}
        self._digits, self._least = digits, 0

    def factor(self, outcome: Outcome) -> float:
        return self._per if self._per and outcome.units() else outcome.percent

    def spec(self, outcome: Outcome, ratio: bool = False) -> str:
        """By default one decimal, or as many as show the observed disparity to two figures."""
        digits, first = self._digits, self._cells[outcome.name]
        given = digits.get(outcome.name) if isinstance(digits, Mapping) else digits
        if given is not None:
            return f".{min(whole_number(given, 'digits', 0), 15)}f"
        gap = on_scale(first, "observed", "ratio") if ratio else first["observed"]
        sizes = np.array([gap.estimate, gap.conf_low, gap.conf_high])
        usual = decimals(sizes - 1, 2) if ratio else decimals(sizes * self.factor(outcome), 1)
        return f".{min(max(usual, self._least), usual + 3)}f"

    def fitted_to(self, values: Iterable[Estimate], outcome: Outcome, quantity: str) -> Figures:
        """Unless digits were given, add up to three until no interval is a single value."""
        own, factor = copy.copy(self), self.factor(outcome)
        if quantity == "percent_reduction" or (self.scale == "ratio" and quantity in GAPS):
            factor = 1
        reaches = [factor * (each.conf_high - each.conf_low) / 2 for each in values]
        own._least = max((decimals([each], 0, 1) for each in reaches), default=0)
        return own

    def write(self, value: Estimate, outcome: Outcome, quantity: str = "reduction") -> str:
        if math.isnan(value.estimate):
            return ""
        null, spec = 0, self.spec(outcome)
        if quantity == "percent_reduction":
            spec = ".1f" if self._digits is None else spec
        elif self.scale == "ratio" and quantity in GAPS:
            null, spec = 1, self.spec(outcome, True)
        else:
            value = scaled(value, self.factor(outcome))
        if self._digits is not None or not self.name.for_study or not math.isfinite(value.conf_low):
            return format(value, spec)
        low, high = (write_limit(each, spec, null) for each in (value.conf_low, value.conf_high))
        return f"{write(value.estimate, spec)} ({low}, {high})"

    def text(self, cell: Cell, quantity: str, like: Outcome | None = None) -> str:
        """With the decimals of an outcome that it is `like`."""
        value = on_scale(cell, quantity, self.scale)
        return self.write(value, like or cell.outcome, quantity) + ALARM_MARK * cell.doubtful

    def with_units(self, title: str, outcome: Outcome) -> str:
        factor = self.factor(outcome)
        if per_time := outcome.per(self.name, factor):
            return f"{title} {per_time}"
        if factor != outcome.percent:
            return f"{title} ({outcome.units(self.name, factor)})"
        return f"{title} (%)" if outcome.binary and "%" not in title else title

    def title(self, outcome: Outcome) -> str:
        return self.with_units(outcome_title(outcome, self.name), outcome)

    def across(self, say: Any) -> list[str]:
        return across(self.analyses, say, self.name.subgroup)

    def notes(self, reduction: bool = True) -> list[str]:
        name, first = self.name, working(self.analyses)[0]
        study, ratio = first.study, self.scale == "ratio"
        groups = listing((name(comparison.group) for comparison in first.comparisons), 50)
        ay = listing(map(name, study.roles.variables(AY)), 20)
        standardized = f", for {ay}" if ay else " (there are no outcome-allowable covariates)"
        found = [
            f"Groups by {name(study.roles.group)}: {groups} (disadvantaged) "
            f"{'over' if ratio else 'minus'} {name(study.levels[0].value)} (advantaged). Standard "
            f"population: {name.population(study)}{standardized}.",
            standard_note(self.analyses),
            " ".join(self.across(lambda each: [_rows_note(each, name)])),
            reduction_note(study, name, ratio) * reduction,
            "The counterfactual mean is the disadvantaged group's."
            * (reduction and study.assignment.both and not name.for_study),
            cross_fitting_note(first) * (not name.for_study),
            f"In parentheses: {interval_phrase(working(self.analyses), name)}."
            if first.options.method != "none"
            else "No intervals were computed.",
            linear_note(first),
        ]
        return list(filter(None, found))


def _rows_note(analysis: Analysis, name: Names) -> str:
    study = analysis.study
    sizes = "; ".join(
        f"{size:,} with {name(study.roles.group)} = {name(each.levels[g].value)}"
        for (each, g), size in zip(sides_of(analysis), sizes_of(analysis), strict=True)
    )
    cluster = study.design.cluster
    units = f", in {clusters_of(analysis)[-1]:,} clusters ({name(cluster)})" if cluster else ""
    return f"{name.counted} analysed: {sizes}{units}."

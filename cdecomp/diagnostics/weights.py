"""Each weight's distribution in the sample where it should average one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.plan import Run, step_of
from ..engine.samples import Place
from ..errors import listing
from ..estimators.artificial import mass
from ..estimators.weights import censoring_weight, values_of
from ..fitting.gradients import Traced, average, gather, plain
from ..formula.values import Array
from ..inference.sandwich import standard_error
from ..inference.small_sample import kish
from ..study.formulas import argument_for
from .check import Check, critical_value, histogram
from .findings import Finding
from .targets import Given, rows_at
from .usage import Usage, censoring_name, follow_up_weight, formulas_behind

MEAN_TOLERANCE = 0.1
LEAST_EFFECTIVE_SHARE = 0.1


class Listed(NamedTuple):
    """A weight and its models. Only the rows that are `kept` count. `remedy` replaces the usual."""

    name: str
    place: Place
    values: Traced
    models: Sequence[str]
    kept: Array | None = None
    remedy: str = ""


def fitted_weights(run: Run, usage: Usage) -> Iterator[Listed]:
    for w in usage.weights:
        values = values_of(run, w)
        yield Listed(w.name, w.place, values, formulas_behind(run, step_of(values_of, w)))
    for place in usage.censored:
        yield Listed(censoring_name(run, place), place, censoring_weight(run, place), ["censoring"])
    yield from follow_up_weights(run, usage)


def follow_up_weights(run: Run, usage: Usage) -> Iterator[Listed]:
    for clock, place in usage.followed:
        name, values, complete = follow_up_weight(run, clock, place)
        yield Listed(name, place, values, ["censoring"], complete)


def check_weights(run: Run, listed: Sequence[Listed], given: Given) -> Check:
    found = Check()
    for name, place, traced, formulas, kept, remedy in listed:
        sample, base = rows_at(run, place, given)
        rows, shown = len(sample.rows), place.named(run.study)
        if kept is not None:
            traced, base = (gather(each, np.flatnonzero(kept)) for each in (traced, base))
            rows = len(base)
        values, masses, mean = plain(traced), plain(base), average(traced, base)
        # In real rows, so that making more copies does not raise it.
        unweighted = kish(plain(mass(run, place.source)) if place.artificial else masses)
        effective = unweighted * kish(masses * values) / kish(masses)
        found.rows.append(
            {
                "weight": name,
                "sample": str(shown),
                "rows": rows,
                "mean": float(plain(mean)),
                "sd": float(np.sqrt(average((values - plain(mean)) ** 2, masses))),
                "min": values.min(),
                "max": values.max(),
                "ess": effective,
            }
        )
        found.histograms.append(histogram(name, {str(shown): (values, masses)}))

        models = listing(map(argument_for, formulas))
        gap = abs(plain(mean) - 1)
        if gap > MEAN_TOLERANCE:
            limit = critical_value(run.study, len(listed)) * standard_error(run.study, mean)
            if gap > limit:
                usual = (
                    f"Look at overlap and at the balance of {models}, or do without weights: "
                    "variant='sr'"
                )
                facts = {"mean": plain(mean)}
                found.problems.append(
                    Finding("mean", name, "", shown.sample, gap, remedy or usual, facts)
                )
        if effective < LEAST_EFFECTIVE_SHARE * unweighted * np.mean(values > 0):
            usual = f"Simplify {models}, or cap the weights: control=Control(max_weight=10)"
            facts = {"rows": rows, "ess": effective}
            found.problems.append(
                Finding("dominated", name, "", shown.sample, values.max(), remedy or usual, facts)
            )
    return found

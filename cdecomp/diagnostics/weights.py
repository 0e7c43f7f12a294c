"""Each weight's distribution in the sample where it should average one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..engine.plan import Run
from ..errors import listing
from ..estimators.artificial import mass
from ..fitting.arrays import kish
from ..fitting.gradients import average, gather, plain
from ..inference.sandwich import standard_error
from ..study.formulas import argument_for
from .check import Check, critical_value, histogram
from .targets import Given, Target, rows_at

MEAN_TOLERANCE = 0.1
LEAST_EFFECTIVE_SHARE = 0.1
_EARLIER = (
    "Few like some rows were followed that long, so the event's model speaks for them. Choose an "
    "earlier time"
)


def check_weights(run: Run, listed: Sequence[Target], given: Given, remedy: str = "") -> Check:
    """`remedy` replaces the usual ones, but for the weights for loss to follow-up."""
    found = Check()
    for name, _, place, _, _, traced, formulas, kept, *_ in listed:
        sample, base = rows_at(run, place, given)
        rows, shown = len(sample.rows), place.named(run.study)
        if kept is not None:
            traced, base = (gather(each, np.flatnonzero(kept)) for each in (traced, base))
            rows = len(base)
        values, masses, mean = plain(traced), plain(base), average(traced, base)
        # In real rows, so that making more copies does not raise it.
        unweighted = kish(plain(mass(run, place.source)) if place.artificial else masses)
        ess = unweighted * kish(masses * values) / kish(masses)
        sd = np.sqrt(average((values - plain(mean)) ** 2, masses))
        own = remedy if kept is None else _EARLIER
        found.add(
            "weights", name, str(shown), rows, plain(mean), sd, values.min(), values.max(), ess
        )
        found.histograms.append(histogram(name, {str(shown): (values, masses)}))

        models, gap = listing(map(argument_for, formulas)), abs(plain(mean) - 1)
        critical = critical_value(run.study, len(listed))
        if gap > MEAN_TOLERANCE and gap > critical * standard_error(run.study, mean):
            usual = f"Look at overlap and at the balance of {models}, or do without weights: "
            usual += "variant='sr'"
            found.flag("mean", name, shown.sample, gap, own or usual, mean=plain(mean))
        if ess < LEAST_EFFECTIVE_SHARE * unweighted * np.mean(values > 0):
            usual = f"Simplify {models}, or cap the weights: control=Control(max_weight=10)"
            found.flag(
                "dominated", name, shown.sample, values.max(), own or usual, rows=rows, ess=ess
            )
    return found

"""Each weight's distribution in the sample where it should average one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..engine.plan import Run
from ..estimators.artificial import mass
from ..fitting.arrays import kish
from ..fitting.gradients import average, gather, plain
from ..inference.sandwich import standard_error
from .check import Check, critical_value, histogram
from .findings import purpose_of
from .targets import Given, Target, rows_at

MEAN_TOLERANCE = 0.1
LEAST_EFFECTIVE_SHARE = 0.1


def check_weights(run: Run, listed: Sequence[Target], given: Given) -> Check:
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
        found.add(
            "weights", name, str(shown), rows, plain(mean), sd, values.min(), values.max(), ess
        )
        found.histograms.append(histogram(name, {str(shown): (values, masses)}))

        purpose, gap = purpose_of(formulas), abs(plain(mean) - 1)
        critical = critical_value(run.study, len(listed))
        if gap > MEAN_TOLERANCE and gap > critical * standard_error(run.study, mean):
            found.flag("mean", purpose, shown.sample, gap, mean=plain(mean), models=formulas)
        if ess < LEAST_EFFECTIVE_SHARE * unweighted * np.mean(values > 0):
            facts = {"rows": rows, "ess": ess, "models": formulas}
            found.flag("dominated", purpose, shown.sample, values.max(), **facts)
    return found

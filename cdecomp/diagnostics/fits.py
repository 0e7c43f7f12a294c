"""What the records of some fits show to be wrong."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from ..engine.health import FitRecord
from ..errors import listing
from ..study.formulas import argument_for
from .findings import Finding

ROWS_PER_COLUMN = 5


def fit_findings(records: Sequence[FitRecord]) -> Iterator[Finding]:
    if failed := dict.fromkeys(r.key.formula for r in records if not r.converged):
        remedy = f"Simplify {listing(map(argument_for, failed), 3)}."
        yield Finding("convergence", listing(failed, 3), remedy=remedy)
    for name, shape in {r.key.variable: r.misshapen for r in records if r.misshapen}.items():
        remedy = "Use strategy='z-bridge' or 'n-bridge', which need no density."
        yield Finding("density", name, shape, remedy=remedy)
    for each in records:
        about = partial(Finding, model=each.key.formula, sample=each.sample, arm=each.key.arm)
        if each.ignores_intervention:
            yield about("no z", remedy="Add it, or write `~ . + ...`.")
        if each.unsupported:
            yield about("unsupported", size=each.unsupported, remedy="Merge levels, or simplify")
        remedy = "Unless that is true by design, merge rare levels or simplify the formula."
        yield from (about("separation", term=name, remedy=remedy) for name in each.separated)
        if each.scarce < ROWS_PER_COLUMN * max(each.free, 1):
            size = max(each.free, 1) / each.scarce
            facts = {"columns": each.free, "rows": each.scarce}
            yield about("crowded", size=size, remedy="Use fewer terms.", facts=facts)
        yield from (about("aliased", term=name) for name in each.surprising)

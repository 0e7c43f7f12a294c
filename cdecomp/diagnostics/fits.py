"""What the records of some fits show to be wrong."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from ..engine.health import FitRecord
from .findings import Finding

ROWS_PER_COLUMN = 5


def fit_findings(records: Sequence[FitRecord]) -> Iterator[Finding]:
    if failed := next((r.key.formula for r in records if not r.converged), None):
        remedy = "Use fewer terms. diagnostics().models shows each such fit."
        yield Finding("convergence", failed, remedy=remedy)
    for name, shape in {r.key.variable: r.misshapen for r in records if r.misshapen}.items():
        remedy = "Use strategy='z-bridge' or 'n-bridge', which need no density."
        yield Finding("density", name, shape, remedy=remedy)
    for each in records:
        about = partial(Finding, model=each.key.formula, sample=each.sample, arm=each.key.arm)
        if each.ignores_intervention:
            yield about("no z", remedy="Add it, or write `~ . + ...`.")
        if each.unsupported:
            yield about("unsupported", size=each.unsupported, remedy="Merge rare levels.")
        remedy = "Unless that is true by design, merge rare levels or simplify the formula."
        yield from (about("separation", term=name, remedy=remedy) for name in each.separated)
        if each.scarce < ROWS_PER_COLUMN * max(each.free, 1):
            size = max(each.free, 1) / each.scarce
            facts = {"columns": each.free, "rows": each.scarce}
            yield about("crowded", size=size, remedy="Use fewer terms.", facts=facts)
        sample = each.places[-1].sample
        remedy = "Merge it with another level, or leave it out with subset=."
        yield from (about("empty", term=k, sample=sample, remedy=remedy) for k in each.empty)
        yield from (about("aliased", term=name) for name in each.surprising)

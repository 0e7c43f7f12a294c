"""The alarm that a term which only one of two divided odds has stays in their weight."""

from __future__ import annotations

from collections.abc import Iterator

import autograd.numpy as anp
import numpy as np
from scipy import special

from ..diagnostics.check import FALSE_ALARMS
from ..diagnostics.findings import Finding
from ..engine.fits import Fit, fits_of
from ..engine.plan import Run, Step
from ..errors import listing
from ..estimators.artificial import mass
from ..fitting.gradients import plain
from ..formula.matrix import per_column
from ..formula.terms import Term, term_text, term_variables
from ..inference.sandwich import standard_error
from ..study.formulas import WITHOUT_Z
from ..study.roles import Z


def unmatched_alarms(run: Run, step: Step) -> Iterator[Finding]:
    """It does no harm unless the model that lacks the term needs it too. The run is traced."""
    for each in run.nested(step):
        yield from unmatched_alarms(each.run, each.step)
    fits, z = fits_of(run, step), set(run.study.roles.variables(Z))
    for key, own in fits.items():
        name = WITHOUT_Z.get(key.name)
        if key.arm or not name or not (other := fits.get(key._replace(name=name, formula=name))):
            continue
        for rich, poor in ((own, other), (other, own)):
            had = set(map(frozenset, poor.model.terms.terms))
            terms = (term for term in rich.model.terms.terms if frozenset(term) not in had)
            odd = [term for term in terms if z.isdisjoint(term_variables(term))]
            if odd and (size := _need(run, rich, poor, odd)) > 1:
                remedy = "Give both formulas the same terms, apart from the intervention's."
                term = listing(map(term_text, odd), 3)
                yield Finding("unmatched", poor.key.name, term, size=size, remedy=remedy)


def _need(run: Run, rich: Fit, poor: Fit, terms: list[Term]) -> float:
    """A score test of the terms' part in the rich fit, over its critical value."""
    picked = per_column(rich.model.coded, [each.term in terms for each in rich.model.coded])
    score, coef = 0.0, plain(rich.raw_coef) * picked
    for label, (place, sample) in zip((1, 0), poor.samples.items(), strict=True):
        part = rich.raw(place, sample).times(coef)
        score = score + anp.dot(mass(run, place) * (label - poor.mean(place, sample)), part)
    limit = standard_error(run.study, score) * np.sqrt(special.chdtri(picked.sum(), FALSE_ALARMS))
    # A term that the other's own terms span leaves only rounding.
    return abs(plain(score)) / max(limit, 1e-6 * run.study.rows)

"""When an estimator cannot see selection: that those who would gain most get the intervention."""

from __future__ import annotations

from collections.abc import Iterator

from ..diagnostics.findings import Finding
from ..estimators.catalog import Estimator
from ..formula.terms import term_variables
from ..outcomes.mean import Outcome
from ..study.roles import N, Z
from ..study.study import Study


def forced_selection(study: Study, outcome: Outcome, estimator: Estimator) -> str:
    """Say why dealing Z anew within a group could not change its mean, if that is so."""
    z, n = (study.roles.variables(role) for role in (Z, N))
    if not n:
        return "Selection acts through the non-allowables, and there are none. Name some."
    if estimator.strategy == "linear":
        return "The linear strategy gives everyone the same effect. Use another strategy."
    terms = (set(term_variables(term)) for term in study.formulas.terms("mu").terms)
    additive = not any(used & set(z) and used & set(n) for used in terms)
    if additive and outcome.family == "gaussian" and estimator.family in ("SR", "RW"):
        formula = f"~ . + ({' + '.join(z)}):({' + '.join(n)})"
        return f"mu gives everyone the same effect. Use variant='swr', or mu={formula!r}."
    return ""


def forced_alarms(study: Study, outcome: Outcome, estimator: Estimator) -> Iterator[Finding]:
    own = all(arm.donors == arm.g for arm in study.assignment.arms)
    if own and outcome.is_mean and (reason := forced_selection(study, outcome, estimator)):
        yield Finding("forced", remedy=reason)

"""The paper's two density checks, with working models that are rich enough to fail.

A density's score equations already force the means of its own terms. So a working model that
crosses Z or N with those terms alone agrees with any density, right or wrong.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..engine.fits import Fit, FitKey, model_of
from ..engine.plan import Run
from ..engine.samples import GROUPS, Place
from ..errors import FormulaError
from ..estimators.artificial import mass, sample_at
from ..estimators.responses import response
from ..fitting.gradients import average, plain
from ..formula.matrix import code
from ..formula.nodes import Node, call_node
from ..formula.terms import Term, Terms
from ..inference.sandwich import standard_error
from ..study.roles import A
from ..study.study import Study
from .check import Check, critical_value
from .features import is_continuous

_ROWS_PER_COLUMN = 10


def check_densities(run: Run, samples: Sequence[Place], outcomes: Sequence[str]) -> Check:
    study, found = run.study, Check()
    for drawn in samples:
        group = drawn.source
        for outcome in map(study.outcomes.__getitem__, outcomes):
            seen = run.plan.observed(GROUPS.index(group), outcome.name)
            sample = sample_at(run, seen)
            terms = _working_terms(study, str(drawn.replaced), sample.size)
            fit = Fit(
                run,
                FitKey(f"{drawn.density} check", "mu", outcome.name),
                model_of(run.plan, terms, f"the working model for {drawn.density}"),
                outcome.working_family,
                {seen: sample},
                mass(run, seen),
                response(run, outcome.name, seen),
            )
            # With every outcome present, mean recovery makes `actual` the mean of the outcome.
            actual, modelled = (
                average(fit.mean(place, sample_at(run, place)), mass(run, place))
                for place in (group, drawn)
            )
            gap, error = float(plain(modelled - actual)), standard_error(study, modelled - actual)
            limit = critical_value(study, len(samples) * len(outcomes)) * error
            mean, flagged = plain(actual), bool(abs(gap) > max(limit, 1e-8 * abs(plain(actual))))
            numbers = (mean, plain(modelled), gap, error, flagged, str(terms))
            found.add("densities", drawn.density, outcome.name, *numbers)
    return found


def _working_terms(study: Study, role: str, rows: int) -> Terms:
    """Cross the role with splines of the allowables, or with less where the rows are few."""
    own, allowables = study.formulas.modelled_atoms(role), study.formulas.modelled_atoms(*A)
    if study.formulas.indicator is not None:
        allowables.append(study.formulas.indicator)
    within: list[Term] = [(_flexible(study, atom, "poly", 2),) for atom in own]
    within += [(a, b) for i, a in enumerate(own) for b in own[:i]]
    for shape in (("ns", 4), ("poly", 2)):
        bent = [_flexible(study, atom, *shape) for atom in allowables]
        crossed = [(a, b) for a in own for b in bent]
        terms = Terms.of([*within, *((b,) for b in bent), *crossed])
        columns = sum(len(coded.names) for coded in code(terms, study.frame, "a working model"))
        if columns * _ROWS_PER_COLUMN <= rows:
            break
    return terms


def _flexible(study: Study, atom: Node, function: str, size: int) -> Node:
    if not is_continuous(study, atom):
        return atom
    try:
        bent = call_node(function, atom, size)
        study.frame[bent]
    except FormulaError:
        # Too many ties to place knots.
        return call_node("poly", atom, 2)
    return bent

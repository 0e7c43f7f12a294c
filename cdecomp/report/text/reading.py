"""A decomposition in plain words. It says higher and lower, never better or worse."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import Estimate, decimals, scaled, write
from ...errors import listing
from ...study.roles import AY, A, N, Z
from .imputations import imputation_assumption
from .question import supposing
from .subgroups import working


def reading(analyses: Sequence[Analysis]) -> list[str]:
    stories = [
        f"For {each.subgroup}: " * bool(each.subgroup)
        + _story(each.within(c, outcome), each.options.level)
        for each in working(analyses)
        for outcome in each.headline_outcomes
        for c in each.comparisons
    ]
    return [*stories, max(map(_assumptions, working(analyses)), key=len)]


def _withheld(cells: Sequence[Cell]) -> str:
    first, sound = cells[0], [cell.estimator for cell in cells if not cell.alarms]
    text = (
        f"The reading of {first.outcome.name} for {first.comparison.study.group_label(1)} is "
        "withheld until the problems above are dealt with."
    )
    if not sound:
        return text
    return (
        f"{text} To read an estimator that has none, use "
        f"result.select(strategy={sound[-1].strategy!r}, variant={sound[-1].variant!r}).summary()."
    )


def _story(cells: Sequence[Cell], level: float) -> str:
    if all(cell.failed for cell in cells) or any(cell.doubtful for cell in cells):
        return _withheld(cells)
    cells = [cell for cell in cells if not cell.failed]
    # The catalog ends with the estimators that the paper recommends.
    cell = cells[-1]
    study, outcome = cell.comparison.study, cell.outcome
    factor, unit = outcome.percent, " percentage points" if outcome.binary else ""
    observed, reduction, residual = (
        scaled(cell[name], factor) for name in ("observed", "reduction", "residual")
    )
    limits = [reduction.estimate, reduction.conf_low, reduction.conf_high]
    spec = f".{max(decimals([observed.estimate], 1), decimals(limits, 1))}f"

    def size(value: Estimate, sign: float, word: str = "") -> str:
        """Words carry the direction, but the interval keeps the signs of the table."""
        text = f"{write(math.copysign(1, sign) * value.estimate, spec)}{unit}{word}"
        if math.isnan(value.conf_low):
            return text
        limits = f"{write(value.conf_low, spec)} to {write(value.conf_high, spec)}"
        signed = f", for a {'difference' if word else 'reduction'} of {write(value.estimate, spec)}"
        return f"{text} ({100 * level:g}% CI {limits}{signed if sign < 0 else ''})"

    def gap(value: Estimate) -> str:
        return size(value, value.estimate, " higher" if value.estimate >= 0 else " lower")

    subject = outcome.subject
    ay = listing(study.roles.variables(AY))
    opening = (
        f"At the same distribution of {ay}, {subject}" if ay else subject[0].upper() + subject[1:]
    )
    sentences = [
        f"{opening} was {gap(observed)} in {study.group_phrase(1)} than in {study.group_phrase(0)}."
    ]
    if observed.includes_zero:
        sentences.append("The data are also compatible with no disparity.")

    premise = f"If {supposing(study)},"
    toward_zero = reduction.estimate * observed.estimate
    if float(write(reduction.estimate, spec)) == 0:
        change = f"hardly change, by {size(reduction, 1)}"
    elif toward_zero <= 0:
        change = f"widen by {size(reduction, reduction.estimate)}"
    elif residual.estimate * observed.estimate < 0:
        change = f"reverse, changing by {size(reduction, reduction.estimate)}"
    else:
        change = f"narrow by {size(reduction, reduction.estimate)}"
        if not observed.includes_zero:
            change += f", or {cell['percent_reduction'].estimate:.0f}% of its size"
    sentences.append(f"{premise} the disparity would {change}.")
    if reduction.includes_zero:
        sentences.append("The data are also compatible with no change.")
    sentences.append(
        f"What would remain: {subject} would be {gap(residual)} in the disadvantaged group."
    )
    if len(cells) > 1:
        others = [factor * other["reduction"].estimate for other in cells]
        sentences.append(
            f"This is {cell.estimator.label}; over all {len(cells)} estimators the reduction runs "
            f"from {write(min(others), spec)} to {write(max(others), spec)}."
        )
    return " ".join(sentences)


def _assumptions(analysis: Analysis) -> str:
    study = analysis.study
    z, confounders = listing(study.roles.variables(Z)), listing(study.roles.variables(N, *A), 20)
    given = f"once {confounders} are accounted for" if confounders else "since none is adjusted for"
    gaps = any(
        comparison.study.has_missing(outcome.name, g)
        for comparison in analysis.comparisons
        for outcome in analysis.outcomes
        for g in (0, 1)
    )
    missing = (
        " outcomes are missing at random given the same variables and the intervention;"
        if gaps
        else ""
    )
    further = [
        *(outcome.assumption for outcome in analysis.outcomes),
        imputation_assumption(analysis),
    ]
    missing += "".join(f" {text};" for text in dict.fromkeys(further) if text)
    both = study.assignment.both
    where, who = (
        ("either group", "everyone") if both else ("the disadvantaged group", "the disadvantaged")
    )
    bounds = ", but sensitivity() shows how strong an unmeasured confounder would have to be"
    if analysis.comparisons[0].trained:
        bounds = ""
    return (
        f"This is causal only under these assumptions: no confounding of {z} and the outcome is "
        f"left in {where}, {given}; {z} affects none of the covariates; the groups "
        f"overlap, and {who} could have each value of {z} (positivity); setting {z} "
        f"acts as it does when it occurs naturally (consistency);{missing} and the models are "
        "adequate. diagnostics() checks overlap and the models. The data cannot check the "
        f"rest{bounds}."
    )

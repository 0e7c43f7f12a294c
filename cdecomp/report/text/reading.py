"""A decomposition in plain words. It says higher and lower, never better or worse."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import Estimate, decimals, scaled, write, write_limit
from ...errors import prose
from ...study.roles import AY, A, N, Z
from ...study.study import Study
from ..tables.labels import Names
from .imputations import imputation_assumption
from .question import supposing
from .subgroups import working


def reading(analyses: Sequence[Analysis]) -> list[str]:
    name = Names(analyses)
    bounds = ", but sensitivity() shows how strong an unmeasured confounder would have to be"
    checks = " diagnostics() checks overlap and the models. The data cannot check the rest"
    checks += f"{'' if analyses[0].comparisons[0].trained else bounds}."
    return [
        *stories(analyses, name),
        max((assumptions(k, name) for k in working(analyses)), key=len) + checks,
    ]


def stories(analyses: Sequence[Analysis], name: Names) -> list[str]:
    """A paper says once that some are withheld, and its warnings say which."""
    parts = [
        (f"For {name.subgroup(each)}: " * bool(each.subgroup), each.within(c, outcome))
        for each in working(analyses)
        for outcome in each.headline_outcomes
        for c in each.comparisons
    ]
    if not name.for_study:
        return [k + (_story(own, name) if _readable(own) else _withheld(own)) for k, own in parts]
    told = [k + _story(own, name) for k, own in parts if _readable(own)]
    withheld = (
        f"The {'other ' * bool(told)}estimates are not summarized here, because of the warnings "
        "below. Table 2 has any that were made."
    )
    return told + [withheld] * (len(told) < len(parts))


def _readable(cells: Sequence[Cell]) -> bool:
    return not (all(cell.failed for cell in cells) or any(cell.doubtful for cell in cells))


def _group(study: Study, g: int, name: Names) -> str:
    label = name.group(study, g) if name.for_study else study.group_label(g)
    return f"the {study.group_name(g)} group ({label})"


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


def _story(cells: Sequence[Cell], name: Names) -> str:
    cells = [cell for cell in cells if not cell.failed]
    # The catalog ends with the estimators that the paper recommends.
    cell = cells[-1]
    study, outcome, level = cell.comparison.study, cell.outcome, cell.estimates.level
    factor, unit = outcome.percent, " percentage points" if outcome.binary else ""
    observed, reduction, residual = (
        scaled(cell[each], factor) for each in ("observed", "reduction", "residual")
    )
    limits = [reduction.estimate, reduction.conf_low, reduction.conf_high]
    spec = f".{max(decimals([observed.estimate], 1), decimals(limits, 1))}f"

    def size(value: Estimate, sign: float, word: str = "") -> str:
        """Words carry the direction, so the interval is turned with the estimate."""
        value = scaled(value, math.copysign(1, sign))
        text = f"{write(value.estimate, spec)}{unit}{word}"
        if math.isnan(value.conf_low):
            return text
        return (
            f"{text} ({100 * level:g}% CI {write_limit(value.conf_low, spec)} to "
            f"{write_limit(value.conf_high, spec)})"
        )

    def gap(value: Estimate) -> str:
        return size(value, value.estimate, " higher" if value.estimate >= 0 else " lower")

    subject = outcome.subject(name)
    ay = prose(map(name, study.roles.variables(AY)))
    opening = (
        f"At the same distribution of {ay}, {subject}" if ay else subject[0].upper() + subject[1:]
    )
    sentences = [
        f"{opening} was {gap(observed)} in {_group(study, 1, name)} than in "
        f"{_group(study, 0, name)}."
    ]
    if observed.includes_zero:
        sentences.append("The data are also compatible with no disparity.")

    premise = f"If {supposing(study, name)},"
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


def unadjusted(analysis: Analysis) -> list[str]:
    """The non-allowables that mu leaves out, where no weight makes up for it."""
    study = analysis.study
    if any(k.strategy != "linear" and k.variant != "sr" for k in analysis.estimators):
        return []
    return [k for k in study.roles.variables(N) if k not in study.formulas.terms("mu").variables]


def loss_given(study: Study, name: Names) -> str:
    given = prose(map(name, study.formulas.terms("censoring").variables), 30)
    return f"given {given} " * bool(given) + "within each group"


def assumptions(analysis: Analysis, name: Names) -> str:
    study = analysis.study
    z, idle = prose(map(name, study.roles.variables(Z))), unadjusted(analysis)
    confounders = prose(name(each) for each in study.roles.variables(N, *A) if each not in idle)
    given = f"after adjusting for {confounders}" if confounders else "since none is adjusted for"
    z = "the intervention" if study.roles.variables(Z)[1:] else z
    gaps = any(
        comparison.study.has_missing(outcome.name, g)
        for comparison in analysis.comparisons
        for outcome in analysis.outcomes
        for g in (0, 1)
    )
    known = "given the same variables and the intervention"
    known = loss_given(study, name) if idle or "censoring" in study.formulas.written else known
    missing = f" outcomes are missing at random {known};" * gaps
    further = [
        *(outcome.assumption for outcome in analysis.outcomes),
        imputation_assumption(analysis),
    ]
    missing += "".join(f" {text};" for text in dict.fromkeys(further) if text)
    both = study.assignment.both
    where, who = (
        ("either group", "everyone") if both else ("the disadvantaged group", "the disadvantaged")
    )
    if study.rule is not None:
        who = "everyone eligible" if both else "the eligible disadvantaged"
    return (
        f"The reduction is causal only under these assumptions: no confounding of {z} and "
        "the outcome is "
        f"left in {where}, {given}; {z} affects none of the covariates; the groups "
        f"overlap, and {who} could have each value of {z} (positivity); setting {z} "
        f"acts as it does when it occurs naturally (consistency);{missing} and the models are "
        "adequate."
    )

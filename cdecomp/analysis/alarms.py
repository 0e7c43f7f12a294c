"""Signs, seen as an estimate is made, that it should not be trusted as it stands."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..data.groups import GROUP_NAMES
from ..diagnostics.findings import Finding
from ..errors import counted
from ..formula.values import Array
from ..inference.estimates import MEANS, Contrast, Estimates
from ..inference.options import Options
from ..outcomes.mean import upper_log_variance
from ..study.roles import A, N, Z
from ..study.study import Study
from ..study.variables import few_combinations

LARGEST_VARIANCE_SHARE = 0.5
DISAGREEMENT = 4.0
AMPLE_SKEWED = 60
_NO_MEAN = "Analyse a quantile, or the proportion beyond a value."
# Resampling needs more clusters, since it has no degrees of freedom, or keeps the design's.
FEWEST_CLUSTERS, FEWEST_RESAMPLED = 2.0, 10.0
SEE_DIAGNOSTICS = "See diagnostics(), which may show the cause."


def range_alarms(study: Study, outcome: str, means: Array) -> Iterator[Finding]:
    kind, y = study.outcomes[outcome], study.responses[outcome]
    low, high, slack = kind.range(y)
    names = (*GROUP_NAMES, "counterfactual", "counterfactual")
    for g, name, mean in zip(MEANS.values(), names, means, strict=False):
        people = study.counted * (study.group == g)
        seen = (people > 0) & ~np.isnan(y)
        weights = study.weights[: study.rows][seen]
        effective = weights.sum() ** 2 / (weights**2 / people[seen]).sum()
        for doubt in kind.doubts(y, people, effective, mean):
            facts = doubt.facts | {"whose": GROUP_NAMES[g]}
            yield Finding(doubt.kind, size=doubt.size, remedy=doubt.remedy, facts=facts)
        if (beyond := max(low - mean, mean - high)) > slack:
            remedy = "A bridge with variant='pw' gives a weighted mean, which stays inside."
            facts = {"whose": name, "mean": mean, "low": low, "high": high}
            size = beyond / max(high - low, slack)
            yield Finding("range", term=outcome, size=size, remedy=remedy, facts=facts)


def influence_alarms(
    study: Study,
    outcome: str,
    influences: Array,
    contrasts: Mapping[str, Contrast],
    labels: Any,
    by_weight: bool,
) -> Iterator[Finding]:
    """`labels` is the user's index. `by_weight` says whether weights may be at fault."""
    rows = influences[:, : study.rows]
    for name, contrast in contrasts.items():
        squares = contrast.value(rows) ** 2
        # A contrast that is zero but for rounding has no variance to carry.
        if not squares.sum() > 1e-12 * (rows**2).sum():
            continue
        worst, share = int(np.argmax(squares)), squares.max() / squares.sum()
        if share > LARGEST_VARIANCE_SHARE:
            label = labels[study.positions[worst] : study.positions[worst] + 1].tolist()[0]
            remedy = _for_row(study, outcome, worst, by_weight)
            yield Finding("influence", term=name, size=share, remedy=remedy, facts={"row": label})


def unseen_alarms(study: Study, outcome: str) -> Iterator[Finding]:
    """Find a level of Z where the disadvantaged may have missed a tail that no limit allows for."""
    kind, y = study.outcomes[outcome], study.responses[outcome]
    variables = [study.variables[z] for z in study.roles.variables(Z)]
    if any(each.support is None for each in variables):
        return
    levels = few_combinations([each.values for each in variables])
    if not levels or not kind.is_mean or kind.family != "gaussian" or kind.watch:
        return
    # The limits allow for the skew of the group as a whole.
    amounts = y[(study.group == 1) & (y > 0)]
    usual = max(1 / 2, 2 * upper_log_variance(amounts)) if amounts.size else np.inf
    for level in range(len(levels[0])):
        many, few = (y[(levels[1] == level) & (study.group == g) & ~np.isnan(y)] for g in (0, 1))
        if 1 < len(few) < AMPLE_SKEWED and few.min() > 0 and upper_log_variance(few) > usual:
            yield Finding("skewed", term=outcome, remedy=_NO_MEAN, facts={"rows": len(few)})
        elif len(few) > 1 and len(np.unique(many)) > 2:
            errors = many - np.median(many)
            reach = max(np.abs(few - np.median(few)).max(), np.quantile(np.abs(errors), 7 / 8))
            far = (np.abs(errors) > reach) & ((many < few.min()) | (many > few.max()))
            share = errors[far] @ errors[far] / max(errors @ errors, 1e-300)
            if share > 2 / 3 and far.sum() >= 3:
                yield Finding(
                    "unseen", term=outcome, size=share, remedy=_NO_MEAN, facts={"rows": len(few)}
                )


def cluster_alarms(
    estimates: Estimates, contrasts: Mapping[str, Contrast], options: Options
) -> Iterator[Finding]:
    """Find the contrast that rests on the fewest rows or clusters, if they are too few."""
    counts = [
        (own.carrying(each.slope(estimates.values)), name, unit)
        for unit, own in (("rows", estimates.rows), ("clusters", estimates.clusters))
        for name, each in contrasts.items()
        if own
    ]
    count, name, unit = min(counts, default=(np.inf, "", ""))
    least, remedy = FEWEST_CLUSTERS, f"Report it as a finding about those {unit} alone."
    if count >= least and options.method == "bootstrap":
        least, remedy = FEWEST_RESAMPLED, "Use inference='sandwich', which allows for that."
    elif count >= least and options.resampled:
        least = min(FEWEST_RESAMPLED, estimates.df / 2)
        remedy = "If the file has PSUs, pass cluster= and strata= instead."
    if count < least:
        facts = {"count": np.floor(10 * count) / 10, "unit": unit}
        yield Finding("clusters", term=name, size=1 / count, remedy=remedy, facts=facts)


def _for_row(study: Study, outcome: str, row: int, by_weight: bool) -> str:
    """Find what makes a row stand out, and say what to do about that."""
    own = study.responses[outcome][study.group == study.group[row]]
    if (
        study.outcomes[outcome].binary
        and (alike := int((own == study.responses[outcome][row]).sum())) < 10
    ):
        return (
            f"Its group has only {counted(alike, 'row')} with that value of `{outcome}`. Analyse a "
            "commoner outcome, or the measurement behind it."
        )
    if remedy := study.outcomes[outcome].influence_remedy:
        return remedy
    columns = {outcome: study.responses[outcome]}
    for name in study.roles.variables(Z, N, *A):
        if not study.frame.columns[name].labelled:
            columns[name] = study.frame.columns[name].values
    distances = {name: _distance(values, row) for name, values in columns.items()}
    name = max(distances, key=distances.__getitem__)
    if distances[name] > 5:
        return (
            f"Its `{name}` is {columns[name][row]:.4g}. Check that value; if it is right, cap the "
            "column or take its logarithm."
        )
    if study.weights[row] > 10 * study.weights[: study.rows].mean():
        return f"Its `{study.design.weights}` is extreme. Check it, or cap the sampling weights."
    return SEE_DIAGNOSTICS if by_weight else "The data are too thin here: use fewer covariates."


def _distance(values: Array, row: int) -> float:
    """How many standard deviations a row lies from the others, in a column of many values."""
    others = np.delete(values, row)
    others = others[~np.isnan(others)]
    if np.isnan(values[row]) or len(np.unique(others)) < 3:
        return 0.0
    return float(abs(values[row] - others.mean()) / others.std())


def disagreements(
    found: Sequence[Estimates], labels: Sequence[str]
) -> Iterator[tuple[int, Finding]]:
    """Set each reduction against the middle one, or with two against the other.

    Estimators of one data set rise and fall together, so adding their variances overstates noise.
    """
    contrasts = found[0].quantities
    values, errors = np.array([each.interval(contrasts["reduction"])[:2] for each in found]).T
    observed = abs(np.median([contrasts["observed"].value(each.values) for each in found]))
    remedy = f"Some model is wrong. Prefer variant='swr'. {SEE_DIAGNOSTICS}"
    for i, value in enumerate(values):
        j = 1 - i if len(values) == 2 else int(np.argsort(values)[len(values) // 2])
        gap, noise = abs(value - values[j]), np.hypot(errors[i], errors[j])
        apart = gap > max(
            DISAGREEMENT * noise, 0.1 * observed, 1e-8 * np.abs(found[i].values).max()
        )
        facts = {"count": len(values), "values": values[[i, j]], "labels": (labels[i], labels[j])}
        if apart and noise > 0:
            yield i, Finding("disagreement", size=gap, remedy=remedy, facts=facts)

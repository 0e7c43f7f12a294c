"""Signs, seen as an estimate is made, that it should not be trusted as it stands."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..engine.health import FitRecord
from ..errors import counted, listing
from ..estimators.quantiles import bandwidth
from ..formula.values import Array
from ..inference.estimates import MEANS, Estimates, quantities
from ..study.formulas import argument_for
from ..study.groups import GROUP_NAMES
from ..study.roles import A, N, Z
from ..study.study import Study

LARGEST_VARIANCE_SHARE = 0.5
DISAGREEMENT = 4.0
BY_REGRESSION = "Use strategy='n-bridge', variant='sr', which needs no weights but trusts mu."


class Cause(IntEnum):
    """Worst first."""

    FAILURE = 0
    RANGE = 1
    WEIGHT = 2
    CONVERGENCE = 3
    DENSITY = 4
    DISAGREEMENT = 5
    INFLUENCE = 6
    TIES = 7
    SPLITS = 8
    FORCED = 9
    UNMATCHED = 10


class Alarm(NamedTuple):
    """`finding` is a clause in lower case. For each cause, the greatest `size` is shown."""

    cause: Cause
    finding: str
    remedy: str
    size: float = 0.0


def tie_alarms(study: Study, outcome: str, quantiles: Array) -> Iterator[Alarm]:
    """Smoothing suits rounded values, but not a heap with nothing like it beside it."""
    y, h = study.responses[outcome], bandwidth(study, outcome)
    for g, point in zip(MEANS.values(), quantiles, strict=False):
        values, counts = np.unique(y[(study.group == g) & ~np.isnan(y)], return_counts=True)
        top, order = int(np.argmax(counts)), np.sort(counts)
        share = counts[top] / counts.sum()
        if share > 0.1 and order[-1] > 5 * order[-2:][0] and abs(values[top] - point) < 3 * h:
            finding = (
                f"the quantile lies on a heap of ties ({share:.0%} of the {GROUP_NAMES[g]} have "
                f"{values[top]:g}), so it shows the smoothing more than the data"
            )
            remedy = f"Analyse the proportion above {values[top]:g}, or a quantile beyond it."
            yield Alarm(Cause.TIES, finding, remedy, share)


def range_alarms(study: Study, outcome: str, means: Array) -> Iterator[Alarm]:
    low, high = study.outcome_range(outcome)
    slack = 1e-8 * max(abs(low), abs(high), 1e-300)
    if study.outcomes[outcome].quantile:
        slack = 3 * bandwidth(study, outcome)
        yield from tie_alarms(study, outcome, means)
    for name, mean in zip((*GROUP_NAMES, "counterfactual", "counterfactual"), means, strict=False):
        if (beyond := max(low - mean, mean - high)) > slack:
            finding = (
                f"the {name} mean is {mean:.4g}, outside the range of `{outcome}` ({low:.4g} to "
                f"{high:.4g}), so a regression is extrapolating"
            )
            remedy = "A bridge with variant='pw' gives a weighted mean, which stays inside."
            yield Alarm(Cause.RANGE, finding, remedy, beyond / max(high - low, slack))


def fit_alarms(records: Sequence[FitRecord], risk: bool) -> Iterator[Alarm]:
    if failed := dict.fromkeys(r.key.formula for r in records if not r.converged):
        remedy = f"Simplify {listing(map(argument_for, failed), 3)}."
        if risk:
            remedy = "A risk near one, weighted for censoring, needs family='gaussian'."
        yield Alarm(Cause.CONVERGENCE, f"{listing(failed, 3)} did not converge", remedy)
    if shapes := {r.key.variable: r.misshapen for r in records if r.misshapen}:
        described = listing((f"`{name}` ({shape})" for name, shape in shapes.items()), 3)
        remedy = "Use strategy='z-bridge' or 'n-bridge', which need no density."
        yield Alarm(
            Cause.DENSITY, f"a normal density does not suit {described}", remedy, len(shapes)
        )


def influence_alarms(
    study: Study, outcome: str, influences: Array, labels: Any, by_weight: bool
) -> Iterator[Alarm]:
    """`labels` is the user's index. `by_weight` says whether weights may be at fault."""
    rows = influences[:, : study.rows]
    for name, quantity in (("reduction", "reduction"), ("observed disparity", "observed")):
        squares = quantities(len(rows))[quantity].value(rows) ** 2
        # A contrast that is zero but for rounding has no variance to carry.
        if not squares.sum() > 1e-12 * (rows**2).sum():
            continue
        worst, share = int(np.argmax(squares)), squares.max() / squares.sum()
        if share > LARGEST_VARIANCE_SHARE:
            label = labels[study.positions[worst] : study.positions[worst] + 1].tolist()[0]
            finding = f"one row (index {label!r}) carries {share:.0%} of the {name}'s variance"
            yield Alarm(Cause.INFLUENCE, finding, _for_row(study, outcome, worst, by_weight), share)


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
    if study.outcomes[outcome].survival:
        return (
            "Choose an earlier time, at which more people are still followed, or fewer covariates."
        )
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
    return BY_REGRESSION if by_weight else "The data are too thin here: use fewer covariates."


def _distance(values: Array, row: int) -> float:
    """How many standard deviations a row lies from the others, in a column of many values."""
    others = np.delete(values, row)
    others = others[~np.isnan(others)]
    if np.isnan(values[row]) or len(np.unique(others)) < 3:
        return 0.0
    return float(abs(values[row] - others.mean()) / others.std())


def disagreements(
    study: Study, found: Sequence[Estimates], labels: Sequence[str]
) -> list[Alarm | None]:
    """Set each reduction against the middle one, or with two against the other.

    Estimators of one data set rise and fall together, so adding their variances overstates noise.
    """
    contrasts = found[0].quantities
    values, errors = np.array([each.interval(contrasts["reduction"])[:2] for each in found]).T
    observed = abs(np.median([contrasts["observed"].value(each.values) for each in found]))
    z, others = " + ".join(study.roles.variables(Z)), study.roles.variables(N, *A)
    richer = f"~ . + ({z}):({' + '.join(others)})" if 0 < len(others) < 5 else "~ .^2"
    remedy = (
        f"Some model is wrong. Prefer variant='swr', try mu={richer!r}, which linear cannot "
        "follow, and see diagnostics()."
    )
    alarms: list[Alarm | None] = []
    for i, value in enumerate(values):
        j = 1 - i if len(values) == 2 else int(np.argsort(values)[len(values) // 2])
        gap, noise = abs(value - values[j]), np.hypot(errors[i], errors[j])
        apart = gap > max(
            DISAGREEMENT * noise, 0.1 * observed, 1e-8 * np.abs(found[i].values).max()
        )
        finding = (
            f"the {counted(len(values), 'estimator')} disagree far beyond noise. The reduction is "
            f"{value:.3g} by {labels[i]}, but {values[j]:.3g} by {labels[j]}"
        )
        alarms.append(
            Alarm(Cause.DISAGREEMENT, finding, remedy, gap) if apart and noise > 0 else None
        )
    return alarms

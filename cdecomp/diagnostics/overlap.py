"""Overlap and positivity: how much of each target lies where the rows that stand for it are few."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..estimators.matrices import value_on
from ..estimators.places import ONE, STANDARD, ZERO, Place
from ..estimators.plan import Run
from ..estimators.samples import mass, sample_at
from ..estimators.weights import WEIGHTS, log_z_ratio, weighted
from ..fitting.gradients import plain
from ..formula.values import Array
from ..study.roles import AY, AZ, Z
from .features import is_continuous
from .findings import Findings, histogram

THIN = 20
LARGEST_SHARE = 0.05
DEFINITION = (
    "The ratio is the weight that a row of the sample would need to stand for a point of the "
    f"target. share_thin is the share of the target where it passes {THIN}, and share_outside the "
    "share beyond the sample's range of a continuous variable."
)


class _Need(NamedTuple):
    assumption: str
    role: str
    target: Place
    sample: Place
    model: str
    advice: str


def check_overlap(run: Run, positivity: bool) -> Findings:
    narrow = "Narrow the population with subset= or standard="
    needs = [_Need("Ay-overlap", AY, STANDARD, group, "group_ay", narrow) for group in (ONE, ZERO)]
    needs.append(_Need("Az-overlap", AZ, ONE, ZERO, "group_az", narrow))
    if positivity:
        places = run.plan.eligible(Place("z-model")), run.plan.eligible(ONE)
        advice = "If a rule fixes the intervention for some, state it with eligible="
        needs.append(_Need("positivity", Z, *places, "z_given_n", advice))

    found = Findings()
    for need in needs:
        masses = plain(weighted(run, need.target, ("w_1T",) if need.role == AZ else ()))
        ratios = _ratio(run, need, need.target)
        thin = masses[ratios > THIN].sum() / masses.sum()
        outside, variable = _outside(run, need, masses)
        found.rows.append(
            {
                "assumption": need.assumption,
                "target": str(need.target),
                "sample": str(need.sample),
                "max_ratio": ratios[masses > 1e-9 * masses.max()].max(),
                "share_thin": thin,
                "share_outside": outside,
            }
        )
        own = _ratio(run, need, need.sample), plain(mass(run, need.sample))
        title = f"{need.assumption}: {need.sample.sample} for {need.target.sample}"
        found.histograms.append(histogram(title, {"sample": own, "target": (ratios, masses)}))

        # The extremes of a small sample leave part of any target outside by chance.
        limit = max(LARGEST_SHARE, 15 / len(sample_at(run, need.sample).rows))
        if outside > limit:
            what = f"{outside:.0%} of the target lies beyond its range of `{variable}`"
        elif thin > limit:
            what = f"by {need.model}, {thin:.0%} of the target would need weights above {THIN}"
        else:
            continue
        found.problems.append(
            f"{need.assumption.capitalize()} is doubtful in the {need.sample.sample} group: "
            f"{what}, so the estimates rest on extrapolation. {need.advice}."
        )
    return found


def _ratio(run: Run, need: _Need, place: Place) -> Array:
    if need.role == Z:
        return np.exp(np.minimum(plain(log_z_ratio(run, place)), 300))
    name = "w_01" if need.role == AZ else "w_1T" if need.sample == ONE else "w_0T"
    return plain(WEIGHTS[name].compute(run, place))


def _outside(run: Run, need: _Need, masses: Array) -> tuple[float, str]:
    """The largest share of the target beyond the sample's range of one variable, and its name."""
    study, target = run.study, need.target
    if need.role == Z:
        # The advantaged group's own values, since a fitted density has no bounds.
        target = run.plan.eligible(ZERO)
        masses = plain(mass(run, target)) * sample_at(run, target).spread(run.plan.support.shared)
    shares = [(0.0, "")]
    for atom in study.formulas.plain_atoms(need.role):
        if is_continuous(study, atom) and masses.any():
            have, want = (
                value_on(study, atom, sample_at(run, p)).values for p in (need.sample, target)
            )
            beyond = (want < have.min()) | (want > have.max())
            shares.append((float(masses[beyond].sum() / masses.sum()), atom.text))
    return max(shares)

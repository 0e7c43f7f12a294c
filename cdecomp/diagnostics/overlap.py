"""Overlap and positivity: how much of each target lies where the rows that stand for it are few."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.matrices import value_on
from ..engine.plan import Run
from ..engine.samples import GROUPS, ONE, STANDARD, ZERO, Place
from ..estimators.artificial import Z_MODEL, layout, mass, sample_at
from ..estimators.weights import STANDARDIZING, W_0T, W_01, W_1T, lambda_z, weighted, z_given_n
from ..fitting.gradients import plain
from ..formula.nodes import Node
from ..formula.values import Array
from ..study.arms import EQUALIZED
from ..study.revising import Arguments
from ..study.roles import AY, AZ, A, N, Z
from .barriers import AMPLE, THIN, Region, design_effect, named, unfollowed, unmatched, untreated
from .causes import leading
from .check import Check, histogram
from .eligibility import eligibility_rule
from .features import is_continuous
from .findings import FOLLOW_UP, Finding

LARGEST_SHARE, _BY_CHANCE = 0.05, 15
_TAILS = (0.5, 0.25, 0.1)
_LOST = "No estimator mends that: report it, or narrow the question to those who are followed."
DEFINITION = (
    "The ratio is the weight that a row of the sample would need to stand for a point of the "
    f"target. share_thin is the share of the target where it passes {THIN}, by the models or by "
    "counts, and share_outside the share beyond the sample's range of a continuous variable."
)


class _Need(NamedTuple):
    assumption: str
    role: str
    target: Place
    sample: Place


def check_overlap(run: Run, positivity: bool) -> Check:
    # Any other arm's positivity is checked in its donor study, whose groups share their allowables.
    real, equalized = run.study.origin is None, EQUALIZED in run.study.assignment.arms
    needs = [_Need("Ay-overlap", AY, STANDARD, g) for g in (ONE, ZERO) if real]
    if equalized and real:
        needs.append(_Need("Az-overlap", AZ, ONE, ZERO))
    needs += [_positivity(run)] * (equalized and positivity)

    found = Check()
    for need in needs:
        masses, ratios = _masses(run, need), _ratio(run, need, need.target)
        marks = _thin(run, need, masses, ratios, thorough=True)
        thin = masses[marks[0]].sum() / masses.sum()
        target, sample = (place.named(run.study) for place in (need.target, need.sample))
        shares = ratios[masses > 1e-9 * masses.max()].max(), thin, _outside(run, need, masses)[0]
        found.add("overlap", need.assumption, str(target), str(sample), *shares)
        own = _ratio(run, need, need.sample), plain(mass(run, need.sample))
        title = f"{need.assumption}: {sample.sample} for {target.sample}"
        found.histograms.append(histogram(title, {"sample": own, "target": (ratios, masses)}))
        found.problems += _findings(run, need, masses, *marks)
    return found


def follow_up_findings(run: Run, outcomes: Sequence[str]) -> Iterator[Finding]:
    """Kinds of people in the standard whose outcome is almost never known, for any estimator."""
    study = run.study
    for name, g in itertools.product(outcomes, (1, 0)):
        rows, outcome = sample_at(run, GROUPS[g]).rows, study.outcomes[name]
        if (known := outcome.known(study.responses)[rows]).all():
            continue
        want = plain(weighted(run, GROUPS[g], (STANDARDIZING[g],)))
        regions = unfollowed(study, rows, known, want / want.sum())
        share = np.sum(want * np.any([each.inside for each in regions], axis=0)) / want.sum()
        if share > LARGEST_SHARE or any(each.grave for each in regions):
            facts = {"share": share, "narrower": {}, "outcome": outcome.source}
            facts["standardized"] = not study.population.is_group(g)
            yield Finding(
                "overlap", FOLLOW_UP, named(regions), study.group_name(g), share, _LOST, facts
            )


def positivity_findings(run: Run) -> list[Finding]:
    """A thorough search would slow every call, so it is left to check_overlap."""
    masses = _masses(run, need := _positivity(run))
    return _findings(run, need, masses, *_thin(run, need, masses, _ratio(run, need, need.target)))


def _thin(
    run: Run, need: _Need, masses: Array, ratios: Array, thorough: bool = False
) -> tuple[Array, list[Region]]:
    """Mark the thinly covered part of a target, and give the regions of it that counts show."""
    study, marked, regions = run.study, ratios > THIN, list[Region]()
    if need.role == Z:
        levels, size = list(_levels(run, need.target)), len(sample_at(run, need.target).rows)
        shares = np.nan_to_num([masses, masses / ratios]) / masses.sum()
        wanted = [(has, *(shares * k).reshape(2, -1, size).sum(axis=1)) for has, k in levels]
        for j, each in untreated(study, wanted, thorough, not layout(run.plan, Z_MODEL).points):
            marked |= levels[j][1] & np.resize(each.inside, len(marked))
            regions.append(each)
        return marked, regions
    samples = [sample_at(run, place) for place in (need.target, need.sample)]
    # A known table's few rows are no sample, and their values may be the midpoints of bands.
    if study.psu[samples[0].rows[0]] >= 0 and not np.array_equal(samples[0].rows, samples[1].rows):
        both = np.concatenate([ratios, _ratio(run, need, need.sample)])
        if need.role == AZ:
            # The counts are of all allowables together, and not of Az given Ay.
            both *= np.concatenate(
                [plain(W_0T.formula(run, k)) for k in (need.target, need.sample)]
            )
        own = [masses, plain(mass(run, need.sample))]
        regions = unmatched(study, A if need.role == AZ else (AY,), samples, own, both)
    return np.any([marked, *(each.inside for each in regions)], axis=0), regions


def _levels(run: Run, target: Place) -> Iterator[tuple[Array, Array]]:
    """Who has each level of Z, in the study and in the target. A dose is above or below a cut."""
    study, sample, shape = run.study, sample_at(run, target), layout(run.plan, Z_MODEL)
    if shape.points:
        for j in range(shape.copies):
            has = np.all([study.variables[k].values == v[j] for k, v in shape.points.items()], 0)
            yield has, np.arange(sample.size) // len(sample.rows) == j
        return
    for atom in study.formulas.modelled_atoms(Z):
        own, drawn = study.frame[atom].values, value_on(study, atom, sample).values
        if study.frame[atom].labelled:
            yield from ((own == k, drawn == k) for k in np.unique(own[shape.donors]))
        elif own.ndim == 1:
            for sign in (1, -1):
                for cut in _cuts(sign * own[shape.donors], study.weights[shape.donors]):
                    yield sign * own > cut, sign * drawn > cut


def _cuts(values: Array, weights: Array) -> Array:
    """Between two values, with about each of some shares above."""
    found, codes = np.unique(values, return_inverse=True)
    above = 1 - np.cumsum(np.bincount(codes, weights))[:-1] / weights.sum()
    nearest = np.unique([np.abs(above - share).argmin() for share in _TAILS if above.size])
    return (found[:-1] + found[1:])[nearest.astype(int)] / 2


def _positivity(run: Run) -> _Need:
    return _Need("positivity", Z, run.plan.eligible(Z_MODEL), run.plan.eligible(ONE))


def _masses(run: Run, need: _Need) -> Array:
    return plain(weighted(run, need.target, (W_1T,) if need.role == AZ else ()))


def _findings(
    run: Run, need: _Need, masses: Array, marked: Array, regions: list[Region]
) -> list[Finding]:
    study, rows = run.study, sample_at(run, need.sample).rows
    thin, (outside, variable) = masses[marked].sum() / masses.sum(), _outside(run, need, masses)
    # The extremes of a small sample leave part of any target outside by chance.
    chance = _BY_CHANCE / study.people[rows].sum()
    alike = design_effect(study, rows, study.frame[variable].values[rows]) if variable else 1
    limit = max(LARGEST_SHARE, chance * alike)
    beyond = variable if outside > limit else None
    wide = thin > limit and thin - _supported(run, need) > limit
    if not (beyond or wide or any(each.grave for each in regions)):
        return []
    term, target = f"`{beyond.text}`" if beyond else named(regions), sample_at(run, need.target)
    if not term and target.rows[0] < study.rows:
        shares = marked.reshape(target.copies, -1).mean(axis=0)
        term = leading(study, (N, *A) if need.role == Z else (AY, need.role), target.rows, shares)
    size = outside if beyond else thin
    facts = {"beyond": bool(beyond), "share": size}
    facts["narrower"] = _narrower(run, need, beyond)
    sample = need.sample.named(study).sample
    return [Finding("overlap", need.assumption, term, sample, size, facts=facts)]


def _supported(run: Run, need: _Need) -> float:
    """In a large sample, many rows may stand for what is rare. Give the share that they carry."""
    people = run.study.people[sample_at(run, need.sample).rows]
    masses, ratios = plain(mass(run, need.sample)), _ratio(run, need, need.sample)
    parts = masses * ratios / masses.sum()
    own = (ratios > THIN) & (parts < people / AMPLE)
    return float(parts[own].sum()) if people[own].sum() >= AMPLE else 0.0


def _narrower(run: Run, need: _Need, variable: Node | None) -> Arguments:
    """A question that the data may answer."""
    study = run.study
    if need.role == Z:
        return {"eligible": rule} if (rule := eligibility_rule(study)) else {}
    atoms = [
        atom for atom in study.formulas.modelled_atoms(need.role) if is_continuous(study, atom)
    ]
    if not atoms:
        return {}

    def gap(atom: Node) -> float:
        zero, one = (study.frame[atom].values[study.group == g] for g in (0, 1))
        return float(abs(one.mean() - zero.mean()) / study.frame[atom].values.std())

    atom = variable or max(atoms, key=gap)
    have = study.frame[atom].values[sample_at(run, need.sample).rows]
    low, high = np.quantile(have, [0.01, 0.99])
    rule = f"{atom.text} >= {low:.6g} & {atom.text} <= {high:.6g}"
    rule = rule if study.subset is None else f"({study.subset.text}) & {rule}"
    return {"subset": rule}


def _ratio(run: Run, need: _Need, place: Place) -> Array:
    if need.role == Z:
        return np.exp(np.minimum(plain((lambda_z / z_given_n).log(run, place)), 300))
    weight = W_01 if need.role == AZ else W_1T if need.sample == ONE else W_0T
    return plain(weight.formula(run, place))


def _outside(run: Run, need: _Need, masses: Array) -> tuple[float, Node | None]:
    """The largest share of the target beyond the sample's range of one variable, and which."""
    study, target = run.study, need.target
    if need.role == Z:
        # The advantaged group's own values, since a fitted density has no bounds.
        target = run.plan.eligible(ZERO)
        masses = plain(mass(run, target)) * sample_at(run, target).spread(run.plan.support.shared)
    shares: list[tuple[float, Node | None]] = [(0.0, None)]
    for atom in study.formulas.modelled_atoms(need.role):
        if is_continuous(study, atom) and masses.any():
            have, want = (
                value_on(study, atom, sample_at(run, p)).values for p in (need.sample, target)
            )
            beyond = (want < have.min()) | (want > have.max())
            shares.append((float(masses[beyond].sum() / masses.sum()), atom))
    return max(shares, key=lambda pair: pair[0])

"""The odds models and the weights made from them.

Each weight is scaled by its theoretical constant, never by its sample mean, so that the
mean-of-one diagnostic can fail.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..fitting.gradients import Traced, average, plain, repeat
from ..study.study import GROUP_NAMES
from .densities import density, log_density
from .fits import Fit, FitKey, named_model
from .places import GROUPS, ONE, STANDARD, ZERO, Place
from .plan import Run, shared
from .samples import mass, narrow, sample_at, widen
from .shrinkage import fit_odds

Z_BRIDGE, N_BRIDGE = Place("z-bridge"), Place("n-bridge")

# Each odds model tells its first sample from its second.
CONTRASTS = {
    "group_ay": (ONE, ZERO),
    "group_az": (ONE, ZERO),
    "group_z": (ONE, ZERO),
    "group_n": (ONE, ZERO),
    "z_bridge_1": (Z_BRIDGE, ONE),
    "z_bridge_0": (Z_BRIDGE, ZERO),
    "n_bridge_zn": (N_BRIDGE, ONE),
    "n_bridge_n": (N_BRIDGE, ONE),
    "standard_advantaged": (STANDARD, ZERO),
    "standard_disadvantaged": (STANDARD, ONE),
}

# Under separation log odds can pass the range of exp, though their ratios are harmless.
_LOG_RANGE = 300.0


@shared
def odds_model(run: Run, name: str, eligible: bool) -> Fit:
    places = [place._replace(eligible=eligible) for place in CONTRASTS[name]]
    first, second = (mass(run, place) for place in places)
    formula = name
    if places[0] == STANDARD:
        # Equal totals, so that a standard given as counts or as shares is the same standard.
        formula, first = "standard", first * (anp.sum(second) / anp.sum(first))
    samples = {place: sample_at(run, place) for place in places}
    y = np.repeat([1.0, 0.0], [len(first), len(second)])
    key = FitKey(name, formula, rows="eligible" * eligible)
    model, weights = named_model(run.plan, formula, eligible), anp.concatenate([first, second])
    fit = partial(Fit, run, family="binomial", samples=samples, weights=weights)
    guess = odds_model(run, "n_bridge_n", eligible) if name == "n_bridge_zn" else None
    return fit_odds(run.plan, key, model, samples, fit, y, guess)


@shared
def log_odds(run: Run, name: str, place: Place) -> Traced:
    """Predict on a sample. On eligible rows, the model is the one fitted among them."""
    logs = odds_model(run, name, place.eligible).linear(place, sample_at(run, place))
    values = plain(logs)
    if max(values.max(), -values.min()) < _LOG_RANGE:
        return logs
    return anp.clip(logs, -_LOG_RANGE, _LOG_RANGE)


def _log_density(run: Run, name: str, g: int, place: Place) -> Traced:
    """Evaluate on `place` a density fitted in group g."""
    home = GROUPS[g]._replace(eligible=place.eligible)
    return log_density(density(run, name, home, sample_at(run, home)), place, sample_at(run, place))


def _among_eligible(run: Run, place: Place, log_weight: Callable[[Run, Place], Traced]) -> Traced:
    """Compute a weight on the eligible rows. Elsewhere Z is fixed, and the weight is one."""
    place = run.plan.eligible(place)
    return widen(run, place, anp.exp(log_weight(run, place)), 1.0)


def _standardizing(g: int, run: Run, place: Place) -> Traced:
    population, rows = run.study.population, sample_at(run, place).rows
    if population.external is not None:
        return anp.exp(log_odds(run, f"standard_{GROUP_NAMES[g]}", place))
    if population.is_group(g):
        return np.ones(len(rows))
    other = anp.exp(log_odds(run, "group_ay", place) * (-1 if g else 1))
    ratio = population.member[g][rows] + population.member[1 - g][rows] * other
    return ratio * (anp.sum(mass(run, GROUPS[g])) / anp.sum(mass(run, STANDARD)))


def _covariate_shift(run: Run, place: Place) -> Traced:
    return anp.exp(log_odds(run, "group_az", place) - log_odds(run, "group_ay", place))


def _log_z_shift(run: Run, place: Place) -> Traced:
    return log_odds(run, "group_az", place) - log_odds(run, "group_z", place)


def log_z_ratio(run: Run, place: Place) -> Traced:
    g = GROUP_NAMES.index(place.source.sample)
    return _log_density(run, "lambda_z", 0, place) - _log_density(run, "z_given_n", g, place)


def _log_n_ratio(run: Run, place: Place) -> Traced:
    g = GROUP_NAMES.index(place.sample)
    return _log_density(run, "lambda_n", 1, place) - _log_density(run, "n_given_z", g, place)


def _log_n_model(run: Run, place: Place) -> Traced:
    return _log_n_ratio(run, place) + _log_z_shift(run, place)


def _log_from_z_bridge(run: Run, place: Place) -> Traced:
    return log_odds(run, "group_az", place) - log_odds(run, "z_bridge_0", place)


def _log_z_bridge(run: Run, place: Place) -> Traced:
    return log_odds(run, "z_bridge_1", place) + _log_from_z_bridge(run, place)


def _log_n_bridge(run: Run, place: Place) -> Traced:
    return log_odds(run, "n_bridge_zn", place) - log_odds(run, "n_bridge_n", place)


def _from_n_bridge(run: Run, place: Place) -> Traced:
    return anp.exp(-log_odds(run, "n_bridge_n", place) - log_odds(run, "group_ay", place))


def _from_advantaged_by_z(run: Run, place: Place) -> Traced:
    shift = anp.exp(log_odds(run, "group_n", place) - log_odds(run, "group_ay", place))
    return _among_eligible(run, place, log_z_ratio) * shift


def _from_advantaged_by_n(run: Run, place: Place) -> Traced:
    return anp.exp(_log_n_ratio(run, place)) * _covariate_shift(run, place)


class Weight(NamedTuple):
    """A weight: the sample in which it averages one, how to compute it there, and its models."""

    place: Place
    compute: Callable[[Run, Place], Traced]
    models: tuple[str, ...]


def _eligible_only(log_weight: Callable[[Run, Place], Traced]) -> Callable[[Run, Place], Traced]:
    return partial(_among_eligible, log_weight=log_weight)


_Z_DENSITIES, _N_DENSITIES = ("lambda_z", "z_given_n"), ("lambda_n", "n_given_z")
_COVARIATES, _Z_ODDS = ("group_az", "group_ay"), ("group_az", "group_z")
_FROM_Z_BRIDGE = ("group_az", "z_bridge_0")

WEIGHTS = {
    "w_1T": Weight(ONE, partial(_standardizing, 1), ("group_ay",)),
    "w_0T": Weight(ZERO, partial(_standardizing, 0), ("group_ay",)),
    "w_01": Weight(ZERO, _covariate_shift, _COVARIATES),
    "w_Z": Weight(ONE, _eligible_only(_log_z_shift), _Z_ODDS),
    "w_ZN[z-model]": Weight(ONE, _eligible_only(log_z_ratio), _Z_DENSITIES),
    "w_ZN[n-model]": Weight(ONE, _eligible_only(_log_n_model), _N_DENSITIES + _Z_ODDS),
    "w_ZN[z-bridge]": Weight(ONE, _eligible_only(_log_z_bridge), ("z_bridge_1", *_FROM_Z_BRIDGE)),
    "w_ZN[n-bridge]": Weight(ONE, _eligible_only(_log_n_bridge), ("n_bridge_zn", "n_bridge_n")),
    "w_z_bridge": Weight(Z_BRIDGE, _eligible_only(_log_from_z_bridge), _FROM_Z_BRIDGE),
    "w_n_bridge": Weight(N_BRIDGE, _from_n_bridge, ("n_bridge_n", "group_ay")),
    "w_0ZN[z-model]": Weight(ZERO, _from_advantaged_by_z, (*_Z_DENSITIES, "group_n", "group_ay")),
    "w_0ZN[n-model]": Weight(ZERO, _from_advantaged_by_n, _N_DENSITIES + _COVARIATES),
}


def capped(run: Run, values: Traced) -> Traced:
    cap = run.plan.control.max_weight
    return values if cap is None else anp.minimum(values, cap)


@shared
def weight(run: Run, name: str) -> Traced:
    """An estimated weight, on its own sample."""
    return capped(run, WEIGHTS[name].compute(run, WEIGHTS[name].place))


@shared
def censoring_weight(run: Run, place: Place) -> Traced:
    """The censoring weight of a group's rows that have an outcome."""
    whole, sample = sample_at(run, place.whole), sample_at(run, place)
    seen, weights = widen(run, place, np.ones(sample.size), 0.0), mass(run, place.whole)
    key = FitKey("censoring", "censoring", outcome=str(place.observed), rows=place.sample)
    model = named_model(run.plan, "censoring")
    fit = run.step(
        ("fit", key), lambda: Fit(run, key, model, "binomial", {place.whole: whole}, weights, seen)
    )
    return capped(run, average(seen, weights) / narrow(run, place, fit.mean(place.whole, whole)))


@shared
def weighted(run: Run, place: Place, names: Sequence[str]) -> Traced:
    """A sample's sampling weights times the named weights.

    A sample narrowed to the rows with an outcome also gets its censoring weight.
    """
    if not names:
        return mass(run, place)
    product = None
    for name in names:
        values = weight(run, name)
        if WEIGHTS[name].place != place.whole:
            values = repeat(values, sample_at(run, place).copies)
        product = values if product is None else product * values
    if place.observed:
        product = narrow(run, place, product) * censoring_weight(run, place)
    return mass(run, place) * capped(run, product)

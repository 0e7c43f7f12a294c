"""The odds models, each of which tells one sample from another, and the censoring model."""

from __future__ import annotations

import contextlib

import autograd.numpy as anp
import numpy as np

from ..engine.fits import Fit, FitKey, matrix_of, named_model
from ..engine.plan import Plan, Run, shared
from ..engine.samples import ONE, STANDARD, ZERO, Place
from ..engine.shrinkage import Odds, Shrinkage, bounded_log_odds, decide, fit_odds
from ..errors import LimitError
from ..fitting.gradients import Traced, plain
from .artificial import N_BRIDGE, Z_BRIDGE, mass, narrow, sample_at, widen

# The odds are those of the first sample against the second.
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
_RATIOS = (("n_bridge_n", "n_bridge_zn"), ("z_bridge_0", "z_bridge_1"))

# Under separation log odds can pass the range of exp, though their ratios are harmless.
_LOG_RANGE = 300.0


def ratio_with(plan: Plan, name: str, eligible: bool) -> tuple[str, ...]:
    """The models whose interactions must cancel with this one's, itself among them.

    It does not depend on the estimators asked for, so that each gives the same alone as in a list.
    """
    inside_w_zn = eligible or plan.study.rule is None
    return next((pair for pair in _RATIOS if inside_w_zn and name in pair), (name,))


def _odds(run: Run, name: str, eligible: bool) -> Odds:
    places = [place._replace(eligible=eligible) for place in CONTRASTS[name]]
    first, second = (mass(run, place) for place in places)
    formula = name
    if places[0] == STANDARD:
        # Equal totals, so that a standard given as counts or as shares is the same standard.
        formula, first = "standard", first * (anp.sum(second) / anp.sum(first))
    return Odds(
        FitKey(name, formula, eligible=eligible),
        named_model(run.plan, formula, eligible),
        {place: sample_at(run, place) for place in places},
        anp.concatenate([first, second]),
    )


@shared
def odds_model(run: Run, name: str, eligible: bool) -> Fit:
    """The first run decides whether it is shrunk."""
    odds, names = _odds(run, name, eligible), ratio_with(run.plan, name, eligible)

    def decided() -> Shrinkage:
        ratio = []
        for each in names:
            # A model with too many columns is refused when an estimator comes to it.
            with contextlib.suppress(LimitError):
                ratio.append(odds if each == name else _odds(run, each, eligible))
        return decide(run, ratio)

    shrinkage = run.plan.part(("shrinkage", names, eligible), decided)
    if name != "n_bridge_zn":
        return fit_odds(run, odds, shrinkage, None)
    # The smaller model's matrix is quicker to make after this one's, and its fit is a good start.
    matrix_of(run.plan, name, odds.model, odds.samples)
    return fit_odds(run, odds, shrinkage, odds_model(run, "n_bridge_n", eligible))


@shared
def log_odds(run: Run, name: str, place: Place) -> Traced:
    """Predict on a sample. On eligible rows, the model is the one fitted among them."""
    logs = bounded_log_odds(odds_model(run, name, place.eligible), place, sample_at(run, place))
    values = plain(logs)
    if max(values.max(), -values.min()) < _LOG_RANGE:
        return logs
    return anp.clip(logs, -_LOG_RANGE, _LOG_RANGE)


def chance_of_outcome(run: Run, place: Place) -> Traced:
    """Each row's fitted chance of having its outcome, on a group's rows that have it."""
    whole, sample = sample_at(run, place.whole), sample_at(run, place)
    seen, weights = widen(run, place, np.ones(sample.size), 0.0), mass(run, place.whole)
    key = FitKey("censoring", "censoring", outcome=str(place.observed), group=place.sample)
    model = named_model(run.plan, "censoring")
    fit = run.step(
        ("fit", key), lambda: Fit(run, key, model, "binomial", {place.whole: whole}, weights, seen)
    )
    return narrow(run, place, fit.mean(place.whole, whole))

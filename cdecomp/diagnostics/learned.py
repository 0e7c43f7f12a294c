"""The checks for learners. They look at the first split."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..engine.plan import Run
from ..engine.samples import ONE, STANDARD, ZERO
from ..estimators.artificial import N_BRIDGE, mass
from ..fitting.gradients import average, plain, repeat
from ..learners.chain import MOST_ODDS
from ..learners.crossfit import HeldOut, cross_fit
from ..learners.targeting import CrossFitting
from ..learners.weights import Learned, Weights
from ..study.formulas import MODELS
from ..study.roles import AY, A, N
from .advice import imbalance_finding
from .balance import check_balance
from .check import Check, critical_value
from .findings import purpose_of
from .targets import EVERYTHING, Given, Target, censoring_targets, rows_at
from .usage import Usage
from .weights import check_weights

# A learner is faulted for a held-out loss this much above the GLM's, and beyond noise.
_WORSE = 1.02
_MOST_CLIPPED = 0.05


def check_learners(run: Run, fitting: CrossFitting, usage: Usage) -> dict[str, Check]:
    (held,) = cross_fit(run, fitting.learners, fitting.options, compare=True)
    rows, shares = run.plan.real(ZERO).rows, held.split.shares
    bridge = held.split.bridge(run.study, rows, slice(None), len(shares))
    given = {
        N_BRIDGE: (bridge, repeat(mass(run, ZERO), len(shares)) * np.repeat(shares, len(rows)))
    }
    learned = list(Weights(run, held).listed())
    targets = [*_targets(learned), *censoring_targets(run, usage)]
    balance, imbalances = check_balance(run, targets, given)
    used = {key.formula for key in held.trained}
    balance.problems += (imbalance_finding(run.study, each, used, True) for each in imbalances)
    return {
        "weights": check_weights(run, targets, given),
        "balance": balance,
        "clipping": _clipping(run, learned, given),
        "learners": _losses(run, held),
    }


def _targets(learned: Sequence[Learned]) -> Iterator[Target]:
    r = next((each.values for each in learned if each.place == N_BRIDGE), None)
    for name, place, values, model, _ in learned:
        target = Target(name, "", place, STANDARD, (AY,), values, (model,))
        if model == "censoring":
            target = target._replace(target=place.whole, roles=EVERYTHING)
        elif model == "n_bridge_n":
            target = target._replace(target=ONE, roles=(N, *A))
        elif model == "n_bridge_zn":
            target = target._replace(target=N_BRIDGE, roles=MODELS[model].roles, target_values=r)
        yield target


def _clipping(run: Run, learned: Sequence[Learned], given: Given) -> Check:
    """The shares of a sample whose odds were raised and lowered, and the latter's of the weight."""
    found = Check()
    for name, place, values, model, chances in learned:
        masses, least = plain(rows_at(run, place, given)[1]), 1 / (1 + MOST_ODDS)
        low, high = (chances < least) & (model != "censoring"), chances > 1 - least
        carried = average(high, masses * values)
        found.add("clipping", name, average(low, masses), average(high, masses), carried)
        if carried > _MOST_CLIPPED:
            found.flag("clipped", purpose_of([model]), place.sample, carried, models=[model])
    return found


def _losses(run: Run, held: HeldOut) -> Check:
    found = Check()
    for key, trained in held.trained.items():
        if trained.losses is None or not trained.losses.size:
            continue
        name = f"{key.name}[{', '.join(filter(None, key.tags))}]" if key.outcome else key.name
        loss, plain_loss, error = trained.against_glm()
        found.add("learners", name, trained.learner, trained.measure, loss, plain_loss)
        gap = loss - plain_loss
        beyond_noise = gap > critical_value(run.study, len(held.trained)) * error
        # The later regressions fit predictions, which the GLM may reproduce almost exactly.
        if beyond_noise and loss > _WORSE * plain_loss and key.name not in ("nu", "eta"):
            found.flag("learner", key.formula, key.group, 0, row=found.rows[-1])
    return found

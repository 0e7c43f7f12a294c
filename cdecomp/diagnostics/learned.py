"""The checks for learners. They look at the first split."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..engine.plan import Run
from ..engine.samples import ONE, STANDARD, ZERO
from ..estimators.artificial import N_BRIDGE, mass
from ..fitting.gradients import plain, repeat
from ..learners.chain import MOST_ODDS
from ..learners.crossfit import HeldOut, cross_fit
from ..learners.targeting import CrossFitting
from ..learners.weights import Learned, Weights
from ..study.formulas import MODELS, argument_for
from ..study.roles import AY, A, N
from .advice import imbalance_finding
from .balance import check_balance
from .check import Check, critical_value
from .findings import Finding
from .targets import EVERYTHING, Given, Target, follow_up_targets, rows_at
from .usage import Usage
from .weights import Listed, check_weights, follow_up_weights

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
    remedy = "Try a smoother classifier, or cap the weights: control=Control(max_weight=10)"
    listed = [Listed(w.name, w.place, w.values, (w.model,), remedy=remedy) for w in learned]
    targets = [*_targets(learned), *follow_up_targets(run, usage)]
    balance, imbalances = check_balance(run, targets, given)
    for each in imbalances:
        model = each.target.models[0]
        remedy = (
            f"Add that term to {argument_for(model)}, which names the learner's inputs, or try "
            f"another learner: Learners(models={{{model!r}: ...}})"
        )
        balance.problems.append(imbalance_finding(run.study, each, remedy))
    return {
        "weights": check_weights(run, [*listed, *follow_up_weights(run, usage)], given),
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


def clipped_shares(weight: Learned, masses: np.ndarray) -> tuple[float, float, float]:
    """The shares of a sample whose odds were raised and lowered, and the latter's of the weight."""
    low, high = weight.chances < 1 / (1 + MOST_ODDS), weight.chances > 1 - 1 / (1 + MOST_ODDS)
    low &= weight.model != "censoring"
    weighted, total = masses * weight.values, masses.sum()
    return masses @ low / total, masses @ high / total, weighted @ high / weighted.sum()


def _clipping(run: Run, learned: Sequence[Learned], given: Given) -> Check:
    found = Check()
    for weight in learned:
        low, high, carried = clipped_shares(weight, plain(rows_at(run, weight.place, given)[1]))
        found.rows.append(
            {"weight": weight.name, "share_raised": low, "share_lowered": high, "carried": carried}
        )
        if carried > _MOST_CLIPPED:
            remedy = (
                "Either overlap is poor, or the classifier is overconfident: try a smoother one."
            )
            found.problems.append(
                Finding("clipped", weight.model, "", weight.name, carried, remedy)
            )
    return found


def _losses(run: Run, held: HeldOut) -> Check:
    found = Check()
    for key, (learner, _, measure, losses) in held.trained.items():
        if losses is None or not losses.size:
            continue
        shares, own, glm = losses[0] / losses[0].sum(), *losses[1:]
        name = f"{key.name}[{', '.join(filter(None, key.tags))}]" if key.outcome else key.name
        loss, plain_loss = shares @ own, shares @ glm
        row = {"model": name, "learner": learner, "measure": measure}
        found.rows.append(row | {"loss": loss, "glm_loss": plain_loss})
        gap, error = loss - plain_loss, np.linalg.norm(shares * (own - glm - loss + plain_loss))
        beyond_noise = gap > critical_value(run.study, len(held.trained)) * error
        # The later regressions fit predictions, which the GLM may reproduce almost exactly.
        if beyond_noise and loss > _WORSE * plain_loss and key.name not in ("nu", "eta"):
            remedy = "Make it smoother, or use the default."
            found.problems.append(
                Finding("learner", name, size=gap, remedy=remedy, facts=found.rows[-1])
            )
    return found

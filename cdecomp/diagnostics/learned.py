"""The checks for learners. They look at the first split."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..engine.plan import Run, step_of
from ..engine.samples import ONE, STANDARD, ZERO
from ..estimators.artificial import N_BRIDGE, mass
from ..fitting.gradients import plain, repeat
from ..learners.chain import MOST_ODDS
from ..learners.crossfit import HeldOut, cross_fit
from ..learners.targeting import CrossFitting
from ..learners.weights import Learned, Weights
from ..study.formulas import MODELS, argument_for
from ..study.roles import AY, A, N
from .advice import sentence
from .balance import check_balance
from .findings import Findings, critical_value
from .targets import EVERYTHING, Target, follow_up_targets
from .usage import Usage
from .weights import Listed, check_weights, follow_up_weights

# A learner is faulted for a held-out loss this much above the GLM's, and beyond noise.
_WORSE = 1.02
_MOST_CLIPPED = 0.05


def check_learners(run: Run, fitting: CrossFitting, usage: Usage) -> dict[str, Findings]:
    (held,) = cross_fit(run, fitting.learners, fitting.options, compare=True)
    _use_bridge(run, held)
    learned = list(Weights(run, held).listed())
    remedy = "Try a smoother classifier, or cap the weights: control=Control(max_weight=10)"
    listed = [Listed(w.name, w.place, w.values, (w.model,), remedy=remedy) for w in learned]
    targets = [*_targets(learned), *follow_up_targets(run, usage)]
    balance, imbalances = check_balance(run, targets)
    for each in imbalances:
        model = each.target.models[0]
        balance.problems.append(
            f"{sentence(run, each)} Add that term to {argument_for(model)}, which names the "
            f"learner's inputs, or try another learner: Learners(models={{{model!r}: ...}})"
        )
    return {
        "weights": check_weights(run, [*listed, *follow_up_weights(run, usage)]),
        "balance": balance,
        "clipping": _clipping(run, learned),
        "learners": _losses(run, held),
    }


def _use_bridge(run: Run, held: HeldOut) -> None:
    """Make this split's bridge the run's own, so that the usual checks see it."""
    split, rows = held.split, run.plan.real(ZERO).rows
    copies = len(split.shares)
    run.plan.matrix(N_BRIDGE, lambda: split.bridge(run.study, rows, slice(None), copies))
    shares = np.repeat(split.shares, len(rows))
    run.step(step_of(mass, N_BRIDGE), lambda: repeat(mass(run, ZERO), copies) * shares)


def _targets(learned: Sequence[Learned]) -> Iterator[Target]:
    r = next(each.values for each in learned if each.place == N_BRIDGE)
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


def _clipping(run: Run, learned: Sequence[Learned]) -> Findings:
    found = Findings()
    for weight in learned:
        low, high, carried = clipped_shares(weight, plain(mass(run, weight.place)))
        found.rows.append(
            {"weight": weight.name, "share_raised": low, "share_lowered": high, "carried": carried}
        )
        if carried > _MOST_CLIPPED:
            found.problems.append(
                f"The odds of {weight.model} were cut to {MOST_ODDS:g} in rows that carry "
                f"{carried:.0%} of {weight.name}. Either overlap is poor, or the classifier is "
                "overconfident: try a smoother one."
            )
    return found


def _losses(run: Run, held: HeldOut) -> Findings:
    found = Findings()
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
            found.problems.append(
                f"The learner for {name} predicts worse than the GLM: its held-out {measure} is "
                f"{loss:.4g} against {plain_loss:.4g}. Make it smoother, or use the default."
            )
    return found

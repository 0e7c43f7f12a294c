"""The paper's weights.

Each is scaled by its theoretical constant, never by its sample mean, so that the mean-of-one
diagnostic can fail.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np

from ..data.groups import GROUP_NAMES
from ..engine.plan import Run, shared
from ..engine.samples import GROUPS, ONE, STANDARD, ZERO, Place
from ..fitting.gradients import Traced, repeat, take
from .artificial import N_BRIDGE, Z_BRIDGE, mass, narrow, sample_at
from .odds import chance_of_outcome
from .ratios import Ratio, among_eligible, model

group_ay, group_az = model("group_ay"), model("group_az")
group_z, group_n = model("group_z"), model("group_n")
z_bridge_1, z_bridge_0 = model("z_bridge_1"), model("z_bridge_0")
n_bridge_zn, n_bridge_n = model("n_bridge_zn"), model("n_bridge_n")
lambda_z, z_given_n = model("lambda_z"), model("z_given_n")
lambda_n, n_given_z = model("lambda_n"), model("n_given_z")


@dataclass(frozen=True)
class Standardizing:
    """P(T | Ay) / P(G = g | Ay), scaled to average one in group g.

    A donor study's rows all copy one real group's, and keep that group's weight.
    """

    g: int
    models = ("group_ay",)

    def __call__(self, run: Run, place: Place) -> Traced:
        g, population, rows = self.g, run.study.population, sample_at(run, place).rows
        if run.outer is not None and (origin := run.study.origin):
            return take(values_of(run.outer, STANDARDIZING[origin.arm.g]), origin.within(rows))
        if population.external is not None:
            return model(f"standard_{GROUP_NAMES[g]}")(run, place)
        if population.is_group(g):
            return np.ones(len(rows))
        other = (1 / group_ay if g else group_ay)(run, place)
        ratio = population.member[g][rows] + population.member[1 - g][rows] * other
        return ratio * (anp.sum(mass(run, GROUPS[g])) / anp.sum(mass(run, STANDARD)))


@dataclass(frozen=True)
class Weight:
    """A weight, and the sample in which it averages one.

    An `interventional` one makes that sample resemble the Z-model sample. `form` is the strategy
    whose version of w_ZN it is.
    """

    name: str
    place: Place
    formula: Ratio | Standardizing
    interventional: bool = False
    form: str = ""


def _w_zn(form: str, ratio: Ratio) -> Weight:
    return Weight(f"w_ZN[{form}]", ONE, among_eligible(ratio), True, form)


W_1T = Weight("w_1T", ONE, Standardizing(1))
W_0T = Weight("w_0T", ZERO, Standardizing(0))
W_01 = Weight("w_01", ZERO, group_az / group_ay)
W_Z = Weight("w_Z", ONE, among_eligible(group_az / group_z), True)
W_ZN = {
    "z-model": _w_zn("z-model", lambda_z / z_given_n),
    "n-model": _w_zn("n-model", lambda_n / n_given_z * group_az / group_z),
    "z-bridge": _w_zn("z-bridge", z_bridge_1 * group_az / z_bridge_0),
    "n-bridge": _w_zn("n-bridge", n_bridge_zn / n_bridge_n),
}
W_Z_BRIDGE = Weight("w_z_bridge", Z_BRIDGE, among_eligible(group_az / z_bridge_0))
W_N_BRIDGE = Weight("w_n_bridge", N_BRIDGE, 1 / (n_bridge_n * group_ay))
W_0ZN_BY_Z = Weight(
    "w_0ZN[z-model]", ZERO, group_n / group_ay * among_eligible(lambda_z / z_given_n), True
)
W_0ZN_BY_N = Weight("w_0ZN[n-model]", ZERO, lambda_n / n_given_z * group_az / group_ay, True)

STANDARDIZING = (W_0T, W_1T)
WEIGHTS = (W_1T, W_0T, W_01, W_Z, *W_ZN.values(), W_Z_BRIDGE, W_N_BRIDGE, W_0ZN_BY_Z, W_0ZN_BY_N)


def capped(run: Run, values: Traced) -> Traced:
    cap = run.plan.control.max_weight
    return values if cap is None else anp.minimum(values, cap)


@shared
def values_of(run: Run, weight: Weight) -> Traced:
    """An estimated weight, on its own sample."""
    return capped(run, weight.formula(run, weight.place))


@shared
def censoring_weight(run: Run, place: Place) -> Traced:
    """P(observed) / P(observed | Z, N, A), on a group's rows that have an outcome."""
    share = anp.sum(mass(run, place)) / anp.sum(mass(run, place.whole))
    return capped(run, share / chance_of_outcome(run, place))


@shared
def weighted(run: Run, place: Place, weights: Sequence[Weight]) -> Traced:
    """A sample's sampling weights times these weights.

    A sample narrowed to the rows with an outcome also gets its censoring weight.
    """
    if not weights:
        return mass(run, place)
    product = None
    for weight in weights:
        values = values_of(run, weight)
        if weight.place != place.whole:
            values = repeat(values, sample_at(run, place).copies)
        product = values if product is None else product * values
    if place.observed:
        product = narrow(run, place, product) * censoring_weight(run, place)
    return mass(run, place) * capped(run, product)

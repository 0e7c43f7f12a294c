"""With saturated models, each flexible estimator is the identification formula itself."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdecomp import Control, Standard, decompose
from tests.helpers import FLEXIBLE, numbers, quiet


def discrete(levels, seed):
    """Every combination of levels, each a random number of times."""
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame(itertools.product(*map(range, levels.values())), columns=list(levels))
    data = cells.loc[cells.index.repeat(rng.integers(1, 5, len(cells)))].reset_index(drop=True)
    data["y"] = rng.uniform(0.05, 0.95, len(data))
    data["w"] = rng.uniform(0.3, 3, len(data))
    return data.astype({name: "category" for name in levels if name != "g"})


def identified(data, z, n, az, ay, standard):
    """Sum the identification formula over cells. `standard` has a weight for each row."""
    data = data.assign(
        all=0, t=standard, wy=data["w"] * data["y"], seen=data["w"] * data["y"].notna()
    )
    ay = ["all", *ay]
    zero, one = data[data["g"] == 0], data[data["g"] == 1]

    def total(frame, by, column, name):
        return frame.groupby(by, observed=True)[column].sum().rename(name).reset_index()

    def law(frame, of, given, name):
        joint = total(frame, of + given, "w", name)
        joint[name] /= joint.groupby(given, observed=True)[name].transform("sum")
        return joint

    def mu(frame):
        table = total(frame, z + n + az + ay, "wy", "mu").merge(
            total(frame, z + n + az + ay, "seen", "seen")
        )
        return table.assign(mu=table["mu"] / table["seen"]).drop(columns="seen")

    def mean(*tables):
        table = total(data, ay, "t", "p_t")
        for other in tables:
            table = table.merge(other)
        return table.filter(regex="^(p_|mu$)").prod(axis=1).sum() / data["t"].sum()

    observed = [mean(mu(frame), law(frame, z + n + az, ay, "p_all")) for frame in (zero, one)]
    return [*observed, mean(mu(one), law(one, n + az, ay, "p_n"), law(zero, z, az + ay, "p_z"))]


def saturated(z, n, az, ay):
    def full(*roles):
        return "~ " + (" * ".join(name for role in roles for name in role) or "1")

    def chain(own, *given):
        return [name + full(own[:i], *given) for i, name in enumerate(own)] or None

    a = az + ay
    return {
        "intervention": z, "non_allowable": n,
        "intervention_allowable": az, "outcome_allowable": ay,
        "mu": full(z, n, a), "zeta": full(z, a), "nu": full(n, a), "kappa": full(a),
        "eta": full(ay), "censoring": full(z, n, a),
        "odds": {
            "group_ay": full(ay), "group_az": full(a), "group_z": full(z, a), "group_n": full(n, a),
            "z_bridge_1": full(z, n, a), "z_bridge_0": full(z, a),
            "n_bridge_zn": full(z, n, a), "n_bridge_n": full(n, a),
        },
        "densities": {
            "lambda_z": chain(z, a), "z_given_n": chain(z, n, a),
            "lambda_n": chain(n, a), "n_given_z": chain(n, z, a),
        },
    }  # fmt: skip


def check(data, roles, standard_weights, tolerance=1e-9, **arguments):
    arguments["control"] = replace(arguments.get("control", Control()), small_sample=False)
    with quiet():
        result = decompose(
            data, outcome="y", group="g", weights="w", **FLEXIBLE, **saturated(*roles), **arguments
        )
    estimates = numbers(result).reshape(17, 3)
    expected = identified(data, *roles, standard_weights)
    np.testing.assert_allclose(estimates, np.tile(expected, (17, 1)), atol=tolerance)
    # One function of the weights has one derivative.
    errors = numbers(result, "std_error").reshape(17, 3)
    np.testing.assert_allclose(errors, np.tile(errors[0], (17, 1)), atol=100 * tolerance)


STANDARDS = {
    "disadvantaged": lambda d: d["g"] == 1,
    "advantaged": lambda d: d["g"] == 0,
    "pooled": lambda d: d["g"] >= 0,
    "g == 1 | ay0 == '1'": lambda d: (d["g"] == 1) | (d["ay0"] == 1),
    "g == 0 & ay0 != '0'": lambda d: (d["g"] == 0) & (d["ay0"] != 0),
}


@settings(max_examples=30)
@given(
    z=st.sampled_from([[2], [3], [2, 2]]),
    n=st.sampled_from([[], [2], [3], [2, 2]]),
    az=st.sampled_from([[], [2]]),
    ay=st.sampled_from([[], [2], [3]]),
    standard=st.sampled_from(list(STANDARDS)),
    family=st.sampled_from(["gaussian", "binomial", "poisson"]),
    bridge=st.sampled_from(["empirical", "uniform"]),
    seed=st.integers(0, 10**6),
)
def test_the_saturated_identity(z, n, az, ay, standard, family, bridge, seed):
    sizes = {"z": z, "n": n, "az": az, "ay": ay or [2] * ("ay0" in standard)}
    roles = [[f"{role}{j}" for j in range(len(counts))] for role, counts in sizes.items()]
    levels = dict(zip(sum(roles, []), sum(sizes.values(), []), strict=True))
    data = discrete({"g": 2, **levels}, seed)
    weights = data["w"] * STANDARDS[standard](data)
    check(data, roles, weights, standard=standard, family=family, control=Control(bridge=bridge))


SIMPLE = (["z"], ["n"], ["az"], ["ay"])
LEVELS = {"g": 2, "z": 2, "n": 2, "az": 3, "ay": 2}


def test_with_missing_outcomes():
    data = discrete(LEVELS, 1)
    data = pd.concat([data, discrete(LEVELS, 2).assign(y=np.nan)], ignore_index=True)
    check(data, SIMPLE, data["w"], standard="pooled")


def test_with_an_eligibility_rule():
    data = discrete(LEVELS, 3)
    data.loc[data["az"] == 0, "z"] = 0
    check(data, SIMPLE, data["w"] * data["g"], eligible="az != '0'")


def test_with_a_known_standard():
    data = discrete(LEVELS, 4)
    table = pd.DataFrame({"ay": [0, 1], "count": [100, 700]})
    per_row = np.where(
        data["ay"] == 1, 700 / (data["ay"] == 1).sum(), 100 / (data["ay"] == 0).sum()
    )
    check(data, SIMPLE, per_row, standard=Standard(table, weights="count", known=True))


@pytest.mark.parametrize(
    "absent",
    ["g == 1 and az == 0", "g == 1 and n == 0", "g == 1 and ay == 0", "g == 0 and z == 0"],
)
def test_with_a_level_that_one_group_may_lack(absent):
    data = discrete(LEVELS | {"n": 3, "z": 3}, 5).query(f"not ({absent})")
    check(data, SIMPLE, data["w"] * data["g"], tolerance=1e-7)


@pytest.mark.parametrize("form", FLEXIBLE["strategy"])
@pytest.mark.parametrize("observation", ["weighting", "regression"])
def test_with_any_weight_form_and_observation_arm(form, observation):
    data = discrete(LEVELS, 6)
    control = Control(weight_form=form, observation=observation)
    check(data, SIMPLE, data["w"], standard="pooled", control=control)

"""The arguments of decompose() in each scenario."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from cdecomp import Control, datasets

from . import continuous

# By outcome: the true counterfactual mean and reduction.
TRUTH = {
    "sbp": (132.5733, 133.4450 - 132.5733),
    "uncontrolled": (0.24491, 0.28309 - 0.24491),
    "y": continuous.truth(),
}


class Scenario(NamedTuple):
    """A scenario gets `share` times the usual runs."""

    arguments: dict[str, Any]
    simulate: Callable[[int, int], pd.DataFrame] = datasets.simulate_hypertension
    share: float = 1
    sizes: tuple[int, ...] = (5000, 500)


_STUDY = {"outcome": ["sbp", "uncontrolled"], "group": "group", "intervention": "intensified"}
_ALL = {"strategy": "all", "variant": "all"}
_HIGH = "sbp_baseline >= 140"
_ALLOWABLES = "sex + age + I(age^2) + diabetes + sbp_baseline + I(sbp_baseline^2)"
_SLOPE = f"I({_HIGH}):sbp_baseline"

DEFAULTS = {
    **_STUDY,
    "outcome_allowable": "sex + age",
    "intervention_allowable": "diabetes + sbp_baseline",
    "non_allowable": "education + insured",
    "eligible": _HIGH,
}

# Correct or flexible models. The paper built its bridges by assignment, which is uniform.
RIGHT = {
    **DEFAULTS,
    "outcome_allowable": "sex + age + I(age^2)",
    "intervention_allowable": "diabetes + sbp_baseline + I(sbp_baseline^2)",
    "non_allowable": "education * insured",
    "mu": "~ . + intensified:sbp_baseline",
    "zeta": "~ . + intensified:sbp_baseline",
    "nu": f"~ . + {_SLOPE}",
    "kappa": f"~ . + {_SLOPE}",
    "control": Control(bridge="uniform"),
}

_GROUP_N = {"odds": {"group_n": "~ . + (education + insured):(sex + age + sbp_baseline)"}}

_PLAIN = "sex + age + diabetes + sbp_baseline"
_PAIRS = f"~ . + ({_PLAIN})^2"
_PAIRS_WITH_N = f"~ . + ({_PLAIN} + education + insured)^2"
_RICHER_ODDS = {
    "strategy": ["z-model", "n-model", "n-bridge"],
    "variant": ["rw", "rw-alt"],
    "odds": {
        "group_az": _PAIRS,
        **dict.fromkeys(["group_n", "n_bridge_n"], _PAIRS_WITH_N),
    },
    "densities": dict.fromkeys(["lambda_n", "n_given_z"], _PAIRS),
}

# Incorrect models lack age, baseline pressure, insurance and every interaction.
_WRONG = {
    "mu": "~ intensified + education + diabetes + sex",
    "zeta": "~ intensified + diabetes + sex",
    "nu": "~ education + diabetes + sex",
    "kappa": "~ diabetes + sex",
}
_WRONG_ODDS = {
    "group_z": _WRONG["zeta"],
    "z_bridge_0": _WRONG["zeta"],
    "z_bridge_1": _WRONG["mu"],
    "n_bridge_zn": _WRONG["mu"],
    "n_bridge_n": _WRONG["nu"],
}
WRONG = {
    **_STUDY,
    "outcome_allowable": "sex",
    "intervention_allowable": "diabetes",
    "non_allowable": "education",
    "odds": _WRONG_ODDS,
    "control": Control(bridge="uniform"),
}

STEPS = {
    "z-model": ("mu",),
    "n-model": ("mu", "kappa"),
    "z-bridge": ("mu", "zeta", "kappa"),
    "n-bridge": ("mu", "nu"),
}


def _robustness(strategy: str, right: dict[str, bool]) -> dict[str, Any]:
    """Table 2: where a step's regression is right its weight is wrong, and the other way about.

    Weights share models. So where the second step's weight must be wrong and mu's right, mu takes
    the z-model's form of its weight; and group_az is made wrong outside eligibility only, since
    the other weights use it among the eligible.
    """
    wrong_odds, densities, form = [], {}, None
    if right["mu"] and strategy == "z-model":
        densities["z_given_n"] = _WRONG["nu"]
    elif right["mu"] and strategy == "n-model":
        densities["n_given_z"], wrong_odds = _WRONG["zeta"], ["group_z"]
    elif right["mu"]:
        wrong_odds = ["z_bridge_1" if strategy == "z-bridge" else "n_bridge_zn"]
    if right.get("zeta") or right.get("nu"):
        wrong_odds.append("z_bridge_0" if strategy == "z-bridge" else "n_bridge_n")
        form = None if right["mu"] else "z-model"
    odds = {name: _WRONG_ODDS[name] for name in wrong_odds}
    if right.get("kappa"):
        odds["group_az"] = f"~ diabetes + sex + as.numeric({_HIGH}) / ({_ALLOWABLES})"
    return {
        **{key: value for key, value in RIGHT.items() if key not in _WRONG},
        **{step: RIGHT[step] if right[step] else _WRONG[step] for step in right},
        "strategy": strategy,
        "odds": odds,
        "densities": densities,
        "control": Control(bridge="uniform", weight_form=form),
    }


def _robustness_scenarios() -> dict[str, Scenario]:
    scenarios = {}
    for strategy, steps in STEPS.items():
        for pattern in itertools.product((True, False), repeat=len(steps)):
            right = dict(zip(steps, pattern, strict=True))
            wrong = "+".join(step for step in steps if not right[step]) or "none"
            scenarios[f"robust {strategy} {wrong}"] = Scenario(
                _robustness(strategy, right), share=0.5
            )
    return scenarios


SCENARIOS = {
    "right": Scenario(RIGHT | _ALL | _GROUP_N),
    # Where "right" falls short, its odds lack terms.
    "richer odds": Scenario(RIGHT | _RICHER_ODDS, share=0.5, sizes=(5000,)),
    "wrong": Scenario(WRONG | _ALL),
    **_robustness_scenarios(),
    "defaults": Scenario(DEFAULTS, share=2),
    "uncorrected": Scenario(
        DEFAULTS | {"control": Control(small_sample=False, shrink=False)}, share=2
    ),
    "bootstrap": Scenario(
        DEFAULTS | {"inference": "bootstrap", "n_boot": 200}, share=0.25, sizes=(500,)
    ),
    "continuous": Scenario(
        continuous.ROLES
        | continuous.RIGHT_MODELS
        | {"strategy": "all", "variant": ["pw", "sr", "swr"]},
        continuous.simulate,
    ),
    "continuous defaults": Scenario(continuous.ROLES, continuous.simulate, share=2),
}

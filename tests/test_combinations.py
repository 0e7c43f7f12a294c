"""Any mix of features, on data of any size, gives a usable Result or a clear refusal."""

import numpy as np
import pandas as pd
import pytest

from cdecomp import CdecompError, Control, Standard
from tests.helpers import MEANS, numbers, quiet, run, sample

AGES = pd.DataFrame({"ay": [-1.0, 0.0, 1.0], "stratum": [0, 1, 2], "k": [1, 2, 1]})
OPTIONS = {
    "outcome": ["y", "event", "gappy", ["gappy", "event"], "constant", "rare"],
    "intervention": [
        "z",
        "dose",
        "arm",
        "z + arm",
        "dose + z",
        "ruled",
        "factor(visits)",
        "ns(dose, 2)",
    ],
    "non_allowable": [
        None,
        "n",
        "income",
        "region + n",
        "region + income",
        "constant_n",
        "I(income > 0)",
    ],
    "intervention_allowable": [None, "az", "ns(az, 3)", "az + I(2 * az)"],
    "outcome_allowable": [None, "ay", "factor(stratum)", "poly(ay, 2)"],
    "standard": ["disadvantaged", "pooled", "advantaged", AGES, Standard(AGES, "k", known=True)],
    "eligible": [None] * 5 + ["az > -0.3"],
    "weights": [None, "w", "visits_w"],
    "cluster": [None, None, "family"],
    "strata": [None, None, None, "stratum"],
    "missing": ["adjust", "adjust", "drop"],
    "strategy": ["all", "linear", "z-model", "n-model", "z-bridge", "n-bridge"],
    "variant": ["all", "pw", "sr", "swr"],
    "inference": ["sandwich", "sandwich", "bootstrap", "none"],
    "control": [
        None,
        Control(draws=1),
        Control(draws=3, bridge="uniform"),
        Control(max_weight=2, small_sample=True),
        Control(weight_form="z-bridge", observation="regression"),
    ],
    "mu": [None] * 6 + ["~ 1", "~ 0", "~ .^2"],
}


@pytest.mark.parametrize("seed", range(60))
def test_a_random_analysis(seed):
    rng = np.random.default_rng(seed)
    data = sample(int(rng.choice([8, 30, 120, 400, 400])), seed)
    data = data.assign(
        constant=3.0, constant_n="a", rare=data.index % 50 == 1, visits_w=data["visits"]
    )
    arguments = {name: choices[rng.integers(len(choices))] for name, choices in OPTIONS.items()}
    if arguments["eligible"]:
        arguments |= {"intervention": "ruled", "intervention_allowable": "az"}
    with quiet():
        try:
            result = run(data, n_boot=5, **arguments)
        except CdecompError as error:
            assert len(str(error)) > 40
            return
        assert np.isfinite(numbers(result)).all()
        if arguments["inference"] != "none":
            assert np.isfinite(numbers(result, "std_error", [*MEANS, "reduction"])).all()
        assert "Reading" in str(result.summary()) and "Observed disparity" in str(result.table())
        assert len(result.influence()) == len(data)
        for later in (result.diagnostics, result.weights, result.intervention_disparity):
            try:
                assert str(later())
            except CdecompError:
                assert len(data) < 100 or arguments["inference"] == "bootstrap"

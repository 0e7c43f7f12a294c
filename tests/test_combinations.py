"""Any mix of features, on data of any size, gives a usable Result or a clear refusal."""

import numpy as np
import pandas as pd
import pytest

from cdecomp import CdecompError, Control, Learners, Replicates, Standard
from tests.helpers import MEANS, numbers, quiet, run, sample, tidy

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


FEATURES = {
    "outcome": [
        {"outcome": "y"},
        {"outcome": ["gappy", "y > 11"]},
        {"outcome": "log(y)"},
        {"outcome": "median(gappy)"},
        {"outcome": "risk(Surv(y, event), c(10, 11))"},
        {"outcome": "rmst(Surv(y, event), 11)"},
        {"outcome": "count", "exposure": "w"},
    ],
    "intervention": [
        {},
        {"intervention": "dose"},
        {"intervention": "z + arm"},
        {"intervention": "ruled", "eligible": "az > -0.3"},
        {"assign": "own", "intervention": "dose"},
        {"assign": {"z": 1}},
        {"assign": {"arm": {"low": 0.5, "high": 0.5}}, "intervention": "arm"},
        {"assign": {"ruled": 0}, "intervention": "ruled", "eligible": "az > -0.3"},
    ],
    "whom": [{}, {}, {"assign_to": "both"}],
    "models": [
        {},
        {"strategy": "all"},
        {"strategy": "z-model", "variant": ["pw", "rw", "sr"]},
        {"learners": Learners(folds=2, repeats=2)},
        {"learners": Learners(folds=3, repeats=1), "non_allowable": "income + region"},
    ],
    "design": [
        {},
        {"weights": "w", "cluster": "family", "strata": "stratum"},
        {"strata": "stratum", "fpc": "size"},
        {"weights": "w", "replicate_weights": Replicates(r"^r\d", "Fay", 0.5)},
        {"counts": "people"},
    ],
    "standard": [{}, {"standard": "pooled"}, {"standard": "advantaged"}, {"standard": AGES}],
    "missing": [{}, {}, {"missing": "impute", "control": Control(imputations=2)}],
    "inference": [{}, {}, {}, {"inference": "bootstrap", "n_boot": 4}, {"inference": "none"}],
    "by": [{}, {}, {}, {"by": "stratum > 1"}],
}


def refused(call, *arguments, **keywords):
    """Return the result, or None after a refusal that says enough."""
    try:
        return call(*arguments, **keywords)
    except CdecompError as error:
        assert len(str(error)) > 40
        return None


@pytest.mark.parametrize("seed", range(60))
def test_a_random_mix_of_features(seed):
    rng = np.random.default_rng([seed, 1])
    data = sample(int(rng.choice([40, 400, 400, 400])), seed)
    data = data.assign(
        size=5000,
        people=rng.integers(1, 3, len(data)),
        n=data["n"].mask(data.index % 13 == 0),
        **{f"r{j}": data["w"] * rng.choice([0.5, 1.5], len(data)) for j in range(4)},
    )
    arguments = {}
    for choices in FEATURES.values():
        arguments |= choices[rng.integers(len(choices))]
    with quiet():
        result = refused(run, data, **arguments)
        if result is None:
            return
        if "by" in arguments:
            assert "Any" not in str(result.compare()) and str(result.describe())
            result = refused(result.select, by=True) or result.select(by=False)
        if (split := refused(result.contributions)) is not None:
            assert {"overlap", "together"} < set(split.tidy()["term"])
        wide = tidy(result).pivot(index=["outcome", "strategy", "variant"], columns="quantity")
        found, failed = wide["estimate"].dropna(how="all"), "could not run" in str(result.problems)
        assert np.isfinite(found).all(axis=None) and (failed or len(found) == len(wide))
        np.testing.assert_allclose(found["reduction"] + found["residual"], found["observed"])
        if arguments.get("inference") != "none":
            assert np.isfinite(wide["std_error"].loc[found.index]).all(axis=None)
        assert "Reading" in str(result.summary()) and "Observed disparity" in str(result.table())
        assert len(result.influence()) == len(data) and str(result.describe())
        for later in (result.diagnostics, result.weights, result.sensitivity):
            refused(later)
        if (parts := refused(result.parts)) is not None:
            totals = parts.groupby(list(found.index.names))["estimate"].sum()
            np.testing.assert_allclose(totals[found.index], found["observed"])

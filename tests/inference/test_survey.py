"""Estimates, standard errors and intervals against R's survey package."""

import numpy as np
import pytest

from cdecomp import DataError, MissingDataWarning, decompose
from tests.estimators.test_saturated import saturated
from tests.helpers import FLEXIBLE, fieller, quiet, run, sample, tidy
from tests.reference import cases, frozen

FULL = {"weights": "w", "cluster": "psu", "strata": "stratum"}
DESIGNS = {
    "full": FULL,
    "subset": FULL | {"subset": "urban == 1"},
    "weights": {"weights": "w"},
    "weights_subset": {"weights": "w", "subset": "urban == 1"},
    "cluster": {"cluster": "site"},
    "strata": {"weights": "w", "strata": "stratum"},
}
MODELS = saturated(["z"], ["poor"], [], ["old"]) | {"censoring": None}
STUDY = {"outcome": "y", "group": "g"}


def assert_equals_survey(result, name):
    """R's limits for the percentage are symmetric, so Fieller's are made from its errors."""
    expected = {column: np.array(values) for column, values in frozen("survey")[name].items()}
    limits = fieller(expected["estimate"][3:6], expected["std_error"][3:6], expected["df"])
    expected["conf_low"][-1], expected["conf_high"][-1] = limits
    for column in ("estimate", "std_error", "conf_low", "conf_high"):
        found = tidy(result)[column].to_numpy().reshape(17, 7)
        np.testing.assert_allclose(found, np.tile(expected[column], (17, 1)), rtol=1e-8)


@pytest.mark.parametrize("name", DESIGNS)
def test_every_flexible_estimator_equals_svycontrast(name):
    assert_equals_survey(
        decompose(cases.survey(), **STUDY, **MODELS, **FLEXIBLE, **DESIGNS[name]), name
    )


@pytest.mark.parametrize("name", DESIGNS)
def test_a_models_standard_errors_equal_svyglm(name):
    roles = {"intervention": "z", "non_allowable": "poor", "outcome_allowable": "old"}
    result = decompose(cases.survey(), strategy="linear", **STUDY, **roles, **DESIGNS[name])
    table, expected = result.models["mu"].summary().tables[0], frozen("survey")[name]
    np.testing.assert_allclose(table["Estimate"], expected["mu"], rtol=1e-9)
    np.testing.assert_allclose(table["Std. Error"], expected["mu_std_error"], rtol=1e-8)


def test_rows_with_missing_values_still_count_in_the_design():
    data = cases.survey().assign(poor=lambda d: d["poor"].where(d["urban"] == 1))
    with pytest.warns(MissingDataWarning):
        assert_equals_survey(decompose(data, **STUDY, **MODELS, **FLEXIBLE, **FULL), "subset")


def test_a_stratum_with_one_psu_is_named():
    data = cases.survey().query("stratum != 3 or psu == 0")
    with pytest.raises(DataError, match="stratum 3 of `stratum` has only one PSU.*Merge.*subset="):
        decompose(data, intervention="z", **STUDY, **FULL)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("w", -2.5, r"`w` is negative in 1 row \(-2.5\)"),
        ("w", np.nan, "`w` is missing in 1 row"),
        ("w", np.inf, "`w` is infinite"),
        ("family", np.nan, "cluster: column `family` is missing"),
        ("stratum", np.nan, "strata: column `stratum` is missing"),
    ],
)
def test_bad_design_values(column, value, message):
    data = sample().astype({column: float})
    data.loc[5, column] = value
    with pytest.raises(DataError, match=message):
        run(data, weights="w", cluster="family", strata="stratum")


def test_a_group_inside_one_cluster_is_refused():
    with quiet(), pytest.raises(DataError, match="lies in one cluster"):
        run(sample(), cluster="g")

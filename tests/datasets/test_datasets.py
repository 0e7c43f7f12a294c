import numpy as np
import pytest

from benchmarks.simulation import continuous
from cdecomp import datasets, decompose
from tests.helpers import HYPERTENSION, numbers


def test_nhefs(nhefs):
    assert nhefs["race"].value_counts().to_dict() == {"White": 1414, "Black or other": 215}
    assert nhefs["sbp"].isna().sum() == 77
    for name in ("diabetes", "hbp", "hbpmed"):
        assert set(nhefs[name].dropna()) == {0, 1} and nhefs[name].isna().sum() == 791
    # Hernán and Robins report this unadjusted difference in weight gain.
    gain = nhefs.groupby("qsmk")["wt82_71"].mean()
    assert gain[1] - gain[0] == pytest.approx(2.54, abs=0.005)


def test_the_hypertension_model_has_its_stated_truth():
    data = datasets.simulate_hypertension(200_000)
    result = decompose(data, **HYPERTENSION | {"outcome": ["sbp", "uncontrolled"]})
    truth = [129.4345, 133.4450, 132.5733, 0.14864, 0.28309, 0.24491]
    assert (np.abs(numbers(result) - truth) < 3 * numbers(result, "std_error")).all()
    assert not data["intensified"][data["sbp_baseline"] < 140].any()


def test_continuous_and_joint_interventions_reach_a_closed_form():
    result = decompose(
        continuous.simulate(8000, 0), strategy=["z-model", "n-model", "z-bridge", "n-bridge"],
        variant=["pw", "sr", "swr"], **continuous.ROLES, **continuous.RIGHT_MODELS,
    )  # fmt: skip
    quantities = ["mean_counterfactual", "reduction"]
    errors = numbers(result, quantities=quantities) - np.tile(continuous.truth(), 12)
    assert (np.abs(errors) < 3 * numbers(result, "std_error", quantities)).all()


def test_visits_are_shaped_like_the_application():
    data = datasets.simulate_visits()
    assert data["patient"].nunique() == 25_287 and 78_000 < len(data) < 82_000
    assert (data.groupby("patient")["race"].nunique() == 1).all()
    missing = data.isna().mean()
    assert list(missing[missing > 0].index) == ["sbp", "uncontrolled"] and missing.max() < 0.3
    assert data["year"].between(2018, 2023, inclusive="left").all()
    assert "synthetic" in datasets.simulate_visits.__doc__


@pytest.mark.parametrize("simulate", [datasets.simulate_hypertension, datasets.simulate_visits])
def test_simulations_are_seeded(simulate):
    assert simulate(50, seed=1).equals(simulate(50, seed=1))
    assert not simulate(50, seed=1).equals(simulate(50, seed=2))

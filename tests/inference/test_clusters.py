"""An estimate may rest on a few clusters of many."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cdecomp import Control, Replicates, decompose
from tests.helpers import quiet

CALL = {"outcome": "y", "group": "g", "intervention": "z", "cluster": "clinic"}


def offered(clinics, seed=0, uptake=0.4):
    """The advantaged are offered Z in 30 of 40 clinics, and the disadvantaged in `clinics`."""
    rng, clinic = np.random.default_rng(seed), np.arange(40).repeat(60)
    g = np.arange(2400) % 2
    z = rng.binomial(1, np.where(g, uptake * (clinic < clinics), 0.6 * (clinic < 30)))
    y = rng.normal(g - z + rng.normal(0, 0.5, 40)[clinic])
    return pd.DataFrame({"clinic": clinic, "g": g, "z": z, "y": y})


def multiple(found):
    return (found.conf_high - found.estimate) / found.std_error


def alarmed(problems):
    return any("rests in effect on" in each for each in problems)


def test_four_treated_clinics_get_the_error_of_their_four_means_and_about_three_df():
    data = offered(4, uptake=1)
    found = decompose(data, assign={"z": 1}, **CALL).mean_counterfactual
    means = data.query("g == 1 and z == 1").groupby("clinic")["y"].mean()
    assert found.estimate == pytest.approx(means.mean())
    assert found.std_error == pytest.approx(means.sem(), rel=0.05)
    assert stats.t.ppf(0.975, 3.2) < multiple(found) < stats.t.ppf(0.975, 2.5)


def test_the_observed_disparity_keeps_the_designs_degrees_of_freedom():
    result = decompose(offered(3), **CALL)
    plain = decompose(offered(3), control=Control(small_sample=False), **CALL)
    assert result.observed.std_error == pytest.approx(plain.observed.std_error, rel=0.03)
    assert multiple(result.observed) < 2.2 < 3 < multiple(result.reduction)


@pytest.mark.parametrize(("clinics", "uptake"), [(2, 0.35), (3, 0.4), (3, 1)])
def test_coverage_where_few_clinics_offer_it(clinics, uptake):
    truth, covered = 0.45 - uptake * clinics / 40, []
    for seed in range(60):
        with quiet():
            found = decompose(offered(clinics, seed, uptake), **CALL).reduction
        covered.append(found.conf_low <= truth <= found.conf_high)
    assert np.mean(covered) >= 0.92


def test_many_clinics_are_left_as_they_are():
    plain = decompose(offered(40), control=Control(small_sample=False), **CALL)
    assert decompose(offered(40), **CALL).reduction == plain.reduction


@pytest.mark.parametrize(
    ("clinics", "inference", "alarm"),
    [
        (1, "sandwich", True),
        (4, "sandwich", False),
        (4, "bootstrap", True),
        (30, "bootstrap", False),
    ],
)
def test_too_few_for_the_interval_raise_an_alarm(clinics, inference, alarm):
    more = {"n_boot": 40, "seed": 1} if inference == "bootstrap" else {}
    with quiet():
        problems = decompose(offered(clinics), inference=inference, **more, **CALL).problems
    assert alarmed(problems) == alarm


def test_the_ineligible_and_a_second_variable_do_not_hide_it():
    data = offered(1).assign(old=np.arange(2400) % 4 < 2, other=np.arange(2400) % 5 < 2)
    with quiet():
        both = decompose(data, **CALL | {"intervention": "z + other"})
        some = decompose(
            data.assign(z=data["z"] * data["old"]),
            eligible="old",
            intervention_allowable="old",
            **CALL,
        )
    assert alarmed(both.problems) and alarmed(some.problems)


@pytest.mark.parametrize("more", [{}, {"inference": "bootstrap", "n_boot": 20}])
def test_parts_rest_on_the_advantaged_groups_treated_clinics_too(more):
    data = offered(1).assign(g=lambda d: 1 - d["g"], x=np.arange(2400) % 7)
    with quiet():
        result = decompose(data, non_allowable="x", **more, **CALL)
    with pytest.warns(UserWarning) as caught:
        result.parts()
    assert alarmed(str(each.message) for each in caught) and not alarmed(result.problems)


@pytest.mark.parametrize(("clinics", "alarm"), [(3, True), (30, False)])
def test_replicate_weights_show_the_clusters(clinics, alarm):
    data = offered(clinics).assign(w=1.0)
    data = data.assign(**{f"r{j}": 1.0 * (data["clinic"] != j) for j in range(40)})
    design = {"cluster": None, "weights": "w", "replicate_weights": Replicates(r"^r\d", "JK1")}
    with quiet():
        assert alarmed(decompose(data, **CALL | design).problems) == alarm


def test_a_bound_with_no_confounding_is_the_results_own_interval():
    result = decompose(offered(3), **CALL)
    found = (
        result.sensitivity(r2_outcome=0, r2_intervention=0).tidy().query("quantity == 'reduction'")
    )
    limits = [result.reduction.conf_low, result.reduction.conf_high]
    np.testing.assert_allclose(found[["conf_low", "conf_high"]].iloc[0], limits)


def test_the_alarm_does_not_need_the_correction():
    with quiet():
        assert alarmed(decompose(offered(1), control=Control(small_sample=False), **CALL).problems)


def test_a_stray_zero_does_not_hide_the_clusters_of_fays_replicates():
    data, rng = offered(3).assign(w=1.0), np.random.default_rng(0)
    data = data.assign(**{f"r{j}": rng.choice([0.5, 1.5], 40)[data["clinic"]] for j in range(32)})
    data.loc[0, "r0"] = 0
    design = {"cluster": None, "weights": "w", "replicate_weights": Replicates(r"^r\d", "Fay", 0.5)}
    with quiet():
        assert alarmed(decompose(data, **CALL | design).problems)


def test_two_large_clinics_count_as_few_even_if_they_agree():
    rng, clinic, g = np.random.default_rng(0), np.arange(40).repeat(60), np.arange(2400) % 2
    z = (clinic < 2) | (rng.random(2400) < np.where(g, 0.05, 0.6))
    effects = np.append([0, 0], rng.normal(0, 1.5, 38))[clinic]
    data = pd.DataFrame({"clinic": clinic, "g": g, "z": 1 * z, "y": rng.normal(g + effects * z)})
    shares = data.query("g == 1 and z == 1")["clinic"].value_counts(normalize=True)
    found = decompose(data, assign={"z": 1}, **CALL).mean_counterfactual
    assert multiple(found) == pytest.approx(stats.t.ppf(0.975, 1 / (shares @ shares) - 1), rel=0.02)

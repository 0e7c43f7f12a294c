"""The automatic correction, few clusters, and the limits of a proportion."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from cdecomp import CdecompError, Control, decompose
from tests.helpers import ALL, PLAIN, assert_same, quiet, run, sample, tidy

BARE = {"outcome": "y", "group": "g", "intervention": "z"}


def forced(on):
    return {"control": Control(small_sample=on)}


def test_it_is_on_in_thin_data_and_off_in_ample():
    thin, ample = sample(150), sample(3000)
    assert run(thin).reduction == run(thin, **forced(True)).reduction
    assert run(thin).reduction.std_error > run(thin, **forced(False)).reduction.std_error
    assert "corrected for leverage" in " ".join(str(run(thin)).split())
    assert run(ample).reduction == run(ample, **forced(False)).reduction
    assert "corrected" not in str(run(ample)) and "corrected" in str(run(ample, **forced(True)))


def test_it_is_on_where_a_few_rows_carry_the_variance():
    data = sample(3000)
    data.loc[data.index[data["g"] == 1][:4], "y"] += 150
    default, plain = (run(data, variant="sr", **k).mean_disadvantaged for k in ({}, forced(False)))
    assert default.conf_high - default.conf_low > 1.1 * (plain.conf_high - plain.conf_low)


def test_an_estimator_is_corrected_alike_alone_and_among_others():
    data = sample(300)
    together = run(data, **ALL)
    for strategy, variant in [("linear", "obd"), ("z-model", "pw"), ("n-bridge", "swr")]:
        chosen = {"strategy": strategy, "variant": variant}
        assert_same(together.select(**chosen), run(data, **chosen))


def test_the_correction_is_near_the_jackknife():
    data, roles = sample(90), {"non_allowable": "n + income + visits", "variant": "sr"}
    data["y"] += 1.5 * data["z"] + data["dose"] / 2
    left_out = [run(data.drop(i), inference="none", **roles).reduction.estimate for i in data.index]
    jackknife = np.sqrt(89 * np.var(left_out))
    corrected, plain = (
        run(data, **roles, **forced(on)).reduction.std_error for on in (True, False)
    )
    assert corrected == pytest.approx(jackknife, rel=0.01) and plain < 0.96 * jackknife


def clinics(disadvantaged, advantaged, seed):
    rng, clinic = np.random.default_rng(seed), np.arange(disadvantaged + advantaged).repeat(50)
    y = rng.normal(rng.normal(0, 0.5, clinic[-1] + 1)[clinic])
    z = rng.binomial(1, 0.5, len(y))
    return pd.DataFrame({"clinic": clinic, "g": clinic < disadvantaged, "z": z, "y": y})


def test_a_group_in_three_clinics_gets_welchs_error_and_about_two_df():
    data = clinics(3, 40, 0)
    result = decompose(data, cluster="clinic", strategy="linear", **BARE)
    means = data.groupby("clinic")["y"].mean()
    found = result.observed
    assert found.std_error == pytest.approx(np.hypot(means[:3].sem(), means[3:].sem()), rel=0.01)
    multiple = (found.conf_high - found.estimate) / found.std_error
    assert stats.t.ppf(0.975, 3) < multiple < stats.t.ppf(0.975, 2)
    other = result.mean_advantaged
    assert (other.conf_high - other.estimate) / other.std_error < 2.1
    assert "few clusters" in " ".join(str(result).split())


@pytest.mark.parametrize("sizes", [(3, 40), (6, 6)])
def test_coverage_with_few_clusters(sizes):
    with quiet():
        results = [
            decompose(clinics(*sizes, seed), cluster="clinic", strategy="linear", **BARE)
            for seed in range(150)
        ]
    assert np.mean([result.observed.includes_zero for result in results]) >= 0.92


def rare(events):
    rng, g = np.random.default_rng(0), np.repeat([0, 1], 400)
    y = np.concatenate([np.arange(400) < count for count in events]) * 1
    return pd.DataFrame(
        {"g": g, "z": rng.binomial(1, 0.5, 800), "age": rng.normal(size=800), "y": y}
    )


def test_a_rare_proportion_has_logit_limits_and_a_common_one_keeps_its_own():
    result = decompose(rare([3, 120]), **BARE, **PLAIN)
    t = stats.t.ppf(0.975, 799) * np.array([-1, 1])
    few, many = result.mean_advantaged, result.mean_disadvantaged
    expected = expit(logit(0.0075) + t * few.std_error / (0.0075 * 0.9925))
    np.testing.assert_allclose([few.conf_low, few.conf_high], expected)
    np.testing.assert_allclose([many.conf_low, many.conf_high], 0.3 + t * many.std_error)
    assert decompose(rare([3, 120]), **BARE).mean_advantaged.conf_low == pytest.approx(
        0.0024, abs=5e-5
    )
    assert decompose(rare([397, 120]), **BARE).mean_advantaged.conf_high == pytest.approx(
        0.9976, abs=5e-5
    )


def test_with_no_events_the_limit_is_exact_and_every_ratio_is_refused():
    with quiet():
        result = decompose(rare([0, 12]), outcome_allowable="age", **BARE, **ALL)
    upper = stats.binomtest(0, 400).proportion_ci().high
    means = tidy(result).query("quantity == 'mean_advantaged'")
    np.testing.assert_allclose(means[["conf_low", "conf_high"]], [[0, upper]] * 19)
    for strategy, variant in means[["strategy", "variant"]].to_numpy():
        with pytest.raises(CdecompError, match=r"no events in the advantaged group \(g = 0\)"):
            result.select(strategy=strategy, variant=variant).tidy(scale="ratio")


def few_treated(count, seed):
    rng, g = np.random.default_rng(seed), np.repeat([1, 0], 400)
    z = np.where(g, np.arange(800) < count, rng.random(800) < 0.2) * 1
    return pd.DataFrame({"g": g, "z": z, "y": rng.normal(g - z)})


def test_five_treated_rows_have_four_degrees_of_freedom_however_alike_they_are():
    data = few_treated(5, 0)
    data.loc[:4, "y"] = [0.01, -0.01, 0.01, -0.01, 0]
    found = decompose(data, **BARE).reduction
    multiple = (found.conf_high - found.estimate) / found.std_error
    assert multiple == pytest.approx(stats.t.ppf(0.975, 4), rel=0.02)


@pytest.mark.parametrize("count", [3, 6])
def test_coverage_with_few_treated(count):
    with quiet():
        found = [decompose(few_treated(count, seed), **BARE).reduction for seed in range(100)]
    assert np.mean([f.conf_low < 0.2 - count / 400 < f.conf_high for f in found]) >= 0.93


def test_one_treated_row_raises_an_alarm():
    with quiet():
        problems = decompose(few_treated(1, 0), **BARE).problems
    assert any("rests in effect on 1.0 rows" in each for each in problems)

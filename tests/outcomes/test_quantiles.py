"""Quantiles of skewed, heaped and zero-laden outcomes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cdecomp import EstimateWarning, decompose
from tests.helpers import assert_same, numbers, quiet


def people(rows, draw, seed=0):
    rng, g = np.random.default_rng(seed), np.arange(rows) % 2
    z = rng.binomial(1, 0.6 - 0.3 * g)
    return pd.DataFrame({"g": g, "z": z, "y": draw(rng, g, z)})


def waits(rng, g, z):
    return rng.exponential((3 + 57 * g) / (1 + z))


def fit(data, p):
    return decompose(data, outcome=f"quantile(y, {p})", group="g", intervention="z")


@pytest.mark.parametrize("p", [0.05, 0.5, 0.9])
def test_each_is_near_the_samples_own_with_the_error_of_its_density(p):
    data = people(40_000, waits)
    result, one = fit(data, p), data.query("g == 1")
    shares = data.groupby("g")["z"].mean()
    weights = np.where(one["z"], shares[0] / shares[1], (1 - shares[0]) / (1 - shares[1]))
    moved = np.quantile(one["y"], p, weights=weights, method="inverted_cdf")
    gaps = numbers(result) - [*data.groupby("g")["y"].quantile(p), moved]
    assert (np.abs(gaps) < 0.7 * numbers(result, "std_error")).all()
    found = result.mean_advantaged
    density = np.array([0.4, 0.6]) @ stats.expon.pdf(found.estimate, scale=[3, 1.5])
    assert found.std_error == pytest.approx(np.sqrt(p * (1 - p) / 20_000) / density, rel=0.12)


def test_another_groups_scale_and_a_far_tail_change_nothing():
    data = people(1000, waits)
    result = fit(data, 0.5)
    capped = data.assign(y=data["y"].clip(upper=data.groupby("g")["y"].transform("quantile", 0.9)))
    assert_same(fit(capped, 0.5), result, 1e-7)
    other = fit(data.assign(y=data["y"] * (1 + 99 * data["g"])), 0.5)
    assert other.mean_advantaged == result.mean_advantaged


def test_it_stays_in_the_datas_range_and_warns_of_a_thin_tail():
    data = people(200, waits)
    with pytest.warns(EstimateWarning, match="only about 0.1 of the \\w+ lie beyond"):
        found = numbers(fit(data, 0.001))
    assert (found >= data.groupby("g")["y"].min().to_numpy()[[0, 1, 1]]).all()


def costs(rng, g, z):
    return rng.lognormal(7 + 0.3 * g, 1.5) * (rng.random(len(g)) > 0.8)


def test_it_covers_beyond_80_percent_of_zeros():
    with quiet():
        results = [fit(people(2000, costs, seed), 0.9) for seed in range(60)]
    found = [each.mean_advantaged for each in results]
    assert np.mean([each.conf_low < np.exp(7) < each.conf_high for each in found]) >= 0.9
    assert np.mean([bool(each.problems) for each in results]) < 0.05


def test_within_the_zeros_it_is_zero_with_an_alarm():
    with quiet():
        result = fit(people(600, costs), 0.5)
    assert not numbers(result).any() and "heap of ties" in result.problems[0]


@pytest.mark.parametrize(("share", "rows", "alarm"), [(0.4, 20_000, True), (0, 1000, False)])
def test_heaps_from_rounding_give_rs_value_but_even_rounding_is_smoothed(share, rows, alarm):
    def pressure(rng, g, z):
        step = np.where(rng.random(len(g)) < share, 10, 2)
        return step * np.round(rng.normal(121 + 7.5 * g, 13) / step)

    data = people(rows, pressure)
    with quiet():
        result = fit(data, 0.5)
    assert bool(result.problems) == alarm
    assert (numbers(result)[:2] == data.groupby("g")["y"].median()).all() == alarm


@pytest.mark.parametrize(("p", "alarm"), [(0.5, True), (0.2, False)])
def test_between_two_modes_it_raises_an_alarm(p, alarm):
    def pathways(rng, g, z):
        return rng.lognormal(np.where(rng.random(len(g)) < 0.6 - 0.2 * z, 4.25, 2.3), 0.4)

    with quiet():
        problems = fit(people(2000, pathways), p).problems
    assert any("as between two modes" in each for each in problems) == alarm


def test_a_groups_limits_follow_the_skew_as_the_order_statistics_do():
    data = people(1200, lambda rng, g, z: stats.lognorm.ppf((np.arange(1200) + 0.5) / 1200, 2))
    found, own = fit(data, 0.9).mean_advantaged, data.query("g == 0")["y"]
    exact = own.quantile(0.9 + np.array([-1.96, 1.96]) * np.sqrt(0.09 / 600))
    assert [found.conf_low, found.conf_high] == pytest.approx(list(exact), rel=0.06)
    assert found.conf_high - found.estimate > 1.25 * (found.estimate - found.conf_low)


def test_a_tail_is_counted_by_its_effective_rows():
    data = people(1000, waits).assign(w=lambda d: np.where(d.index % 50 < 2, 40, 1))
    with quiet():
        found = decompose(
            data, outcome="quantile(y, 0.9)", group="g", intervention="z", weights="w"
        )
    assert any("lie beyond the quantile, allowing for any" in each for each in found.problems)
    assert not fit(data, 0.9).problems

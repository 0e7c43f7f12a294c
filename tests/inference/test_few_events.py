"""The score limit of an estimate that rests on few events."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.stats.proportion import proportion_confint
from statsmodels.stats.rates import confint_poisson

from cdecomp import Control, Learners, decompose
from tests.helpers import quiet, run, sample, text

BARE = {"outcome": "y", "group": "g", "intervention": "z"}
EVERYONE = {"assign": {"z": 1}, **BARE}


def cells(events, treated=40, rows=4000):
    """Each group has `treated` rows with z = 1. A fifth of all the others have the event."""
    row = np.arange(2 * rows) % rows
    g = np.arange(2 * rows) // rows
    y = np.where(row < treated, row < np.where(g, events, 10), row % 5 == 0)
    return pd.DataFrame({"g": g, "z": 1 * (row < treated), "y": 1 * y, "time": 2.5})


@pytest.mark.parametrize("how", [{}, {"variant": "sr"}, {"strategy": "z-model", "variant": "pw"}])
def test_with_no_events_it_is_wilsons_limit(how):
    with quiet():
        found = decompose(cells(0), **EVERYONE, **how).mean_counterfactual
    assert found.conf_high == pytest.approx(proportion_confint(0, 40, method="wilson")[1], rel=1e-3)


def test_for_a_rate_it_is_the_poisson_score_limit():
    with quiet():
        found = decompose(cells(0), exposure="time", **EVERYONE).mean_counterfactual
    assert found.conf_high == pytest.approx(confint_poisson(0, 100, method="score")[1], rel=1e-3)


def test_a_group_with_no_events_gets_a_limit_on_each_side():
    row = np.arange(600)
    data = pd.DataFrame({"g": row // 300, "z": 1 * (row % 10 < np.where(row < 300, 8, 5))})
    with quiet():
        found = decompose(data.assign(y=1 * (row < 12)), **BARE).reduction
    # Either half of the group may have Wilson's risk, and 30% of the group change sides.
    reach = 0.3 * proportion_confint(0, 150, method="wilson")[1]
    assert (found.conf_low, found.conf_high) == pytest.approx((-reach, reach), rel=0.01)


def test_the_coding_of_the_event_does_not_matter():
    with quiet():
        first = decompose(cells(2), **EVERYONE).reduction
        second = decompose(cells(2).assign(y=lambda d: 1 - d["y"]), **EVERYONE).reduction
    assert (first.conf_low, first.conf_high) == pytest.approx((-second.conf_high, -second.conf_low))


@pytest.mark.parametrize(("origin", "unit"), [(0, 100), (5, -2)])
def test_any_coding_of_a_rare_outcome_gets_the_same_limits(origin, unit):
    counts = cells(0).assign(y=lambda d: d["y"] * (1 + (d.index % 35 == 0)))
    for data in (cells(0), counts):
        with quiet():
            first = decompose(data, family="gaussian", **EVERYONE).reduction
            second = decompose(data.assign(y=origin + unit * data["y"]), **EVERYONE).reduction
        limits = sorted([second.conf_low / unit, second.conf_high / unit])
        assert limits == pytest.approx([first.conf_low, first.conf_high])
        assert first.conf_low < first.estimate - 0.085


def test_ample_events_and_the_plain_sandwich_are_left_alone():
    for data, control in ((cells(60, 300), None), (cells(2), Control(small_sample=False))):
        with quiet():
            result = decompose(data, control=control, **EVERYONE)
        found = result.reduction
        assert found.conf_high - found.estimate == pytest.approx(found.estimate - found.conf_low)
        assert "widened" not in text(result.summary())


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"inference": "bootstrap", "n_boot": 20},
        {"learners": Learners(folds=2, repeats=1)},
        {"outcome": "risk(Surv(time - y, y), 2)"},
        {"outcome": "time_lost(Surv(time - y, y), 2.5)"},
    ],
)
def test_it_reaches_every_kind_of_interval_and_the_parts(arguments):
    with quiet():
        result = decompose(cells(0), **(EVERYONE | arguments))
        plain = decompose(cells(0), control=Control(small_sample=False), **(EVERYONE | arguments))
        widths = [r.parts().eval("conf_high - conf_low")[2] for r in (result, plain)]
    assert result.reduction.conf_low < 0.2 - 0.085 and "widened" in text(result.summary())
    assert widths[0] > widths[1]


def test_coverage_with_two_or_three_events_among_the_treated():
    covered = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        g, x = np.repeat([0, 1], [900, 600]), rng.normal(size=1500)
        z = rng.binomial(1, np.where(g, 0.05, 0.2))
        data = pd.DataFrame({"g": g, "x": x, "z": z, "y": rng.binomial(1, expit(x / 2 - 1.6 - z))})
        with quiet():
            result = decompose(data, non_allowable="x", **BARE)
        grid = stats.norm.ppf((np.arange(999) + 0.5) / 999) / 2
        truth = 0.15 * np.mean(expit(grid - 1.6) - expit(grid - 2.6))
        if not result.problems:
            covered.append(result.reduction.conf_low <= truth <= result.reduction.conf_high)
    assert len(covered) > 50 and np.mean(covered) >= 0.92


def test_with_clusters_it_is_wilsons_limit_at_the_cells_own_degrees_of_freedom():
    data = cells(0).assign(clinic=np.arange(8000) // 8)
    with quiet():
        found = decompose(data, cluster="clinic", **EVERYONE).mean_counterfactual
    square = stats.t.ppf(0.975, 40 // 8 - 1) ** 2
    assert found.conf_high == pytest.approx(square / (40 + square), rel=1e-3)


@pytest.mark.parametrize("times", [1, 3, 8])
def test_repeating_each_persons_row_does_not_move_the_limit(times):
    data = pd.concat([cells(0, rows=400).assign(person=np.arange(800))] * times)
    with quiet():
        found = decompose(data, cluster="person", **EVERYONE).mean_counterfactual
    square = stats.t.ppf(0.975, 39) ** 2
    assert found.conf_high == pytest.approx(square / (40 + square), rel=1e-3)


def test_skewed_costs_among_few_treated_have_score_limits_too():
    covered = []
    for seed in range(100):
        rng, g = np.random.default_rng(seed), np.arange(800) % 2
        z = 1 * (np.arange(800) < np.where(g, 60, 400))
        data = pd.DataFrame({"g": g, "z": z, "y": rng.lognormal(0, 1.2, 800)})
        with quiet():
            found = decompose(data, **EVERYONE).mean_counterfactual
        covered.append(found.conf_low < np.exp(0.72) < found.conf_high)
    assert np.mean(covered) >= 0.93


def test_a_sample_that_misses_a_long_tail_still_reaches_the_mean():
    covered = []
    for seed in range(100):
        rng, g = np.random.default_rng(seed), np.arange(800) % 2
        y = rng.binomial(1, 0.2, 800) * rng.lognormal(0, 1.5, 800)
        data = pd.DataFrame({"g": g, "z": np.arange(800) // 2 % 2, "y": y})
        with quiet():
            found = decompose(data, **BARE).mean_advantaged
        covered.append(found.conf_low < 0.2 * np.exp(1.125) < found.conf_high)
    assert np.mean(covered) >= 0.94


def test_the_other_groups_skew_does_not_move_a_reductions_limits():
    data = sample(600)
    odd = data.assign(y=data["y"] + 120 * (data.index == data.query("g == 0").index[0]))
    with quiet():
        first, second = (run(each, control=Control(small_sample=True)) for each in (data, odd))
    assert vars(second.reduction) == pytest.approx(vars(first.reduction))


def test_a_groups_own_risk_allows_for_heavy_rows_that_had_no_event():
    g, place = np.repeat([0, 1], 500), np.arange(1000) % 500
    data = pd.DataFrame(
        {"g": g, "z": place % 2, "y": 1 * (place < 10), "w": 1 + 7 * (place >= 425)}
    )
    with quiet():
        found = decompose(data, weights="w", **BARE).mean_advantaged
    assert found.conf_high > 1.4 * found.estimate * np.exp(1.96 / np.sqrt(10))


@pytest.mark.parametrize("complicated", [True, False])
def test_a_tail_that_only_the_advantaged_treated_show_raises_an_alarm(complicated):
    g, place = np.repeat([0, 1], 300), np.arange(600) % 300
    y = np.random.default_rng(0).poisson(5, 600) + 20 * complicated * (g == 0) * (place < 6)
    with quiet():
        found = decompose(pd.DataFrame({"g": g, "z": 1 * (place < 120 - 90 * g), "y": y}), **BARE)
    assert any("30 disadvantaged rows there have none" in p for p in found.problems) == complicated


@pytest.mark.parametrize(("spread", "alarm"), [(1.0, True), (0.3, False)])
def test_so_does_skew_among_the_few_treated_alone(spread, alarm):
    g, place = np.repeat([0, 1], 600), np.arange(1200) % 600
    y = np.random.default_rng(0).gamma(9, 0.5, 1200)
    y[600:624] = stats.lognorm.ppf((np.arange(24) + 0.5) / 24, spread)
    with quiet():
        found = decompose(pd.DataFrame({"g": g, "z": 1 * (place < 200 - 176 * g), "y": y}), **BARE)
    assert any("very skewed among only 24" in each for each in found.problems) == alarm


def test_a_floor_that_both_groups_reach_is_no_unseen_tail():
    rng, g = np.random.default_rng(0), np.arange(2000) % 2
    y = (rng.random(2000) > 0.08) * rng.integers(80 - 4 * g, 90 - 4 * g)
    assert not decompose(
        pd.DataFrame({"g": g, "z": rng.binomial(1, 0.6 - 0.3 * g), "y": y}), **BARE
    ).problems

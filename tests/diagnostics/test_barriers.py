"""Regions with no counterpart are counted, whatever their shape."""

import itertools

import numpy as np
import pytest

from cdecomp import EstimateWarning
from cdecomp.diagnostics.boxes import BINS, Boxes
from tests.diagnostics.test_checks import problems
from tests.helpers import quiet, run, sample

ROLES = {"non_allowable": "n + factor(site) + even + u"}


def wide(rows):
    rng = np.random.default_rng(7)
    more = {"site": rng.integers(9, size=rows), "even": rng.integers(2, size=rows)}
    return sample(rows).assign(u=rng.normal(size=rows), **more)


@pytest.mark.parametrize(
    ("region", "names"),
    [
        ("az > 1", ["az"]),
        ("-0.1 < az < 0.4", ["az"]),
        ("0.5 < abs(u) < 0.8", ["u"]),
        ("n == 1 and az > 0.2", ["n", "az"]),
        ("n == 1 and even == 1", ["n", "even"]),
        ("u > 0.2 and az > 0.2", ["u", "az"]),
        ("even == 1 and abs(u) < 0.5", ["even", "u"]),
        ("even == 1 and site in (1, 4, 7)", ["even", "factor(site)"]),
        ("even == 1 and n == 0 and u > 0", ["even", "n", "u"]),
    ],
)
def test_a_region_in_which_nobody_is_treated_is_named_and_measured(region, names):
    data = wide(6000)
    inside = data.eval(region)
    barred = inside & (data["g"] == 1)
    with pytest.warns(EstimateWarning, match="positivity is doubtful"):
        checks = run(data.assign(z=data["z"] * ~barred), **ROLES).diagnostics()
    (sentence,) = (each for each in checks.problems if each.startswith("Positivity is doubtful"))
    assert all(f"`{name}`" in sentence.partition("extrapolation")[0] for name in names)
    donors = data[(data["g"] == 0) & (inside | ("az" not in names))]
    want = barred.sum() / data["g"].sum() * donors["z"].mean()
    assert checks.overlap["share_thin"].iloc[-1] == pytest.approx(want, abs=0.03)


def test_a_band_in_which_doses_are_always_low_is_named():
    data = sample(6000)
    barred = data.eval("g == 1 and -0.2 < az < 0.5")
    low = data["dose"].where(~barred, data["dose"].clip(upper=data["dose"].quantile(0.3)))
    assert any("Positivity" in s and "`az`" in s for s in problems(data.assign(z=low)))


def test_a_barrier_that_both_groups_share_is_no_problem():
    data = sample(6000)
    found = problems(data.assign(z=data["z"] * ~data["az"].between(-0.1, 0.4)))
    assert not any("Positivity" in each for each in found)


@pytest.mark.parametrize("region", ["-0.2 < ay < 0.2", "ay > 0.2 and az > 0.4"])
def test_a_region_with_none_of_the_advantaged_is_named_and_measured(region):
    data = sample(6000)
    with quiet():
        checks = run(data.query(f"g == 1 or not ({region})")).diagnostics()
    assert any(s.startswith("Overlap is doubtful") and "`ay`" in s for s in checks.problems)
    thin = checks.overlap.set_index("assumption").loc["Az-overlap", "share_thin"]
    assert thin == pytest.approx(data.query("g == 1").eval(region).mean(), abs=0.04)


def test_chance_among_many_boxes_is_no_problem():
    rng, data = np.random.default_rng(3), sample(1200)
    noise = {f"u{j}": rng.normal(size=1200) for j in range(15)}
    found = problems(data.assign(**noise), intervention_allowable=" + ".join(["az", *noise]))
    assert not any("is doubtful" in each for each in found)


def test_a_rare_value_that_many_rows_have_is_no_alarm():
    data = sample(30_000)
    data["z"] = np.where(data["g"], np.random.default_rng(3).random(30_000) < 0.02, data["z"])
    assert run(data).problems == []


@pytest.mark.parametrize("seed", range(5))
def test_the_best_range_is_that_of_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    codes, gains = rng.integers(BINS, size=300), rng.normal(size=300)
    (total,), _ = Boxes(codes[None], [True])._best(gains, {}, [0])
    ranges = itertools.combinations(range(BINS + 1), 2)
    assert total == pytest.approx(max(gains[(codes >= a) & (codes < b)].sum() for a, b in ranges))

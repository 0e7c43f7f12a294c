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
        ("-0.07 < u < 0.07", ["u"]),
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


def test_a_barrier_along_a_score_is_named_and_measured():
    data = wide(6000)
    inside = data.eval("u - az + ay > 1.8")
    with quiet():
        checks = run(data.assign(z=data["z"] * ~(inside & (data["g"] == 1))), **ROLES).diagnostics()
    assert "mostly by `u`, `az` and `ay`" in checks.problems[0]
    want = inside[data["g"] == 1].mean() * data["z"][inside & (data["g"] == 0)].mean()
    assert checks.overlap["share_thin"].iloc[-1] == pytest.approx(want, abs=0.02)


def test_a_band_in_which_doses_are_always_low_is_named():
    data = sample(6000)
    barred = data.eval("g == 1 and -0.2 < az < 0.5")
    low = data["dose"].where(~barred, data["dose"].clip(upper=data["dose"].quantile(0.3)))
    assert any("Positivity" in s and "`az`" in s for s in problems(data.assign(z=low)))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cap_above_the_mean_dose_is_an_alarm(sign):
    data = sample(5000).assign(z=np.random.default_rng(2).integers(7, size=5000))
    data["z"] = sign * data["z"].mask(data.eval("g == 1 and ay > 0.5 and z > 4"), 4)
    with pytest.warns(EstimateWarning, match="positivity is doubtful.*`ay`"):
        run(data, variant="sr")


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


def test_an_outside_sample_is_searched_as_the_groups_own_rows_are():
    data, roles = sample(6000).query("g == 1 or abs(ay) > 0.3"), {"intervention_allowable": None}
    with quiet():
        own, outside = (
            run(data, standard=each, **roles).diagnostics().overlap["share_thin"].iloc[1]
            for each in ("disadvantaged", data.query("g == 1")[["ay"]])
        )
    assert own > 0.15 and outside == pytest.approx(own)


@pytest.mark.parametrize("standard", ["disadvantaged", "pooled"])
@pytest.mark.parametrize("seed", range(3))
def test_repeated_visits_do_not_make_a_few_people_a_barrier(seed, standard):
    people = wide(900).iloc[300 * seed : 300 * (seed + 1)].assign(person=range(300))
    visits = people.loc[people.index.repeat(10)].reset_index(drop=True)
    found = problems(visits, cluster="person", non_allowable="n + u", standard=standard)
    assert not any("is doubtful" in each for each in found)


def test_a_barrier_is_still_found_among_repeated_visits():
    people = sample(3000).assign(person=range(3000))
    people["z"] *= ~people.eval("g == 1 and -0.1 < az < 0.4")
    found = problems(people.loc[people.index.repeat(3)].reset_index(drop=True), cluster="person")
    assert any("Positivity is doubtful" in each and "`az`" in each for each in found)


def test_weighted_cells_share_a_barrier_as_their_rows_do():
    data = sample(6000).round({"ay": 0, "az": 0}).assign(x=lambda d: d.index % 7)
    data["z"] *= (data["x"] != 3) | ((data["g"] == 0) & (data.index % 5 == 0))
    keys = ["g", "z", "n", "ay", "az", "x"]
    cells = data.groupby(keys, as_index=False).agg(y=("y", "mean"), size=("y", "size"))
    with quiet():
        rows, weighted = (
            run(table, intervention_allowable="az + x", **k).diagnostics().overlap["share_thin"]
            for table, k in ((data, {}), (cells, {"weights": "size"}))
        )
    assert weighted.iloc[-1] == pytest.approx(rows.iloc[-1]) and rows.iloc[-1] < 0.02


@pytest.mark.parametrize("name", ["a", "m", "z"])
def test_a_barred_level_beside_a_dose_is_found_under_any_name(name):
    data, rng = sample(6000), np.random.default_rng(5)
    data["kind"] = rng.choice([name, "f", "s"], 6000)
    data.loc[data.eval("g == 1 and abs(az) < 0.6") & (data["kind"] == name), "kind"] = "f"
    assert any("Positivity" in each for each in problems(data, intervention="kind + dose"))


def test_a_factor_with_more_levels_than_a_number_has_bins():
    data = sample(12_000).assign(f=np.random.default_rng(8).integers(70, size=12_000))
    data["z"] *= ~data.eval("g == 1 and f < 35 and az > 0")
    roles = {"non_allowable": "n + factor(f)", "strategy": "linear"}
    assert any("Positivity" in each for each in problems(data, **roles))


@pytest.mark.parametrize("seed", range(3, 6))
def test_chance_among_many_boxes_is_no_problem(seed):
    rng, data = np.random.default_rng(seed), sample(1200)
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


@pytest.mark.parametrize("rate", [0, 0.003])
def test_a_barrier_to_an_uncommon_treatment_is_an_alarm(rate):
    data = wide(10_000)
    chance = np.where(data["g"], np.where(data["site"] < 2, rate, 0.06), 0.11)
    data["z"] = np.random.default_rng(9).binomial(1, chance)
    with pytest.warns(EstimateWarning, match=r"positivity is doubtful: [123](\.\d)?% .*site"):
        run(data, variant="sr", **ROLES)


def test_a_small_barrier_matters_only_in_a_large_sample():
    def alarmed(rows):
        data = sample(rows)
        with quiet():
            return bool(run(data.assign(z=data["z"] * ~data.eval("g == 1 and az > 2.3"))).problems)

    assert alarmed(20_000) and not alarmed(1000)


@pytest.mark.parametrize("variant", ["sr", "swr"])
@pytest.mark.parametrize("g", [0, 1])
def test_people_who_are_never_followed_are_named_once(variant, g):
    data = wide(4000)
    lost = data.eval(f"g == {g} and even == 1 and site < 3")
    found = problems(data.assign(y=data["y"].mask(lost)), variant=variant, **ROLES)
    (sentence,) = (each for each in found if "known" in each)
    share = lost.sum() / (data["g"] == g).sum()
    assert (
        f"known for {share:.0%} of those with g = {g}{' once standardized' * (1 - g)}," in sentence
    )
    assert "`factor(site)` and `even`" in sentence


def test_people_who_are_always_censored_are_named():
    data, times = sample(4000), np.random.default_rng(6).exponential(8, 4000)
    lost = data.eval("g == 1 and 0 < ay < 0.6")
    data = data.assign(t=np.where(lost, 0.01, times), died=~lost)
    found = problems(data, outcome="risk(Surv(t, died), 5)", variant="sr")
    assert any("almost never known" in each and "`ay`" in each for each in found)


def test_those_outside_the_standard_need_no_outcome():
    data = sample(4000)
    found = problems(data.assign(y=data["y"].mask(data["ay"] > 1)), standard="ay < 0.5")
    assert not any("almost never known" in each for each in found)


def test_several_quantiles_share_one_gap():
    data = sample(2000)
    data["y"] = data["y"].mask(data.eval("g == 1 and ay > 0.9"))
    assert sum("known" in s for s in problems(data, outcome="quantile(y, c(0.25, 0.5))")) == 1


def test_a_curve_that_would_run_beyond_the_outcomes_is_not_offered():
    data = sample(4000)
    data["y"] = (data["y"] + 3 * np.sin(5 * data["ay"])).mask(data.eval("g == 1 and ay > 0.6"))
    first, *others = problems(data, variant="sr")
    assert "almost never known" in first
    assert "would extrapolate far" in " ".join(others) and "mends it" not in " ".join(others)


def test_a_gap_elsewhere_does_not_withhold_a_term():
    data = sample(6000).assign(y=lambda d: d["y"] + 2 * d["z"] * d["az"])
    found = problems(
        data.assign(y=data["y"].mask(data.eval("g == 0 and 0 < az < 0.2"))), variant="sr"
    )
    assert any("almost never" in s for s in found) and any("z:az" in s for s in found)


def test_several_small_barriers_add_up():
    data = wide(6000)
    with pytest.warns(EstimateWarning, match="positivity is doubtful: [234]%"):
        run(data.assign(z=data["z"] * ~data.eval("g == 1 and (abs(u) > 2 or ay < -2)")), **ROLES)


def test_the_order_of_many_rows_does_not_matter():
    data = wide(30_000)
    data["z"] *= ~data.eval("g == 1 and even == 1 and 0 < u < 0.25")
    with quiet():
        first, second = (run(data.sample(frac=1, random_state=k), **ROLES) for k in (1, 2))
    assert first.problems == second.problems != []


@pytest.mark.parametrize("seed", range(4))
def test_the_thin_tail_of_a_strong_confounder_is_no_barrier(seed):
    rng = np.random.default_rng(20 + seed)
    data = sample(3000).assign(n=rng.normal(size=3000))
    data["z"] = rng.binomial(1, 1 / (1 + np.exp(0.5 * data["g"] - 1.3 * data["n"])))
    assert run(data).problems == []


@pytest.mark.parametrize("seed", [6, 10, 13])
def test_a_smooth_shift_between_the_groups_is_no_barrier(seed):
    data = sample(4000, seed).assign(ay=lambda d: d["ay"] + 0.3 * d["g"])
    assert not any("is doubtful" in each for each in problems(data))

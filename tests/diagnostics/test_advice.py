"""Advice is an argument to paste, and pasting it helps."""

import re

import numpy as np
import pytest
from IPython.lib.pretty import pretty
from scipy.special import expit

from cdecomp import EstimateWarning
from tests.diagnostics.test_checks import curved, entangled, problems
from tests.helpers import quiet, run, sample


def pasted(sentence):
    return eval(f"dict({re.search(r': ([a-z_]+=.*)$', sentence).group(1)})")


def narrower():
    return sample(4000).assign(ay=lambda d: d["ay"] * (1 - 0.4 * d["g"]))


def censored():
    data, rng = sample(4000), np.random.default_rng(99)
    return data.assign(y=data["y"].where(rng.random(4000) < expit(1 + 0.8 * data["az"])))


@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        (curved, {"strategy": "z-model", "variant": "sr"}),
        (curved, {"strategy": "n-model", "variant": "sr", "densities": {"lambda_n": ["n ~ az"]}}),
        (entangled, {"odds": {"n_bridge_zn": "~ z + n + az + ay", "group_ay": "~ ay"}}),
        (entangled, {"strategy": "z-model", "densities": {"z_given_n": "~ az"}}),
        (narrower, {"strategy": "linear", "intervention_allowable": None}),
        (censored, {"censoring": "~ z"}),
    ],
)
def test_pasting_a_term_removes_the_problem(make, arguments):
    first = problems(make(), **arguments)[0]
    given = pasted(first)
    assert set(arguments.get("odds", ())) <= set(given.get("odds", ()))
    for _ in range(2):
        arguments = arguments | given
        if left := problems(make(), **arguments):
            assert left[0] != first
            given = pasted(left[0])
    assert problems(make(), **arguments | given) == []


def test_pasting_a_subset_restores_overlap():
    data = sample(3000).assign(az=lambda d: d["az"] + 2 * d["g"] * (d["az"] > 1))
    sentence = next(s for s in problems(data, subset="ay > -3") if s.startswith("Overlap"))
    assert pasted(sentence)["subset"].startswith("(ay > -3) & az >=")
    assert not any("Overlap is doubtful" in s for s in problems(data, **pasted(sentence)))


def test_a_large_imbalance_is_flagged_even_within_noise():
    data = sample(300)
    data.loc[data.index[data["g"] == 0][:2], "ay"] = 7
    roles = {"strategy": "linear", "intervention_allowable": None}
    sentence = next(s for s in problems(data, **roles) if "unbalanced" in s)
    assert "within sampling noise but too large to ignore" in sentence
    with quiet():
        before, after = (run(data, **roles, **k).diagnostics() for k in ({}, pasted(sentence)))
    assert before.balance["flagged"].any()
    assert after.balance["after"].abs().max() < before.balance["after"].abs().max() / 3


def test_eligible_is_suggested_only_where_the_intervention_is_constant():
    data = sample(3000).assign(z=lambda d: d["dose"] - 3 * d["g"])
    (sentence,) = (s for s in problems(data) if s.startswith("Positivity"))
    assert "eligible=" not in sentence

    rng = np.random.default_rng(50)
    data["z"] = np.where(data["az"] > 0.3, rng.binomial(1, np.where(data["g"], 0.9, 0.4)), 0)
    (sentence,) = (s for s in problems(data) if s.startswith("Positivity"))
    rule = pasted(sentence)["eligible"]
    assert rule.startswith("az >= 0.30")
    with quiet():
        assert f"az >= {float(rule[6:])!r}" in str(run(data, eligible=rule).summary())


def test_a_covariate_that_nearly_fixes_another_is_named_and_the_other_bridge_mends_it():
    data = sample(2000).assign(
        n=lambda d: 1 * (d["ay"] > 0.5), ay=lambda d: d["ay"] + 3 * (d["ay"] > 0.5)
    )
    sentence = next(s for s in problems(data) if "impossible people" in s)
    assert "chiefly `ay`, nearly fix `n`" in sentence and pasted(sentence)["strategy"] == "z-bridge"
    assert not any("impossible" in s for s in problems(data, **pasted(sentence)))


@pytest.mark.parametrize("arguments", [{"variant": "sr"}, {"strategy": "linear"}, {}])
def test_doubtful_positivity_is_an_alarm_for_every_estimator(arguments):
    data = sample(2000)
    data["z"] = np.where(data["g"] * (data["n"] == 0), data.index % 90 == 0, data["z"])
    with pytest.warns(EstimateWarning, match="positivity is doubtful.*mostly by `n`"):
        result = run(data, **arguments)
    said = " ".join([*result.problems, *result.diagnostics().problems])
    assert "'sr'" not in said and "Positivity is doubtful" in said


@pytest.mark.parametrize("make", [curved, entangled, narrower, censored])
@pytest.mark.parametrize("strategy", ["n-bridge", "z-bridge", "n-model"])
def test_problems_name_no_model_outside_their_arguments(make, strategy):
    found = problems(make(), strategy=strategy, censoring="~ z")
    words = " ".join(sentence.partition("mends it: ")[0] for sentence in found)
    assert not re.search(r"bridge|group_|w_\w|lambda|given_", words)
    assert isinstance(found, list) and max(map(len, pretty(found).splitlines())) <= 120


@pytest.mark.parametrize("worse", ["a", "b"])
def test_the_problem_that_moves_an_estimate_most_comes_first(worse):
    data = sample(9000)
    data["g"] = np.where(data["g"] == 0, "ref", np.where(data.index % 2, "a", "b"))
    data["ay"] *= np.where(data["g"] == "ref", 1, 0.85)
    data["y"] += data["ay"] ** 2 * np.where(data["g"] == worse, 1, 0.5)
    found = problems(data, advantaged="ref", disadvantaged=["a", "b"], standard="advantaged")
    moves = [max(map(float, re.findall(r"by (?:at most )?(\d+\.\d)", s))) for s in found]
    assert len(moves) > 1 and moves == sorted(moves, reverse=True)
    assert found[0].startswith(f"For g = {worse}")


def test_weights_that_pass_their_checks_can_still_fail_against_swr():
    data, rng = sample(20_000), np.random.default_rng(11)
    logs = rng.normal(size=20_000)
    chance = np.where(data["g"], expit(-0.7 + 0.7 * logs), 0.6)
    data = data.assign(n=np.exp(0.6 * logs), z=rng.binomial(1, chance))
    data["y"] = rng.normal(data["z"] + logs, 0.5)
    arguments = {"variant": "pw", "non_allowable": "ns(n, 6)"}
    truth = chance[data["g"] == 1].mean() - 0.6
    sentence = next(s for s in problems(data, **arguments) if "survives a wrong model" in s)
    with quiet():
        before, after = (run(data, **arguments | k).reduction for k in ({}, pasted(sentence)))
    assert abs(before.estimate - truth) > 3 * before.std_error
    assert after.conf_low < truth < after.conf_high


@pytest.mark.parametrize("variant", ["pw", "rw", "sr"])
def test_right_models_agree_with_swr(variant):
    assert problems(sample(3000), variant=variant) == []


def test_sr_beside_swr_is_named_when_it_alone_is_off():
    data, rng = sample(8000), np.random.default_rng(12)
    data["az"] += 0.4 * data["g"]
    data["z"] = rng.binomial(1, np.where(data["g"], 0.3, np.where(data["az"] > 1.3, 0.85, 0.15)))
    data["y"] = rng.normal(2 * data["z"] + 0.2 * data["az"], 0.5)
    found = problems(data, variant=["sr", "swr"])
    (sentence,) = (each for each in found if "survives a wrong model" in each)
    assert "by N-Bridge-SR differ" in sentence and pasted(sentence)["variant"] == "swr"


@pytest.mark.parametrize("effect", ["3 * n * m", "ay * az", "(2 * n - 1) * (2 * m - 1)"])
def test_an_effect_that_depends_on_two_covariates_together_is_found(effect):
    data, rng = sample(8000).assign(m=lambda d: d.index % 2), np.random.default_rng(13)
    effects = data.eval(effect)
    chance = np.where(data["g"], 0.3, expit(0.3 + 0.5 * effects))
    data["z"] = rng.binomial(1, chance)
    data["y"] = rng.normal(data["z"] * effects + data["ay"])
    roles = {"intervention_allowable": "az + n + m", "non_allowable": None, "variant": "sr"}
    sentence = next(each for each in problems(data, **roles) if "regressions of" in each)
    assert "together" in sentence and re.search(r"z:\w+:\w+", pasted(sentence)["mu"])


def test_a_curve_for_the_density_goes_to_the_regression_after_it():
    data, rng = sample(8000), np.random.default_rng(14)
    data["ay"] = rng.normal(0, 1 - 0.1 * data["g"])
    law = expit(1.5 - 1.2 * data["ay"] ** 2)
    data["z"] = rng.binomial(1, np.where(data["g"], 0.4, law))
    data["y"] = rng.normal(data["ay"] - 2 * data["z"], 0.5)
    arguments = {"standard": "advantaged", "strategy": "z-model", "variant": "sr"}
    given = pasted(next(each for each in problems(data, **arguments) if "lambda_z" in each))
    after = run(data, **arguments | given).reduction
    assert "I(ay^2)" in given["eta"]
    assert after.conf_low < 2 * (law[data["g"] == 0].mean() - 0.4) < after.conf_high


def test_one_gap_in_overlap_is_listed_once():
    data = sample(5000).query("g == 1 or ay < 1.3")
    assert sum(each.startswith("Overlap is doubtful") for each in problems(data)) == 1


def test_a_product_among_the_censored_advantaged_is_found():
    data, rng = sample(10_000), np.random.default_rng(15)
    both = (1 - data["g"]) * (2 * data["n"] - 1) * np.sign(data["az"]) * 1.2
    event, leaving = (rng.exponential(scale * np.exp(-both)) for scale in (6, 5))
    data = data.assign(t=np.minimum(event, leaving), died=event < leaving, az=np.sign(data["az"]))
    found = problems(data, outcome="risk(Surv(t, died), 3)")
    assert any("the product of `n` and `az`" in each for each in found)


def test_a_surface_follows_a_product_that_is_not_enough():
    data, rng = sample(8000), np.random.default_rng(16)
    data["a"], data["b"] = rng.normal(size=(2, 8000))
    apart = (data["a"] - data["b"]).abs()
    chance = np.where(data["g"], expit(apart - 1.7), 0.6)
    data["z"] = rng.binomial(1, chance)
    data["y"] = rng.normal(2 * apart + data["z"], 0.5)
    given = pasted(problems(data, non_allowable="a + b")[0])
    assert re.search(r"ns\([ab], \d\):ns\([ab], \d\)", given["non_allowable"])


def test_a_product_of_covariates_brings_no_untested_product_with_z():
    data = sample(6000).assign(y=lambda d: d["y"] + 2 * d["ay"] * d["az"])
    given = pasted(problems(data, variant="sr")[0])
    assert "az:ay" in given["mu"] and "z:az:ay" not in given["mu"]


def confounded(score, seed, **columns):
    """The score drives treatment and the outcome, and treatment does nothing."""
    data, rng = sample(8000).assign(**columns), np.random.default_rng(seed)
    data["z"] = rng.binomial(1, np.where(data["g"], expit(score - 0.7), 0.6))
    return data.assign(y=rng.normal(score + data["g"]))


def assert_mended(data, named, **roles):
    first = problems(data, **roles)[0]
    with quiet():
        before, after = (run(data, **roles | k).reduction for k in ({}, pasted(first)))
    assert named in first and abs(before.estimate) > 3 * before.std_error
    assert abs(after.estimate) < min(3 * after.std_error, abs(before.estimate) / 2)


def test_the_seasons_of_five_years_are_found():
    day = np.random.default_rng(17).uniform(0, 5, 8000)
    assert_mended(confounded(np.sin(2 * np.pi * day), 18, day=day), "`day`", non_allowable="day")


def test_an_effect_that_follows_the_seasons_is_found_once_the_wave_is_in():
    day = np.random.default_rng(17).uniform(0, 5, 8000)
    data = confounded(season := np.sin(2 * np.pi * day), 18, day=day)
    data["y"] += 2 * data["z"] * season
    assert "z:ns(day, 20)" in pasted(problems(data, non_allowable="ns(day, 20)")[0])["mu"]


def test_a_slope_that_differs_among_forty_sites_is_found():
    rng = np.random.default_rng(19)
    site, x = rng.integers(40, size=8000), rng.normal(size=8000)
    data = confounded(
        rng.normal(0, 0.8, 40)[site] * x, 20, site=np.char.add("s", site.astype(str)), x=x
    )
    assert_mended(data, "`x` and `site`", non_allowable="site + x")


def test_a_surface_is_found_where_the_product_of_lines_is_null():
    a, b = np.random.default_rng(21).normal(size=(2, 8000))
    data = confounded(2 * np.cos(1.5 * a) * np.sin(1.5 * b), 22, a=a, b=b)
    assert_mended(data, "a surface in `a` and `b`", non_allowable="a + b")
    assert "add that index's own term" in problems(data, non_allowable="a + b")[0]


def test_three_covariates_are_found_where_their_pairs_are_null():
    a, b, c = np.random.default_rng(24).normal(size=(3, 8000))
    data = confounded(0.7 * a * b * np.sign(c), 25, a=a, b=b, c=c > 0)
    assert_mended(data, "the product of `a`, `b` and `c`", non_allowable="a + b + c")


def test_an_early_time_of_a_long_curve_is_screened():
    data, rng = sample(8000), np.random.default_rng(23)
    early = rng.random(8000) < expit(1.2 * data["az"] ** 2 - 3.5)
    data["z"] = rng.binomial(1, np.where(data["g"], expit(0.8 * data["az"] ** 2 - 1.5), 0.6))
    data = data.assign(t=np.where(early, 0.5, rng.uniform(1, 5.2, 8000)), died=1)
    first = problems(data, outcome="risk(Surv(t, died), 0:5)")[0]
    assert "`risk(Surv(t, died), 1)`" in first
    assert "a curve in `az`" in first and float(re.search(r"reduction by (\d+\.\d)", first)[1]) > 2


@pytest.mark.parametrize("strategy", ["n-bridge", "z-model"])
@pytest.mark.parametrize("roles", [("ay", "a + b"), ("ay + a", "b")])
def test_a_product_in_the_advantaged_groups_treatment_is_found(strategy, roles):
    data, rng = sample(8000), np.random.default_rng(26)
    a = rng.integers(2, size=8000)
    b = np.where(rng.random(8000) < 0.6 * data["g"], a, rng.integers(2, size=8000))
    law = 0.2 + 0.6 * a * b
    data = data.assign(a=a, b=b, z=rng.binomial(1, np.where(data["g"], 0.3, law)))
    data["y"] = rng.normal(2 * data["z"] + data["ay"], 0.3)
    arguments = dict(zip(("outcome_allowable", "intervention_allowable"), roles, strict=True))
    arguments["strategy"] = strategy
    first = problems(data, **arguments)[0]
    before, after = (run(data, **arguments | k).reduction for k in ({}, pasted(first)))
    assert abs(before.estimate - after.estimate) > 3 * after.std_error
    assert re.search("the product of `[ab]` and `[ab]`", first)
    assert abs(after.estimate - 2 * (0.3 - law[data["g"] == 1].mean())) < 3 * after.std_error


def test_a_chain_of_densities_gains_the_product_and_hides_no_other_gap():
    data, rng = sample(8000), np.random.default_rng(27)
    a = rng.integers(2, size=8000)
    b = np.where(rng.random(8000) < 0.6 * data["g"], a, rng.integers(2, size=8000))
    data = data.assign(a=a, b=b, z=rng.binomial(1, np.where(data["g"], 0.3, 0.2 + 0.6 * a * b)))
    data["y"] = rng.normal(2 * data["z"] + data["az"] ** 2, 0.3)
    first = problems(
        data.assign(z2=rng.integers(2, size=8000), other=rng.normal(size=8000)),
        outcome=["other", "y"],
        intervention="z + z2",
        outcome_allowable="a",
        intervention_allowable="az + b",
        strategy="z-model",
        densities={"lambda_z": ["z2 ~ . + a:b", "z ~ ."]},
    )[0]
    assert "a curve in `az`" in first and "b:a" in pasted(first)["densities"]["lambda_z"][1]


def test_a_surface_is_a_problem_though_it_moves_little():
    a, b = np.random.default_rng(28).normal(size=(2, 8000))
    data = sample(8000).assign(a=a, b=b)
    data["y"] += 0.4 * np.cos(1.5 * a) * np.sin(1.5 * b)
    (sentence,) = problems(data, non_allowable="n + a + b")
    assert "a surface in" in sentence and re.search(r"reduction by 0\.[0-4]", sentence)

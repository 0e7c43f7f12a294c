"""What must hold for any mix of features. A new feature adds its choices to FEATURES."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from cdecomp import Control, Replicates, Standard, compare, decompose
from cdecomp.estimators.catalog import ESTIMATORS
from cdecomp.study.formulas import DENSITIES, MODELS, ODDS
from tests.helpers import quiet

NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]
KEYS = ["outcome", "group", "strategy", "variant", "quantity"]
OUTSIDE = pd.DataFrame({"age": [-1.0, 0.0, 0.0, 1.0], "sex": list("fmfm"), "k": [1, 2, 3, 1]})
FEATURES = {
    "outcome": [
        {"outcome": "y"},
        {"outcome": "gappy"},
        {"outcome": "event"},
        {"outcome": "rare"},
        {"outcome": "scale(y)"},
        {"outcome": "y > median(y)"},
        {"outcome": "median(y)"},
        {"outcome": "risk(Surv(time, died), 1)"},
        {"outcome": "rmst(Surv(time, died), 1)"},
        {"outcome": "visits", "exposure": "years"},
        {"outcome": "quantile(visits * years, 0.8)"},
        {"outcome": "time_lost(Surv(ceiling(4 * time), died + died * rare), 4, cause = 2)"},
        {"outcome": "1 - risk(Surv(time, died), 2)"},
    ],
    "standard": [
        {},
        {"standard": "pooled"},
        {"standard": "advantaged"},
        {"standard": "sex == 'f'"},
        {"standard": Standard(OUTSIDE, "k", known=True)},
    ],
    "intervention": [
        {},
        {},
        {"intervention": "arm"},
        {"intervention": "ruled", "eligible": "sick == 1"},
        {"assign": "own"},
        {"assign": {"z": 1}},
        {"assign": {"z": {0: 0.3, 1: 0.7}}, "assign_to": "both"},
        {"assign": {"ruled": 1}, "intervention": "ruled", "eligible": "sick == 1"},
        {"assign_to": "both"},
    ],
    "design": [
        {},
        {},
        {"weights": "w"},
        {"weights": "w", "cluster": "psu", "strata": "stratum"},
        {"weights": "w0", "replicate_weights": Replicates(r"^r\d", "Fay", 0.5)},
        {"counts": "people"},
    ],
    "missing": [{}, {"non_allowable": "patchy"}, {"missing": "drop"}],
    "estimator": [{}] * 8 + [estimator._asdict() for estimator in ESTIMATORS],
}
IMPUTE = {"missing": "impute", "control": Control(imputations=2)}
# These draw random numbers, so they are tried only where the rows and their order stay the same.
DRAWN = [
    {},
    {},
    {"inference": "bootstrap", "n_boot": 5},
    {"non_allowable": "patchy", **IMPUTE},
    {"intervention_allowable": "sick + ns(log(holed), 2)", **IMPUTE},
    {"non_allowable": "region + log(income)", "control": Control(draws=3)},
]
QUESTION = {
    "group": "g",
    "advantaged": "a",
    "disadvantaged": "b",
    "intervention": "z",
    "outcome_allowable": "sex + age",
    "intervention_allowable": "sick + log(score)",
    "non_allowable": "region",
}


def people(rows, rng):
    g = rng.choice(["a", "b", "c"], rows)
    worse, age = (g == "b") + 2.0 * (g == "c"), rng.normal(size=rows)
    region = np.where(
        rng.random(rows) < expit(age / 2), "north", rng.choice(["east", "west"], rows)
    )
    sick, z = rng.binomial(1, 0.7, rows), rng.binomial(1, expit(0.5 - 0.4 * worse + 0.3 * age))
    y = rng.normal(worse + age + 0.3 * age**2 + (region == "east") - z)
    end, w = rng.exponential(2, rows), rng.uniform(0.5, 2, rows)
    onset = rng.exponential(np.exp(1 - y / 4))
    columns = {
        "g": g, "age": age + 0.2 * worse, "sex": rng.choice(["f", "m"], rows), "sick": sick,
        "score": rng.lognormal(age / 3, 0.5), "income": rng.lognormal(age / 3, 0.5),
        "region": region, "patchy": np.where(rng.random(rows) < 0.1, None, region),
        "z": z, "ruled": z * sick, "arm": np.where(z, rng.choice(["low", "high"], rows), "none"),
        "y": y, "gappy": np.where(rng.random(rows) < 0.15, np.nan, y),
        "event": rng.binomial(1, expit(y / 2 - 0.5)), "rare": rng.binomial(1, expit(y / 4 - 2)),
        "time": np.minimum(onset, end), "died": 1 * (onset < end),
        "years": end + 0.5, "visits": rng.poisson(end + 0.5),
        "w": w, "w0": w * (rng.random(rows) < 0.95), "people": rng.integers(1, 4, rows),
        "psu": rng.integers(0, 15, rows), "stratum": rng.integers(0, 3, rows),
        **{f"r{j}": w * rng.choice([0.5, 1.5], rows) for j in range(4)},
    }  # fmt: skip
    return pd.DataFrame(columns).assign(holed=lambda d: d["score"].mask(d.index % 7 == 0))


def mix(seed, stream, *more):
    """Some data, and a call with a random choice for each feature."""
    rng, arguments = np.random.default_rng([seed, stream]), dict(QUESTION)
    for choices in (*FEATURES.values(), *more):
        arguments |= choices[rng.integers(len(choices))]
    if "replicate_weights" in arguments:
        arguments.pop("inference", None)
    return people(int(rng.choice([450, 900])), rng), arguments, rng


def table(data, arguments, parts=False):
    with quiet():
        result = decompose(data, **arguments)
        found = result.parts().rename(columns={"part": "quantity"}) if parts else result.tidy()
    return found.set_index(KEYS)[NUMBERS]


def assert_equal(first, second, tolerance=1e-6):
    assert len(first) and first["estimate"].notna().any()
    np.testing.assert_allclose(first, second, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("seed", range(30))
def test_a_list_equals_separate_calls(seed):
    data, alone, rng = mix(seed, 0, DRAWN)
    listed = alone | {"disadvantaged": ["c", "b"]}
    # The outcomes are an imputation's predictors, and "drop" needs them all.
    if "missing" not in alone:
        listed["outcome"] = ["gappy" if "exposure" not in alone else "event", alone["outcome"]]
        listed["outcome"] = list(dict.fromkeys(listed["outcome"]))
    strategy, variant = alone.get("strategy", "n-bridge"), alone.get("variant", "swr")
    listed["strategy"] = [strategy, rng.choice(["z-model", "z-bridge", "n-bridge"])]
    listed["variant"] = [variant, "pw"]
    if "Surv(time, died), 1)" in alone["outcome"] and "missing" not in alone:
        listed["outcome"].append("risk(Surv(time, died), c(0.5, 2))")
    parts = seed % 5 == 0 and not alone["outcome"].startswith(("median", "quantile"))
    expected = table(data, alone, parts)
    assert_equal(table(data, listed, parts).loc[expected.index], expected)


@pytest.mark.parametrize("seed", range(30))
def test_what_cannot_matter_changes_nothing(seed):
    data, arguments, rng = mix(seed, 1)
    names = {"north": "a", "east": "z", "west": "b", "none": "c", "low": "b", "high": "d"}
    changed = data.assign(
        age=1988 - 12 * data["age"],
        score=data["score"] / 1000,
        **{k: data[k].map(names) for k in ("region", "patchy", "arm")},
        **{k: 1000 * data[k] for k in data if k[0] == "w" or k[1:].isdigit()},
    ).iloc[rng.permutation(len(data))]
    others = arguments | {
        "outcome_allowable": "age + sex",
        "intervention_allowable": "log(score) + sick",
    }
    if isinstance(arguments.get("standard"), Standard):
        moved = OUTSIDE.assign(age=1988 - 12 * OUTSIDE["age"])
        others["standard"] = Standard(moved, "k", known=True)
    assert_equal(table(changed, others), table(data, arguments))


@pytest.mark.parametrize("seed", range(15))
def test_a_transformation_equals_its_column(seed):
    data, arguments, rng = mix(seed, 2, DRAWN[:3])
    text, function = [
        ("log({})", np.log),
        ("asinh({})", np.arcsinh),
        ("I(1 / {})", np.reciprocal),
        ("pmin({}, 1.5)", lambda x: np.minimum(x, 1.5)),
        ("as.numeric({} > 1)", lambda x: 1.0 * (x > 1)),
    ][seed % 5]

    def roles(score, income):
        curve = score if seed % 5 == 4 else f"ns({score}, 2)"
        return arguments | {"intervention_allowable": f"sick + {curve}", "non_allowable": income}

    columns = data.assign(score=function(data["score"]), income=function(data["income"]))
    inline = roles(text.format("score"), text.format("income"))
    assert_equal(table(data, inline), table(columns, roles("score", "income")))


@pytest.mark.parametrize("seed", range(15))
def test_counts_equal_repeated_rows(seed):
    data, arguments, _ = mix(seed, 3)
    if arguments.pop("replicate_weights", None):
        arguments["weights"] = "w"
    repeated = data.loc[data.index.repeat(data["people"])]
    assert_equal(
        table(data, arguments | {"counts": "people"}), table(repeated, arguments | {"counts": None})
    )


@pytest.mark.parametrize("seed", range(8))
def test_cases_of_trials_equal_repeated_rows(seed):
    data, arguments, rng = mix(seed, 5)
    if arguments.pop("replicate_weights", None):
        arguments["weights"] = "w"
    arguments |= {"counts": None, "exposure": None}
    data["cases"] = rng.binomial(data["people"], expit(data["y"] / 2))
    repeated = data.loc[data.index.repeat(data["people"])]
    repeated = repeated.assign(event=1 * (repeated.groupby(level=0).cumcount() < repeated["cases"]))
    assert_equal(
        table(data, arguments | {"outcome": "cbind(cases, people - cases)"}),
        table(repeated, arguments | {"outcome": "event"}),
    )


@pytest.mark.parametrize("seed", range(10))
def test_imputation_ignores_units_and_takes_counts_as_rows(seed):
    data, arguments, rng = mix(seed, 6)
    if arguments.pop("replicate_weights", None):
        arguments["weights"] = "w"
    arguments |= {"non_allowable": "patchy", "intervention_allowable": "sick + holed", **IMPUTE}
    data = data.assign(**{k: data[k].mask(rng.random(len(data)) < 0.1) for k in ("z", "ruled")})
    repeated = data.loc[data.index.repeat(data["people"])]
    changed = repeated.assign(holed=lambda d: 50 + 1000 * d["holed"], w=lambda d: 1000 * d["w"])
    assert_equal(
        table(data, arguments | {"counts": "people"}), table(changed, arguments | {"counts": None})
    )


def saturated(arguments):
    roles = {"outcome_allowable": "sex", "intervention_allowable": "sick", "non_allowable": "n"}
    names = roles | {"intervention": arguments["intervention"]}
    formulas = {m: "~ " + " * ".join(names[r] for r in spec.roles) for m, spec in MODELS.items()}
    by_kind = {
        "odds": {model: formulas.pop(model) for model in ODDS},
        "densities": {model: formulas.pop(model) for model in DENSITIES},
    }
    return arguments | roles | by_kind | formulas


@pytest.mark.parametrize("seed", range(30))
def test_an_intervention_independent_of_everything_reduces_nothing(seed):
    data, arguments, rng = mix(seed, 4)
    # Each row occurs with every value of Z, and with the advantaged more often treated.
    copies = [data.assign(z=z, arm=arm) for z, arm in ((0, "none"), (1, "low"), (1, "high"))]
    data = pd.concat([*copies, copies[1].query("g == 'a'")]).assign(
        ruled=lambda d: d["z"] * d["sick"], n=lambda d: 1 * (d["region"] == "north")
    )
    if arguments.get("strategy") == "linear":
        arguments |= {"strategy": "n-bridge", "variant": "swr"}
    found = table(data, saturated(arguments) | {"inference": "none"})
    assert abs(found.xs("reduction", level="quantity")["estimate"].item()) < 1e-6


def test_every_choice_is_drawn():
    for choice in itertools.chain(*(c for name, c in FEATURES.items() if name != "estimator")):
        drawn = (mix(seed, stream)[1] for stream in (0, 1, 4) for seed in range(30))
        assert any(all(each.get(k) == v for k, v in choice.items()) for each in drawn), choice


@pytest.mark.parametrize("seed", range(12))
def test_a_level_of_by_equals_its_subset_and_a_comparison_its_difference(seed):
    data, arguments, rng = mix(seed, 7, DRAWN)
    data = pd.concat([data.assign(wave=1), people(600, rng).assign(wave=2)], ignore_index=True)
    with quiet():
        result = decompose(data, **arguments, by="wave")
        found, steps = result.tidy().set_index(["by", *KEYS])[NUMBERS], result.compare().tidy()
    assert_equal(found.loc[2], table(data, arguments | {"subset": "wave == 2"}))
    assert_equal(steps[["estimate"]], (found.loc[2] - found.loc[1])[["estimate"]])
    errors = found["std_error"]
    assert (steps["std_error"].to_numpy() <= 2 * (errors[1] + errors[2])).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_result_does_not_differ_from_itself(seed):
    data, arguments, _ = mix(seed, 8, DRAWN)
    with quiet():
        found = compare({k: decompose(data.assign(other=k), **arguments) for k in "ab"}).tidy()
    np.testing.assert_allclose(found[["estimate", "std_error"]], 0, atol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_contributions_add_up(seed):
    data, arguments, _ = mix(seed, 9, DRAWN[:3])
    arguments |= {"intervention": "z + rare", "eligible": None, "assign": "advantaged"}
    if "rare" in arguments["outcome"]:
        arguments["outcome"] = "y"
    with quiet():
        found = decompose(data, **arguments).contributions().tidy()["estimate"]
    assert found[:3].sum() == pytest.approx(found[3], abs=1e-9)

"""Each check fires on a wrong model and stays quiet on the right one."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from cdecomp import datasets, decompose
from tests.helpers import ALL, HYPERTENSION, quiet, run, sample


def curved(rows=4000, seed=0):
    """Among the advantaged, z depends on the square of az, and so does its effect."""
    rng = np.random.default_rng(seed)
    g, ay, az = rng.binomial(1, 0.5, rows), rng.normal(size=rows), rng.uniform(-2, 2, rows)
    n = rng.normal(0.3 * g + 0.5 * az**2)
    z = rng.binomial(1, expit((1 - g) * (0.8 * az**2 - 1)))
    y = rng.normal(g + ay + (n + z) * az**2)
    return pd.DataFrame({"g": g, "ay": ay, "az": az, "n": n, "z": z, "y": y})


def entangled(rows=3000, seed=0):
    """Continuous z and n, which depend on each other among the disadvantaged."""
    rng = np.random.default_rng(seed)
    g = rng.binomial(1, 0.5, rows)
    ay, az = rng.normal(0.2 * g, 1, (2, rows))
    n = rng.normal(0.3 * g, 1)
    z = rng.normal(g * (0.4 * n - 0.3), np.where(g, np.sqrt(1 - 0.4**2), 1))
    return pd.DataFrame(
        {"g": g, "ay": ay, "az": az, "n": n, "z": z, "y": rng.normal(g + z * n + az)}
    )


def problems(data, **arguments):
    with quiet():
        return run(data, **arguments).diagnostics().problems


@pytest.mark.parametrize(("strategy", "name"), [("z-model", "lambda_z"), ("n-model", "lambda_n")])
def test_a_density_missing_a_square(strategy, name):
    roles = {"strategy": strategy, "variant": "sr", "mu": "~ . + (n + z) * I(az^2)"}
    wrong = run(curved(), **roles).diagnostics()
    row = wrong.densities.set_index("density").loc[name]
    assert row["flagged"] and row["discrepancy"] < -8 * row["std_error"]
    (sentence,) = wrong.problems
    assert "does not reproduce" in sentence and "with the spread of `az`" in sentence
    assert sentence.endswith(f"densities={{'{name}': '~ . + I(az^2)'}}")

    right = run(curved(), densities={name: "~ . + I(az^2)"}, **roles).diagnostics()
    assert right.problems == []
    assert (right.densities["discrepancy"].abs() < 3 * right.densities["std_error"]).all()


def test_the_density_checks_standard_error_matches_its_spread():
    rows = pd.concat(
        run(curved(1000, seed), strategy="z-model", variant="sr").diagnostics().densities
        for seed in range(40)
    )
    assert rows["std_error"].mean() == pytest.approx(rows["discrepancy"].std(), rel=0.3)


def test_the_target_of_a_bridge_is_checked_too():
    found = problems(
        curved().assign(y=lambda d: d["y"] - d.eval("(n + z) * az**2")), non_allowable=None
    )
    assert found[0].endswith("densities={'lambda_z': '~ . + I(az^2)'}")


@pytest.mark.parametrize(
    ("strategy", "model"), [("n-bridge", "n_bridge_zn"), ("z-bridge", "z_bridge_1")]
)
def test_bridge_odds_with_main_effects_only(strategy, model):
    roles = {"strategy": strategy, "mu": "~ . + z:n"}
    (sentence,) = problems(entangled(), odds={model: "~ z + n + az + ay"}, **roles)
    assert "weights that set `z` leave `z` with `n` unbalanced" in sentence
    assert f"'{model}': '~ z + n + az + ay + z:n" in sentence
    assert problems(entangled(), odds={model: "~ . + I(z^2) + I(n^2)"}, **roles) == []


def test_a_wrong_z_given_n_shows_against_the_z_model_sample():
    roles = {"strategy": "z-model", "mu": "~ . + z:n"}
    (sentence,) = problems(entangled(), densities={"z_given_n": "~ az"}, **roles)
    assert "'z_given_n': '~ az + n" in sentence
    assert problems(entangled(), **roles) == []


def test_group_odds_missing_a_square():
    data = sample(4000).assign(ay=lambda d: d["ay"] * (1 - 0.4 * d["g"]))
    roles = {"strategy": "linear", "intervention_allowable": None}
    assert any("'group_ay': '~ . + I(ay^2)'" in s for s in problems(data, **roles))
    assert problems(data, outcome_allowable="ay + I(ay^2)", **roles) == []


def test_the_odds_in_a_ratio_are_told_to_gain_a_term_together():
    data = entangled().assign(
        n=lambda d: d["n"] * (1 - 0.3 * d["g"]), ay=lambda d: d["ay"] * (1 + 0.4 * d["g"])
    )
    (sentence,) = problems(data, mu="~ . + z:n")
    assert all(
        re.search(f"'{k}': '[^']*I\\(ay\\^2", sentence) for k in ("n_bridge_n", "n_bridge_zn")
    )


def test_a_wrong_censoring_model():
    data = sample(4000)
    data["y"] = data["y"].where(
        np.random.default_rng(99).random(4000) < expit(1 + 0.8 * data["az"])
    )
    (sentence,) = problems(data, censoring="~ z")
    assert "censoring='~ z + az" in sentence
    assert problems(data) == []


def test_a_weight_whose_mean_is_not_one():
    data = sample(6000).assign(ay=lambda d: np.where(d["g"], 1 + 0.5 * d["ay"], 1.5 * d["ay"]))
    roles = {"strategy": "linear", "intervention_allowable": None, "standard": "advantaged"}
    assert any("standardize the groups average" in s for s in problems(data, **roles))


@pytest.mark.parametrize(
    ("change", "start"),
    [
        (lambda d: d.assign(ay=d["ay"] + 3 * d["g"]), "Overlap is doubtful: .* `ay` .* g = 0"),
        (lambda d: d.assign(az=d["az"] + 3 * d["g"]), "Overlap is doubtful: .*`az`"),
        (lambda d: d.assign(az=d["az"] + 3 * d["g"]), "Overlap .* a few rows .* match the groups"),
        (lambda d: d.assign(z=d["dose"] - 3 * d["g"]), "Positivity is doubtful"),
        (
            lambda d: d.assign(z=np.where(d["g"], d["z"] * (d["n"] | (d.index % 40 == 0)), d["z"])),
            "Positivity is doubtful",
        ),
    ],
)
def test_poor_overlap(change, start):
    assert any(re.match(start, sentence) for sentence in problems(change(sample(3000))))


@pytest.mark.parametrize("rows", [300, 2000])
def test_right_analyses_usually_have_no_problems(rows):
    assert sum(bool(problems(sample(rows, seed), outcome="gappy")) for seed in range(20)) <= 2


def test_the_papers_model_has_no_problems():
    result = decompose(datasets.simulate_hypertension(5000), **HYPERTENSION)
    assert result.diagnostics().problems == []


def test_weights_and_balance_by_hand():
    data = sample()
    result = run(data, variant="pw", weights="w")
    found, exported = result.diagnostics(), result.weights()
    zero, one = data["g"] == 0, data["g"] == 1
    w, values = data["w"][zero], exported["standardizing"][zero]
    row, mean = found.weights.set_index("weight").loc["w_0T"], np.average(values, weights=w)
    assert row["mean"] == pytest.approx(mean) and row["mean"] != pytest.approx(1)
    assert row["sd"] == pytest.approx(np.sqrt(np.average((values - mean) ** 2, weights=w)))
    assert (row["min"], row["max"]) == pytest.approx((values.min(), values.max()))
    assert row["ess"] == pytest.approx((w * values).sum() ** 2 / ((w * values) ** 2).sum())

    balance = found.balance.query("weight == 'w_0T'").set_index("term")
    centred = data["ay"] - np.average(data["ay"][one], weights=data["w"][one])
    for term, x in (("ay", centred), ("I(ay^2)", centred**2)):
        target = np.average(x[one], weights=data["w"][one])
        sd = np.sqrt(np.average((x[one] - target) ** 2, weights=data["w"][one]))
        expected = [(np.average(x[zero], weights=u) - target) / sd for u in (w, w * values)]
        assert balance.loc[term, ["before", "after"]].tolist() == pytest.approx(expected)


def test_every_row_of_the_papers_table_is_checked():
    found = run(sample(), outcome="gappy", standard="pooled", **ALL).diagnostics()
    rows = found.balance.assign(
        name=lambda d: d["component"].where(d["component"] != "", d["weight"])
    )
    checked = set(rows[["name", "sample", "target"]].itertuples(index=False, name=None))
    zero, one = "advantaged", "disadvantaged"
    assert checked >= {
        ("w_1T", one, "standard"),
        ("w_0T", zero, "standard"),
        ("odds group_az", zero, one),
        ("odds group_ay", zero, one),
        *(
            (f"w_ZN[{form}]", one, "z-model")
            for form in ("z-model", "n-model", "z-bridge", "n-bridge")
        ),
        ("odds z_bridge_1", one, "z-bridge"),
        ("odds z_bridge_0", zero, "z-bridge"),
        ("odds n_bridge_zn", one, "n-bridge"),
        ("odds n_bridge_n", one, "n-bridge"),
        ("1 / odds z_bridge_0", "z-bridge", zero),
        ("1 / odds group_az", "z-bridge", zero),
        ("1 / odds n_bridge_n", "n-bridge", one),
        ("odds group_ay", "n-bridge", one),
        ("w_0ZN[z-model]", zero, "z-model"),
        ("w_0ZN[n-model]", zero, "z-model"),
        (f"w_C[{one}, gappy]", f"{one}, with outcome", one),
    }
    assert {"z:n", "z:az", "z:I(ay^2)"} <= set(rows.query("name == 'w_ZN[n-bridge]'")["term"])
    assert len(found.weights) == 14
    assert found.models["converged"].all()


def test_diagnostics_cover_only_the_selected_estimators():
    result = run(sample(), **ALL).select(strategy="n-bridge", variant="sr")
    found = result.diagnostics()
    assert found.weights.empty and found.balance.empty and len(found.overlap) == 4
    assert set(found.models["model"]) == {"mu", "nu", "eta", "eta_advantaged", "eta_disadvantaged"}


@pytest.mark.parametrize(
    "arguments",
    [
        {"non_allowable": None, "intervention_allowable": None, "outcome_allowable": None},
        {
            "intervention": "arm + dose",
            "non_allowable": "region + income",
            "outcome": ["event", "gappy"],
        },
        {"intervention": "ruled", "eligible": "az > -0.3", "standard": "ay > -1"},
        {
            "standard": pd.DataFrame({"ay": np.linspace(-1, 1, 30)}),
            "cluster": "family",
            "inference": "none",
        },
        {"group": "region", "disadvantaged": ["north", "south"], "non_allowable": "cut(income, 2)"},
    ],
)
def test_diagnostics_work_with_each_feature(arguments):
    with quiet():
        found = run(sample(1200), **arguments, **ALL).diagnostics()
    assert found.weights["mean"].between(0.8, 1.2).all()
    assert (
        np.isfinite(found.balance["after"]).all()
        and np.isfinite(found.densities["std_error"]).all()
    )
    assert "Standardized difference =" in str(found)


def test_products_of_rare_levels_are_no_problem_within_noise():
    rng = np.random.default_rng(100)
    rare = {f"b{j}": rng.binomial(1, 0.05, 600) for j in range(14)}
    roles = {"outcome_allowable": " + ".join(["ay", *rare])}
    checks = run(sample(600).assign(**rare), **roles).diagnostics()
    assert checks.balance["after"].abs().max() > 0.5 and checks.problems == []

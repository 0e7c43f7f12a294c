import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from cdecomp import CdecompError, Control, InferenceWarning, MissingDataWarning, decompose
from tests.helpers import assert_same, quiet, run, sample, tidy
from tests.reference import cases, frozen

SURVEY = {
    "outcome": "y", "group": "g", "intervention": "z",
    "weights": "w", "cluster": "psu", "strata": "stratum",
}  # fmt: skip
IMPUTE = {"missing": "impute", "control": Control(imputations=4)}


def holed(rows=600, seed=0, names=("az", "z", "region", "income")):
    data, rng = sample(rows, seed), np.random.default_rng(seed + 100)
    chance = expit(0.6 * (data["y"] - 11) - 1.8)
    return data.assign(**{name: data[name].mask(rng.random(rows) < chance) for name in names})


def test_a_list_of_tables_equals_mice_pool():
    tables = [table for _, table in cases.imputations().groupby(".imp")]
    result = decompose(tables, **SURVEY)
    found = result.tidy().set_index("quantity").loc["observed"]
    for name, expected in frozen("designs")["pooled"].items():
        assert found[name] == pytest.approx(expected, rel=1e-7)
    assert f"missing information: observed {found['fmi']:.2f}" in str(result.summary())

    singles = [decompose(table, **SURVEY).tidy(scale="ratio").iloc[0] for table in tables]
    logs, errors = np.array(
        [(np.log(s["estimate"]), s["std_error"] / s["estimate"]) for s in singles]
    ).T
    ratio = result.tidy(scale="ratio").iloc[0]
    assert ratio["estimate"] == pytest.approx(np.exp(logs.mean()))
    assert ratio["std_error"] / ratio["estimate"] == pytest.approx(
        np.sqrt(np.mean(errors**2) + 1.2 * logs.var(ddof=1))
    )
    assert result.percent_reduction.estimate == pytest.approx(
        100 * result.reduction.estimate / result.observed.estimate
    )


@pytest.mark.parametrize("name", [".imp", "_mi_m", "_Imputation_"])
def test_a_stacked_table_draws_a_warning_with_the_line_that_splits_it(name):
    data = cases.imputations().rename(columns={".imp": name})
    data = pd.concat([data[data[name] == 1].assign(**{name: 0}), data])
    with pytest.warns(InferenceWarning, match="stacked imputations") as caught:
        decompose(data, **SURVEY)
    tables = eval(re.search(r"\[table.*", str(caught[0].message)).group(), {"data": data})
    assert len(tables) == 5 and decompose(tables, **SURVEY).n == len(data) // 6


def test_imputation_undoes_the_bias_of_complete_cases():
    data, names = sample(3000), ("az", "z", "n", "ay")
    with pytest.warns(MissingDataWarning, match="missing='impute' keeps them"):
        complete = run(holed(3000, names=names)).mean_disadvantaged
    truth, imputed = run(data), run(holed(3000, names=names), **IMPUTE)
    assert complete.conf_high < truth.mean_disadvantaged.estimate - 0.5 and imputed.n == 3000
    for name in ("observed", "reduction"):
        ours, theirs = getattr(imputed, name), getattr(truth, name)
        assert abs(ours.estimate - theirs.estimate) < 1.5 * theirs.std_error < 2 * ours.std_error


def test_one_seed_gives_one_answer_and_the_data_are_left_alone():
    data = holed()
    before, arguments = data.copy(), {"non_allowable": "region + income", **IMPUTE}
    serial = tidy(run(data, **arguments))
    assert serial.equals(tidy(run(data, n_jobs=2, **arguments))) and data.equals(before)
    assert not serial.equals(tidy(run(data, seed=1, **arguments)))
    assert_same(run(sample(), **IMPUTE), run(sample()))


def test_everything_on_a_result_works_when_pooled():
    data = holed().assign(g=lambda d: d["g"].mask(d.index < 3))
    design = {"weights": "w", "cluster": "family", "strata": "stratum", "variant": ["pw", "swr"]}
    with pytest.warns(MissingDataWarning, match=r"\(g: 3\). 597 are analysed. The group is never"):
        result = run(
            data, outcome=["gappy", "event"], non_allowable="region + income", **design, **IMPUTE
        )
    text = " ".join(str(result.summary()).split())
    assert (
        "Imputed 4 times" in text
        and "gappy is missing in" in text
        and "Rubin's rules" in str(result.table())
    )
    assert "z: missing, n" in str(result.describe()) and len(result.plot()) == 2
    checks = result.diagnostics()
    assert (
        checks.weights["mean"].between(0.8, 1.2).all() and checks.balance["flagged"].dtype == bool
    )
    assert checks.plot() is not None and result.weights().notna().sum().max() == 597
    assert np.isfinite(result.intervention_disparity()["conf_low"]).all()
    one = result.select(outcome="event", variant="swr")
    table = one.models["mu"].summary().tables[0]
    np.testing.assert_allclose(table["Estimate"], one.models["mu"].params)
    assert (table["Std. Error"] > 0).all() and one.influence().shape == (600, 7)


def test_the_bootstrap_runs_within_each_imputation():
    roles = {"strategy": "linear", **IMPUTE}
    boot, sandwich = run(holed(), inference="bootstrap", n_boot=150, **roles), run(holed(), **roles)
    assert boot.reduction.estimate == sandwich.reduction.estimate and len(boot.replicates) == 600
    assert boot.reduction.std_error == pytest.approx(sandwich.reduction.std_error, rel=0.15)


def test_the_eligibility_rule_is_kept():
    roles = {"intervention": "ruled", "eligible": "az > -0.3"}
    with quiet():
        imputed = run(holed(1500, names=("az", "ruled")), **roles, **IMPUTE).reduction
    assert imputed.conf_low < run(sample(1500), **roles).reduction.estimate < imputed.conf_high


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        ([sample()], {}, "at least two completed tables"),
        ([sample(), sample(300)], {}, "rows differs between imputations: 400 in table 1, but 300"),
        ([sample(), sample().assign(z=1)], {}, "In imputation 2: The intervention `z` is 1"),
        ([holed(), holed()], IMPUTE, "has no place"),
        (
            sample().assign(az=lambda d: d["az"].where(d["g"] == 0)),
            IMPUTE,
            "missing for everyone with g = 1",
        ),
        (
            sample(),
            {"non_allowable": "ifelse(visits > 3, NA, visits)", **IMPUTE},
            "only columns can",
        ),
    ],
    ids=range(6),
)
def test_refusals(data, arguments, message):
    with pytest.raises(CdecompError, match=message):
        run(data, **arguments)


def test_a_comparison_with_no_gaps_is_as_it_would_be_alone():
    data = sample(600).assign(g=lambda d: d["g"].mask(d.index % 3 == 0, 2))
    data["n"] = data["n"].mask(data.index % 12 == 0)
    arguments = {"advantaged": 0, "inference": "bootstrap", "n_boot": 10, **IMPUTE}
    listed = run(data, disadvantaged=[1, 2], **arguments).select(group=1)
    alone = tidy(run(data, disadvantaged=1, **arguments))
    pd.testing.assert_frame_equal(tidy(listed)[alone.columns], alone)


def test_origins_and_units_do_not_change_the_draws():
    data, arguments = holed(), {"non_allowable": "region + income", **IMPUTE}
    moved = data.assign(ay=1950 + 12 * data["ay"], income=1000 * data["income"])
    assert_same(run(moved, **arguments), run(data, **arguments), 1e-6)

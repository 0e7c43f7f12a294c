"""by= runs the analysis within each level, and every output shows the levels."""

import pickle

import numpy as np
import pandas as pd
import pytest

from cdecomp import (
    CdecompError,
    CdecompWarning,
    Control,
    EstimateWarning,
    LimitError,
    MissingDataWarning,
    Standard,
)
from tests.helpers import assert_same, quiet, run, sample, text


def people():
    return sample(1500).assign(sex=lambda d: np.where(d["stratum"] < 2, "F", "M"))


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        ({"outcome_allowable": "ay * sex"}, {}),
        (
            {"intervention_allowable": "az + sex", "mu": "~ . + z:sex + z:sex:n"},
            {"mu": "~ . + z:n"},
        ),
        (
            {
                "intervention": "ruled",
                "intervention_allowable": "az + sex",
                "eligible": "az > -0.3 | (sex == 'F' & az > 9)",
            },
            {"intervention": "ruled", "eligible": "az > -0.3"},
        ),
    ],
)
def test_an_allowable_leaves_the_models_where_it_is_constant(given, plain):
    result = run(people(), by="sex", **given)
    assert_same(result.select(by="M"), run(people(), subset="sex == 'M'", **plain))
    assert not any(
        name.startswith("sex") or ":sex" in name
        for name in result.select(by="M").models["mu"].params.index
    )
    assert result.diagnostics().problems == []


def test_a_common_standard_need_not_be_split_by_the_level():
    outside = pd.DataFrame({"ay": [-1, 0, 1.0, 0.5], "sex": list("FMFM")})
    result = run(
        people(), by="sex", outcome_allowable="ay + sex", standard=Standard(outside, known=True)
    )
    alone = run(people(), subset="sex == 'F'", standard=Standard(outside, known=True))
    assert_same(result.select(by="F"), alone)
    assert "share one standard population" in text(result.table())
    assert "its own standard population" in text(run(people(), by="sex").summary())


def test_expressions_and_lists_are_crossed():
    result = run(people(), by=["sex", "cut(az, c(-Inf, 0, Inf))"], subset="ay > -2")
    assert result.tidy()["by"].unique().tolist() == [
        f"{sex}, {band}" for sex in "FM" for band in ("(-Inf,0]", "(0,Inf]")
    ]
    alone = run(people(), subset="ay > -2 & sex == 'M' & az <= 0")
    for wanted in ("M, (-Inf,0]", ("M", "(-Inf,0]")):
        assert_same(result.select(by=wanted), alone)
    assert result.select(by={"sex": "M"}).n == len(people().query("ay > -2 and sex == 'M'"))
    assert run(people(), by="sex + I(az > 0)").tidy()["by"].nunique() == 4


def test_what_by_cannot_be():
    for name, role in (("g", "group"), ("z > 0", "intervention"), ("y > 11", "outcome")):
        with pytest.raises(CdecompError, match=f"which is the {role}"):
            run(people(), by=name)
    with pytest.raises(LimitError, match="1,500 levels, and the limit is 100"):
        run(people(), by="az")
    with pytest.warns(
        CdecompWarning, match="^In each subgroup: `n` is non-allowable, but within"
    ) as caught:
        run(people(), by="n")
    assert len(caught) == 1
    with pytest.raises(CdecompError, match="select\\(by="):
        run(people(), by="sex").sensitivity()
    with pytest.raises(CdecompError, match="select\\(by='M'\\).reduction"):
        _ = run(people(), by="sex").reduction


def test_each_level_compares_the_same_groups():
    data = people().assign(g=lambda d: np.where(d["g"], "b", np.where(d["sex"] == "F", "a", "c")))
    with pytest.raises(CdecompError, match="groups differ between the levels"):
        run(data, by="sex", disadvantaged="b")


def test_a_row_with_no_level_is_dropped_with_a_warning():
    data = people().assign(sex=lambda d: d["sex"].mask(d.index < 30))
    with pytest.warns(MissingDataWarning, match="30 rows where the subgroup is unknown"):
        assert run(data, by="sex").n == 1470


def test_a_level_that_cannot_run_leaves_empty_cells_and_its_reason():
    data = people()
    data.loc[data.index[data["g"] == 0][:40], "sex"] = "Another"
    with pytest.warns(EstimateWarning, match="For sex = Another: the analysis could not run"):
        result = run(data, by="sex", outcome=["y", "event"])
    empty = result.tidy().groupby("by")["estimate"].count()
    assert empty.to_dict() == {"Another": 0, "F": 14, "M": 14} and result.n == 1460
    for shown in (result, result.summary(), result.table(), result.compare()):
        assert "needs two groups" in text(shown)
    assert "could not run" in [each.get_text() for each in result.plot()[0].texts]
    found = result.compare().tidy().query("quantity == 'observed' and outcome == 'y'")
    assert found["contrast"].tolist() == ["Another - F", "M - F"]
    assert found["estimate"].notna().tolist() == [False, True]
    assert result.parts().query("by == 'Another'")["estimate"].isna().all()
    with pytest.raises(CdecompError, match="could not run for sex = Another"):
        result.select(by="Another")


def test_every_output_shows_the_levels():
    data = people().assign(az=lambda d: d["az"].mask((d["sex"] == "F") & (d.index % 9 == 0)))
    arguments = {"missing": "impute", "control": Control(imputations=2), "cluster": "family"}
    result = pickle.loads(pickle.dumps(run(data, by="sex", **arguments)))
    men, checks = run(data, subset="sex == 'M'", **arguments), result.diagnostics()
    for shown in (result, result.summary(), result.table(), result.describe()):
        assert "sex = F" in text(shown) and "sex = M" in text(shown)
    described = result.describe().to_frame()["sex = M"]
    pd.testing.assert_frame_equal(
        described.loc[men.describe().to_frame().index], men.describe().to_frame(), check_names=False
    )
    for table in (result.parts(), result.intervention_disparity(), checks.weights, checks.outcomes):
        assert table.columns[0] == "by" and set(table["by"]) == {"F", "M"}
    rows = data["sex"] == "M"
    pd.testing.assert_frame_equal(result.weights()[rows], men.weights()[rows])
    pd.testing.assert_frame_equal(result.influence()["M"], men.influence())
    assert len(result.plot("decomposition")) == 2 and "mu[sex = F]" in result.models
    for kind in ("outcomes", "weights", "overlap", "imputations", "balance"):
        assert np.ravel(checks.plot(kind))[0].has_data()
    assert "F: " in checks.plot("love", weight="w_0T")[0].get_title()


def test_diagnostics_name_the_level_that_has_a_problem():
    data = people()
    data["ay"] *= 1 - 0.3 * data["g"]
    data["y"] += 2 * data["ay"] ** 2 * (data["sex"] == "M")
    with quiet():
        first = run(data, by="sex").diagnostics().problems[0]
    assert first.startswith("For sex = M: The regressions of `y` lack a curve in `ay`")


def test_advice_keeps_what_is_constant_in_its_own_level():
    data = people().assign(
        dose=lambda d: d["dose"].clip(0), ay=lambda d: d["ay"] * (1 - 0.3 * d["g"])
    )
    data["y"] += 2 * data["ay"] ** 2 * (data["dose"] == 0)
    with quiet():
        first = run(data, by="dose > 0", outcome_allowable="ay + dose").diagnostics().problems[0]
    assert first.endswith("outcome_allowable='ns(ay, 4) + dose'")


def test_equal_counts_are_not_read_as_totals():
    data = pd.concat([sample(300).assign(wave=k) for k in (1, 2)])
    assert "In each subgroup: 300 of 600 rows analysed" in text(run(data, by="wave").summary())

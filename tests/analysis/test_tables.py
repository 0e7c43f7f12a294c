"""Several completed tables become one answer."""

import numpy as np
import pandas as pd
import pytest

from cdecomp import (
    CdecompError,
    CdecompWarning,
    EstimateWarning,
    InferenceWarning,
    Replicates,
)
from cdecomp.postestimation.description import describe
from tests.helpers import quiet, run, sample, text


@pytest.mark.parametrize("name", [None, "replicate"])
def test_rows_are_matched_by_position_whatever_their_index(name):
    first = sample().rename_axis(name)
    second = first.assign(az=first["az"] ** 3 / 3).set_axis(400 + np.arange(400) // 2)
    with quiet():
        pooled, *alone = (run(data) for data in ([first, second], first, second))
    for method in ("weights", "influence"):
        found, *own = (getattr(result, method)() for result in (pooled, *alone))
        assert found.index.equals(first.index)
        np.testing.assert_allclose(found, np.mean(own, axis=0))
    params = [result.models["mu"].params for result in alone]
    pd.testing.assert_series_equal(pooled.models["mu"].params, sum(params) / 2)


def test_a_later_table_with_gaps_is_refused():
    data = sample()
    with pytest.raises(CdecompError, match="Complete `az`"):
        run([data, data.assign(az=data["az"].mask(data.index < 9))], missing="impute")


def treating(rows):
    """Only so many of the last group are treated."""
    data = sample(900).assign(g=np.repeat([0, 1, 2], 300))
    return data.assign(z=data["z"].where(data["g"] < 2, 1 * (data.index < 600 + rows)))


@pytest.mark.parametrize("data", [treating(1), [treating(4), treating(1)]], ids=["one", "several"])
def test_a_group_that_loses_its_replicates_can_still_be_shown(data):
    roles = dict.fromkeys(["non_allowable", "outcome_allowable", "intervention_allowable"])
    boot = {"inference": "bootstrap", "n_boot": 40, "variant": "sr", **roles}
    with quiet():
        result = run(data, advantaged=0, disadvantaged=[2, 1], **boot)
        assert "Too few are left for intervals" in text(result.summary())
        assert "from 0 to 40 replicates" in text(result.table()) and "g = 2" in repr(result)
        assert "g = 2" in text(result.sensitivity())
    assert any("g = 2): too many replicates" in each for each in result.problems)
    assert np.isnan(result.select(group=2).reduction.conf_low)
    assert np.isfinite(result.select(group=1).reduction.conf_low)


def test_a_models_summary_warns_of_failed_replicates():
    rng, data = np.random.default_rng(0), sample()
    columns = {f"r{j}": data["w"] * rng.uniform(0.5, 1.5, 400) for j in range(20)}
    columns["r0"] *= data["g"]
    design = {"weights": "w", "replicate_weights": Replicates(r"^r\d", "bootstrap")}
    result = run(data.assign(**columns), inference="none", **design)
    with pytest.warns(InferenceWarning, match="1 of 20 replicates failed"):
        result.models["mu"].summary()


@pytest.mark.parametrize(("column", "model"), [("arm", "lambda_z"), ("region", "mu")])
def test_coefficients_with_different_reference_levels_are_not_pooled(column, model):
    data = sample(900)
    other = data.assign(**{column: data[column].mask(data.index < 200, "a")})
    with quiet():
        result = run([data, other], intervention="arm", non_allowable="region", strategy="z-model")
    for show in (lambda fit: fit.params, lambda fit: fit.summary()):
        with pytest.raises(
            CdecompError, match=f"first level of `{column}` differs between imputations"
        ):
            show(result.models[model])


def test_a_number_used_as_a_factor_has_a_reference_level_too():
    data = sample(900).assign(grade=np.arange(900) % 3 + 1)
    other = data.assign(grade=data["grade"].mask(data.index < 200, 0))
    with quiet():
        result = run([data, other], non_allowable="factor(grade)")
    with pytest.raises(CdecompError, match="differs between imputations: 1 in table 1, but 0"):
        result.models["mu"].summary()


def test_a_reference_level_that_one_tables_fit_lacks_is_refused():
    data = sample(900).assign(grade=np.array(list("abc") * 300))
    other = data.assign(grade=data["grade"].mask((data["g"] == 1) & (data["grade"] == "a"), "b"))
    with quiet():
        fit = run([data, other], non_allowable="grade").models["mu"]
    with pytest.raises(CdecompError, match="aliased in mu.*none in table 1, but gradec in table 2"):
        fit.summary()


@pytest.mark.parametrize("order", [1, -1])
def test_a_level_that_some_tables_lack_has_no_coefficient_and_half_its_count(order):
    data = sample(900).assign(grade=np.array(list("acd") * 300))
    tables = [data, data.assign(grade=data["grade"].mask(data.index < 90, "b"))][::order]
    with quiet():
        result = run(tables, non_allowable="grade")
        each = [run(table, non_allowable="grade").models["mu"].params for table in tables]
    params, shown = result.models["mu"].params, result.models["mu"].summary().tables[0]
    assert list(params.filter(like="grade").index) == ["gradeb", "gradec", "graded"]
    assert list(shown.index) == list(params.index)
    np.testing.assert_allclose(params, (sum(each) / 2)[params.index])
    np.testing.assert_allclose(shown["Estimate"], params)
    lines = [line for line in describe(result._analysis) if line.variable == "grade"]
    assert {line.level: line.counts.sum() for line in lines} == {
        "a": 285,
        "b": 45,
        "c": 285,
        "d": 285,
    }


def test_parts_need_one_baseline_for_all_tables():
    data = sample(900).assign(z=lambda d: np.where(d["z"], "yes", "no"))
    tables = [data.assign(z=pd.Categorical(data["z"], ["no", "yes"][::way])) for way in (1, -1)]
    with pytest.warns(InferenceWarning, match="All 2 tables are the same"):
        result = run(tables)
    with pytest.raises(CdecompError, match="default baseline= differs.*'no'.*'yes'"):
        result.parts()
    np.testing.assert_allclose(result.parts("no")["estimate"], run(data).parts()["estimate"])


def test_rows_are_counted_over_all_the_tables():
    data = sample(900)
    tables = [data.assign(level=(data.index + j) % k) for j, k in ((0, 2), (1, 3))]
    with pytest.warns(InferenceWarning, match="whether a row is analysed differs"):
        result, backward = (run(each, subset="level > 0") for each in (tables, tables[::-1]))
    assert result.n == pytest.approx(525, abs=1) and "Not selected" not in text(result.summary())
    assert "375 rows" in text(result.summary())
    assert backward.n == result.n


def test_the_table_that_loses_most_rows_is_the_one_warned_of():
    data = sample(900)
    with pytest.warns(CdecompWarning) as caught:
        result = run([data.assign(n=data["n"].mask(data.index < k)) for k in (0, 3, 90)])
    assert result.n == 869 and any("In table 3: Dropped 90" in str(w.message) for w in caught)


def test_each_skewed_variable_has_its_own_count_of_tables():
    data, skewed = sample(900), np.random.default_rng(0).lognormal(size=900)
    data["other"] = np.random.default_rng(1).normal(size=900)
    tables = [data.assign(dose=skewed), data.assign(other=skewed)]
    with quiet():
        result = run(tables, non_allowable="dose + other", strategy="n-model")
    found = [each for each in result.problems if "normal density" in each]
    assert len(found) == 2 and all("in 1 of 2 imputations" in each for each in found)


def test_a_fits_rows_and_shrinkage_do_not_depend_on_the_order_of_the_tables():
    data = sample(900).assign(kept=True)
    tables = [data, data.assign(kept=data.index < 120)]
    with quiet():
        results = [run(each, subset="kept") for each in (tables, tables[::-1])]
    for result in results:
        assert result.models["group_ay"].n == 510 and "were shrunk" in text(result.summary())
    pd.testing.assert_frame_equal(*(result.diagnostics().models for result in results))


def test_rows_left_out_keep_their_group_whatever_its_code():
    data = sample(900).assign(g=lambda d: d["g"].map({0: "W", 1: "B"}))
    data.loc[data.index[data["g"] == "B"][:100], "n"] = np.nan
    tables = [data.assign(g=pd.Categorical(data["g"], list(order))) for order in ("BW", "WB")]
    with quiet():
        result = run(tables, disadvantaged="B", advantaged="W")
    assert "by group, 100 with g = B" in text(result.summary())


def test_a_row_that_one_table_leaves_out_weighs_nothing_there():
    data = sample(900)
    tables = [data.assign(level=data.index % k) for k in (2, 3)]
    with quiet():
        pooled, *each = (run(own, subset="level > 0").weights() for own in (tables, *tables))
    analysed = data.index % 6 > 0
    assert (pooled["observed"].notna() == analysed).all()
    expected = sum(own["counterfactual"].fillna(0) for own in each) / 2
    np.testing.assert_allclose(pooled["counterfactual"][analysed], expected[analysed])
    assert pooled["interventional"][2] == pytest.approx(each[1]["interventional"][2])


def test_a_number_whose_breaks_differ_is_described_as_a_number():
    data = sample(900)
    result = run([data, data.assign(dose=data["dose"] + 1)], non_allowable="cut(dose, 3)")
    (line,) = (each for each in describe(result._analysis) if each.variable == "dose")
    np.testing.assert_allclose(line.means[::-1], data.groupby("g")["dose"].mean() + 0.5)


def test_parts_warn_of_a_row_that_carries_one():
    data = sample(2000)
    data.loc[data.query("g == 0 and z == 0").index[0], "y"] += 300
    with quiet():
        result = run(data)
    with pytest.warns(EstimateWarning, match=r"In parts\(\).*one row .* part's variance"):
        result.parts()

"""Imputed tables give what the complete one does, on designs where simpler imputations do not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from benchmarks.coverage.imputation import DESIGNS, analyse, simulate
from cdecomp import Control, DataError, EstimateWarning, MissingDataWarning, decompose
from cdecomp.data import counts
from cdecomp.imputation.laws import Law
from tests.helpers import quiet

CALL = {"outcome": "y", "group": "g", "intervention": "z", "missing": "impute"}


def tables_of(result, name):
    return np.array([t.study.frame.columns[name].values for t in result._analysis.tables])


@pytest.mark.parametrize("design", DESIGNS)
def test_the_reduction_is_the_complete_datas(design):
    full, gappy = simulate(design, 10_000, 0)
    control = Control(imputations=3, draws=2)
    with quiet():
        wanted = analyse(design, full, control=control).reduction
        found = analyse(design, gappy, control=control, missing="impute").reduction
    assert abs(found.estimate - wanted.estimate) < 2 * found.std_error < 6 * wanted.std_error


def normals(rows, noise, seed=0):
    rng = np.random.default_rng(seed)
    g, z, x = *rng.integers(2, size=(2, rows)), rng.normal(size=rows)
    return pd.DataFrame({"g": g, "z": z, "x": x, "y": rng.normal(g + 2 * x - z, noise)}), rng


def test_draws_follow_the_exact_conditional_law():
    data, rng = normals(20_000, 1)
    gaps = rng.random(20_000) < expit(data["y"] / 2 - 1)
    result = decompose(
        data.assign(x=data["x"].mask(gaps)),
        non_allowable="x",
        control=Control(imputations=2),
        **CALL,
    )
    errors = (tables_of(result, "x") - (0.4 * data.eval("y - g + z")).to_numpy())[:, gaps]
    assert (errors.mean(), errors.var()) == pytest.approx((0, 0.2), abs=0.015)


@pytest.mark.parametrize(("draw", "law"), [("normal", stats.norm), ("lognormal", stats.lognorm(1))])
def test_a_law_gives_the_true_likelihood_ratio(draw, law):
    rng = np.random.default_rng(0)
    x = np.vstack([np.ones(20_000), rng.normal(size=20_000)])
    y = getattr(rng, draw)(x[1]) * (rng.random(20_000) < expit(x[1]) if draw == "lognormal" else 1)
    fitted = Law(x, np.zeros(2, dtype=bool), y, False)
    fitted.fit(x, y, np.ones(20_000), rng)
    at, values = np.array([[1, 1], [-0.5, 0.5]]), np.array([0.5, 2])
    found = np.diff(
        fitted.log_likelihood((fitted.coef @ at)[..., None] + 0 * values, values), axis=0
    )
    wanted = np.diff(law.logpdf(values - at[1, :, None]), axis=0)
    if draw == "lognormal":
        wanted = np.log(values) + 0.5
    np.testing.assert_allclose(found.ravel(), np.ravel(wanted), atol=0.15)


def test_a_table_of_counts_gives_the_maximum_likelihood_estimate(monkeypatch):
    monkeypatch.setattr(counts, "MOST_ROWS", 20_000)
    cells = pd.MultiIndex.from_product([[0, 1]] * 4, names=list("gzyx")).to_frame(index=False)
    treated, ill = expit(1.5 * cells["x"] - cells["g"]), expit(2 * cells["x"] - cells["z"] - 1)
    cells["n"] = (
        1e6 * stats.bernoulli.pmf(cells["z"], treated) * stats.bernoulli.pmf(cells["y"], ill)
    )
    lost = 0.2 + 0.4 * cells["y"]
    table = pd.concat(
        [cells.assign(n=cells["n"] * (1 - lost)), cells.assign(n=cells["n"] * lost, x=np.nan)]
    )
    call = CALL | {"non_allowable": "x", "counts": "n", "control": Control(imputations=10)}
    found, wanted = (decompose(each.round(), **call).reduction for each in (table, cells))
    assert found.estimate == pytest.approx(wanted.estimate, abs=0.001)


def test_the_known_rows_correct_a_model_whose_errors_are_very_skewed():
    data, rng = normals(20_000, 1)
    data["y"] = data["x"] - data["z"] + rng.lognormal(size=20_000)
    gaps = rng.random(20_000) < expit(stats.zscore(data["y"]) - 0.9)
    call = CALL | {"outcome_allowable": "x", "inference": "none", "control": Control(imputations=3)}
    with quiet():
        drawn = tables_of(decompose(data.assign(x=data["x"].mask(gaps)), **call), "x")[:, gaps]
    assert drawn.mean() == pytest.approx(data["x"][gaps].mean(), abs=0.05)


@pytest.mark.parametrize("by", ["x", "a"])
def test_those_who_missed_a_visit_did_not_drop_out_by_its_value_and_that_is_said(by):
    data, rng = normals(60_000, 1)
    data["a"] = rng.normal(data["x"])
    missed = rng.random(60_000) < 0.35
    lost = rng.random(60_000) < np.where(missed, 0.7, expit(data[by] - 1.3))
    gappy = data.assign(x=data["x"].mask(missed), y=data["y"].mask(lost))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = decompose(gappy, non_allowable="x + a", control=Control(imputations=3), **CALL)
    assert ["depends on `x`" in str(each.message) for each in caught] == [True] * (by == "x")
    rows = missed & ~lost
    assert tables_of(result, "x")[:, rows].mean() == pytest.approx(data["x"][rows].mean(), abs=0.02)


def test_dropout_along_another_variables_curve_is_not_laid_to_the_gappy_one():
    data, rng = normals(20_000, 1)
    a = rng.normal(size=20_000)
    x, lost = data["x"] + a**2, rng.random(20_000) < expit(a**2 - 2)
    gappy = data.assign(a=a, x=x.mask(rng.random(20_000) < 0.3), y=data["y"].mask(lost))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decompose(gappy, non_allowable="x + a + I(a^2)", control=Control(imputations=2), **CALL)
    assert not [each for each in caught if each.category is MissingDataWarning]


def test_early_harm_is_kept_also_beside_an_outcome_that_few_have():
    data, rng = normals(20_000, 1)
    early, late = rng.exponential(1 / np.where(data["z"], [[0.4], [0.08]], [[0.15], [0.3]]))
    time = np.where(early < 1, early, 1 + late)
    data = data.assign(t=time.clip(max=6), s=time < 6, y=data["y"].where(rng.random(20_000) < 0.3))
    gaps = rng.random(20_000) < np.where(time < 1, 0.6, 0.2)
    call = CALL | {"outcome": ["risk(Surv(t, s), 1)", "y"], "control": Control(imputations=3)}
    with quiet():
        drawn = tables_of(decompose(data.assign(z=data["z"].mask(gaps)), **call), "z")
    for rows in (gaps & (time < 1), gaps & (time > 1) & (time < 2)):
        assert drawn[:, rows].mean() == pytest.approx(data["z"][rows].mean(), abs=0.035)


@pytest.mark.parametrize("outcome", ["y > x", "y - x"])
def test_a_baseline_keeps_the_heap_at_no_change(outcome):
    data, rng = normals(12_000, 1)
    x = rng.binomial(10, 0.4, 12_000)
    data = data.assign(x=x, y=x + rng.poisson(1.5, 12_000) * (rng.random(12_000) < 0.3))
    gappy = data.assign(x=data["x"].mask(rng.random(12_000) < 0.35))
    call = CALL | {"outcome": outcome, "non_allowable": "x", "control": Control(imputations=3)}
    with quiet():
        found, wanted = (decompose(each, **call).mean_advantaged for each in (gappy, data))
    assert found.estimate == pytest.approx(wanted.estimate, abs=2 * wanted.std_error)


def test_gaps_may_depend_on_the_measurement_that_an_outcome_cuts():
    data, rng = normals(10_000, 1)
    gaps = rng.random(10_000) < expit(data["y"] / 2 - 1)
    data["b"] = np.where(data.index == data["y"].idxmax(), np.nan, rng.normal(size=10_000))
    call = CALL | {
        "outcome": "y > 2 | b > 2",
        "non_allowable": "x",
        "control": Control(imputations=3),
    }
    drawn = tables_of(decompose(data.assign(x=data["x"].mask(gaps)), **call), "x")
    assert drawn[:, gaps].mean() == pytest.approx(data["x"][gaps].mean(), abs=0.03)


def test_a_blank_that_is_an_answer_is_no_lost_outcome():
    data, rng = normals(3000, 1)
    data = data.assign(days=np.exp(-data["y"]).where(data["y"] > 0), soon=data["y"] > 1)
    data["z"] = data["z"].mask(rng.random(3000) < 0.4)
    call = CALL | {"non_allowable": "x", "control": Control(imputations=2)}
    found, wanted = (
        decompose(data, **call | {"outcome": outcome}).reduction
        for outcome in ("!is.na(days) & days < exp(-1)", "soon")
    )
    assert found.estimate == pytest.approx(wanted.estimate)


def test_a_covariate_in_which_z_and_the_outcome_both_bend_keeps_its_spread():
    data, rng = normals(20_000, 1)
    x = data["x"]
    z = 1 * (rng.random(20_000) < expit(0.3 - data["g"] + 0.5 * x - 0.3 * x**2))
    data = data.assign(z=z, y=rng.normal(x**2 - z))
    gaps = rng.random(20_000) < expit(0.4 * data["y"] - 0.5 * z - 0.8)
    call = CALL | {"intervention_allowable": "x + I(x^2)", "control": Control(imputations=3)}
    with quiet():
        drawn = tables_of(decompose(data.assign(x=x.mask(gaps)), **call), "x")
    assert np.mean(drawn[:, gaps] ** 2) == pytest.approx(np.mean(x[gaps] ** 2), rel=0.04)


def test_dummies_that_are_blank_together_draw_a_warning():
    data, rng = normals(1000, 1)
    dummies = pd.get_dummies(rng.integers(4, size=1000), "e", "", drop_first=True).astype(float)
    with pytest.warns(MissingDataWarning, match="`e1`, `e2`, `e3` are never 1 together"):
        decompose(
            data.join(dummies.iloc[300:]),
            non_allowable="e1 + e2 + e3",
            control=Control(imputations=2),
            **CALL,
        )


def test_totals_of_cells_cannot_be_imputed_from_and_that_is_not_advised():
    data, rng = normals(2000, 1)
    data = data.assign(x=data["x"].round().clip(-1, 1).mask(data.index < 500), n=1, years=2.0)
    data["y"] = rng.poisson(1, 2000)
    cells = data.groupby(list("gzx"), dropna=False, as_index=False).sum()
    call = CALL | {"outcome": "total(y)", "exposure": "years", "counts": "n"}
    with pytest.raises(DataError, match=r"whose the events were.*addNA\(x\)"):
        decompose(cells, non_allowable="x", **call)
    assert decompose(cells, non_allowable="addNA(x)", **call).n == 2000
    with pytest.warns(MissingDataWarning, match=r"are analysed\.$"):
        decompose(cells, non_allowable="x", **call | {"missing": "adjust"})


@pytest.mark.parametrize("share", [0.08, 0.3])
def test_who_has_an_outcome_tells_nothing_of_those_who_missed_everything(share):
    data, rng = normals(30_000, 1)
    absent, lost = rng.random((2, 30_000)) < [share + 0 * data["x"], expit(data["x"] - 1.5)]
    gappy = data.assign(x=data["x"].mask(absent), y=data["y"].mask(absent | lost))
    with quiet():
        result = decompose(gappy, non_allowable="x", control=Control(imputations=3), **CALL)
    assert tables_of(result, "x")[:, absent].mean() == pytest.approx(0, abs=0.05)


def test_weights_that_depend_on_the_outcome_and_on_z_show_z():
    data, rng = normals(4000, 1)
    data["y"] = 1 * (data["y"] > 0)
    data["w"] = np.array([[20, 1], [2, 5]])[data["y"], data["z"]]
    gaps = rng.random(4000) < 0.3
    with quiet():
        result = decompose(
            data.assign(z=data["z"].mask(gaps)), weights="w", control=Control(imputations=2), **CALL
        )
    assert (tables_of(result, "z") == data["z"].to_numpy())[:, gaps].mean() > 0.97


def test_the_variance_of_a_share_is_that_of_its_known_rows():
    """With nothing to predict Z, imputing it must add no information."""
    data, rng = normals(4000, 1)
    data = data.assign(y=rng.normal(size=4000), z=data["z"].mask(data.index % 2 == 0))
    with quiet():
        result = decompose(data, control=Control(imputations=150), strategy="linear", **CALL)
    known = data.groupby("g")["z"].sem()
    found = result.intervention_disparity()["std_error"].iloc[-1]
    assert found == pytest.approx(np.hypot(*known), rel=0.1)


def test_a_clusters_variable_is_copied_or_drawn_once():
    full, gappy = simulate("clinics' Z", 2000, 0)
    gappy["z"] = gappy["z"].mask(gappy.index % 5 == 0)
    with quiet():
        tables = tables_of(
            analyse("clinics' Z", gappy, missing="impute", control=Control(imputations=3)), "z"
        )
    assert (np.ptp(tables.reshape(3, -1, 20), axis=2) == 0).all() and np.ptp(tables, axis=0).any()
    had = gappy.groupby("unit")["z"].transform("count") > 0
    assert (tables[:, had] == full["z"][had].to_numpy()).all()


def test_no_draw_leaves_a_term_undefined():
    data, rng = normals(1000, 1)
    data["top"] = (data["x"] + rng.lognormal(0, 0.7, 1000)).mask(data.index % 3 == 0)
    result = decompose(data, non_allowable="log(top - x)", control=Control(imputations=3), **CALL)
    assert (tables_of(result, "top") > data["x"].to_numpy()).all()


@pytest.mark.parametrize("outcome", ["log(end - x)", "risk(Surv(end - x, died), 1)"])
def test_nor_an_outcome_that_reads_the_imputed_column(outcome):
    data, rng = normals(3000, 1)
    onset, lost = (
        rng.exponential(2 * np.exp(data["z"] / 2 - data["x"] / 3)),
        rng.exponential(4, 3000),
    )
    data = data.assign(
        end=data["x"] + np.minimum(onset, lost),
        died=onset < lost,
        z=data["z"] * (data["g"] * data.index % 2 == 0),
    )
    call = CALL | {"outcome": outcome, "non_allowable": "x", "control": Control(imputations=4)}
    found, wanted = (
        decompose(d, **call).reduction
        for d in (data.assign(x=data["x"].mask(data.index % 5 == 0)), data)
    )
    assert abs(found.estimate - wanted.estimate) < 1.5 * wanted.std_error


@pytest.mark.parametrize(
    ("lost", "message"),
    [
        ("x > 0 and g == 0", "everyone eligible with g = 0"),
        ("x <= 0", "everyone who is not eligible"),
    ],
)
def test_z_must_be_known_for_some_of_the_eligible_and_of_the_others(lost, message):
    data, _ = normals(600, 1)
    data["z"] = (data["z"] * (data["x"] > 0)).mask(data.eval(lost))
    with pytest.raises(DataError, match=message):
        decompose(data, intervention_allowable="x", eligible="x > 0", **CALL)


def test_an_outcome_that_is_missing_on_purpose_rules_out_no_value():
    data, _ = normals(2000, 1)
    call = CALL | {"outcome": "ifelse(x > -1, y, NA)", "control": Control(imputations=2)}
    with quiet():
        result = decompose(
            data.assign(x=data["x"].mask(data.index < 600)), non_allowable="x", **call
        )
    assert (tables_of(result, "x")[:, :600] < -1).mean() == pytest.approx(0.16, abs=0.04)


@pytest.mark.parametrize(
    "outcome",
    [
        "ifelse(asked, log(y - x), NA)",
        "log(ifelse(asked, y, NA) - x)",
        "ifelse(asked %in% c(FALSE, NA), NA, log(y - x))",
        "ifelse(asked, log(y - x), ifelse(y > 0, y, NA))",
    ],
)
def test_but_what_it_leaves_undefined_is_still_ruled_out(outcome):
    data, rng = normals(1000, 1)
    data = data.assign(y=data["x"] + rng.lognormal(size=1000), x=data["x"].mask(data.index < 300))
    call = CALL | {"outcome": outcome, "control": Control(imputations=2)}
    with quiet():
        result = decompose(data.assign(asked=data.index % 5 > 0), non_allowable="x", **call)
    assert (tables_of(result, "x") < data["y"].to_numpy())[:, data.index % 5 > 0].all()


def test_a_chain_that_is_cut_short_raises_an_alarm():
    data, rng = normals(8000, 2)
    data = data.assign(
        y=data.eval("y + 6 * x * (2 * z - 1)"), x=data["x"].mask(rng.random(8000) < 0.6)
    )
    call = CALL | {"non_allowable": "x", "mu": "~ . + z:x", "strategy": "z-model"}
    with pytest.warns(EstimateWarning, match=r"had not settled.*sweeps=12\)"):
        result = decompose(data, control=Control(sweeps=3, imputations=12), **call)
    assert any("had not settled" in each for each in result.diagnostics().problems)


def test_the_table_and_plot_set_imputed_beside_observed_values():
    _, gappy = simulate("informative weights", 1000, 0)
    result = analyse("informative weights", gappy, missing="impute", control=Control(imputations=3))
    checks, own = result.diagnostics(), gappy["g"] == 1
    row, gaps = (
        checks.imputations.query("variable == 'x' and sample == 'g = 1'").iloc[0],
        gappy["x"].isna(),
    )
    assert (row["observed"], row["imputed"]) == ((own & ~gaps).sum(), (own & gaps).sum())
    for name, rows in (("observed_mean", own & ~gaps), ("imputed_mean", own & gaps)):
        means = np.average(tables_of(result, "x")[:, rows], 1, gappy["w"][rows])
        assert row[name] == pytest.approx(means.mean())
    assert [panel.get_title() for panel in checks.plot("imputations")] == ["z", "x"]
    assert "imputed_mean" in str(checks)


def test_clusters_that_lack_a_variable_get_its_whole_spread():
    data, rng = normals(8000, 1)
    site = np.arange(8000) // 20
    shift = rng.normal(size=400)[site]
    data = data.assign(x=data["x"] + shift, y=data["y"] + 2 * shift, site=site)
    gaps, control = site % 5 < 2, Control(imputations=2)
    result = decompose(
        data.assign(x=data["x"].mask(gaps)),
        non_allowable="x",
        cluster="site",
        control=control,
        **CALL,
    )
    assert tables_of(result, "x")[:, gaps].std() == pytest.approx(data["x"][gaps].std(), rel=0.05)


@pytest.mark.parametrize("count", [5, 40])
def test_strata_that_move_the_outcome_and_the_gaps_leave_no_bias(count):
    data, rng = normals(20_000, 1)
    stratum = rng.integers(count, size=20_000)
    data = data.assign(y=data["y"] + 6 * stratum / count, stratum=stratum)
    gaps, control = rng.random(20_000) < 0.1 + 0.7 * stratum / count, Control(imputations=2)
    result = decompose(
        data.assign(z=data["z"].mask(gaps)),
        non_allowable="x",
        strata="stratum",
        control=control,
        **CALL,
    )
    assert tables_of(result, "z")[:, gaps].mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("curve", ["x + I(x^2)", "I(x^2)"])
def test_a_covariate_that_is_u_shaped_in_the_gappy_one_stays_so(curve):
    data, rng = normals(3000, 3)
    data["bent"], gaps = rng.normal(data["x"] ** 2, 0.8), rng.random(3000) < 0.3
    with quiet():
        result = decompose(
            data.assign(x=data["x"].mask(gaps)),
            non_allowable=f"{curve} + bent",
            control=Control(imputations=2),
            **CALL,
        )
    errors = (data["bent"].to_numpy() - tables_of(result, "x") ** 2)[:, gaps]
    assert errors.std() == pytest.approx(0.8, rel=0.15)


def test_a_clusters_outcomes_count_once_as_evidence_of_what_it_shares():
    data, rng = normals(20_000, 1)
    site = np.arange(20_000) // 10
    x, shift = rng.normal(size=(2, 2000))[:, site]
    data = data.assign(x=x, y=rng.normal(x + shift - data["z"]), site=site)
    gaps, control = site % 2 == 0, Control(imputations=3)
    result = decompose(
        data.assign(x=data["x"].mask(gaps)),
        non_allowable="x",
        cluster="site",
        control=control,
        **CALL,
    )
    slopes = [np.polyfit(each[gaps], data["y"][gaps], 1)[0] for each in tables_of(result, "x")]
    assert np.mean(slopes) == pytest.approx(1, abs=0.08)


def test_a_clinics_z_counts_once_though_its_groups_usual_values_differ():
    rng, site = np.random.default_rng(0), np.arange(20_000) // 10
    poor, x = rng.integers(2, size=2000), rng.normal(size=2000)
    z = rng.binomial(1, expit(1.2 - 2.4 * poor + x))[site]
    data = pd.DataFrame({"g": rng.binomial(1, 0.2 + 0.6 * poor[site]), "z": z, "x": x[site]})
    data = data.assign(y=rng.normal(data["x"] - z, 3), site=site)
    gaps, control = site % 2 == 0, Control(imputations=3)
    with quiet():
        result = decompose(
            data.assign(x=data["x"].mask(gaps)),
            non_allowable="x",
            cluster="site",
            control=control,
            **CALL,
        )
    found, wanted = (
        each[..., gaps & (z == 1)].mean() - each[..., gaps & (z == 0)].mean()
        for each in (tables_of(result, "x"), x[site])
    )
    assert found == pytest.approx(wanted, abs=0.15)

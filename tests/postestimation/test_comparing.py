"""Differences between subgroups, groups and results, with their joint variance."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cdecomp import (
    CdecompError,
    Control,
    InferenceWarning,
    Learners,
    Replicates,
    compare,
    decompose,
)
from tests.helpers import PLAIN, quiet, run, sample, text
from tests.reference import cases, frozen

DESIGNS = {
    "full": {"weights": "w", "cluster": "psu", "strata": "stratum"},
    "weights": {"weights": "w"},
    "cluster": {"cluster": "site"},
}
BARE = {"outcome": "y", "group": "g", "intervention": "z", **PLAIN}
NUMBERS = ["estimate", "std_error"]


def rows(table, quantity="reduction"):
    return table[table["quantity"] == quantity]


def clustered(count=1200):
    """Each family has its own gap in Z, which both levels share."""
    data, rng = sample(count), np.random.default_rng(4)
    data["family"] %= 80
    lean = rng.uniform(0.1, 0.9, 80)[data["family"]]
    z = np.where(data["g"], rng.binomial(1, lean), data["z"])
    return data.assign(z=z, y=data["y"] - 2 * z, half=data["stratum"] % 2)


@pytest.mark.parametrize("name", DESIGNS)
def test_observed_disparities_equal_svyby_with_svycontrast(name):
    data = cases.survey().assign(
        level=lambda d: d["urban"] + 2 * d["old"], g3=lambda d: d["g"] * (1 + d["poor"])
    )
    want = frozen("subgroups")[name]
    with quiet():
        found = decompose(data, by="level", **BARE, **DESIGNS[name]).compare()
        sides = {"group": "g3", "advantaged": 0, "disadvantaged": [1, 2]}
        groups = decompose(data, **BARE | sides, **DESIGNS[name]).compare()
    ratio = rows(found.tidy("ratio"), "observed").iloc[:1]
    ratio = ratio.assign(
        estimate=np.log(ratio["estimate"]), std_error=ratio["std_error"] / ratio["estimate"]
    )
    tables = {
        "steps": found.tidy(),
        "trend": found.trend(),
        "groups": groups.tidy(),
        "log_ratio": ratio,
    }
    for key, table in tables.items():
        for column in NUMBERS:
            np.testing.assert_allclose(
                rows(table, "observed")[column], want[key][column], rtol=1e-8
            )
    wald = rows(found.wald(), "observed").iloc[0]
    df = wald["df_denominator"] + 2
    assert (
        wald["statistic"] == pytest.approx(want["wald"] * (df - 2) / (3 * df)) and df <= want["df"]
    )
    assert wald["p_value"] == pytest.approx(stats.f.sf(wald["statistic"], 3, df - 2))


def test_two_specifications_differ_by_their_influences():
    data = sample(1500)
    a, b = run(data), run(data.assign(more=1), non_allowable="n + income", subset="ay > -2")
    found = rows(compare({"Model 1": a, "Model 2": b}).tidy()).iloc[0]
    gap = b.influence()["reduction"] - a.influence()["reduction"]
    assert found["contrast"] == "Model 2 - Model 1"
    assert found["estimate"] == pytest.approx(b.reduction.estimate - a.reduction.estimate)
    assert found["std_error"] == pytest.approx(np.linalg.norm(gap), rel=0.01)
    assert found["p_value"] == pytest.approx(
        2 * stats.norm.sf(abs(found["estimate"]) / found["std_error"]), abs=0.005
    )
    reverse = rows(compare({"Model 1": a, "Model 2": b}, reference="Model 2").tidy()).iloc[0]
    assert reverse["conf_low"] == pytest.approx(-found["conf_high"])


@pytest.mark.parametrize("design", [{}, {"cluster": "family"}])
def test_reductions_match_the_bootstrap(design):
    # Sorted, so that levels which drew the same random numbers would seem tied.
    data = clustered().sort_values(["g", "z", "y"])
    call = {"by": "half", "strategy": "z-model", "variant": "sr", **design}
    sandwich, drawn = (
        run(data, **call, inference=kind, n_boot=250).compare().tidy()
        for kind in ("sandwich", "bootstrap")
    )
    np.testing.assert_allclose(drawn["estimate"], sandwich["estimate"])
    np.testing.assert_allclose(drawn["std_error"], sandwich["std_error"], rtol=0.15)
    assert ((drawn["p_value"] < 0.05) == (drawn["conf_low"] * drawn["conf_high"] > 0)).all()


def test_replicate_weights_are_differenced_one_by_one():
    data, rng = clustered(), np.random.default_rng(0)
    data = data.assign(
        **{f"r{j}": data["w"] * rng.choice([0.5, 1.5], 80)[data["family"]] for j in range(8)}
    )
    result = run(data, by="half", weights="w", replicate_weights=Replicates(r"^r\d", "Fay", 0.5))
    draws, found = result.replicates, rows(result.compare().tidy()).iloc[0]
    gaps = draws[1]["reduction"] - draws[0]["reduction"] - found["estimate"]
    assert found["std_error"] == pytest.approx(np.sqrt(np.mean(gaps**2)) / 0.5)


def test_imputations_are_differenced_within_each_table_and_then_pooled():
    data, rng = clustered(), np.random.default_rng(0)
    tables = [
        data.assign(az=data["az"].mask(data.index < 300, rng.normal(size=1200))) for _ in range(3)
    ]
    call = {"by": "half", "cluster": "family", **PLAIN}
    each = pd.concat(rows(run(table, **call).compare().tidy()) for table in tables)
    found = run(tables, **call).compare()
    total = np.mean(each["std_error"] ** 2) + 4 / 3 * each["estimate"].var()
    pooled = rows(found.tidy()).iloc[0]
    assert pooled[NUMBERS].tolist() == pytest.approx([each["estimate"].mean(), np.sqrt(total)])
    assert rows(found.wald())["p_value"].item() == pytest.approx(pooled["p_value"])
    with pytest.raises(CdecompError, match="different numbers of imputations"):
        compare({"three": run(tables), "two": run(tables[:2])})


def test_a_shared_outside_sample_is_counted_once():
    outside = pd.DataFrame({"ay": np.linspace(-2, 2, 8)})
    result = run(sample(4000).assign(half=lambda d: d["stratum"] % 2), by="half", standard=outside)
    found = rows(result.compare().tidy(), "mean_advantaged").iloc[0]
    own, theirs = (
        result.influence(of).xs("mean_advantaged", axis=1, level=1) for of in ("data", "standard")
    )
    want = np.sum((own[1] - own[0]) ** 2) + 8 / 7 * np.sum((theirs[1] - theirs[0]) ** 2)
    assert found["std_error"] == pytest.approx(np.sqrt(want), rel=0.02)
    assert found["std_error"] < result.select(by=0).mean_advantaged.std_error / 3


def test_other_tables_are_told_by_their_values_and_shown_side_by_side():
    a, b = run(sample(600, 0)), run(sample(600, 1))
    apart = compare({"2010": a, "2020": b})
    assert apart.tidy()["estimate"].isna().all() and apart.table().to_frame().shape == (6, 1)
    assert "No differences are shown, because column `g` differs" in text(apart)
    found = rows(compare({"2010": a, "2020": b}, independent=True).tidy()).iloc[0]
    assert found["std_error"] == pytest.approx(
        np.hypot(a.reduction.std_error, b.reduction.std_error)
    )
    assert "designs differ" in text(compare({"a": a, "b": run(sample(600), cluster="family")}))
    with pytest.raises(CdecompError, match="same rows of one table"):
        compare({"a": a, "b": run(sample(600), non_allowable=None)}, independent=True)
    with pytest.warns(InferenceWarning, match="seem to share rows"):
        compare({"a": a, "b": run(sample(600).iloc[::-1][:400])}, independent=True)


def test_cells_are_matched_or_the_mix_is_refused():
    data = sample(600)
    two = run(data, outcome=["y", "count"])
    found = compare({"a": two, "b": run(data, outcome=["count", "dose"], variant="pw")}).tidy()
    assert set(found["outcome"]) == {"count"} and found["variant"].isna().all()
    for other, words in (
        (run(data, outcome="dose"), "no outcome in common"),
        (run(data, inference="none"), "intervals of different kinds"),
        (run(data, level=0.9), "different confidence levels"),
    ):
        with pytest.raises(CdecompError, match=words):
            compare({"a": two, "b": other})
    with pytest.raises(CdecompError, match="different units"):
        compare({"a": run(data), "b": run(data, outcome="event")})
    with pytest.raises(CdecompError, match="nothing to compare"):
        two.compare()
    with pytest.raises(CdecompError, match="numeric column"):
        run(data, by="region").compare().trend()


def test_what_may_not_be_subtracted_is_refused_or_draws_a_warning():
    data = sample(600).assign(people=20, other=lambda d: d["count"][::-1].to_numpy())
    with pytest.raises(CdecompError, match="opposite ways"):
        compare({"a": run(data), "b": run(data, advantaged=1, disadvantaged=0)})
    risk = "risk(Surv(y, event), 11)"
    for pair in (("y", "log(y)"), (risk, f"1 - {risk}")):
        results = {name: run(data, outcome=name) for name in pair}
        with pytest.warns(InferenceWarning, match="The outcomes differ"):
            compare(results)
    with quiet():
        cells = compare(
            {k: run(data, outcome=f"cbind({k}, people - {k})") for k in ("count", "other")}
        )
    assert cells.tidy()["estimate"].isna().all() and "both outcomes" in cells.problems[-1]
    note = text(compare({"a": run(data), "b": run(data, standard="pooled")}))
    assert "b is standardized to both groups pooled" in note


def test_few_events_widen_a_difference_as_they_do_each_level():
    data = sample(600).assign(half=lambda d: d["stratum"] % 2)
    data["event"] = 1 * (data.index % 20 == 0) * (data["half"] | (data["g"] == 0))
    with quiet():
        result = decompose(data, outcome="event", group="g", intervention="z", by="half")
        found, none = (
            rows(result.compare().tidy(), "observed").iloc[0],
            result.select(by=0).observed,
        )
    assert none.conf_high - none.estimate > 2.1 * none.std_error
    assert found["estimate"] - found["conf_low"] > 2.1 * found["std_error"]


def test_the_table_and_the_plot_show_estimates_beside_differences():
    found = run(clustered(), by="stratum", outcome="event").compare(reference=1)
    frame = found.table("reduction", digits=2, labels={"stratum": "Wave"}).to_frame().droplevel(0)
    want = rows(found.tidy()).iloc[1]
    assert list(frame.index) == [
        *(f"Wave = {k}" for k in range(4)),
        "Any difference",
        "Trend, per unit",
    ]
    assert frame.loc["Wave = 2", "Difference from Wave = 1"].startswith(
        f"{100 * want['estimate']:.2f} ("
    )
    left, right = found.plot("reduction", scale="ratio")
    assert left.get_xscale() == "log" and "reference" in [each.get_text() for each in right.texts]
    assert right.lines[1].get_xdata()[0] == pytest.approx(
        rows(found.tidy("ratio")).iloc[1]["estimate"]
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"strategy": "z-model", "cluster": "family", "outcome": ["gappy", "event"]},
        {"inference": "bootstrap", "n_boot": 8, "assign_to": "both"},
        {"learners": Learners(folds=2, repeats=2)},
        {"outcome": "risk(Surv(y, event), 11)", "by": "region"},
    ],
)
def test_each_contribution_is_a_plain_call_and_they_add_up(arguments):
    data = sample(900)
    with quiet():
        result = run(data, intervention="z + dose", **arguments)
        found = result.contributions().tidy().set_index("term")
        alone = run(data, intervention="dose", non_allowable="n + z", **arguments).tidy()
        whole = result.tidy()
    limits = [*NUMBERS, "conf_low", "conf_high"]
    np.testing.assert_allclose(found.loc[["dose"], limits], rows(alone)[limits], rtol=1e-6)
    np.testing.assert_allclose(found.loc[["together"], limits], rows(whole)[limits])
    each = found["estimate"].to_numpy().reshape(-1, 4)
    np.testing.assert_allclose(each[:, :3].sum(axis=1), each[:, 3])
    assert (found.loc[["overlap"], "std_error"] > 0).all()


def test_the_overlap_has_the_joint_variance():
    data = sample(1500).assign(y=lambda d: d["y"] + d["z"] * d["dose"])
    whole = run(data, intervention="z * dose", mu="~ .")
    alone = [
        run(data, intervention=a, non_allowable=f"n + {b}", mu="~ . + z:dose")
        for a, b in (("z", "dose"), ("dose", "z"))
    ]
    found = whole.contributions()
    influence = whole.influence()["reduction"] - sum(
        each.influence()["reduction"] for each in alone
    )
    overlap = found.tidy().set_index("term").loc["overlap"]
    assert overlap["std_error"] == pytest.approx(np.linalg.norm(influence), rel=0.01)
    assert overlap["percent"] == pytest.approx(100 * overlap["estimate"] / whole.observed.estimate)
    assert "no factor affects another" in text(found) and len(found.plot().get_yticks()) == 4


def test_linear_contributions_are_oaxaca_and_blinders():
    data = sample(900)
    result = decompose(
        data, outcome="y", group="g", intervention="z + dose + income", strategy="linear"
    )
    found, own = result.contributions().tidy().set_index("term"), data[data["g"] == 1]
    x = own[["z", "dose", "income"]]
    slopes = np.linalg.lstsq(x.assign(one=1), own["y"])[0][:3]
    gaps = x.mean() - data.loc[data["g"] == 0, x.columns].mean()
    np.testing.assert_allclose(found["estimate"][:3], slopes * gaps)
    assert found.loc["overlap", NUMBERS].tolist() == [0, 0]


def test_contributions_pool_imputations_and_refuse_what_they_cannot_split():
    data = sample(600).assign(dose=lambda d: d["dose"].mask(d.index % 7 == 0))
    result = run(data, intervention="z + dose", missing="impute", control=Control(imputations=2))
    found = result.contributions().tidy()["estimate"]
    assert found[:3].sum() == pytest.approx(result.reduction.estimate)
    with pytest.raises(CdecompError, match="only `z`"):
        run(sample()).contributions()
    with quiet(), pytest.raises(CdecompError, match="assign sets them"):
        run(
            sample(), intervention="z + n", non_allowable=None, assign={"z": 1, "n": 1}
        ).contributions()


@pytest.mark.parametrize(
    "question",
    [
        {"outcome": "scale(y)"},
        {"outcome": "y > median(y)"},
        {"intervention": "cut(dose, 2)"},
        {"intervention": "factor(cut(dose, right = FALSE, breaks = 2))"},
        {"intervention": "I(dose > mean(dose))"},
        {"standard": "ay > quantile(ay, 0.2)"},
    ],
)
def test_a_question_that_each_level_learns_for_itself_is_a_problem(question):
    with quiet():
        result = run(sample(1500), by="region", **question)
    with pytest.warns(InferenceWarning, match="each side's own rows"):
        found = result.compare()
    assert "Make it a column" in found.problems[0] and "own rows" in text(found.table())


def test_standards_that_may_share_people_are_a_problem():
    data, outside = sample(1500), sample(200, 1)[["ay"]]
    first = run(data, standard=outside)
    assert not compare({"a": first, "b": run(data, standard=outside, non_allowable=None)}).problems
    with pytest.warns(InferenceWarning, match="taken to be independent samples"):
        compare({"a": first, "b": run(data, standard=outside.sort_values("ay"))})


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"outcome": "count", "exposure": "w"}, {"outcome": "count", "exposure": "days"}),
        ({"outcome": "event"}, {"outcome": "1 - event"}),
        ({"outcome": "y > 11"}, {"outcome": "y <= 11"}),
    ],
)
def test_outcomes_that_may_not_share_units_or_direction_are_a_problem(first, second):
    data = sample(1000).assign(days=lambda d: 365 * d["w"])
    with pytest.warns(InferenceWarning, match="point the same way"):
        compare({"a": run(data, **first), "b": run(data, **second)})


def test_a_group_may_be_advantaged_in_one_pair_and_not_in_another():
    pairs = {"a": ("north", "south"), "b": ("south", "west")}
    results = {
        name: run(sample(1500), group="region", disadvantaged=own, advantaged=other)
        for name, (own, other) in pairs.items()
    }
    found = compare(results).tidy().set_index("quantity").loc["observed", "estimate"]
    assert found == pytest.approx(results["b"].observed.estimate - results["a"].observed.estimate)

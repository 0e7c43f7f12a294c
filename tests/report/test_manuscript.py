"""The pieces of a manuscript say what the data and the estimates say."""

import re
import zipfile
from html.parser import HTMLParser

import docx
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import cdecomp
from cdecomp import CdecompError, Control, EstimateWarning, compare
from cdecomp.analysis.estimate import write_limit
from tests.helpers import quiet, run, sample

HOSTILE = "<script>alert(1)</script> & <img src=//x>"


def flat(shown):
    return " ".join(str(shown).split())


def rows(table):
    return table.to_frame().droplevel(0)


@pytest.fixture(scope="module")
def messy():
    data = sample(1500, 3)
    data["race"] = np.where(data.index % 11 == 0, "other", data["g"].map({0: "White", 1: "Black"}))
    data.loc[data.index % 17 == 0, "az"] = np.nan
    data.loc[data.index % 19 == 0, "region"] = None
    arguments = {"group": "race", "disadvantaged": "Black", "advantaged": "White"}
    with quiet():
        result = run(
            data, outcome="gappy", subset="ay > -1.5", by="region", cluster="family", **arguments
        )
    return data, result


def analysed(data):
    return data[(data["race"] != "other") & (data["ay"] > -1.5)].dropna(subset=["az", "region"])


def test_table_1_counts_events_at_the_horizon():
    data = sample(900).assign(time=lambda d: d["visits"] + 1)
    with quiet():
        frame = rows(run(data, outcome="rmst(Surv(time, event), 3)").describe())
    happened = ((data["time"] <= 3) & (data["event"] == 1)).groupby(data["g"]).sum()
    (row,) = (own for label, own in frame.iterrows() if label.startswith("event"))
    assert [int(cell.split()[0]) for cell in row.iloc[:2]] == [happened[1], happened[0]]


def test_table_1_gives_a_skewed_number_its_quartiles():
    data = sample().assign(az=lambda d: np.exp(d["az"]))
    with quiet():
        frame = rows(run(data).describe(digits=3))
    for j, g in enumerate((1, 0)):
        wanted = data.loc[data["g"] == g, "az"].quantile([0.5, 0.25, 0.75])
        assert frame.loc["az, median (quartiles)"].iloc[j] == "{:.3f} ({:.3f}, {:.3f})".format(
            *wanted
        )
    assert "ay, median (quartiles)" not in frame.index


def test_table_1_keeps_a_number_whose_breaks_differ_between_groups():
    data = sample(1500)
    groups = {"group": "region", "disadvantaged": ["north", "south"], "advantaged": "west"}
    data.loc[data["region"] == "north", "ay"] *= 1.3
    with quiet():
        frame = rows(run(data, outcome_allowable="cut(ay, 2)", **groups).describe(digits=3))
    wanted = data.groupby("region")["ay"].agg(["mean", "std"])
    assert list(frame.loc["ay, mean (SD)"].iloc[:3]) == [
        f"{m:.3f} ({s:.3f})" for m, s in wanted.values
    ]


def test_table_1_averages_completed_tables():
    tables = [sample().assign(az=lambda d, k=k: d["az"] + k * (d.index < 40)) for k in (0, 1, 3)]
    with quiet():
        cell = rows(run(tables).describe(digits=4)).loc["az, mean (SD)"].iloc[0]
    assert cell.startswith(f"{np.mean([t.loc[t['g'] == 1, 'az'].mean() for t in tables]):.4f} (")


def test_a_label_names_only_what_it_was_given_for():
    data = sample().assign(arm=lambda d: d["arm"].replace({"low": "reduction"}))
    result = run(data, non_allowable="arm + factor(stratum)")
    labels = {0: "White", 1: "Black", "reduction": "Gone", "stratum = 2": "second"}
    index = set(rows(result.describe(labels=labels)).index)
    assert {"arm: reduction, n (%)", "stratum: 1, n (%)", "stratum: second, n (%)"} <= index


def test_the_study_layout_has_each_levels_estimates(messy):
    frame = rows(messy[1].table(layout="study", digits=3))
    assert list(frame.columns) == [
        "Black", "White", "Observed disparity", "Reduction (removed)", "Residual (remaining)",
        "Percent removed",
    ]  # fmt: skip
    names = ["mean_disadvantaged", "mean_advantaged", "observed", "reduction", "residual"]
    for level, (label, row) in zip(("north", "south", "west"), frame.iterrows(), strict=True):
        own = messy[1].select(by=level)
        assert label.startswith(f"region = {level}")
        assert list(row.iloc[:5]) == [f"{getattr(own, name):.3f}" for name in names]


def test_ratios_are_those_of_tidy():
    result = run(sample(), outcome="event")
    wanted = result.tidy(scale="ratio").set_index("quantity").loc["residual"]
    frame = result.table(layout="study", scale="ratio", digits=3).to_frame()
    assert frame["Residual (remaining)"].iloc[0] == (
        f"{wanted.estimate:.3f} ({wanted.conf_low:.3f}, {wanted.conf_high:.3f})"
    )
    ax = result.plot("residual", scale="ratio")
    drawn = np.concatenate([np.ravel(line.get_xdata()) for line in ax.lines])
    assert ax.get_xscale() == "log" and np.isclose(drawn, wanted.estimate).any()


def test_the_parts_are_shown_as_they_are_estimated():
    result = run(sample(), mu="~ . + z:(n + az)")
    shown = result.table("parts", digits=3).to_frame().iloc[0]
    for part in result.parts().itertuples():
        assert shown[part.part.capitalize()].startswith(f"{part.estimate:.3f} (")
    assert "Baseline" in flat([each.get_text() for each in result.plot("parts").get_yticklabels()])
    with pytest.raises(CdecompError, match="shown alone"):
        result.table("parts", scale="ratio")


def test_a_wide_table_is_split_and_loses_no_cell():
    table = run(sample(), outcome=["y", "event", "count", "income", "dose"]).table()
    assert max(map(len, str(table).splitlines())) <= 110 and str(table).count("Estimator") > 1
    assert all(cell in str(table) for cell in table.to_frame().iloc[0])


def test_the_flow_accounts_for_every_row(messy):
    data, result = messy
    frame = result.flow().to_frame().replace(",", "", regex=True).astype(int)
    kept = analysed(data)
    assert frame.iloc[0].tolist() == [
        *data["race"].value_counts()[["Black", "White", "other"]],
        1500,
    ]
    assert (frame.iloc[0] - frame.loc["Left out"].sum()).tolist() == [
        *kept["race"].value_counts()[["Black", "White"]], 0, len(kept),
    ]  # fmt: skip
    assert frame.loc[("Analysed", "gappy: missing"), "Total"] == kept["gappy"].isna().sum()
    assert f"{len(kept):,}" in " ".join(each.get_text() for each in result.plot("flow").texts)


def test_glance_counts_what_pandas_counts(messy):
    data, result = messy
    found, levels = result.glance(), analysed(data).groupby("region")
    assert list(found["n"]) == list(levels.size())
    assert list(found["n_clusters"]) == list(levels["family"].nunique())
    assert list(found["n_missing_outcome"]) == list(levels["gappy"].agg(lambda y: y.isna().sum()))
    assert len(result.tidy().merge(found, validate="many_to_one")) == len(result.tidy())


def test_the_methods_follow_what_was_run(messy):
    data, result = messy
    text = flat(result.methods({"gappy": "blood pressure", "az": "baseline"}))
    clusters = analysed(data)["family"].nunique()
    for phrase in ("blood pressure", "each level of region", f"({clusters} clusters analysed)"):
        assert phrase in text
    assert "missing at random" in text and cdecomp.__version__ in text and "imputed" not in text
    assert not re.search(r"\b(gappy|az|mu|zeta)\b|\w_\w|\(\)|`", text)


@pytest.mark.parametrize(
    ("arguments", "phrases"),
    [
        ({"inference": "bootstrap", "n_boot": 30, "seed": 7}, ["30 bootstrap samples", "seed 7"]),
        ({"strategy": "linear", "weights": "w"}, ["Oaxaca", "sampling weights (w)"]),
        ({"mu": "~ . + z:n"}, ["also had the interaction of z and n"]),
        (
            {"non_allowable": "gappy", "missing": "impute", "control": Control(imputations=3)},
            ["gappy were imputed 3 times", "Rubin's rules"],
        ),
    ],
)
def test_the_methods_name_each_choice_and_list_what_they_cite(arguments, phrases):
    with quiet():
        text, _, references = flat(run(sample(), **arguments).methods()).partition("References")
    assert all(phrase in text for phrase in phrases)
    assert set(re.findall(r", ((?:19|20)\d\d)\b", text)) <= set(re.findall(r"\d{4}", references))


@pytest.mark.parametrize("page", ["cp1250", "cp1251", "cp1252", "cp437", "cp932", "cp936"])
def test_text_prints_under_any_code_page(messy, page):
    result, own = messy[1], messy[1].select(by="north")
    shown = [result.summary(), result.describe(), result.table(layout="study"), result.methods()]
    shown += [result.flow(), result.compare(), own.sensitivity("n").table()]
    assert all(str(each).encode(page).decode(page) == str(each) for each in shown)


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.names, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.names.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_report_stands_alone_and_keeps_text_as_text(tmp_path):
    result = run(sample(), intervention="z + dose")
    other = run(sample(), intervention="z + dose", non_allowable=None)
    include = [result.contributions(), compare({HOSTILE: result, "b": other})]
    labels = {"y": HOSTILE, "ay": HOSTILE, 1: HOSTILE}
    result.report(tmp_path / "r.html", labels=labels, title=HOSTILE, include=include)
    page = Tags((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert not page.names & {"script", "link", "a"} and HOSTILE in page.text
    assert page.links and all(link.startswith("data:image/png") for link in page.links)
    for heading in ("Methods", "Table 1.", "Table 4.", "Contribution", "Appendix", "References"):
        assert heading in page.text
    cell = result.table(layout="study").to_frame()["Observed disparity"].iloc[0]
    assert cell in flat(page.text) and not plt.get_fignums()


def test_a_word_report_words_its_alarms_for_a_reader(tmp_path):
    data = sample(600).assign(ay=lambda d: d["ay"] + 6 * d["g"])
    with quiet():
        result = run(data)
        result.report(tmp_path / "r.docx", labels={"ay": "age"})
    text = " ".join(each.text for each in docx.Document(tmp_path / "r.docx").paragraphs)
    assert result.problems and "Warnings" in text and "not summarized" in text
    assert not re.search(r"\w=|\(\)|`|\bay\b", text)
    with zipfile.ZipFile(tmp_path / "r.docx") as file:
        assert b"External" not in file.read("word/_rels/document.xml.rels")


def test_a_report_refuses_what_it_cannot_write(tmp_path):
    result = run(sample())
    with pytest.raises(CdecompError, match=r"\.html or \.docx"):
        result.report(tmp_path / "r.pdf")
    with pytest.raises(CdecompError, match="not DataFrame"):
        result.report(tmp_path / "r.html", include=[pd.DataFrame()])
    assert not list(tmp_path.iterdir())


def test_table_1_gives_cells_of_events_only_their_totals():
    data = sample(3000).assign(py=lambda d: d["w"], old=lambda d: 1 * (d["ay"] > 0))
    cells = data.groupby(["g", "old", "n", "z"], as_index=False).agg(
        people=("y", "size"), visits=("visits", "sum"), py=("py", "sum")
    )
    roles = {"outcome_allowable": "old", "intervention_allowable": None}
    result = run(cells, outcome="total(visits)", exposure="py", counts="people", **roles)
    frame = result.describe().to_frame().loc["Outcome"]
    assert list(frame.index) == ["visits, total", "py, total"]
    assert frame.iloc[0, 0] == f"{data.loc[data['g'] == 1, 'visits'].sum():,}"


def test_a_selected_group_does_not_count_anothers_gaps():
    data = sample(1500)
    data.loc[(data["region"] == "north") & (data.index < 300), "az"] = np.nan
    with quiet():
        result = run(data, group="region", disadvantaged=["north", "south"], advantaged="west")
    assert f"We excluded {data['az'].isna().sum()} " in flat(result.select(group="north").methods())
    south = result.select(group="south")
    assert "We excluded" not in flat(south.methods())
    assert list(south.flow().to_frame().loc["Left out", "Total"]) == [
        f"{(data['region'] == 'north').sum()}"
    ]


def test_a_labelled_outcome_keeps_its_event():
    with quiet():
        result = run(sample().assign(y=lambda d: d["event"].map({0: "low", 1: "raised"})))
    assert "proportion with pressure (raised)" in flat(result.methods({"y": "pressure"}))
    assert "percentage points" not in flat(result.table(layout="study", per=1000))


def test_a_subgroups_summary_says_whose_exclusions_it_counts(messy):
    outside = (messy[0]["ay"] <= -1.5).sum()
    assert f"of all subgroups together: {outside} rows" in flat(
        messy[1].select(by="west").summary()
    )


def test_what_another_result_adds_to_a_report_states_its_own_question(tmp_path):
    result, older = run(sample(900)), run(sample(900), subset="ay > 0")
    for source in (result, older):
        result.report(tmp_path / "r.html", include=source.sensitivity())
        text = flat(Tags((tmp_path / "r.html").read_text(encoding="utf-8")).text)
        assert ("restricted to observations with ay over 0" in text) == (source is older)


def test_the_methods_claim_no_more_than_was_done():
    data = sample(1200)
    data.loc[(data["region"] == "north") & (data.index < 300), "az"] = np.nan
    groups = {"group": "region", "disadvantaged": ["north", "south"], "advantaged": "west"}
    with quiet():
        result = run(data, **groups, missing="impute", control=Control(imputations=2))
        bare = run(sample(), outcome="gappy", variant="sr", mu="~ z + ay + az", censoring="~ 1")
    assert "az were imputed" in flat(result.select(group="north").methods())
    assert "imputed" not in flat(result.select(group="south").methods())
    text = flat(bare.methods())
    assert "We adjusted" not in text and "after adjusting for az and ay;" in text
    assert "missing at random given" not in text


@pytest.mark.parametrize("term", ["I(arm == 'none')", "factor(arm == 'none')"])
def test_table_1_names_a_condition_and_not_just_its_column(term):
    data = sample()
    data.loc[:9, "arm"] = None
    with quiet():
        frame = rows(run(data, non_allowable=term).describe())
    own = data.loc[data["g"] == 1, "arm"]
    assert frame.loc['arm == "none": TRUE, n (%)'].iloc[0].startswith(f"{(own == 'none').sum()} (")
    assert frame.loc["arm: missing, n"].iloc[0] == str(own.isna().sum())


def test_the_methods_name_a_normal_density():
    result = run(sample(), intervention="dose", strategy="z-model", variant="pw")
    assert "distributions were normal" in flat(result.methods())


def test_person_time_keeps_its_name_beside_a_condition_on_it():
    frame = rows(run(sample(), outcome="count", exposure="w", non_allowable="I(w > 1)").describe())
    assert {"w, total", "w > 1: TRUE, n (%)"} <= set(frame.index)


def test_a_selected_level_leaves_the_others_before_it_counts_its_gaps(messy):
    data, west = messy[0], messy[1].select(by="west")
    steps = west.flow().to_frame().loc["Left out", "Total"]
    inside = data[data["ay"] > -1.5].dropna(subset="region")
    assert steps.index[2] == "In subgroups that are not shown"
    assert steps.iloc[2] == f"{(inside['region'] != 'west').sum():,}"
    assert "only for region = west" in flat(west.methods())
    assert "only for" not in flat(messy[1].methods())


def test_two_endpoints_keep_their_own_names():
    with quiet():
        result = run(sample(), outcome=["risk(Surv(w, event), 1)", "risk(Surv(w, ruled), 1)"])
    first, second = result.table(layout="study").to_frame().index.get_level_values(0)
    assert "(event)" in first and "(ruled)" in second


def test_table_1_counts_the_censored_and_the_codes_of_a_two_valued_number():
    data = sample(600).assign(sex=lambda d: d.index % 2 + 1, year=lambda d: 2000 + d.index % 15)
    data["t"] = np.random.default_rng(3).exponential(5, 600)
    result = run(data, outcome="risk(Surv(t, event), 3)", outcome_allowable="sex + year")
    frame, own = rows(result.describe()), data[data["g"] == 1]
    (censored,) = (cells.iloc[0] for label, cells in frame.iterrows() if "censored" in label)
    assert int(censored) == ((own["t"] < 3) & (own["event"] == 0)).sum()
    second = own["sex"] == 2
    assert frame.loc["sex: 2, n (%)"].iloc[0] == f"{second.sum()} ({100 * second.mean():.1f})"
    assert frame.loc["year, mean (SD)"].iloc[0].startswith(f"{own['year'].mean():.1f}")


@pytest.mark.parametrize(
    ("value", "null", "text"),
    [
        (-0.02, 0, "-0.02"),
        (0.004, 0, "0.004"),
        (1e-9, 0, "0.0"),
        (0.26, 0, "0.3"),
        (0.97, 1, "0.97"),
    ],
)
def test_a_limit_shows_its_side_of_the_null(value, null, text):
    assert write_limit(value, ".1f", null) == text


def test_a_ratio_of_logs_draws_a_warning():
    result = run(sample().assign(cost=lambda d: np.exp(d["y"] + 9)), outcome="log(cost)")
    for ask in (result.tidy, result.table):
        with pytest.warns(EstimateWarning, match="depends on the outcome's units"):
            ask(scale="ratio")


def test_a_ratio_plot_has_a_tick_at_one():
    axis = run(sample(2000).assign(y=lambda d: d["y"] + 7)).plot(scale="ratio")
    assert np.isclose(axis.get_xticks(), 1).any()


def test_weights_that_come_from_the_sampled_fractions_are_stated():
    data = sample(800).assign(layer=lambda d: d["ay"] > 0)
    data["size"] = np.where(data["layer"], 1000, 9000)
    result = run(data, strata="layer", fpc="size")
    for shown in (result.describe(), result.methods(), result.table(layout="study")):
        assert "the inverse of the sampled fraction, from size" in flat(shown)


def test_a_table_of_cells_counts_people():
    cells = sample(2000).groupby(["g", "z", "n"], as_index=False)["event"].agg(["sum", "size"])
    roles = {"outcome_allowable": None, "intervention_allowable": None}
    result = run(cells, outcome="cbind(sum, size - sum)", **roles)
    for shown in (result.flow(), result.table(layout="study")):
        assert "People" in flat(shown) and not re.search(r"\b[Rr]ows?\b", flat(shown))


def test_a_count_has_one_form_in_all_subgroups_and_long_codes_stay_apart():
    data = sample(1200).assign(
        half=lambda d: d.index % 2, code=lambda d: 20190101 + 10_000 * (d.index // 2 % 2)
    )
    data["kids"] = 1 + data.index // 4 % (2 + data["half"])
    labels = list(rows(run(data, by="half", non_allowable="n + kids + code").describe()).index)
    assert [each for each in labels if "kids" in each] == ["kids, mean (SD)"]
    assert {"code: 20190101, n (%)", "code: 20200101, n (%)"} <= set(labels)


def test_the_methods_keep_to_bands_eligibility_and_the_models_that_were_fitted():
    data = sample(1600).assign(z=lambda d: d["z"] * (d["az"] > -1))
    with quiet():
        result = run(
            data, outcome="median(y)", variant="pw", eligible="az > -1", by="cut(ay, c(-9, 0, 9))"
        )
    text = flat(result.methods())
    assert "within subgroups (ay = (-9,0]; ay = (0,9])" in text and "indicator" not in text
    assert "the eligible disadvantaged could have" in text


def test_a_comparison_says_which_non_allowables_differ():
    data = sample(800)
    both = compare({"Full": run(data), "Crude": run(data, non_allowable=None)})
    assert "Full takes n as non-allowable; Crude takes nothing as" in flat(both.table())


def test_a_long_curve_has_a_row_for_each_time_only_in_the_study_layout():
    data = sample(1500).assign(t=np.random.default_rng(3).exponential(12, 1500))
    with quiet():
        result = run(data, outcome="risk(Surv(t, event), 1:12)")
        released, study = result.table(), result.table(layout="study").to_frame()
    assert len(released.to_frame()) == 1 and max(map(len, str(released).splitlines())) <= 110
    assert len(study) == 12 and "Residual (remaining)" in str(study.columns)

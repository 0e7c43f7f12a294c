"""Data as Stata, SPSS and SAS hand them over, and as large surveys do."""

import re
import tracemalloc
import unicodedata

import numpy as np
import pandas as pd
import pytest

from cdecomp import CdecompError, CdecompWarning, Control, DataError, LimitError, Replicates
from tests.helpers import assert_same, quiet, run, sample

SAS_ZERO = 16.0**-65


@pytest.fixture
def people():
    data = sample(1500)
    return data.assign(age=(50 + 10 * data["ay"]).round().astype(int))


def through_stata(data, folder, **labels):
    data.to_stata(folder / "a.dta", value_labels=labels, write_index=False)
    return pd.read_stata(folder / "a.dta")


@pytest.mark.parametrize("reader", ["stata", "spss"])
def test_a_number_whose_label_is_unused_is_that_number(people, tmp_path, reader):
    read = people.assign(age=people["age"].astype(float).astype("category"))
    if reader == "stata":
        read = through_stata(people, tmp_path, age={999: "Refused"})
    assert read["age"].dtype == "category"
    for terms in ("as.numeric(age)", "ns(age, 3)", "I(age > 50.5)"):
        call = {"outcome_allowable": terms, "subset": "as.numeric(age) >= 40"}
        assert_same(run(read, **call), run(people, **call))
    for call in (
        {"non_allowable": "scale(age)", "strategy": "n-model"},
        {"outcome_allowable": "ns(age, 2)"},
    ):
        found, wanted = (run(d, standard=d.iloc[:500], **call) for d in (read, people))
        assert_same(found, wanted)
    with quiet(), pytest.warns(CdecompWarning) as caught:
        run(read, outcome_allowable=None, non_allowable="age", strategy="linear")
    assert any("write as.numeric(age)" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    "call",
    [
        {"outcome": "as.numeric(visits)"},
        {"outcome": "visits"},
        {"non_allowable": "log1p(visits)"},
        {"outcome_allowable": "age"},
        {"subset": "age > 40"},
        {"subset": "visits %in% 0:2"},
    ],
)
def test_one_whose_label_is_used_is_refused_with_the_way_to_read_it(people, tmp_path, call):
    read = through_stata(people, tmp_path, visits={0: "None"}, age={50: "Fifty"})
    with pytest.raises(CdecompError, match="convert_categoricals=False"):
        run(read, **call)


def test_codes_in_the_alphabets_order_draw_a_warning_and_a_ranking_does_not(people):
    ranked = pd.Categorical(people["arm"], ["none", "low", "high"], ordered=True)
    found = run(people.assign(arm=ranked), non_allowable="as.numeric(arm)")
    assert_same(found, run(people.assign(arm=ranked.codes), non_allowable="arm"), 1e-6)
    with pytest.warns(CdecompWarning, match="in the alphabet's order: 'high', 'low', 'none'"):
        run(people.astype({"arm": "category"}), non_allowable="as.numeric(arm)")


def test_a_users_own_categorical_of_numbers_is_still_rs_factor(people):
    data = people.astype({"event": "category"}).assign(
        rank=pd.Categorical(people["stratum"], ordered=True)
    )
    assert_same(run(data, outcome="as.numeric(event) - 1"), run(people, outcome="event"))
    for ours, plain in (("I(rank)", "factor(stratum)"), ('I(rank >= "2")', "I(stratum >= 2)")):
        assert_same(run(data, outcome_allowable=ours), run(people, outcome_allowable=plain))
    with pytest.warns(CdecompWarning, match=r"write as.numeric\(factor\(rank\)\)"):
        run(data, subset="as.numeric(rank) > 0")
    with pytest.warns(CdecompWarning, match=r"write as.numeric\(as.character\(age\)\)"):
        run(people.astype({"age": "category"}), outcome_allowable="as.numeric(age)")


@pytest.mark.parametrize(
    "call",
    [
        {"outcome": "median(age)"},
        {"outcome": "risk(Surv(age, event), 50)"},
        {"outcome": "count", "exposure": "age"},
    ],
)
def test_a_time_or_a_measurement_with_an_unused_label_is_its_numbers(people, tmp_path, call):
    with quiet():
        found = run(through_stata(people, tmp_path, age={999: "Refused"}), **call)
        assert_same(found, run(people, **call))


@pytest.mark.parametrize(
    "labels",
    [
        [1.0, "no"],
        ["Died", "Survived"],
        [1.0, "Home"],
        ["High", "Normal"],
        ["Ill", "control"],
        ["Yes", "No"],
    ],
)
def test_an_outcome_whose_reader_put_the_event_first_draws_a_warning(people, labels):
    data = people.assign(y=pd.Categorical.from_codes(1 - people["event"], labels))
    with pytest.warns(CdecompWarning, match="is taken as the event") as caught:
        run(data)
    outcome = re.search('outcome="(.*)"', str(caught[0].message)).group(1)
    assert_same(run(data, outcome=outcome), run(people, outcome="event"))


def test_a_label_that_is_ranked_among_numbers_draws_a_warning(people, tmp_path):
    data = people.assign(stratum=people["stratum"].mask(people.index < 50, 99))
    read = through_stata(data, tmp_path, stratum={99: "Refused"})
    with pytest.warns(CdecompWarning, match="ranks the labels 'Refused'"):
        run(read, subset="stratum > 1")
    assert run(read, subset="ordered(stratum) > 1").n == (data["stratum"] > 1).sum()


def test_a_label_that_read_spss_put_last_is_no_top_rank_and_no_treatment(people):
    data = people.assign(
        z=pd.Categorical.from_codes(1 - people["z"], [1.0, "none"]),
        k=pd.Categorical.from_codes((people["stratum"] - 1) % 4, [1.0, 2.0, 3.0, "none"]),
    )
    for term in ("as.numeric(factor(k))", "I(ordered(k) > 2)"):
        with pytest.warns(CdecompWarning, match="with the labels last"):
            run(data, outcome_allowable=term)
    with pytest.raises(CdecompError, match="name its baseline="):
        run(data).parts()
    assert str(run(data).parts("none")).split()[-4:] == str(run(people).parts()).split()[-4:]


def test_sums_and_means_of_sas_zeros_are_zero_but_tiny_p_values_are_not(people):
    items = np.where(np.random.default_rng(0).random((3, 1500)) < 0.2, 1, SAS_ZERO)
    wanted = (items == 1).any(axis=0).sum()
    for score in (items.sum(axis=0), items.mean(axis=0) / 2):
        assert run(people.assign(score=score), subset="score > 0").n == wanted
    assert run(people.assign(p=np.geomspace(1e-90, 1, 1500)), subset="p > 0").n == 1500


@pytest.mark.parametrize("write", [lambda text: unicodedata.normalize("NFD", text), str.encode])
def test_labels_in_arguments_are_read_as_the_datas_are(people, write):
    maori, cafe, y = map(write, ("Māori", "café", "año"))
    data = people.assign(g=np.where(people["g"], maori, write("other")))
    data = data.assign(z=np.where(people["z"], cafe, write("no"))).rename(columns={"y": y})
    found = run(data, outcome=y, disadvantaged=maori, assign={"z": cafe}, family={y: "gaussian"})
    assert_same(found.select(group=maori, outcome=y), run(people, assign={"z": 1}), 1e-6)
    assert "Indigenous" in str(found.describe(labels={maori: "Indigenous"}))


def test_a_group_label_with_a_stray_mark_is_named_however_few_its_rows(people):
    data = people.assign(g=np.where(people["g"], "Black", "White"))
    data.loc[[3, 4], "g"] = ["Black*", "Blackfoot"]
    with pytest.warns(CdecompWarning, match=r"'Black\*' in 1 row") as caught:
        run(data, disadvantaged="Black", advantaged="White")
    assert len(caught) == 1


@pytest.mark.parametrize("twin", ["Mexico", "MÃ©xico", "«México»"])
def test_so_is_one_whose_accent_is_lost_or_garbled(people, twin):
    data = people.assign(g=np.where(people["g"], "México", "White"))
    data.loc[3, "g"] = twin
    with pytest.warns(CdecompWarning, match=f"'{twin}' in 1 row"):
        run(data, disadvantaged="México", advantaged="White")


def test_a_users_own_top_category_is_no_files_label(people):
    data = people.assign(z=pd.Categorical.from_codes(people["z"], [0, "1+"]))
    assert str(run(data).parts()).split()[-4:] == str(run(people).parts()).split()[-4:]


def test_a_row_that_lacks_its_weight_and_its_subset_is_counted_as_missing(people):
    data = people.assign(**{name: people[name].mask(people.index < 9) for name in ("w", "dose")})
    with pytest.warns(CdecompWarning, match="9 rows where the subset is unknown"):
        run(data, weights="w", subset="dose > -1")


def test_a_cluster_whose_name_is_stored_in_two_ways_is_one(people):
    names = "Hôpital " + (people["family"] % 30).astype(str)
    mixed = [(k, unicodedata.normalize("NFD", k), k.encode())[j % 3] for j, k in enumerate(names)]
    assert_same(*(run(people.assign(site=each), cluster="site") for each in (mixed, names)))


def test_two_numbers_with_an_unused_label_are_not_quietly_a_proportion(people, tmp_path):
    read = through_stata(people.assign(y=100 * people["event"]), tmp_path, y={999: "Refused"})
    with pytest.warns(CdecompWarning, match=r"For its numbers, write as.numeric\(y\)"):
        run(read)


@pytest.mark.parametrize("label", ["Refused", "-9. Refused"])
def test_integers_among_words_are_a_files_even_if_unordered(people, label):
    data = people.assign(k=pd.Categorical.from_codes(people["stratum"], [0, 1, 5, label]))
    with pytest.raises(CdecompError, match="convert_categoricals=False"):
        run(data, outcome="as.numeric(k)")


def test_numbered_labels_in_their_order_draw_a_warning_only_if_absence_is_second(people):
    for labels in (["1. Disease", "2. No disease"], ["Present", "Absent"]):
        with pytest.warns(CdecompWarning, match="is taken as the event"):
            run(people.assign(y=pd.Categorical.from_codes(people["event"], labels, ordered=True)))
    ranked = pd.Categorical.from_codes(people["event"], ["1. Mild", "2. Severe"], ordered=True)
    assert_same(run(people.assign(y=ranked)), run(people, outcome="event"))


def surveyed(people):
    """Nobody in the last stratum is in the subset."""
    design = {"weights": "w", "cluster": "family", "strata": "stratum", "fpc": "size"}
    data = people.assign(size=1000.0, asked=(people["ay"] > -0.5) & (people["stratum"] < 3))
    return data, design | {"subset": "asked"}


@pytest.mark.parametrize("name", ["w", "size", "family", "stratum"])
def test_a_design_column_may_be_missing_where_the_variance_does_not_need_it(people, name):
    data, call = surveyed(people)
    spare = ~data["asked"] if name in ("w", "size") else data["stratum"] == 3
    gappy = data.assign(**{name: data[name].mask(spare)})
    if name == "stratum":
        gappy["w"] = gappy["w"].mask(spare)
    assert_same(run(gappy, **call), run(data, **call))


def test_but_not_in_a_sampled_row_of_an_analysed_stratum(people):
    data, call = surveyed(people)
    with pytest.raises(DataError, match="the variance counts every sampled PSU"):
        run(data.assign(family=data["family"].where(data["asked"])), **call)
    with pytest.raises(DataError, match="`w` is missing in 1 row"):
        run(data.assign(w=data["w"].mask(data.index == data["asked"].idxmax())), **call)


@pytest.mark.parametrize(("rows", "count", "subset"), [(40_000, 80, "ay > 2"), (100, 1500, None)])
def test_replicate_weights_keep_within_max_memory(rows, count, subset):
    weights = np.random.default_rng(0).choice([0.5, 1.5], (rows, count))
    data = sample(rows).assign(w=1.0).join(pd.DataFrame(weights).add_prefix("rw"))
    call = {"weights": "w", "replicate_weights": Replicates("^rw", "Fay", rho=0.5)}
    call |= {"subset": subset, "strategy": "linear"}
    with quiet():
        with pytest.raises(LimitError, match="replicate weights of"):
            run(data, control=Control(max_memory=1e6), **call)
        run(sample(), inference="bootstrap", n_boot=20, strategy="linear")
        tracemalloc.start()
        try:
            run(data, control=Control(max_memory=8e6), **call)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak < 1.5 * 8e6

import numpy as np
import pytest
from scipy.special import expit

from cdecomp import AssumptionError, DataError, MissingDataWarning
from tests.helpers import ALL, assert_same, numbers, run, sample


def test_outcomes_missing_at_random_bias_complete_cases_and_not_the_default():
    data = sample(30_000)
    seen = np.random.default_rng(3).random(30_000) < expit(
        1.2 - 0.6 * data["az"] + data["z"] - data["n"]
    )
    gappy = data.assign(y=data["y"].where(seen))
    whole, adjusted = run(data, **ALL), run(gappy, **ALL)
    with pytest.warns(MissingDataWarning):
        complete = run(gappy, missing="drop", **ALL)
    assert (np.abs(numbers(adjusted) - numbers(whole)) < 2 * numbers(adjusted, "std_error")).all()
    assert (np.abs(numbers(complete) - numbers(whole)) > 5 * numbers(complete, "std_error")).all()


def test_each_outcome_has_its_own_missingness():
    data = sample().assign(event=lambda d: d["event"].mask(d.index % 7 == 0))
    together = run(data, outcome=["y", "gappy", "event"], **ALL)
    for name in ("y", "gappy", "event"):
        assert_same(together.select(outcome=name), run(data, outcome=name, **ALL))


def test_every_row_left_out_is_accounted_for_once():
    data = sample().astype({"g": float})
    data.loc[0:9, "stratum"] = 9
    data.loc[5:14, "g"] = 2
    data.loc[15:16, "w"] = 0
    data.loc[16:19, "az"] = np.nan
    data.loc[19:20, "g"] = np.nan
    data.loc[30:32, "y"] = np.nan
    data.loc[40:50, "income"] = np.nan
    with pytest.warns(
        MissingDataWarning, match=r"4 rows with missing values \(g: 2, az: 3\)"
    ) as caught:
        result = run(data, subset="stratum < 9", weights="w", disadvantaged=1, advantaged=0)
    assert len(caught) == 1
    assert result.n == 379
    text = " ".join(str(result.summary()).split())
    ones = int(data.loc[0:4, "g"].sum())
    for line in (
        "379 of 400 rows analysed",
        f"Left out: 10 rows outside the subset; by group, {ones} with g = 1, {5 - ones} with",
        "Left out: 5 rows at other levels of g.",
        "Left out: 2 rows with a weight of zero; by group,",
        "Left out: 4 rows with missing values (g: 2, az: 3); by group,",
        "y is missing in 3 analysed rows, and adjusted for.",
    ):
        assert line in text


def test_dropping_rows_equals_never_having_had_them():
    data = sample().assign(az=lambda d: d["az"].mask(d.index % 9 == 0))
    with pytest.warns(MissingDataWarning):
        dropped = run(data, outcome="gappy", missing="drop", outcome_allowable="ns(ay, 3)")
    assert_same(dropped, run(data.dropna(), outcome="gappy", outcome_allowable="ns(ay, 3)"))


def test_missing_raise():
    with pytest.raises(DataError, match=r"missing='raise'.*gappy: \d+"):
        run(sample(), outcome="gappy", missing="raise")


def test_a_row_is_incomplete_where_a_term_is_na_as_in_r():
    data = sample().assign(az=lambda d: d["az"].mask(d.index % 3 == 0))
    filled = data.assign(gap=data["az"].isna(), az=data["az"].fillna(0))
    for role in ("intervention_allowable", "non_allowable"):
        roles = {"intervention_allowable": None, "variant": "sr"}
        kept = run(data, **(roles | {role: "is.na(az) + ifelse(is.na(az), 0, az)"}))
        assert kept.n == 400
        np.testing.assert_allclose(
            numbers(kept), numbers(run(filled, **(roles | {role: "gap + az"})))
        )
    with pytest.warns(MissingDataWarning, match=r"ifelse\(visits > 3, NA, visits\): \d+"):
        assert run(sample(), non_allowable="ifelse(visits > 3, NA, visits)", variant="sr").n < 400


def test_a_subset_that_is_unknown_is_reported():
    with pytest.warns(MissingDataWarning, match=r"where the subset is unknown \(gappy: \d+\)"):
        run(sample(), subset="gappy > 9")


def test_a_level_with_no_outcome_at_all_is_an_error():
    data = sample().assign(y=lambda d: d["y"].mask((d["g"] == 1) & (d["region"] == "west")))
    with pytest.raises(AssumptionError, match="`y` is missing for everyone.*`region` = 'west'"):
        run(data, non_allowable="region")

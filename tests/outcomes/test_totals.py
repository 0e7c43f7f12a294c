"""Tables of cells give what their people's own rows give."""

import numpy as np
import pandas as pd
import pytest

from cdecomp import CdecompError, CdecompWarning, decompose
from cdecomp.data import counts
from tests.helpers import assert_same, numbers, quiet, text

ROLES = {"group": "g", "intervention": "z", "outcome_allowable": "age"}
CASES, TOTAL = "cbind(y, n - y)", {"outcome": "total(visits)", "exposure": "years", "counts": "n"}


def people(rate=0.1, rows=6000):
    rng = np.random.default_rng(0)
    g, age = rng.integers(2, size=rows), rng.integers(4, size=rows)
    z = rng.binomial(1, 0.6 - 0.2 * g)
    risk = np.exp(0.4 * g - 0.5 * z + 0.2 * age)
    columns = {"y": rng.binomial(1, risk / 10), "ill": rng.binomial(1, risk / 4), "n": 1}
    columns |= {
        "visits": rng.poisson(2 * rate * risk),
        "years": 2.0,
        "site": rng.integers(20, size=rows),
    }
    return pd.DataFrame({"g": g, "z": z, "age": age, **columns})


def cells(data, *more):
    return data.groupby(["g", "z", "age", *more], as_index=False).sum()


@pytest.mark.parametrize("design", [{}, {"cluster": "site"}, {"assign": {"z": 1}}])
def test_cases_of_trials_equal_their_people(design):
    data = people()
    found = decompose(
        cells(data, "site"), outcome=[CASES, "cbind(ill, n - ill)"], **ROLES, **design
    )
    expected = decompose(data, outcome=["y", "ill"], **ROLES, **design)
    assert_same(found, expected)
    assert found.n == 6000 and f"{data['y'][data['g'] == 1].sum()} (" in text(found.describe())


def test_so_they_do_in_a_vast_table(monkeypatch):
    monkeypatch.setattr(counts, "MOST_ROWS", 1000)
    data = people()
    assert_same(
        decompose(cells(data), outcome=CASES, **ROLES), decompose(data, outcome="y", **ROLES)
    )


@pytest.mark.parametrize("rate", [0.05, 1, 20])
def test_events_and_person_time_equal_their_people_if_those_are_poisson(rate):
    data = people(rate)
    found = decompose(cells(data), **TOTAL, **ROLES)
    expected = decompose(data, outcome="visits", exposure="years", **ROLES)
    np.testing.assert_allclose(numbers(found), numbers(expected))
    np.testing.assert_allclose(
        numbers(found, "std_error"), numbers(expected, "std_error"), rtol=0.05
    )
    assert "Poisson" in text(found.summary())


def test_a_crude_rate_has_poissons_error():
    table = people().groupby(["g", "z"], as_index=False).sum()
    found = decompose(table, group="g", intervention="z", **TOTAL).mean_advantaged
    events, years = table.query("g == 0")[["visits", "years"]].sum()
    assert found.estimate == pytest.approx(events / years)
    assert found.std_error == pytest.approx(np.sqrt(events) / years, rel=0.01)


@pytest.mark.parametrize("more", [(), ("site",)])
@pytest.mark.parametrize(
    ("arguments", "right"),
    [
        ({"outcome": "y / n", "counts": "n"}, "cbind"),
        ({"outcome": "y / n", "weights": "n", "family": "binomial"}, "cbind"),
        ({"outcome": "ill", "counts": "n"}, "cbind"),
        ({"outcome": "visits", "exposure": "years", "counts": "n"}, r"total\(visits\)"),
    ],
)
def test_cells_passed_as_people_draw_a_warning(arguments, right, more):
    with pytest.warns(CdecompWarning) as caught:
        decompose(cells(people(), *more), **arguments, **ROLES)
    found = pd.Series([str(each.message) for each in caught])
    assert found.str.contains(f"looks like each cell's total or mean.*{right}").any()


@pytest.mark.parametrize("rate", [0.05, 3])
def test_a_true_table_of_frequencies_draws_none(rate):
    data = people(rate).assign(score=lambda d: 10 - d["visits"].clip(upper=10))
    for name, more in (("visits", {"exposure": "years"}), ("score", {}), ("y", {})):
        table = data.groupby(["g", "z", "age", "years", name], as_index=False)["n"].sum()
        found = decompose(table, outcome=name, counts="n", **ROLES, **more)
        assert_same(found, decompose(data, outcome=name, **ROLES, **more))


def test_the_disparity_in_the_intervention_is_between_people():
    data = people().assign(years=lambda d: 1 + 2 * d["g"] * d["z"])
    timed, plain = (
        decompose(data, outcome="visits", **ROLES, **more).intervention_disparity()
        for more in ({"exposure": "years"}, {})
    )
    pd.testing.assert_frame_equal(timed, plain)


def test_a_suppressed_cell_is_refused_only_if_it_is_analysed():
    table = cells(people()).assign(y=lambda d: d["y"].mask((d["age"] == 0) & (d["g"] == 1)))
    with pytest.raises(CdecompError, match="is nan in 2 rows.*suppressed"):
        decompose(table, outcome=CASES, **ROLES)
    with quiet():
        assert decompose(table, outcome=CASES, subset="age > 0", **ROLES).n < 6000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcome": CASES, "counts": "n"}, "Leave counts= out"),
        ({"outcome": CASES, "weights": "n"}, "count them twice"),
        ({"outcome": [CASES, "ill"]}, "does not suit ill"),
        ({"outcome": [CASES, "cbind(ill, n)"]}, "same people"),
        ({"outcome": "cbind(n, y - n)"}, "whole number from 0 up, but is -"),
        ({"outcome": CASES, "exposure": "years"}, r"total\(events\)"),
        ({"outcome": "total(visits)", "counts": "n"}, "needs exposure="),
        ({"outcome": "total(visits)", "exposure": "years"}, "needs counts="),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(CdecompError, match=message):
        decompose(cells(people()), **arguments, **ROLES)


@pytest.mark.parametrize(
    ("arguments", "right"),
    [({"outcome": "visits", "exposure": "years"}, "total"), ({"outcome": "y / n"}, "cbind")],
)
def test_a_grid_of_cells_with_no_counts_draws_a_warning(arguments, right):
    with pytest.warns(CdecompWarning) as caught:
        decompose(cells(people(), "site"), **arguments, **ROLES)
    found = pd.Series([str(each.message) for each in caught])
    assert found.str.contains(f"look like the cells of a table.*'{right}").any()


def test_so_do_large_cells_that_a_column_with_no_role_splits():
    data = people(rows=30_000).assign(year=lambda d: d.index % 3)
    with pytest.warns(CdecompWarning, match="looks like each cell's total"):
        decompose(cells(data, "year"), outcome="y", counts="n", **ROLES)


def test_a_table_of_scores_that_lacks_one_combination_draws_none():
    rng = np.random.default_rng(0)
    g, z = rng.integers(2, size=(2, 20_000))
    data = pd.DataFrame({"g": g, "z": z, "y": rng.integers(10, 23, 20_000), "n": 1})
    table = data.groupby(["g", "z", "y"], as_index=False).sum().iloc[1:]
    found = decompose(table, outcome="y", group="g", intervention="z", counts="n")
    assert found.n == table["n"].sum()


def test_cells_of_about_two_people_are_told_from_a_table_of_frequencies():
    data = people().assign(site=lambda d: d.index % 180)
    with pytest.warns(CdecompWarning, match="looks like each cell's total"):
        decompose(cells(data, "site"), outcome="y", counts="n", **ROLES)
    costs = cells(data.assign(y=np.random.default_rng(1).lognormal(size=6000)), "site")
    for outcome in ("y", "y / n"):
        with pytest.warns(CdecompWarning, match="looks like each cell's total"):
            decompose(costs, outcome=outcome, counts="n", **ROLES)
    table = data.groupby(["g", "z", "age", "site", "y"], as_index=False)["n"].sum()
    found = decompose(table, outcome="y", counts="n", **ROLES)
    assert_same(found, decompose(data, outcome="y", **ROLES))


@pytest.mark.parametrize("outcome", ["y", "y / n"])
def test_so_do_small_cells_of_a_rare_disease(outcome):
    data = people().assign(y=lambda d: d["y"] * (d.index % 10 == 0), site=lambda d: d.index % 70)
    with pytest.warns(CdecompWarning) as caught:
        decompose(cells(data, "site"), outcome=outcome, counts="n", **ROLES)
    assert any("looks like each cell's total" in str(each.message) for each in caught)

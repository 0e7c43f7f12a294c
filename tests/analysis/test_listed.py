"""A list of tables must complete one table, and stacked ones get advice that works."""

import re

import numpy as np
import pandas as pd
import pytest

from cdecomp import DataError, InferenceWarning, MissingDataWarning
from tests.helpers import assert_same, run, sample


def completions(count=3):
    """The original, and tables in which `az` was filled in."""
    data, rng = sample(600), np.random.default_rng(1)
    gaps = rng.random(600) < 0.1 + 0.4 * data["g"]
    tables = [data.assign(az=data["az"].mask(gaps, rng.normal(size=600))) for _ in range(count)]
    return data.assign(az=data["az"].mask(gaps)), tables


def each_sorted(*keys):
    return lambda tables: [t.sort_values(list(keys)).reset_index(drop=True) for t in tables]


def sorted_by_imputed_outcome(tables):
    filled = [t.assign(y=t["y"].mask(t.index % 20 == 0, 10 * j)) for j, t in enumerate(tables)]
    return each_sorted("g", "y")(filled)


def last(change):
    return lambda tables: [*tables[:-1], change(tables[-1])]


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (last(lambda t: sample(600, 1)), {}, "table 3 .*`g` is unrelated"),
        (last(lambda t: sample(600, 1).assign(g=t["g"])), {}, "table 3 .*`y` is unrelated"),
        (last(lambda t: t.sample(frac=1, random_state=0)), {}, "table 3 .*other places"),
        (each_sorted("g", "az"), {}, "other places"),
        (each_sorted("g", "z", "n", "az"), {"outcome": "event", "outcome_allowable": None},
         "other places"),
        (last(lambda t: t.assign(family=t["family"].shift(3, fill_value=0))), {"cluster": "family"},
         "table 3 .*`family` differs"),
        (last(lambda t: t.assign(k=2)), {"counts": "k"}, "table 3 .*other counts"),
        (sorted_by_imputed_outcome, {"outcome_allowable": None}, "other places"),
        (last(lambda t: completions()[0]), {}, "table 3 lacks `az`.*incomplete original"),
        (lambda tables: [completions()[0], *tables], {}, "table 1 lacks `az`"),
        (last(lambda t: t.assign(y=t["gappy"])), {}, "table 3 lacks `y`"),
    ],
    ids=range(11),
)  # fmt: skip
def test_what_completes_no_one_table_is_refused(change, arguments, message):
    with pytest.raises(DataError, match=message):
        run(change([table.assign(k=1) for table in completions()[1]]), **arguments)


def test_an_index_in_another_order_draws_a_warning():
    with pytest.warns(InferenceWarning, match="index of table 3 .*reset_index"):
        run(last(lambda t: t.set_axis([1, 0, *t.index[2:]]))(completions()[1]))


def test_rounded_draws_that_coincide_are_no_shuffle():
    data, rng = sample(2000), np.random.default_rng(0)
    first, *draws = rng.normal(3300, 550, (4, 2000)).round()
    tables = [data.assign(az=np.where(data.index < 600, each, first)) for each in draws]
    assert run(tables, strategy="linear").n == 2000


def test_a_group_that_was_imputed_is_pooled_with_a_warning():
    tables = last(lambda t: t.assign(g=t["g"].mask(t.index < 12, 1 - t["g"])))(completions()[1])
    with pytest.warns(InferenceWarning, match="`g` differs between tables, in 12 rows of table 3"):
        assert run(tables).n == 600


@pytest.mark.parametrize("seed", range(20))
def test_an_imputed_factor_with_equal_totals_is_no_shuffle(seed):
    data, rng = sample(200), np.random.default_rng(seed)
    first = data.assign(n=data["n"].mask(data.index < 30, rng.integers(2, size=200)))
    second = first.assign(n=np.append(rng.permutation(first["n"][:30]), first["n"][30:]))
    assert run([first, second], strategy="linear").n == 200


@pytest.mark.parametrize("style", ["mice", "flong", "mlong", "mlong with IDs"])
def test_the_advice_for_a_stack_gives_the_completed_tables(style):
    original, tables = completions()
    name, rows = ".imp" if style == "mice" else "_mi_m", original["az"].isna() | ("ml" not in style)
    parts = [original, *(table[rows] for table in tables)]
    data = pd.concat([part.assign(**{name: j}) for j, part in enumerate(parts)])
    data = data.rename_axis("_mi_id").reset_index() if "IDs" in style else data.copy()
    with pytest.warns() as caught:
        run(data)
    (text,) = (str(w.message) for w in caught if "stacked imputations" in str(w.message))
    found = eval(re.search(r"\[(table|pd).*", text).group(), {"data": data, "pd": pd})
    assert_same(run(found), run(tables))


def test_the_imputed_rows_of_mlong_are_not_taken_for_whole_tables():
    original, tables = completions()
    parts = [table[original["az"].isna()].assign(_mi_m=j) for j, table in enumerate(tables, 1)]
    with pytest.warns(MissingDataWarning, match="only the people with missing values"):
        run(parts)

"""Tables that are spoilt, or that hold more than the analysis needs."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from cdecomp import DataError, FormulaError
from tests.helpers import assert_same, quiet, run, sample


def test_every_spoilt_column_is_reported_with_one_line_that_mends_them():
    clean = sample().assign(event=lambda d: pd.Categorical.from_codes(d["event"], ["well", "ill"]))
    data = clean.assign(event=clean["event"].cat.add_categories("Ill")).rename(
        columns={"arm": "arm "}
    )
    data.loc[data.index[clean["event"] == "ill"][0], "event"] = "Ill"
    data.loc[clean["region"] == "north", "region"] = ["north"] * (
        (clean["region"] == "north").sum() - 1
    ) + ["North "]
    data.loc[[1, 2], "arm "], clean.loc[[1, 2], "arm"] = [" ", "nan"], None
    roles = {"outcome": "event", "non_allowable": "region + arm"}
    with pytest.raises(DataError) as caught:
        run(data, **roles)
    *lines, fix = str(caught.value).splitlines()
    assert [line.split("`")[1] for line in lines[:3]] == ["event", "region", "arm"]
    scope = {"data": data}
    exec(fix.strip(), scope)
    with quiet():
        assert_same(run(scope["data"], **roles), run(clean, **roles))


def test_unused_columns_are_never_converted():
    data, far = sample(), np.full(400, 2**30, dtype=np.int32)
    polars = pl.from_pandas(data).with_columns(
        big=pl.lit(2**100, dtype=pl.Int128), far=pl.Series(far).cast(pl.Date), tags=pl.lit([1])
    )
    arrow = pa.table(data).append_column("far", pa.array(far, pa.date32()))
    arrow = arrow.append_column("arm", arrow["arm"])
    for table in (polars, polars.cast({"n": pl.Int128}), arrow, arrow.to_batches()[0]):
        assert_same(run(table), run(data))
    with pytest.raises(DataError, match="2 columns named `arm`"):
        run(arrow, non_allowable="arm")


def test_an_arrow_table_keeps_its_pandas_index():
    data = sample().rename(index="row {}".format)
    assert run(pa.table(data)).weights().index.equals(data.index)


def test_an_enum_keeps_its_order():
    order = ["none", "low", "high"]
    table = pl.from_pandas(sample()).cast({"arm": pl.Enum(order)})
    expected = run(sample(), non_allowable="I(arm != 'none')")
    for each in (table, table.to_arrow()):
        assert list(run(each, non_allowable="arm").models["mu"].params.index[2:4]) == [
            "armlow",
            "armhigh",
        ]
    assert_same(run(table, non_allowable="I(arm >= 'low')"), expected)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (sample().to_csv(index=False, sep=";"), "check `sep=`"),
        (sample().rename(columns={"w": "w, kg"}).to_csv(index=False, sep="\t"), "check `sep=`"),
        ("Study export" + "," * 16 + "\n" + sample().to_csv(index=False), "check `skiprows=`"),
        ("Study export\n" + sample().to_csv(index=False), "check `skiprows=`"),
    ],
    ids=range(4),
)
def test_spoilt_headings_are_explained(text, advice):
    with pytest.raises((DataError, FormulaError), match=advice):
        run(pd.read_csv(io.StringIO(text)))


def test_missing_values_can_be_a_level_and_quasi_families_are_the_plain_ones():
    data = sample().assign(region=lambda d: d["region"].mask(d.index % 4 == 0))
    expected = run(data.fillna({"region": "unknown"}), non_allowable="region", strategy="all")
    for term in ("addNA(region)", "factor(region, exclude = NULL)"):
        assert_same(run(data, non_allowable=term, strategy="all"), expected, 1e-7)
    for outcome, family in (("event", "binomial"), ("count", "poisson")):
        assert_same(*(run(data, outcome=outcome, family=k) for k in (family, f"quasi{family}")))

"""Data frames as they really arrive."""

import decimal
import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from cdecomp import CdecompError, CdecompWarning, DataError, MissingDataWarning, decompose
from tests.helpers import assert_same, quiet, run, sample

ROLES = {
    "outcome": ["gappy", "event"],
    "group": "side",
    "disadvantaged": "b",
    "non_allowable": "region + income",
    "intervention_allowable": "az + age + I(age^2)",
    "cluster": "family",
    "strategy": "all",
}
TEXT = ["side", "region", "arm"]


def clean():
    data = sample()
    return data.assign(side=np.where(data["g"], "b", "a"), age=20 + data["family"] % 70)


def through_stata(data):
    stream = io.BytesIO()
    data.astype({"age": "int8", "region": "category"}).to_stata(stream, write_index=False)
    return pd.read_stata(io.BytesIO(stream.getvalue()))


def with_blank_rows(data):
    blank = pd.DataFrame({name: [None, " "] if name in TEXT else [np.nan] * 2 for name in data})
    return pd.concat([data[:100], blank, data[100:].astype({"z": bool})])


FORMS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary": lambda d: pa.table(d.astype(dict.fromkeys(TEXT, "category"))).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "string": lambda d: d.astype(dict.fromkeys(TEXT, "string")),
    "object": lambda d: d.astype(object),
    "decimal": lambda d: d.assign(az=d["az"].map(decimal.Decimal)),
    "bytes": lambda d: d.assign(region=d["region"].map(str.encode).astype(object)),
    "int8": lambda d: d.astype({"age": "int8", "z": "uint8"}),
    "sparse": lambda d: d.astype({"z": "Sparse[int]"}),
    "boolean": lambda d: d.astype({"z": bool, "event": "boolean"}),
    "labels": lambda d: d.assign(
        z=d["z"].map({0: "no", 1: "Yes"}), event=d["event"].map({0: "No ", 1: "Yes"})
    ),
    "unused levels": lambda d: d.assign(
        region=pd.Categorical(d["region"], ["east", "west", "north", "south"], ordered=True),
        side=pd.Categorical(d["side"], ["c", "b", "a"]),
        event=pd.Categorical(d["event"], [-9, 0, 1]),
    ),
    "stray spaces": lambda d: d.assign(side=d["side"] + " ", region="\u00a0" + d["region"]),
    "byte-order mark": lambda d: d.rename(columns={"g": "\ufeffg"}),
    "spaced headings": lambda d: d.rename(columns=" {} ".format),
    "duplicate index": lambda d: d.set_index(d["stratum"]),
    "text IDs": lambda d: d.assign(family="id" + d["family"].astype(str)),
    "odd other columns": lambda d: d.assign(
        when=pd.Timestamp(2020, 1, 1), tags=[[1]] * len(d), note=""
    ),
    "stata": through_stata,
    "sas zeros": lambda d: d.replace({"event": {0: 5.397605346934028e-79}}),
    "polars": lambda d: pl.from_pandas(d),
    "polars categorical": lambda d: pl.from_pandas(d).cast(
        {"region": pl.Categorical, "side": pl.Enum(["b", "a"]), "z": pl.Boolean}
    ),
    "arrow": lambda d: pa.table(d.astype({"region": "category"})),
    "blank rows": with_blank_rows,
}


@pytest.fixture(scope="module")
def expected():
    return run(clean(), **ROLES)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_answer(form, expected):
    data = FORMS[form](clean())
    before = data.copy(deep=True) if isinstance(data, pd.DataFrame) else None
    if form == "blank rows":
        with pytest.warns(MissingDataWarning, match="2 rows blank in every column"):
            result = run(data, **ROLES)
    else:
        result = run(data, **ROLES)
    assert_same(result, expected)
    if before is not None:
        pd.testing.assert_frame_equal(data, before)
        assert result.weights().index.equals(data.index)


def test_a_result_does_not_follow_later_changes_to_the_data():
    data = sample()
    result = run(data)
    before = result.influence()
    data.loc[:, ["y", "az"]] = 0.0
    assert result.influence().equals(before)


@pytest.mark.parametrize(
    "name",
    ["age.cat", "class", "C", "I", "T", "größe", "血圧", "उम्र", "my var", "a+b", "7", "a b "],
)
def test_any_column_name(name):
    data = sample()
    expected = run(data, mu="~ . + z:I(az^2)")
    written = name if name.replace(".", "").isidentifier() else f"`{name}`"
    for role in (name, [name], written):
        renamed = run(
            data.rename(columns={"az": name}),
            intervention_allowable=role,
            mu=f"~ . + z:I({written}^2)",
        )
        assert_same(renamed, expected)


def spoiled(column, value, rows=(3,)):
    data = sample().astype({column: object})
    data.loc[list(rows), column] = value
    return data


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (
            spoiled("az", "12,5"),
            {},
            "`az` holds numbers stored as text. Some are not plain numbers: '12,5'",
        ),
        (spoiled("az", "."), {}, "not plain numbers: '.'"),
        (
            spoiled("y", "<5"),
            {},
            "`y` holds numbers stored as text. Some are not plain numbers: '<5'",
        ),
        (spoiled("w", "n/a"), {"weights": "w"}, "`w` holds numbers stored as text"),
        (spoiled("z", "."), {}, "`z` holds numbers stored as text"),
        (spoiled("az", "<5"), {"subset": "az > 0"}, "`az` holds numbers stored as text"),
        (
            sample().assign(az=lambda d: d["az"].round(1).astype(str).str.replace(".", ",")),
            {},
            "numbers stored as text",
        ),
        (sample().astype({"visits": str}), {"non_allowable": "visits"}, "write factor(visits)"),
        (
            sample().assign(az=pd.Categorical([*range(20, 59), "Refused"] * 10)),
            {},
            "39 numbers with labels ('Refused')",
        ),
        (spoiled("region", "North"), {"non_allowable": "region"}, "differ only by case or spaces"),
        (spoiled("region", "north "), {"non_allowable": "region"}, "'north '"),
        (spoiled("region", "north."), {"non_allowable": "region"}, "'north.'"),
        (spoiled("region", "\uff4eorth\x00"), {"non_allowable": "region"}, "a stray mark"),
        (
            spoiled("region", " "),
            {"non_allowable": "region"},
            "`region` holds blank strings (' ') in 1 row",
        ),
        (
            spoiled("region", "nan"),
            {"non_allowable": "region"},
            "stands for a missing value ('nan')",
        ),
        (spoiled("g", ""), {"disadvantaged": 1, "advantaged": 0}, "`g` holds blank strings"),
        (spoiled("az", np.inf), {}, "`az` is infinite (inf) in 1 row"),
        (spoiled("y", -np.inf), {}, "`y` is infinite (-inf) in 1 row"),
        (
            sample().assign(az=pd.date_range("2020-01-01", periods=400)),
            {},
            "`az` holds dates or times, such as '2020-01-01",
        ),
        (sample().assign(az=pd.date_range("2020-01-01", periods=400).date), {}, "`az` holds dates"),
        (sample().assign(az=["01/02/2020", "02/02/2020"] * 200), {}, "`az` holds dates"),
        (sample().assign(y=lambda d: d["event"] + 1), {"family": "binomial"}, "`y` is coded 1/2"),
        (sample(), {"family": "binomial"}, "a binomial outcome lies between 0 and 1"),
        (sample(), {"outcome": "dose", "family": "poisson"}, "the poisson family needs counts"),
        (sample(), {"outcome": "arm"}, "`arm` has the levels 'high', 'low', 'none'"),
        (
            sample().assign(n=[f"p{i}" for i in range(400)]),
            {},
            "400 levels in 400 rows ('p0', 'p1', 'p10' and 397 more), so it looks like an ID",
        ),
        (sample().assign(n=[[0]] * 400), {}, "`n` holds lists"),
        (pd.concat([sample(), sample()["az"]], axis=1), {}, "2 columns named `az`"),
        (sample()[:0], {}, "data has no rows"),
        (sample().assign(y=np.nan), {}, "`y` is missing in every analysed row"),
        (sample().assign(az=np.nan), {}, "with missing values (az: 400)"),
    ],
)
def test_bad_data_is_named_with_its_values(data, arguments, message):
    with pytest.raises(DataError, match=re.escape(message)):
        run(data, **arguments)


def test_text_numerals_can_be_declared_either_way():
    data = sample().assign(visits=lambda d: d["visits"].clip(upper=2))
    text = data.astype({"visits": str})
    assert_same(
        run(text, non_allowable="factor(visits)"), run(data, non_allowable="factor(visits)")
    )
    assert_same(run(text, non_allowable="as.numeric(visits)"), run(data, non_allowable="visits"))


def test_an_outcome_coded_1_and_2_draws_a_warning_without_a_family():
    with pytest.warns(CdecompWarning, match="`y` is coded 1/2"):
        run(sample().assign(y=lambda d: d["event"] + 1))


def test_the_second_level_is_the_event():
    data = sample().assign(y=lambda d: pd.Categorical.from_codes(d["event"], ["well", "ill"]))
    assert_same(run(data), run(data, outcome="event"))
    assert "event: ill" in str(run(data).summary())


@pytest.mark.parametrize("data", [{"y": [1]}, None, "file.csv", pl.LazyFrame({"y": [1]})])
def test_what_is_not_a_table(data):
    with quiet(), pytest.raises(CdecompError, match="must be a pandas, polars or Arrow table"):
        decompose(data, outcome="y", group="g", intervention="z")


def test_a_count_that_is_binary_in_one_comparison_is_fitted_as_if_alone():
    data = sample(900).assign(g=lambda d: d["g"].mask(d.index % 3 == 0, 2))
    data["y"] = data["event"] + (data["g"] == 2) * data["n"]
    both = run(data, advantaged=0, disadvantaged=[1, 2])
    assert_same(both.select(group=1), run(data, advantaged=0, disadvantaged=1))
    assert both.table().to_frame().shape == (2, 2) and "percentage" not in str(both.table())

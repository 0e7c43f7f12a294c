"""The bounds against the omitted-variable formula, and their errors against finite differences."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from cdecomp import CdecompError, Control, EstimateWarning, Replicates, Standard
from tests.helpers import ALL, PLAIN, quiet, run, sample, text


def partial_r2(data, response, term, rest):
    short, long = (
        smf.wls(f"{response} ~ {r}", data, weights=data["w"]).fit()
        for r in (rest, f"{rest} + {term}")
    )
    return 1 - long.ssr / short.ssr


def hidden(rows=800):
    """`u` moves both z and y."""
    data, rng = sample(rows), np.random.default_rng(7)
    u = rng.normal(size=rows) + 0.8 * data["z"]
    return data.assign(u=u, y=data["y"] + 0.7 * u)


def test_at_its_true_strength_a_confounder_reaches_the_bound():
    data = hidden()
    one = data[data["g"] == 1]
    shares = partial_r2(one, "y", "u", "z + n + az + ay"), partial_r2(one, "z", "u", "n + az + ay")
    short, long = (
        run(data, strategy="linear", weights="w", non_allowable=n) for n in ("n", "n + u")
    )
    row = short.sensitivity(r2_outcome=shares[0], r2_intervention=shares[1]).tidy().iloc[0]
    assert row["high"] == pytest.approx(long.reduction.estimate, rel=1e-9)
    assert row["low"] + row["high"] == pytest.approx(2 * short.reduction.estimate)


def test_robustness_values_and_benchmarks_are_cinelli_and_hazletts():
    data = hidden()
    one, result = data[data["g"] == 1], run(data, strategy="linear", weights="w")
    fit = smf.wls("y ~ z + n + az + ay", one, weights=one["w"]).fit()
    f = abs(fit.tvalues["z"]) / np.sqrt(fit.df_resid)
    found = result.sensitivity(["n", ["az", "ay"]], times=[1, 2])
    assert found.robustness["estimate"][0] == pytest.approx((np.sqrt(f**4 + 4 * f**2) - f**2) / 2)
    table = found.tidy().query("quantity == 'reduction'")
    assert list(table["scenario"]) == ["1x n", "2x n", "1x az + ay", "2x az + ay"]
    for row, (term, rest) in ((1, ("n", "az + ay")), (3, ("az + ay", "n"))):
        y, z = partial_r2(one, "y", term, f"z + {rest}"), partial_r2(one, "z", term, rest)
        shared = 2 * z**2 / ((1 - 2 * z) * (1 - z))
        on_y = min((2**0.5 + shared**0.5) ** 2 / (1 - shared) * y / (1 - y), 1)
        assert table.iloc[row][["r2_outcome", "r2_intervention"]].tolist() == pytest.approx(
            [on_y, 2 * z / (1 - z)]
        )
    _, _, whole, part = found.robustness.iloc[0]
    at = result.sensitivity(r2_outcome=[whole, part]).tidy().query("quantity == 'reduction'")
    assert (at["low"].iloc[0], at["conf_low"].iloc[1]) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "modifier"),
    [
        ({"strategy": "linear"}, False),
        ({"outcome": "gappy", "standard": "pooled"}, False),
        ({"intervention": "ruled", "eligible": "az > -0.3", "strategy": "z-bridge"}, True),
        ({"intervention": "arm", "strategy": "n-model", "variant": "rw"}, False),
        ({"assign": {"z": 1}, "assign_to": "both", "strategy": "z-model"}, False),
    ],
)
def test_the_limits_use_the_bounds_own_standard_error(arguments, modifier):
    data, step = sample(90 if "ruled" not in arguments.values() else 150), 1e-5

    def bounds(weights, **more):
        with quiet():
            result = run(data.assign(w=weights), weights="w", **arguments, **PLAIN, **more)
            return result.sensitivity(r2_outcome=0.3, modifier=modifier).tidy()

    table = bounds(data["w"])
    moved = [
        bounds(data["w"] * (1 + step * (data.index == i)), inference="none") for i in data.index
    ]
    for column, limit in (("low", "conf_low"), ("high", "conf_high")):
        slopes = np.array([each[column] - table[column] for each in moved]) / step
        expected = (
            stats.t.ppf(0.975, len(data) - 1) * np.sqrt(len(data)) * slopes.std(axis=0, ddof=1)
        )
        np.testing.assert_allclose((table[limit] - table[column]).abs(), expected, rtol=2e-3)


def holed():
    return sample(600).assign(az=lambda d: d["az"].mask(d.index % 9 == 0))


def followed():
    data, rng = sample(600), np.random.default_rng(4)
    event, lost = rng.exponential(np.exp(1 - data["n"])), rng.exponential(4, 600)
    return data.assign(time=np.minimum(event, lost), status=event <= lost)


def with_replicates():
    data, rng = sample(600), np.random.default_rng(3)
    return data.assign(**{f"r{j}": data["w"] * rng.choice([0.5, 1.5], 600) for j in range(12)})


@pytest.mark.parametrize(
    ("data", "arguments"),
    [
        (sample(600), ALL),
        (
            sample(600),
            {
                "intervention": "dose + arm",
                "outcome": ["event", "count"],
                "family": {"count": "poisson"},
            },
        ),
        (
            sample(600),
            {"cluster": "family", "strata": "stratum", "standard": Standard(sample(80, 1))},
        ),
        (sample(600), {"inference": "bootstrap", "n_boot": 20, "outcome": "log(y)"}),
        (sample(600), {"outcome": "count", "exposure": "w"}),
        (sample(600), {"assign": "own", "assign_to": "both", "standard": "pooled"}),
        (followed(), {"outcome": "risk(Surv(time, status), 1)"}),
        (holed(), {"missing": "impute", "control": Control(imputations=3)}),
        (with_replicates(), {"weights": "w", "replicate_weights": Replicates(r"^r\d", "Fay", 0.5)}),
    ],
    ids=range(9),
)
def test_with_no_confounding_the_bounds_are_the_result(data, arguments):
    with quiet():
        result = run(data, **arguments)
        found = result.sensitivity("n", r2_outcome=0)
        expected = result.tidy().query("quantity in ('reduction', 'residual')")
    table = found.tidy()
    some = table[table["scenario"] == "1x n"]
    none = table.drop(some.index)
    np.testing.assert_allclose(
        none[["conf_low", "low", "conf_high"]],
        expected[["conf_low", "estimate", "conf_high"]],
        rtol=1e-6,
    )
    assert (some["conf_low"] < some["low"]).all() and (some["low"] < some["high"]).all()
    assert found.robustness["estimate"].between(0, 1).all() and "Reading" in str(found)


def test_it_reads_prints_saves_and_plots(tmp_path):
    result = run(sample(600), outcome="event")
    with pytest.warns(EstimateWarning, match=r"set by az \+ ay could exceed"):
        found = result.sensitivity(["n", "az + ay"], times=2)
    shown = text(found)
    assert list(found.robustness["modifier"]) == [False, True] * 2
    assert (
        f"{found.robustness['estimate'][0]:.1%}" in shown.partition("Reading")[2]
        and "approximate" in shown
    )
    assert "<table" in found._repr_html_() and "| " in found._repr_markdown_()
    assert "sensitivity()" in str(result.summary())
    found.save(tmp_path / "bounds.docx")
    assert "2 × Insured" in found.table(labels={"n": "Insured"}).to_latex()
    point = found.plot("residual", interval=True).lines[0].get_xydata()[0]
    np.testing.assert_allclose(
        point, found.tidy().loc[0, ["r2_intervention", "r2_outcome"]].astype(float)
    )


def test_a_heavy_row_is_noted_and_raises_no_alarm():
    data = sample(600).assign(dose=lambda d: d["dose"] + 0.8 * d["income"] * d["g"])
    with quiet():
        result = run(data, intervention="dose", non_allowable="income", strategy="z-model")
    found = result.sensitivity()
    assert "That widens the bounds" in text(found) and not found.problems


def test_with_both_groups_the_bounds_of_their_changes_add():
    data, arguments = hidden(), {"assign": {"z": 1}, "strategy": "linear", "standard": "pooled"}

    def reach(**more):
        row = run(data, **arguments, **more).sensitivity(r2_outcome=0.1).tidy().iloc[0]
        return row["high"] - row["low"]

    assert reach(assign_to="both") == pytest.approx(
        reach() + reach(advantaged=1, disadvantaged=0), rel=1e-9
    )


def test_a_confounder_reaches_the_bound_of_treating_everyone():
    data, arguments = hidden().assign(w=1), {"assign": {"z": 1}, "strategy": "linear"}
    one = data[data["g"] == 1]
    shares = partial_r2(one, "y", "u", "z + n + az + ay"), partial_r2(one, "z", "u", "n + az + ay")
    row = run(data, **arguments).sensitivity(None, 1, *shares).tidy().iloc[0]
    with pytest.warns(EstimateWarning, match="positivity"):
        long = run(data, non_allowable="n + u", **arguments)
    assert row["high"] == pytest.approx(long.reduction.estimate, rel=1e-9)


@pytest.mark.parametrize(
    ("arguments", "asked", "message"),
    [
        ({}, {"benchmark": "income"}, "benchmark 'income' is not a covariate.*n, az, ay"),
        ({}, {"benchmark": [["n", "z"]]}, "benchmark 'z' is not a covariate"),
        ({}, {"r2_outcome": 1.2}, "r2_outcome must be from 0 to 1, not 1.2"),
        (
            {},
            {"r2_outcome": 0.1, "r2_intervention": 1},
            "r2_intervention must be at least 0 and below 1",
        ),
        ({}, {"r2_outcome": [0.1] * 2, "r2_intervention": [0.1] * 3}, "taken in pairs"),
        ({}, {"benchmark": "n", "times": 1000}, "No confounder can be 1000 times as strong as n"),
        ({}, {"rho": 2}, "rho must be"),
        ({"strategy": "linear"}, {"modifier": True}, "linear strategy assumes"),
        ({"outcome": "median(y)"}, {}, "The bound is for means"),
    ],
)
def test_refusals(arguments, asked, message):
    with pytest.raises(CdecompError, match=message):
        run(sample(), **arguments).sensitivity(**asked)

import pickle
import subprocess
import sys

import numpy as np
import pytest

from cdecomp import CdecompError, Estimate
from tests.helpers import ALL, quiet, run, sample


def text(summary):
    return " ".join(str(summary).split())


def test_tidy_and_the_quantities():
    result = run(sample())
    table = result.tidy()
    assert (
        " ".join(table.columns)
        == "outcome group strategy variant quantity estimate std_error conf_low conf_high"
    )
    assert table.iloc[0, :4].tolist() == ["y", 1, "n-bridge", "swr"]
    for row in table.itertuples():
        assert getattr(result, row.quantity) == Estimate(*row[-4:])
    zero, one, star = table["estimate"][:3]
    assert table["estimate"][3:6].tolist() == pytest.approx([one - zero, one - star, star - zero])


def test_an_estimate_formats_itself():
    value = Estimate(0.8712, 0.13, 0.6149, 1.1275)
    assert f"{value}" == str(value) == repr(value) == "0.87 (0.61, 1.13)"
    assert f"{value:.1f}" == "0.9 (0.6, 1.1)"
    assert f"{Estimate(0.0381, 0.005, 0.0283, 0.0479)}" == "0.038 (0.028, 0.048)"
    assert f"{Estimate(-0.0004, 1, -0.5, 0.5):.1%}" == "0.0% (-50.0%, 50.0%)"
    assert f"{Estimate(-0.001, *[np.nan] * 3):.1f}" == "0.0"


def test_select():
    result = run(sample(), outcome=["y", "event"], **ALL)
    with pytest.raises(
        CdecompError, match=r"result.select\(outcome='event', strategy='n-bridge', variant='swr'\)"
    ):
        _ = result.reduction
    assert (
        len(result.select(outcome="y", strategy="Z_Model", variant=["pw", "RW"], group=1).tidy())
        == 14
    )
    with pytest.raises(
        CdecompError, match="variant='swr' is not in this result. Choose from 'obd', 'alt'"
    ):
        result.select(strategy="linear", variant="swr")


@pytest.mark.parametrize("strategy", ["z-model", "n-bridge"])
def test_exported_weights_reproduce_the_pw_estimates(strategy):
    data = sample().set_index(np.arange(400)[::-1])
    arguments = {
        "outcome": "gappy",
        "weights": "w",
        "standard": "pooled",
        "subset": "region != 'west'",
    }
    result = run(data, strategy=strategy, variant="pw", **arguments)
    weights = result.weights()
    assert weights.index.equals(data.index)
    assert weights["observed"].isna().equals(data["region"] == "west")
    parts = weights[["sampling", "standardizing", "interventional", "censoring"]].prod(
        axis=1, skipna=False
    )
    np.testing.assert_allclose(parts, weights["counterfactual"])
    np.testing.assert_allclose(weights["sampling"].dropna(), data["w"][data["region"] != "west"])
    for g, column, expected in [
        (0, "observed", result.mean_advantaged),
        (0, "counterfactual", result.mean_advantaged),
        (1, "observed", result.mean_disadvantaged),
        (1, "counterfactual", result.mean_counterfactual),
    ]:
        rows = (data["g"] == g) & (weights[column] > 0)
        assert np.average(data["gappy"][rows], weights=weights[column][rows]) == pytest.approx(
            expected.estimate
        )


def test_models_are_named_by_what_tells_them_apart():
    result = run(
        sample(),
        outcome=["y", "event"],
        intervention="arm",
        strategy="z-model",
        variant=["sr", "swr"],
    )
    assert {"lambda_z", "mu[y, unweighted]", "mu[event, z-model swr]"} <= set(result.models)
    with pytest.raises(KeyError, match=r"mu\[y, unweighted\]"):
        result.models["mu"]
    assert result.select(outcome="y", variant="sr").models["mu"].formula == "y ~ arm + n + az + ay"
    density = result.models["lambda_z"]
    assert list(density.params.columns) == ["low", "none"]
    assert "none: az" in str(density.summary())


def test_a_result_pickles_and_prints_the_same_in_another_process(tmp_path):
    result = run(
        sample(),
        outcome="gappy",
        non_allowable="ns(income, 2) + region",
        outcome_allowable="poly(ay, 2)",
    )
    shown = f"{result}\n{result.summary()}\n{result.table().to_html()}\n{result.diagnostics()}\n"
    (tmp_path / "result").write_bytes(pickle.dumps(result))
    code = (
        "import pickle, sys; r = pickle.load(open(sys.argv[1], 'rb'));"
        "print(r, r.summary(), r.table().to_html(), r.diagnostics(), sep='\\n')"
    )
    command = [sys.executable, "-c", code, tmp_path / "result"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == shown
    assert " at 0x" not in shown


def shaped(gap, effect):
    """The disadvantaged get z less often. It changes y by `effect`, and they differ by `gap`."""
    data = sample(4000)
    noise = np.random.default_rng(9).normal(size=4000)
    return run(data.assign(y=gap * data["g"] + effect * data["z"] + noise))


@pytest.mark.parametrize(
    ("gap", "effect", "seen", "change", "left"),
    [
        (2, -3, "higher", "narrow", "higher"),
        (-2, 3, "lower", "narrow", "lower"),
        (2, 3, "higher", "widen", "higher"),
        (-2, -3, "lower", "widen", "lower"),
        (-0.8, -10, "higher", "reverse", "lower"),
    ],
)
def test_the_reading_follows_the_signs(gap, effect, seen, change, left):
    result = shaped(gap, effect)
    reading = text(result.summary()).partition("Reading:")[2]
    story, _, remainder = reading.partition("What would remain")
    assert f" {seen} (95% CI" in story and f"the disparity would {change}" in story
    assert f" {left} (95% CI" in remainder and "assumptions" in remainder
    assert not any(word in reading for word in ("was -", "by -", "better", "worse", "improve"))
    assert " CI -" not in story.partition("If the")[0] + remainder


def test_the_reading_admits_uncertainty():
    reading = text(shaped(0, 0).summary())
    assert "compatible with no disparity" in reading and "compatible with no change" in reading
    assert "% of its size" not in reading


def test_notebook_displays_keep_labels_as_text():
    label = "<script>alert(1)</script>"
    data = sample().assign(g=lambda d: d["g"].map({0: "a", 1: label}))
    with quiet():
        result = run(
            data.rename(columns={"ay": "<b>"}), disadvantaged=label, outcome_allowable=["<b>"]
        )
    for shown in (result, result.summary(), result.diagnostics(), result.table()):
        html = shown._repr_html_()
        assert "<table" in html and "<script" not in html and "<b>" not in html
    assert "&lt;b&gt;" in result.models["mu"].summary()._repr_html_()

"""Replicate weights, finite populations, lonely PSUs and counts."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cdecomp import CdecompError, Control, Replicates, Standard, decompose
from cdecomp.data import counts
from tests.helpers import ALL, assert_same, numbers, quiet, run, sample, tidy
from tests.reference import cases, frozen

BARE = {"outcome": "y", "group": "g", "intervention": "z"}
FULL = {"weights": "w", "cluster": "psu", "strata": "stratum"}


def lonely(how, **more):
    return FULL | {"cluster": "lone", "control": Control(lonely_psu=how, small_sample=False)} | more


def replicated(kind, columns=r"rep\d+", subset=None, **options):
    return {
        "weights": "w",
        "replicate_weights": Replicates(columns, type=kind, **options),
        "subset": subset,
    }


DESIGNS = {
    "population": FULL | {"fpc": "population"},
    "fraction": FULL | {"weights": None, "fpc": "fraction", "control": Control(small_sample=False)},
    "rows": {"weights": "w", "fpc": "everyone"},
    "adjust": lonely("adjust"),
    "average": lonely("average"),
    "certainty": lonely("certainty"),
    "average_subset": lonely("average", subset="stratum != 5"),
    "outside": lonely("fail", subset="stratum > 1"),
    "BRR": replicated("BRR", [f"rep{j}" for j in range(1, 17)]),
    "Fay": replicated("Fay", rho=0.5, mse=False),
    "JK1": replicated("jk1"),
    "JK2": replicated("JK2"),
    "JKn": replicated("JKn", rscales=np.arange(1, 17) / 20),
    "bootstrap": replicated("bootstrap", mse=False),
    "ACS": replicated("ACS", "^acs"),
    "other": replicated("other", scale=0.3, subset="stratum < 6"),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_it_equals_rs_survey(name):
    expected = frozen("designs")["designs"][name]
    found = tidy(decompose(cases.released(), **BARE, **DESIGNS[name]))[:6]
    np.testing.assert_allclose(found["estimate"], expected["estimate"], rtol=1e-8)
    np.testing.assert_allclose(found["std_error"], expected["std_error"], rtol=1e-6)
    multiple = (found["conf_high"] - found["estimate"]) / found["std_error"]
    np.testing.assert_allclose(multiple, stats.t.ppf(0.975, expected["df"]))


def test_everything_on_a_result_uses_the_replicate_weights():
    data = cases.released()
    assert (data["acs1"] < 0).any()
    result = decompose(data, strategy="linear", **BARE, **replicated("Fay", rho=0.5))
    errors = result.models["mu"].summary().tables[0]["Std. Error"]
    np.testing.assert_allclose(errors, frozen("designs")["mu_std_error"], rtol=1e-8)
    assert "intervals from 16 replicates of Fay weights (t with 15 df)" in " ".join(
        str(result.table()).split()
    )
    as_outcome = decompose(
        data, **BARE | {"outcome": "z", "intervention": "poor"}, **replicated("Fay", rho=0.5)
    )
    assert result.intervention_disparity()["std_error"][0] == pytest.approx(
        as_outcome.observed.std_error
    )
    roles = {"non_allowable": "poor", "outcome_allowable": "old"}
    whole = decompose(data, **BARE, **roles, **ALL, mu="~ . + z:poor", **replicated("ACS", "acs"))
    # Z's effect does differ with poor, which only the linear estimator ignores.
    (problem,) = whole.diagnostics().problems
    assert len(whole.replicates) == 16 and problem.startswith("For the linear estimator")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: replicated(None), "needs type="),
        (lambda: replicated("Fay"), "needs rho="),
        (lambda: replicated("BRR", rho=0.5), "does not use rho"),
        (lambda: replicated("JKn", rscales=[1, 2]), "one for each of the 16 replicates"),
        (lambda: replicated("BRR", "pwgtp"), "gives 0 columns"),
        (lambda: replicated("BRR") | {"weights": "fraction"}, "If that weight was rescaled"),
        (lambda: replicated("BRR") | {"weights": None}, "needs weights="),
        (lambda: replicated("BRR") | {"cluster": "psu"}, "Leave out cluster"),
        (lambda: replicated("BRR") | {"inference": "bootstrap"}, "cannot resample"),
        (lambda: replicated("BRR") | {"standard": Standard(cases.released())}, "known=True"),
        (lambda: FULL | {"fpc": "w"}, "varies within it"),
        (lambda: {"strata": "stratum", "fpc": "population"}, "below the number of PSUs sampled"),
        (lambda: lonely("fail"), r"stratum \d, \d of `stratum` has only one PSU"),
        (lambda: lonely("adjust", inference="bootstrap"), "no form of lonely_psu"),
        (lambda: {"counts": "w"}, "counts are whole numbers"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(CdecompError, match=message):
        decompose(cases.released(), **BARE, **arguments())


def test_the_bootstrap_follows_the_finite_population():
    arguments = BARE | DESIGNS["population"] | {"strategy": "linear"}
    boot = decompose(cases.released(), inference="bootstrap", n_boot=600, **arguments)
    expected = frozen("designs")["designs"]["population"]["std_error"][3]
    assert boot.observed.std_error == pytest.approx(expected, rel=0.12)


def collapsed():
    return sample(150).assign(k=np.random.default_rng(9).integers(0, 6, 150))


@pytest.mark.parametrize(
    "arguments",
    [
        {"outcome_allowable": "ns(ay, 3)", "non_allowable": "income", "outcome": "gappy"},
        {"weights": "w", "strata": "stratum", "subset": "ay < 1.5"},
        {"cluster": "family", "inference": "bootstrap", "n_boot": 4},
    ],
)
def test_counts_equal_repeated_rows(arguments):
    data = collapsed()
    with quiet():
        short, long = (
            run(data, counts="k", **arguments),
            run(data.loc[data.index.repeat(data["k"])], **arguments),
        )
    pd.testing.assert_frame_equal(tidy(short), tidy(long))
    assert short.n == long.n and str(short.describe()) == str(long.describe())
    for name, column in (("influence", "reduction"), ("weights", "observed")):
        ours, theirs = (getattr(each, name)()[column] for each in (short, long))
        np.testing.assert_allclose(
            ours[data["k"] > 0].fillna(0), theirs.groupby(level=0).sum(), atol=1e-12
        )


@pytest.mark.parametrize(
    "design", [{}, {"strata": "stratum", "weights": "w"}, {"cluster": "family"}]
)
@pytest.mark.filterwarnings("ignore:`y` looks like each cell")
# Cells that are empty by chance become barriers when every count is multiplied.
@pytest.mark.filterwarnings("ignore:.*positivity is doubtful")
def test_vast_counts_are_not_expanded(design, monkeypatch):
    data = collapsed().assign(k=lambda d: 40 * d["k"])
    design = design | {
        "counts": "k",
        "strategy": "n-bridge",
        "variant": "sr",
        "control": Control(small_sample=False),
    }
    whole = run(data, **design)
    monkeypatch.setattr(counts, "MOST_ROWS", 3000)
    vast = run(data, **design)
    assert_same(vast, whole)
    assert vast.n == whole.n and vast.reduction.conf_low == pytest.approx(whole.reduction.conf_low)
    boot = run(data, inference="bootstrap", n_boot=200, **design)
    np.testing.assert_allclose(numbers(boot, "std_error"), numbers(whole, "std_error"), rtol=0.25)
    assert run(data.assign(k=data["k"] * 10**7), **design).n == whole.n * 10**7
    with pytest.raises(CdecompError, match="must be enumerated"):
        run(data, non_allowable="income", **design)


def test_a_row_with_no_full_weight_keeps_its_replicate_weights():
    data, rng = sample(), np.random.default_rng(0)
    names = [f"rep{j}" for j in range(12)]
    data[names] = data[["w"]].to_numpy() * rng.choice([0.5, 1.5], (len(data), 12))
    data.loc[:39, "w"], data.loc[:9, names] = 0, 0

    def gap(w):
        return np.diff([np.average(data["y"], weights=w * (data["g"] == g)) for g in (0, 1)])[0]

    result = decompose(data, **BARE, **replicated("Fay", rho=0.5))
    squares = [(gap(data[name]) - gap(data["w"])) ** 2 for name in names]
    assert result.observed.estimate == pytest.approx(gap(data["w"]))
    assert result.observed.std_error == pytest.approx(np.sqrt(np.mean(squares)) / 0.5)
    assert result.n == 390 and not result.weights()["sampling"][10:40].any()
    # Such a row cannot stand for a level in the full sample.
    data["z"] = data["z"].where((data["g"] == 0) | (data.index < 40), 0)
    with pytest.raises(CdecompError, match="Positivity fails"):
        decompose(data, **BARE, **replicated("Fay", rho=0.5))


@pytest.mark.parametrize("listed", [{"disadvantaged": [1, 2]}, {"outcome": ["y", "few"]}])
def test_a_replicate_fails_only_for_the_estimates_that_it_cannot_give(listed):
    data = sample(1200).assign(psu=lambda d: d.index % 30)
    data["g"] = data["g"].mask((data["psu"] < 2) & (data.index % 60 < 30), 2)
    data["z"] = data["z"].mask((data["g"] == 2) & (data["psu"] == 1), 0)
    data["few"] = data["y"].where((data["z"] == 0) | (data["psu"] == 0))
    data = data.assign(**{f"rep{j}": data["w"] * (data["psu"] != j) for j in range(30)})
    alone = {**BARE, **replicated("JK1"), "advantaged": 0, "disadvantaged": 1}
    with pytest.warns(Warning) as caught:
        both = decompose(data, **(alone | listed))
    assert any(re.search(r"\(for (g = 2|few)\): 1 of 30 rep", str(w.message)) for w in caught)
    own = both.select(outcome="y", group=1)
    assert_same(own, decompose(data, **alone))
    assert "failed" not in str(own.summary()) and "29 to 30" in " ".join(str(both).split())


def test_a_row_with_no_full_weight_extends_no_follow_up_and_moves_no_quantile():
    data = sample().assign(rep1=lambda d: d["w"] * (1 + d["n"]) / 1.5, rep2=lambda d: d["w"])
    data.loc[:39, "w"], data.loc[:39, "y"] = 0, 100.0
    arguments = BARE | replicated("JK1")
    first, second = (
        decompose(d, **arguments | {"outcome": "median(y)"}) for d in (data, data[40:])
    )
    np.testing.assert_allclose(numbers(first), numbers(second))
    with pytest.raises(CdecompError, match="follow-up in .* ends at"):
        decompose(data, **arguments | {"outcome": "risk(Surv(y, y < 11), 50)"})

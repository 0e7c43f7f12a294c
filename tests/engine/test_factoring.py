"""Keeping products in factored form changes no answer, and keeps within the memory allowed."""

import re
import time
import tracemalloc

import numpy as np
import pytest

from cdecomp import Control, LimitError
from cdecomp.engine import fits
from tests.helpers import ALL, assert_same, quiet, run, sample


def awkward(rows=500):
    data, rng = sample(rows), np.random.default_rng(5)
    return data.assign(
        year=rng.uniform(2018, 2023, rows),
        twice=2 * data["income"],
        nearly=data["income"] + 1e-6 * rng.normal(size=rows),
        fixed=7.3,
        state=rng.integers(0, 12, rows).astype(str).astype(object) + " state",
    )


CUBIC = "year + I(year^2) + I(year^3)"


@pytest.mark.parametrize(
    "arguments",
    [
        {"non_allowable": "ns(income, 3) + region", "intervention": "dose"},
        {"non_allowable": "income", "intervention_allowable": CUBIC},
        {"non_allowable": CUBIC},
        {
            "non_allowable": "income",
            "intervention_allowable": "year",
            "nu": f"~ income * ({CUBIC})",
        },
        {"non_allowable": "income + twice + n", "intervention_allowable": "az + fixed"},
        {"non_allowable": "income + nearly"},
        {"non_allowable": "state + income", "intervention_allowable": None},
        {"non_allowable": "income", "intervention_allowable": "state", "mu": "~ . + I(z * income)"},
        {"intervention": "ruled", "eligible": "az > -0.3", "non_allowable": "income + visits"},
    ],
)
def test_it_equals_the_stored_matrices(arguments, monkeypatch):
    arguments = arguments | {"strategy": ["z-bridge", "n-bridge"], "variant": ["rw", "swr"]}
    with quiet():
        factored = run(awkward(), control=Control(draws=4), **arguments)
        monkeypatch.setattr("cdecomp.engine.matrices._factored_basis", lambda *_: None)
        stored = run(awkward(), control=Control(draws=4), **arguments)
    assert_same(factored, stored, 1e-5)
    for name, model in stored.models.items():
        assert factored.models[name].aliased == model.aliased


def test_a_raw_cubic_in_calendar_year_equals_an_orthogonal_one():
    # Nothing is drawn here, so the two can differ only by rounding.
    for role, strategy in (("non_allowable", "z-bridge"), ("intervention_allowable", "n-bridge")):
        roles = {"non_allowable": "region", "strategy": strategy}
        raw, even = (run(awkward(), **roles | {role: terms}) for terms in (CUBIC, "poly(year, 3)"))
        assert_same(raw, even, 1e-5)


def groups(data):
    return data.assign(g=np.random.default_rng(1).integers(0, 10, len(data)))


@pytest.mark.parametrize(
    ("change", "arguments"),
    [
        (groups, {"disadvantaged": list(range(1, 10)), "advantaged": 0}),
        (
            lambda d: d.assign(**{f"y{j}": d["y"] + j for j in range(8)}),
            {"outcome": [f"y{j}" for j in range(8)]},
        ),
        (lambda d: d, {"strategy": "z-model", "variant": "pw"}),
        (lambda d: d, {"outcome": "gappy", **ALL}),
    ],
)
def test_an_accepted_call_stays_near_its_limit(change, arguments):
    data = change(sample(20_000))
    arguments = {"non_allowable": "income + region", **arguments}
    with pytest.raises(LimitError, match="raise Control") as refusal:
        run(data, control=Control(max_memory=1e5), **arguments)
    limit = 1.01e9 * float(re.search(r"about (\S+) GB", str(refusal.value)).group(1))
    tracemalloc.start()
    try:
        run(data, control=Control(max_memory=limit), **arguments)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.4 * limit < peak < 1.5 * limit


def test_huge_bases_are_refused_before_they_are_built():
    terms, started = " + ".join(f"ns(income + {j}, 100)" for j in range(300)), time.process_time()
    with pytest.raises(LimitError, match="30,003 columns of the formulas' terms would need"):
        run(sample(100_000), non_allowable=terms)
    assert time.process_time() - started < 10


def test_a_narrowed_result_restores_only_its_own_fits(monkeypatch):
    result, built = run(sample(), **ALL).select(strategy="linear", variant="obd"), []
    original = fits.fitting_matrix
    monkeypatch.setattr(fits, "fitting_matrix", lambda *a: built.append(a[1]) or original(*a))
    monkeypatch.setattr(fits, "solve", None)
    result.influence()
    assert sorted(built) == ["group_ay", "group_az", "mu"]


def test_a_long_fit_shows_a_bar(capsys):
    run(sample(), progress=True)
    assert re.search(r"Fitting: \d+ models", capsys.readouterr().err)
    run(sample())
    assert capsys.readouterr().err == ""

"""A variable that the formulas see only through a transformation has its density there."""

import numpy as np
import pytest

from tests.helpers import assert_same, quiet, run, sample

SCALES = {
    "log(raw)": np.exp,
    "log10(raw)": lambda t: 10**t,
    "log1p(raw)": np.expm1,
    "log(raw + 2)": lambda t: np.exp(t) - 2,
    "np.sqrt(raw)": np.square,
}


@pytest.mark.parametrize("term", SCALES)
@pytest.mark.parametrize(
    ("role", "strategy"), [("intervention", "z-model"), ("non_allowable", "n-model")]
)
def test_it_equals_a_transformed_column(term, role, strategy):
    data = sample(800)
    # Near enough to zero that a root is sometimes drawn below it.
    data["t"] = data["dose"] - data["dose"].min()
    data["raw"] = SCALES[term](data["t"])
    arguments = {"strategy": strategy, "variant": "sr"}
    ours, theirs = run(data, **{role: term}, **arguments), run(data, **{role: "t"}, **arguments)
    assert_same(ours, theirs, 1e-7)
    for table, column in (("overlap", "share_thin"), ("densities", "std_error")):
        found = (getattr(each.diagnostics(), table)[column] for each in (ours, theirs))
        np.testing.assert_allclose(*found, rtol=1e-5, atol=1e-9)


def test_a_chain_and_a_spline_stay_on_the_scale():
    data = sample(800).assign(raw=lambda d: np.exp(2 * d["dose"]), t=lambda d: np.log(d["raw"]))
    with quiet():
        first, second = (
            run(data, intervention=f"ns({name}, 2) + z", strategy="z-model", variant=["pw", "swr"])
            for name in ("log(raw)", "t")
        )
    assert_same(first, second, 1e-7)


def test_a_logged_intervention_has_clean_diagnostics():
    data = sample(3000).assign(raw=lambda d: np.exp(10 + d["dose"]))
    assert run(data, intervention="log(raw)").diagnostics().overlap["share_thin"].max() < 0.01

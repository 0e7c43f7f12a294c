"""Fieller's interval for the percent reduced."""

import numpy as np
import pandas as pd
import pytest

from cdecomp import Control, InferenceWarning, Replicates, decompose
from tests.helpers import fieller, numbers, quiet, text, tidy

GAPS = ["observed", "reduction", "residual"]
BARE = {"outcome": "y", "group": "g", "intervention": "z"}


def draw(gap, seed=0, rows=800):
    rng = np.random.default_rng(seed)
    g = rng.integers(2, size=rows)
    z = rng.binomial(1, 0.6 - 0.3 * g)
    return pd.DataFrame({"g": g, "z": z, "y": (gap - 2.4) * g - 8 * z + 10 * rng.normal(size=rows)})


@pytest.mark.parametrize("gap", [3, -4, 0])
def test_it_is_the_closed_form(gap):
    result = decompose(draw(gap), **BARE)
    expected = fieller(*(numbers(result, c, GAPS) for c in ("estimate", "std_error")), 799)
    found = tidy(result).iloc[-1]
    np.testing.assert_allclose([found["conf_low"], found["conf_high"]], expected, rtol=1e-9)
    assert np.isinf(expected).all() == (gap == 0) and np.isfinite(found["std_error"])


@pytest.mark.parametrize(
    "arguments",
    [
        {"control": Control(small_sample=True)},
        {"inference": "bootstrap", "n_boot": 60},
        {"weights": "w", "replicate_weights": Replicates(r"^r\d", "Fay", 0.5)},
        {"non_allowable": "x", "missing": "impute", "control": Control(imputations=3)},
    ],
)
def test_it_agrees_with_the_three_gaps_under_each_kind_of_interval(arguments):
    rng = np.random.default_rng(0)
    for seed, gap in enumerate([0, 1.5, 2, 2.5, 3, 6, -3]):
        data = draw(gap, seed).assign(
            w=1.0,
            x=np.where(rng.random(800) < 0.2, np.nan, rng.normal(size=800)),
            **{f"r{j}": rng.choice([0.5, 1.5], 800) for j in range(20)},
        )
        with quiet():
            result = decompose(data, **BARE, **arguments)
            percent = result.percent_reduction
        assert np.isinf(percent.conf_low) == result.observed.includes_zero
        if not result.observed.includes_zero:
            assert percent.includes_zero == result.reduction.includes_zero
            assert (percent.conf_low <= 100 <= percent.conf_high) == result.residual.includes_zero


def test_an_unbounded_interval_is_shown_as_such():
    result = decompose(draw(0), **BARE)
    with pytest.warns(InferenceWarning, match="interval is unbounded"):
        assert str(result.percent_reduction).endswith(" (unbounded)")
    with quiet():
        assert "(unbounded)" in str(result.table("percent_reduction"))
        assert "unbounded" in [label.get_text() for label in result.plot("percent_reduction").texts]
    assert "-Inf Inf" in text(result.summary())

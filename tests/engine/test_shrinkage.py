"""The default interactions of the odds models, where the data are thin."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

from cdecomp import CdecompError, Control, ModelWarning
from tests.helpers import assert_influence_is_derivative, assert_same, quiet, run, sample, text

AS_WRITTEN = Control(shrink=False)


def thin(seed=0):
    """Ninety disadvantaged rows, and ten uncommon conditions."""
    rng, g = np.random.default_rng(seed), np.repeat([1, 0], [90, 500])
    data = pd.DataFrame({f"x{j}": rng.binomial(1, 0.08 + 0.02 * g) for j in range(10)})
    z = rng.binomial(1, expit(0.4 - 0.8 * g))
    return data.assign(g=g, z=z, y=rng.normal(g - z + data["x0"]))


THIN = {
    "non_allowable": [f"x{j}" for j in range(4)],
    "intervention_allowable": [f"x{j}" for j in range(4, 8)],
    "outcome_allowable": ["x8", "x9"],
}


def test_the_fit_is_the_catalytic_recipe():
    data = sample(160)
    result = run(data, strategy="linear", variant="alt", weights="w")

    def fit(formula, frame):
        return smf.glm(formula, frame, family=sm.families.Binomial(), var_weights=data["w"]).fit()

    share = 2 / (data["g"].value_counts().min() + 2)
    mixed = (1 - share) * data["g"] + share * fit("g ~ z + az + ay", data).fittedvalues
    expected = fit("mixed ~ z + az + ay + z:az + z:ay", data.assign(mixed=mixed)).params
    np.testing.assert_allclose(result.models["group_z"].params, expected, rtol=1e-6)


def test_a_first_call_does_not_warn_of_terms_that_the_user_never_wrote():
    with pytest.warns(ModelWarning) as caught:
        run(thin(), control=AS_WRITTEN, **THIN)
    assert "Separation in" in str(caught[0].message) and "x0:" in str(caught[0].message)
    result = run(thin(), **THIN)
    assert result.problems == [] and result.weights()["interventional"].max() < 20
    assert "shrunk toward zero in n_bridge_n" in " ".join(str(result.summary()).split())
    assert "prior" not in " ".join(result.models)


def test_written_terms_are_fitted_as_written():
    data, odds = (
        sample(150),
        {"n_bridge_n": "~ n * (az + ay)", "n_bridge_zn": "~ (z + n + az + ay)^2"},
    )
    written = run(data, odds=odds)
    assert_same(written, run(data, odds=odds, control=AS_WRITTEN))
    assert "shrunk" not in str(written.summary())
    spelled = {"n_bridge_n": "~ . + n:(az + ay)", "n_bridge_zn": "~ . + (z + n):(n + az + ay)"}
    assert_same(run(data, odds=spelled), run(data, control=AS_WRITTEN))
    assert run(data).reduction != run(data, control=AS_WRITTEN).reduction


def test_ample_data_are_left_alone_unless_a_cell_is_empty():
    data = sample(3000)
    assert run(data).reduction == run(data, control=AS_WRITTEN).reduction
    data["rare"] = (data.index % 25 == 0) & ((data["g"] == 0) | (data["n"] == 1))
    assert "shrunk" in str(run(data, intervention_allowable="az + rare").summary())


def test_separation_in_ample_data_is_shrunk_too():
    data = sample(3000)
    data["part"] = (data.index % 40 == 0) * 1
    inside = (data["part"] == 1) & (data["g"] == 1)
    data["dose"] = data["dose"].where(data["part"] == 0, data["dose"].abs() * (2 * inside - 1))
    roles = {"intervention": "dose", "intervention_allowable": "part", "strategy": "linear"}
    with pytest.warns(ModelWarning, match="Separation in the model of the weights that set `dose`"):
        run(data, variant="alt", control=AS_WRITTEN, **roles)
    result = run(data, variant="alt", inference="bootstrap", n_boot=3, **roles)
    assert "shrunk toward zero in group_z" in " ".join(str(result.summary()).split())


def test_the_reference_level_does_not_matter():
    data = sample(200)
    other = data.assign(region=pd.Categorical(data["region"], ["west", "south", "north"]))
    assert_same(*(run(d, non_allowable="region") for d in (data, other)), 1e-7)


def test_the_gradient_passes_through_the_prior():
    with quiet():
        assert_influence_is_derivative(
            sample(150), strategy=["n-bridge", "z-bridge"], variant="all"
        )


def test_shrink_is_true_or_false():
    with pytest.raises(CdecompError, match="shrink must be True or False, not 'no'"):
        Control(shrink="no")


def coin_toss(rows):
    """N depends strongly on A. Each row occurs with both values of Z, so w_ZN is exactly one."""
    rng = np.random.default_rng(0)
    half = pd.DataFrame(rng.normal(size=(rows // 2, 4)), columns=["az", "ay", "b", "c"])
    half = half.assign(
        g=half.index % 2,
        n=1 * (half["az"] + rng.normal(size=len(half)) / 2 > 0),
        y=half["az"] ** 2 + rng.normal(size=len(half)),
    )
    return pd.concat([half.assign(z=0), half.assign(z=1)])


@pytest.mark.parametrize("rows", [200, 520, 3000])
@pytest.mark.parametrize("odds", [{}, {"n_bridge_n": "~ . + n:az"}, {"n_bridge_zn": "~ . + n:az"}])
def test_the_terms_that_a_ratio_shares_cancel(rows, odds):
    """At 520 rows, n_bridge_n alone would have enough."""
    with quiet():
        result = run(coin_toss(rows), intervention_allowable="az + b + c", odds=odds)
    np.testing.assert_allclose(result.weights()["interventional"], 1, atol=1e-6)
    assert ("shrunk" in str(result.summary())) == (rows < 3000)


def test_the_z_bridges_odds_have_one_share():
    data = sample(240)
    result = run(data, strategy="z-bridge", non_allowable="n + income + region")
    share = 100 * 6 / (data["g"].sum() + 6)
    assert f"z_bridge_1 ({share:.2g}%), z_bridge_0 ({share:.2g}%)" in text(result.summary())

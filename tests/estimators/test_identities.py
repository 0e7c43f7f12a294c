import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.oaxaca import OaxacaBlinder

from cdecomp import CdecompError, Control, FormulaError, decompose
from tests.helpers import ALL, FLEXIBLE, PLAIN, assert_same, numbers, run, sample, tidy


@pytest.mark.parametrize("roles", [{}, {"intervention": "arm", "non_allowable": "n + region"}])
@pytest.mark.filterwarnings("ignore:Who has the outcome")
def test_integer_weights_are_repeated_rows(roles):
    data = sample(600).assign(w=np.random.default_rng(0).integers(0, 4, 600))
    repeated = data.loc[data.index.repeat(data["w"])]
    arguments = {"outcome": ["gappy", "event"], "standard": "pooled", **roles, **ALL, **PLAIN}
    np.testing.assert_allclose(
        numbers(run(data, weights="w", **arguments)), numbers(run(repeated, **arguments)), rtol=1e-9
    )


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_scale_of_the_weights_does_not_matter(factor):
    data = sample()
    assert_same(
        run(data, weights="w", **ALL), run(data.assign(w=data["w"] * factor), weights="w", **ALL)
    )


@pytest.mark.parametrize("rule", [{}, {"intervention": "ruled", "eligible": "az > -0.3"}])
@pytest.mark.parametrize("variant", ["pw", "rw", "sr", "swr"])
def test_the_n_strategies_coincide_when_n_is_empty(variant, rule):
    result = run(sample(), non_allowable=None, standard="pooled", **rule, **ALL).select(
        variant=variant
    )
    assert_same(result.select(strategy="n-model"), result.select(strategy="n-bridge"))


def test_the_linear_estimator_is_the_oaxaca_blinder_endowment():
    data = sample()
    result = decompose(data, outcome="y", group="g", intervention="z + dose + n", strategy="linear")
    # statsmodels takes group 0 minus group 1, and values endowments at group 1's coefficients.
    columns = data[["z", "dose", "n", "g"]].to_numpy()
    model = OaxacaBlinder(data["y"].to_numpy(), columns, 3, hasconst=False, swap=False)
    endowment, _, _, gap = model.three_fold().params
    assert result.reduction.estimate == pytest.approx(-endowment, rel=1e-10)
    assert result.observed.estimate == pytest.approx(-gap, rel=1e-10)


def test_with_no_covariates_the_standard_error_is_that_of_two_means():
    data = sample()
    result = decompose(data, outcome="y", group="g", intervention="z")
    by_group = data.groupby("g")["y"]
    variance = (by_group.var(ddof=0) / by_group.size()).sum() * 400 / 399
    assert result.observed.std_error == pytest.approx(np.sqrt(variance), rel=1e-12)


def test_estimators_and_outcomes_in_one_call_equal_separate_calls():
    data, roles = sample(), {"non_allowable": "income", "intervention": "dose"}
    together = run(data, outcome=["gappy", "event"], **roles, **ALL)
    assert len(tidy(together)) == 2 * 19 * 7
    for outcome, strategy, variant in [("event", "n-bridge", "swr"), ("gappy", "z-model", "sr")]:
        chosen = {"outcome": outcome, "strategy": strategy, "variant": variant}
        assert_same(together.select(**chosen), run(data, **roles, **chosen), 1e-12)
    assert sum(name.startswith("group_ay") for name in together.models) == 1


def test_discrete_supports_need_no_seed():
    roles = {"intervention": "z + arm", "non_allowable": "n + region", **FLEXIBLE}
    data = sample(800)
    assert tidy(run(data, seed=1, **roles)).equals(tidy(run(data, seed=2, **roles)))


@pytest.mark.parametrize("strategy", FLEXIBLE["strategy"])
def test_the_seed_moves_the_reduction_by_under_a_tenth_of_its_error(strategy):
    data, roles = sample(3000), {"intervention": "dose", "non_allowable": "income + n"}
    found = [run(data, strategy=strategy, seed=seed, **roles).reduction for seed in range(6)]
    spread = np.std([each.estimate for each in found], ddof=1)
    assert spread < 0.1 * found[0].std_error
    # A density's mirrored draws can cancel exactly. A bridge's show that the seed is used.
    assert spread > 0 or strategy.endswith("model")


def test_draws_agree_with_enumeration(monkeypatch):
    data, roles = (
        sample(2000),
        {"intervention": "arm + z", "non_allowable": "region + n", **FLEXIBLE},
    )
    exact = run(data, **roles)
    monkeypatch.setattr("cdecomp.estimators.artificial.MAX_ENUMERATED", 1)
    drawn = run(data, control=Control(draws=24), **roles)
    errors = numbers(exact, "std_error", ["reduction"])
    gaps = numbers(drawn, quantities=["reduction"]) - numbers(exact, quantities=["reduction"])
    assert 0 < np.abs(gaps / errors).max() < 0.25
    np.testing.assert_allclose(numbers(drawn, "std_error", ["reduction"]), errors, rtol=0.1)


def test_choosing_estimators():
    def chosen(**arguments):
        return len(tidy(run(sample(), inference="none", **arguments))) // 7

    assert chosen(strategy="all", variant=["pw", "sr", "swr"]) == 13
    assert chosen(strategy="linear") == chosen(strategy="Z_Model", variant="RW alt") == 1
    assert chosen(strategy="linear", variant="all") == 2
    with pytest.raises(CdecompError, match="do not go together"):
        chosen(strategy="n-bridge", variant="rw-alt")
    with pytest.raises(CdecompError, match="Did you mean `n-bridge`"):
        chosen(strategy="n-brige")


@pytest.mark.parametrize("term", ["dose:az", "I(dose^2)"])
def test_the_linear_strategy_refuses_other_terms_in_z_or_leaves_them_out(term):
    data, roles = sample(), {"intervention": "dose"}
    with pytest.raises(FormulaError, match="linear and additive"):
        run(data, strategy="linear", mu=f"~ . + {term}", **roles)
    beside = run(data, strategy=["linear", "n-bridge"], mu=f"~ . + {term}", **roles)
    assert_same(beside.select(strategy="linear"), run(data, strategy="linear", **roles))
    assert f"leaves out {term}" in " ".join(str(beside.table()).split())


def test_swr_needs_mean_recovery():
    data = sample()
    with pytest.raises(FormulaError, match="mean recovery"):
        run(data, mu="~ . - 1")
    with pytest.raises(CdecompError, match="Probit link.*mean recovery"):
        run(data, outcome="event", family=sm.families.Binomial(sm.families.links.Probit()))
    assert_same(run(data, mu="~ 0 + factor(z) + n + az + ay"), run(data))


def test_max_weight_caps_the_weights():
    data = sample()
    free, capped = (run(data, variant="pw", control=Control(max_weight=cap)) for cap in (None, 1.3))
    assert free.weights()["interventional"].max() > 1.3 == capped.weights().max().max()
    one = data["g"] == 1
    expected = np.average(
        data["y"][one], weights=free.weights()["interventional"][one].clip(upper=1.3)
    )
    assert capped.mean_counterfactual.estimate == pytest.approx(expected)

"""patsy's bases against patsy.dmatrix, and formula objects against their text."""

import pickle

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest

from cdecomp import CdecompWarning, Control, FormulaError, LimitError, decompose
from tests.formula.test_against_r import BEYOND, PEOPLE, model_matrix
from tests.helpers import assert_same, quiet, run, sample

CENTRED = "constraints='center'"
TENSOR = f"te(cr(az, df=3), cr(income, df=3), {CENTRED})"
CYCLE = f"cc(month, df=3, lower_bound=1, upper_bound=13, {CENTRED})"


def seasonal():
    return sample(900).assign(month=np.random.default_rng(0).integers(1, 13, 900))


@pytest.mark.parametrize(
    "text",
    [
        "cr(age, df=4)",
        f"cr(x, df=4, {CENTRED})",
        "cr(x, knots=[3, 5], lower_bound=1, upper_bound=8)",
        "cc(age, df=4)",
        f"cc(x, df=3, {CENTRED})",
        "cc(x, knots=[3, 4, 5], lower_bound=2, upper_bound=6)",
        "te(cr(age, df=3), cc(x, df=4))",
        f"te(cr(age, df=3), cr(x, df=3), {CENTRED})",
        "te(cr(age, df=3), x)",
        f"te(bs(age, df=4), cc(x, df=3, {CENTRED}), a)",
    ],
)
def test_the_columns_are_patsys_on_these_rows_and_on_others(text):
    ours, _, on = model_matrix(text)
    theirs = patsy.dmatrix(text, PEOPLE[["age", "x", "a"]])
    np.testing.assert_allclose(ours, theirs, atol=1e-10)
    others = PEOPLE.iloc[:7] if "bs" in text else BEYOND
    wanted = patsy.build_design_matrices([theirs.design_info], others)[0]
    np.testing.assert_allclose(on(others), wanted, atol=1e-9)


@pytest.mark.parametrize("df", [1, 4])
def test_cr_gives_the_estimates_of_the_natural_spline_with_its_knots(df):
    data = sample()
    knots = np.quantile(np.unique(data["ay"]), np.linspace(0, 1, df + 1)[1:-1]).tolist()
    natural = f"ns(ay, knots={knots})" if knots else "ay"
    found, wanted = (
        run(data, outcome_allowable=t) for t in (f"cr(ay, df={df}, {CENTRED})", natural)
    )
    assert_same(found, wanted, 1e-6)


@pytest.mark.parametrize("role", ["outcome_allowable", "non_allowable"])
def test_beside_a_cycle_no_origin_matters(role):
    data, call = seasonal(), {"outcome_allowable": None, "non_allowable": "income", role: CYCLE}
    moved = data.assign(income=data["income"] + 50, az=data["az"] - 20)
    with quiet():
        assert_same(run(data, **call), run(moved, **call), 1e-5)


def test_a_result_with_them_pickles_and_imputes():
    data = seasonal()
    data["income"] = data["income"].mask(data.index % 10 == 0)
    call = {"intervention_allowable": TENSOR, "outcome_allowable": CYCLE, "missing": "impute"}
    with quiet():
        result = run(data, control=Control(imputations=2), **call)
        wanted = run(seasonal(), **call).reduction
    assert result.reduction.estimate == pytest.approx(wanted.estimate, abs=wanted.std_error / 2)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).weights(), result.weights())


def test_months_whose_ends_would_be_joined_draw_a_warning():
    with pytest.warns(CdecompWarning, match="add lower_bound = 1, upper_bound = 13"):
        run(seasonal(), outcome_allowable=f"cc(month, df=3, {CENTRED})")


def test_mgcvs_te_and_a_huge_one_are_refused():
    with pytest.raises(FormulaError, match="where mgcv's takes variables"):
        run(sample(), non_allowable="te(income, dose)")
    with pytest.raises(FormulaError, match="900 columns, and the limit is 500"):
        run(sample(), non_allowable="te(cr(income, df=30), cr(dose, df=30))")
    with pytest.raises(LimitError, match="403 columns of the formulas' terms"):
        terms = "te(cr(income, df=20), cr(dose, df=20))"
        run(sample(20_000), non_allowable=terms, control=Control(max_memory=1e8))


@pytest.mark.parametrize("parse", [patsy.ModelDesc.from_formula, formulaic.Formula])
def test_a_formula_object_gives_what_its_text_does(parse):
    data = sample()

    def fit(read):
        return run(
            data,
            strategy=["n-bridge", "z-model"],
            non_allowable=read("n + C(region)"),
            outcome_allowable=[read("ay + I(ay ** 2)")],
            mu=read("y ~ z * n + az + np.exp(ay) - az"),
            odds={"group_ay": read("~ ay")},
            densities={"lambda_z": [read("z ~ 1")]},
        )

    assert_same(fit(parse), fit(str))


def test_formulaics_braces_backticks_and_lost_intercept_keep_their_meaning():
    data = sample().rename(columns={"az": "a z"})
    found, wanted = (
        run(data, intervention_allowable="a z", variant="sr", mu=mu)
        for mu in (formulaic.Formula("0 + z + {n + ay} + `a z`"), "0 + z + I(n + ay) + `a z`")
    )
    assert_same(found, wanted)
    assert len(found.models["mu"].params) == 3


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (patsy.ModelDesc.from_formula("~ z + print(ay)"), r"no function print\(\)"),
        (formulaic.Formula("z + {print(ay)}"), r"no function print\(\)"),
        (patsy.ModelDesc.from_formula("~ . - ay"), "Pass the formula as text"),
        (formulaic.Formula("y ~ z | ay"), "several parts"),
    ],
)
def test_an_object_runs_no_code_and_loses_nothing(formula, message, capsys):
    with pytest.raises(FormulaError, match=message):
        decompose(sample(), outcome="y", group="g", intervention="z", mu=formula)
    assert capsys.readouterr().out == ""

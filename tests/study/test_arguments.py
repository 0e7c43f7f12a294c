"""Roles, formulas, groups and plain arguments."""

import re

import numpy as np
import pandas as pd
import pytest

from cdecomp import CdecompError, Control, FormulaError, ModelWarning, Standard
from tests.helpers import ALL, assert_same, numbers, quiet, run, sample, tidy


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"kappa": "~ az + n"},
            "kappa uses `n`, which is non-allowable. kappa may use only allowable covariates: "
            "az, ay. Remove it from kappa, or move it to intervention_allowable",
        ),
        ({"eta": "~ ns(az, 3)"}, "eta uses `az`, which is intervention-allowable"),
        ({"nu": "~ . + z"}, "nu uses `z`, which is the intervention"),
        ({"mu": "~ . + income"}, "mu uses `income`, which has no role"),
        ({"mu": "~ . + g"}, "mu uses `g`, which is the group"),
        ({"censoring": "~ y"}, "uses `y`, which is an outcome"),
        ({"odds": {"group_az": "~ z"}}, "group_az uses `z`"),
        ({"densities": {"lambda_z": "~ n"}}, "lambda_z uses `n`"),
        ({"standard": "az > 0"}, "standard uses `az`"),
        ({"eligible": "n == 1"}, "eligible uses `n`"),
        ({"non_allowable": "n + log(az)"}, "`az` is given two roles"),
        ({"outcome_allowable": "ay + z"}, "`z` is given two roles"),
        ({"outcome": ["y", "n"]}, "`n` is given two roles"),
        ({"mu": "log(y) ~ ."}, "the left side is `log(y)`"),
        ({"mu": "event ~ ."}, "the left side is `event`"),
        (
            {"intervention": "z + dose", "densities": {"lambda_z": ["z ~ az"]}},
            "must model each of these once: z, dose",
        ),
        (
            {"intervention": "z + dose", "densities": {"lambda_z": ["z ~ dose", "dose ~ 1"]}},
            "lambda_z uses `dose`",
        ),
    ],
)
def test_a_formula_keeps_to_its_roles(arguments, message):
    with pytest.raises(FormulaError, match=re.escape(message)):
        run(sample(), **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcome": "yy"}, "no column `yy`. Did you mean `y`?"),
        ({"mu": "y ~ 0"}, "mu has no terms at all"),
        ({"outcome": []}, "outcome is empty"),
        ({"outcome": sample()["y"]}, "outcome must be the name of a column"),
        ({"weights": np.ones(400)}, "weights must be the name of a column"),
        ({"intervention": []}, "intervention=[] is empty"),
        ({"subset": np.ones(400, dtype=bool)}, "subset must be text"),
        ({"subset": "az"}, "must be TRUE or FALSE for each row"),
        ({"subset": "az > 99"}, "no row meets this condition"),
        ({"subset": "g == 1"}, "needs two groups"),
        ({"group": "arm"}, "Say which to compare"),
        (
            {"group": "arm", "disadvantaged": "low"},
            "Name the other side of the comparison with advantaged=",
        ),
        ({"group": "arm", "disadvantaged": "Low", "advantaged": "none"}, "Did you mean `low`?"),
        ({"disadvantaged": 1, "advantaged": 1}, "must name different levels"),
        ({"odds": {"group_a": "~ 1"}}, "odds has no model 'group_a'"),
        ({"odds": {"lambda_z": "~ 1"}}, "Pass it as densities['lambda_z']"),
        ({"odds": "~ ay"}, "odds must be a dict"),
        ({"family": "weibull"}, "family='weibull' is not one of"),
        ({"family": {"az": "poisson"}}, "family names 'az'"),
        ({"intervention": "arm", "family": {"arm": "gaussian"}}, "it holds labels"),
        ({"standard": "polled"}, "Did you mean `pooled`?"),
        ({"standard": "ay > 99"}, "no analysed row meets"),
        ({"standard": pd.DataFrame({"age": [1, 2]})}, "In standard: the data has no column `ay`"),
        ({"standard": pd.DataFrame({"ay": [1, np.nan], "k": 1})}, "`ay` is missing in 1 row"),
        ({"standard": pd.DataFrame({"ay": ["young", "old"]})}, "Code the two alike"),
        (
            {"standard": Standard(pd.DataFrame({"ay": [1, 2], "k": [1, -1]}), "k")},
            "`k` is negative",
        ),
        ({"missing": "omit"}, "missing='omit' is not one of"),
        ({"inference": "delta"}, "inference='delta' is not one of"),
        ({"level": 95}, "level must be a number between 0 and 1, such as 0.95, not 95"),
        ({"n_boot": 1}, "n_boot must be a whole number, at least 2"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"control": {"draws": 3}}, "control must be made by Control"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(CdecompError, match=re.escape(message)):
        run(sample(), **arguments)


@pytest.mark.parametrize(
    "option",
    [
        {"draws": 0},
        {"bridge": "normal"},
        {"weight_form": "linear"},
        {"observation": "aipw"},
        {"max_weight": 0.99},
        {"max_memory": "4GB"},
        {"small_sample": "yes"},
    ],
)
def test_bad_control(option):
    with pytest.raises(CdecompError, match=next(iter(option))):
        Control(**option)


def right_side(result, model):
    return result.models[model].formula.partition(" ~ ")[2]


def test_default_terms():
    result = run(
        sample(1000),
        intervention="ruled",
        eligible="az > -0.3",
        outcome_allowable="ns(ay, 3)",
        non_allowable="factor(stratum)",
    )
    main = "factor(stratum) + az + ns(ay, 3)"
    crossed = "factor(stratum):az + factor(stratum):ay"
    assert right_side(result, "mu") == f"ruled + {main} + I(az > -0.3)"
    assert right_side(result, "eta") == "ns(ay, 3)"
    assert right_side(result, "n_bridge_n") == f"{main} + I(az > -0.3) + {crossed}"
    assert right_side(result, "n_bridge_n[eligible]") == f"{main} + {crossed}"
    assert right_side(result, "n_bridge_zn") == (
        f"ruled + {main} + {crossed} + ruled:factor(stratum) + ruled:az + ruled:ay"
    )


@pytest.mark.parametrize(
    "text", ["y ~ . + z:az - n", "~ . - n + az:z", "z * az + ay", ". ~ z * az + ay"]
)
def test_the_dot_stands_for_the_default_terms(text):
    assert right_side(run(sample(), mu=text), "mu") == "z + az + ay + z:az"


def test_a_joint_density_is_a_chain():
    roles = {"intervention": "z + visits", "strategy": "z-model", "variant": "sr"}
    one = run(
        sample(), densities={"lambda_z": "~ az"}, family={"visits": "poisson"}, **roles
    ).models
    assert one["lambda_z[visits]"].formula == "visits ~ az + z"
    assert (one["lambda_z[z]"].family, one["lambda_z[visits]"].family) == ("binomial", "poisson")
    listed = run(
        sample(), densities={"lambda_z": ["visits ~ ay", "z ~ . + visits:az"]}, **roles
    ).models
    assert listed["lambda_z[z]"].formula == "z ~ az + ay + visits + az:visits"


def test_a_variable_seen_only_through_cut_is_categorical():
    data = sample(800).assign(band=lambda d: pd.cut(d["income"], [-9, -0.5, 0.5, 9]))
    assert_same(
        run(data, non_allowable="cut(income, c(-9, -0.5, 0.5, 9))", **ALL),
        run(data, non_allowable="band", **ALL),
    )


def test_a_draw_outside_a_terms_domain_is_explained():
    data = sample().assign(income=lambda d: np.exp(d["income"]))
    with pytest.raises(CdecompError, match="drawn for an artificial sample"):
        run(data, non_allowable="income + log(income)", strategy="n-model")
    assert np.isfinite(run(data, non_allowable="log(income)").reduction.std_error)


def test_an_unused_formula_draws_a_warning():
    with pytest.warns(ModelWarning, match=r"kappa, odds\['group_z'\]: not used") as caught:
        run(sample(), kappa="~ az", odds={"group_z": "~ z"})
    assert [warning.filename for warning in caught] == [run.__code__.co_filename]


def test_naming_the_groups():
    data = sample()
    expected = run(data)
    assert_same(run(data.astype({"g": bool})), expected)
    assert_same(run(data.astype({"g": float}), advantaged=0), expected)
    assert_same(run(data.assign(g=data["g"].map({0: "w", 1: "b"})), advantaged="w"), expected)
    assert_same(run(data.assign(g=1 - data["g"]), disadvantaged=0), expected)


@pytest.mark.parametrize("design", [{}, {"cluster": "family", "weights": "w"}])
def test_several_disadvantaged_groups_equal_separate_calls(design):
    data = sample(900)
    arguments = {"group": "region", "advantaged": "west", "outcome": "gappy", **design, **ALL}
    together = run(data, disadvantaged=["south", "north"], **arguments)
    assert list(tidy(together)["group"].unique()) == ["south", "north"]
    assert together.n == 900
    for level in ("south", "north"):
        assert_same(together.select(group=level), run(data, disadvantaged=level, **arguments))


def test_several_groups_share_their_bootstrap_resamples():
    with quiet():
        result = run(
            sample(900),
            group="region",
            advantaged="west",
            disadvantaged=["south", "north"],
            standard="advantaged",
            variant="pw",
            inference="bootstrap",
            n_boot=10,
        )
    shared = result.replicates.xs("mean_advantaged", axis=1, level="quantity").to_numpy()
    np.testing.assert_allclose(shared[:, 0], shared[:, 1])


def test_standards_written_several_ways():
    data = sample()
    assert_same(run(data, standard="g == 0", **ALL), run(data, standard="advantaged", **ALL))
    assert_same(run(data, standard="g %in% 0:1", **ALL), run(data, standard="pooled", **ALL))
    table = pd.DataFrame({"ay": [-1, 0, 1], "k": [1, 3, 2]})
    listed, counted = table.loc[table.index.repeat(table["k"])], Standard(table, "k", known=True)
    np.testing.assert_allclose(
        numbers(run(data, standard=listed, **ALL)), numbers(run(data, standard=counted, **ALL))
    )

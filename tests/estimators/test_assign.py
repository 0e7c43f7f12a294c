"""Other interventions, and the four parts, against sums over cells and finite differences."""

import numpy as np
import pandas as pd
import pytest

from cdecomp import (
    BootstrapError,
    CdecompError,
    Control,
    EstimateWarning,
    Replicates,
    Standard,
    decompose,
)
from tests.estimators.test_saturated import STANDARDS, discrete, identified, saturated
from tests.helpers import (
    FLEXIBLE,
    PLAIN,
    assert_influence_is_derivative,
    assert_same,
    numbers,
    quiet,
    run,
    sample,
    text,
)

ROLES = (["z"], ["n"], ["az"], ["ay0"])
CELLS = discrete({"g": 2, "z": 3, "n": 2, "az": 2, "ay0": 2}, 0)
COUNTERFACTUALS = ["mean_counterfactual", "mean_counterfactual_advantaged"]


def under(data, standard, g, law):
    """Group g's mean, with Z from a group's law or a dict's. Only `az` = 1 may be eligible."""
    own, weights = data[data["g"] == g], STANDARDS[standard](data) * data["w"]
    if isinstance(law, dict):
        movable = own["az"].map(own.groupby("az", observed=True)["z"].nunique() > 1).astype(bool)
        moved = [own[movable].assign(z=z, w=own["w"] * p) for z, p in law.items()]
        donors = pd.concat([*moved, own[~movable]])
    else:
        donors = data[data["g"] == law]
    parts = [own.assign(g=1, t=0), donors.assign(g=0, t=0), data.assign(g=2, t=weights)]
    whole = pd.concat(parts, ignore_index=True).astype({"z": int})
    return identified(whole, *ROLES, whole["t"])[2]


def fit(data, **arguments):
    with quiet():
        return decompose(
            data, outcome="y", group="g", weights="w", **saturated(*ROLES), **PLAIN, **arguments
        )


@pytest.mark.parametrize(
    ("assign", "laws", "standard", "rule"),
    [
        ("advantaged", (0, 0), "disadvantaged", None),
        ("own", (1, 0), "pooled", None),
        ({"z": 2}, ({2: 1},) * 2, "advantaged", None),
        ({"z": {0: 0.25, "1": 0.75}}, ({0: 0.25, 1: 0.75},) * 2, "g == 1 | ay0 == '1'", None),
        ({"z": 1}, ({1: 1},) * 2, "disadvantaged", "az == '1'"),
    ],
)
def test_every_flexible_estimator_is_the_identification_formula(assign, laws, standard, rule):
    data = CELLS[(CELLS["az"] == 1) | (CELLS["z"] == 0)] if rule else CELLS
    result = fit(
        data, assign=assign, assign_to="both", standard=standard, eligible=rule, **FLEXIBLE
    )
    expected = [under(data, standard, g, law) for g, law in zip((1, 0), laws, strict=True)]
    found = numbers(result, quantities=[*COUNTERFACTUALS, "residual"]).reshape(17, 3)
    expected.append(expected[0] - expected[1])
    np.testing.assert_allclose(found, np.tile(expected, (17, 1)), atol=1e-7)
    errors = numbers(result, "std_error", ["reduction"])
    np.testing.assert_allclose(errors, errors[0], rtol=1e-5)


@pytest.mark.parametrize(("standard", "baseline"), [("disadvantaged", None), ("pooled", 2)])
def test_the_parts_are_sums_over_cells_and_add_up(standard, baseline):
    result = fit(CELLS, standard=standard)
    with quiet():
        parts = result.parts(baseline).set_index("part")["estimate"]
    m0, m1 = (under(CELLS, standard, g, {baseline or 0: 1}) for g in (0, 1))
    r00, r10, r11 = (under(CELLS, standard, g, h) for g, h in ((0, 0), (1, 0), (1, 1)))
    expected = [m1 - m0, r11 - r10, (r10 - m1) - (r00 - m0)]
    np.testing.assert_allclose(parts[["baseline", "prevalence", "effect"]], expected, atol=1e-7)
    assert parts.sum() == pytest.approx(result.observed.estimate, abs=1e-12)


@pytest.mark.parametrize(
    "arguments",
    [
        {"assign": {"z": 1}, "strategy": "all", "variant": ["pw", "sr", "swr"]},
        {"assign": {"z": {0: 0.4, 1: 0.6}}, "standard": "pooled", "outcome": "gappy"},
        {"assign": "own", "intervention": "dose", "outcome": ["event", "median(y)"]},
        {"assign": {"ruled": 0}, "intervention": "ruled", "eligible": "az > -0.3"},
        {"assign": {"z": 1, "arm": "low"}, "intervention": "z + arm"},
        {"assign": {"z": 0}, "outcome": "rmst(Surv(y, event), 11)"},
    ],
    ids=range(6),
)
def test_influence_is_the_derivative(arguments):
    with quiet():
        assert_influence_is_derivative(sample(500), assign_to="both", **arguments)


def test_the_parts_standard_errors_are_those_of_finite_differences():
    data, step = CELLS.groupby(["g", "z", "n", "az", "ay0"], observed=True).head(1), 1e-6
    data = data.query("az == 0").assign(y=lambda d: d["y"] + d["z"].astype(int) * d["w"])
    data = pd.concat([data, data.assign(y=data["y"] ** 2)], ignore_index=True)

    def parts(weights, **more):
        with quiet():
            arguments = {"intervention_allowable": None, "outcome_allowable": "ay0", **PLAIN}
            return run(data.assign(w=weights), weights="w", **arguments, **more).parts()

    table = parts(data["w"])
    moved = [
        parts(data["w"] * (1 + step * (data.index == i)), inference="none") for i in data.index
    ]
    slopes = np.array([each["estimate"] - table["estimate"] for each in moved]) / step
    expected = np.sqrt(len(data)) * slopes.std(axis=0, ddof=1)
    np.testing.assert_allclose(table["std_error"], expected, rtol=1e-3)


def test_the_default_is_as_before_and_the_reports_state_the_question():
    data = sample()
    assert_same(run(data), run(data, assign="advantaged", assign_to="disadvantaged"))
    result = run(data, assign={"z": True}, assign_to="both")
    for shown in (result, result.summary(), result.table()):
        assert "everyone in both groups had z = 1" in text(shown)
    assert result.reduction.estimate + result.residual.estimate == pytest.approx(
        result.observed.estimate
    )
    ratios = result.tidy("ratio").set_index("quantity")["estimate"]
    assert ratios["residual"] == pytest.approx(
        result.mean_counterfactual.estimate / result.mean_counterfactual_advantaged.estimate
    )
    assert ratios["reduction"] * ratios["residual"] == pytest.approx(ratios["observed"])
    assert "mu[advantaged given z = 1]" in result.models
    assert result.models["mu[advantaged given z = 1]"].summary().tables[0]["Std. Error"]["n"] > 0
    assert "positivity (advantaged given z = 1)" in set(result.diagnostics().overlap["assumption"])


def replicated():
    data, rng = sample(600), np.random.default_rng(3)
    return data.assign(**{f"r{j}": data["w"] * rng.choice([0.5, 1.5], 600) for j in range(30)})


@pytest.mark.parametrize(
    ("data", "arguments"),
    [
        (sample(600), {"inference": "bootstrap", "n_boot": 30}),
        (replicated(), {"replicate_weights": Replicates(r"^r\d", "Fay", 0.5)}),
        (sample(600), {"cluster": "family", "standard": Standard(sample(900, 1).query("g == 1"))}),
        (
            sample(600).assign(az=lambda d: d["az"].mask(d.index % 15 == 0)),
            {"missing": "impute", "control": Control(imputations=2)},
        ),
    ],
    ids=range(4),
)
def test_other_designs_give_like_parts_and_errors(data, arguments):
    plain = run(sample(600), weights="w").parts()
    with quiet():
        result = run(data, weights="w", **arguments)
        parts = result.parts()
    assert parts["estimate"].sum() == pytest.approx(result.observed.estimate)
    assert (abs(parts["estimate"] - plain["estimate"]) < plain["std_error"]).all()
    np.testing.assert_allclose(parts["std_error"][:3], plain["std_error"][:3], rtol=0.4)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"strategy": "linear"}, "The linear strategy"),
        ({"variant": "sr"}, r"mu='~ \. \+ \(z\):\(n\)'"),
        ({"non_allowable": None}, "there are none"),
    ],
)
def test_selection_that_must_be_zero_is_not_printed(arguments, reason):
    result = run(sample(), **arguments)
    with pytest.warns(EstimateWarning, match=reason):
        parts = result.parts().set_index("part")["estimate"]
    assert np.isnan(parts["selection"]) and parts.sum() == pytest.approx(result.observed.estimate)
    with pytest.warns(EstimateWarning, match="force the reduction to zero"):
        run(sample(), assign="own", **arguments)


def test_a_rare_value_raises_the_alarm_for_its_own_group():
    data = sample(800)
    data.loc[data["g"] == 0, "z"] = 1 * (np.arange((data["g"] == 0).sum()) < 4)
    with quiet():
        problems = " ".join(run(data, assign={"z": 1}, assign_to="both").problems)
    assert "for the advantaged given z = 1, positivity is doubtful" in problems
    assert "of those with g = 0 would get a value of `z`" in problems


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"assign": {"z": 2}}, r"nobody in the disadvantaged group \(g = 1\) has `z` = 2"),
        ({"assign": {"arm": "rare"}, "intervention": "arm", "assign_to": "both"}, "the advantaged"),
        ({"assign": {"dose": 1}, "intervention": "dose"}, "`dose` is continuous"),
        ({"assign": {"z": {0: 0.5, 1: 0.6}}}, "add up to 1"),
        ({"assign": {"z": [0, 1]}}, "Give one value"),
        ({"assign": {"n": 1}}, "each variable of the intervention"),
        ({"assign": 1}, r"assign=\{'z': 1\}"),
        ({"assign": "all"}, "'advantaged', 'own'"),
        ({"assign_to": "advantaged"}, "'disadvantaged', 'both'"),
    ],
)
def test_a_bad_assignment_is_refused(arguments, message):
    data = sample()
    data.loc[data.index[data["g"] == 1][:9], "arm"] = "rare"
    with pytest.raises(CdecompError, match=message):
        run(data, **arguments)


def test_what_needs_the_usual_question_says_so():
    result = run(sample(), assign="own")
    with pytest.raises(CdecompError, match="without assign"):
        result.weights()
    for arguments, message in (
        ({"intervention": "dose"}, "continuous"),
        ({"outcome": "median(y)"}, "means"),
    ):
        with pytest.raises(CdecompError, match=message):
            run(sample(), **arguments).parts()


def test_a_replicate_that_loses_the_assigned_value_fails():
    data = sample()
    rare = [*data.index[data["g"] == 1][:40], data.index[data["g"] == 0][0]]
    data.loc[rare, "arm"] = "rare"
    arguments = {"intervention": "arm", "assign": {"arm": "rare"}, "assign_to": "both"}
    with pytest.raises(BootstrapError, match=r"a lost level \(`arm` = 'rare'\)"):
        run(data, variant="sr", inference="bootstrap", n_boot=30, **arguments)


def test_an_arm_keeps_its_name_when_the_intervention_is_imputed():
    data = sample().assign(z=lambda d: d["z"].mask(d.index < 30))
    result = run(data, assign={"z": 1}, missing="impute", control=Control(imputations=4))
    assert len({each.study.assignment.arms[0].points for each in result._analysis.tables}) > 1
    params = result.models["mu"].params
    assert params[["(Intercept)", "z"]].isna().all() and params["n"] > 0


@pytest.mark.parametrize("standard", ["pooled", "advantaged", "ay > -1", "g == 1 | ay > 0"])
@pytest.mark.parametrize("variant", ["pw", "swr"])
def test_another_intervention_keeps_the_calls_own_standardizing_weight(standard, variant):
    """The models of Ay are all wrong, but Z does nothing, so their errors must cancel."""
    rng = np.random.default_rng(0)
    ay = rng.uniform(-2, 2, 1500)
    half = pd.DataFrame({"ay": ay, "g": 1 * (rng.logistic(ay) > 0), "y": rng.normal(ay**2)})
    data = pd.concat([half.assign(z=0), half.assign(z=1)])
    roles = {"non_allowable": None, "intervention_allowable": None, "variant": variant}
    with quiet():
        result = run(data, assign={"z": 1}, assign_to="both", standard=standard, **roles)
        parts = result.parts().set_index("part")["estimate"]
    observed = numbers(result, quantities=["mean_disadvantaged", "mean_advantaged"])
    assigned = [result.mean_counterfactual_advantaged.estimate, result.mean_counterfactual.estimate]
    np.testing.assert_allclose(assigned, observed, rtol=1e-7)
    np.testing.assert_allclose(parts[["prevalence", "effect"]], 0, atol=1e-7)
    assert not any(name.startswith("standard") for name in result.models)

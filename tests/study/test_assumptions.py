"""The paper's assumptions, and trouble in the fits."""

import numpy as np
import pandas as pd
import pytest

from cdecomp import AssumptionError, CdecompWarning, EstimateWarning, ModelWarning, Standard
from tests.helpers import ALL, assert_same, numbers, quiet, run, sample


def without(g, column, level):
    data = sample(800)
    return data[(data["g"] != g) | (data[column] != level)]


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (
            without(1, "arm", "high"),
            {"intervention": "arm"},
            r"Positivity fails: the advantaged group \(g = 0\) has `arm` = 'high' "
            r"\(\d+ rows\), but the disadvantaged",
        ),
        (without(1, "z", 1), {}, "Positivity fails.*`z` = 1"),
        (
            sample().query("g == 0 or z == 0 or event == 0"),
            {"intervention": "z + event"},
            "Positivity fails.*`z, event` = '1, 1'",
        ),
        (
            without(0, "region", "west"),
            {"outcome_allowable": "region"},
            "Overlap fails: the standard population has `region` = 'west'.*the advantaged group",
        ),
        (
            without(1, "region", "west"),
            {"outcome_allowable": "region", "standard": "pooled"},
            "Overlap fails.*but the disadvantaged group",
        ),
        (
            without(0, "region", "west"),
            {"intervention_allowable": "region"},
            r"Overlap fails: the disadvantaged group \(g = 1\) has `region` = 'west'",
        ),
        (without(0, "event", 1), {"intervention_allowable": "event"}, "Overlap fails.*`event` = 1"),
        (
            without(0, "region", "west"),
            {"non_allowable": "region", "strategy": "n-model", "variant": "rw"},
            "Overlap fails for N-Model-RW",
        ),
        (
            sample(),
            {"outcome_allowable": "region", "standard": pd.DataFrame({"region": ["east", "west"]})},
            "standard population has `region` = 'east'",
        ),
        (
            without(1, "region", "west"),
            {
                "outcome_allowable": "region",
                "standard": Standard(pd.DataFrame({"region": ["west"]}), known=True),
            },
            "but the disadvantaged group",
        ),
        (
            sample(),
            {"eligible": "az > 0"},
            r"`z` varies outside eligible \(az > 0\).*0 in \d+ rows, 1 in \d+ rows",
        ),
        (sample().assign(z=1), {}, "`z` is 1 in every analysed row"),
    ],
)
def test_violations_are_put_in_the_users_words(data, arguments, message):
    with pytest.raises(AssumptionError, match=message):
        run(data, **arguments)


@pytest.mark.parametrize("role", ["intervention_allowable", "non_allowable"])
@pytest.mark.parametrize("outcome", ["y", "event"])
def test_a_level_that_only_the_advantaged_have_is_fine(role, outcome):
    data, arguments = without(1, "region", "west"), {role: "region", "outcome": outcome, **ALL}
    with quiet():
        result = run(data, **arguments)
        recoded = run(
            data.assign(region=pd.Categorical(data["region"], ["west", "south", "north"])),
            **arguments,
        )
    assert np.isfinite(numbers(result, "std_error")).all()
    assert_same(result.select(variant=["pw", "swr"]), recoded.select(variant=["pw", "swr"]), 1e-6)


def test_a_standard_that_avoids_the_gap_restores_overlap():
    with quiet():
        result = run(
            without(0, "region", "west"), outcome_allowable="region", standard="region != 'west'"
        )
    assert 0 < result.reduction.std_error < 0.2


def test_aliased_columns_are_dropped_and_named():
    data = sample().assign(twice=lambda d: 2 * d["az"])
    with pytest.warns(
        ModelWarning, match=r"Aliased columns were dropped from 6 models \(twice\)"
    ) as caught:
        result = run(data, intervention_allowable="az + twice", **ALL)
    assert len(caught) == 1
    assert_same(result, run(data, **ALL))


@pytest.mark.parametrize("level", ["north", "west"])
def test_an_empty_level_is_named_even_if_it_is_the_first(level):
    with pytest.warns(ModelWarning, match=f"^No row with g = 1 has `region` = '{level}', so"):
        run(without(1, "region", level), non_allowable="region")


def test_a_line_for_each_level_beside_a_curve_is_no_surprise():
    result = run(sample(), outcome_allowable="ns(ay, 3) + region + ay:region")
    assert len(result.models["mu"].aliased) == 1


def test_a_prediction_that_the_data_leave_open_is_reported():
    data = sample().query("g == 0 or z == 0 or region != 'west'")
    with pytest.warns(CdecompWarning) as caught:
        run(data, intervention_allowable="region", mu="~ . + z:region", variant="sr")
    assert any(
        str(warning.message).endswith("are arbitrary. Merge rare levels.") for warning in caught
    )


def test_separation_is_reported_once_by_model():
    data = sample().assign(event=lambda d: d["event"] * (d["region"] != "west"))
    with pytest.warns(
        ModelWarning, match=r"Separation in the outcome model \(regionwest\)"
    ) as caught:
        result = run(data, outcome="event", non_allowable="region", **ALL)
    assert len(caught) == 1
    assert "Separation in the outcome model" in str(result.summary())


def test_groups_that_a_covariate_separates_are_not_passed_in_silence():
    data = sample().assign(az=lambda d: d["az"] + 20 * d["g"])
    with (
        pytest.warns(ModelWarning, match="Separation in .*match the groups' covariates"),
        pytest.warns(EstimateWarning),
    ):
        run(data)


def test_non_convergence_is_reported(monkeypatch):
    monkeypatch.setattr("cdecomp.fitting.solver.MAX_STEPS", 2)
    with pytest.warns(ModelWarning, match="standardize the groups did not converge") as caught:
        result = run(sample())
    assert len(caught) == 1
    assert not result.models["n_bridge_n"].converged


def test_too_few_rows_names_the_formula():
    with pytest.warns(
        ModelWarning,
        match=r"Too few rows for the columns of the outcome model \(16 columns, \d+ rows\)",
    ):
        run(sample(120), mu="~ z * n * az * ay", variant="sr")


def test_a_mu_without_the_intervention_draws_a_warning():
    with pytest.warns(ModelWarning, match="The outcome model has no term in the intervention"):
        run(sample(), mu="~ az")

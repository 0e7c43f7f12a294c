"""No finding is lost to another imputation's, another group's or another donor study's."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from cdecomp import Control, EstimateWarning
from cdecomp.analysis.tables import pool
from cdecomp.diagnostics.findings import Finding, Findings
from tests.helpers import quiet, run, sample

GROUPS = {"group": "g3", "advantaged": 0, "disadvantaged": [1, 2]}


def three_groups():
    data = sample(500)
    return data.assign(g3=data["g"].mask(data.index % 4 == 0, 2), rare=1 * (data.index % 37 == 0))


def alarms(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught if each.category is EstimateWarning]


def without_who(sentences):
    return sorted(
        sentence.removeprefix("In parts(): ").partition(": ")[2] for sentence in sentences
    )


def test_identical_tables_have_the_problems_of_one():
    rng = np.random.default_rng(0)
    g = rng.integers(1, 4, 4000)
    x, c = rng.normal(size=(2, 4000))
    z = rng.binomial(1, expit(np.where(g == 1, 1.5, -1.5) * (x**2 - 1)))
    data = pd.DataFrame({"g": g, "ay": x, "n": c, "z": z, "y": x + z + rng.normal(size=4000)})
    arguments = {"advantaged": 1, "disadvantaged": [2, 3], "intervention_allowable": None}
    with quiet():
        one, pooled = (run(d, **arguments).diagnostics().problems for d in (data, [data, data]))
        gap = data.assign(n=data["n"].mask(data.index == 0))
        imputed = run(gap, missing="impute", control=Control(imputations=2), **arguments)
        assert len(imputed.diagnostics().problems) == len(one) >= 2
    assert {sentence[:9] for sentence in one} == {"For g = 2", "For g = 3"}
    assert pooled == [text.replace(", ", ", in 2 of 2 imputations, ", 1) for text in one]


@pytest.mark.parametrize(
    ("arguments", "call"),
    [
        ({"intervention": "rare", "assign": {"rare": 1}}, None),
        ({"intervention": "ruled", "strategy": "z-model"}, "parts"),
    ],
)
def test_each_group_has_the_alarms_of_its_own_call(arguments, call):
    def found(groups):
        def fit():
            return run(three_groups(), **arguments, **GROUPS | {"disadvantaged": groups})

        with quiet():
            result = fit()
        return alarms(getattr(result, call) if call else fit)

    first, second = found(1), found(2)
    assert first and second
    assert set(without_who(found([1, 2]))) == set(without_who(first + second))


def test_a_rare_alarm_is_kept_unless_chance_can_raise_it():
    first = Findings([Finding("weight", size=0.2), Finding("influence", size=0.6)])
    kept = pool([first, Findings([Finding("weight", size=0.3)]), *[Findings()] * 3])
    assert kept == [Finding("weight", size=0.3, tables=(2, 5))]


def test_each_outcome_and_each_cause_keeps_its_own_alarm():
    data = sample().assign(other=lambda d: d["y"].mask(d.index == 16, 500))
    data.loc[1, "y"] = 900
    with quiet():
        problems = " ".join(run(data, outcome=["y", "other"]).problems)
        forced = run(sample(), assign="own", strategy=["linear", "z-model"], variant="sr").problems
    assert "Its `y` is 900" in problems and "Its `other` is 500" in problems
    assert [each.partition(":")[0] for each in forced] == ["Linear (E-OBD)", "Z-Model-SR"]


def test_each_outcomes_censoring_model_is_blamed():
    data, rng = sample(6000), np.random.default_rng(0)
    lost = {name: rng.random(6000) < expit(1.5 * data[name] ** 2 - 2) for name in ("ay", "az")}
    data = data.assign(first=data["y"].mask(lost["ay"]), second=data["y"].mask(lost["az"]))
    with quiet():
        problems = " ".join(run(data, outcome=["first", "second"]).diagnostics().problems)
    for outcome, cause in (("first", "ay"), ("second", "az")):
        assert re.search(f"`{outcome}` is almost never known[^.]* mostly by `{cause}`", problems)


@pytest.mark.parametrize("strategy", ["z-model", "n-model", "z-bridge", "n-bridge"])
def test_treating_everyone_in_sound_data_has_no_problem(strategy):
    assert not run(sample(3000), assign={"z": 1}, strategy=strategy).diagnostics().problems


def test_the_times_of_a_curve_share_one_alarm():
    data = sample().assign(t=lambda d: np.arange(400) + 1.0)
    with quiet():
        result = run(data, outcome="risk(Surv(t, event), c(5, 6, 7, 8, 9))", strategy="all")
    own = [each for each in result.problems if "one row" in each]
    assert own and len(own) == len({each.partition(" (for")[0] for each in own})

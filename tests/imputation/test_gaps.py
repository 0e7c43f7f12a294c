"""What is said of missing values: skipped questions, and what imputing them would keep."""

import re

import numpy as np
import pandas as pd
import pytest

from cdecomp import CdecompWarning, Control, decompose
from tests.helpers import assert_same, quiet

CALL = {"outcome": "y", "group": "g", "intervention": "z", "control": Control(imputations=4)}


def smokers(rows=3000):
    rng = np.random.default_rng(0)
    g, smoker = rng.integers(2, size=(2, rows))
    packs = smoker * rng.gamma(3, 8, rows)
    z = rng.binomial(1, 1 / (1 + np.exp(g - 0.04 * packs)))
    y = rng.normal(3 * g - 5 * z + 0.3 * packs, 5)
    kind = np.where(smoker, np.where(packs > 20, "heavy", "light"), "none")
    status = np.where(smoker, "current", rng.choice(["never", "unsure"], rows))
    return pd.DataFrame({"g": g, "z": z, "y": y}).assign(
        smoker=smoker, status=status, packs=packs, kind=kind
    )


def warned(data, **arguments):
    with pytest.warns(CdecompWarning) as caught:
        decompose(data, **CALL, **arguments)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore::cdecomp.ModelWarning")
@pytest.mark.parametrize("missing", ["adjust", "impute"])
@pytest.mark.parametrize(("by", "name"), [("smoker", "packs"), ("status", "kind")])
def test_a_skipped_question_is_named_with_the_ifelse_that_mends_it(by, name, missing):
    full = smokers()
    data = full.assign(**{name: full[name].where(full["smoker"] == 1)})
    said = warned(data, non_allowable=f"{by} + {name}", missing=missing)
    assert f"`{name}` is missing for 100%" in said and "keeps them" not in said
    mended = re.search(r"ifelse\(.*\)(?=\. If)", said).group()
    ask = CALL | {"strategy": "z-model", "missing": missing}
    assert_same(
        decompose(data, non_allowable=f"{by} + {mended}", **ask),
        decompose(full, non_allowable=f"{by} + {name}", **ask),
    )


def test_so_is_one_that_is_asked_only_from_an_age_but_not_one_that_fades_with_age():
    data, rng = smokers(), np.random.default_rng(0)
    data["years"], chance = rng.integers(18, 90, len(data)), rng.random(len(data))
    ask = {"non_allowable": "years + packs"}
    said = warned(data.assign(packs=data["packs"].where(data["years"] >= 50)), **ask)
    assert "ifelse(years < 50, 0, packs)" in said and "keeps them" not in said
    fading = data["packs"].where(chance < (data["years"] - 25) / 50)
    assert "skipped" not in warned(data.assign(packs=fading), **ask)


@pytest.mark.parametrize("term", ["packs", "ifelse(smoker == 0, 0, packs)"])
def test_a_filter_and_its_follow_up_may_be_blank_together(term):
    rng, rows = np.random.default_rng(0), 12_000
    g, z, smoker = 1 * (rng.random((3, rows)) < [[0.5], [0.5], [0.3]])
    packs, blank = smoker * rng.gamma(4, 0.25, rows), rng.random(rows) < 0.25
    data = pd.DataFrame({"g": g, "z": z, "y": rng.normal(smoker + packs - z)})
    data = data.assign(smoker=np.where(blank, np.nan, smoker), packs=np.where(blank, np.nan, packs))
    data["packs"] = data["packs"].where((smoker == 1) | (term == "packs"))
    call = CALL | {"missing": "impute", "control": Control(imputations=3)}
    with quiet():
        tables = decompose(data, outcome_allowable=f"smoker + {term}", **call)._analysis.tables
    drawn = np.mean([each.study.frame.columns["smoker"].values for each in tables], axis=0)
    for own in (blank & (data["y"] > 1), blank & (data["y"] < 1)):
        assert drawn[own].mean() == pytest.approx(smoker[own].mean(), abs=0.04)


def test_once_mended_only_the_true_gaps_are_imputed():
    full = smokers()
    lost = (full["smoker"] == 1) & (full.index % 4 == 0)
    data = full.assign(packs=full["packs"].mask(lost | (full["smoker"] == 0)))
    roles = {"non_allowable": "smoker + ifelse(smoker == 0, 0, packs)", **CALL}
    result, wanted = decompose(data, missing="impute", **roles), decompose(full, **roles).reduction
    assert result.diagnostics().imputations["imputed"].sum() == lost.sum()
    assert f"packs: {lost.sum()}" in " ".join(str(result.summary()).split())
    assert abs(result.reduction.estimate - wanted.estimate) < wanted.std_error


@pytest.mark.parametrize(
    ("groupless", "ending"),
    [
        (0, "keeps them."),
        (40, "keeps 60 of them. The group is never imputed."),
        (100, "are analysed. The group is never imputed."),
    ],
)
def test_imputation_is_offered_for_the_rows_that_it_would_keep(groupless, ending):
    data = smokers()
    data = data.assign(
        packs=data["packs"].mask(data.index < 100), g=data["g"].mask(data.index < groupless)
    )
    assert warned(data, non_allowable="packs").endswith(ending)


def test_a_treatment_that_is_blank_for_the_ineligible_is_a_skipped_question():
    data = smokers().assign(z=lambda d: d["z"].where(d["packs"] > 10))
    said = warned(data, intervention_allowable="packs", eligible="packs > 10")
    assert "by a column of ifelse((packs > 10) == FALSE, 0, z)" in said and "keeps" not in said

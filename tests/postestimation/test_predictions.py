"""A fit predicts as statsmodels' does."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from cdecomp import CdecompError, Control, DataError, ModelWarning
from tests.helpers import quiet, run, sample


@pytest.mark.parametrize(
    ("outcome", "family"),
    [("gappy", "Gaussian"), ("event", "Binomial"), ("count", "Poisson")],
)
def test_the_outcome_model_is_statsmodels(outcome, family):
    data, new = sample().rename(index="id{}".format), sample(20, 1).assign(region="west")
    roles = {"outcome_allowable": "bs(ay, 4)", "non_allowable": "region", "variant": "sr"}
    new["ay"] = new["ay"].clip(-1, 1)
    own = run(data, outcome=outcome, family=family.lower(), mu="~ . + z:az", **roles).models["mu"]
    knot, (low, high) = data["ay"].median(), data["ay"].agg(["min", "max"])
    spline = f"bs(ay, knots=[{knot}], lower_bound={low}, upper_bound={high})"
    formula, rows = f"{outcome} ~ z * az + region + {spline}", data[data["g"] == 1]
    theirs = smf.glm(formula, rows, family=getattr(sm.families, family)()).fit()
    for mine, wanted in (
        (own.fittedvalues, theirs.fittedvalues),
        (own.predict(), theirs.predict(rows.loc[theirs.fittedvalues.index])),
        (own.resid, theirs.resid_response),
        (own.predict(new), theirs.predict(new)),
    ):
        pd.testing.assert_series_equal(mine, wanted, check_names=False, atol=1e-6)


def test_odds_and_multinomials_give_probabilities():
    data = sample()
    models = run(data, intervention="arm", strategy="z-model").models
    wanted = smf.logit("g ~ ay", data).fit(disp=False).predict()
    np.testing.assert_allclose(models["group_ay"].fittedvalues, wanted, atol=1e-6)
    rows = data[data["g"] == 0]
    theirs = sm.MNLogit(rows["arm"], sm.add_constant(rows[["az", "ay"]])).fit(disp=False).predict()
    assert list(models["lambda_z"].fittedvalues) == ["low", "none"]
    np.testing.assert_allclose(models["lambda_z"].predict(rows), theirs[:, 1:], atol=1e-5)
    np.testing.assert_allclose(models["lambda_z"].resid.sum(), 0, atol=1e-5)


def test_imputations_are_averaged():
    data = sample()
    tables = [data, data.assign(az=data["az"].mask(data.index < 40, 0))]
    own, *each = (run(d).models["mu"] for d in (tables, *tables))
    np.testing.assert_allclose(own.resid, (each[0].resid + each[1].resid) / 2)
    np.testing.assert_allclose(
        own.predict(data), (each[0].predict(data) + each[1].predict(data)) / 2
    )


def test_what_cannot_be_predicted_is_refused_or_marked():
    data = sample().query("g == 0 or region != 'north'").assign(t=lambda d: d["y"] / 10)
    with quiet():
        models = run(data, non_allowable="region", control=Control(shrink=False)).models
        hazard = run(data, outcome="risk(Surv(t, event), 1.2)").models["event_time[advantaged]"]
    new = pd.DataFrame({"z": 1, "az": [0, np.nan, 0], "ay": 0, "region": ["west", "west", "north"]})
    with pytest.warns(ModelWarning, match="NaN for 1 row"):
        assert models["mu"].predict(new).isna().tolist() == [False, True, True]
    with pytest.raises(DataError, match="`region` has the level 'east'"):
        models["mu"].predict(new.assign(region="east"))
    with pytest.raises(DataError, match="In newdata:.*`ay`"):
        models["mu"].predict(new.drop(columns="ay"))
    with pytest.raises(CdecompError, match="not the data's"):
        _ = models["nu"].resid
    with pytest.raises(CdecompError, match="is a hazard"):
        hazard.predict(data)


@pytest.mark.parametrize("assign", [{"z": 1}, "own"])
def test_the_outcome_model_has_residuals_under_another_law(assign):
    data = sample(600)
    own = data[data["g"] == 1]
    found = run(data, assign=assign, variant="sr", mu="~ . + z:n").models["mu"].resid
    x = np.column_stack([np.ones(len(own)), own[["z", "n", "az", "ay"]], own["z"] * own["n"]])
    np.testing.assert_allclose(found, own["y"] - x @ np.linalg.lstsq(x, own["y"])[0], atol=1e-8)
    assert found.index.equals(own.index)

"""N-Bridge-SWR with statsmodels' formula interface, skipping every fit that the paper allows."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf


def n_bridge_swr(
    data: pd.DataFrame, draws: pd.DataFrame, outcome: str, formulas: dict[str, str]
) -> list[float]:
    """Estimate the advantaged, disadvantaged and counterfactual means.

    `draws` has a row for each row of the bridge: its source `row` among the advantaged, its
    `share`, and its values of N.
    """

    def fit(response: str, model: str, frame: Any, weights: Any = None, family: Any = None) -> Any:
        formula = f"{response} ~ {formulas[model]}"
        if family is None:
            return smf.wls(formula, frame, weights=weights).fit()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return smf.glm(formula, frame, family=family, var_weights=weights).fit()

    def odds(model: Any, frame: pd.DataFrame) -> np.ndarray:
        p = model.predict(frame).to_numpy()
        return p / (1 - p)

    def observed(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        seen = frame[outcome].notna().to_numpy()
        if seen.all():
            return seen, np.ones(len(frame))
        model = fit("seen", "mu", frame.assign(seen=seen * 1.0), family=logit)
        return seen, 1 / model.predict(frame).to_numpy()

    logit = sm.families.Binomial()
    zero, one = data[data.g == 0], data[data.g == 1]
    bridge = zero.iloc[draws["row"]].reset_index(drop=True)
    bridge = bridge.assign(**draws.drop(columns="row"))
    stack = pd.concat([bridge.assign(b=1), one.assign(b=0, share=1.0)], ignore_index=True)
    with_z = fit("b", "bridge_zn", stack, stack["share"], logit)
    without_z = fit("b", "bridge_n", stack, stack["share"], logit)

    seen, censoring = observed(one)
    weights = odds(with_z, one) / odds(without_z, one) * censoring
    mu = fit(outcome, "mu", one[seen], weights[seen])
    bridge["prediction"] = mu.predict(bridge)
    nu = fit("prediction", "nu", bridge, bridge["share"] / odds(without_z, bridge))
    counterfactual = nu.predict(one).mean()

    disadvantaged = one[outcome].mean()
    if not seen.all():
        disadvantaged = fit(outcome, "mu", one[seen], censoring[seen]).predict(one).mean()
    standardizing = odds(fit("g", "ay", data, family=logit), zero)
    seen, censoring = observed(zero)
    if not seen.all():
        mu = fit(outcome, "mu", zero[seen], (standardizing * censoring)[seen])
        zero = zero.assign(**{outcome: mu.predict(zero)})
    advantaged = fit(outcome, "ay", zero, standardizing).predict(one).mean()
    return [advantaged, disadvantaged, counterfactual]

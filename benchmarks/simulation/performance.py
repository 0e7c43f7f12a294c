"""Bias, standard error, RMSE and coverage, each with its Monte Carlo error."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .runs import QUANTITIES
from .scenarios import TRUTH

KEYS = ["scenario", "n", "outcome", "quantity", "strategy", "variant"]


def performance(estimates: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for key, runs in estimates[estimates["refusal"].isna()].groupby(KEYS, sort=False):
        labels = dict(zip(KEYS, key, strict=True))
        truth = TRUTH[labels["outcome"]][QUANTITIES.index(labels["quantity"])]
        errors, root = runs["estimate"] - truth, np.sqrt(len(runs))
        covered = ((runs["conf_low"] <= truth) & (truth <= runs["conf_high"])).mean()
        se, rmse = errors.std(), np.sqrt((errors**2).mean())
        rows.append(
            {
                **labels,
                "runs": len(runs),
                "bias": errors.mean(),
                "bias_mc": se / root,
                "se": se,
                "se_mc": ((errors - errors.mean()) ** 2).std() / (2 * se * root),
                "rmse": rmse,
                "rmse_mc": (errors**2).std() / (2 * rmse * root),
                "coverage": covered,
                "coverage_mc": np.sqrt(covered * (1 - covered)) / root,
                "mean_std_error": runs["std_error"].mean(),
            }
        )
    return pd.DataFrame(rows)

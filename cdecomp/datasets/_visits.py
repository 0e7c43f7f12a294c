"""Synthetic primary care visits, shaped like the paper's application."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from ..arguments import whole_number

_EXTRA_VISITS = 2.16
_INSURANCE = ["Commercial", "Medicare", "Medicaid", "Other"]


def simulate_visits(patients: int = 25_287, seed: int = 0) -> pd.DataFrame:
    """Simulate synthetic visits with elevated blood pressure, about 3.2 for each patient.

    No real patient is in these data, and the coefficients are invented. They have the covariates
    of the paper's application and roughly its size and disparities, but are not evidence about
    any health system.

    Parameters
    ----------
    patients : int
    seed : int

    Returns
    -------
    pandas.DataFrame
        ``patient`` (the cluster) and ``race`` (Black or White). Outcome-allowable: ``age``,
        ``sex`` and ``year`` (calendar time, from 2018 up to 2023). Intervention-allowable:
        ``bmi``, ``ckd`` (kidney disease), ``diabetes``, ``cvd`` (cardiovascular disease), ``chf``
        (heart failure), ``medications``, ``classes`` (of medication), ``sbp_baseline`` and
        ``dbp_baseline``. Non-allowable: ``prior_visits``, ``insurance`` and ``deprivation`` (a
        percentile). The intervention is ``intensified``. The outcomes, ``sbp`` and
        ``uncontrolled`` at six months, are missing at random for about a quarter of visits.
    """
    patients = whole_number(patients, "patients", 1)
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    people = _patients(patients, rng)
    visits = 1 + rng.negative_binomial(1.5, 1.5 / (1.5 + _EXTRA_VISITS), patients)
    data = people.loc[people.index.repeat(visits)].reset_index(drop=True)
    n = len(data)
    data["year"] = (2018 + rng.integers(0, 130, n) / 26).round(3)
    data = data.sort_values(["patient", "year"], ignore_index=True, kind="stable")
    data["age"] = (data["age"] + data["year"] - 2020.5).round(1)
    black, tendency = data["race"] == "Black", data.pop("tendency")
    years, ill = data["age"] - 62, data[["ckd", "diabetes", "cvd", "chf"]].sum(axis=1)
    poor, medicaid = (data["deprivation"] - 45) / 25, data["insurance"] == "Medicaid"

    data["classes"] = rng.binomial(5, expit(-0.9 + 0.2 * black + 0.01 * years + 0.25 * ill))
    data["medications"] = data["classes"] + rng.binomial(data["classes"], 0.15)
    excess = rng.gamma(3, np.exp(1.35 + 0.05 * black + 0.003 * years + 0.02 * tendency))
    data["sbp_baseline"] = (140 + excess).round()
    data["dbp_baseline"] = rng.normal(82 + 2 * black - 0.3 * years + 0.15 * excess, 9).round()
    data["prior_visits"] = 2 + rng.poisson(
        np.exp(0.5 + 0.15 * ill + 0.1 * medicaid + 0.004 * years)
    )
    data["intensified"] = rng.binomial(1, expit(
        -1.35 - 0.07 * black + 0.035 * excess + 0.012 * (data["dbp_baseline"] - 84) - 0.006 * years
        - 0.15 * data["classes"] + 0.05 * ill - 0.04 * poor - 0.15 * medicaid
        - 0.03 * data["prior_visits"]
    ))  # fmt: skip

    effect = data["intensified"] * (-5 + 0.7 * data["classes"])
    sbp = rng.normal(
        134.5 + 1.9 * black + 0.08 * years + 0.002 * years**2 + 0.38 * excess + 0.5 * ill
        + 0.05 * (data["bmi"] - 31) + 0.6 * poor + 1.2 * medicaid - 0.2 * data["prior_visits"]
        + np.exp(-((data["year"] - 2020.6) ** 2)) + effect + tendency,
        14,
    ).round()  # fmt: skip
    dbp = rng.normal(79 + 0.45 * (data["dbp_baseline"] - 84) + 0.2 * (sbp - 140), 7).round()
    returned = rng.random(n) < expit(
        0.75 + 0.12 * data["prior_visits"] + 0.01 * years - 0.012 * excess - 0.12 * poor
        + 0.3 * data["intensified"] - 0.3 * medicaid
    )  # fmt: skip
    data["sbp"] = np.where(returned, sbp, np.nan)
    # A few visits record only a systolic pressure, so the outcomes' gaps differ.
    both = returned & (rng.random(n) < 0.98)
    data["uncontrolled"] = np.where(both, (sbp >= 140) | (dbp >= 90), np.nan)
    return data[[
        "patient", "race", "age", "sex", "year", "bmi", "ckd", "diabetes", "cvd", "chf",
        "medications", "classes", "sbp_baseline", "dbp_baseline", "prior_visits", "insurance",
        "deprivation", "intensified", "sbp", "uncontrolled",
    ]]  # fmt: skip


def _patients(n: int, rng: np.random.Generator) -> pd.DataFrame:
    black = rng.binomial(1, 0.4, n)
    female = rng.binomial(1, 0.53 + 0.1 * black)
    age = np.clip(rng.normal(65 - 5 * black, 12.5), 21, 97)
    years = age - 62
    deprivation = np.ceil(100 * rng.beta(1.6 + 0.9 * black, 2.6 - 0.5 * black)).astype(np.int64)
    poor = (deprivation - 45) / 25
    bmi = np.exp(rng.normal(3.4 + 0.04 * black - 0.003 * years + 0.015 * poor, 0.19)).round(1)
    appeal = np.array(
        [
            np.zeros(n),
            -0.5 + 0.09 * years,
            -2.2 + 0.5 * black + 0.5 * poor - 0.02 * years,
            np.full(n, -2.2),
        ]
    )
    insurance = (appeal + rng.gumbel(size=appeal.shape)).argmax(axis=0)
    return pd.DataFrame(
        {
            "patient": np.arange(1, n + 1),
            "race": pd.Categorical.from_codes(black, ["White", "Black"]),
            "age": age,
            "sex": pd.Categorical.from_codes(female, ["Male", "Female"]),
            "bmi": bmi,
            "ckd": rng.binomial(1, expit(-2.1 + 0.35 * black + 0.04 * years)),
            "diabetes": rng.binomial(
                1, expit(-1.1 + 0.45 * black + 0.05 * (bmi - 31) + 0.1 * poor)
            ),
            "cvd": rng.binomial(1, expit(-1.6 + 0.045 * years - 0.3 * female)),
            "chf": rng.binomial(1, expit(-2.8 + 0.3 * black + 0.04 * years)),
            "insurance": pd.Categorical.from_codes(insurance, _INSURANCE),
            "deprivation": deprivation,
            "tendency": rng.normal(0, 8, n),
        }
    )

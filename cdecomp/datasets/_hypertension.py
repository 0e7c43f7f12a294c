"""The model of the paper's simulation study."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ..arguments import whole_number


def simulate_hypertension(n: int, seed: int = 0) -> pd.DataFrame:
    """Simulate synthetic patients from the paper's model, with its treatment effect corrected.

    Treatment lowers pressure, and is intensified only at a baseline of 140 mm Hg or more. With
    the disadvantaged group as the standard, the true advantaged, disadvantaged and counterfactual
    means are 129.4345, 133.4450 and 132.5733 for ``sbp``, and 0.14864, 0.28309 and 0.24491 for
    ``uncontrolled``.

    Parameters
    ----------
    n : int
        The number of patients.
    seed : int

    Returns
    -------
    pandas.DataFrame
        ``group`` (1 is disadvantaged); the outcome-allowables ``sex`` and ``age``; the
        non-allowables ``education`` and ``insured``; the intervention-allowables ``diabetes`` and
        ``sbp_baseline``; the intervention ``intensified``; and the outcomes ``sbp`` and
        ``uncontrolled`` (``sbp`` of 140 or more). Binary columns are 0/1.
    """
    n = whole_number(n, "n", 1)
    rng = np.random.default_rng(whole_number(seed, "seed", 0))

    g = rng.binomial(1, 0.4, n)
    sex = rng.binomial(1, expit(-0.3 - 0.29 * g))
    age = rng.normal(64 - 1.5 * g - 1.1 * sex, 6)
    education = rng.binomial(
        1, expit(-0.6 + 0.3 * g + (0.67 - 1.09 * g) * sex + (0.006 - 0.012 * g) * age)
    )
    insured = rng.binomial(1, expit(
        0.39 - 0.69 * g + (-0.096 + 0.616 * g) * sex + (-0.0087 + 0.0107 * g) * age
        + (0.79 + 1.01 * g) * education
    ))  # fmt: skip
    diabetes = rng.binomial(1, expit(
        -2.6 + 0.6 * g + (0.41 - 0.24 * g) * sex + 0.02 * age + (0.08 - 0.16 * g) * education
        + (0.11 - 0.06 * g) * insured
    ))  # fmt: skip
    baseline = rng.normal(
        115 + 16 * g + (-1.78 + 3.78 * g) * sex + (0.3 - 0.15 * g) * age
        + (-0.95 - 1.05 * g) * education + (1.58 - 8.58 * g) * insured
        + (-1.12 + 2.22 * g) * diabetes,
        12,
    )  # fmt: skip
    excess = baseline - 150
    intensified = rng.binomial(1, (baseline >= 140) * expit(
        logit(0.25) + (0.04 - 0.01 * g) * sex + (0.01 - 0.009 * g) * age
        + (0.0005 - 0.0002 * g) * age**2 + (0.45 - 0.05 * g) * education
        + (0.35 - 0.05 * g) * insured + (0.1 - 0.04 * g) * diabetes
        + (0.008 - 0.004 * g) * excess + (0.00005 - 0.00001 * g) * excess**2
    ))  # fmt: skip
    sbp = rng.normal(
        (0.3 + 0.05 * g) * sex + (0.015 - 0.005 * g) * age + 0.0005 * age**2
        + (-1.2 + 0.05 * g) * (education + insured) + (0.9 + 0.05 * g) * diabetes
        + 0.95 * baseline + 0.0002 * baseline**2
        - (10.5 + 0.12 * excess) * (1 - 0.2 * g) * intensified,
        5,
    )  # fmt: skip
    return pd.DataFrame(
        {
            "group": g,
            "sex": sex,
            "age": age,
            "education": education,
            "insured": insured,
            "diabetes": diabetes,
            "sbp_baseline": baseline,
            "intensified": intensified,
            "sbp": sbp,
            "uncontrolled": (sbp >= 140).astype(np.int64),
        }
    )

"""What imputation, sensitivity and survival curves cost, in single fits."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np

from cdecomp import CdecompWarning, decompose

from ..coverage.world import ROLES, World
from .timing import report, seconds


def features(repeats: int) -> None:
    warnings.simplefilter("ignore", CdecompWarning)
    repeats = 2 * repeats + 1
    for rows in (2000, 20_000):
        print(f"\nfeatures, {rows:,} rows")
        data, rng = World().sample(rows, 0), np.random.default_rng(0)
        lost = rng.exponential(np.exp(2.6 - 0.5 * data["n"]))
        data = data.assign(time=np.minimum(data["t"], lost), status=data["t"] <= lost)
        fit = partial(decompose, data, **ROLES)
        gappy = data.assign(**{k: data[k].mask(rng.random(rows) < 0.1) for k in ("n", "az")})
        plain, result = partial(fit, outcome="y"), fit(outcome="y")
        risk = partial(fit, outcome="risk(Surv(time, status), 5)")
        curve = partial(fit, outcome="risk(Surv(time, status), seq(0.25, 5, 0.25))")
        impute = partial(decompose, gappy, outcome="y", missing="impute", **ROLES)
        for what, work, unit, target in (
            ("sensitivity()", partial(result.sensitivity, "n"), plain, "at most 3"),
            ("one risk", risk, partial(fit, outcome="status"), "at most 4"),
            ("a curve of 20 times", curve, risk, "at most 3"),
            ("20 imputations", impute, plain, "at most 30"),
        ):
            taken = seconds(work, repeats)
            report(f"{what}, in fits", f"{taken:.3f} s", taken / seconds(unit, repeats), target)

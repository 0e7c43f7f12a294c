"""All 19 estimators against a naive second implementation, with models that are not saturated."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tests.helpers import ALL, PLAIN, numbers, run, sample, tidy

A = "az + ay"


def by_hand(data, family):
    """Pooled standard, sampling weights w, and an outcome y that may be missing."""

    def fit(formula, frame, weights=1.0, family=sm.families.Binomial):
        frame = frame.assign(w=frame["w"] * weights).dropna(subset=formula.split(" ~")[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return smf.glm(formula, frame, family=family(), var_weights=frame["w"]).fit(tol=1e-13)

    def odds(right, first, second):
        model = fit(
            f"b ~ {right}", pd.concat([first.assign(b=1), second.assign(b=0)], ignore_index=True)
        )
        return lambda frame: model.predict(frame) / (1 - model.predict(frame))

    def density(name, right, frame):
        model = fit(f"{name} ~ {right}", frame)
        return lambda at: np.where(at[name] == 1, model.predict(at), 1 - model.predict(at))

    def copies(frame, name, share):
        both = pd.concat([frame.assign(**{name: value}) for value in (0, 1)], ignore_index=True)
        return both.assign(w=both["w"] * share(both))

    def mean(values, frame, weights=1.0):
        weights = frame["w"] * weights * np.isfinite(values)
        return np.nansum(values * weights) / weights.sum()

    zero, one = data[data["g"] == 0], data[data["g"] == 1]
    lambda_z, lambda_n = density("z", A, zero), density("n", A, one)
    z_model, n_model = copies(one, "z", lambda_z), copies(zero, "n", lambda_n)
    z_bridge = copies(one, "z", density("z", "1", zero))
    n_bridge = copies(zero, "n", density("n", "1", one))

    o_ay, o_az, o_n = (odds(right, one, zero) for right in ("ay", A, f"n + {A}"))
    o_z = odds(f"z * ({A})", one, zero)
    o_z1, o_z0 = odds(f"z * (n + {A})", z_bridge, one), odds(f"z * ({A})", z_bridge, zero)
    o_zn = odds(f"z * (n + {A}) + n * ({A})", n_bridge, one)
    o_nn = odds(f"n * ({A})", n_bridge, one)
    w_1t, w_0t = (lambda f: 1 + 1 / o_ay(f)), (lambda f: 1 + o_ay(f))
    w_01 = lambda f: o_az(f) / o_ay(f)  # noqa: E731
    w_z = o_az(one) / o_z(one)
    w_zn = {
        "z-model": lambda_z(one) / density("z", f"n + {A}", one)(one),
        "n-model": lambda_n(one) / density("n", f"z + {A}", one)(one) * w_z,
        "z-bridge": o_z1(one) * o_az(one) / o_z0(one),
        "n-bridge": o_zn(one) / o_nn(one),
    }
    w_zb = o_az(z_bridge) / o_z0(z_bridge) * w_1t(z_bridge)
    w_nb = w_0t(n_bridge) / (o_nn(n_bridge) * o_ay(n_bridge))

    def w_c(frame):
        if frame["y"].notna().all():
            return 1.0
        return 1 / fit(f"s ~ z + n + {A}", frame.assign(s=frame["y"].notna() * 1)).predict(frame)

    def chain(frame, first_weights, steps, weighted):
        model = fit(
            f"y ~ z + n + {A}", frame, first_weights * w_c(frame) if weighted else 1, family
        )
        for right, at, weights in steps:
            model = fit(
                f"p ~ {right}", at.assign(p=model.predict(at)), weights if weighted else 1, family
            )
        return mean(model.predict(data), data)

    eta = ("ay", one, w_1t(one))
    steps = {
        "z-model": [("ay", z_model, w_1t(z_model))],
        "n-model": [(A, n_model, w_01(n_model) * w_0t(n_model)), eta],
        "z-bridge": [(f"z + {A}", z_bridge, w_zb), (A, zero, w_01(zero) * w_0t(zero)), eta],
        "n-bridge": [(f"n + {A}", n_bridge, w_nb), eta],
    }
    groups = [(zero, w_0t(zero)), (one, w_1t(one))]
    by_weighting = [mean(f["y"], f, w * w_c(f)) for f, w in groups]
    mu = fit(f"y ~ z + n + {A}", one, family=family).predict
    slope = fit(f"y ~ z + n + {A}", one, family=sm.families.Gaussian).params["z"]
    shifted = by_weighting[1] - slope * mean(one["z"], one, w_1t(one))
    to_alt = lambda_z(zero) / density("z", f"n + {A}", zero)(zero) * o_n(zero) / o_ay(zero)
    to_n = lambda_n(zero) / density("n", f"z + {A}", zero)(zero) * w_01(zero)
    stars = {
        ("linear", "obd"): shifted + slope * mean(zero["z"], zero, w_01(zero) * w_0t(zero)),
        ("linear", "alt"): shifted + slope * mean(one["z"], one, w_z * w_1t(one)),
        **{(s, "pw"): mean(one["y"], one, w * w_1t(one) * w_c(one)) for s, w in w_zn.items()},
        ("z-model", "rw"): mean(mu(one), one, w_zn["z-model"] * w_1t(one)),
        ("z-model", "rw-alt"): mean(mu(zero), zero, to_alt * w_0t(zero)),
        ("n-model", "rw"): mean(mu(zero), zero, to_n * w_0t(zero)),
        ("z-bridge", "rw"): mean(mu(z_bridge), z_bridge, w_zb),
        ("n-bridge", "rw"): mean(mu(n_bridge), n_bridge, w_nb),
    }
    found = {key: [*by_weighting, star] for key, star in stars.items()}
    for variant, weighted in (("sr", False), ("swr", True)):
        observed = [chain(f, w, [("ay", f, w)], weighted) for f, w in groups]
        for strategy, w in w_zn.items():
            found[strategy, variant] = [
                *observed,
                chain(one, w * w_1t(one), steps[strategy], weighted),
            ]
    return found


@pytest.mark.parametrize(
    ("outcome", "family"),
    [("y", "Gaussian"), ("event", "Binomial"), ("count", "Poisson"), ("gappy", "Gaussian")],
)
def test_all_19_estimators_equal_statsmodels_by_hand(outcome, family):
    data = sample().assign(y=lambda d: d[outcome])
    family = getattr(sm.families, family)
    result = run(data, weights="w", standard="pooled", family=family(), **ALL, **PLAIN)
    expected = by_hand(data, family)
    keys = tidy(result)[["strategy", "variant"]].drop_duplicates().itertuples(index=False)
    assert len(expected) == 19
    np.testing.assert_allclose(
        numbers(result), np.ravel([expected[key] for key in keys]), rtol=1e-8
    )

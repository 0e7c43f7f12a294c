"""The default learner."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from cdecomp import Control, Learners, LimitError, datasets, decompose
from cdecomp.learners.adaptive import AdaptiveGLM

RNG = np.random.default_rng(0)
X = np.c_[RNG.normal(size=(4000, 3)), RNG.integers(0, 2, 4000), np.ones(4000)]
LINE = 0.5 * X[:, 0] - 0.3 * X[:, 1] + 0.4 * X[:, 3]


@pytest.mark.parametrize(
    ("family", "y"),
    [
        ("Gaussian", 1e6 + 1e3 * RNG.normal(LINE)),
        ("Binomial", 1.0 * RNG.binomial(1, expit(LINE))),
        ("Poisson", 1.0 * RNG.poisson(np.exp(LINE))),
    ],
)
def test_where_a_glm_is_right_it_is_nearly_that_glm(family, y):
    weights = RNG.uniform(0.5, 1.5, len(y))
    glm = sm.GLM(y, X, getattr(sm.families, family)(), var_weights=weights).fit().fittedvalues
    for grow, tolerance in ((False, 0.01), (True, 0.15)):
        found = AdaptiveGLM(family.lower(), grow=grow).fit(X, y, weights).predict(X)
        assert np.sqrt(np.mean((found - glm) ** 2)) < tolerance * glm.std()


def test_it_finds_a_threshold_and_a_product():
    mean = 1.0 * (X[:, 0] > 0.5) + X[:, 1] * X[:, 3] + np.abs(X[:, 2])
    fit = AdaptiveGLM().fit(X[:3000], RNG.normal(mean[:3000], 0.5))
    assert np.mean((fit.predict(X[3000:]) - mean[3000:]) ** 2) < 0.05 * mean.var()


def test_it_stays_finite_under_separation_and_far_outside_the_data():
    y = 1.0 * (X[:, 0] > 0)
    fit = AdaptiveGLM("binomial").fit(X, y)
    assert np.mean((fit.predict(X) > 0.5) == y) > 0.98
    assert np.isfinite(fit.predict(1e9 * X)).all()


def test_its_matrices_count_toward_the_limit_on_memory():
    data = datasets.simulate_hypertension(10_000)
    call = partial(
        decompose,
        data,
        outcome="sbp",
        group="group",
        intervention="intensified",
        intervention_allowable="age + sex + sbp_baseline",
        non_allowable="education + insured",
        learners=Learners(repeats=1),
    )
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with pytest.raises(LimitError):
        call(control=Control(max_memory=peak / 1.2))
    call(control=Control(max_memory=peak * 2))

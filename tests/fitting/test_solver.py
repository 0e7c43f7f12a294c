"""The solver against statsmodels."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit, softmax

from cdecomp.fitting.basis import orthonormalize
from cdecomp.fitting.blocks import Block
from cdecomp.fitting.families import FAMILIES
from cdecomp.fitting.solver import solve

ROWS = 600


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fit(x, y, family, weights=None, start=None):
    basis = orthonormalize([Block(np.ascontiguousarray(x.T), np.empty((0, len(x))), 1)])
    weights = np.ones(len(x)) if weights is None else weights
    solution = solve(basis, FAMILIES[family], weights, y, start)
    return basis, solution, solution.coef @ basis.transform.T


def reference(x, y, family, weights=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sm.GLM(y, x, getattr(sm.families, family.title())(), var_weights=weights).fit(
            tol=1e-14
        )


def design(rng):
    return sm.add_constant(rng.normal([0, 50, 0], [1, 10, 1e-4], (ROWS, 3)))


RESPONSES = {
    "gaussian": ("gaussian", lambda rng, eta: rng.normal(eta)),
    "binary": ("binomial", lambda rng, eta: rng.binomial(1, expit(eta))),
    "fractions": ("binomial", lambda rng, eta: expit(rng.normal(eta))),
    "rare": ("binomial", lambda rng, eta: rng.binomial(1, expit(2 * eta - 5))),
    "counts": ("poisson", lambda rng, eta: rng.poisson(np.exp(eta))),
    "large counts": ("poisson", lambda rng, eta: rng.poisson(np.exp(2 * eta + 12))),
}


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("kind", RESPONSES)
def test_coefficients_and_information_equal_statsmodels(rng, kind, scale):
    family, draw = RESPONSES[kind]
    x, weights = design(rng), rng.uniform(0.1, 3, ROWS)
    y = draw(rng, x @ [-1, 0.8, 0.02, 3000]).astype(float)
    basis, solution, coef = fit(x, y, family, weights * scale)
    expected = reference(x, y, family, weights)
    assert solution.converged
    np.testing.assert_allclose(coef, expected.params, rtol=1e-8)
    covariance = basis.transform @ solution.inverse @ basis.transform.T / weights.sum()
    np.testing.assert_allclose(covariance, expected.normalized_cov_params, rtol=1e-5)


def test_a_warm_start_reaches_the_same_solution(rng):
    x = design(rng)
    y = rng.binomial(1, expit(x[:, 1])).astype(float)
    _, full, _ = fit(x, y, "binomial")
    counts = rng.poisson(1, ROWS).astype(float)
    _, _, warm = fit(x, y, "binomial", counts, full.start)
    np.testing.assert_allclose(warm, fit(x, y, "binomial", counts)[2], rtol=1e-7)


def test_aliased_columns_are_dropped_from_the_right(rng):
    x = design(rng)
    y = rng.binomial(1, expit(x[:, 1])).astype(float)
    wide = np.column_stack([x[:, :3], 2 * x[:, 1] - x[:, 2] + 7, np.zeros(ROWS), x[:, 3], x[:, 3]])
    basis, _, coef = fit(wide, y, "binomial")
    assert basis.aliased.tolist() == [3, 4, 6]
    np.testing.assert_allclose(coef[[0, 1, 2, 5]], reference(x, y, "binomial").params, rtol=1e-8)
    np.testing.assert_allclose(wide @ basis.null, 0, atol=1e-9)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("whole_years", [True, False])
def test_a_raw_cubic_in_calendar_year(rng, family, whole_years):
    year = rng.uniform(2018, 2023, ROWS)
    year = np.floor(year) if whole_years else year
    y = rng.binomial(1, expit(0.2 * (year - 2020) ** 3 - (year - 2020))).astype(float)
    raw = year[:, None] ** np.arange(4)
    basis, solution, _ = fit(np.column_stack([raw, 3 * raw[:, 3]]), y, family)
    expected = reference((year[:, None] - 2020) ** np.arange(4), y, family).fittedvalues
    assert basis.aliased.tolist() == [4]
    np.testing.assert_allclose(solution.mean, expected, atol=1e-5)


def test_the_weighted_multinomial_equals_statsmodels_on_repeated_rows(rng):
    x, counts = design(rng)[:, :3], rng.integers(1, 4, ROWS)
    chances = softmax(np.outer(x[:, 1], [0, 1, -1, 0.5]), axis=1)
    level = (rng.random((ROWS, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    _, _, coef = fit(x, np.eye(4)[level].T[1:], "multinomial", counts.astype(float))
    expected = sm.MNLogit(level.repeat(counts), x.repeat(counts, axis=0)).fit(disp=0, tol=1e-13)
    np.testing.assert_allclose(coef.T, expected.params, rtol=1e-7)


def test_under_quasi_separation_the_other_rows_are_fitted_as_if_alone(rng):
    x = design(rng)
    marked = np.arange(ROWS) < 15
    y = rng.binomial(1, expit(x[:, 1])) * ~marked * 1.0
    _, solution, coef = fit(np.column_stack([x, marked]), y, "binomial")
    assert solution.converged and solution.flat.shape[1] == 1 and solution.mean[marked].max() < 1e-9
    np.testing.assert_allclose(
        coef[:4], reference(x[~marked], y[~marked], "binomial").params, rtol=1e-7
    )


def test_a_common_event_in_a_small_cell_is_not_mistaken_for_separation():
    cell = np.arange(50_000) < 20
    y = np.zeros(50_000)
    y[:19] = y[-20:] = 1
    _, solution, _ = fit(sm.add_constant(cell * 1.0), y, "binomial")
    assert solution.mean[0] == pytest.approx(0.95)


@pytest.mark.parametrize("rows", [50, 90_000])
def test_a_block_acts_like_its_stacked_copies(rng, rows):
    block = Block(rng.normal(size=(3, rows)), rng.normal(size=(4, 3 * rows)), 3)
    x = np.vstack([np.tile(block.fixed, 3), block.varying]).T
    coef, weights, y = rng.normal(size=7), rng.random(3 * rows), rng.random(3 * rows)
    np.testing.assert_allclose(block.gram(weights), x.T @ (x * weights[:, None]), rtol=1e-9)
    eta = block.times(coef)
    score = block.transposed_times(weights * (y - expit(eta)))
    np.testing.assert_allclose(eta, x @ coef, atol=1e-12)
    np.testing.assert_allclose(score, x.T @ (weights * (y - expit(x @ coef))), rtol=1e-9)

"""Factored designs against the matrices that they stand for."""

import numpy as np
import pytest
from scipy.special import expit

from cdecomp.fitting.products import PooledProducts, Products
from cdecomp.fitting.tiles import Pairing


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("pooled", [False, True])
def test_it_acts_like_its_stored_products(seed, pooled):
    rng = np.random.default_rng(seed)
    rows, copies, count = rng.choice([40, 3000]), rng.choice([1, 2, 9]), rng.choice([1, 3, 8])
    sources = np.vstack([rng.normal(size=(5, rows)), np.eye(4)[:, rng.integers(0, 4, rows)]])
    pool, picks = rng.normal(size=(count, 30)), rng.integers(0, 30, (copies, rows))
    pool[1:3] = np.eye(3)[: len(pool[1:3]), rng.integers(0, 3, 30)]
    wanted = rng.random((count + 1, 9)) < rng.choice([0.3, 1])
    wanted[:, 0] = True
    pairing = Pairing(*rng.permutation(np.argwhere(wanted)).T)
    if pooled:
        design = PooledProducts(pairing, sources, pool, picks)
    else:
        design = Products(pairing, sources, pool[:, picks], copies)

    donors = np.vstack([np.ones(30), pool])[:, picks.ravel()]
    x = (donors[pairing.donor] * np.tile(sources, copies)[pairing.source]).T
    coef, (weights, y) = rng.normal(size=(2, x.shape[1])), rng.random((2, len(x)))
    form = np.cov(rng.normal(size=(x.shape[1], 9)))
    close = {"rtol": 1e-9, "atol": 1e-9}
    np.testing.assert_allclose(design.times(coef), coef @ x.T, **close)
    np.testing.assert_allclose(design.gram(weights), x.T @ (x * weights[:, None]), **close)
    score = design.transposed_times(weights * (y - expit(design.times(coef[0]))))
    np.testing.assert_allclose(score, x.T @ (weights * (y - expit(x @ coef[0]))), **close)
    expected = (weights * (x @ form * x).sum(axis=1)).reshape(copies, -1).sum(axis=0)
    np.testing.assert_allclose(design.leverages(form, weights), expected, **close)

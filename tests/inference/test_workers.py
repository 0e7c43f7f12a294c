import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np
import pytest

from cdecomp import CdecompError
from cdecomp.inference.workers import run_all
from tests.helpers import run, sample


def results(task, count=12):
    with run_all(task, count, 2, False, "", "") as found:
        return list(found)


def is_in_a_file(values, number):
    return isinstance(values, np.memmap)


def test_max_nbytes_none_keeps_rows_out_of_files():
    task = partial(is_in_a_file, np.zeros(50_000))
    assert any(results(task))
    with joblib.parallel_config(max_nbytes=None):
        assert not any(results(task))


def die_once(marker, number):
    if number == 7 and not marker.exists():
        marker.touch()
        os._exit(1)
    return number


def test_a_killed_worker_is_replaced(tmp_path):
    assert results(partial(die_once, tmp_path / "died")) == list(range(12))
    assert (tmp_path / "died").exists()


def test_an_unsupported_backend_is_named():
    with (
        joblib.parallel_config("multiprocessing"),
        pytest.raises(CdecompError, match="Multiprocessing"),
    ):
        results(abs)


def test_stopping_early_is_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with run_all(abs, 400, 2, False, "", "") as found:
            assert [next(found), next(found)] == [0, 1]


def test_threads_leave_the_warning_filters_alone():
    work = partial(run, sample(), inference="bootstrap", progress=True)
    work(n_boot=2)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert len(list(pool.map(lambda count: work(n_boot=count), range(5, 25, 3)))) == 7
    assert warnings.filters == before

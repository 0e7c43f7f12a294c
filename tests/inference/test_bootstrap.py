import os
import signal
import subprocess
import sys
import textwrap
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest

from cdecomp import BootstrapError, InferenceWarning, Standard
from cdecomp.inference.resampling import multipliers
from tests.helpers import ALL, MEANS, PLAIN, numbers, quiet, run, sample

BOOT = {"inference": "bootstrap"}
OUTSIDE = pd.DataFrame({"ay": np.linspace(-1, 1.5, 40)})


def clustered(rows):
    data = sample(rows)
    shared = np.random.default_rng(5).normal(0, 2, rows)[data["family"]]
    return data.assign(y=data["y"] + shared, gappy=data["gappy"] + shared)


@pytest.mark.parametrize(
    "arguments",
    [
        {"outcome": "gappy", "cluster": "family", **ALL},
        {"cluster": "psu", "strata": "layer", "weights": "w", "subset": "region != 'west'", **ALL},
        {"standard": OUTSIDE, "outcome": "event", "strategy": "all"},
        {"standard": Standard(OUTSIDE, known=True)},
        {"intervention": "dose", "non_allowable": "income", "strategy": "all", "variant": "sr"},
    ],
    ids=["clusters and missing", "survey", "external", "known", "draws"],
)
def test_the_bootstrap_agrees_with_the_sandwich(arguments):
    data = clustered(1600).assign(
        psu=lambda d: d["family"] % 2, layer=lambda d: d["family"] // 2 % 50
    )
    sandwich, bootstrap = run(data, **arguments), run(data, n_boot=200, **BOOT, **arguments)
    np.testing.assert_array_equal(numbers(bootstrap), numbers(sandwich))
    errors = [numbers(r, "std_error", [*MEANS, "reduction"]) for r in (bootstrap, sandwich)]
    # 200 replicates give a standard error to about 5%.
    np.testing.assert_allclose(*errors, rtol=0.2)


@pytest.mark.parametrize(
    "design", [{}, {"cluster": "family"}, {"cluster": "family", "strata": "stratum"}]
)
def test_a_replicate_equals_a_fresh_analysis_of_its_resample(design):
    data, arguments = (
        sample(600),
        {"outcome": ["gappy", "event"], "standard": "pooled", **ALL, **PLAIN},
    )
    result = run(data, n_boot=3, seed=7, **BOOT, **design, **arguments)
    study = result._analysis.study
    counts = multipliers(study.design, 7, 2)[study.psu]
    fresh = run(data.assign(w=counts), weights="w", inference="none", **arguments)
    replicate = result.replicates.iloc[2]
    means = replicate[replicate.index.get_level_values("quantity").isin(MEANS)]
    np.testing.assert_allclose(means, numbers(fresh), rtol=1e-8)


def test_rao_wu_draws_one_psu_fewer_in_each_stratum():
    data = sample().assign(psu=lambda d: d["family"] % 3)
    design = run(data, cluster="psu", strata="stratum")._analysis.study.design
    for replicate in range(5):
        counts = multipliers(design, 0, replicate)
        assert set(counts) <= {0, 1.5, 3}
        np.testing.assert_allclose(np.bincount(design.stratum, counts), 3)


def test_intervals_are_percentiles_of_the_replicates():
    result = run(sample(), n_boot=50, level=0.8, **BOOT)
    draws, value = result.replicates["reduction"], result.reduction
    assert (value.conf_low, value.conf_high) == pytest.approx(draws.quantile([0.1, 0.9]).tolist())
    assert value.std_error == pytest.approx(draws.std())
    assert np.isfinite(result.intervention_disparity()["conf_low"]).all()
    assert run(sample()).replicates is None


def test_one_seed_gives_one_answer_for_any_workers():
    arguments = {"non_allowable": "income", "outcome": "event", "n_boot": 24, **BOOT}
    serial = run(sample(), **arguments).replicates
    assert serial.equals(run(sample(), n_jobs=2, **arguments).replicates)
    with joblib.parallel_config("threading"):
        assert serial.equals(run(sample(), n_jobs=3, **arguments).replicates)
    assert not serial.equals(run(sample(), seed=1, **arguments).replicates)


def rare_level(rows_with_it):
    data = sample()
    data.loc[data.index[data["g"] == 0][:rows_with_it], "region"] = "east"
    data.loc[data.index[data["g"] == 1][:30], "region"] = "east"
    return data


def test_failed_replicates_are_counted_and_reported_once():
    with pytest.warns(InferenceWarning, match="a lost level .*east") as caught:
        result = run(rare_level(3), outcome_allowable="region", n_boot=150, **BOOT)
    failed = result.replicates["reduction"].isna().sum()
    assert len(caught) == 1
    assert str(caught[0].message).startswith(f"{failed} of 150 bootstrap replicates failed")
    assert f"from {150 - failed} replicates" in " ".join(str(result.summary()).split())
    assert np.isfinite(result.reduction.conf_low)


def test_too_many_failures_are_an_error():
    with pytest.raises(BootstrapError, match="lost level"):
        run(rare_level(1), outcome_allowable="region", n_boot=100, **BOOT)
    data = sample().assign(family=lambda d: np.where(d["g"] == 1, d["family"] % 2 - 2, d["family"]))
    with quiet(), pytest.raises(BootstrapError, match=r"an empty group \(g = 1\)"):
        run(data, cluster="family", n_boot=400, **BOOT)


def test_one_comparisons_failures_leave_the_others_their_intervals():
    data = rare_level(1)
    other = data[(data["g"] == 1) & (data["region"] != "east")].assign(g=2)
    arguments = {"outcome_allowable": "region", "advantaged": 0, "n_boot": 60, **BOOT}
    data = pd.concat([data, other], ignore_index=True)
    with quiet():
        both, alone = (run(data, disadvantaged=d, **arguments) for d in ([1, 2], 2))
    lost = both.select(group=1).reduction
    assert np.isfinite(lost.estimate) and np.isnan([lost.std_error, lost.conf_low]).all()
    assert both.select(group=2).reduction == alone.reduction
    assert "Too few are left for intervals" in " ".join(str(both.summary()).split())


def test_the_progress_bar_shows_only_when_wanted(capsys):
    run(sample(), n_boot=5, **BOOT)
    assert capsys.readouterr() == ("", "")
    run(sample(), n_boot=5, progress=True, **BOOT)
    assert "5/5" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_it_cleanly(n_jobs):
    script = textwrap.dedent(f"""
        import multiprocessing, signal
        from tests.helpers import run, sample
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            run(sample(), inference="bootstrap", n_boot=10**5, n_jobs={n_jobs}, progress=True)
        except KeyboardInterrupt:
            print("stopped", len(multiprocessing.active_children()))
        print(run(sample(), inference="bootstrap", n_boot=4, n_jobs={n_jobs}).n)
    """)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as process:
        try:
            assert "Bootstrap" in process.stderr.read(12)
            time.sleep(3)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert out.split() == ["stopped", "0", "400"]
    assert "Traceback" not in err and "Warning" not in err


@pytest.mark.parametrize("stop_a_worker", [False, True])
def test_a_dask_cluster_gives_the_serial_replicates(stop_a_worker, monkeypatch):
    monkeypatch.setattr("cdecomp.inference.workers._BATCH_SECONDS", 0.02)
    distributed = pytest.importorskip("distributed")
    data, arguments = sample(), {"outcome": "event", "n_boot": 640, **BOOT}
    serial = run(data, **arguments).replicates
    stopped = threading.Event()

    def stop_the_worker_with_the_matrices(client, cluster):
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not stopped.is_set():
            holders = [w for key, w in client.who_has().items() if "Parcel" in str(key) and w]
            finished = sum(w.state.executed_count for w in cluster.workers.values())
            if holders and finished >= 3:
                worker = next(w for w in cluster.workers.values() if w.address == holders[0][0])
                client.sync(worker.close, executor_wait=False)
                stopped.set()
            time.sleep(0.005)

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        stopper = threading.Thread(target=stop_the_worker_with_the_matrices, args=(client, cluster))
        if stop_a_worker:
            stopper.start()
        with joblib.parallel_config(backend="dask"):
            replicates = run(data, **arguments).replicates
        assert stopped.is_set() == stop_a_worker
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 4
    assert replicates.equals(serial)

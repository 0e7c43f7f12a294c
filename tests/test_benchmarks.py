"""The benchmarks still work. Their timings and long runs are not tests."""

import numpy as np
import pytest

from benchmarks.coverage import world
from benchmarks.coverage.__main__ import PARTS
from benchmarks.learners import designs
from benchmarks.simulation.performance import performance
from benchmarks.simulation.runs import run_study
from benchmarks.simulation.scenarios import SCENARIOS
from benchmarks.simulation.tables import tables
from benchmarks.speed import cases
from benchmarks.speed.__main__ import bridge_draws
from benchmarks.speed.by_hand import n_bridge_swr
from cdecomp import Control, decompose
from tests.helpers import numbers, quiet


@pytest.mark.parametrize(
    "case", [cases.binary(1000), cases.visits(700)], ids=lambda case: case.name
)
def test_the_timed_analyses_agree(case):
    result = decompose(case.data, **case.arguments(), control=Control(draws=2, shrink=False))
    by_hand = n_bridge_swr(
        case.data, bridge_draws(result), case.outcomes[0], case.formulas("patsy")
    )
    np.testing.assert_allclose(numbers(result), by_hand, rtol=1e-8)


def test_the_simulation_runs_every_scenario_and_resumes(tmp_path):
    names = [name for name in SCENARIOS if name != "bootstrap"]
    first = run_study(names, [1000], 2, 0, 1, tmp_path)
    assert set(first["scenario"]) == set(names) and first["refusal"].isna().all()
    lost, *kept = sorted(tmp_path.iterdir())
    times = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    assert run_study(names, [1000], 2, 0, 1, tmp_path).equals(first)
    assert [path.stat().st_mtime_ns for path in kept] == times
    assert "N-Bridge-SWR" in dict(tables(performance(first)))["Right models, 1,000 rows"]


@pytest.mark.parametrize("name", ["clusters", "imputation", "sensitivity", "outcomes", "parts"])
def test_a_coverage_trial_is_near_its_truth(name, monkeypatch):
    monkeypatch.setattr(world, "MANY", 50_000)
    module = PARTS[name]
    with quiet():
        rows = list(module.trial(**module.CASES[-1], seed=0))
    assert rows and all(abs(r["estimate"] - r["truth"]) < 5 * r["std_error"] for r in rows)


def test_the_nonlinear_design_has_its_known_reduction():
    # By quadrature it is 0.160457.
    assert designs.reduction("smooth", "binary") == pytest.approx(0.160457, abs=5e-4)

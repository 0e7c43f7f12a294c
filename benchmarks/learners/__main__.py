"""Measure the learners' coverage, spread and cost."""

from __future__ import annotations

import time
import warnings
import zlib
from collections.abc import Iterator
from typing import Any
from unittest import mock

import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from cdecomp import CdecompWarning, Learners, decompose
from cdecomp.learners.adaptive import AdaptiveGLM

from ..coverage.real_covariates import population
from ..montecarlo import against, markdown, options, performance, repeat, write_report
from ..speed import cases
from . import designs

_BOOSTING = {"max_iter": 40, "max_depth": 3, "learning_rate": 0.25}
MODELS = {
    "GLMs": None,
    "Learners()": Learners(),
    "default, one split": Learners(repeats=1),
    "boosting, one split": Learners(
        HistGradientBoostingRegressor(**_BOOSTING),
        HistGradientBoostingClassifier(**_BOOSTING),
        repeats=1,
    ),
}


def trial(design: str, z: str, models: str, seed: int) -> Iterator[dict]:
    """A design that is not one of the three names a data set and its disadvantaged rows."""
    if design in designs.DESIGNS:
        data, roles = designs.simulate(design, z, 3000, seed), designs.ROLES
        truth = designs.reduction(design, z)
    else:
        name, rows = design.split()
        source, continuous = population(name), z == "continuous"
        data = source.simulate(int(rows), continuous, zlib.crc32(f"{design} {seed}".encode()))
        roles, truth = source.arguments | {"outcome": "y"}, source.reductions(continuous)["y"]
    result = decompose(data, learners=MODELS[models], seed=seed, **roles)
    return against(result, {"reduction": truth})


def _cases(names: list[str], kinds: list[str], models: list[str]) -> list[dict[str, str]]:
    return [{"design": d, "z": z, "models": m} for d in names for z in kinds for m in models]


_BOTH, _DEFAULTS = ["binary", "continuous"], ["GLMs", "Learners()"]
# Each part's text, cases, and share of the runs.
PARTS = {
    "nonlinear": (
        "The reduction at 3,000 rows, where the GLMs are wrong.",
        _cases(["smooth", "thresholds"], _BOTH, _DEFAULTS),
        1,
    ),
    "linear": (
        "The reduction where the GLMs are right: at 3,000 rows, and on real covariates with 120 "
        "disadvantaged rows.",
        _cases(["linear", "NHEFS 120"], ["binary"], _DEFAULTS),
        2 / 3,
    ),
    "choice": (
        "The default against gradient boosting with 40 trees of depth three.",
        _cases(["thresholds", "RandHIE 120"], ["binary"], ["GLMs", *list(MODELS)[2:]]),
        1 / 6,
    ),
}


def _timed(method: Any, spent: list[float]) -> Any:
    def call(*args: Any, **kwargs: Any) -> Any:
        started = time.process_time()
        result = method(*args, **kwargs)
        spent.append(time.process_time() - started)
        return result

    return call


def cost() -> pd.DataFrame:
    """Processor time on one thread, and the part of it inside the default learner."""
    rows = []
    warnings.simplefilter("ignore", CdecompWarning)
    wide = cases.wide(5000)
    whole = wide.arguments()
    few = {
        role: " + ".join(whole[role].split(" + ")[:4])
        for role in ("non_allowable", "intervention_allowable", "outcome_allowable")
    }
    decompose(wide.data, learners=MODELS["default, one split"], **whole | few)
    for covariates, arguments in ((12, whole | few), (35, whole)):
        for name, learners in MODELS.items():
            spent: list[float] = []
            timed = {key: _timed(getattr(AdaptiveGLM, key), spent) for key in ("fit", "predict")}
            with mock.patch.multiple(AdaptiveGLM, **timed), threadpool_limits(1):
                started = time.process_time()
                result = decompose(wide.data, learners=learners, **arguments)
                taken = time.process_time() - started
            ratio = f"{taken / sum(spent):.2f}" if name == "Learners()" else ""
            rows.append((covariates, name, f"{result.reduction:.3f}", f"{taken:.2f}", ratio))
    columns = ["covariates", "models", "reduction", "seconds", "over the learners' own"]
    return pd.DataFrame(rows, columns=columns)


def main() -> None:
    chosen = options(__package__, __doc__, [*PARTS, "cost"], 300)
    runs = chosen.runs
    for name in chosen.parts:
        if name == "cost":
            text, table = f"One data set of 5,000 rows. {cost.__doc__}", cost()
        else:
            text, wanted, share = PARTS[name]
            chosen.runs = max(round(runs * share), 2)
            table = performance(repeat(trial, wanted, chosen), ["design", "z", "models"])
        command = f"python -m {__package__} {name}"
        write_report(f"learners-{name}", f"Learners: {name}", command, text, markdown(table))


if __name__ == "__main__":
    main()

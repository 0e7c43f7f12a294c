"""The compiled plans, evaluated again at bootstrap or replicate weights."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.fits import fits_of
from ..engine.plan import Plan, Run, Targets
from ..errors import AssumptionError, BootstrapError
from ..fitting.solver import EmptyFit
from ..formula.values import Array
from ..study.design import Design
from ..study.study import Study
from .estimates import Estimates
from .options import Options
from .sandwich import degrees_of_freedom
from .workers import run_all

MAX_FAILED_SHARE = 0.1


def scheme(design: Design) -> str:
    if design.strata is not None or design.fpc is not None:
        return "Rao-Wu rescaled bootstrap"
    return "bootstrap" if design.cluster is None else "cluster bootstrap"


def multipliers(design: Design, seed: int, replicate: int) -> Array:
    """How much each PSU counts in one replicate, which has its own stream of random numbers.

    Within strata, n - 1 of the n PSUs are drawn and rescaled, as Rao and Wu do. Otherwise all n.
    """
    rng = np.random.default_rng([seed, 1, replicate])
    order, sizes = design.order, design.sizes.round().astype(np.int64)
    drawn = sizes if design.strata is None and design.fpc is None else np.maximum(sizes - 1, 1)
    if design.people.max() > 1:
        times = np.zeros(len(order))
        for h, members in enumerate(np.split(order, np.cumsum(np.bincount(design.stratum))[:-1])):
            people = design.people[members]
            times[members] = rng.multinomial(drawn[h], people / people.sum()) / people
    else:
        starts = np.cumsum(sizes) - sizes
        fractions = rng.random(drawn.sum())
        picks = np.repeat(starts, drawn) + (fractions * np.repeat(sizes, drawn)).astype(np.intp)
        times = np.bincount(order[picks], minlength=len(order)).astype(float)
    times *= (sizes / drawn)[design.stratum]
    if design.fpc is None:
        return times
    return 1 + (times - 1) * np.sqrt(design.unsampled)[design.stratum]


def replicate_weights(study: Study, seed: int, replicate: int) -> Array:
    replication = study.design.replication
    if replication is None:
        # A known standard's rows have PSU -1, which picks the appended one.
        return study.weights * np.append(multipliers(study.design, seed, replicate), 1.0)[study.psu]
    outside = np.ones(len(study.weights) - study.rows)
    return study.weights * np.append(replication.factors[replicate], outside)


@dataclass(frozen=True, eq=False)
class _Replicator:
    """Computes a replicate from its number. It is sent to each worker once."""

    jobs: Sequence[tuple[Plan, Targets]]
    seed: int

    def __call__(self, replicate: int) -> Array | str:
        """Return the estimates, or the reason that there are none."""
        values: list[float] = []
        for plan, targets in self.jobs:
            weights = replicate_weights(plan.study, self.seed, replicate)
            if reason := plan.support.lost(weights):
                return reason
            run = Run(plan, weights, warm=True)
            try:
                with np.errstate(all="ignore"):
                    values += targets(run)
            except EmptyFit as model:
                return f"no rows to fit {model}"
            except AssumptionError:
                return "a quantile that could not be found"
            for inner in (each.run for each in run.nested()):
                if reason := inner.plan.support.lost(inner.weights):
                    return reason
            for fit in fits_of(run).values():
                if not fit.solution.converged:
                    return f"no convergence of {fit.key.name}"
        return np.array(values) if np.isfinite(values).all() else "an estimate that is not finite"


def resample(jobs: Sequence[tuple[Plan, Targets]], options: Options) -> tuple[Array, str]:
    """Return the replicates, with NaN for one that failed, and a sentence on any failures."""
    results: dict[int, Array] = {}
    failures: Counter[str] = Counter()
    replication = jobs[0][0].study.design.replication
    count, what, title = options.n_boot, "bootstrap replicates", "Bootstrap"
    other = "use inference='sandwich'"
    if replication is not None:
        count, what, title = len(replication.scales), "replicates", "Replicates"
        other = "give the design by cluster= and strata="
    workers = 0 if options.nested else options.n_jobs
    task = _Replicator(jobs, options.seed)
    with run_all(task, count, workers, options.progress, title, "replicates") as outcomes:
        for number, outcome in enumerate(outcomes):
            if not isinstance(outcome, str):
                results[number] = outcome
                continue
            failures[outcome] += 1
            if failures.total() > int(MAX_FAILED_SHARE * count):
                raise BootstrapError(
                    f"More than {MAX_FAILED_SHARE:.0%} of the {count:,} {what} failed "
                    f"({failures.total():,} of the first {number + 1:,}): {_reasons(failures)}. "
                    f"Merge rare levels, simplify the models, or {other}."
                )
    replicates = np.full((count, len(next(iter(results.values())))), np.nan)
    replicates[list(results)] = list(results.values())
    if not failures:
        return replicates, ""
    return replicates, (
        f"{failures.total():,} of {count:,} {what} failed and were left out: "
        f"{_reasons(failures)}. The intervals may be too narrow. Merging rare levels helps."
    )


def with_replicates(study: Study, estimates: Estimates, replicates: Array) -> Estimates:
    replication, df = study.design.replication, degrees_of_freedom(study)
    return Estimates(estimates.values, estimates.level, None, df, None, replicates, replication)


def _reasons(failures: Counter[str]) -> str:
    return "; ".join(f"{count:,} with {reason}" for reason, count in failures.most_common(5))

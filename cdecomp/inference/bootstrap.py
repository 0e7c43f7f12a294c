"""The bootstrap: the compiled plans, evaluated again at resampled weights."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.fits import fits_of
from ..engine.plan import Plan, Run, Targets
from ..errors import BootstrapError
from ..fitting.solver import EmptyFit
from ..formula.values import Array
from ..study.design import Design
from .options import Options
from .workers import run_all

MAX_FAILED_SHARE = 0.1


def scheme(design: Design) -> str:
    if design.strata is not None:
        return "Rao-Wu rescaled bootstrap"
    return "bootstrap" if design.cluster is None else "cluster bootstrap"


def multipliers(design: Design, seed: int, replicate: int) -> Array:
    """How much each PSU counts in one replicate, which has its own stream of random numbers.

    Within strata, n - 1 of the n PSUs are drawn and rescaled, as Rao and Wu do. Otherwise all n.
    """
    rng = np.random.default_rng([seed, 1, replicate])
    order, sizes = design.by_stratum
    drawn = sizes - (design.strata is not None)
    starts = np.cumsum(sizes) - sizes
    fractions = rng.random(drawn.sum())
    picks = np.repeat(starts, drawn) + (fractions * np.repeat(sizes, drawn)).astype(np.intp)
    return np.bincount(order[picks], minlength=len(order)) * (sizes / drawn)[design.stratum]


@dataclass(frozen=True, eq=False)
class _Replicator:
    """Computes a replicate from its number. It is sent to each worker once."""

    jobs: Sequence[tuple[Plan, Targets]]
    seed: int

    def __call__(self, replicate: int) -> Array | str:
        """Return the estimates, or the reason that there are none."""
        # A known standard's rows have PSU -1, which picks the appended one.
        counts = np.append(multipliers(self.jobs[0][0].study.design, self.seed, replicate), 1.0)
        values: list[float] = []
        for plan, targets in self.jobs:
            weights = plan.study.weights * counts[plan.study.psu]
            if reason := plan.support.lost(weights):
                return reason
            run = Run(plan, weights, warm=True)
            try:
                with np.errstate(all="ignore"):
                    values += targets(run)
            except EmptyFit as model:
                return f"no rows to fit {model}"
            for fit in fits_of(run).values():
                if not fit.solution.converged:
                    return f"no convergence of {fit.key.name}"
        return np.array(values) if np.isfinite(values).all() else "an estimate that is not finite"


def bootstrap(jobs: Sequence[tuple[Plan, Targets]], options: Options) -> tuple[Array, str]:
    """Return the replicates, with NaN for one that failed, and a sentence on any failures."""
    results: dict[int, Array] = {}
    failures: Counter[str] = Counter()
    allowed = int(MAX_FAILED_SHARE * options.n_boot)
    replicator = _Replicator(jobs, options.seed)
    with run_all(
        replicator, options.n_boot, options.n_jobs, options.progress, "Bootstrap", "replicates"
    ) as outcomes:
        for number, outcome in enumerate(outcomes):
            if not isinstance(outcome, str):
                results[number] = outcome
                continue
            failures[outcome] += 1
            if failures.total() > allowed:
                raise BootstrapError(
                    f"More than {MAX_FAILED_SHARE:.0%} of the {options.n_boot:,} bootstrap "
                    f"replicates failed ({failures.total():,} of the first {number + 1:,}): "
                    f"{_reasons(failures)}. Merge rare levels, simplify the models, or use "
                    "inference='sandwich'."
                )
    replicates = np.full((options.n_boot, len(next(iter(results.values())))), np.nan)
    replicates[list(results)] = list(results.values())
    if not failures:
        return replicates, ""
    return replicates, (
        f"{failures.total():,} of {options.n_boot:,} bootstrap replicates failed and were left "
        f"out: {_reasons(failures)}. The intervals may be too narrow. Merging rare levels helps."
    )


def _reasons(failures: Counter[str]) -> str:
    return "; ".join(f"{count:,} with {reason}" for reason, count in failures.most_common(5))

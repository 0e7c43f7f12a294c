"""The arguments that choose how intervals are made."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arguments import choice, number_between, whole_number
from ..data.design import Design
from ..errors import CdecompError, LimitError

MAX_REPLICATES = 1_000_000


@dataclass(frozen=True)
class Options:
    method: str
    level: float
    n_boot: int
    seed: int
    # Zero within work that was itself handed to a worker.
    n_jobs: int
    progress: bool | None

    @property
    def resampled(self) -> bool:
        return self.method in ("bootstrap", "replicate weights")

    @property
    def replicates(self) -> str:
        return "bootstrap replicates" if self.method == "bootstrap" else "replicates"

    def for_design(self, design: Design) -> Options:
        """With replicate weights, those are the default way to an interval."""
        lonely = ((design.sizes == 1) & (design.unsampled > 0)).any()
        if self.method == "bootstrap" and design.replication is not None:
            raise CdecompError(
                "inference='bootstrap' cannot resample a design that is known only by its "
                "replicate weights. Leave inference out, and they give the intervals."
            )
        if self.method == "bootstrap" and lonely and design.lonely in ("adjust", "average"):
            raise CdecompError(
                f"The bootstrap has no form of lonely_psu={design.lonely!r}. Merge the strata that "
                "have one PSU, or use inference='sandwich'."
            )
        if self.method == "sandwich" and design.replication is not None:
            return replace(self, method="replicate weights", n_boot=len(design.replication.scales))
        return self

    @classmethod
    def read(
        cls, inference: Any, level: Any, n_boot: Any, seed: Any, n_jobs: Any, progress: Any
    ) -> Options:
        if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
            raise CdecompError(
                f"n_jobs must be a number of workers, or -1 for every core, not {n_jobs!r}."
            )
        if progress is not None and not isinstance(progress, bool | np.bool_):
            raise CdecompError(f"progress must be True, False or None, not {progress!r}.")
        if whole_number(n_boot, "n_boot", 2) > MAX_REPLICATES:
            raise LimitError(
                f"n_boot is {n_boot:,}, and the limit is {MAX_REPLICATES:,}. A few thousand "
                "replicates are enough for any interval."
            )
        return cls(
            choice(inference, "inference", ("sandwich", "bootstrap", "none")),
            number_between(level, "level", 0, 1, "0.95"),
            int(n_boot),
            whole_number(seed, "seed", 0),
            int(n_jobs),
            None if progress is None else bool(progress),
        )

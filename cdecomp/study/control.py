"""Tuning that most analyses leave alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..arguments import choice, number_between, whole_number
from ..errors import CdecompError, LimitError

MAX_IMPUTATIONS = 1000
FLEXIBLE_STRATEGIES = ("z-model", "n-model", "z-bridge", "n-bridge")
OBSERVATION_METHODS = ("weighting", "regression", "weighted-regression")


@dataclass(frozen=True, kw_only=True)
class Control:
    """Tuning for `decompose`.

    Parameters
    ----------
    draws : int, optional
        Copies of each row in an artificial sample that cannot be enumerated. The default
        falls as the rows grow.
    bridge : {"empirical", "uniform"}
        The law from which a bridge takes Z or N: its observed margin, or uniform on its support.
    weight_form : {"z-model", "n-model", "z-bridge", "n-bridge"}, optional
        Use this strategy's form of the interventional weight in every estimator that has one.
    observation : {"weighting", "regression", "weighted-regression"}, optional
        The estimator of the two observed means. By default it follows the variant.
    max_weight : float, optional
        Cap each estimated weight, and each product of them, at this value. Estimated weights
        average one. Sampling weights are never capped. A weight for censoring is capped at this
        multiple of the group's usual one at that time.
    max_memory : float
        Refuse an analysis that would need more bytes than this, beyond the data themselves.
    small_sample : bool, optional
        Correct the sandwich, and its degrees of freedom, for leverage and for few clusters. By
        default this is done where the data call for it. False gives R's survey variance.
    shrink : bool
        Where rows are few or cells sparse, shrink the default interactions of the odds models.
        Terms that you wrote are never shrunk.
    imputations : int
        The completed tables that ``missing="impute"`` makes.
    lonely_psu : {"fail", "adjust", "average", "certainty"}
        What a stratum with one PSU adds to the variance, as in R's survey: an error, its distance
        from the overall mean, the other strata's average, or nothing.
    sweeps : int, optional
        The sweeps of each imputation's chain. The default rises with the share of incomplete rows.
    """

    draws: int | None = None
    bridge: str = "empirical"
    weight_form: str | None = None
    observation: str | None = None
    max_weight: float | None = None
    max_memory: float = 4e9
    small_sample: bool | None = None
    shrink: bool = True
    imputations: int = 20
    lonely_psu: str = "fail"
    sweeps: int | None = None

    def __post_init__(self) -> None:
        named: dict[str, tuple[str, ...]] = {
            "bridge": ("empirical", "uniform"),
            "lonely_psu": ("fail", "adjust", "average", "certainty"),
        }
        if self.weight_form is not None:
            named["weight_form"] = FLEXIBLE_STRATEGIES
        if self.observation is not None:
            named["observation"] = OBSERVATION_METHODS
        for name, choices in named.items():
            object.__setattr__(self, name, choice(getattr(self, name), name, choices))
        object.__setattr__(self, "imputations", whole_number(self.imputations, "imputations", 2))
        if self.imputations > MAX_IMPUTATIONS:
            raise LimitError(
                f"imputations is {self.imputations:,}, and the limit is {MAX_IMPUTATIONS:,}. "
                "Use fewer."
            )
        for name, least in (("draws", 1), ("sweeps", 2)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(value, name, least))
        if self.max_weight not in (None, math.inf):
            number_between(self.max_weight, "max_weight", 1, math.inf, "10")
        if not isinstance(self.small_sample, bool | None):
            raise CdecompError(
                f"small_sample must be True or False, or None to let the data decide, not "
                f"{self.small_sample!r}."
            )
        if not isinstance(self.shrink, bool):
            raise CdecompError(f"shrink must be True or False, not {self.shrink!r}.")
        if self.max_memory != math.inf:
            number_between(self.max_memory, "max_memory (in bytes)", 0, math.inf, "8e9")

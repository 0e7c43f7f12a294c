"""What is wrong, as records. report/text/problems.py makes them sentences."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from ..study.arms import Arm

# Those that mark an estimate as not to be trusted, worst first.
ALARMS = (
    "failure", "range", "positivity", "weight", "convergence",
    "density", "disagreement", "extrapolation",
    "influence", "ties", "tail", "trough", "unsplit", "splits", "average", "poor", "rigid",
    "narrow", "forced", "unmatched", "clusters", "unseen", "skewed", "replicates", "unsettled",
)  # fmt: skip
# Those that tell of one fit, likewise.
OF_FITS = ("no z", "unsupported", "separation", "crowded", "empty", "aliased")
# The symptoms of a weight or a density. Each names its purpose as its model.
OF_WEIGHTS = ("weight", "dominated", "mean", "balance", "clipped", "density check")
# The model of a gap in overlap between those with an outcome and their group.
FOLLOW_UP = "follow-up"
# What a weight is for, by its models. One with several has the last of their purposes.
PURPOSES = {
    "standardizing": ("group_ay", "standard"),
    "matching": ("group_az", "group_n", "n_bridge_n", "lambda_n"),
    "equalizing": (
        "group_z", "z_bridge_0", "z_bridge_1", "n_bridge_zn", "lambda_z", "z_given_n", "n_given_z"
    ),
    "loss": ("censoring",),
}  # fmt: skip


def purpose_of(models: Iterable[str]) -> str:
    own = set(models)
    return next((k for k in reversed(PURPOSES) if own.intersection(PURPOSES[k])), "standardizing")


class Finding(NamedTuple):
    """One problem of some `kind`, in a `model` or weight, at a `term`, within a `sample`.

    `group` labels the comparison, and `arm` is that of a donor study. A greater `size` is worse.
    `facts` holds whatever else its sentence needs. `tables` counts the imputations that have it,
    and all of them.
    """

    kind: str
    model: str = ""
    term: str = ""
    sample: str = ""
    size: float = 0.0
    remedy: str = ""
    facts: Mapping[str, Any] = {}
    group: str = ""
    arm: Arm | None = None
    tables: tuple[int, int] | None = None

    @property
    def subject(self) -> tuple[Hashable, ...]:
        """Findings with one subject are one problem, though their worst terms may differ."""
        return self.kind, self.group, self.arm, self.model, self.sample


class Findings(list[Finding]):
    """A list that is known to hold findings, even when it is empty."""

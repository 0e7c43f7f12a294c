"""The 19 estimators, as rows of a table over shared steps."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..errors import CdecompError, quoted
from ..study.arguments import as_list, choice
from ..study.control import FLEXIBLE_STRATEGIES

STRATEGIES = ("linear", *FLEXIBLE_STRATEGIES)
VARIANTS = ("obd", "alt", "pw", "rw", "rw-alt", "sr", "swr")


class Estimator(NamedTuple):
    strategy: str
    variant: str

    @property
    def label(self) -> str:
        if self.strategy == "linear":
            return "Linear (E-OBD)" if self.variant == "obd" else "Linear (alternate)"
        return f"{self.strategy.title()}-{self.variant.upper().replace('ALT', 'alt')}"

    @property
    def observation(self) -> str:
        """The observation-arm estimator that goes with this one."""
        return {"sr": "regression", "swr": "weighted-regression"}.get(self.variant, "weighting")


class Step(NamedTuple):
    """Regress the previous predictions on a sample. Only SWR applies the weights."""

    model: str
    sample: str
    weights: tuple[str, ...]


_ETA = Step("eta", "disadvantaged", ("w_1T",))

# SR and SWR: the regressions that follow mu.
CHAINS = {
    "z-model": (Step("eta", "z-model", ("w_1T",)),),
    "n-model": (Step("kappa", "n-model", ("w_01", "w_0T")), _ETA),
    "z-bridge": (
        Step("zeta", "z-bridge", ("w_z_bridge", "w_1T")),
        Step("kappa", "advantaged", ("w_01", "w_0T")),
        _ETA,
    ),
    "n-bridge": (Step("nu", "n-bridge", ("w_n_bridge", "w_0T")), _ETA),
}

# RW: the sample over which mu's predictions are averaged, and the weights.
REWEIGHTINGS = {
    Estimator("z-model", "rw"): ("disadvantaged", ("w_ZN", "w_1T")),
    Estimator("z-model", "rw-alt"): ("advantaged", ("w_0ZN[z-model]", "w_0T")),
    Estimator("n-model", "rw"): ("advantaged", ("w_0ZN[n-model]", "w_0T")),
    Estimator("z-bridge", "rw"): ("z-bridge", ("w_z_bridge", "w_1T")),
    Estimator("n-bridge", "rw"): ("n-bridge", ("w_n_bridge", "w_0T")),
}

# Linear: the sample and weights that give the mean of Z under the intervention.
SHIFTS = {"obd": ("advantaged", ("w_01", "w_0T")), "alt": ("disadvantaged", ("w_Z", "w_1T"))}

ESTIMATORS = (
    *(Estimator("linear", variant) for variant in SHIFTS),
    *(Estimator(strategy, "pw") for strategy in FLEXIBLE_STRATEGIES),
    *REWEIGHTINGS,
    *(Estimator(strategy, variant) for variant in ("sr", "swr") for strategy in CHAINS),
)


def read_names(value: Any, argument: str, names: tuple[str, ...]) -> set[str]:
    """Read one name, a list of them, or "all"."""
    chosen = {choice(item, argument, (*names, "all")) for item in as_list(value)}
    if not chosen:
        raise CdecompError(f"{argument} is empty. Choose from {quoted(names)} or 'all'.")
    return set(names) if "all" in chosen else chosen


def choose(strategy: Any, variant: Any) -> tuple[Estimator, ...]:
    """List the chosen estimators in the order of the paper's tables."""
    strategies = read_names(strategy, "strategy", STRATEGIES)
    variants = read_names(variant, "variant", VARIANTS)
    runnable = variants if variants & set(SHIFTS) else variants | {"obd"}
    chosen = tuple(e for e in ESTIMATORS if e.strategy in strategies and e.variant in runnable)

    # Whatever was asked for by name must run, except that linear ignores the others' variants.
    idle = strategies - {e.strategy for e in chosen} if len(strategies) < len(STRATEGIES) else set()
    unrun = variants - {e.variant for e in chosen} if len(variants) < len(VARIANTS) else set()
    if idle or unrun & {"obd", "alt", "rw-alt"}:
        raise CdecompError(
            f"strategy={strategy!r} and variant={variant!r} do not go together. The linear "
            "strategy has the variants 'obd' and 'alt'; the others have 'pw', 'rw', 'sr' and "
            "'swr'; and z-model also has 'rw-alt'."
        )
    return chosen

"""The 19 estimators, as rows of a table over shared steps."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..arguments import as_list, choice
from ..engine.samples import ONE, ZERO, Place
from ..errors import CdecompError, quoted
from ..study.control import FLEXIBLE_STRATEGIES
from .artificial import N_BRIDGE, N_MODEL, Z_BRIDGE, Z_MODEL
from .weights import (
    W_0T,
    W_0ZN_BY_N,
    W_0ZN_BY_Z,
    W_01,
    W_1T,
    W_N_BRIDGE,
    W_Z,
    W_Z_BRIDGE,
    W_ZN,
    Weight,
)

STRATEGIES = ("linear", *FLEXIBLE_STRATEGIES)
VARIANTS = ("obd", "alt", "pw", "rw", "rw-alt", "sr", "swr")


class Estimator(NamedTuple):
    strategy: str
    variant: str

    @property
    def label(self) -> str:
        if self.strategy == "linear":
            return "Linear (E-OBD)" if self.variant == "obd" else "Linear (alternate)"
        return f"{self.strategy.title()}-{self.family}{'-alt' if self.variant == 'rw-alt' else ''}"

    @property
    def family(self) -> str:
        """PW, RW, SR, SWR or linear."""
        return (
            "linear"
            if self.strategy == "linear"
            else {"rw-alt": "RW"}.get(self.variant, self.variant.upper())
        )

    @property
    def observation(self) -> str:
        """The observation-arm estimator that goes with this one."""
        return {"sr": "regression", "swr": "weighted-regression"}.get(self.variant, "weighting")


class _Learned(Estimator):
    @property
    def label(self) -> str:
        return f"{super().label} with learners"


LEARNED = _Learned("n-bridge", "swr")


class Weighted(NamedTuple):
    """A sample, under a product of weights."""

    place: Place
    weights: tuple[Weight, ...]


class Regression(NamedTuple):
    """Regress the previous predictions on a sample. Only SWR applies the weights."""

    model: str
    place: Place
    weights: tuple[Weight, ...]


_ETA = Regression("eta", ONE, (W_1T,))

# SR and SWR: the regressions that follow mu.
CHAINS = {
    "z-model": (Regression("eta", Z_MODEL, (W_1T,)),),
    "n-model": (Regression("kappa", N_MODEL, (W_01, W_0T)), _ETA),
    "z-bridge": (
        Regression("zeta", Z_BRIDGE, (W_Z_BRIDGE, W_1T)),
        Regression("kappa", ZERO, (W_01, W_0T)),
        _ETA,
    ),
    "n-bridge": (Regression("nu", N_BRIDGE, (W_N_BRIDGE, W_0T)), _ETA),
}

# RW: where mu's predictions are averaged.
REWEIGHTINGS = {
    Estimator("z-model", "rw"): Weighted(ONE, (W_ZN["z-model"], W_1T)),
    Estimator("z-model", "rw-alt"): Weighted(ZERO, (W_0ZN_BY_Z, W_0T)),
    Estimator("n-model", "rw"): Weighted(ZERO, (W_0ZN_BY_N, W_0T)),
    Estimator("z-bridge", "rw"): Weighted(Z_BRIDGE, (W_Z_BRIDGE, W_1T)),
    Estimator("n-bridge", "rw"): Weighted(N_BRIDGE, (W_N_BRIDGE, W_0T)),
}

# Linear: what gives the mean of Z under the intervention.
SHIFTS = {"obd": Weighted(ZERO, (W_01, W_0T)), "alt": Weighted(ONE, (W_Z, W_1T))}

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

"""The bounds under a confounder of some strength, and the strength that undoes an estimate."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..analysis.cells import Analysis, Cell
from ..analysis.tables import over_tables
from ..arguments import as_list, spelled
from ..errors import CdecompError, listing, suggestion
from ..inference.estimates import Estimates, combination, quantities
from ..study.roles import A, N, Roles
from .benchmarks import Strength
from .sensitivity import Scale, susceptibilities

QUANTITIES = ("reduction", "residual")
_DEFAULT_SHARES = (0.01, 0.05, 0.1)
_NEARLY_ALL = 1 - 1e-12
# A modifier's strength rises with the same large weights as the rest of its bound.
_CORRELATION = 0.5
# Beyond these R-squared values, the allowance for a logit or log link can fall short.
_STRONG = 0.04
_DOUBTS = ("rough", "bent", "patchy")


class Scenario(NamedTuple):
    """A confounder's partial R-squared with the outcome and with the intervention.

    One that is `times` as strong as a `benchmark` of covariates says so, and has the standard
    `error` of the strength that they give it.
    """

    r2_outcome: float
    r2_intervention: float
    benchmark: tuple[str, ...] = ()
    times: float = 1.0
    error: float = 0.0

    @property
    def label(self) -> str:
        if self.benchmark:
            return f"{self.times:g}x {' + '.join(self.benchmark)}"
        return f"R2 = {self.r2_outcome:g}, {self.r2_intervention:g}"


class Limits(NamedTuple):
    conf_low: float
    low: float
    high: float
    conf_high: float


@dataclass(frozen=True, eq=False)
class Bounds:
    """One cell's sensitivity. `rho` is the correlation of the errors that the confounder leaves.

    `doubts` pairs a benchmark with the kind of finding that casts doubt on it.
    """

    cell: Cell
    scales: dict[bool, Scale]
    scenarios: list[Scenario]
    rho: float
    modifier: bool
    doubts: list[tuple[str, tuple[str, ...]]]

    def strength(self, r2_outcome: Any, r2_intervention: Any) -> Any:
        return self.rho * np.sqrt(r2_outcome * r2_intervention / (1 - r2_intervention))

    def limits(self, quantity: str, strength: float) -> Limits:
        return _limits(self.scales[self.modifier].estimates, quantity, strength)

    def under(self, scenario: Scenario, quantity: str) -> Limits:
        """A benchmark's own error is added to that of each bound."""
        found = self.limits(quantity, self.strength(*scenario[:2]))
        if not scenario.error:
            return found
        estimates = self.scales[self.modifier].estimates
        error = self.rho * scenario.error * estimates.values[-1]
        more = special.ndtri((1 + estimates.level) / 2) * error
        own = np.array([found.low - found.conf_low, found.conf_high - found.high])
        below, above = np.sqrt(own**2 + more**2 + 2 * _CORRELATION * self.modifier * own * more)
        return found._replace(conf_low=found.low - below, conf_high=found.high + above)

    def robustness(self, quantity: str, modifier: bool) -> tuple[float, float]:
        """The equal R-squared at which the bound reaches zero, and at which its interval does."""
        from scipy.optimize import brentq

        estimates = self.scales[modifier].estimates
        plain = _limits(estimates, quantity, 0)
        whole = abs(plain.low) / estimates.values[-1]

        def nearer(strength: float) -> float:
            limits = _limits(estimates, quantity, strength)
            return limits.conf_low if plain.low > 0 else -limits.conf_high

        part = np.nan if np.isnan(plain.conf_low) else 0.0
        if nearer(0) > 0:
            part = brentq(nearer, 0, whole, xtol=1e-13) if nearer(whole) < 0 else whole
        f = np.array([whole, part]) / self.rho
        first, second = (np.sqrt(f**4 + 4 * f**2) - f**2) / 2
        return float(first), float(second)


def _limits(estimates: Estimates, quantity: str, strength: float) -> Limits:
    means = estimates.values[:-1]
    slope = quantities(len(means))[quantity].slope(means)
    low, high = (estimates.interval(combination(*slope, side * strength)) for side in (-1, 1))
    return Limits(low[2], low[0], high[0], high[3])


def bound(
    analysis: Analysis,
    benchmark: Any,
    times: Any,
    r2_outcome: Any,
    r2_intervention: Any,
    rho: Any,
    modifier: Any,
) -> list[Bounds]:
    if not isinstance(modifier, bool | np.bool_):
        raise CdecompError(f"modifier must be True or False, not {modifier!r}.")
    modifier = bool(modifier)
    benchmarks = list(_benchmarks(benchmark, analysis.study.roles))
    multiples = _numbers(times, "times", "above 0", lambda x: 0 < x < np.inf)
    (rho,) = _numbers([rho], "rho", "above 0 and at most 1", lambda x: 0 < x <= 1)
    stated = _stated(r2_outcome, r2_intervention, bool(benchmarks))
    _check_supported(analysis, modifier)

    found, bounds = over_tables(analysis, partial(susceptibilities, benchmarks, modifier)), []
    for cell in (cell for cell in analysis.cells if not cell.failed):
        scales, rows = found[cell.key]
        strengths = dict(zip(benchmarks, map(Strength._make, rows), strict=True))
        scenarios = [_multiple(k, each, strengths[k]) for k in benchmarks for each in multiples]
        doubts = [(k, n) for k in _DOUBTS for n in strengths if getattr(strengths[n], k)]
        if cell.outcome.family != "gaussian" and not modifier:
            strong = (s for s in scenarios if s.r2_outcome * s.r2_intervention > _STRONG**2)
            doubts += dict.fromkeys(("strong", each.benchmark) for each in strong)
        bounds.append(Bounds(cell, scales, scenarios + stated, rho, modifier, doubts))
    return bounds


def _check_supported(analysis: Analysis, modifier: bool) -> None:
    if analysis.comparisons[0].trained:
        raise CdecompError(
            "sensitivity() measures a confounder against the GLMs' own terms, which learners do "
            "not have. Run it on the same analysis without learners."
        )
    if all(cell.failed for cell in analysis.cells):
        raise CdecompError("There is no estimate to bound. See result.problems.")
    if modifier and any(estimator.strategy == "linear" for estimator in analysis.estimators):
        raise CdecompError(
            "modifier=True lets a confounder change the intervention's effect, which the linear "
            "strategy assumes nothing does. Use another strategy, as by result.select(...)."
        )
    if quantile := next((outcome for outcome in analysis.outcomes if not outcome.is_mean), None):
        raise CdecompError(
            f"The bound is for means, and {quantile.name} is not one. Bound the proportion above a "
            "threshold, with an outcome such as 'y > 10', or select other outcomes."
        )


def _numbers(given: Any, argument: str, bounds: str, allowed: Any) -> list[float]:
    values = as_list(given)
    real = all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in values)
    if not values or not real or not all(map(allowed, values)):
        shown = values[0] if len(values) == 1 else given
        raise CdecompError(f"{argument} must be {bounds}, not {shown!r}.")
    return [float(value) for value in values]


def _stated(r2_outcome: Any, r2_intervention: Any, benchmarked: bool) -> list[Scenario]:
    if r2_outcome is None and r2_intervention is None:
        return [] if benchmarked else [Scenario(share, share) for share in _DEFAULT_SHARES]
    first = r2_intervention if r2_outcome is None else r2_outcome
    second = r2_outcome if r2_intervention is None else r2_intervention
    on_y = _numbers(
        first,
        "r2_outcome" if r2_outcome is not None else "r2_intervention",
        "from 0 to 1",
        lambda x: 0 <= x <= 1,
    )
    on_z = _numbers(second, "r2_intervention", "at least 0 and below 1", lambda x: 0 <= x < 1)
    if len(on_y) != len(on_z) and min(len(on_y), len(on_z)) > 1:
        raise CdecompError(
            f"r2_outcome has {len(on_y)} values and r2_intervention {len(on_z)}. They are taken in "
            "pairs, so give as many of each, or a single one."
        )
    return [Scenario(float(y), float(z)) for y, z in np.broadcast(on_y, on_z)]


def _benchmarks(given: Any, roles: Roles) -> Iterator[tuple[str, ...]]:
    covariates = roles.variables(N, *A)
    for item in [] if given is None else as_list(given):
        item = spelled(item)
        names = list(map(spelled, as_list(item)))
        if isinstance(item, str) and item not in covariates:
            names = [name.strip(" `") for name in item.split("+")]
        for name in names or [item]:
            if not isinstance(name, str) or name not in covariates:
                raise CdecompError(
                    f"benchmark {name!r} is not a covariate of this analysis. Choose from "
                    f"{listing(covariates, 20) or 'none: give r2_outcome and r2_intervention'}."
                    f"{suggestion(str(name), covariates)}"
                )
        # A variable that is read only together with one of them goes too, and so is named.
        apart = [a for a in roles.atoms(N, *A) if set(a.variables).isdisjoint(names)]
        staying = {*names, *(name for atom in apart for name in atom.variables)}
        yield (*names, *(name for name in covariates if name not in staying))


def _multiple(names: Sequence[str], times: float, strength: Strength) -> Scenario:
    """Cinelli and Hazlett's bound on a confounder that is `times` as strong as some covariates."""
    on_y, on_z, share, *_ = strength
    if times * on_z >= 1 - on_z:
        raise CdecompError(
            f"No confounder can be {times:g} times as strong as {' + '.join(names)}, which "
            f"explains {on_z:.1%} of the intervention: it would explain more than all. Keep times "
            f"below {(1 - on_z) / on_z:.3g}."
        )
    shared = times * on_z**2 / ((1 - times * on_z) * (1 - on_z))
    r2_outcome = (times**0.5 + shared**0.5) ** 2 / (1 - shared) * on_y / max(1 - on_y, 1e-300)
    own = times * on_z / (1 - on_z)
    # Losses of effective rows multiply. Where the share is the R-squared, this gives `own`.
    power = np.log1p(-own) / np.log1p(-on_z) if on_z else times
    lost = min(1 - (1 - share) ** power, _NEARLY_ALL)
    r2_outcome, odds = min(float(r2_outcome), 1.0), lost / (1 - lost)
    # The slope of each factor of the strength in the root of the benchmark's own share.
    slopes = np.sqrt(times / (1 - np.array([on_y, share]).clip(max=0.9)) ** 3)
    errors = slopes * [strength.outcome_error * (r2_outcome < 1), strength.intervention_error]
    error = np.sqrt(errors**2 @ [odds, r2_outcome])
    return Scenario(r2_outcome, float(lost), tuple(names), times, float(error))

"""The compiled analysis, and one evaluation of it at some row weights."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

import numpy as np

from ..errors import AssumptionError
from ..fitting.gradients import Traced, plain, trace
from ..fitting.leverage import Switch
from ..fitting.solver import EmptyFit, Start
from ..formula.values import Array
from ..progress import Tick, silent
from ..study.arms import Arm
from ..study.control import Control
from ..study.study import Study
from ..study.support import Support
from .samples import GROUPS, Place, Sample, real_sample

_P = ParamSpec("_P")
_T = TypeVar("_T")
# A shared function's name, then its arguments.
Step = tuple[Any, ...]

_NO_OVERLAP = (
    "its weights are all zero or not finite, so the groups do not overlap on its covariates. "
    "Simplify the odds and density models, or narrow the analysis with subset=."
)


class Learning(Protocol):
    """Gives the means in place of the GLM estimators. Each is a vector, with a value a split."""

    def held_out(self, run: Run, equalized: bool = False) -> Sequence[Any]: ...

    def observed(self, run: Run, outcome: str, g: int) -> Traced: ...

    def counterfactual(self, run: Run, outcome: str) -> Traced: ...


class Plan:
    """Holds all that does not depend on the row weights. Each part is built on first use.

    The first run must be at the study's own weights: it fixes the draws and the warm starts.
    The plan of a donor study is a part of its `outer` one.
    """

    def __init__(
        self, study: Study, control: Control, seed: int, outer: Plan | None = None
    ) -> None:
        self.study, self.control, self.seed = study, control, seed
        self.support = Support(study)
        self.support.check()
        self.starts: dict[Hashable, Start] = {}
        self.progress: Tick = silent
        self.spare_memory: float = outer.spare_memory if outer else control.max_memory
        self.learning: Learning | None = outer.learning if outer else None
        self._parts: dict[Hashable, Any] = {}
        self._matrices: dict[Hashable, Any] = {}

    def with_draws(self, draws: int) -> Plan:
        """A plan that starts afresh, and draws this many copies of a row."""
        other = copy.copy(self)
        other.control, other.progress = replace(self.control, draws=draws), silent
        other.starts, other._parts, other._matrices = {}, {}, {}
        return other

    def part(self, key: Hashable, make: Callable[[], _T]) -> _T:
        if key not in self._parts:
            self._parts[key] = make()
        return self._parts[key]

    def matrix(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """Like `part`, for what is large and can be built again."""
        if key not in self._matrices:
            self._matrices[key] = make()
        return self._matrices[key]

    def release(self) -> None:
        """Free the matrices and the artificial samples."""
        self._matrices.clear()
        for inner in (part for part in self._parts.values() if isinstance(part, Plan)):
            inner.progress = silent
            inner.release()

    def real(self, place: Place) -> Sample:
        def make() -> Sample:
            study = self.study
            if place == place.whole:
                return real_sample(study, place)
            keep = ~np.isnan(study.responses[place.observed]) if place.observed else study.eligible
            return self.real(place.whole).narrowed(keep)

        return self.part(place, make)

    def eligible(self, place: Place) -> Place:
        return place if self.study.rule is None else place._replace(eligible=True)

    def observed(self, g: int, outcome: str) -> Place:
        """The rows of a group that have an outcome. Outcomes with the same gaps share a place."""

        def find() -> Place:
            gaps = np.isnan(self.study.responses[outcome][self.study.group == g])
            firsts: dict[bytes, str] = self.part(("gaps", g), dict)
            first = firsts.setdefault(np.packbits(gaps).tobytes(), outcome)
            return GROUPS[g]._replace(observed=first if gaps.any() else None)

        return self.part(("observed", g, outcome), find)


class Derived(NamedTuple):
    """An outcome made during a run. It has a value for each row, and the gaps of its `base`."""

    base: str
    family: str
    values: Traced


class Nested(NamedTuple):
    """A value, and the step of a donor study's run that gave it."""

    arm: Arm
    run: Run
    step: Step
    value: Traced


class Run:
    """Evaluates a plan at one vector of row weights, doing each shared step once.

    `uses` maps a step to itself and every step beneath it. A `warm` run starts each fit from the
    full-sample solution.
    """

    def __init__(self, plan: Plan, weights: Traced, warm: bool = False) -> None:
        self.plan, self.study, self.weights, self.warm = plan, plan.study, weights, warm
        self.at_own_weights = plain(weights) is plan.study.weights
        self.outer: Run | None = None
        self.derived: dict[str, Derived] = {}
        # The last solution of each regression, from which that of a like outcome can start.
        self.recent: dict[Hashable, Array] = {}
        self.correction = Switch(on=plan.control.small_sample is True)
        self.steps: dict[Step, Any] = {}
        self.uses: dict[Step, set[Step]] = {}
        self._about: dict[Step, str | None] = {}
        self._open: list[set[Step]] = [set()]

    def inner(self, plan: Plan, weights: Traced) -> Run:
        """Begin a donor study's run, at weights that are a function of these."""
        run, plan.progress = Run(plan, weights, self.warm), self.plan.progress
        run.at_own_weights, run.correction = self.at_own_weights, self.correction
        run.outer = self
        return run

    def nested(self, step: Step | None = None) -> list[Nested]:
        """The values from donor studies: all of them, or those that one step depends on."""
        values = (v for key, v in self.steps.items() if step is None or key in self.uses[step])
        return [value for value in values if isinstance(value, Nested)]

    def step(self, key: Step, make: Callable[[], _T], outcome: str | None = None) -> _T:
        if key not in self.steps:
            self._about[key] = outcome
            self._open.append({key})
            try:
                self.steps[key] = make()
            finally:
                self.uses[key] = self._open.pop()
        self._open[-1] |= self.uses[key]
        return self.steps[key]

    def calls(self, function: Callable[..., Any], step: Step) -> list[tuple[Any, ...]]:
        """The arguments with which a step, or any beneath it, used a shared function."""
        used = self.uses[step]
        return [key[1:] for key in self.steps if key[0] == function.__name__ and key in used]

    def base_of(self, outcome: str) -> str:
        return self.derived[outcome].base if outcome in self.derived else outcome

    def derive(self, name: str, outcome: Derived) -> None:
        """Make an outcome, or give one new values."""
        self.forget(name)
        self.derived[name] = outcome

    def forget(self, outcome: str) -> None:
        """Free the steps about an outcome, or about any derived from it."""
        names = {outcome, *(name for name, each in self.derived.items() if each.base == outcome)}
        self.steps = {k: v for k, v in self.steps.items() if self._about.get(k) not in names}
        for inner in (value for value in self.steps.values() if isinstance(value, Run)):
            inner.forget(outcome)


Targets = Callable[[Run], Sequence[Traced]]


def start_run(plan: Plan, traced: bool = True) -> Run:
    """Begin a run at the study's own weights. A traced run's results can be differentiated."""
    weights = plan.study.weights
    return trace(lambda w: Run(plan, w), weights) if traced else Run(plan, weights)


def evaluate(run: Run, targets: Targets) -> Sequence[Traced]:
    try:
        with np.errstate(all="ignore"):
            values = targets(run)
    except EmptyFit as model:
        raise AssumptionError(f"{model} cannot be fitted: {_NO_OVERLAP}") from None
    if not np.isfinite([plain(value) for value in values]).all():
        raise AssumptionError(f"An estimate cannot be computed: {_NO_OVERLAP}")
    return values


def step_of(function: Callable[..., Any], *args: Any) -> Step:
    return (function.__name__, *args)


def shared(function: Callable[Concatenate[Run, _P], _T]) -> Callable[Concatenate[Run, _P], _T]:
    """Make a function a step of the run, keyed by its name and positional arguments.

    If the first is called `outcome`, the step is forgotten with that outcome.
    """

    about_outcome = list(inspect.signature(function).parameters)[1:2] == ["outcome"]

    @functools.wraps(function)
    def step(run: Run, /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return run.step(
            step_of(function, *args),
            lambda: function(run, *args, **kwargs),
            str(args[0]) if about_outcome else None,
        )

    return step

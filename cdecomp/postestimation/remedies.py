"""Turn the checks' findings into problems: try remedies, merge by cause, and weigh each.

A remedy is offered only if the checks, run again with it, no longer find what it was for.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.cells import Cell
from ..analysis.weight_alarms import weight_alarms
from ..diagnostics.advice import joined
from ..diagnostics.amending import appended
from ..diagnostics.causes import cause_of, paired
from ..diagnostics.check import Check
from ..diagnostics.features import term_phrase
from ..diagnostics.findings import FOLLOW_UP, OF_WEIGHTS, Finding
from ..diagnostics.fits import fit_findings
from ..diagnostics.outcomes import LARGEST_MOVE, Misfit
from ..diagnostics.suite import all_checks
from ..engine.fits import fits_of
from ..engine.health import record
from ..engine.plan import Plan, Run, evaluate, start_run, step_of
from ..errors import CdecompError, prose
from ..estimators.catalog import Estimator
from ..estimators.linear import linear_terms
from ..estimators.recipes import means, means_of
from ..formula.terms import term_variables
from ..formula.values import Array
from ..inference.estimates import MEANS
from ..inference.linearized import point_estimates
from ..inference.sandwich import covariance, influence
from ..study.revising import Arguments, revised
from ..study.study import Study

# Each costs about two fits.
_TRIALS = 3
MOVES = ("disparity_move", "reduction_move", "mean_move")


class Trial(NamedTuple):
    """The analysis under some `arguments`: each cell's means, and what is found of it."""

    arguments: Arguments
    study: Study
    values: Sequence[Array]
    found: Sequence[Finding]


def symptoms(
    run: Run, pairs: Sequence[tuple[str, Estimator]], checks: Sequence[Check]
) -> list[Finding]:
    fits = {k: v for pair in pairs for k, v in fits_of(run, step_of(means, *pair)).items()}
    found = [each for check in checks for each in check.problems]
    for pair in pairs:
        found += (k for k in weight_alarms(run, step_of(means, *pair)) if k.kind == "weight")
    return found + list(fit_findings([record(key, fit) for key, fit in fits.items()]))


def _key(found: Finding) -> Hashable:
    """Blame can pass between the models of one weight, and between its symptoms."""
    if found.kind in OF_WEIGHTS:
        return found.arm, found.model
    return found.arm, found.kind, found.model * (found.kind == "overlap")


def _explains(gap: Finding, symptom: Finding) -> bool:
    if gap.model == FOLLOW_UP:
        own = symptom.facts.get("outcome") in (None, gap.facts["outcome"])
        return own and (symptom.model, symptom.sample) == ("loss", gap.sample)
    models = ("equalizing",) if gap.model == "positivity" else ("standardizing", "matching")
    return symptom.model in models and symptom.arm == gap.arm


def _keys(trial: Trial) -> set[Hashable]:
    return set(map(_key, trial.found))


class Remedies:
    """For one comparison's `cells`, which an open run has evaluated."""

    def __init__(self, run: Run, cells: Sequence[Cell], study: Study, found: list[Finding]) -> None:
        self._plan, self._cells, self._left = run.plan, cells, _TRIALS
        self._errors = [self._standard_errors(run, cell) for cell in cells]
        self._base = self._now = Trial({}, study, [c.estimates.values for c in cells], found)
        self._open, self._risked = list(found), 0.0

    def problems(self, misfit: Misfit, table: Check) -> Iterator[Finding]:
        """Each has a size, which is the standard errors by which it may move an estimate."""
        yield from self._outcome(misfit, table)
        yield from self._other_bridge()
        gaps = [self._narrower(each) for each in self._base.found if each.kind == "overlap"]
        yield from self._more_terms()
        for gap in gaps:
            own = self._take(each for each in self._weights() if _explains(gap, each))
            yield gap._replace(facts={**gap.facts, "symptoms": own})
        yield from self._causes()
        yield from (each for each in self._open if each.kind in ("learner", "unchecked"))

    def _outcome(self, misfit: Misfit, table: Check) -> Iterator[Finding]:
        if not misfit.terms:
            return
        arguments, study = dict(misfit.arguments), self._base.study
        linear = all(cell.estimator.strategy == "linear" for cell in self._cells)
        with contextlib.suppress(CdecompError):
            if linear and linear_terms(self._new_plan(revised(study, arguments))).left_out:
                arguments |= {"strategy": "n-bridge", "variant": "swr"}
        trial = self._trial(self._base, arguments, bool(self._weights()))
        moves = self._moves(self._base, trial) if trial else {}
        for row in (row for row in table.rows if row["added"] and moves):
            row.update(zip(MOVES, moves[row["outcome"]].tolist(), strict=True))
        worst = np.max([*moves.values()], axis=0) if moves else np.full(3, np.inf)
        if worst.max() > LARGEST_MOVE:
            words = {
                k: prose(term_phrase(study, t) for t in own) for k, own in misfit.terms.items()
            }
            alike = {
                own: prose(f"`{k}`" for k in words if words[k] == own) for own in words.values()
            }
            facts = {"gaps": ", and those of ".join(f"{k} lack {own}" for own, k in alike.items())}
            found = Finding("misfit", facts={**facts, "moves": worst, "more": misfit.more})
            if trial is None:
                yield found._replace(size=np.inf)
            elif self._is_wild(trial, misfit):
                yield found._replace(kind="wild", size=LARGEST_MOVE)
            else:
                yield self._accepted(found, trial)

    def _is_wild(self, trial: Trial, misfit: Misfit) -> bool:
        """Say whether a new term runs where no outcome is known, or moves a mean by an SD."""
        responses = self._base.study.responses
        return any(
            gap.facts["variables"].intersection(term_variables(term))
            for gap in self._base.found
            if gap.model == FOLLOW_UP
            for term in misfit.terms.get(gap.facts["outcome"], ())
        ) or any(
            np.abs(new - old).max() > np.nanstd(responses[cell.outcome.name]) > 0
            for cell, old, new in zip(self._cells, self._base.values, trial.values, strict=True)
        )

    def _other_bridge(self) -> Iterator[Finding]:
        alone = {cell.estimator.strategy for cell in self._cells} == {"n-bridge"}
        own = [(cause, k) for k in self._weights() if (cause := paired(self._base.study, k))]
        if own and alone and self._plan.learning is None:
            trial = self._trial(self._now, {"strategy": "z-bridge"})
            terms = {each.term for _, each in own}
            if (
                trial
                and terms.isdisjoint(k.term for k in trial.found if k.kind in OF_WEIGHTS)
                and _keys(trial) <= _keys(self._now)
            ):
                yield self._accepted(own[0][0], trial, [each for _, each in own])

    def _narrower(self, gap: Finding) -> Finding:
        """This changes the question, so it is tried and offered by itself."""
        arguments = gap.facts["narrower"] if self._base.study.assignment.usual else {}
        trial = self._trial(self._base, arguments) if arguments and self._left else None
        # Added terms seldom mend the weights where the data are lacking, so they get a trial less.
        self._left = min(self._left, _TRIALS - 1)
        mended = trial and _key(gap) not in _keys(trial)
        facts = {**gap.facts, "arguments": arguments if mended else {}}
        return gap._replace(size=self._at_stake(gap.size), facts=facts)

    def _more_terms(self) -> Iterator[Finding]:
        """Follow the terms that each trial calls for, and keep the trial that mends the most."""
        best = trial = start = self._now
        while self._left and self._weights():
            added = joined(
                k.facts.get("added", {}) for k in trial.found if not paired(trial.study, k)
            )
            later = self._trial(trial, appended(trial.study, added)) if added else None
            if later is None:
                break
            trial = later
            self._risked = max(self._risked, self._size(start, trial))
            best = trial if _keys(trial) < _keys(best) else best
        mended = _keys(start) - _keys(best)
        if any(_key(each) in mended for each in self._weights()):
            yield self._accepted(Finding("terms"), best)

    def _causes(self) -> Iterator[Finding]:
        by_cause: dict[tuple[Hashable, ...], list[tuple[Finding, Finding]]] = defaultdict(list)
        for each in sorted(self._weights(), key=lambda each: "feature" not in each.facts):
            cause = cause_of(self._base.study, each)._replace(arm=each.arm)
            # A symptom that has no term of its own goes with one that has.
            alike = (k for k in by_cause if k[:2] == (cause.kind, cause.arm) and not each.term)
            by_cause[next(alike, (cause.kind, cause.arm, cause.term))].append((cause, each))
        for pairs in by_cause.values():
            (cause, _), own = pairs[0], [each for _, each in pairs]
            short = max((1 - each.facts["mean"] for each in own if each.kind == "mean"), default=0)
            size = max(self._risked, self._at_stake(short))
            yield cause._replace(size=size, facts={**cause.facts, "symptoms": own})

    def _weights(self) -> list[Finding]:
        return [each for each in self._open if each.kind in OF_WEIGHTS]

    def _take(self, found: Iterable[Finding]) -> list[Finding]:
        """Mark some symptoms as explained."""
        taken = {id(each): each for each in found}
        self._open = [each for each in self._open if id(each) not in taken]
        return list(taken.values())

    def _accepted(self, found: Finding, trial: Trial, own: Sequence[Finding] = ()) -> Finding:
        """What is mended with it had the same cause. Later remedies build on this one."""
        keys, size = _keys(trial), self._size(self._now, trial)
        mended = self._take([*own, *(each for each in self._weights() if _key(each) not in keys)])
        self._now = trial
        facts = {"symptoms": mended, "arguments": trial.arguments, "move": size}
        return found._replace(size=size, facts={**found.facts, **facts})

    def _new_plan(self, study: Study) -> Plan:
        return Plan(study, self._plan.control, self._plan.seed, self._plan)

    def _trial(self, last: Trial, changes: Arguments, checked: bool = True) -> Trial | None:
        """None if it cannot run. Unless it is `checked`, only its estimates are made."""
        self._left -= checked
        arguments = last.arguments | changes
        chosen = {k: arguments[k] for k in Estimator._fields if k in arguments}
        pairs = [(cell.outcome.name, cell.estimator._replace(**chosen)) for cell in self._cells]
        try:
            run = start_run(self._new_plan(revised(last.study, changes)), checked)
            values = evaluate(run, lambda run: means_of(pairs, run))
            checks = [own for _, own in all_checks(run, pairs)] if checked else []
            found = symptoms(run, pairs, checks) if checked else last.found
        except CdecompError:
            return None
        points = point_estimates(values, 0.95).values.reshape(len(pairs), -1)
        return Trial(arguments, run.study, list(points), found)

    def _standard_errors(self, run: Run, cell: Cell) -> dict[str, float]:
        own = {name: cell[name].std_error for name in cell.estimates.quantities}
        if np.isnan(own["reduction"]):
            spread = covariance(run.study, influence(run.study, means(run, *cell.pair)))
            slopes = {
                k: v.slope(cell.estimates.values) for k, v in cell.estimates.quantities.items()
            }
            own = {name: float(np.sqrt(abs(s @ spread @ s))) for name, s in slopes.items()}
        return own

    def _moves(self, first: Trial, second: Trial) -> dict[str, Array]:
        """By outcome, the furthest that any estimator's quantities move, as in MOVES."""
        found: dict[str, Array] = {}
        for cell, errors, old, new in zip(
            self._cells, self._errors, first.values, second.values, strict=True
        ):
            tiny = 1e-9 * np.abs(old).max()
            own = {
                name: abs(each.value(new - old)) / errors[name] if errors[name] > tiny else 0.0
                for name, each in cell.estimates.quantities.items()
                if not each.percent
            }
            moves = [own["observed"], own["reduction"], max(own.get(name, 0) for name in MEANS)]
            found[cell.outcome.name] = np.maximum(found.get(cell.outcome.name, 0), moves)
        return found

    def _size(self, first: Trial, second: Trial) -> float:
        return float(np.max([*self._moves(first, second).values()]))

    def _at_stake(self, share: float) -> float:
        """The move if a model that speaks for this share were off by the outcome's spread."""
        responses = self._base.study.responses
        return max(
            float(share * np.nanstd(responses[cell.outcome.name]) / (errors["residual"] or np.inf))
            for cell, errors in zip(self._cells, self._errors, strict=True)
        )

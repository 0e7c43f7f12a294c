"""Turn the checks' findings into problems: try remedies, merge by cause, and weigh each.

A remedy is offered only if the checks, run again with it, no longer find what it was for.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from ..analysis.cells import Cell
from ..diagnostics.advice import joined
from ..diagnostics.amending import appended
from ..diagnostics.causes import cause_of, paired
from ..diagnostics.check import Check
from ..diagnostics.features import is_surface, term_phrase
from ..diagnostics.findings import FOLLOW_UP, OF_WEIGHTS, Finding
from ..diagnostics.outcomes import LARGEST_MOVE, Misfit
from ..engine.plan import Run
from ..errors import CdecompError, prose
from ..estimators.linear import linear_terms
from ..study.revising import Arguments, revised
from ..study.study import Study
from .trials import MOVES, Trial, Trials

# Each costs about two fits.
_TRIALS = 3
_SMOOTH = (
    "A surface is smooth. If a threshold in an index of those variables matters, as obesity does "
    "for height and weight, much of its bias will remain unseen, so add that index's own term."
)
_DEFAULT = {"strategy": "n-bridge", "variant": "swr"}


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
        self._trials, self._left = Trials(run, cells), _TRIALS
        self._estimators, self._learned = {c.estimator for c in cells}, bool(run.plan.learning)
        self._base = self._now = Trial({}, study, [c.estimates.values for c in cells], found)
        self._open, self._risked = list(found), 0.0
        # The screen's terms, if they moved too little to be a problem.
        self._slight = Arguments()

    def problems(self, misfit: Misfit, table: Check) -> Iterator[Finding]:
        """Each has a size, which is the standard errors by which it may move an estimate."""
        yield from self.of_outcomes(misfit, table)
        yield from self._other_bridge()
        gaps = list(map(self._narrower, self._gaps()))
        # Added terms seldom mend the weights where the data are lacking, so they get a trial less.
        self._left = min(self._left, _TRIALS - bool(gaps))
        yield from self._more_terms()
        for gap in gaps:
            own = self._take(each for each in self._weights() if _explains(gap, each))
            yield gap._replace(facts={**gap.facts, "symptoms": own})
        yield from self._causes()
        if not gaps:
            yield from self._robust()
        yield from (each for each in self._open if each.kind in ("learner", "unchecked"))

    def of_outcomes(self, misfit: Misfit, table: Check) -> Iterator[Finding]:
        if not misfit.terms:
            return
        arguments, study = dict(misfit.arguments), self._base.study
        linear = all(each.strategy == "linear" for each in self._estimators)
        with contextlib.suppress(CdecompError):
            if linear and linear_terms(self._trials.plan(revised(study, arguments))).left_out:
                arguments |= _DEFAULT
        trial = self._trial(self._base, arguments, bool(self._weights() or self._gaps()))
        moves = self._trials.moves(self._base, trial) if trial else {}
        for row in (row for row in table.rows if row["added"] and moves):
            row.update(zip(MOVES, moves[row["outcome"]].tolist(), strict=True))
        worst = np.max([*moves.values()], axis=0) if moves else np.full(3, np.inf)
        terms = (term for own in misfit.terms.values() for term in own)
        remedy = _SMOOTH * any(map(is_surface, terms))
        # A surface's move can be a small part of what a threshold behind it does.
        if worst.max() <= LARGEST_MOVE and not remedy:
            self._slight = misfit.arguments
        else:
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
            elif self._is_wild(trial):
                yield found._replace(kind="wild", size=LARGEST_MOVE)
            else:
                yield self._accepted(found._replace(remedy=remedy), trial)

    def _is_wild(self, trial: Trial) -> bool:
        """Say whether it leaves predictions open, or moves a mean by a standard deviation."""
        opened = (None, "unsupported", "") in _keys(trial) - _keys(self._base)
        return opened or self._trials.leaps(self._base, trial)

    def _other_bridge(self) -> Iterator[Finding]:
        alone = {each.strategy for each in self._estimators} == {"n-bridge"}
        own = [(cause, k) for k in self._weights() if (cause := paired(self._base.study, k))]
        if own and alone and not self._learned:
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
        mended = trial and _key(gap) not in _keys(trial)
        facts = {**gap.facts, "arguments": arguments if mended else {}}
        return gap._replace(size=self._trials.at_stake(gap.size), facts=facts)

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
            self._risked = max(self._risked, self._trials.size(start, trial))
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
            key = cause.kind, cause.arm, cause.term, cause.facts.get("outcome")
            by_cause[next(alike, key)].append((cause, each))
        for pairs in by_cause.values():
            (cause, _), own = pairs[0], [each for _, each in pairs]
            short = max((1 - each.facts["mean"] for each in own if each.kind == "mean"), default=0)
            size = max(self._risked, self._trials.at_stake(short))
            yield cause._replace(size=size, facts={**cause.facts, "symptoms": own})

    def _robust(self) -> Iterator[Finding]:
        """Set an estimator that one wrong model would bias against SWR, with the screen's terms."""
        if "variant" in self._now.arguments or all(k.variant == "swr" for k in self._estimators):
            return
        linear = any(each.strategy == "linear" for each in self._estimators)
        changes = {} if self._now.arguments else self._slight
        lead = (
            "After the other changes that these checks tried, the"
            if changes or self._now.arguments
            else "The"
        )
        if found := self._trials.rival(
            self._now, changes, _DEFAULT if linear else {"variant": "swr"}
        ):
            yield self._accepted(
                Finding("fragile", term=prose(found[1]), facts={"lead": lead}), found[0]
            )

    def _gaps(self) -> list[Finding]:
        """One that a covariate makes in the outcome-allowables is in all allowables too."""
        found: dict[Hashable, Finding] = {}
        for each in (k for k in self._base.found if k.kind == "overlap"):
            alike = each.term and each.model.endswith("-overlap")
            found.setdefault((each.term, each.sample, each.arm) if alike else id(each), each)
        return list(found.values())

    def _weights(self) -> list[Finding]:
        return [each for each in self._open if each.kind in OF_WEIGHTS]

    def _take(self, found: Iterable[Finding]) -> list[Finding]:
        """Mark some symptoms as explained."""
        taken = {id(each): each for each in found}
        self._open = [each for each in self._open if id(each) not in taken]
        return list(taken.values())

    def _accepted(self, found: Finding, trial: Trial, own: Sequence[Finding] = ()) -> Finding:
        """What is mended with it had the same cause. Later remedies build on this one."""
        keys, size = _keys(trial), self._trials.size(self._now, trial)
        mended = self._take([*own, *(each for each in self._weights() if _key(each) not in keys)])
        self._now = trial
        facts = {"symptoms": mended, "arguments": trial.arguments, "move": size}
        return found._replace(size=size, facts={**found.facts, **facts})

    def _trial(self, last: Trial, changes: Arguments, checked: bool = True) -> Trial | None:
        self._left -= checked
        return self._trials.run(last, changes, checked)

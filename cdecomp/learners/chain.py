"""Train every learner on the rows outside one fold, and predict for the rows within it."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data.groups import GROUP_NAMES
from ..engine.fits import FitKey
from ..engine.matrices import dense, varies
from ..engine.samples import Sample
from ..errors import DataError
from ..formula.matrix import Coded, code
from ..formula.terms import Terms
from ..formula.values import Array
from ..study.roles import AY, Z
from ..study.study import Study
from .choice import Learners
from .splits import Split
from .training import describe, learner_for, plain_glm, train, users_learner

MOST_ODDS = 99.0
GROUP_AY = FitKey("group_ay", "group_ay")
R = FitKey("n_bridge_n", "n_bridge_n")
W_ZN = FitKey("n_bridge_zn", "n_bridge_zn")

Model = Callable[[Sample], Array]


def standard_key(g: int) -> FitKey:
    return FitKey(f"standard_{GROUP_NAMES[g]}", "standard")


def censoring_key(outcome: str, g: int) -> FitKey:
    return FitKey("censoring", "censoring", outcome, group=GROUP_NAMES[g])


def regression_key(model: str, outcome: str, g: int | None = None) -> FitKey:
    """Without a group, it is a step toward the counterfactual mean."""
    return FitKey(model if g is None else f"{model}_{GROUP_NAMES[g]}", model, outcome)


def odds(chances: Array) -> Array:
    return np.clip(chances / np.maximum(1 - chances, 1e-12), 1 / MOST_ODDS, MOST_ODDS)


@dataclass(eq=False)
class Setup:
    """What all folds share. The `observed` means may be wanted, the `equalized` one, or both."""

    study: Study
    learners: Learners
    seed: int
    responses: dict[str, Array]
    observed: bool
    equalized: bool
    _coded: dict[Terms, tuple[list[Coded], Array]] = field(default_factory=dict)

    def inputs(self, terms: Terms, sample: Sample) -> Array:
        coded, matrix = self._built(terms)
        return (dense(self.study, coded, sample) if sample.pool else matrix.take(sample.rows, 1)).T

    def intervention_inputs(self, terms: Terms) -> tuple[int, ...]:
        coded, z = self._built(terms)[0], self.study.roles.variables(Z)
        marks = [varies(term, z) for term in coded for _ in term.names]
        return tuple(np.flatnonzero(marks).tolist())

    def _built(self, terms: Terms) -> tuple[list[Coded], Array]:
        """The columns, and their values in every row that has the variables."""
        if terms not in self._coded:
            study, external = self.study, self.study.population.external
            coded = [c for c in code(terms, study.frame, "A learner's formula") if c.term]
            samples = [Sample(np.arange(study.rows))]
            if external and set(terms.variables) <= set(study.roles.variables(AY)):
                rows = np.arange(study.rows, len(study.weights))
                samples.append(Sample(rows, 1, external.columns))
            self._coded[terms] = coded, np.hstack([dense(study, coded, each) for each in samples])
        return self._coded[terms]


class Part(NamedTuple):
    """Some of a learner's rows, with their response and weights."""

    sample: Sample
    y: Array
    weights: Array


class Trained(NamedTuple):
    """What one learner was, and its held-out losses beside the GLM's if they were asked for."""

    learner: str
    inputs: Terms
    measure: str
    losses: Array | None

    def against_glm(self) -> tuple[float, float, float]:
        """Its mean loss, the GLM's, and the standard error of the gap. Zeros if there are none."""
        if self.losses is None or not self.losses.size:
            return 0.0, 0.0, 0.0
        shares, own, glm = self.losses[0] / self.losses[0].sum(), *self.losses[1:]
        gaps = own - glm
        return shares @ own, shares @ glm, float(np.linalg.norm(shares * (gaps - shares @ gaps)))


class Chain:
    """`on_rows` and `on_bridge` gather held-out predictions, each with its positions."""

    def __init__(self, setup: Setup, split: Split, repeat: int, fold: int, compare: bool) -> None:
        self.setup, self.study, self.split, self.compare = setup, setup.study, split, compare
        self.number = repeat, fold
        study, whole = setup.study, setup.learners.folds == 1
        # Indexed by whether rows are held out. Rows from outside the study are on both sides.
        self.sides = (split.folds != fold) | whole, (split.folds == fold) | (split.folds < 0)
        self.zero = np.flatnonzero(study.group == 0)
        self.on_rows: dict[FitKey, tuple[Array, Array]] = {}
        self.on_bridge: dict[FitKey, tuple[Array, Array]] = {}
        self.trained: dict[FitKey, Trained] = {}
        self._mu: dict[FitKey, Model] = {}

        groups = (0, 1) if study.origin is None else ()
        self._standardizing([g for g in groups if not study.population.is_group(g)])
        if setup.equalized:
            self._interventional()
        for outcome in study.outcomes:
            if setup.equalized:
                self._counterfactual(outcome)
            for g in groups if setup.observed else ():
                self._observed(outcome, g)

    def _rows(self, held: bool, marked: Array) -> Sample:
        return Sample(np.flatnonzero(marked & self.sides[held][: len(marked)]))

    def _part(self, held: bool, marked: Array, y: float | Array | Model) -> Part:
        sample = self._rows(held, marked)
        rows = sample.rows
        values = y(sample) if callable(y) else np.broadcast_to(y, len(marked))[rows]
        return Part(sample, values, self.study.weights[rows])

    def _bridge_part(self, key: FitKey, held: bool, y: float | Model) -> Part:
        eligible, split = key == W_ZN, self.split
        if users_learner(self.setup.learners, key.formula, not callable(y)) is not None:
            split = split.without_copies()
        among = self.sides[held][self.zero] & (self.study.eligible[self.zero] | (not eligible))
        sample = split.bridge(self.study, self.zero, among, split.trained)
        shares = split.shares[: sample.copies]
        weights = np.outer(shares / shares.sum(), self.study.weights[sample.rows]).ravel()
        return Part(sample, y(sample) if callable(y) else np.full(sample.size, y), weights)

    def _standardizing(self, groups: Sequence[int]) -> None:
        study = self.study

        def against(first: Array, g: int, held: bool) -> list[Part]:
            return [self._part(held, first, 1.0), self._part(held, study.group == g, 0.0)]

        if study.population.external is not None:
            wanted = {standard_key(g): partial(against, study.in_standard, g) for g in groups}
        else:
            # Class zero is a group that is weighted, as the default learner bounds only its odds.
            g = min(groups, default=0)
            wanted = {GROUP_AY: partial(against, study.group != g, g)} if groups else {}
        for key, parts in wanted.items():
            self._keep(key, self._learn(key, "binomial", parts), study.group >= 0)

    def _interventional(self) -> None:
        one, eligible = self.study.group == 1, self.study.eligible
        r = self._learn(
            R,
            "binomial",
            lambda held: [self._part(held, one, 1.0), self._bridge_part(R, held, 0.0)],
        )

        def parts(held: bool) -> list[Part]:
            """Weighted by r, the bridge differs from the group only in its law of Z."""
            bridge = self._bridge_part(W_ZN, held, 1.0)
            weighted = bridge._replace(weights=bridge.weights * odds(r(bridge.sample)))
            return [weighted, self._part(held, one & eligible, 0.0)]

        self._keep_on_bridge(R, r)
        self._keep(W_ZN, self._learn(W_ZN, "binomial", parts), one & eligible)

    def _outcome_model(self, outcome: str, g: int) -> Model:
        key, y = regression_key("mu", outcome, g), self.setup.responses[outcome]
        if key not in self._mu:
            own, seen = self.study.group == g, ~np.isnan(y)
            self._mu[key] = self._regress(key, own & seen, y)
            self._keep(key, self._mu[key], own)
            if not seen[own].all():
                name = censoring_key(outcome, g)
                chance = self._learn(name, "binomial", lambda h: [self._part(h, own, 1.0 * seen)])
                self._keep(name, chance, own)
        return self._mu[key]

    def _observed(self, outcome: str, g: int) -> None:
        missing = self.study.has_missing(outcome, g)
        y = self._outcome_model(outcome, g) if missing else self.setup.responses[outcome]
        self._standardize(regression_key("eta", outcome, g), g, y)

    def _counterfactual(self, outcome: str) -> None:
        mu, key = self._outcome_model(outcome, 1), regression_key("nu", outcome)
        family = self.study.outcomes[outcome].working_family
        nu = self._learn(key, family, lambda held: [self._bridge_part(key, held, mu)])
        self._keep_on_bridge(regression_key("mu", outcome, 1), mu)
        self._keep_on_bridge(key, nu)
        self._keep(key, nu, self.study.group == 1)
        self._standardize(regression_key("eta", outcome), 1, nu)

    def _standardize(self, key: FitKey, g: int, y: Array | Model) -> None:
        """A group that is the standard population needs no model: its mean is the answer."""
        study = self.study
        if not study.population.is_group(g):
            wanted = study.in_standard
            wanted[: study.rows] |= study.group == g
            self._keep(key, self._regress(key, study.group == g, y), wanted)

    def _regress(self, key: FitKey, marked: Array, y: Array | Model) -> Model:
        family = self.study.outcomes[key.outcome].working_family
        return self._learn(key, family, lambda held: [self._part(held, marked, y)])

    def _keep(self, key: FitKey, model: Model, marked: Array) -> None:
        sample = self._rows(True, marked)
        self.on_rows[key] = sample.rows, model(sample)

    def _keep_on_bridge(self, key: FitKey, model: Model) -> None:
        among, copies = self.sides[True][self.zero], len(self.split.shares)
        sample = self.split.bridge(self.study, self.zero, among, copies)
        self.on_bridge[key] = np.flatnonzero(among), model(sample).reshape(copies, -1)

    def _learn(self, key: FitKey, family: str, parts_of: Callable[[bool], list[Part]]) -> Model:
        formulas, parts = self.study.formulas, parts_of(False)
        if not all(part.sample.size for part in parts):
            raise DataError(
                f"The learner for {key.name} has no rows outside one fold, since those that it "
                "needs are very few or lie in one cluster. Leave learners out."
            )
        labels = family == "binomial" and key.formula != "nu" and _labelled(parts)
        terms = formulas.chosen(key.formula, key == W_ZN)
        z = self.setup.intervention_inputs(terms)
        learner = learner_for(self.setup.learners, key.formula, family, labels, z)
        model, losses = self._fit(key, learner, terms, parts), None
        if self.compare:
            glm = self._fit(key, plain_glm(family), formulas.terms(key.formula, key == W_ZN), parts)
            losses = _losses(parts_of(True), (model, glm), labels)
        measure = "log loss" if labels else "squared error"
        self.trained[key] = Trained(describe(learner), terms, measure, losses)
        return model

    def _fit(self, key: FitKey, learner: object, terms: Terms, parts: Sequence[Part]) -> Model:
        inputs = partial(self.setup.inputs, terms)
        x = np.hstack([inputs(part.sample).T for part in parts]).T
        entropy = [self.setup.seed, *self.number, zlib.crc32(key.name.encode())]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)
        y = np.concatenate([part.y for part in parts])
        predict = train(learner, key.formula, x, y, _weights(parts), seed)
        return lambda sample: predict(inputs(sample)) if sample.size else np.empty(0)


def _labelled(parts: Sequence[Part]) -> bool:
    return all(((part.y == 0) | (part.y == 1)).all() for part in parts)


def _weights(parts: Sequence[Part]) -> Array:
    """Give the parts equal totals, and make the whole count as many as its real rows."""
    rows = sum(len(part.sample.rows) for part in parts)
    return np.concatenate([p.weights * (rows / len(parts) / p.weights.sum()) for p in parts])


def _losses(parts: Sequence[Part], models: Sequence[Model], labels: bool) -> Array:
    """Return each held-out row's weight, then its loss under each model."""
    if not all(part.sample.size for part in parts):
        return np.empty((1 + len(models), 0))
    y, rows = np.concatenate([part.y for part in parts]), [_weights(parts)]
    for model in models:
        found = np.concatenate([model(part.sample) for part in parts])
        chance = np.clip(np.where(y == 1, found, 1 - found), 1e-3, 1)
        rows.append(-np.log(chance) if labels else (y - found) ** 2)
    return np.array(rows)

"""Impute so as to agree with the analysis (Bartlett, Seaman, White and Carpenter, 2015).

Candidates for a gap come from the variable's own law. One is kept in proportion to the likelihood
of what follows it: any covariate that bends in it, Z, and then the outcomes.
Each group has its own laws.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..formula.frame import ModelFrame
from ..formula.values import Array
from ..study.call import Call
from ..study.study import Completion
from .auxiliary import (
    bends,
    design_columns,
    features,
    numbered,
    observations,
    summaries,
    surroundings,
)
from .clusters import cluster_means, design_effects
from .doubts import steering
from .laws import Law
from .links import Link, link_of, outcome_links, variable_links
from .order import followers, tied
from .predictors import Predictors
from .start import Start
from .tilt import fit_tilt, outcome_marks

_IMPOSSIBLE, _UNDEFINED = -1e9, -1e15
_FORGOTTEN, _MOST_SWEEPS, _LAST_DRAWS = 0.005, 60, 3
_LITTLE = 0.5
# A covariate that bends in another leaves it two narrow modes, which take more of both to find.
_CANDIDATES, _IF_BENT = 12, 3


def impute(call: Call, seed: int, number: int) -> Completion:
    """Complete one comparison's analysed rows. Each `number` has its own stream."""
    start = Start(call, np.random.default_rng([seed, 2, number]))
    traces = _Chain(start).run() if start.gaps else {}
    columns = {name: start.columns[name] for name in call.incomplete}
    rows = {name: gaps[start.rows] for name, gaps in call.incomplete.items()}
    return Completion(columns, rows, traces, number)


class _Chain:
    def __init__(self, start: Start) -> None:
        self.start, self.rng, self.weights = start, start.rng, start.weights()
        seen, design = observations(start), numbered("design", design_columns(start))
        earlier = [numbered(f"outcome {j}", features(*each)) for j, each in enumerate(seen)]
        bent = [column for each in seen for column in bends(*each)]
        curves = numbered("curve", bent + summaries(start, seen))
        fixed = {
            name: column for each in (design, *earlier, curves) for name, column in each.items()
        }
        frame = ModelFrame(start.columns | fixed, len(start.rows))
        self.outcomes = outcomes = [name for name in fixed if name not in design]
        self.terms = terms = Predictors(start, frame, list(design), outcomes)
        z = start.interventions
        terms.extend(surroundings(start, terms.x[terms.without([*z, *outcomes])], seen))
        self.ordered = ordered = [*followers(start, terms), *z]
        self.effort = _IF_BENT if len(ordered) > len(z) else 1
        self.before = {k: [k, *ordered, *outcomes] for k in start.gaps}
        self.before |= {k: [*ordered[j:], *outcomes] for j, k in enumerate(ordered)}
        self.links = {
            name: list(variable_links(start, terms, name, before, name in ordered))
            for name, before in self.before.items()
            if name in ordered or name not in start.shared
        }
        self.later = [self.links[name] for name in ordered]
        self.later += [
            list(outcome_links(start, terms, seen[: j + 1], [*earlier, curves]))
            for j in range(len(seen))
        ]
        self.others = terms.without([*z, *outcomes])
        self.shared: dict[str, Law] = {}
        self.outcome = np.nan_to_num(_standardized(seen[0][0])) if seen else 0 * start.group

    def run(self) -> dict[tuple[str, int], Array]:
        """Give each variable's trace in each group. One with few gaps joins the last sweeps."""
        start, incomplete = self.start, np.any(list(self.start.gaps.values()), axis=0)
        needs = {name: self._sweeps(gaps) for name, gaps in start.gaps.items()}
        traces: dict[tuple[str, int], list[Array]] = defaultdict(list)
        rough = [name for name in start.gappy if name not in start.shared]
        self._begin(sorted(rough, key=lambda k: k in start.interventions))
        for left in range(start.call.control.sweeps or self._sweeps(incomplete) + 1, 0, -1):
            self.weights = start.weights()
            for link in (link for links in self.later for link in links):
                self._fit(link)
            for name in sorted(needs, key=lambda name: start.gaps[name].sum()):
                if left <= needs[name] or name in start.gappy:
                    (self._draw_shared if name in start.shared else self._draw)(name)
                    for g, moments in self._moments(name):
                        traces[name, g].append(moments)
        for name in filter(self._known_rows_guide, rough):
            for link, followed in itertools.product(self.links[name], start.followed):
                self._correct(name, link, followed)
        return {key: np.array(own) for key, own in traces.items()}

    def _known_rows_guide(self, name: str) -> bool:
        """They do not if it steers who has an outcome, or who has another variable of its term."""
        start = self.start
        partners = {
            k for atom in start.call.atoms if name in atom.variables for k in atom.variables
        }
        skipped = any(start.columns[k].missing.any() for k in partners - {name})
        return not skipped and steering(start, name) < _LITTLE

    def _begin(self, names: Sequence[str]) -> None:
        """Begin near the end. A variable is first drawn without later ones that are tied to it."""
        start, everyone = self.start, np.ones(len(self.weights), dtype=bool)
        ties = {name: tied(start, name, names[j + 1 :]) for j, name in enumerate(names)}
        for name, later in ties.items():
            if later or any(name in each for each in ties.values()):
                self._draw_roughly(name, [*later, *self.outcomes], [everyone])
            self._draw_roughly(name, later, start.followed)
        for name in names if names[1:] else ():
            self._draw_roughly(name, [], start.followed)

    def _draw_roughly(self, name: str, without: Sequence[str], kinds: Sequence[Array]) -> None:
        """By a regression of the known values on all else, within each kind of row."""
        start, terms = self.start, self.terms
        for own, having in itertools.product(self.links[name], kinds):
            followed = own.rows & having
            known, rows = followed & own.known, np.flatnonzero(followed & self._wanted(name))
            if not rows.size or not known.any():
                continue
            link = link_of(terms, own.y, start.is_factor(name), [name, *without], known, known)
            self._fit(link)
            values, logs = self._candidates(link.law, terms.of(link.columns, rows), None)
            (eligible,) = terms.times(terms.eligibility[None], name, rows, values)
            logs += _UNDEFINED * (np.isnan(eligible) | ((eligible == 0) & start.treated[rows]))
            terms.fill(name, rows, self._kept(values, logs, link.y[rows]))
        for z, ruled in start.call.ruled_values.items():
            if z in start.gaps and (rows := np.flatnonzero(start.gaps[z] & ~self._wanted(z))).size:
                terms.fill(z, rows, np.full(len(rows), ruled))

    def _sweeps(self, gaps: Array) -> int:
        """A chain forgets its start about as fast as the powers of its share of incomplete rows."""
        needed = math.ceil(math.log(_FORGOTTEN) / math.log(min(self.start.share(gaps), 0.99)))
        return min(needed * self.effort, _MOST_SWEEPS)

    def _fit(self, link: Link) -> None:
        rows = link.fitted(self.terms)
        link.law.fit(self.terms.of(link.columns, rows), link.y[rows], self.weights[rows], self.rng)

    def _wanted(self, name: str) -> Array:
        """The gaps to draw. The ineligible have the rule's Z."""
        gaps, terms = self.start.gaps[name], self.terms
        if name in self.start.call.ruled_values:
            return gaps & (terms.eligibility @ terms.x > 0)
        return gaps

    def _draw(self, name: str) -> None:
        for link in self.links[name]:
            rows = np.flatnonzero(self._wanted(name) & link.rows)
            if not rows.size:
                continue
            if name not in self.ordered:
                self._fit(link)
            self.terms.fill(name, rows, self._kept(*self._weighed(name, link, rows), link.y[rows]))

    def _candidates(self, law: Law, x: Array, now: Array | None) -> tuple[Array, Array]:
        return law.candidates(x, now, _CANDIDATES * self.effort, self.rng)

    def _weighed(self, name: str, link: Link, rows: Array) -> tuple[Array, Array]:
        """Some rows' candidates, and their log chances given all else."""
        values, logs = self._candidates(link.law, self.terms.of(link.columns, rows), link.y[rows])
        return values, logs + self._evidence(name, rows, values).sum(axis=0)

    def _correct(self, name: str, link: Link, followed: Array) -> None:
        """Draw a last time, from the law that is tilted to fit the known values."""
        terms, columns = self.terms, self.terms.without([name])
        known, rows = (
            np.flatnonzero(own & followed)
            for own in (link.fitted(terms) & self.start.known[name], link.rows & self._wanted(name))
        )
        if not rows.size or not known.size:
            return

        def marks(rows: Array, values: Array) -> Array:
            more = outcome_marks(self.start, name, rows, values)
            own = link.law.marks(values)
            # Where the analysis states a curve, its law given the outcome may have two modes.
            curved = len(link.law.rest) > 1 and terms.only(name).sum() > 1
            return np.concatenate(
                [own, (own[-1:] ** 2)[: int(curved)], *(each[None] for each in more)]
            )

        # The outcome's own marks can call for a far larger tilt.
        effort = _IF_BENT if any(name in guard.variables for guard in self.start.guards) else 1
        values, logs = self._weighed(name, link, known)
        tilt = fit_tilt(
            marks(known, values),
            logs,
            np.argmax(values == link.y[known], axis=0),
            terms.of(columns, known),
            (self.others | terms.added)[columns],
            self.weights[known],
            effort,
        ) @ terms.of(columns, rows)
        # Each draw may keep the value before it, so a number needs a few to leave that behind.
        for _ in range(_LAST_DRAWS * effort if len(link.law.rest) > 1 else 1):
            values, logs = self._weighed(name, link, rows)
            logs += np.einsum("fcr,fr->cr", marks(rows, values), tilt)
            terms.fill(name, rows, self._kept(values, logs, link.y[rows]))

    def _draw_shared(self, name: str) -> None:
        """Once for each cluster, from a law among clusters and the evidence of all their rows."""
        start, terms, y = self.start, self.terms, self.start.columns[name].values
        gaps = self._wanted(name)
        rows = np.flatnonzero(gaps | start.known[name])
        if name in start.call.ruled_values:
            rows = rows[(terms.eligibility @ terms.x)[rows] > 0]
        _, first, cluster = np.unique(start.cluster[rows], return_index=True, return_inverse=True)
        columns, first = terms.without(self.before[name]), rows[first]
        x = cluster_means(np.vstack([terms.of(columns, rows), start.group[rows]]), cluster)
        x, own = np.vstack([x, np.log(np.bincount(cluster))]), gaps[first]
        if own.all() or not own.any():
            return
        if name not in self.shared:
            added = np.append(terms.added[columns], [False, False])
            self.shared[name] = Law(x, added, y[first[~own]], start.is_factor(name))
        law, sizes = self.shared[name], np.bincount(cluster, self.weights[rows])
        law.fit(x, y[first], sizes / sizes.mean(), self.rng)
        values, logs = self._candidates(law, x[:, own], y[first[own]])
        rows, place = rows[gaps[rows]], (np.cumsum(own) - 1)[cluster[gaps[rows]]]
        for links, evidence in zip(
            self.later, self._evidence(name, rows, values[:, place]), strict=True
        ):
            evidence /= design_effects(self._residuals(links), start.cluster, start.group)[rows]
            logs += [np.bincount(place, each) for each in evidence]
        terms.fill(name, rows, self._kept(values, logs, y[first[own]])[place])

    def _evidence(self, name: str, rows: Array, values: Array) -> Array:
        """The log likelihood of each later variable, for each candidate and row."""
        found, moved = np.zeros((len(self.later), *values.shape)), ~self.terms.without([name])
        links = [(j, link) for j, links in enumerate(self.later) for link in links]
        links = [(j, k) for j, k in links if k.serves[rows].any() and k.columns[moved].any()]
        coef = [self.terms.eligibility[None], *(link.coef for _, link in links)]
        linear = self.terms.times(np.vstack(coef), name, rows, values)
        (eligible,), *parts = np.split(linear, np.cumsum([len(each) for each in coef[:-1]]))
        for (j, link), own in zip(links, parts, strict=True):
            y = link.y[rows]
            logs = link.law.log_likelihood(own, y)
            if link.ruled is not None:
                logs = np.where(link.law.allows(y), logs, _IMPOSSIBLE)
                logs = np.where(eligible > 0, logs, _IMPOSSIBLE * (y != link.ruled))
            found[j] += np.where(link.serves[rows], logs, 0)
        found[:, np.isnan(eligible)] = _UNDEFINED
        return found

    def _residuals(self, links: Sequence[Link]) -> Array:
        found = np.full((2, len(self.weights)), np.nan)
        for link in links:
            rows = link.serves
            found[:, rows] = link.law.residuals(link.coef @ self.terms.x[:, rows], link.y[rows])
        return found

    def _kept(self, values: Array, logs: Array, now: Array) -> Array:
        """A row keeps what it has if every candidate leaves something undefined."""
        picks = np.argmax(logs + self.rng.gumbel(size=logs.shape), axis=0)
        kept = np.take_along_axis(values, picks[None], 0)[0]
        return np.where(logs.max(axis=0) > _UNDEFINED / 2, kept, now)

    def _moments(self, name: str) -> Iterator[tuple[int, Array]]:
        """What the gaps add to a variable's mean, spread and ties to the outcome, in SEs."""
        start, scores = self.start, _standardized(self.start.columns[name].values)
        z = _standardized(start.columns[start.interventions[0]].values)
        partners = np.column_stack([np.ones(len(z)), self.outcome, z * self.outcome])
        for g in (0, 1):
            if (own := start.gaps[name] & (start.group == g)).any():
                sums = np.array([scores[own], scores[own] ** 2 / 2]) @ partners[own]
                yield g, sums.ravel() / np.sqrt(np.sum(start.group == g))


def _standardized(values: Array) -> Array:
    return (values - np.nanmean(values)) / (np.nanstd(values) or 1)

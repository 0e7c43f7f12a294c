"""Where an imputation is in doubt: a gappy variable steers who has the outcome, or is a dummy."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..errors import MissingDataWarning, Notice, listing
from ..study.call import Call
from .auxiliary import features, observations
from .losses import FEW_LOST, flexible, residuals
from .start import Start

_CLEAR = 3
_SHARED, _EXPECTED = 0.03, 7
# The estimates move by less, as far as the variable explains the outcome.
_LARGE = 1.5


def steering(start: Start, name: str) -> float:
    """How far its mean would move, in standard errors, if its gaps were selected as known rows are.

    That is given the other variables and any complete outcome, in the group where it is greater,
    and zero if within noise.
    """
    known, found = start.known[name], [0.0]
    having = [each for each in start.having if min(each.sum(), (~each).sum()) >= FEW_LOST]
    if not having:
        return 0.0
    seen = {
        k: (np.where(start.known[k], start.columns[k].values, np.nan), start.is_factor(k))
        for k in sorted(start.covariates | {name})
    }
    own = features(*seen.pop(name))
    whole = [each for each in observations(start) if not np.isnan(each[0]).any()]
    predictors = flexible([*seen.values(), *whole], len(known))
    for group, has in itertools.product((start.group == 0, start.group == 1), having):
        rows, people = group & known, start.call.table.people[start.rows][group].sum()
        followed, *errors = residuals(predictors[rows], *(each[rows] for each in (has, *own)))
        for each in errors if followed.std() > 1e-9 else ():
            products = np.bincount(start.cluster[rows], followed * each)
            if each.std() > 1e-9 and abs(products.sum()) > _CLEAR * np.linalg.norm(products):
                shift = abs(products.sum()) / has[rows].sum() / each.std()
                found.append(shift * start.gaps[name][group].mean() * np.sqrt(people))
    return max(found)


def imputation_notices(call: Call) -> Iterator[Notice]:
    start = Start(call, np.random.default_rng(0))
    if dummies := _dummies(start):
        yield (
            f"{listing(f'`{name}`' for name in dummies)} are never 1 together, as if they were "
            "levels of one factor. Imputed one by one, they bias the estimates. Make one column of "
            "their labels, and use that.",
            MissingDataWarning,
        )
    # The data cannot say whether the gaps steer it too, so say where that matters.
    for name in (name for name in start.gaps if steering(start, name) > _LARGE):
        yield (
            f"Who has the outcome depends on `{name}`, which is imputed. As missing at random "
            "requires, that is taken to hold only where it was recorded. If it holds in the gaps "
            "too, the estimates are biased. Report them beside those of missing='adjust', which "
            "allows for that.",
            MissingDataWarning,
        )


def _dummies(start: Start) -> list[str]:
    """Indicators of one role that share gaps, and exclude one another beyond chance."""
    binary = [name for name in start.gappy if len(start.columns[name].distinct()) == 2]
    found: list[str] = []
    for pair in itertools.combinations(binary, 2):
        rows = start.known[pair[0]] & start.known[pair[1]]
        if len({start.call.roles.role_of(name) for name in pair}) > 1:
            continue
        if not rows.any() or start.share(start.gaps[pair[0]] & start.gaps[pair[1]]) < _SHARED:
            continue
        first, second = (start.columns[k].values for k in pair)
        first, second = first[rows] == np.nanmax(first), second[rows] == np.nanmax(second)
        people = start.call.table.people[start.rows][rows]
        expected = (people @ first) * (people @ second) / people.sum()
        if not (first & second).any() and expected > _EXPECTED:
            found += pair
    return list(dict.fromkeys(found))

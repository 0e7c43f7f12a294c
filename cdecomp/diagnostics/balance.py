"""Target balance: how far a weighted sample's means lie from its target's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..engine.plan import Run
from ..engine.samples import STANDARD
from ..fitting.gradients import average, plain
from ..formula.values import Array
from ..inference.sandwich import standard_error
from ..study.study import Study
from .check import Check, critical_value
from .features import (
    Centred,
    Column,
    Feature,
    columns_of,
    features_of,
    in_words,
    is_continuous,
    label,
)
from .targets import Given, Target, rows_at

THRESHOLD = 0.1
# A weight that leaves this much is flagged even where noise could explain it.
LARGE = 0.5
DEFINITION = (
    "Standardized difference = (mean in the sample - mean in the target) / the target's standard "
    "deviation, which uses sampling weights but no estimated ones. Variables are centred at the "
    "target's means before they are squared or multiplied."
)
# Each standard error costs a pass back through the fits, so only the worst terms get one.
_TESTED = 5
# The standard deviation of a level that a tenth have.
_RARE = 0.3


class Imbalance(NamedTuple):
    """A target's most telling `feature`, and all that are `flagged` beyond noise."""

    target: Target
    feature: Feature
    difference: float
    beyond_noise: bool
    flagged: list[Feature]


def check_balance(
    run: Run, targets: Sequence[Target], given: Given
) -> tuple[Check, list[Imbalance]]:
    """Tabulate every feature, and return each target's worst real imbalance."""
    study, found, worst = run.study, Check(), []
    by_role = {role: columns_of(study, role) for role in study.roles.terms}
    sizes = {column: _size(study, column) for own in by_role.values() for column in own}
    for target in targets:
        columns = [column for role in target.roles for column in by_role[role]]
        if not columns:
            continue
        features = features_of(columns)
        places = target.place, target.target
        (own, base), (other, goal) = (
            rows_at(run, p, given, STANDARD not in places) for p in places
        )
        base = base if target.kept is None else base * target.kept
        goal = goal if target.target_values is None else goal * target.target_values
        weights = base if target.values is None else base * target.values

        there = Centred(study, columns, other, plain(goal))
        here = Centred(study, columns, own, plain(base), there.centres)
        position = {column: j for j, column in enumerate(columns)}
        picks = np.array([(position[f[0]], position[f[1]] if f[1:] else -1) for f in features]).T

        wanted = there.means(plain(goal), picks)
        spread = np.sqrt(np.maximum(there.means(plain(goal), picks, True) - wanted**2, 0))
        # A feature that is constant in the target has no standardized difference.
        scale = np.append([sizes[column] for column in columns], 1)[picks].prod(axis=0)
        spread[spread <= 1e-6 * np.maximum(scale, 1e-6)] = np.nan
        before = (here.means(plain(base), picks) - wanted) / spread
        after = before if weights is base else (here.means(plain(weights), picks) - wanted) / spread

        errors = np.full(len(features), np.nan)
        for i in np.argsort(-np.abs(after))[:_TESTED]:
            if abs(after[i]) > THRESHOLD:
                mine, theirs = here.product(picks[:, i]), there.product(picks[:, i])
                gap = average(mine, weights) - average(theirs, goal)
                errors[i] = standard_error(study, gap) / spread[i]
        real = np.abs(after) > critical_value(study, len(features) * len(targets)) * errors
        large = (np.abs(after) > LARGE) & (target.values is not None)
        large &= ~_with_rare_level(study, columns, spread, picks)
        flagged = real | large
        if flagged.any():
            i = _most_telling(np.abs(after), errors, real, large)
            own_features = [features[j] for j in dict.fromkeys([i, *np.flatnonzero(real)])]
            worst.append(Imbalance(target, features[i], after[i], bool(real[i]), own_features))
        shown, aim = (place.named(study) for place in places)
        common = {"weight": target.weight, "component": target.component, "sample": str(shown)}
        common |= {"target": str(aim), "sample_name": shown.sample, "target_name": aim.sample}
        names = [label(study, (column,)) for column in columns]
        words = [in_words(study, column) for column in columns]
        table = {
            "words": [
                words[a] if b < 0 else f"{words[a]} × {words[b]}" for a, b in picks.T.tolist()
            ],
            "term": [names[a] if b < 0 else f"{names[a]}:{names[b]}" for a, b in picks.T.tolist()],
            "before": np.nan if target.values is None else before,
            "after": after,
            "std_error": errors,
            "flagged": flagged,
        }
        found.tables.append(pd.DataFrame(common | table)[~np.isnan(spread)])
    return found, worst


def _with_rare_level(study: Study, columns: Sequence[Column], spread: Array, picks: Array) -> Array:
    """Mark such products. They vary so little that one or two rows make a large difference."""
    rare = [
        not is_continuous(study, each.atom)
        and own < _RARE * (1 if each.level is not None else np.ptp(study.frame[each.atom].values))
        for each, own in zip(columns, spread, strict=False)
    ]
    return np.append(rare, False)[picks].any(axis=0) & (picks[1] >= 0)


def _most_telling(sizes: Array, errors: Array, real: Array, large: Array) -> int:
    """The clearest imbalance gives the best advice, but a far larger one must not go unsaid."""
    clearest = int(np.argmax(np.where(real, sizes / np.maximum(errors, 1e-12), 0)))
    largest = int(np.argmax(np.where(large, sizes, 0)))
    overshadowed = large.any() and sizes[largest] > 2 * sizes[clearest]
    return largest if overshadowed or not real.any() else clearest


def _size(study: Study, column: Column) -> float:
    """A column's rough standard deviation over all rows."""
    if column.level is not None:
        return 0.5
    return float(study.frame[column.atom].values.std() ** (2 if column.squared else 1))

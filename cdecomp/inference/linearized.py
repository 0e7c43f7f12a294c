"""Sandwich estimates from a traced run, corrected where the sample is small."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..engine.fits import Fit
from ..engine.plan import Run
from ..fitting.gradients import Traced, plain
from ..formula.values import Array
from .carriers import Carriers
from .clusters import Clusters, cluster_inflation, has_few_clusters
from .estimates import Estimates
from .sandwich import covariance, degrees_of_freedom, influence, scatter
from .small_sample import AMPLE_CARRIERS, carrying_rows, has_thin_fit


def point_estimates(values: Sequence[Traced], level: float) -> Estimates:
    """Learners give a vector for each estimate, with its value in each split."""
    splits = np.array([np.atleast_1d(plain(value)) for value in values], dtype=float)
    return Estimates(splits.mean(axis=1), level, splits=splits if splits.shape[1] > 1 else None)


class Linearizer:
    """Differentiates a run's values. Those that several estimators share are done once."""

    def __init__(self, run: Run, level: float) -> None:
        self._run, self._level = run, level
        self._df = degrees_of_freedom(run.study)
        self._recent: dict[tuple[int, bool], tuple[Traced, Array]] = {}

    def __call__(
        self,
        values: Sequence[Traced],
        fits: Iterable[Fit],
        like: Estimates | None = None,
        few: Carriers | None = None,
    ) -> tuple[Estimates, Array]:
        """Also give the influences. The values depend on `fits`, and may extend those of `like`."""
        study = self._run.study
        corrected = like.corrected if like else self._run.plan.control.small_sample
        if study.design.replication is not None:
            corrected = False
        elif corrected is None:
            corrected = bool(few) or has_thin_fit(fits) or self._unsteady(values)
        rows, steadiness, clusters = self._influences(values, corrected), None, None
        if corrected:
            rows *= cluster_inflation(study, rows[: len(like.values) if like else None])
            steadiness = Carriers.among(scatter(study, rows))
        if study.design.replication is not None:
            clusters = Clusters.of(replace(study, psu=study.design.replication.clusters), rows)
        elif study.design.cluster is not None:
            clusters = Clusters.of(study, rows)
        points, spread = point_estimates(values, self._level), covariance(study, rows)
        if points.splits is not None:
            spread = spread + np.cov(points.splits) / points.splits.shape[1]
        found = replace(points, covariance=spread, df=self._df, rows=like.rows if like else few)
        return replace(found, steadiness=steadiness, clusters=clusters), rows

    def _unsteady(self, values: Sequence[Traced]) -> bool:
        """Say whether a few clusters or rows carry the variance of a value, or of a gap."""
        rows = self._influences(values, False)
        if has_few_clusters(self._run.study, rows, self._df):
            return True
        gaps = [gap for gap in np.diff(rows, axis=0) if np.abs(gap).max() > 1e-8 * rows.max()]
        return any(carrying_rows(each) < AMPLE_CARRIERS for each in (*rows, *gaps))

    def _influences(self, values: Sequence[Traced], corrected: bool) -> Array:
        with self._run.correction.turned(corrected):
            for value in values:
                key = (id(value), corrected)
                found = self._recent.pop(key, None)
                self._recent[key] = found or (value, influence(self._run.study, [value])[0])
        rows = np.array([self._recent[id(value), corrected][1] for value in values])
        self._recent = dict(list(self._recent.items())[-2 * len(values) :])
        return rows

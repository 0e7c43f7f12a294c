"""One row for each analysis, with its sizes, roles and settings."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..analysis.cells import Analysis, Cell
from ..analysis.tables import imputations_of, over_tables
from ..study.roles import AY, AZ, N, Z
from ..version import __version__
from .tidy import KEYS


def glance(analysis: Analysis) -> pd.DataFrame:
    sizes = over_tables(analysis, lambda table: np.array(list(map(_sizes, table.cells))))
    names = ["n", "n_disadvantaged", "n_advantaged", "n_missing_outcome", "n_clusters"]
    counts = pd.DataFrame(sizes.round() * (np.nan if analysis.failure else 1), columns=names)
    keys = pd.DataFrame([cell.key for cell in analysis.cells], columns=KEYS[:4])
    settings = pd.DataFrame(_settings(analysis, cell) for cell in analysis.cells)
    return pd.concat([keys, counts.astype("Int64"), settings], axis=1)


def _sizes(cell: Cell) -> list[float]:
    study = cell.comparison.study
    lost = study.people[np.isnan(study.responses[cell.outcome.name])].sum()
    clusters = len(np.unique(study.psu[: study.rows])) if study.design.cluster else np.nan
    return [study.people.sum(), study.size(1), study.size(0), lost, clusters]


def _settings(analysis: Analysis, cell: Cell) -> dict[str, Any]:
    plan, options, account = cell.comparison.plan, analysis.options, analysis.account
    study, design, arm = plan.study, plan.study.design, plan.study.assignment.arms[0]
    roles = {role: study.roles.terms[role] for role in (Z, AY, AZ, N)}
    return {
        "df": cell.estimates.df,
        "group_by": study.roles.group,
        "advantaged": study.levels[0].value,
        **{role: str(terms) if terms.terms else None for role, terms in roles.items()},
        "standard": None if analysis.failure else study.population.description,
        "eligible": study.rule and study.rule.text,
        "subset": account.subset,
        "assign": arm.law if arm.donors is None else ("advantaged", "own")[arm.donors],
        "assign_to": "both" if study.assignment.both else "disadvantaged",
        "family": cell.outcome.family if cell.outcome.is_mean else None,
        "exposure": cell.outcome.question.get("Exposure"),
        "learners": plan.learning is not None,
        **{k: getattr(design, k) for k in ("weights", "cluster", "strata", "fpc", "counts")},
        "missing": account.policy,
        "imputations": imputations_of(analysis),
        "inference": options.method,
        "replicates": cell.estimates.kept,
        "level": options.level,
        "seed": options.seed,
        "problems": len(cell.alarms),
        "version": __version__,
    }

"""Run the diagnostics for each comparison, and gather what they find."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..analysis.cells import Analysis, Cell, Comparison
from ..analysis.tables import over_tables
from ..diagnostics.check import COLUMNS, Check, Histogram
from ..diagnostics.findings import Finding, Findings
from ..diagnostics.imputed import check_imputed
from ..diagnostics.outcomes import LARGEST_MOVE, check_outcomes, laws, regressions, unscreened
from ..diagnostics.suite import all_checks
from ..engine.plan import Run
from ..estimators.linear import linear_terms
from ..formula.values import Array
from ..study.revising import revised, scratch
from ..study.study import Study
from .coefficients import model_table
from .remedies import Remedies
from .trials import symptoms


class Diagnosis(NamedTuple):
    """Tables and histograms by the name of their check."""

    problems: Findings
    tables: dict[str, pd.DataFrame]
    histograms: dict[str, list[Histogram]]
    quantiles: dict[tuple[Any, ...], Array]
    curves: dict[tuple[Any, ...], Array]


def diagnose(analysis: Analysis) -> Diagnosis:
    found = over_tables(analysis, _diagnose)
    return found._replace(tables=found.tables | {"models": model_table(analysis)})


def _diagnose(analysis: Analysis) -> Diagnosis:
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    found = Diagnosis(Findings(), {}, {name: [] for name in COLUMNS}, {}, {})
    for comparison in analysis.comparisons:
        prefix, group = "", comparison.study.group_label(1)
        if len(analysis.comparisons) > 1:
            prefix = f"For {group}: "
        checks, problems = _examine(analysis, comparison)
        found.problems.extend(each._replace(group=group) for each in problems)
        for name, own in (*checks, ("imputations", check_imputed(comparison.study))):
            found.quantiles.update({(comparison.group, *k): v for k, v in own.quantiles.items()})
            found.curves.update({(comparison.group, *k): v for k, v in own.curves.items()})
            tables = (pd.DataFrame(own.rows), *own.tables)
            parts[name] += [table.assign(group=comparison.group) for table in tables if len(table)]
            found.histograms[name] += [h._replace(title=prefix + h.title) for h in own.histograms]
    for name, columns in COLUMNS.items():
        whole = pd.concat(parts[name] or [pd.DataFrame()], ignore_index=True)
        if name == "balance":
            found.tables["balance for plots"] = whole
        found.tables[name] = whole.reindex(columns=["group", *columns.split()])
    return found


def _examine(
    analysis: Analysis, comparison: Comparison
) -> tuple[list[tuple[str, Check]], list[Finding]]:
    if not (cells := analysis.working(comparison)):
        return [], []
    pairs, study = [cell.pair for cell in cells], scratch(comparison.study)
    names = _screened(analysis, cells)
    linear = all(cell.estimator.strategy == "linear" for cell in cells)
    with np.errstate(all="ignore"):
        with comparison.reopened(cells, traced=True, progress=analysis.options.progress) as run:
            checks = list(all_checks(run, pairs))
            found = symptoms(run, pairs, [own for _, own in checks])
            screened = [] if comparison.trained else regressions(run, names, linear)
            screened += laws(study, names[0]) if screened else ()
            remedies = Remedies(run, cells, study, found)
            beside = iter(()) if linear else _of_linear(run, cells, study, names)
        used = {key.formula for key in analysis.usage(comparison).fits}
        unweighted = any(cell.estimator.variant == "sr" for cell in cells)
        table, misfit = check_outcomes(study, screened, sorted(used), unweighted)
        found = [*remedies.problems(misfit, table), *beside]
    if all(cell.estimator.variant == "sr" or cell.estimator.strategy == "linear" for cell in cells):
        weak = (study.outcomes[name].source for name in unscreened(study, screened, table))
        found += (Finding("unscreened", term=f"`{source}`") for source in dict.fromkeys(weak))
    return [("outcomes", table), *checks], found


def _screened(analysis: Analysis, cells: Sequence[Cell]) -> list[str]:
    """Of a long curve, an early time, the middle one and the last."""
    curves = ([k for k in own if not k.mark or k.mark.time] or own for own in analysis.curves)
    chosen = {own[j] for own in curves for j in (len(own) // 8, len(own) // 2, -1)}
    return list(dict.fromkeys(cell.outcome.name for cell in cells if cell.outcome in chosen))


def _of_linear(
    run: Run, cells: Sequence[Cell], study: Study, names: Sequence[str]
) -> Iterator[Finding]:
    """Beside other estimators it drops the terms that it cannot take, so it is screened alone."""
    if not (own := [cell for cell in cells if cell.estimator.strategy == "linear"]):
        return iter(())
    study = revised(study, {"mu": f"~ {linear_terms(run.plan).terms}"})
    screened = regressions(
        run, [k for k in names if any(cell.outcome.name == k for cell in own)], True
    )
    table, misfit = check_outcomes(study, screened, ["mu", "eta"])
    return (
        each._replace(kind="linear", remedy="", facts={"gaps": each.facts["gaps"]})
        for each in Remedies(run, own, study, []).of_outcomes(misfit, table)
        if "strategy" in each.facts.get("arguments", {}) and each.size > LARGEST_MOVE
    )

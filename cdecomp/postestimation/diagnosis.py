"""Run the diagnostics for each comparison, and gather what they find."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ..analysis.cells import Analysis
from ..analysis.tables import over_tables
from ..diagnostics.check import COLUMNS, Check, Histogram
from ..diagnostics.findings import Findings
from ..diagnostics.imputed import check_imputed
from ..diagnostics.suite import run_checks
from ..diagnostics.usage import Usage
from ..engine.plan import Run
from ..formula.values import Array
from ..study.arms import Arm
from .coefficients import model_table


class Diagnosis(NamedTuple):
    """Tables and histograms by the name of their check."""

    problems: Findings
    tables: dict[str, pd.DataFrame]
    histograms: dict[str, list[Histogram]]
    quantiles: dict[tuple[Any, ...], Array]


def diagnose(analysis: Analysis) -> Diagnosis:
    found = over_tables(analysis, _diagnose)
    return found._replace(tables=found.tables | {"models": model_table(analysis)})


def _diagnose(analysis: Analysis) -> Diagnosis:
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    found = Diagnosis(Findings(), {}, {name: [] for name in COLUMNS}, {})
    # One time of a curve, or one of several quantiles, stands for the others.
    outcomes = list({outcome.source: outcome.name for outcome in analysis.outcomes}.values())
    for comparison in analysis.comparisons:
        cells, prefix = analysis.working(comparison), ""
        if len(analysis.comparisons) > 1:
            prefix = f"For {comparison.study.group_label(1)}: "
        with comparison.reopened(cells, traced=True, progress=analysis.options.progress) as run:
            checks = list(run_checks(run, analysis.usage(comparison), outcomes).items())
            checks += _in_donor_studies(run, outcomes)
        for name, own in (*checks, ("imputations", check_imputed(comparison.study))):
            found.quantiles.update({(comparison.group, *k): v for k, v in own.quantiles.items()})
            tables = (pd.DataFrame(own.rows), *own.tables)
            parts[name] += [table.assign(group=comparison.group) for table in tables if len(table)]
            group = comparison.study.group_label(1)
            found.problems.extend(each._replace(group=group) for each in own.problems)
            found.histograms[name] += [h._replace(title=prefix + h.title) for h in own.histograms]
    for name, columns in COLUMNS.items():
        whole = pd.concat(parts[name] or [pd.DataFrame()], ignore_index=True)
        if name == "balance":
            found.tables["balance for plots"] = whole
        found.tables[name] = whole.reindex(columns=["group", *columns.split()])
    return found


def _in_donor_studies(run: Run, outcomes: list[str]) -> Iterator[tuple[str, Check]]:
    nested = run.nested()
    for arm, inner in {each.arm: each.run for each in nested}.items():
        usage = Usage.union(Usage.of(inner, each.step) for each in nested if each.arm == arm)
        for name, own in run_checks(inner, usage, outcomes).items():
            yield name, _about(own, arm, COLUMNS[name].split()[0])


def _about(found: Check, arm: Arm, first: str) -> Check:
    """Name the arm in each finding, and in the `first` column of each table."""

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        columns = {first, "component"} & set(table)
        changes = {c: table[c].map(lambda text: text and f"{text} ({arm})") for c in columns}
        return table.assign(**changes)

    return Check(
        tables=[renamed(each) for each in (pd.DataFrame(found.rows), *found.tables)],
        problems=[each._replace(arm=arm) for each in found.problems],
        histograms=[h._replace(title=f"{h.title} ({arm})") for h in found.histograms],
    )

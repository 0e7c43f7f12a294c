"""Run the diagnostics for each comparison, and gather what they find."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from ..diagnostics.checks import run_checks
from ..diagnostics.findings import Histogram
from .cells import Analysis
from .coefficients import model_table
from .problems import model_sentences

_COLUMNS = {
    "weights": "weight sample rows mean sd min max ess",
    "balance": "weight component sample target term before after std_error flagged",
    "densities": "density outcome observed modelled discrepancy std_error flagged working_model",
    "overlap": "assumption target sample max_ratio share_thin share_outside",
}


class Diagnosis(NamedTuple):
    """Tables and histograms by the name of their check."""

    problems: list[str]
    tables: dict[str, pd.DataFrame]
    histograms: dict[str, list[Histogram]]


def diagnose(analysis: Analysis) -> Diagnosis:
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS}
    found = Diagnosis(model_sentences(analysis), {}, {name: [] for name in _COLUMNS})
    outcomes = [outcome.name for outcome in analysis.outcomes]
    for comparison in analysis.comparisons:
        cells, prefix = analysis.within(comparison), ""
        if len(analysis.comparisons) > 1:
            prefix = f"For {comparison.study.group_label(1)}: "
        with comparison.reopened(cells, traced=True, progress=analysis.options.progress) as run:
            checks = run_checks(run, analysis.usage(comparison), outcomes)
        for name, own in checks.items():
            tables = (pd.DataFrame(own.rows), *own.tables)
            parts[name] += [table.assign(group=comparison.group) for table in tables if len(table)]
            found.problems.extend(prefix + sentence for sentence in own.problems)
            found.histograms[name] += [h._replace(title=prefix + h.title) for h in own.histograms]
    for name, columns in _COLUMNS.items():
        whole = pd.concat(parts[name] or [pd.DataFrame()], ignore_index=True)
        if name == "balance":
            found.tables["balance for plots"] = whole
        found.tables[name] = whole.reindex(columns=["group", *columns.split()])
    found.tables["models"] = model_table(analysis)
    return found

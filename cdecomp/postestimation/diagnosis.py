"""Run the diagnostics for each comparison, and gather what they find."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from ..analysis.cells import Analysis
from ..diagnostics.checks import run_checks
from ..diagnostics.findings import Findings, Histogram
from ..diagnostics.usage import Usage
from ..engine.plan import Run
from ..report.text.problems import model_sentences
from ..study.arms import Arm
from ..study.donors import reworded
from .coefficients import model_table

_COLUMNS = {
    "weights": "weight sample rows mean sd min max ess",
    "balance": "weight component sample target term before after std_error flagged",
    "densities": "density outcome observed modelled discrepancy std_error flagged working_model",
    "overlap": "assumption target sample max_ratio share_thin share_outside",
    "clipping": "weight share_raised share_lowered carried",
    "learners": "model learner measure loss glm_loss",
}


class Diagnosis(NamedTuple):
    """Tables and histograms by the name of their check."""

    problems: list[str]
    tables: dict[str, pd.DataFrame]
    histograms: dict[str, list[Histogram]]


def diagnose(analysis: Analysis) -> Diagnosis:
    """After imputation: average the tables, and keep what at least half of the imputations find."""
    found = [_diagnose(each) for each in analysis.imputations]
    problems = model_sentences(analysis) + _common([each.problems for each in found])
    tables = {name: _averaged([each.tables[name] for each in found]) for name in found[0].tables}
    return Diagnosis(problems, tables | {"models": model_table(analysis)}, found[0].histograms)


def _common(lists: Sequence[list[str]]) -> list[str]:
    """Sentences are alike if they open with the same subject and verb."""
    if len(lists) == 1:
        return lists[0]
    alike: dict[str, dict[int, str]] = {}
    for number, sentences in enumerate(lists):
        for sentence in sentences:
            opening = re.split(r"`| \d|: its|: by", sentence)[0]
            alike.setdefault(opening, {}).setdefault(number, sentence)
    return [
        f"In {len(own)} of {len(lists)} imputations: {next(iter(own.values()))}"
        for own in alike.values()
        if 2 * len(own) >= len(lists)
    ]


def _averaged(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if len(tables) == 1 or tables[0].empty:
        return tables[0]
    whole, types = pd.concat(tables), tables[0].dtypes
    numbers = [name for name in whole.select_dtypes(["number", "bool"]) if name != "group"]
    how = dict.fromkeys(numbers, "mean") | {
        name: "first" for name in whole if name == "working_model"
    }
    keys = [name for name in whole if name not in how]
    result = whole.groupby(keys, sort=False, as_index=False).agg(how)[whole.columns]
    return result.assign(
        **{name: result[name] >= 0.5 for name in numbers if types[name] == "bool"},
        **{name: result[name].round().astype(int) for name in numbers if types[name] == "int"},
    )


def _diagnose(analysis: Analysis) -> Diagnosis:
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS}
    found = Diagnosis([], {}, {name: [] for name in _COLUMNS})
    # One time of a curve, or one of several quantiles, stands for the others.
    outcomes = list({outcome.source: outcome.name for outcome in analysis.outcomes}.values())
    for comparison in analysis.comparisons:
        cells, prefix = analysis.within(comparison), ""
        if len(analysis.comparisons) > 1:
            prefix = f"For {comparison.study.group_label(1)}: "
        with comparison.reopened(cells, traced=True, progress=analysis.options.progress) as run:
            checks = list(run_checks(run, analysis.usage(comparison), outcomes).items())
            checks += _in_donor_studies(run, outcomes)
        for name, own in checks:
            tables = (pd.DataFrame(own.rows), *own.tables)
            parts[name] += [table.assign(group=comparison.group) for table in tables if len(table)]
            found.problems.extend(prefix + sentence for sentence in own.problems)
            found.histograms[name] += [h._replace(title=prefix + h.title) for h in own.histograms]
    for name, columns in _COLUMNS.items():
        whole = pd.concat(parts[name] or [pd.DataFrame()], ignore_index=True)
        if name == "balance":
            found.tables["balance for plots"] = whole
        found.tables[name] = whole.reindex(columns=["group", *columns.split()])
    return found


def _in_donor_studies(run: Run, outcomes: list[str]) -> Iterator[tuple[str, Findings]]:
    nested = run.nested()
    for arm, inner in {each.arm: each.run for each in nested}.items():
        usage = Usage.union(Usage.of(inner, each.step) for each in nested if each.arm == arm)
        for name, own in run_checks(inner, usage, outcomes).items():
            yield name, _about(own, arm, _COLUMNS[name].split()[0])


def _about(found: Findings, arm: Arm, first: str) -> Findings:
    """Name the arm in each finding, and in the `first` column of each table."""

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        samples = [c for c in ("sample", "target", "sample_name", "target_name") if c in table]
        changes = {c: table[c].map(lambda text: reworded(text, arm)) for c in samples}
        for column in {first, "component"} & set(table):
            changes[column] = table[column].map(lambda text: text and f"{text} ({arm})")
        return table.assign(**changes)

    return Findings(
        tables=[renamed(each) for each in (pd.DataFrame(found.rows), *found.tables)],
        problems=[f"For the {arm}: {reworded(text, arm)}" for text in found.problems],
        histograms=[
            h._replace(title=f"{reworded(h.title, arm)} ({arm})") for h in found.histograms
        ],
    )

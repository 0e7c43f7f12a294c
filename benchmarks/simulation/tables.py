"""The report's tables. published.csv holds the figures that the paper reports."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from cdecomp.estimators.catalog import Estimator

from .performance import KEYS

KEY = (
    "A cell with two figures reads ours / the paper's. Tables describe the counterfactual mean "
    "unless they say otherwise, with sandwich intervals and coverage in percent."
)
MEASURES = {"bias": "Bias", "se": "SE", "rmse": "RMSE", "coverage": "Cover"}
OUTCOMES = {"sbp": "", "y": "", "uncontrolled": "Binary "}


def _number(value: float, measure: str) -> str:
    return f"{100 * value:.1f}" if measure == "coverage" else f"{round(value, 3) + 0:.3f}"


def _table(rows: pd.DataFrame, labels: dict[str, str], measures: Sequence[str]) -> str:
    """One line for each combination of `labels`, with each outcome's measures across."""
    outcomes = list(rows["outcome"].unique())
    titles = [OUTCOMES[o] + MEASURES[m] for o in outcomes for m in measures]
    lines = [[*labels.values(), *titles], ["---"] * len(labels) + ["---:"] * len(titles)]
    for key, group in rows.groupby(list(labels), sort=False):
        cells = [
            " / ".join(_number(v, m) for v in (row[m], row[f"{m}_paper"]) if pd.notna(v))
            for _, row in group.iterrows()
            for m in measures
        ]
        lines.append([*(f"{k:,}" if isinstance(k, int) else str(k) for k in key), *cells])
    errors = "; ".join(
        ", ".join(
            f"{(OUTCOMES[outcome] + MEASURES[m])} {_number(group[f'{m}_mc'].max(), m)}"
            for m in measures
        )
        for outcome, group in rows.groupby("outcome", sort=False)
    )
    runs = " or ".join(f"{count:,}" for count in sorted(rows["runs"].unique()))
    table = "\n".join("| " + " | ".join(line) + " |" for line in lines)
    return f"{table}\n\n{runs} runs. Largest Monte Carlo errors: {errors}."


def tables(performance: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Yield the title and Markdown of each table that has rows."""
    published = pd.read_csv(Path(__file__).with_name("published.csv"))
    published["quantity"] = "mean_counterfactual"
    rows = performance.merge(published, "left", KEYS, suffixes=("", "_paper"))
    rows["estimator"] = [
        Estimator(*e).label for e in zip(rows["strategy"], rows["variant"], strict=True)
    ]
    rows["wrong"] = rows["scenario"].str.split().str[-1].str.replace("+", ", ")
    rows["what"] = rows["quantity"].str.removeprefix("mean_")
    means = rows[rows["quantity"] == "mean_counterfactual"]
    estimator, short = {"estimator": "Estimator"}, ["bias", "coverage"]
    everything = {"scenario": "Scenario", "n": "n", "what": "Quantity"}

    parts = []
    for n, sized in means.groupby("n", sort=False):
        for name in ("right", "wrong"):
            parts.append(
                (
                    f"{name.title()} models, {n:,} rows",
                    sized[sized["scenario"] == name],
                    estimator,
                    MEASURES,
                )
            )
        robust = sized[sized["scenario"].str.startswith("robust")]
        parts.append(
            (
                f"One of each pair wrong, {n:,} rows",
                robust,
                estimator | {"wrong": "Wrong regressions"},
                short,
            )
        )
    defaults = rows[rows["scenario"].isin(["defaults", "uncorrected", "bootstrap"])]
    parts.append(("The default estimator", defaults, everything, ["bias", "se", "coverage"]))
    for name in ("richer odds", "continuous", "continuous defaults"):
        chosen = rows[(rows["scenario"] == name) & (rows["quantity"] == "reduction")]
        parts.append((f"The reduction: {name}", chosen, {"n": "n"} | estimator, MEASURES))
    for title, chosen, labels, measures in parts:
        if len(chosen):
            yield title, _table(chosen, labels, list(measures))

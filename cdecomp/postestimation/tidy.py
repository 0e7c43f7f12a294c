"""A result's numbers as DataFrames."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd

from ..analysis.cells import Analysis, Cell
from ..analysis.estimate import Estimate
from ..analysis.tables import over_tables
from ..errors import CdecompError, EstimateWarning, warn
from ..estimators.recipes import means_of
from ..formula.values import Array
from ..inference.estimates import GAPS, Contrast, log_ratios
from ..inference.sandwich import influence

KEYS = ["outcome", "group", "strategy", "variant", "quantity"]
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


def listed(
    rows: Iterable[tuple[Cell, str, Contrast, Iterable[float]]], what: str = KEYS[-1]
) -> pd.DataFrame:
    """A row for each cell and contrast, with the contrast's name and NUMBERS."""
    names = [*KEYS[:-1], what, *NUMBERS]
    return pd.DataFrame(
        dict(zip(names, (*cell.key, name, *numbers), strict=True)) | cell.estimates.extras(contrast)
        for cell, name, contrast, numbers in rows
    )


def differences(analysis: Analysis) -> pd.DataFrame:
    return listed(
        (cell, name, contrast, astuple(cell[name]))
        for cell in analysis.cells
        for name, contrast in cell.estimates.quantities.items()
    )


def ratios(analysis: Analysis) -> pd.DataFrame:
    check_ratios(analysis)
    return listed(
        (cell, name, contrast, astuple(on_scale(cell, name, "ratio")))
        for cell in analysis.cells
        for name, contrast in log_ratios(len(cell.estimates.values)).items()
    )


def on_scale(cell: Cell, quantity: str, scale: str) -> Estimate:
    """Only the three gaps have a ratio."""
    if scale != "ratio" or quantity not in GAPS:
        return cell[quantity]
    contrast = log_ratios(len(cell.estimates.values))[quantity]
    log, error, *limits = cell.estimates.interval(contrast)
    return Estimate(*np.multiply(np.exp([log, log, *limits]), [1, error, 1, 1]).tolist())


def by_level(
    analyses: Sequence[Analysis], make: Callable[[Analysis], pd.DataFrame]
) -> pd.DataFrame:
    """Stack a table of each level of `by`, under a first column that names it."""
    if analyses[0].subgroup is None:
        return make(analyses[0])
    frames = [make(each).assign(by=each.subgroup and each.subgroup.value) for each in analyses]
    whole = pd.concat([each for each in frames if len(each)] or frames[:1], ignore_index=True)
    return whole[["by", *whole.columns.drop("by")]]


def check_ratios(analysis: Analysis) -> None:
    over_tables(analysis, lambda table: list(map(_check_positive, table.cells)))
    for node in dict.fromkeys(each.nodes[0] for each in analysis.outcomes):
        if node.kind == "call" and node.value in ("log", "log2", "log10", "log1p"):
            warn(
                f"scale='ratio' divides values of `{node.text}`, so it depends on the outcome's "
                "units. A difference of logs is already the log of a ratio: use "
                "scale='difference'.",
                EstimateWarning,
            )


def _check_positive(cell: Cell) -> None:
    study, name = cell.comparison.study, cell.outcome.name
    if cell.failed:
        return
    for g in (0, 1):
        if cell.outcome.must_be_zero(study.responses[name][study.group == g]):
            raise CdecompError(
                f"scale='ratio' needs positive means, but `{name}` has no events in "
                f"{study.group_phrase(g)}, so a ratio is zero or infinite. Use scale='difference'."
            )
    # A regression stops just short of a mean of zero.
    least = 1e-8 * np.abs(cell.estimates.values).max()
    found = {"mean": cell.estimates.values, "replicate mean": cell.estimates.replicates}
    for what, values in found.items():
        if values is not None and (values <= least).any():
            raise CdecompError(
                f"scale='ratio' needs positive means, but `{name}` has a {what} of "
                f"{min(np.nanmin(values), 0):.3g}. Use scale='difference'."
            )


def _quantity_columns(cells: Sequence[Cell]) -> pd.Index:
    names = list(cells[0].estimates.quantities)
    if len(cells) == 1:
        return pd.Index(names, name="quantity")
    return pd.MultiIndex.from_tuples([(*c.key, q) for c in cells for q in names], names=KEYS)


def replicates(analysis: Analysis) -> pd.DataFrame | None:
    given = [cell.estimates.replicates for cell in analysis.cells]
    if (some := next((each for each in given if each is not None), None)) is None:
        return None
    draws = [np.nan * some if each is None else each for each in given]
    with np.errstate(all="ignore"):
        contrasts = analysis.cells[0].estimates.quantities.values()
        columns = [contrast.value(each.T) for each in draws for contrast in contrasts]
    frame = pd.DataFrame(np.column_stack(columns), columns=_quantity_columns(analysis.cells))
    return frame.rename_axis("replicate")


def influences(analysis: Analysis, of_standard: bool) -> pd.DataFrame:
    index, external = analysis.account.index, analysis.study.population.external
    if of_standard:
        if external is None:
            raise CdecompError("of='standard' needs an external standard. Use of='data'.")
        index = external.index
    blocks: dict[Cell, Array] = {}
    contrasts = analysis.cells[0].estimates.quantities.values()
    for comparison in analysis.comparisons:
        study, cells = comparison.study, analysis.working(comparison)
        with comparison.reopened(cells, traced=True) as run:
            traced = means_of([cell.pair for cell in cells], run)
            rows = influence(study, traced).reshape(
                len(cells), 2 + len(study.assignment.arms), len(study.weights)
            )
        for cell, own in zip(cells, rows, strict=True):
            with np.errstate(all="ignore"):
                values = np.array([q.slope(cell.estimates.values) for q in contrasts]) @ own
            blocks[cell] = np.zeros((len(contrasts), len(index)))
            if of_standard:
                blocks[cell][:] = values[:, study.rows :]
            else:
                np.add.at(blocks[cell].T, study.positions, values[:, : study.rows].T)
    empty = np.full((len(contrasts), len(index)), np.nan)
    stacked = np.concatenate([blocks.get(cell, empty) for cell in analysis.cells])
    return pd.DataFrame(stacked.T, index, _quantity_columns(analysis.cells))

"""Replicate weights, as agencies release them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arguments import as_list, choice, number_between
from ..errors import CdecompError, DataError, code_line, counted, listing
from ..formula.values import Array
from .source import SourceTable, check_finite

# A row that only the replicates weight gets a full weight far below this, relative to the others.
# It acts as zero in a fit, but lets each replicate be a multiple of the full weights.
NO_WEIGHT = 1e-30

TYPES = ("BRR", "Fay", "JK1", "JK2", "JKn", "bootstrap", "ACS", "successive-difference", "other")
_TAKES = {
    "rho": ("Fay",),
    "scale": ("JK1", "JKn", "bootstrap", "other"),
    "rscales": ("JK1", "JKn", "bootstrap", "other"),
}


@dataclass(frozen=True, eq=False)
class Replicates:
    """Columns of replicate weights, described as for R's ``svrepdesign``.

    The variance is `scale` times the sum of `rscales` times each replicate's squared deviation.

    Parameters
    ----------
    columns : list of str, or str
        The columns, or a regular expression that their names contain. Each holds whole weights,
        not multipliers of the sampling weight.
    type : str
        "BRR", "Fay", "JK1", "JK2", "JKn", "bootstrap", "ACS" or "successive-difference", which
        set the scale; or "other".
    rho : float, optional
        Fay's coefficient.
    scale : float, optional
        Needed for "other". It overrides the default of "JK1", "JKn" and "bootstrap".
    rscales : float or list of float, optional
        A factor for each replicate, in the order of the columns. Needed for "JKn".
    mse : bool
        Take deviations from the full sample's estimate, rather than from the replicates' mean.
    """

    columns: str | Sequence[str]
    type: str | None = None
    rho: float | None = None
    scale: float | None = None
    rscales: float | Sequence[float] | None = None
    mse: bool = True

    def __post_init__(self) -> None:
        if self.type is None:
            raise CdecompError(
                f"Replicates needs type=, one of {listing(TYPES, 9)}. The survey's documentation "
                "says which."
            )
        object.__setattr__(self, "type", kind := choice(self.type, "type", TYPES))
        for name, types in _TAKES.items():
            if getattr(self, name) is not None and kind not in types:
                raise CdecompError(
                    f"type={kind!r} does not use {name}. Leave it out, or use type={types[-1]!r}."
                )
        needed = {"Fay": "rho", "JKn": "rscales", "other": "scale"}.get(kind)
        if needed and getattr(self, needed) is None and (kind != "other" or self.rscales is None):
            raise CdecompError(f"type={kind!r} needs {needed}=, from the survey's documentation.")
        if self.rho not in (None, 0):
            number_between(self.rho, "rho", 0, 1, "0.5")
        if self.scale is not None:
            number_between(self.scale, "scale", 0, np.inf, "0.05")
        if not isinstance(self.mse, bool | np.bool_):
            raise CdecompError(f"mse must be True or False, not {self.mse!r}.")


@dataclass(frozen=True, eq=False)
class Replication:
    """`factors` holds each replicate's weights over the sampling weights, a replicate to a row.

    Its columns are the analysed rows. `scales` multiply the replicates' squared deviations.
    """

    type: str
    factors: Array
    scales: Array
    mse: bool

    @cached_property
    def clusters(self) -> Array:
        """Rows that the same replicates leave out, or nearly, are taken to share a PSU."""
        # A quantile, since a stray zero would hide the usual least factor.
        least = max(np.quantile(self.factors, 0.25 / len(self.factors)), 0)
        down = self.factors < (1 + least) / 2
        shared = np.unique(np.packbits(down, axis=0), axis=1, return_inverse=True)[1].ravel()
        return np.where(down.any(axis=0), shared, shared.max() + 1 + np.arange(len(shared)))

    def of_rows(self, rows: Array) -> Replication:
        return self if rows.all() else replace(self, factors=self.factors[:, rows])

    def deviations(self, replicates: Array, full: Any) -> Array:
        """Scale the replicates, on the last axis, so that their squares sum to the variance.

        Those that failed are made up for by the rest.
        """
        done = ~np.isnan(replicates).reshape(-1, len(self.scales)).any(axis=0)
        replicates, scales = replicates[..., done], self.scales[done]
        centre = full if self.mse else replicates[..., scales > 0].mean(axis=-1, keepdims=True)
        return (replicates - centre) * np.sqrt(scales * self.scales.sum() / scales.sum())


def replicate_columns(table: SourceTable, given: Any, design: dict[str, str | None]) -> list[str]:
    if given is None:
        return []
    if not isinstance(given, Replicates):
        raise CdecompError(
            f"replicate_weights must be made by Replicates(columns, type=...), not {given!r}."
        )
    if design["weights"] is None:
        raise CdecompError("replicate_weights needs weights=, the full sample's weight.")
    if clash := [name for name in ("cluster", "strata", "fpc", "counts") if design[name]]:
        raise CdecompError(
            f"Replicate weights already describe the design. Leave out {listing(clash)}."
        )
    return _columns(table, given.columns, design["weights"])


def kept_for_replicates(table: SourceTable, names: Sequence[str], weights: Array) -> Array:
    """As in R's survey, a row with no full weight keeps its replicate weights."""
    weights, zero = weights.copy(), np.flatnonzero(weights == 0)
    used = np.zeros(len(zero), dtype=bool)
    for name in names if zero.size else ():
        used |= np.abs(table.part(name, zero).values) > 0
    weights[zero[used]] = NO_WEIGHT**2 * weights.mean()
    return weights


def read_replicates(
    table: SourceTable,
    given: Replicates,
    names: Sequence[str],
    design: dict[str, str | None],
    weights: Array,
    rows: Array,
) -> Replication:
    """Read the weights of the analysed `rows`."""
    factors, weights = np.empty((len(names), len(rows))), weights[rows]
    for own, name in zip(factors, names, strict=True):
        column = table.part(name, rows).trusted()
        if column.labelled or column.missing.any():
            raise DataError(
                f"replicate_weights: column `{name}` must hold a number in every analysed row. "
                "Correct it, or narrow `columns`."
            )
        check_finite(name, column.values)
        own[:] = column.values / weights
    ratio, full = np.average(factors.mean(axis=0), weights=weights), design["weights"]
    if not 1 / 3 < ratio < 3:
        fix = "If that weight was rescaled, name the one that came with the replicates."
        if 1 / 3 < ratio * weights.mean() < 3:
            fix = (
                "If they are multipliers, make whole weights of them:"
                + code_line(f"columns = {list(names)!r}")
                + code_line(f"data[columns] = data[columns].mul(data[{full!r}], axis=0)")
            )
        raise DataError(
            f"replicate_weights: they average {ratio:.3g} times `{full}`, and should average about "
            f"the same. {fix}"
        )
    return Replication(str(given.type), factors, _scales(given, len(names)), bool(given.mse))


def _columns(table: SourceTable, columns: Any, weights: str) -> list[str]:
    if isinstance(columns, str | re.Pattern):
        try:
            names = [name for name in table if re.search(columns, name) and name != weights]
        except re.error as error:
            raise CdecompError(f"Replicates: {columns!r} is not a pattern ({error}).") from None
    else:
        names = [table.column(name, "replicate_weights") for name in as_list(columns)]
    if len(set(names)) < max(len(names), 2) or weights in names:
        raise DataError(
            f"replicate_weights: {columns!r} gives {counted(len(names), 'column')} "
            f"({listing(names, 4)}). Name at least two, once each, and not `{weights}` itself."
        )
    return names


def _scales(given: Replicates, count: int) -> Array:
    scale = given.scale or {
        "BRR": 1 / count,
        "Fay": 1 / (count * (1 - (given.rho or 0)) ** 2),
        "JK1": (count - 1) / count,
        "bootstrap": 1 / (count - 1),
        "ACS": 4 / count,
        "successive-difference": 4 / count,
    }.get(str(given.type), 1.0)
    try:
        own = np.broadcast_to(
            np.asarray(1 if given.rscales is None else given.rscales, float), count
        )
    except (TypeError, ValueError):
        own = np.array([np.nan])
    if not (np.isfinite(own).all() and own.min() >= 0 and own.any()):
        raise CdecompError(
            f"rscales must be one positive number, or one for each of the {count} replicates, not "
            f"{listing(as_list(given.rscales), 4)}."
        )
    return scale * own

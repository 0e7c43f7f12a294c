"""The fitted nuisance models, by name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ..analysis.cells import Analysis, Cell
from ..engine.health import FitRecord
from ..errors import ModelWarning, counted, listing, warn
from ..postestimation.coefficients import coefficient_table, coefficients, named_records
from ..postestimation.predictions import on_new_rows, on_own_rows
from .text.escaping import fenced, for_html
from .text.imputations import pooled_phrase
from .text.problems import warn_of_replicates


class Model:
    """One fitted nuisance model.

    Attributes
    ----------
    name, formula, family : str
    n : int
        The real rows that it was fitted to.
    converged : bool
    aliased : tuple of str
        The columns that were dropped.
    """

    def __init__(self, name: str, record: FitRecord, cell: Cell, analysis: Analysis) -> None:
        self._record, self._analysis = record, analysis.narrowed([cell])
        self.name, self.formula, self.family = name, record.formula, record.family
        self.n, self.converged, self.aliased = record.rows, record.converged, record.aliased

    @property
    def params(self) -> pd.Series | pd.DataFrame:
        """The coefficients under R's names, NaN if aliased. A multinomial has a column a level."""
        table = coefficients(self._analysis, self._record.key)
        return self._by_level(table)

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The fitted means of the rows that it was fitted to, under the data's index."""
        return self._by_level(on_own_rows(self._analysis, self._record.key, residuals=False))

    @property
    def resid(self) -> pd.Series | pd.DataFrame:
        """The response less `fittedvalues`, as R's ``residuals(type = "response")``."""
        return self._by_level(on_own_rows(self._analysis, self._record.key, residuals=True))

    def predict(self, newdata: Any = None) -> pd.Series | pd.DataFrame:
        """Predict the mean, as R's ``predict(type = "response")``.

        Parameters
        ----------
        newdata : pandas, polars or Arrow table, optional
            It has the model's variables, coded as in the data. The default gives `fittedvalues`.

        Returns
        -------
        pandas.Series
            NaN for an incomplete row, and with a warning for one at a level that the fitted rows
            lack. A multinomial gives a DataFrame, with a column for each level but the first.
        """
        if newdata is None:
            return self.fittedvalues
        table, unknown = on_new_rows(self._analysis, self._record.key, newdata)
        if unknown:
            warn(
                f"The predictions are NaN for {counted(unknown, 'row')} of newdata, whose "
                f"combination of values never occurs in the rows that {self.name} was fitted to.",
                ModelWarning,
            )
        return self._by_level(table)

    def _by_level(self, table: pd.DataFrame) -> pd.Series | pd.DataFrame:
        return table if self._record.levels else table[""].rename(self.name)

    def summary(self) -> Any:
        """Tabulate the coefficients, with sandwich standard errors.

        The errors account for the design, and for the fits that supply this model's weights and
        response.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
        """
        from statsmodels.iolib.summary2 import Summary

        class TextSummary(Summary):
            """statsmodels would write the names of columns and levels as markup."""

            _repr_latex_ = None

            def _repr_html_(self) -> str:
                return f"<pre>{for_html(self.as_text())}</pre>"

            def _repr_markdown_(self) -> str:
                return fenced(self.as_text())

            def __repr__(self) -> str:
                return str(self.as_text())

        record, summary = self._record, TextSummary()
        table, first = coefficient_table(self._analysis, record.key)
        warn_of_replicates(self._analysis, first)
        summary.add_df(table, float_format="%.4g")
        summary.add_title(f"{self.name}: {self.family}, {record.sample}, {counted(self.n, 'row')}")
        summary.add_text(self.formula)
        kind = "Sandwich" if self._analysis.study.design.replication is None else "Replicate"
        summary.add_text(f"{kind} standard errors, which account for earlier fits and the design.")
        if pooled := pooled_phrase(self._analysis):
            summary.add_text(f"{pooled[0].upper()}{pooled[1:]}.")
        if record.shrunk:
            summary.add_text("The default interactions are shrunk. See Control(shrink=).")
        if record.aliased:
            summary.add_text(f"Aliased and dropped: {listing(record.aliased, 50)}.")
        if len(unknown := table.index[table["Estimate"].isna()]) and pooled:
            summary.add_text(f"Absent or aliased in some table: {listing(unknown, 50)}.")
        if record.separated:
            summary.add_text(f"Infinite through separation: {listing(record.separated, 50)}.")
        return summary

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.formula} ({self.family}, {counted(self.n, 'row')})>"


class Models(Mapping[str, Model]):
    """Fitted models by name. Where several share a name, brackets say how they differ."""

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        self._models = {
            name: Model(name, record, cell, analysis)
            for name, (analysis, cell, record) in named_records(analyses).items()
        }

    def __getitem__(self, name: str) -> Model:
        if name not in self._models:
            near = [key for key in self._models if key.startswith(f"{name}[")]
            raise KeyError(f"No model is named {name!r}. Choose from {near or list(self._models)}.")
        return self._models[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {model.formula}" for name, model in self._models.items())

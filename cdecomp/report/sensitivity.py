"""What Result.sensitivity returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..analysis.cells import Analysis
from ..arguments import choice
from ..postestimation.bounds import QUANTITIES, Bounds
from ..postestimation.tidy import KEYS
from .plots.contours import contours
from .tables.labels import Names
from .tables.sensitivity import lay_out_sensitivity
from .tables.table import Table
from .text.document import Document, Problems
from .text.sensitivity import doubted_benchmarks, sensitivity_blocks


class Sensitivity(Document):
    """How strong an unmeasured confounder would have to be. Print it, or let a notebook display it.

    For a result with several outcomes, groups or estimators, each table starts with the columns
    outcome, group, strategy and variant.

    Attributes
    ----------
    robustness : pandas.DataFrame
        For each `quantity`, and each assumption about a `modifier`, the partial R-squared with
        both the outcome and the intervention that could bring the `estimate` to zero, and its
        `interval`.
    problems : list of str
        Where a benchmark could be measured only roughly, shows a curve that mu lacks, or is too
        strong for the bound under a logit or log link.
    """

    def __init__(self, analysis: Analysis, bounds: Sequence[Bounds]) -> None:
        self._analysis, self._bounds = analysis, bounds
        rows = [
            (each, quantity, modifier, *each.robustness(quantity, modifier))
            for each in bounds
            for quantity in QUANTITIES
            for modifier in each.scales
        ]
        self.robustness: pd.DataFrame = self._frame(rows, "quantity modifier estimate interval")
        self.problems: list[str] = Problems(doubted_benchmarks(analysis, bounds))
        super().__init__(
            "Sensitivity to unmeasured confounding", sensitivity_blocks(analysis, bounds)
        )

    def tidy(self) -> pd.DataFrame:
        """List the bounds under each scenario.

        Returns
        -------
        pandas.DataFrame
            Columns scenario, quantity, r2_outcome, r2_intervention, conf_low, low, high and
            conf_high. The true value lies from `low` to `high`, but for sampling error.
        """
        rows = [
            (each, scenario.label, quantity, *scenario[:2], *each.under(scenario, quantity))
            for each in self._bounds
            for scenario in each.scenarios
            for quantity in QUANTITIES
        ]
        names = "scenario quantity r2_outcome r2_intervention conf_low low high conf_high"
        return self._frame(rows, names)

    def table(self, digits: int | None = None, labels: Mapping[Any, str] | None = None) -> Table:
        """Make a table of the bounds, with the robustness values in its notes.

        Parameters
        ----------
        digits : int, optional
        labels : dict, optional
            Display text, as for `Result.table`.

        Returns
        -------
        Table
        """
        return Table(
            lay_out_sensitivity(
                self._analysis, self._bounds, digits, Names([self._analysis], labels)
            )
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the table.

        Parameters
        ----------
        path : str or path
            As for `Table.save`.
        """
        self.table().save(path)

    def plot(
        self,
        quantity: str = "reduction",
        interval: bool = False,
        *,
        labels: Mapping[Any, str] | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw contours of the bound that is nearer zero, with the scenarios as points.

        Parameters
        ----------
        quantity : {"reduction", "residual"}
        interval : bool
            Draw the confidence limit of that bound.
        labels : dict, optional
            Display text, as for `Result.table`.
        ax : matplotlib axes, optional
            One for each outcome, group and estimator.

        Returns
        -------
        matplotlib axes, or an array of them if there are several panels
        """
        quantity, name = choice(quantity, "quantity", QUANTITIES), Names([self._analysis], labels)
        return contours(self._analysis, self._bounds, quantity, bool(interval), name, ax)

    def _frame(self, rows: Sequence[tuple[Any, ...]], names: str) -> pd.DataFrame:
        keyed = [(*bounds.cell.key, *rest) for bounds, *rest in rows]
        frame = pd.DataFrame(keyed, columns=[*KEYS[:4], *names.split()])
        return frame if len(self._analysis.cells) > 1 else frame[names.split()]

"""What Result.contributions returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import pandas as pd

from ..analysis.cells import Analysis
from ..postestimation.contributions import Contributed
from ..postestimation.tidy import NUMBERS
from .plots.comparison import contributions_plot
from .tables.comparison import lay_out_contributions
from .tables.figures import Figures
from .tables.labels import Names
from .tables.table import Table, Tabulated
from .text.comparison import contribution_problems
from .text.document import Problems


class Contributions(Tabulated):
    """What each variable of a joint intervention would remove alone. It displays as its table.

    Attributes
    ----------
    problems : list of str
        The alarms of the joint analysis, and of each variable's own.
    """

    def __init__(self, analyses: Sequence[Analysis], found: Contributed) -> None:
        self._analyses, self._found = analyses, found
        self.problems: list[str] = Problems(contribution_problems(analyses, found))

    def tidy(self) -> pd.DataFrame:
        """List each variable's reduction, then the "overlap", and their sum "together".

        Returns
        -------
        pandas.DataFrame
            Columns outcome, group, strategy, variant, term, estimate, std_error, conf_low and
            conf_high. `percent`, `percent_low` and `percent_high` are of the observed disparity.
        """
        rows = [
            each.whole.key
            | {"term": each.term, **dict(zip(NUMBERS, astuple(each.amount), strict=True))}
            | {"percent": each.percent.estimate, "percent_low": each.percent.conf_low}
            | {"percent_high": each.percent.conf_high}
            for each in self._found.shares
        ]
        return pd.DataFrame(rows).drop(columns=[] if self._analyses[0].subgroup else ["by"])

    def table(
        self,
        digits: int | Mapping[str, int] | None = None,
        labels: Mapping[Any, str] | None = None,
        per: float | None = None,
    ) -> Table:
        """Make a table of the terms, under the observed disparity.

        Parameters
        ----------
        digits, labels, per
            As for `Result.table`.

        Returns
        -------
        Table
        """
        return Table(lay_out_contributions(self._found, self._figures(labels, digits, per)))

    def plot(self, *, labels: Mapping[Any, str] | None = None, ax: Any = None) -> Any:
        """Draw a forest plot of the terms, with a panel for each outcome.

        Parameters
        ----------
        labels, ax
            As for `Result.plot`.

        Returns
        -------
        matplotlib axes, or an array of them if there are several outcomes
        """
        return contributions_plot(self._found, self._figures(labels, None, None), ax)

    def _figures(self, labels: Any, digits: Any, per: Any) -> Figures:
        name = Names(self._analyses, labels, for_study=True)
        return Figures(self._analyses, name, digits, per, "difference")

"""What compare() returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..errors import CdecompError, InferenceWarning, warn
from ..inference.estimates import GAPS
from ..postestimation.comparing import Compared
from .plots.comparison import comparison_plot
from .tables.comparison import lay_out_comparison
from .tables.estimates import read_quantities
from .tables.figures import Figures, read_scale
from .tables.labels import Names
from .tables.table import Table, Tabulated
from .text.comparison import comparison_problems
from .text.document import Problems


class Comparison(Tabulated):
    """Subgroups, groups or results, each set against a reference. It displays as its table.

    Attributes
    ----------
    problems : list of str
        Its own warnings, the alarms of the estimates, and why there are no differences if so.
    """

    def __init__(self, found: Compared) -> None:
        self._found = found
        self.problems: list[str] = Problems(comparison_problems(found))
        self.problems += [f"Differences cannot be estimated, because {found.apart}."] * bool(
            found.apart
        )
        for notice in found.notices:
            warn(*notice)

    def tidy(self, scale: str = "difference") -> pd.DataFrame:
        """List each side less the reference, for every quantity.

        Parameters
        ----------
        scale : {"difference", "ratio"}
            "ratio" divides each side's three ratios by the reference's.

        Returns
        -------
        pandas.DataFrame
            What the sides share of by, outcome, group, strategy and variant. Then contrast, level,
            reference, quantity, estimate, std_error, conf_low, conf_high and p_value. The numbers
            are NaN where a side could not run, or the results are only side by side.
        """
        return self._found.tidy(read_scale(self._found.analyses, scale))

    def wald(self, scale: str = "difference") -> pd.DataFrame:
        """Test that a quantity is the same on every side.

        Parameters
        ----------
        scale : {"difference", "ratio"}

        Returns
        -------
        pandas.DataFrame
            For each quantity, an F statistic with its df and df_denominator, and the p_value.
            It is NaN if the design has fewer degrees of freedom than the test needs.
        """
        found, scale = self._found, read_scale(self._found.analyses, scale)
        tests = pd.DataFrame(
            found.keyed(match) | {"quantity": name, **found.wald(match, name, scale)}
            for match in found.matches
            for name in match.contrasts(scale)
        )
        if ((tests["df"] > 1) & tests["p_value"].isna()).any():
            warn(
                "Some joint tests are NaN. They need intervals, and more degrees of "
                "freedom in each "
                "side's design than there are differences. Merge levels, or read tidy().",
                InferenceWarning,
            )
        return tests

    def trend(self, scale: str = "difference") -> pd.DataFrame:
        """Fit a line to each quantity over the levels of a numeric `by`, by least squares.

        Parameters
        ----------
        scale : {"difference", "ratio"}
            "ratio" gives the factor by which a ratio changes.

        Returns
        -------
        pandas.DataFrame
            The change for one unit of `by`: estimate, std_error, conf_low, conf_high and p_value.
        """
        found, scale = self._found, read_scale(self._found.analyses, scale)
        if not found.numeric:
            raise CdecompError("A trend needs by= to be one numeric column. Use wald() instead.")
        return pd.DataFrame(
            found.keyed(match) | {"quantity": name, **slope._asdict()}
            for match in found.matches
            for name in match.contrasts(scale)
            for slope in match.differences(name, scale, found.slope(match))
        )

    def table(
        self,
        quantities: str | Sequence[str] = GAPS,
        digits: int | Mapping[str, int] | None = None,
        labels: Mapping[Any, str] | None = None,
        per: float | None = None,
        *,
        scale: str = "difference",
    ) -> Table:
        """Make a table of each side's estimate, its difference and the tests.

        Parameters
        ----------
        quantities, digits, labels, per, scale
            As for `Result.table`.

        Returns
        -------
        Table
        """
        figures = self._figures(labels, digits, per, scale)
        return Table(lay_out_comparison(self._found, figures, self._shown(figures, quantities)))

    def plot(
        self,
        quantity: str | Sequence[str] = GAPS,
        *,
        labels: Mapping[Any, str] | None = None,
        scale: str = "difference",
        ax: Any = None,
    ) -> Any:
        """Draw a forest plot of the estimates, beside one of their differences.

        Parameters
        ----------
        quantity, labels, scale
            As for `Result.plot`.
        ax : matplotlib axes, optional
            Two for each outcome, or one if there are no differences.

        Returns
        -------
        matplotlib axes, or an array of them
        """
        figures = self._figures(labels, None, None, scale)
        return comparison_plot(self._found, figures, self._shown(figures, quantity), ax)

    def _figures(self, labels: Any, digits: Any, per: Any, scale: Any) -> Figures:
        analyses = self._found.analyses
        return Figures(analyses, Names(analyses, labels, for_study=True), digits, per, scale)

    def _shown(self, figures: Figures, quantities: Any) -> list[str]:
        shown, known = (
            read_quantities(figures, quantities),
            self._found.matches[0].contrasts(figures.scale),
        )
        if absent := next((name for name in shown if name not in known), None):
            raise CdecompError(f"{absent} cannot be compared here. Choose from {', '.join(known)}.")
        return shown

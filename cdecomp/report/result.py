"""What decompose() returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ..analysis.cells import Analysis
from ..analysis.estimate import Estimate
from ..analysis.tables import by_row, over_tables, stacked
from ..arguments import choice
from ..errors import EstimateWarning, warn
from ..postestimation import tidy
from ..postestimation.bounds import bound
from ..postestimation.intervention import intervention_disparity
from ..postestimation.parts import four_parts
from ..postestimation.row_weights import FACTORS, row_weights
from ..postestimation.selection import only_cell, selected
from .diagnostics import Diagnostics
from .models import Model, Models
from .plots.choice import plot
from .sensitivity import Sensitivity
from .tables.description import lay_out_description
from .tables.estimates import lay_out
from .tables.table import Table
from .text.document import Problems
from .text.problems import alarm_sentences, warn_if_unstable, warn_of_replicates, warnings_of_parts
from .text.summary import Summary, count_rows, display, summarize


class Result:
    """A causal decomposition, for each outcome, disadvantaged group and estimator.

    Make one with `decompose`. A pickled Result is a cache for the version that wrote it.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    @property
    def n(self) -> int:
        """The number of rows analysed."""
        return count_rows(self._analysis)

    @property
    def mean_advantaged(self) -> Estimate:
        """The advantaged group's standardized mean."""
        return self._quantity("mean_advantaged")

    @property
    def mean_disadvantaged(self) -> Estimate:
        """The disadvantaged group's standardized mean."""
        return self._quantity("mean_disadvantaged")

    @property
    def mean_counterfactual(self) -> Estimate:
        """The disadvantaged group's standardized mean under the intervention."""
        return self._quantity("mean_counterfactual")

    @property
    def mean_counterfactual_advantaged(self) -> Estimate:
        """The advantaged group's counterfactual mean. Without ``assign_to="both"``, its own."""
        both = self._analysis.study.assignment.both
        return self._quantity("mean_counterfactual_advantaged" if both else "mean_advantaged")

    @property
    def observed(self) -> Estimate:
        """The disadvantaged mean minus the advantaged mean."""
        return self._quantity("observed")

    @property
    def reduction(self) -> Estimate:
        """The observed disparity minus the residual one."""
        return self._quantity("reduction")

    @property
    def residual(self) -> Estimate:
        """The disparity that would remain under the intervention."""
        return self._quantity("residual")

    @property
    def percent_reduction(self) -> Estimate:
        """The reduction as a percentage of the observed disparity. Warns if that may be zero."""
        value = self._quantity("percent_reduction")
        warn_if_unstable(self._analysis)
        return value

    @property
    def problems(self) -> list[str]:
        """Why some estimates should not be trusted, or are missing, and what to do. Worst first."""
        return Problems(alarm_sentences(self._analysis))

    @property
    def models(self) -> Mapping[str, Model]:
        """The fitted nuisance models, by name."""
        return Models(self._analysis)

    @property
    def replicates(self) -> pd.DataFrame | None:
        """The bootstrap estimates, with NaN for a failed replicate. None without a bootstrap."""
        return over_tables(self._analysis, tidy.replicates, stacked)

    def tidy(self, scale: str = "difference") -> pd.DataFrame:
        """List every quantity with its standard error and interval.

        Parameters
        ----------
        scale : {"difference", "ratio"}
            "ratio" gives observed, reduction and residual as ratios of the same means. Their
            intervals come from the log scale, and `std_error` is that of the ratio itself.

        Returns
        -------
        pandas.DataFrame
            Columns outcome, group, strategy, variant, quantity, estimate, std_error, conf_low
            and conf_high.
        """
        if choice(scale, "scale", ("difference", "ratio")) == "ratio":
            return tidy.ratios(self._analysis)
        warn_if_unstable(self._analysis)
        return tidy.differences(self._analysis)

    def select(
        self,
        *,
        outcome: Any = None,
        group: Any = None,
        strategy: Any = None,
        variant: Any = None,
        time: Any = None,
    ) -> Result:
        """Narrow the result.

        Parameters
        ----------
        outcome, group, strategy, variant, time : one value or a list, optional
            What to keep. `group` is a disadvantaged level, and `time` a survival outcome's.

        Returns
        -------
        Result
        """
        return Result(selected(self._analysis, time, outcome, group, strategy, variant))

    def summary(self) -> Summary:
        """Report the question, rows, formulas, estimates and problems, and end in plain words.

        Returns
        -------
        Summary
        """
        return summarize(self._analysis)

    def table(
        self,
        quantities: str | Sequence[str] = ("mean_counterfactual", "reduction"),
        digits: int | Mapping[str, int] | None = None,
        labels: Mapping[Any, str] | None = None,
        per: float | None = None,
    ) -> Table:
        """Make a table like the paper's Table 3. Binary outcomes are in percent.

        Parameters
        ----------
        quantities : str or list of str
            The columns under each outcome.
        digits : int or dict, optional
            Decimals, for all outcomes or by outcome. The default is one, or as many as show the
            observed disparity to two figures.
        labels : dict, optional
            Display text for outcomes, other columns, group levels, quantities and estimators.
        per : float, optional
            Show rates per this much time, such as 1000. Without rates, it replaces the percent.

        Returns
        -------
        Table
        """
        return Table(lay_out(self._analysis, quantities, digits, labels, per))

    def describe(self, digits: int | None = None, labels: Mapping[Any, str] | None = None) -> Table:
        """Make a paper's Table 1: each variable by group, with its role and missing values.

        Numbers get a mean and standard deviation, categories and events a count and percentage,
        and both a standardized difference. All but the counts use the sampling weights.

        Parameters
        ----------
        digits : int, optional
            Decimals. The default is one, or as many as show a standard deviation to two figures.
        labels : dict, optional
            Display text for columns and their levels.

        Returns
        -------
        Table
        """
        return Table(lay_out_description(self._analysis, digits, labels))

    def diagnostics(self) -> Diagnostics:
        """Check the outcome models, weights, densities, overlap and fits, and try remedies.

        Returns
        -------
        Diagnostics
        """
        return Diagnostics(self._analysis)

    def sensitivity(
        self,
        benchmark: str | Sequence[str | Sequence[str]] | None = None,
        times: float | Sequence[float] = 1,
        r2_outcome: float | Sequence[float] | None = None,
        r2_intervention: float | Sequence[float] | None = None,
        rho: float = 1,
        modifier: bool = False,
    ) -> Sensitivity:
        """Bound the reduction and the residual, supposing an unmeasured confounder.

        With no scenario given, it explains 1%, 5% and 10% of both the outcome and the intervention.

        Parameters
        ----------
        benchmark : str or list, optional
            Covariates to compare the confounder with. An inner list is a group, taken together.
        times : float or list of float
            How many times as strong as each benchmark the confounder is.
        r2_outcome, r2_intervention : float or list of float, optional
            Its partial R-squared with each, given the measured variables, taken in pairs. One
            given alone stands for both. The second must also cover its R-squared with the
            estimator's weights.
        rho : float
            The share of the worst-case bias to allow.
        modifier : bool
            Let the confounder also change the intervention's effect. Otherwise it adds to the
            outcome's mean.

        Returns
        -------
        Sensitivity
        """
        scenarios = (benchmark, times, r2_outcome, r2_intervention)
        found = Sensitivity(self._analysis, bound(self._analysis, *scenarios, rho, modifier))
        for problem in found.problems:
            warn(problem, EstimateWarning)
        return found

    def parts(self, baseline: Any = None) -> pd.DataFrame:
        """Split the observed disparity into Yu and Elwert's four parts, which add up to it.

        `baseline` is the gap if everyone had the intervention's baseline value. `prevalence` comes
        from how often each group gets the other values, `effect` from what those do for each
        group, and `selection` from who gets them within a group. Where the models leave no room
        for selection it is NaN, with a warning.

        Parameters
        ----------
        baseline : value or dict, optional
            By default the intervention's first level. A dict gives it by variable.

        Returns
        -------
        pandas.DataFrame
            Columns outcome, group, strategy, variant, part, estimate, std_error, conf_low and
            conf_high.
        """
        table, found = four_parts(self._analysis, baseline)
        for notice in warnings_of_parts(found):
            warn(*notice)
        return table

    def plot(
        self,
        quantity: str | Sequence[str] | None = None,
        *,
        labels: Mapping[Any, str] | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw a forest plot, with a panel for each outcome.

        Parameters
        ----------
        quantity : str or list of str, optional
            The default is the reduction for several estimators, and the observed, reduced and
            residual disparities for one. "decomposition" instead draws those three as bars that
            add up. "curves" draws a survival measure's means over time, and is the default
            for one estimator at several times.
        labels : dict, optional
            Display text, as for `table`.
        ax : matplotlib axes, optional
            One for each outcome.

        Returns
        -------
        matplotlib axes, or an array of them if there are several outcomes
        """
        return plot(self._analysis, quantity, labels, ax)

    def intervention_disparity(self) -> pd.DataFrame:
        """Estimate the disparity in the intervention itself, adjusted for all allowables.

        Both groups are weighted to the standard population's outcome-allowables and the
        disadvantaged group's intervention-allowables. It compares people, even if the outcome is
        a rate. The intervals are of the result's own kind.

        Returns
        -------
        pandas.DataFrame
            A row for each group and each variable or level, with the two means and their
            difference (disadvantaged minus advantaged) as estimate, std_error, conf_low and
            conf_high.
        """
        table, by_group = intervention_disparity(self._analysis)
        for group, estimates in by_group:
            warn_of_replicates(self._analysis, estimates, f"For {group}: " if by_group[1:] else "")
        return table

    def weights(self) -> pd.DataFrame:
        """Give each row's weights, for a quantile or survival model.

        A group's mean outcome under `observed` is its mean by the weighting estimator. Under
        `counterfactual` it is the mean by the strategy's PW estimator. Both are products of the
        other columns: `standardizing`, `interventional`, and where they apply `censoring` (zero
        for a missing outcome) and `sampling`. The linear strategy has no interventional weight.

        Returns
        -------
        pandas.DataFrame
            Indexed like the data, with NaN for a row that was not analysed. Where a column
            differs by group, outcome or strategy, each version is named in brackets.
        """
        return by_row(self._analysis, row_weights, FACTORS)

    def influence(self, of: str = "data") -> pd.DataFrame:
        """Give each row's influence: its weight times each estimate's derivative in that weight.

        Parameters
        ----------
        of : {"data", "standard"}
            Whose rows: the study's, or those of an external standard.

        Returns
        -------
        pandas.DataFrame
            Indexed like those rows, with zero for one that was not analysed. The columns are the
            quantities, under outcome, group, strategy and variant if there are several.
        """
        of_standard = choice(of, "of", ("data", "standard")) != "data"
        return by_row(self._analysis, partial(tidy.influences, of_standard=of_standard))

    def _quantity(self, name: str) -> Estimate:
        return only_cell(self._analysis, name)[name]

    def __repr__(self) -> str:
        return repr(display(self._analysis))

    def _repr_html_(self) -> str:
        return display(self._analysis)._repr_html_()

    def _repr_markdown_(self) -> str:
        return display(self._analysis)._repr_markdown_()

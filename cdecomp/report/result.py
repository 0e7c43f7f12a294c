"""What decompose() returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ..analysis.cells import Analysis
from ..analysis.estimate import Estimate
from ..analysis.tables import by_row, over_tables, stacked
from ..arguments import choice
from ..errors import CdecompError, EstimateWarning, warn
from ..postestimation import tidy
from ..postestimation.bounds import bound
from ..postestimation.comparing import within_result
from ..postestimation.contributions import contributions
from ..postestimation.glance import glance
from ..postestimation.intervention import intervention_disparity
from ..postestimation.parts import parts_of_each
from ..postestimation.row_weights import FACTORS, row_weights
from ..postestimation.selection import levels_chosen, only_cell, selected
from .comparison import Comparison
from .contributions import Contributions
from .diagnostics import Diagnostics
from .manuscript.files import write_report
from .models import Model, Models
from .plots.choice import plot
from .plots.forest import parts_plot
from .sensitivity import Sensitivity
from .tables.description import lay_out_description
from .tables.estimates import lay_out
from .tables.figures import Figures
from .tables.flow import lay_out_flow
from .tables.labels import Names
from .tables.study import lay_out_parts, lay_out_study
from .tables.table import Table
from .text.document import Problems
from .text.methods import Methods, methods_of
from .text.problems import problems_of, warn_if_unstable, warn_of_replicates, warnings_of_parts
from .text.subgroups import notices_across, working
from .text.summary import Summary, count_rows, display, summarize

_TABLE_3 = ("mean_counterfactual", "reduction")


def _asks_for_parts(quantities: Any, scale: Any) -> bool:
    """They may be named as the quantities or as the scale."""
    asked = [isinstance(each, str) and each.lower() == "parts" for each in (quantities, scale)]
    alone = (asked[0] or quantities is None) and (asked[1] or scale == "difference")
    if any(asked) and not alone:
        raise CdecompError(
            "The four parts are differences, and are shown alone. Pass just 'parts'."
        )
    return any(asked)


class Result:
    """A causal decomposition, for each outcome, disadvantaged group, estimator and level of `by`.

    Make one with `decompose`. A pickled Result is a cache for the version that wrote it.
    """

    def __init__(self, *analyses: Analysis) -> None:
        # One for each level of `by`. What they share is read from the first that ran.
        self._analyses, self._working = analyses, working(analyses)
        self._analysis = self._working[0]

    @property
    def n(self) -> int:
        """The number of rows analysed."""
        return sum(map(count_rows, self._working))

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
        warn_if_unstable(self._analyses)
        return value

    @property
    def problems(self) -> list[str]:
        """Why some estimates should not be trusted, or are missing, and what to do. Worst first."""
        return Problems(problems_of(self._analyses))

    @property
    def models(self) -> Mapping[str, Model]:
        """The fitted nuisance models, by name."""
        return Models(self._working)

    @property
    def replicates(self) -> pd.DataFrame | None:
        """The bootstrap estimates, with NaN for a failed replicate. None without a bootstrap."""
        if not self._analysis.options.resampled:
            return None
        return self._side_by_side(lambda each: over_tables(each, tidy.replicates, stacked))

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
            and conf_high. With `by`, a column of that name comes first.
        """
        if choice(scale, "scale", ("difference", "ratio")) == "ratio":
            return tidy.by_level(self._analyses, tidy.ratios)
        warn_if_unstable(self._analyses)
        return tidy.by_level(self._analyses, tidy.differences)

    def select(
        self,
        *,
        outcome: Any = None,
        group: Any = None,
        strategy: Any = None,
        variant: Any = None,
        time: Any = None,
        by: Any = None,
    ) -> Result:
        """Narrow the result.

        Parameters
        ----------
        outcome, group, strategy, variant, time, by : one value or a list, optional
            What to keep. `group` is a disadvantaged level, and `time` a survival outcome's. A
            crossed level of `by` is its text in `tidy`, a tuple, or a dict of some of its parts.

        Returns
        -------
        Result
        """
        levels = levels_chosen(self._analyses, by)
        return Result(*(selected(k, time, outcome, group, strategy, variant) for k in levels))

    def compare(self, reference: Any = None) -> Comparison:
        """Set the levels of `by`, or else the disadvantaged groups, against one of them.

        The differences allow for the rows and clusters that the estimates share.

        Parameters
        ----------
        reference : optional
            A level or group. The default is the first.

        Returns
        -------
        Comparison
        """
        return Comparison(within_result(self._analyses, reference))

    def contributions(self) -> Contributions:
        """Say which variable of a joint intervention matters, by equalizing each one alone.

        The others then follow the non-allowables. This assumes that no factor affects another.

        Returns
        -------
        Contributions
        """
        found = Contributions(self._analyses, contributions(self._analyses))
        for problem in found.problems[len(self.problems) :]:
            warn(problem, EstimateWarning)
        return found

    def summary(self) -> Summary:
        """Report the question, rows, formulas, estimates and problems, and end in plain words.

        Returns
        -------
        Summary
        """
        return summarize(self._analyses)

    def table(
        self,
        quantities: str | Sequence[str] = _TABLE_3,
        digits: int | Mapping[str, int] | None = None,
        labels: Mapping[Any, str] | None = None,
        per: float | None = None,
        *,
        layout: str = "estimators",
        scale: str = "difference",
    ) -> Table:
        """Make a table of the estimates. Binary outcomes are in percent.

        Parameters
        ----------
        quantities : str or list of str, optional
            The columns. The default follows the layout. "parts" gives the four of `parts`.
        digits : int or dict, optional
            Decimals, for all outcomes or by outcome. The default is one, or as many as show the
            observed disparity to two figures.
        labels : dict, optional
            Display text for outcomes, other columns, group levels, quantities and estimators.
        per : float, optional
            Show rates per this much time, such as 1000. Without rates, it replaces the percent.
        layout : {"estimators", "study"}
            "estimators" is like the paper's Table 3, with the counterfactual mean and the
            reduction under each outcome. "study" has a row for each outcome, time, group and level
            of `by`, with both groups' means, the three gaps and the percent.
        scale : {"difference", "ratio"}

        Returns
        -------
        Table
        """
        study = choice(layout, "layout", ("estimators", "study")) == "study"
        given = None if quantities is _TABLE_3 else quantities
        if _asks_for_parts(given, scale):
            figures = self._figures(labels, digits, per, "difference", True)
            return Table(lay_out_parts(figures, self._parts(None)))
        figures = self._figures(labels, digits, per, scale, study)
        if study:
            return Table(lay_out_study(figures, given))
        return Table(lay_out(figures, _TABLE_3 if given is None else given))

    def _figures(self, labels: Any, digits: Any, per: Any, scale: Any, study: bool) -> Figures:
        return Figures(self._analyses, Names(self._analyses, labels, study), digits, per, scale)

    def methods(self, labels: Mapping[Any, str] | None = None) -> Methods:
        """Write a methods section of what was run, with its references.

        Parameters
        ----------
        labels : dict, optional
            Display text, as for `table`.

        Returns
        -------
        Methods
        """
        return methods_of(self._analyses, Names(self._analyses, labels, for_study=True))

    def flow(self, labels: Mapping[Any, str] | None = None) -> Table:
        """Count the rows that each step leaves out, by group. ``plot("flow")`` draws them.

        Parameters
        ----------
        labels : dict, optional
            Display text, as for `table`.

        Returns
        -------
        Table
        """
        return Table(lay_out_flow(self._analyses, Names(self._analyses, labels, for_study=True)))

    def glance(self) -> pd.DataFrame:
        """List each analysis's sizes, roles and settings, to save beside `tidy`.

        Returns
        -------
        pandas.DataFrame
            A row for each outcome, group, estimator and level of `by`, under the keys of `tidy`.
        """
        return tidy.by_level(self._analyses, glance)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        labels: Mapping[Any, str] | None = None,
        title: str | None = None,
        include: Any = None,
    ) -> None:
        """Save the reading, methods, flow diagram, tables, figure and diagnostics in one file.

        It holds no row-level data, and loads nothing from the network.

        Parameters
        ----------
        path : str or path
            Ends in .html or .docx. Word needs the ``docx`` extra.
        labels : dict, optional
            Display text, as for `table`.
        title : str, optional
        include : Sensitivity, Comparison or Contributions, or a list of them, optional
        """
        write_report(self._analyses, path, labels, title, include)

    def describe(self, digits: int | None = None, labels: Mapping[Any, str] | None = None) -> Table:
        """Make a paper's Table 1: each variable by group, with its role and missing values.

        Numbers get a mean and standard deviation, and if skewed a median and quartiles. Categories
        and events get a count and percentage, and both a standardized difference.
        All but the counts use the sampling weights.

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
        return Table(lay_out_description(self._analyses, digits, Names(self._analyses, labels)))

    def diagnostics(self) -> Diagnostics:
        """Check the outcome models, weights, densities, overlap and fits, and try remedies.

        Returns
        -------
        Diagnostics
        """
        return Diagnostics(self._analyses)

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
        if self._analyses[1:]:
            raise CdecompError(
                "A confounder's strength and its benchmarks differ between the levels of by, so "
                "sensitivity() takes one at a time. Narrow the result with select(by=...)."
            )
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
        found = self._parts(baseline)
        return tidy.by_level(self._analyses, lambda each: found[each][0])

    def _parts(self, baseline: Any) -> dict[Analysis, tuple[pd.DataFrame, Analysis]]:
        found = parts_of_each(self._analyses, baseline)
        for notice in notices_across(self._working, lambda k: warnings_of_parts(found[k][1])):
            warn(*notice)
        return found

    def plot(
        self,
        quantity: str | Sequence[str] | None = None,
        *,
        labels: Mapping[Any, str] | None = None,
        scale: str = "difference",
        ax: Any = None,
    ) -> Any:
        """Draw a forest plot, with a panel for each outcome.

        Parameters
        ----------
        quantity : str or list of str, optional
            The default is the reduction for several estimators, and the observed, reduced and
            residual disparities for one. "decomposition" instead draws those three as bars that
            add up. "curves" draws a survival measure's means over time, and is the default
            for one estimator at several times. "parts" draws the four of `parts`, and "flow" the
            rows that were left out.
        labels : dict, optional
            Display text, as for `table`.
        scale : {"difference", "ratio"}
        ax : matplotlib axes, optional
            One for each outcome.

        Returns
        -------
        matplotlib axes, or an array of them if there are several outcomes
        """
        if _asks_for_parts(quantity, scale):
            return parts_plot(
                self._figures(labels, None, None, "difference", True), self._parts(None), ax
            )
        flow = isinstance(quantity, str) and quantity.lower() == "flow"
        return plot(self._figures(labels, None, None, scale, flow), quantity, ax)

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

        def table(analysis: Analysis) -> pd.DataFrame:
            found, by_group = intervention_disparity(analysis)
            for group, estimates in by_group:
                who = ", ".join(map(str, filter(None, [analysis.subgroup, by_group[1:] and group])))
                warn_of_replicates(analysis, estimates, who and f"For {who}: ")
            return found

        return tidy.by_level(self._working, table)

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
        frames = [by_row(each, row_weights, FACTORS) for each in self._working]
        # Each row is in one level of `by` at most.
        whole = pd.concat([each.reset_index(drop=True) for each in frames]).groupby(level=0).first()
        return whole.set_axis(frames[0].index)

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
        influences = partial(tidy.influences, of_standard=of_standard)
        return self._side_by_side(lambda each: by_row(each, influences))

    def _side_by_side(self, make: Callable[[Analysis], Any]) -> pd.DataFrame:
        if not self._analyses[1:]:
            return make(self._analysis)
        frames = {each.subgroup and each.subgroup.value: make(each) for each in self._working}
        return pd.concat(frames, axis=1, names=["by"])

    def _quantity(self, name: str) -> Estimate:
        return only_cell(self._analyses, name)[name]

    def __repr__(self) -> str:
        return repr(display(self._analyses))

    def _repr_html_(self) -> str:
        return display(self._analyses)._repr_html_()

    def _repr_markdown_(self) -> str:
        return display(self._analyses)._repr_markdown_()

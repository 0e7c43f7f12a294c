"""The diagnostics, as tables, sentences and plots."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from ..analysis.cells import Analysis
from ..analysis.estimate import write
from ..arguments import choice, whole_number
from ..diagnostics import balance, overlap
from ..diagnostics.check import Histogram
from ..errors import CdecompError, counted, listing
from ..postestimation.diagnosis import diagnose
from ..postestimation.tidy import by_level
from .plots.histograms import histograms
from .plots.imputed import observed_and_imputed
from .plots.love import by_weight, overview
from .plots.residuals import residual_panels
from .tables.labels import Names, outcome_title
from .text.diagnosis import diagnosis_sentences
from .text.document import Block, Document, Heading, Paragraph, Problems, Rows
from .text.subgroups import across, working


class Diagnostics(Document):
    """What `Result.diagnostics` returns. It shows no estimate of the decomposition.

    Attributes
    ----------
    problems : list of str
        What is wrong beyond sampling noise, one sentence or paragraph for each cause. The one that
        could move an estimate most is first. Each ends in arguments that a refit showed to mend it,
        if any did.
    outcomes : pandas.DataFrame
        A score test of each curve and product that an outcome regression lacks. For those that were
        `added` in a refit, the standard errors by which they together move the estimates.
    weights : pandas.DataFrame
        Each weight's mean, which should be one, with its sd, range and effective sample size.
    balance : pandas.DataFrame
        Standardized differences from each weight's target, before and after weighting.
    densities : pandas.DataFrame
        The mean outcome, observed and under draws from each critical density.
    overlap : pandas.DataFrame
        How much of each target is thinly covered, or beyond the range of the data.
    models : pandas.DataFrame
        Each fit's size, convergence, separation and aliased columns.
    learners : pandas.DataFrame
        Each learner's held-out loss, beside that of the GLM which it replaces.
    clipping : pandas.DataFrame
        For each learned weight, the shares of its sample whose odds were raised to 1/99 and
        lowered to 99, and the share of the weight that is `carried` by the latter.
    imputations : pandas.DataFrame
        With ``missing="impute"``, each variable's observed and imputed values in each group: their
        number, mean and standard deviation, or for a factor each level's share.
    """

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        self._analyses = analyses = working(analyses)
        self._found = found = {each: diagnose(each) for each in analyses}
        frames = {
            name: by_level(analyses, partial(lambda name, each: found[each].tables[name], name))
            for name in found[analyses[0]].tables
        }
        say = lambda each: diagnosis_sentences(each, found[each].problems)  # noqa: E731
        # The level with the most at stake comes first.
        worst = sorted(analyses, key=lambda k: -max((p.size for p in found[k].problems), default=0))
        self.problems: list[str] = Problems(across(worst, say))
        self.outcomes: pd.DataFrame = frames["outcomes"]
        self.weights: pd.DataFrame = frames["weights"]
        self.balance: pd.DataFrame = frames["balance"]
        self.densities: pd.DataFrame = frames["densities"]
        self.overlap: pd.DataFrame = frames["overlap"]
        self.models: pd.DataFrame = frames["models"]
        self.learners: pd.DataFrame = frames["learners"]
        self.clipping: pd.DataFrame = frames["clipping"]
        self.imputations: pd.DataFrame = frames["imputations"]
        # The advantaged are imputed for each comparison, and shown for the first.
        self._keys = ["by"] * ("by" in self.overlap)
        self._imputed = self.imputations.drop_duplicates(
            [*self._keys, "variable", "level", "sample"]
        )
        self._balance = frames["balance for plots"]
        self._titles = {outcome.name: outcome.title for outcome in analyses[0].outcomes}
        self._keys += ["group"] * (len(analyses[0].comparisons) > 1)
        super().__init__("Diagnostics", self._sections())

    def plot(
        self, kind: str = "balance", *, weight: str | None = None, top: int = 10, ax: Any = None
    ) -> Any:
        """Draw one kind of diagnostic.

        Parameters
        ----------
        kind : {"balance", "love", "outcomes", "weights", "overlap", "imputations"}
            "balance" and "love" both give a Love plot, with each term at its worst over all the
            weights. "outcomes" gives each regression's calibration, and its smoothed residuals
            against the variables whose curves it most lacks. The others have
            a panel for each weight, assumption or imputed variable.
        weight : str, optional
            Draw a Love plot for each weight whose name starts with this, or for "all".
        top : int
            The terms in each Love plot: those furthest from their target.
        ax : matplotlib axes, optional
            One for each panel.

        Returns
        -------
        matplotlib axes, or an array of them if there are several panels
        """
        kind = choice(
            kind, "kind", ("balance", "love", "outcomes", "weights", "overlap", "imputations")
        )
        if kind == "outcomes":
            return self._residuals(Names(self._analyses), ax)
        if kind == "imputations":
            if self.imputations.empty:
                raise CdecompError("There is no imputations plot: missing='impute' filled nothing.")
            quantiles = {
                (group, variable, self._at(each, sample)): values
                for each, own in self._found.items()
                for (group, variable, sample), values in own.quantiles.items()
            }
            return observed_and_imputed(self._apart(self._imputed, "sample"), quantiles, ax)
        if kind == "overlap":
            return histograms(self._histograms(kind), "Weight needed (log scale)", ax)
        if (self.weights if kind == "weights" else self.balance).empty:
            raise CdecompError(
                f"There is no {kind} plot: these estimators use no weight that depends on a "
                "covariate. Plot 'overlap', or use variant='swr'."
            )
        if kind == "weights":
            return histograms(self._histograms(kind), "Weight (log scale)", ax)
        if weight is None:
            return overview(self._balance, whole_number(top, "top", 1), ax)
        rows = self._balance[
            self._balance["weight"].str.startswith("" if weight == "all" else str(weight))
        ]
        if rows.empty:
            names = listing(self.balance["weight"].unique(), 20)
            raise CdecompError(f"weight={weight!r} matches no weight. Choose from {names}.")
        return by_weight(self._apart(rows, "group"), whole_number(top, "top", 1), ax)

    def _at(self, analysis: Analysis, text: Any) -> Any:
        """A plot tells the levels of `by` apart by one of its own keys."""
        return f"{analysis.subgroup.value}: {text}" if analysis.subgroup else text

    def _apart(self, frame: pd.DataFrame, key: str) -> pd.DataFrame:
        if "by" not in frame:
            return frame
        return frame.assign(**{key: frame["by"].astype(str) + ": " + frame[key].astype(str)})

    def _histograms(self, kind: str) -> list[Histogram]:
        return [
            each._replace(title=self._at(analysis, each.title))
            for analysis, own in self._found.items()
            for each in own.histograms[kind]
        ]

    def _residuals(self, name: Names, ax: Any, most: int = 8) -> Any:
        curves = {
            (self._at(analysis, group), *rest): values
            for analysis, own in self._found.items()
            for (group, *rest), values in own.curves.items()
        }
        if not curves:
            raise CdecompError("There is no outcomes plot with learners. See `learners`.")
        groups = {
            (self._at(analysis, each.group), each.study.group_name(g)): ", ".join(
                filter(None, [name.group(each.study, g), name.subgroup(analysis)])
            )
            for analysis in self._analyses
            for each in analysis.comparisons
            for g in (0, 1)
        }
        titles = {each.name: outcome_title(each, name) for each in self._analyses[0].outcomes}
        tests, label = self._apart(self.outcomes, "group"), lambda k: titles.get(k) or name.among(k)
        return residual_panels(curves, tests, groups, label, ax, most)

    def _sections(self) -> list[Block]:
        blocks: list[Block] = [Heading("Problems")]
        blocks += [Paragraph(text, True) for text in self.problems] or [Paragraph("None found.")]
        if len(self.outcomes):
            blocks += self._outcome_blocks()
        if len(self.weights):
            specs = {
                "rows": ",",
                "mean": ".3f",
                "sd": ".3f",
                "min": ".3f",
                "max": ".3f",
                "ess": ",.0f",
            }
            blocks += [Heading("Weights"), self._rows(self.weights, ["weight", "sample"], specs)]
        if len(self.balance):
            specs = {"before": ".3f", "after": ".3f"}
            blocks += [
                Heading("Balance (the largest absolute standardized difference)"),
                self._rows(self._worst_balance(), ["weight", "samples"], specs),
                Paragraph(balance.DEFINITION),
            ]
        if len(self.densities):
            specs = {"observed": ".5g", "modelled": ".5g", "discrepancy": ".2g", "std_error": ".2g"}
            blocks += [
                Heading("Densities"),
                self._rows(
                    self.densities.replace({"outcome": self._titles}), ["density", "outcome"], specs
                ),
            ]
        if len(self.imputations):
            specs = {"imputed": ",", "observed_mean": ".4g", "imputed_mean": ".4g"}
            blocks += [
                Heading("Imputations"),
                self._rows(self._imputed, ["variable", "level", "sample"], specs),
                Paragraph(
                    "A level's mean is its share. Imputed values rightly differ from the observed "
                    "where the gaps depend on other variables, so ask whether they are plausible."
                ),
            ]
        specs = {"max_ratio": ".3g", "share_thin": ".3f", "share_outside": ".3f"}
        return [
            *blocks,
            Heading("Overlap"),
            self._rows(self.overlap, ["assumption", "target", "sample"], specs),
            Paragraph(overlap.DEFINITION),
            *(self._learner_blocks() if len(self.learners) else self._model_blocks()),
        ]

    def _outcome_blocks(self) -> list[Block]:
        table = self.outcomes.replace({"outcome": self._titles}).sort_values("p_value")
        first = ~table.duplicated([*self._keys, "outcome", "model", "sample"])
        shown = table[table["added"] | first].sort_index()
        shown = shown.rename(columns=lambda name: name.removesuffix("_move"))
        specs = {"p_value": ".2g"}
        if shown["added"].any():
            specs |= dict.fromkeys(["disparity", "reduction", "mean"], ".1f")
        return [
            Heading("Outcome models (the strongest of the terms that they lack)"),
            self._rows(shown, ["outcome", "sample", "term"], specs),
            Paragraph(
                f"{counted(len(table), 'term')} were tested, so some small p-values are chance. "
                "Those beyond noise were added in a refit. Any moves are those of all of them "
                "together, in standard errors."
            ),
        ]

    def _model_blocks(self) -> list[Block]:
        models = self.models
        text = (
            f"{counted(len(models), 'fit')}: {models['converged'].sum()} converged, "
            f"{models['separation'].sum()} with separation, "
            f"{(models['aliased'] != '').sum()} with aliased columns."
        )
        return [Heading("Models"), Paragraph(text)]

    def _learner_blocks(self) -> list[Block]:
        shares = dict.fromkeys(["share_raised", "share_lowered", "carried"], ".3f")
        return [
            Heading("Learners (held-out loss in the first split)"),
            self._rows(self.learners, ["model", "measure"], {"loss": ".4g", "glm_loss": ".4g"}),
            Heading("Clipping"),
            self._rows(self.clipping, ["weight"], shares),
            Paragraph(
                "Odds are held between 1/99 and 99. carried is the share of the weight in the rows "
                "that were lowered. Overlap above is judged by GLMs."
            ),
        ]

    def _worst_balance(self) -> pd.DataFrame:
        table = self.balance
        table = table.assign(
            weight=table["component"].where(table["component"] != "", table["weight"]),
            samples=(table["sample"] + " to " + table["target"]),
            before=table["before"].abs(),
            after=table["after"].abs(),
        )
        groups = table.groupby([*self._keys, "weight", "samples"], sort=False, as_index=False)
        return groups[["before", "after"]].max()

    def _rows(self, frame: pd.DataFrame, labels: Sequence[str], specs: dict[str, str]) -> Rows:
        labels = [*self._keys, *labels]
        rows = [
            [*(str(row[label]) for label in labels), *(write(row[k], v) for k, v in specs.items())]
            for row in frame.to_dict("records")
        ]
        return Rows([*labels, *specs], rows, len(labels))

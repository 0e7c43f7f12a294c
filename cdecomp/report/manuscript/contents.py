"""What a report holds, in order."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...analysis.cells import Analysis
from ...arguments import as_list
from ...errors import CdecompError, prose
from ...inference.estimates import GAPS
from ...postestimation.bounds import QUANTITIES
from ..comparison import Comparison
from ..contributions import Contributions
from ..plots.choice import default_plot, plot
from ..plots.comparison import MOST_MATCHES, comparison_plot, contributions_plot
from ..sensitivity import Sensitivity
from ..tables.comparison import lay_out_comparison, lay_out_contributions
from ..tables.description import lay_out_description
from ..tables.figures import Figures
from ..tables.grid import Grid
from ..tables.labels import Names
from ..tables.sensitivity import lay_out_sensitivity
from ..tables.study import lay_out_study
from ..text.methods import method_paragraphs, question_asked
from ..text.problems import problems_of
from ..text.reading import stories
from ..text.references import Citations
from ..text.sensitivity import paragraph_for_paper
from ..text.subgroups import working

_DPI, _FEW_CELLS, _MOST_OUTCOMES = 170, 3, 6


class Section(NamedTuple):
    title: str
    new_page: bool = False


class Text(NamedTuple):
    body: str
    bullet: bool = False


class Captioned(NamedTuple):
    caption: str
    grid: Grid


class Picture(NamedTuple):
    """A PNG file's bytes, and its width and height in inches."""

    caption: str
    png: bytes
    inches: tuple[float, float]


Item = Section | Text | Captioned | Picture


class Captions:
    """Numbers the tables and the figures."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix, self._tables, self._figures = prefix, itertools.count(1), itertools.count(1)

    def table(self, caption: str, grid: Grid) -> Captioned:
        return Captioned(f"Table {self._prefix}{next(self._tables)}. {caption}", grid)

    def figure(self, caption: str, draw: Callable[[], Any]) -> Picture:
        import matplotlib.pyplot as plt

        with plt.ioff(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The interval of the observed disparity")
            figure, stream = np.ravel(draw())[0].figure, io.BytesIO()
            figure.savefig(stream, format="png", dpi=_DPI, facecolor="white")
        plt.close(figure)
        text = f"Figure {self._prefix}{next(self._figures)}. {caption}"
        return Picture(text, stream.getvalue(), tuple(figure.get_size_inches()))


def figures_for(analyses: Sequence[Analysis], labels: Any, checked: bool = False) -> Figures:
    """The labels are `checked` against the main result alone."""
    figures = Figures(analyses, Names(analyses, labels, True, checked), None, None, "difference")
    figures.columns = 2
    return figures


def default_title(figures: Figures) -> str:
    study, name = working(figures.analyses)[0].study, figures.name
    z = prose(map(name, study.roles.variables("intervention")))
    return f"Disparities by {name(study.roles.group)}: a causal decomposition by {z}"


def read_included(include: Any) -> list[Any]:
    found = [] if include is None else as_list(include)
    for each in found:
        if not isinstance(each, Sensitivity | Comparison | Contributions):
            raise CdecompError(
                "include takes what sensitivity(), compare() or contributions() returns, or a "
                f"list of them, not {type(each).__name__}."
            )
    return found


def body(figures: Figures, labels: Any, included: Sequence[Any]) -> Iterator[Item]:
    analyses, name, number, cite = figures.analyses, figures.name, Captions(), Citations()
    yield Section("Summary")
    yield from map(Text, stories(analyses, name))
    if problems := problems_of(analyses, name):
        yield Section("Warnings")
        yield from (Text(each, True) for each in problems)
    further = list(dict.fromkeys(_method_of(each, cite) for each in included))
    yield Section("Methods")
    yield from map(Text, method_paragraphs(analyses, name, cite, further))
    yield Section("Results")
    yield number.figure("Observations excluded and analysed.", lambda: plot(figures, "flow", None))
    yield number.table(
        "The observations analysed, by group.", lay_out_description(analyses, None, name)
    )
    yield number.table("The disparity and its decomposition.", lay_out_study(figures, None))
    yield from _main_figure(figures, labels, number)
    for each in included:
        heading, *rest = _included(each, labels, number)
        yield from (heading, *_if_separate(each, figures, labels, cite), *rest)
    yield Section("References")
    yield from map(Text, cite.listed())


def _main_figure(figures: Figures, labels: Any, number: Captions) -> Iterator[Item]:
    kind, analyses = default_plot(figures), figures.analyses
    if kind == ["curves"]:
        caption = "Each group's standardized outcome over time, and that under the intervention."
    elif kind == list(GAPS):
        caption = (
            "The observed disparity, the part that would be removed, and the part that "
            "would remain."
        )
        kind = (
            ["decomposition"] if sum(len(each.cells) for each in analyses) <= _FEW_CELLS else kind
        )
    else:
        caption = "The part of the disparity that would be removed, by each estimator."
    if kind != ["curves"] and len(analyses[0].outcomes) > _MOST_OUTCOMES:
        kept = {outcome.name for outcome in analyses[0].headline_outcomes}
        fewer = [k.narrowed([c for c in k.cells if c.outcome.name in kept]) for k in analyses]
        figures = figures_for(fewer, labels)
    yield number.figure(caption, lambda: plot(figures, kind, None))


def _method_of(each: Any, cite: Citations) -> str:
    if isinstance(each, Sensitivity):
        return (
            "We bounded the bias that an unmeasured confounder could cause, given its partial "
            f"R-squared with the outcome and the intervention {cite('Cinelli and Hazlett, 2020')}."
        )
    if isinstance(each, Contributions):
        return (
            "To find each factor's contribution, we equalized it alone and adjusted for "
            "the others, "
            "assuming that none affects another."
        )
    found = each._found
    if found.apart:
        return "Separate analyses are shown side by side."
    how = "taking them to be independent" if found.independent else "with their joint variance"
    joint = (
        f", and by adjusted Wald tests {cite('Korn and Graubard, 1990')}" if found.sides[2:] else ""
    )
    kind = {"by": "subgroups", "group": "groups", "result": "analyses"}[found.kind]
    return f"We compared {kind} by the differences in their estimates, {how}{joint}."


def _if_separate(each: Any, figures: Figures, labels: Any, cite: Citations) -> Iterator[Item]:
    """What comes from another result says what that asked. A comparison of results names them."""
    if isinstance(each, Comparison):
        own = each._found.analyses * (each._found.kind != "result")
    else:
        own = [each._analysis] if isinstance(each, Sensitivity) else list(each._analyses)
    if {c for k in own for c in k.cells} - {c for k in figures.analyses for c in k.cells}:
        name = figures_for(own, labels).name
        asked = question_asked(own, name, cite)
        how = prose(name(each.label) for each in working(own)[0].estimators)
        yield Text(f"This rests on estimates other than Table 2's, by {how}. {asked}")


def _included(each: Any, labels: Any, number: Captions) -> Iterator[Item]:
    if isinstance(each, Sensitivity):
        analysis, bounds = each._analysis, each._bounds
        name = figures_for([analysis], labels).name
        yield Section("Sensitivity to unmeasured confounding")
        where = f"For {name.subgroup(analysis)}: " * bool(analysis.subgroup)
        yield from (Text(where + paragraph_for_paper(analysis, own, name)) for own in bounds)
        grid = lay_out_sensitivity(analysis, bounds, None, name)
        yield number.table(
            f"Bounds on the {prose(QUANTITIES)} under an unmeasured confounder.", grid
        )
    elif isinstance(each, Contributions):
        figures, found = figures_for(each._analyses, labels), each._found
        caption = "The disparity removed by equalizing each factor alone, and all together."
        yield Section("Contribution of each factor")
        yield number.table(caption, lay_out_contributions(found, figures))
        yield number.figure(caption, lambda: contributions_plot(found, figures, None))
    else:
        figures, compared = figures_for(each._found.analyses, labels), each._found
        caption = (
            "The estimates side by side."
            if compared.apart
            else "The estimates and their differences."
        )
        yield Section("Comparison")
        yield number.table(caption, lay_out_comparison(compared, figures, GAPS))
        if len(compared.matches) <= MOST_MATCHES:
            yield number.figure(caption, lambda: comparison_plot(compared, figures, GAPS, None))

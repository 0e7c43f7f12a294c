"""What is said of a comparison, and of contributions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...analysis.cells import Analysis
from ...errors import prose
from ...postestimation.comparing import Compared, Entry, Match
from ...postestimation.contributions import OVERLAP, TOGETHER, Contributed
from ...study.roles import AY, N
from ..tables.labels import Names
from .problems import problems_of
from .question import supposing

if TYPE_CHECKING:
    from ..tables.figures import Figures


def side_names(found: Compared, name: Names) -> list[str]:
    entries = found.matches[0].entries
    if found.kind == "by":
        return [name.subgroup(entry.analysis) for entry in entries]
    if found.kind == "group":
        return [name.group(entry.cell.comparison.study, 1) for entry in entries]
    return list(map(name, found.sides))


def match_title(found: Compared, match: Match, figures: Figures) -> str:
    """Its outcome, and whatever else tells it from the other matches."""

    def words(own: Match) -> list[str]:
        (analysis, cell), name = own.entries[found.reference], figures.name
        return [
            name.subgroup(analysis),
            name.group(cell.comparison.study, 1),
            name(cell.estimator.label),
        ]

    every = list(map(words, found.matches))
    telling = [text for j, text in enumerate(words(match)) if len({own[j] for own in every}) > 1]
    outcomes = dict.fromkeys(figures.title(entry.cell.outcome) for entry in match.entries)
    return ", ".join([" or ".join(outcomes), *telling])


def comparison_problems(found: Compared, name: Names | None = None) -> list[str]:
    """Given `name`, they are worded for a paper's reader."""
    # A notice ends with a sentence of advice.
    own = [name.within(k.rpartition(". ")[0] + ".") if name else k for k, _ in found.notices]
    if found.kind != "result":
        return own + problems_of(found.analyses, name)
    return own + [
        f"{side}: {text}"
        for j, side in enumerate(found.sides)
        for text in problems_of(
            list(dict.fromkeys(m.entries[j].analysis for m in found.matches)), name
        )
    ]


def comparison_notes(found: Compared, figures: Figures) -> Iterator[str]:
    first = found.analyses[0]
    if found.kind != "result":
        yield from figures.notes()
    elif first.options.method != "none":
        yield f"In parentheses: {100 * first.options.level:g}% confidence intervals."
    if found.kind == "result":
        yield from _questions(found, figures.name)
    own = first.study.population.member[1].any() and first.study.roles.variables(AY)
    if found.kind == "group" and own:
        yield "Each group has its own standard population, so differences may partly reflect that."
    if found.apart:
        yield f"No differences are shown, because {found.apart}."
    elif found.independent:
        yield "The differences take the results to be independent."
    elif first.options.method != "none":
        yield "The differences allow for the rows and clusters that the estimates share."
    if found.sides[2:] and not found.apart:
        trend = " The trend is the slope of a least-squares line through the estimates."
        yield "Any difference is tested by a joint Wald test." + trend * found.numeric


def _questions(found: Compared, name: Names) -> Iterator[str]:
    """Say where the results do not ask the same question."""

    def asked(entry: Entry) -> list[str]:
        study = entry.cell.comparison.study
        ay, n = (
            prose(sorted(map(name, study.roles.variables(k))), 30) or "nothing" for k in (AY, N)
        )
        return [
            f"compares {name.group(study, 1)} with {name.group(study, 0)}",
            f"is standardized to {name.population(study)}",
            f"takes {ay} as outcome-allowable",
            f"takes {n} as non-allowable",
            f"asks what would happen if {supposing(study, name)}",
        ]

    for own in zip(*map(asked, found.matches[0].entries), strict=True):
        if len(set(own)) > 1:
            yield "; ".join(map("{} {}".format, side_names(found, name), own)) + "."


def term_name(term: str, name: Names) -> str:
    return {OVERLAP: "Overlap", TOGETHER: "All together"}.get(term) or f"{name(term)} alone"


def contribution_note() -> str:
    return (
        "Each factor is equalized alone, with the others adjusted for as non-allowable covariates. "
        "This assumes that no factor affects another. The overlap is the reduction of all together "
        "less the sum of each alone. It comes from interactions among them."
    )


def contribution_problems(
    analyses: Sequence[Analysis], found: Contributed, name: Names | None = None
) -> list[str]:
    together = problems_of(analyses, name)
    return together + [
        f"With {name(term) if name else f'`{term}`'} alone: {text}"
        for term, own in found.alone.items()
        for text in problems_of(own, name)
        if text not in together
    ]

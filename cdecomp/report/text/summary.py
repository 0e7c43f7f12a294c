"""The summary: the question, the rows, the formulas, the estimates and a reading."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import decimals, write
from ...analysis.tables import over_tables
from ...data.rows import BLANK, OTHER_LEVELS, OUTSIDE, UNKNOWN_LEVEL, Exclusion
from ...errors import counted, listing
from ...estimators.artificial import layout
from ...estimators.linear import linear_terms
from ...formula.terms import term_text
from ...postestimation.description import clusters_of, sides_of, sizes_of
from ...study.control import Control
from ...study.roles import AY, AZ, N, Z
from .document import Block, Document, Fields, Heading, Paragraph, Rows
from .imputations import imputed_rows, missing_information
from .intervals import interval_phrase
from .learners import cross_fitting_note, learner_lines, split_notes
from .problems import model_sentences, problems_of, replicate_sentences, unstable_percentages
from .question import signs, supposing
from .reading import reading
from .subgroups import across, standard_note, unplaced, working

ALARM_MARK = "\N{DAGGER}"


class Summary(Document):
    """What `Result.summary` returns. Print it, or let a notebook display it."""


def summarize(analyses: Sequence[Analysis]) -> Summary:
    sound = working(analyses)
    problems = [
        *problems_of(analyses),
        *across(analyses, lambda k: [*replicate_sentences(k), *model_sentences(k)]),
        *across(analyses, lambda each: [unstable_percentages(each)]),
    ]
    blocks: list[Block] = [
        Heading("Question"),
        Fields(_question(analyses)),
        *map(Paragraph, filter(None, [standard_note(analyses)])),
        Heading("Rows"),
        *map(Paragraph, dict.fromkeys([*unplaced(analyses), *across(analyses, _rows)])),
        Heading("Models"),
        Fields(list(dict.fromkeys(pair for each in sound for pair in _formulas(each)))),
        *map(Paragraph, across(analyses, _model_notes)),
        *estimate_blocks(analyses),
        Paragraph(signs(sound[0].study)),
        *problem_blocks(problems),
    ]
    blocks += [Heading("Reading"), *(Paragraph(text, True) for text in reading(analyses))]
    return Summary(title(sound[0]), blocks)


def display(analyses: Sequence[Analysis]) -> Document:
    """What a Result shows of itself."""
    study, rows = analyses[0].study, sum(map(count_rows, working(analyses)))
    asked = [] if study.assignment.usual else [f"The counterfactual: {supposing(study)}."]
    closing = map(Paragraph, [*asked, signs(study), "See summary(), diagnostics() and table()."])
    blocks = [*estimate_blocks(analyses), *closing, *problem_blocks(problems_of(analyses))]
    return Document(f"{title(analyses[0])}, on {counted(rows, 'row')}", blocks)


def problem_blocks(problems: Sequence[str]) -> list[Block]:
    if not any(problems):
        return []
    return [Heading("Problems"), *(Paragraph(text, True) for text in problems if text)]


def title(analysis: Analysis) -> str:
    estimators = analysis.estimators
    how = estimators[0].label if len(estimators) == 1 else f"{len(estimators)} estimators"
    return f"Causal decomposition by {how}"


def count_rows(analysis: Analysis) -> int:
    return sum(sizes_of(analysis))


def _question(analyses: Sequence[Analysis]) -> list[tuple[str, str]]:
    analysis = working(analyses)[0]
    study = analysis.study
    asked = [outcome.question for outcome in analysis.outcomes]
    groups = listing((comparison.group for comparison in analysis.comparisons), 50)
    pairs = [
        ("Outcome", ", ".join(dict.fromkeys(each.pop("Outcome") for each in asked))),
        ("Groups", f"{study.roles.group}: {groups} (disadvantaged) vs {study.levels[0].value}"),
    ]
    names = ("Intervention", "Outcome-allowable", "Intervention-allowable", "Non-allowable")
    for name, role in zip(names, (Z, AY, AZ, N), strict=True):
        terms = study.roles.terms[role]
        pairs.append((name, str(terms) if terms.terms else "none"))
    if not study.assignment.usual:
        pairs.append(("What if", supposing(study)))
    pairs.append(("Standard population", study.population.description))
    pairs += asked[0].items()
    if study.rule is not None:
        pairs.append(("Eligible", study.rule.text))
    if analysis.account.subset is not None:
        pairs.append(("Subset", analysis.account.subset))
    if analysis.subgroup is not None:
        levels = "; ".join(str(each.subgroup.value) for each in analyses if each.subgroup)
        pairs.append(("By", f"{listing(analysis.subgroup.names)}: {levels}"))
    return pairs


def _rows(analysis: Analysis) -> Iterator[str]:
    account, design = analysis.account, analysis.study.design
    sides = sides_of(analysis)
    labels = [study.group_label(g) for study, g in sides]
    sizes = ", ".join(map("{:,} with {}".format, sizes_of(analysis), labels))
    used = count_rows(analysis)
    yield f"{used:,} of {counted(account.total, 'row')} analysed: {sizes}."
    for exclusion in (
        each for each in account.exclusions if each.reason not in (OTHER_LEVELS, UNKNOWN_LEVEL)
    ):
        shared = analysis.subgroup is not None and exclusion.reason in (BLANK, OUTSIDE)
        where = " of all subgroups together" * shared
        yield f"Left out{where}: {exclusion}{_by_group(exclusion, analysis)}."
    if unselected := round(over_tables(analysis, _unselected)):
        yield f"Not selected: {counted(unselected, 'row')} in the other groups."
    if design.counts is not None:
        yield f"Each of the table's {len(account.index):,} rows is counted {design.counts} times."
    yield from imputed_rows(analysis)
    for outcome in {outcome.source: outcome for outcome in analysis.outcomes}.values():
        censored = [(s, g, each) for s, g in sides if (each := outcome.censored(s.responses))]
        if censored:
            lost = round(sum(s.people[rows & (s.group == g)].sum() for s, g, (rows, _) in censored))
            yield f"{counted(lost, 'row')} censored before {censored[0][2][1]}, and adjusted for."
        gaps = round(
            sum(
                s.people[np.isnan(s.responses[outcome.name]) & (s.group == g)].sum()
                for s, g in sides
            )
        )
        if gaps:
            where = counted(gaps, "analysed row")
            yield f"{outcome.source} is missing in {where}, and adjusted for."
    if design.cluster is not None or design.strata is not None:
        strata = design.stratum[: design.psus].max() + 1
        within = f" in {strata:,} strata" if strata > 1 else ""
        yield f"Design: {design.people[: design.psus].sum():,.0f} PSUs{within}."
    if design.cluster is not None:
        count = counted(clusters_of(analysis)[-1], "cluster")
        yield f"The analysed rows lie in {count} of {design.cluster}."


def _unselected(analysis: Analysis) -> float:
    account = analysis.account
    return float(account.total - count_rows(analysis) - sum(e.rows for e in account.exclusions))


def _by_group(exclusion: Exclusion, analysis: Analysis) -> str:
    """Where the user did not ask to lose rows, also give each group's share."""
    sides = sides_of(analysis)
    counts, parts = [exclusion.by_group.get(study.levels[g].code, 0) for study, g in sides], []
    for (study, g), lost, size in zip(sides, counts, sizes_of(analysis), strict=True):
        share = "" if exclusion.asked_for else f" ({lost / (lost + size):.0%})"
        parts.append(f"{lost:,} with {study.group_label(g)}{share}")
    return f"; by group, {', '.join(parts)}" if any(counts) else ""


def _formulas(analysis: Analysis) -> list[tuple[str, str]]:
    """One line for each formula, however many fits use it."""
    lines: dict[str, str] = {}
    for comparison in analysis.comparisons:
        for each in analysis.records(comparison):
            key, right = each.key, each.terms.compact()
            text = f"{key.variable} ~ {right} ({each.family})" if key.variable else f"~ {right}"
            tags = {
                "linear": key.estimator == "linear",
                "Cox": each.family == "cox",
                "eligible": key.eligible,
            }
            shown = ", ".join(tag for tag, applies in tags.items() if applies)
            name = f"{key.formula}[{shown}]" if shown else key.formula
            lines[f"{name}\n{text}"] = name
    pairs = [(name, line.partition("\n")[2]) for line, name in lines.items()]
    return learner_lines(analysis) + pairs or [("none", "no model was needed")]


def _model_notes(analysis: Analysis) -> Iterator[str]:
    plan, defaults = analysis.comparisons[0].plan, Control()
    yield from filter(None, [linear_note(analysis), cross_fitting_note(analysis)])
    yield from split_notes(analysis)
    yield from filter(None, dict.fromkeys(o.method for o in analysis.outcomes))
    samples = {
        place.sample: layout(comparison.plan, place)
        for comparison in analysis.comparisons
        for each in analysis.records(comparison)
        for place in each.places
        if place.artificial
    }
    for name, shape in samples.items():
        if shape.points is None:
            yield f"The {name} sample has {counted(shape.copies, 'draw')} a row (seed {plan.seed})."
    shares: dict[str, float] = {}
    for each in (each for c in analysis.comparisons for each in analysis.records(c) if each.shrunk):
        shares[each.key.formula] = max(each.shrunk, shares.get(each.key.formula, 0))
    if shares:
        yield (
            "The data are thin for the default interactions, so these were shrunk toward zero in "
            f"{listing(f'{name} ({100 * share:.2g}%)' for name, share in shares.items())}. The "
            "percentage is the weight of a prior that lacks them. Control(shrink=False) turns "
            "this off."
        )
    changed = [
        f"{name}={getattr(plan.control, name)!r}"
        for name in ("bridge", "weight_form", "observation", "max_weight", "lonely_psu")
        if getattr(plan.control, name) != getattr(defaults, name)
    ]
    if changed:
        yield f"Control: {', '.join(changed)}."


def linear_note(analysis: Analysis) -> str:
    if not any(estimator.strategy == "linear" for estimator in analysis.estimators):
        return ""
    left_out = listing(map(term_text, linear_terms(analysis.comparisons[0].plan).left_out))
    return f"The linear estimator's outcome model leaves out {left_out}." if left_out else ""


def marked(text: str, cell: Cell) -> str:
    return f"{text} {ALARM_MARK}" if cell.alarms else text


def estimate_blocks(analyses: Sequence[Analysis]) -> list[Block]:
    blocks = [block for each in working(analyses) for block in _estimate_blocks(each)]
    phrase = interval_phrase(working(analyses))
    blocks.append(Paragraph(f"{phrase[0].upper()}{phrase[1:]}."))
    return [*blocks, *map(Paragraph, across(analyses, missing_information))]


def _estimate_blocks(analysis: Analysis) -> Iterator[Block]:
    for outcome in analysis.headline_outcomes:
        for comparison in analysis.comparisons:
            cells, title = analysis.within(comparison, outcome), outcome.title
            if len(series := analysis.series_of(outcome)) > 1:
                cells = [c for o in series for c in analysis.within(comparison, o)]
                title = replace(outcome, name=outcome.source).title
            which = f", {comparison.study.group_label(1)}" if len(analysis.comparisons) > 1 else ""
            which += f", {analysis.subgroup}" if analysis.subgroup else ""
            yield from (Heading(f"Estimates for {title}{which}"), _estimates(cells))


def _row_label(cell: Cell, cells: Sequence[Cell]) -> str:
    mark = cell.outcome.mark
    if mark is None or all(other.outcome == cell.outcome for other in cells):
        return cell.estimator.label
    several = any(other.estimator != cell.estimator for other in cells)
    return f"{mark.time:g}, {cell.estimator.label}" if several else f"{mark.time:g}"


def _estimates(cells: Sequence[Cell]) -> Rows:
    last = [cell for cell in cells if cell.outcome == cells[-1].outcome]
    observed = next((cell for cell in last if not cell.failed), last[0])["observed"]
    spec = f".{decimals([observed.estimate, observed.std_error], 2, figures=4)}f"
    if len(cells) > 1:
        shown = ("observed", "reduction", "residual")
        rows = [
            [
                marked(_row_label(c, cells), c),
                *("" if c.failed else format(c[name], spec) for name in shown),
            ]
            for c in cells
        ]
        return Rows(["", *shown], rows)

    tail = 50 * (1 - cells[0].estimates.level)
    header = ["", "Estimate", "Std. Error", f"{tail:g} %", f"{100 - tail:g} %"]
    rows = []
    for name in cells[0].estimates.quantities:
        value = cells[0][name]
        numbers = (value.estimate, value.std_error, value.conf_low, value.conf_high)
        rows.append(
            [name, *(write(n, ".1f" if name == "percent_reduction" else spec) for n in numbers)]
        )
    width = 2 if np.isnan(observed.std_error) else len(header)
    return Rows(header[:width], [row[:width] for row in rows])

"""A sensitivity analysis in tables and plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ...analysis.cells import Analysis, Cell
from ...analysis.estimate import decimals, write
from ...diagnostics.findings import Finding
from ...postestimation.bounds import QUANTITIES, Bounds, Limits, Scenario
from ...study.roles import Z
from ..tables.labels import Names, cell_title
from .document import Block, Heading, Paragraph, Rows
from .problems import cell_sentences
from .question import supposing
from .summary import problem_blocks

_LARGE_SHARE = 0.15
_REMEDIES = {
    "rough": "Choose another benchmark, or state r2_outcome and r2_intervention.",
    "strong": "Use modifier=True, which needs no scale, with any strategy but the linear one.",
    "patchy": "Add the product that diagnostics().outcomes flags to mu.",
    "bent": "Add the intervention's products with that curve to mu, with variant='swr'.",
}
ASSUMPTIONS = {False: "adds to the outcome", True: "may also modify the effect"}


def sensitivity_blocks(analysis: Analysis, bounds: Sequence[Bounds]) -> list[Block]:
    blocks: list[Block] = []
    for each in bounds:
        title, spec = _title(analysis, each.cell), number_format(each)
        unit = ", in percentage points" if each.cell.outcome.binary else ""
        robustness = [
            [quantity, ASSUMPTIONS[modifier], *map(share, each.robustness(quantity, modifier))]
            for quantity in QUANTITIES
            for modifier in each.scales
        ]
        limits = [
            [name, quantity, *shares, *spans(each, each.under(scenario, quantity), spec)]
            for quantity in QUANTITIES
            for name, shares, scenario in scenario_rows(each)
        ]
        level = f"{100 * analysis.options.level:g}% interval"
        blocks += [
            Heading(f"Robustness values for {title}"),
            Rows(["", "The confounder", "Estimate", "Interval"], robustness, 2),
            Heading(f"Bounds for {title}{unit}"),
            Rows(["Confounder", "", "R2 outcome", "R2 intervention", "Bounds", level], limits, 2),
        ]
    return [
        *blocks,
        Heading("Notes"),
        *(Paragraph(note, True) for note in notes(analysis, bounds)),
        *problem_blocks(doubted_benchmarks(analysis, bounds)),
        Heading("Reading"),
        *(
            Paragraph(paragraph_for_paper(analysis, each, Names([analysis])), True)
            for each in bounds
        ),
    ]


def _title(analysis: Analysis, cell: Cell) -> str:
    return cell_title(analysis, cell, Names([analysis]), cell.comparison.study.group_label(1))


def scenario_rows(bounds: Bounds) -> Iterator[tuple[str, list[str], Scenario]]:
    yield "none", ["", ""], Scenario(0, 0)
    for scenario in bounds.scenarios:
        name = scenario.label if scenario.benchmark else "as stated"
        yield name, [share(value) for value in scenario[:2]], scenario


def share(value: float) -> str:
    if math.isnan(value):
        return "NA"
    return "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}"


def number_format(bounds: Bounds) -> str:
    cell = bounds.cell
    sizes = [cell["reduction"].estimate, cell["reduction"].conf_low, cell["reduction"].conf_high]
    return f".{decimals([cell.outcome.percent * size for size in sizes], 1, 3)}f"


def spans(bounds: Bounds, limits: Limits, spec: str) -> tuple[str, str]:
    """Write the bounds, and their interval."""
    factor = bounds.cell.outcome.percent
    outer, low, high, upper = (write(factor * value, spec) for value in limits)
    interval = "" if math.isnan(limits.conf_low) else f"{outer} to {upper}"
    return low if limits.low == limits.high else f"{low} to {high}", interval


def doubted_benchmarks(
    analysis: Analysis, bounds: Sequence[Bounds], advice: bool = True
) -> list[str]:
    found = [
        (b.cell, Finding(kind, " + ".join(names), remedy=_REMEDIES[kind] * advice, group=group))
        for b in bounds
        for group in [b.cell.comparison.study.group_label(1)]
        for kind, names in b.doubts
    ]
    return cell_sentences(analysis, found, list(_REMEDIES))


def notes(analysis: Analysis, bounds: Sequence[Bounds], advice: bool = True) -> Iterator[str]:
    first, both = bounds[0], analysis.study.assignment.both
    yield (
        "Each R2 is the share of the variance left by the measured variables, "
        f"{'within either group' if both else 'among the disadvantaged'}, that the confounder "
        "would explain. A robustness value is the least share of both that could bring the "
        "estimate, or its interval, to zero."
    )
    if first.modifier:
        yield (
            f"The bounds are for a confounder that {ASSUMPTIONS[True]}. R2 with the intervention "
            "is then the share of effective rows that adjusting for it would cost."
        )
    else:
        yield (
            f"The bounds are for a confounder that {ASSUMPTIONS[False]} without changing the "
            f"intervention's effect.{' modifier=True drops that assumption.' * advice}"
        )
        if any(each.cell.estimator.strategy != "linear" for each in bounds):
            yield (
                "R2 with the intervention must also cover the confounder's R2 with the estimator's "
                "weights. That is greater if it steers the intervention most where the gap lies."
            )
    if both:
        yield "The confounder may move both groups, and in opposite directions."
    if first.rho < 1:
        yield f"The bias is taken to be at most {first.rho:g} of the worst case."
    if not first.modifier and any(outcome.family != "gaussian" for outcome in analysis.outcomes):
        yield (
            "The confounder may add to the mean itself, or on the logit or log scale, for which "
            "the bounds are approximate."
        ) + " Those of the linear strategy allow only the first." * any(
            each.cell.estimator.strategy == "linear" for each in bounds
        )
    yield from filter(None, dict.fromkeys(o.sensitivity_note for o in analysis.outcomes))
    if any(s.benchmark and s.r2_outcome == 1 for each in bounds for s in each.scenarios):
        yield "A multiple that would explain more than all of the outcome is held at 100%."
    if (top := max(each.scales[each.modifier].top_share for each in bounds)) > _LARGE_SHARE:
        yield (
            f"One row has up to {top:.0%} of the weights' sum of squares. That widens the bounds "
            "and lowers the robustness values."
        )


def paragraph_for_paper(analysis: Analysis, bounds: Bounds, name: Names) -> str:
    cell, spec = bounds.cell, number_format(bounds)
    title = cell_title(analysis, cell, name) if name.for_study else _title(analysis, cell)
    if cell.alarms:
        why = (
            "because of the warnings" if name.for_study else "until result.problems are dealt with"
        )
        return f"The reading for {title} is withheld {why}."
    names, level = (
        list(map(name, analysis.study.roles.variables(Z))),
        f"{100 * analysis.options.level:g}%",
    )
    z = "the intervention" if names[1:] else names[0]
    unit = " percentage points" if cell.outcome.binary else ""

    def stated(scenario: Scenario, quantity: str) -> str:
        span, interval = spans(bounds, bounds.under(scenario, quantity), spec)
        return f"{span}{unit}" + (f" ({level} CI {interval})" if interval else "")

    def needed(quantity: str) -> str:
        whole, part = bounds.robustness(quantity, bounds.modifier)
        if part == 0:
            return f"{share(whole)}; its interval includes zero even without confounding"
        return share(whole) + (
            f", or {share(part)} for its interval to include zero" if part > 0 else ""
        )

    which = f" ({title})" if len(analysis.cells) > len(analysis.outcomes) else ""
    kind = (
        f"may also modify the effect of {z}"
        if bounds.modifier
        else f"does not modify the effect of {z}"
    )
    study, steering = cell.comparison.study, z
    if bounds.modifier or cell.estimator.strategy != "linear":
        steering = f"the estimator's weights for {z}"
    action = f"Equalizing {' and '.join(names)}"
    if not study.assignment.usual:
        action = f"Asking what would happen if {supposing(study, name)}"
    where = "both groups" if study.assignment.both else "the disadvantaged group"
    sentences = [
        f"{action} gave an estimated reduction of "
        f"{stated(Scenario(0, 0), 'reduction')} in the disparity in "
        f"{cell.outcome.subject(name)}{which}.",
        f"We considered an unmeasured confounder in {where} that {kind}.",
        "To explain the reduction away, its partial R-squared with both the outcome and "
        f"{steering} would have to be at least {needed('reduction')}.",
        f"For the residual disparity of {stated(Scenario(0, 0), 'residual')}, that figure is "
        f"{needed('residual')}.",
    ]
    if bounds.scenarios:
        strongest = max(bounds.scenarios, key=lambda s: bounds.strength(*s[:2]))
        on_y, on_z = map(share, strongest[:2])
        how = f"that explained {on_y} of the outcome and {on_z} of {steering}"
        if strongest.benchmark:
            multiple = "" if strongest.times == 1 else f"{strongest.times:g} times "
            together = " together" if strongest.benchmark[1:] else ""
            how = f"{multiple}as strong as {' and '.join(map(name, strongest.benchmark))}{together}"
        if bounds.scenarios[1:]:
            how += ", the strongest that we tried"
        sentences.append(
            f"With a confounder {how}, the reduction could be "
            f"{stated(strongest, 'reduction')}, and the residual {stated(strongest, 'residual')}."
        )
    return " ".join(sentences)

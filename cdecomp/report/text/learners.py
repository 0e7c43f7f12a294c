"""What the summary and the table say of learners."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...analysis.cells import Analysis
from ...errors import counted, listing
from ...learners.targeting import cross_fitting

FEW_ROWS_PER_INPUT = 20


def learner_lines(analysis: Analysis) -> list[tuple[str, str]]:
    """Each model's inputs and learner."""
    return list(
        dict.fromkeys(
            (key.formula, f"~ {each.inputs.compact()}, by {each.learner}")
            for comparison in analysis.comparisons
            for key, each in comparison.trained.items()
        )
    )


def cross_fitting_note(analysis: Analysis) -> str:
    fitting = cross_fitting(analysis.comparisons[0].plan)
    if fitting is None:
        return ""
    learners = fitting.learners
    names = dict.fromkeys(t.learner for c in analysis.comparisons for t in c.trained.values())
    whole = "" if analysis.study.design.cluster is None else " of whole clusters"
    return (
        f"Learners: {listing(names, 8)}. Cross-fitted in {counted(learners.folds, 'fold')}{whole}, "
        f"averaged over {counted(learners.repeats, 'split')} (seed {analysis.options.seed})."
    )


def split_notes(analysis: Analysis) -> Iterator[str]:
    fitting = cross_fitting(analysis.comparisons[0].plan)
    if fitting is None:
        return
    inputs = max(
        len(each.inputs.terms) for c in analysis.comparisons for each in c.trained.values()
    )
    rows = min(comparison.study.size(1) for comparison in analysis.comparisons)
    if rows < FEW_ROWS_PER_INPUT * inputs:
        yield (
            f"With {rows:,} disadvantaged rows for {inputs} inputs, learners shrink the "
            "confounders' effects, and some confounding may remain. Compare with the GLMs."
        )
    if fitting.learners.repeats == 1:
        yield "With one split, how far the choice of folds moves the estimate is not known."
        return
    for outcome in analysis.headline_outcomes:
        cells = (cell for cell in analysis.cells if cell.outcome == outcome)
        moved, errors = np.transpose([pair for c in cells for pair in c.estimates.split_spreads()])
        most = "at most " if len(moved) > 1 else ""
        text = (
            f"Between splits, the reduction in {outcome.name} has an SD of {most}{moved.max():.2g}"
        )
        if analysis.options.method == "none":
            yield f"{text}."
        else:
            share = np.max(moved / np.maximum(errors, 1e-300))
            yield f"{text}, or {share:.2f} standard errors. The interval allows for that."

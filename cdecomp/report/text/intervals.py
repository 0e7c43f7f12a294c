"""How the intervals were made, in words."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ...analysis.cells import Analysis, Cell
from ...analysis.tables import imputations_of
from ...data.design import Design
from ...errors import counted
from ...inference.estimates import GAPS
from ...inference.resampling import scheme
from .imputations import pooled_phrase


def interval_phrase(analyses: Sequence[Analysis], name: Callable[[Any], str] = str) -> str:
    """Describe the intervals, as a phrase that starts in lower case."""
    analysis = max(analyses, key=imputations_of)
    options, design = analysis.options, analysis.study.design
    if options.method == "none":
        return "no intervals were computed"
    level = f"{100 * options.level:g}%"
    cells = [c for each in analyses for c in each.cells if not c.failed] or analysis.cells
    kept = [cell.estimates.kept for cell in cells]
    done = counted(max(kept), "replicate")
    done = done if min(kept) == max(kept) else f"{min(kept):,} to {done}"
    if design.replication is not None:
        how = f"intervals from {done} of {design.replication.type} weights"
    elif options.method == "bootstrap":
        how = f"intervals from {done} of the {scheme(design)}"
        how = how if any(c.estimates.symmetric for c in cells) else f"percentile {how}"
    elif cells[0].comparison.trained:
        how = "intervals from the efficient influence function"
    else:
        how = "sandwich intervals that account for every fitted model"
    if pooled := pooled_phrase(analysis):
        how += f", {pooled}"
    if any(cell.estimates.symmetric for cell in cells):
        how += _degrees_phrase(cells)
    if widened(cells):
        how += ", widened where events are few or the outcome is skewed"
    if weights := weights_words(design, name):
        how += f", weighted by {weights}"
    parts = {
        "clustered": design.cluster,
        "stratified": design.strata,
        "corrected for a finite population": design.fpc,
    }
    return f"{level} {how}" + "".join(
        f", {k} by {name(v)}" for k, v in parts.items() if v is not None
    )


def weights_words(design: Design, name: Callable[[str], str]) -> str:
    """Nothing, if the rows have no sampling weights."""
    if design.weights is None and design.fpc and design.strata:
        return f"the inverse of the sampled fraction, from {name(design.fpc)}"
    return "" if design.weights is None else name(design.weights)


def widened(cells: Sequence[Cell]) -> bool:
    checked = [cells[0].estimates.quantities[q] for q in (*GAPS, "mean_counterfactual")]
    return any(cell.estimates.widens(contrast) for cell in cells for contrast in checked)


def _degrees_phrase(cells: Sequence[Cell]) -> str:
    contrasts = [cells[0].estimates.quantities[name] for name in GAPS]
    degrees = [
        cell.estimates.degrees(each) for cell in cells if not cell.failed for each in contrasts
    ]
    if not degrees:
        return ""
    ends = dict.fromkeys(f"{df:,.0f}" for df in (min(degrees), max(degrees)))
    phrase = f" (t with {' to '.join(ends)} df)"
    corrected = [cell.estimates.corrected for cell in cells]
    if not any(corrected):
        return phrase
    clusters = "" if cells[0].comparison.study.design.cluster is None else " and few clusters"
    what = "a small sample" if cells[0].comparison.trained else f"leverage{clusters}"
    return f"{phrase}, corrected for {what}{'' if all(corrected) else ' where needed'}"

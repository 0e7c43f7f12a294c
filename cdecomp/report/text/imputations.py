"""What is said of imputation."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...analysis.cells import Analysis
from ...errors import listing
from ...inference.estimates import GAPS
from ...postestimation.description import levels_of


def pooled_phrase(analysis: Analysis) -> str:
    count = len(analysis.tables)
    return f"pooled over {count} imputations by Rubin's rules" if count else ""


def imputation_assumption(analysis: Analysis) -> str:
    needed = analysis.tables and (imputed_variables(analysis) or not analysis.account.imputed)
    return "the imputed values are missing at random, and their models are right" * bool(needed)


def imputed_variables(analysis: Analysis) -> list[str]:
    """Those with gaps in the groups that select() has kept."""
    account, codes = analysis.account, [level.code for level in levels_of(analysis)]
    return [k for k in account.imputed if any(map(account.missing[k].get, codes))]


def averaging_note(analysis: Analysis) -> Iterator[str]:
    if analysis.tables:
        yield f"Figures are averaged over {len(analysis.tables)} imputations."


def imputed_rows(analysis: Analysis) -> Iterator[str]:
    account = analysis.account
    if counts := [f"{name}: {count:,}" for name, count in account.imputed.items()]:
        yield (
            f"Imputed {len(analysis.tables)} times, within each group, to agree with the models "
            f"(seed {analysis.options.seed}): {listing(counts, 50)}."
        )


def missing_information(analysis: Analysis) -> Iterator[str]:
    cells = analysis.cells if analysis.tables else ()
    if not (pooled := [c.estimates for c in cells if not math.isnan(c["observed"].std_error)]):
        return
    largest = {
        name: max(each.extras(each.quantities[name])["fmi"] for each in pooled) for name in GAPS
    }
    shares = ", ".join(f"{name} {share:.2f}" for name, share in largest.items())
    yield f"Fraction of missing information{', at most' if pooled[1:] else ''}: {shares}."
    if (wanted := round(100 * max(largest.values()))) > 2 * len(analysis.tables):
        yield f"So much is missing that the seed matters. Use about {wanted} imputations."

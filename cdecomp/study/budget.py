"""Hold an analysis to Control.max_memory, from its first columns on."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..errors import CdecompError, LimitError
from ..formula.bases import is_basis
from ..formula.evaluate import Evaluator
from ..formula.nodes import Node
from ..formula.values import Vector
from ..outcomes.mean import Outcome

CELL = 8
# So few are priced later, with everything else.
_FEW_OUTCOMES = 20
_TRIAL = Vector(np.linspace(1, 100, 500))


def check_total(needed: float, limit: float, what: str, advice: str) -> None:
    if needed > limit:
        raise LimitError(
            f"{what} would need about {needed / 1e9:.3g} GB, and the limit is {limit / 1e9:.3g} "
            f"GB. {advice}, or raise Control(max_memory=...)."
        )


def check_columns(atoms: Sequence[Node], rows: int, limit: float) -> None:
    """Size the terms' columns on `rows` rows before any basis is built."""
    widths = {atom: _width(atom) for atom in atoms}
    if len(widths) < sum(widths.values()):
        widest = max(widths, key=widths.__getitem__)
        # A basis is made from twice its columns, and a model's matrix then holds it twice more.
        needed = CELL * rows * (3 * sum(widths.values()) + 2 * widths[widest])
        what = f"The {sum(widths.values()):,} columns of the formulas' terms"
        check_total(needed, limit, what, f"Use fewer or smaller terms than `{widest.text}`")


def check_outcomes(wanted: Sequence[Outcome], rows: int, limit: float) -> None:
    """Size the responses, each of which has this many `rows` in all, before any is built."""
    if len(wanted) > _FEW_OUTCOMES:
        ((source, _),) = Counter(each.source for each in wanted).most_common(1)
        what, advice = (
            f"The {len(wanted):,} outcomes",
            f"Ask for fewer, or fewer times than {source}",
        )
        check_total(CELL * rows * len(wanted), limit, what, advice)


def check_replicates(count: int, rows: int, limit: float) -> None:
    """Size the factors, two working copies and their cross-product, before any is read."""
    needed = CELL * (3 * count * rows + 2 * min(count, rows) ** 2)
    what = f"The {count:,} replicate weights of {rows:,} rows"
    check_total(needed, limit, what, "Analyse fewer rows")


def _width(atom: Node) -> int:
    """Count a basis's columns by building it on a few made-up values."""
    if atom.kind == "call" and atom.value in ("te", "I"):
        return math.prod(map(_width, atom.args))
    if not is_basis(atom):
        return 1
    try:
        return len(Evaluator()(atom, dict.fromkeys(atom.variables, _TRIAL)).suffixes) or 1
    except CdecompError:
        # Its knots lie elsewhere. The numbers in the term bound its size.
        numbers = sum(node.kind == "number" for node in atom.walk())
        named = (arg for label, arg in zip(atom.labels, atom.args, strict=True) if label == "df")
        return max([numbers + 3, *(int(float(df.value)) for df in named if df.kind == "number")])

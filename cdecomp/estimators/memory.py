"""Refuse, before allocating, matrices that would not fit in Control.max_memory."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ..errors import LimitError
from ..formula.matrix import Coded
from ..study.formulas import argument_for
from .matrices import replaced_in, varies
from .places import Sample
from .plan import Plan

_BYTES = 8


def matrix_bytes(coded: Sequence[Coded], rows: int, copies: int, replaced: Collection[str]) -> int:
    widths = (len(term.names) * (copies if varies(term, replaced) else 1) for term in coded)
    return _BYTES * rows * sum(widths)


def vector_bytes(count: int, rows: int) -> int:
    return _BYTES * count * rows


def check_matrix(plan: Plan, model: str, coded: Sequence[Coded], samples: Sequence[Sample]) -> None:
    replaced = replaced_in(*samples)
    needed = sum(matrix_bytes(coded, len(s.rows), s.copies, replaced) for s in samples)
    # A raw and an orthonormal copy exist side by side for a moment.
    check_total(plan, 2 * needed, f"The matrix of {model}", f"Simplify {argument_for(model)}")


def check_total(plan: Plan, needed: int, what: str, advice: str) -> None:
    if needed > plan.control.max_memory:
        raise LimitError(
            f"{what} would need about {needed / 1e9:.3g} GB, and the limit is "
            f"{plan.control.max_memory / 1e9:.3g} GB. {advice}, or raise Control(max_memory=...)."
        )

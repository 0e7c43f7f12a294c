"""C() and the contrasts that it takes.

Every full set of contrasts spans the columns of the treatment contrasts, so all are coded as those.
"""

from __future__ import annotations

from .factors import factor, relevel
from .registry import NULL, Memory, register, whole
from .values import Refusal, Vector, constant

# The names that may stand bare, or in quotes, as the second argument of C().
CONTRASTS = {
    *("Treatment", "Sum", "Poly", "Helmert", "Diff", "treatment", "sum", "poly", "helmert", "SAS"),
    *("contr.treatment", "contr.sum", "contr.poly", "contr.helmert", "contr.SAS"),
}


@register("Treatment")
def _treatment(reference: Vector = NULL) -> Vector:
    return reference


@register("contr.treatment")
def _r_treatment(n: Vector, base: Vector | None = None) -> Vector:
    return NULL if base is None else Vector(base.constants("base"), "position", per_row=False)


@register("Sum", "Poly", "Helmert", "Diff", "contr.sum", "contr.poly", "contr.helmert", "contr.SAS")
def _other(n: Vector = NULL, *, omit: Vector = NULL, scores: Vector = NULL) -> Vector:
    return NULL


@register("C")
def _categorical(
    data: Vector,
    contrast: Vector | None = None,
    levels: Vector | None = None,
    *,
    base: Vector | None = None,
    memory: Memory,
) -> Vector:
    if levels is not None and contrast is None and levels.values.size == 1:
        raise Refusal("fewer contrasts than levels are not supported. Use poly(as.numeric(x), 2).")
    x = factor(data, levels, memory=memory)
    position = contrast if contrast is not None and contrast.kind == "position" else base
    if position is not None:
        return relevel(x, constant(whole(position, "base", 1, len(x.levels))))
    if contrast is None:
        return x
    # patsy takes a reference that is not a level as a position counted from zero, or the end.
    first = "".join(contrast.texts()[:1])
    if first in CONTRASTS and first not in x.levels:
        return x
    if contrast.labelled or first in x.levels:
        return relevel(x, contrast.as_labels())
    place = contrast.scalar("reference")
    return relevel(x, constant(place + 1 if place >= 0 else len(x.levels) + place + 1))

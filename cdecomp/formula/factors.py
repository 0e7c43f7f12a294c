"""R's and patsy's functions that make factors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import quoted, suggestion
from .functions import present
from .limits import MAX_LEVELS
from .registry import FALSE, TRUE, Memory, register, whole
from .values import Array, Refusal, Vector, constant, text_constant

_THREE, _NA, _DOT = constant(3), constant(np.nan), text_constant(["."])


@register("factor", "as.factor")
def factor(
    x: Vector,
    levels: Vector | None = None,
    labels: Vector | None = None,
    exclude: Vector = _NA,
    ordered: Vector | None = None,
    *,
    memory: Memory,
) -> Vector:
    coded = x.as_labels()
    if exclude is not _NA:
        unwanted = set(exclude.texts())
        coded = coded if exclude.missing.any() else _add_na(coded)
        coded = coded.recoded([level for level in coded.levels if level not in unwanted])
    found = [coded.label(code) for code in coded.distinct()]
    if levels is not None:
        kept = levels.texts()
        if len(set(kept)) < len(kept) or not set(kept) & set(coded.levels):
            raise Refusal(f"`levels` must name, once each, values among {quoted(found)}.")
    else:
        kept = memory.setdefault("levels", found)
        if unseen := sorted(set(found) - set(kept)):
            raise Refusal(f"{quoted(unseen, 4)} did not occur in the analysed rows.")
    ranked = x.ordered if ordered is None else bool(ordered.scalar("ordered"))
    result = replace(coded.recoded(kept), kind="factor", ordered=ranked, doubt="", coded="")
    return result if labels is None else _relabel(result, labels)


@register("ordered", "as.ordered")
def _ordered(
    x: Vector, levels: Vector | None = None, labels: Vector | None = None, *, memory: Memory
) -> Vector:
    return factor(x, levels, labels, ordered=TRUE, memory=memory)


def _relabel(x: Vector, labels: Vector) -> Vector:
    texts = labels.texts()
    if len(texts) != len(x.levels):
        raise Refusal(f"`labels` has {len(texts)} values for {len(x.levels)} levels.")
    return replace(x, levels=tuple(texts)).recoded(list(dict.fromkeys(texts)))


@register("relevel")
def relevel(x: Vector, ref: Vector) -> Vector:
    if not x.trusted().labelled:
        raise Refusal("relevel() needs a factor. Write relevel(factor(x), ref = ...).")
    if ref.labelled:
        first = ", ".join(ref.texts())
    else:
        first = x.levels[whole(ref, "ref", 1, len(x.levels)) - 1]
    if first not in x.levels:
        raise Refusal(
            f"{first!r} is not among the levels {quoted(x.levels)}.{suggestion(first, x.levels)}"
        )
    moved = x.recoded([first, *(level for level in x.levels if level != first)])
    return replace(moved, kind="factor", ordered=False)


@register("addNA")
def _add_na(x: Vector, ifany: Vector = FALSE) -> Vector:
    coded = x.as_labels()
    if "NA" in coded.levels:
        raise Refusal("there is already a level 'NA'. Mark those rows as missing, or rename it.")
    codes = np.where(coded.missing, len(coded.levels), coded.values)
    return Vector(codes, "factor", (*coded.levels, "NA"), coded.per_row, coded.ordered)


@register("droplevels")
def _droplevels(x: Vector, *, memory: Memory) -> Vector:
    if not x.trusted().labelled:
        raise Refusal("droplevels() needs a factor. Write factor(x).")
    return factor(x, memory=memory)


@register("interaction")
def _interaction(*xs: Vector, drop: Vector = FALSE, sep: Vector = _DOT) -> Vector:
    """Only the combinations that occur become levels, the first factor varying fastest."""
    if not all(x.per_row for x in xs):
        raise Refusal("interaction() crosses columns.")
    parts, joiner = [x.as_labels() for x in xs], "".join(sep.texts())
    codes = np.column_stack([part.values for part in reversed(parts)])
    known = ~np.isnan(codes).any(axis=1)
    found, cells = np.unique(codes[known], axis=0, return_inverse=True)
    labels = [
        joiner.join(p.label(c) for p, c in zip(parts, row[::-1], strict=True)) for row in found
    ]
    if len(set(labels)) < len(labels):
        raise Refusal(f"two combinations would share a label. Give another `sep` than {joiner!r}.")
    values = np.full(len(codes), np.nan)
    values[known] = cells.ravel()
    return Vector(values, "factor", tuple(labels))


@register("findInterval")
def _find_interval(x: Vector, vec: Vector) -> Vector:
    edges = vec.constants("vec")
    if (np.diff(edges) < 0).any():
        raise Refusal(f"`vec` must be in increasing order, not {quoted(edges.tolist())}.")
    counts = np.searchsorted(edges, x.numbers(), side="right")
    return Vector(np.where(x.missing, np.nan, counts), per_row=x.per_row)


@register("cut")
def _cut(
    x: Vector,
    breaks: Vector,
    labels: Vector | None = None,
    include_lowest: Vector = FALSE,
    right: Vector = TRUE,
    dig_lab: Vector = _THREE,
    ordered_result: Vector = FALSE,
    *,
    memory: Memory,
) -> Vector:
    if "edges" not in memory:
        memory["edges"] = _edges(x, breaks)
    edges, values = memory["edges"], x.numbers()
    closed_right, close_end = right.scalar("right"), include_lowest.scalar("include.lowest")
    codes = np.searchsorted(edges, values, side="left" if closed_right else "right") - 1.0
    last = len(edges) - 2
    if close_end:
        codes[values == edges[0 if closed_right else -1]] = 0 if closed_right else last
    codes[(codes < 0) | (codes > last) | x.missing] = np.nan
    if labels is not None and labels.kind == "logical" and not labels.scalar("labels"):
        return Vector(codes + 1, per_row=x.per_row)

    marks = _marks(edges, whole(dig_lab, "dig.lab", 1, 17))
    opens, closes = (["("], ["]"]) if closed_right else (["["], [")"])
    opens, closes = opens * (last + 1), closes * (last + 1)
    if close_end:
        opens[0], closes[-1] = "[", "]"
    levels = tuple(f"{opens[i]}{marks[i]},{marks[i + 1]}{closes[i]}" for i in range(last + 1))
    ranked = bool(ordered_result.scalar("ordered_result"))
    result = Vector(codes, "factor", levels, x.per_row, ranked)
    return result if labels is None else _relabel(result, labels)


def _edges(x: Vector, breaks: Vector) -> Array:
    edges = np.sort(breaks.constants("breaks"))
    if edges.size == 1:
        values = present(x)
        low, high = values.min(), values.max()
        edges = np.linspace(low, high, whole(breaks, "breaks", 2, MAX_LEVELS) + 1)
        edges[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
    if (edges[1:] <= edges[:-1]).any():
        raise Refusal(f"the breaks are not distinct: {quoted(edges.tolist())}. Use fewer.")
    return edges


def _marks(edges: Array, digits: int) -> list[str]:
    """Print the breaks with the fewest digits that tell them apart."""
    marks = [f"{edge + 0.0:.{digits}g}".replace("inf", "Inf") for edge in edges]
    return marks if len(set(marks)) == len(marks) or digits >= 17 else _marks(edges, digits + 1)

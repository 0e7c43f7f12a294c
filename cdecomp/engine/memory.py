"""Estimate the memory that some fits and predictions will need, before anything large is built.

The counts of vectors are measured: `python -m benchmarks.speed memory` sets them beside the truth.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..study.budget import CELL
from .matrices import Model
from .plan import Plan

# Vectors as long as its samples that a fit or a prediction keeps, or a fit needs in passing.
_KEPT_BY_FIT, _KEPT_BY_PREDICTION, _PASSING = 5, 2, 5
# Square matrices as wide as a model, likewise.
_KEPT_SQUARES, _PASSING_SQUARES = 5, 8


class Shape(NamedTuple):
    """A sample's size. `pool` counts the donors that its copies pick from, if they do."""

    rows: int
    copies: int = 1
    pool: int | None = None


class Bytes(NamedTuple):
    kept: float
    passing: float


def study_bytes(plan: Plan) -> float:
    """A study's columns and indices, which outlive its fits."""
    study = plan.study
    indices = 8 + len(study.outcomes) + plan.support.variables
    if study.design.replication is not None:
        indices += 2 * len(study.design.replication.scales)
    return CELL * (study.frame.cells + indices * study.rows)


def matrix_cells(model: Model, replaced: Collection[str], shapes: Sequence[Shape]) -> int:
    factoring, cells = model.factored(replaced), 0
    for rows, copies, pool in shapes:
        if factoring is None or (copies == 1 and not factoring.many_products):
            cells += rows * model.width
            continue
        pooled = factoring.few_partners and factoring.separable
        donors = pool if pooled and pool else rows * copies
        cells += rows * len(factoring.sources) + donors * len(factoring.donors)
    return cells


def price(cells: int, width: int, predictors: int, shapes: Sequence[Shape], fitted: bool) -> Bytes:
    """Price a model with several linear `predictors`, given its matrix's new `cells`."""
    length = predictors * sum(shape.rows * shape.copies for shape in shapes)
    squares = (predictors * width) ** 2 if fitted else 0
    vectors = _KEPT_BY_FIT if fitted else _KEPT_BY_PREDICTION
    return Bytes(
        CELL * (cells + vectors * length + _KEPT_SQUARES * squares),
        CELL * (0.7 * cells + _PASSING * length + _PASSING_SQUARES * squares),
    )

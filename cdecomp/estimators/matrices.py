"""A formula's design matrices on real and artificial samples."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..fitting.basis import Basis, orthonormalize
from ..fitting.blocks import Block
from ..formula.matrix import Coded, build, per_column
from ..formula.nodes import Node
from ..formula.terms import term_variables
from ..formula.values import Array, Vector
from ..study.study import Study
from ..study.support import STANDARD_ADVICE
from .places import Sample

_DRAWN_ADVICE = (
    "Those values were drawn for an artificial sample. Make the transformed variable a column of "
    "its own, give its density another family, or use a bridge with the empirical law."
)


def value_on(study: Study, atom: Node, sample: Sample) -> Vector:
    """Evaluate an atom on every row of a sample."""
    frame = study.frame
    if not any(name in sample.replaced for name in atom.variables):
        return frame[atom].having(sample.spread(frame[atom].values))
    columns = {
        name: sample.replaced.get(name)
        or frame.columns[name].having(sample.spread(frame.columns[name].values))
        for name in atom.variables
    }
    return frame.on(
        atom, columns, STANDARD_ADVICE if sample.rows[0] >= study.rows else _DRAWN_ADVICE
    )


def dense(study: Study, coded: Sequence[Coded], sample: Sample) -> Array:
    return build(coded, lambda atom: value_on(study, atom, sample), sample.size)


def varies(coded: Coded, replaced: Collection[str]) -> bool:
    return any(name in replaced for name in term_variables(coded.term))


def raw_block(
    study: Study, coded: Sequence[Coded], sample: Sample, replaced: Collection[str]
) -> tuple[Block, Array]:
    """Build a block whose varying part uses `replaced`, and give its columns' places in `coded`."""
    moving = [varies(term, replaced) for term in coded]
    source = sample if sample.copies == 1 else Sample(sample.rows)
    fixed = dense(study, [c for c, m in zip(coded, moving, strict=True) if not m], source)
    varying = dense(study, [c for c, m in zip(coded, moving, strict=True) if m], sample)
    by_column = per_column(coded, moving)
    return Block(fixed, varying, sample.copies), np.argsort(by_column, kind="stable")


def replaced_in(*samples: Sample) -> set[str]:
    return {name for sample in samples if sample.copies > 1 for name in sample.replaced}


@dataclass(frozen=True, eq=False)
class Matrix:
    """A formula on the rows that it is fitted to. The arrays here are in the formula's order."""

    coded: Sequence[Coded]
    basis: Basis
    transform: Array
    aliased: Array
    null: Array
    norms: Array

    @property
    def names(self) -> list[str]:
        return [name for term in self.coded for name in term.names]


def fitting_matrix(study: Study, coded: Sequence[Coded], samples: Sequence[Sample]) -> Matrix:
    built = [raw_block(study, coded, sample, replaced_in(*samples)) for sample in samples]
    order = built[0][1]
    basis = orthonormalize([block for block, _ in built])
    back = np.argsort(order)
    return Matrix(
        coded,
        basis,
        basis.transform[back],
        order[basis.aliased],
        basis.null[back],
        basis.norms[back],
    )

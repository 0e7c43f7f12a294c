"""A formula's design matrices on real and artificial samples."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..fitting.basis import Basis, even_gram, orthonormalize, orthonormalize_lazily
from ..fitting.blocks import Block, Design
from ..fitting.products import PooledProducts, Products
from ..formula.matrix import Coded, Column, build, columns_of, per_column
from ..formula.nodes import Node
from ..formula.terms import Terms, term_variables
from ..formula.values import Array, Vector
from ..study.budget import CELL, check_total
from ..study.study import Study
from ..study.support import STANDARD_ADVICE
from .factoring import Factoring, centred, factor, shift_matrix
from .plan import Plan
from .samples import Place, Sample

_DRAWN_ADVICE = (
    "Those values were drawn for an artificial sample. Make the transformed variable a column of "
    "its own, give its density another family, or use a bridge with the empirical law."
)


@dataclass(frozen=True, eq=False)
class Model:
    """Terms, coded into columns. A plan makes each once, so identity tells them apart."""

    terms: Terms
    coded: Sequence[Coded]
    _factored: dict[frozenset[str], Factoring | None] = field(default_factory=dict)

    @cached_property
    def width(self) -> int:
        return sum(len(term.names) for term in self.coded)

    def factored(self, replaced: Collection[str]) -> Factoring | None:
        if (key := frozenset(replaced)) not in self._factored:
            self._factored[key] = factor(self.coded, key)
        return self._factored[key]


def value_on(study: Study, atom: Node, sample: Sample) -> Vector:
    """Evaluate an atom on every row of a sample."""
    frame = study.frame
    if not any(name in sample.pool for name in atom.variables):
        return frame[atom].having(sample.spread(frame[atom].values))
    if all(name in sample.pool for name in atom.variables):
        return sample.picked(value_in_pool(study, atom, sample))
    columns = {
        name: sample.picked(sample.pool[name])
        if name in sample.pool
        else frame.columns[name].having(sample.spread(frame.columns[name].values))
        for name in atom.variables
    }
    return frame.on(atom, columns, _advice(study, sample))


def value_in_pool(study: Study, atom: Node, sample: Sample) -> Vector:
    return study.frame.on(atom, sample.pool, _advice(study, sample))


def _advice(study: Study, sample: Sample) -> str:
    return STANDARD_ADVICE if sample.rows[0] >= study.rows else _DRAWN_ADVICE


def dense(study: Study, coded: Sequence[Coded], sample: Sample) -> Array:
    return _build(study, columns_of(coded), sample)


def _build(study: Study, columns: Sequence[Column], sample: Sample) -> Array:
    return build(columns, lambda atom: value_on(study, atom, sample), sample.size)


def varies(coded: Coded, replaced: Collection[str]) -> bool:
    return any(name in replaced for name in term_variables(coded.term))


def replaced_in(*samples: Sample) -> set[str]:
    return {name for sample in samples if sample.copies > 1 for name in sample.pool}


def _source(sample: Sample) -> Sample:
    return sample if sample.copies == 1 else Sample(sample.rows)


def _block(
    study: Study, coded: Sequence[Coded], sample: Sample, replaced: Collection[str]
) -> Block:
    """Store every column, with those that use `replaced` last."""
    fixed = dense(study, [c for c in coded if not varies(c, replaced)], _source(sample))
    varying = dense(study, [c for c in coded if varies(c, replaced)], sample)
    return Block(fixed, varying, sample.copies)


def _pooled(factoring: Factoring, sample: Sample) -> bool:
    """Say whether a sample's donor columns can be built on its pool alone."""
    return sample.picks is not None and factoring.separable


def _donor_table(study: Study, factoring: Factoring, sample: Sample) -> Array:
    if not _pooled(factoring, sample):
        return _build(study, factoring.donors, sample)
    return build(
        factoring.donors, lambda atom: value_in_pool(study, atom, sample), sample.pool_size
    )


def _for_each_copy(factoring: Factoring, sample: Sample, table: Array) -> Array:
    """Arrange donor columns, without their constant, as the design of this sample holds them."""
    if not _pooled(factoring, sample):
        return table[1:].reshape(len(table) - 1, sample.copies, -1)
    if factoring.few_partners:
        return table[1:]
    assert sample.picks is not None
    return table[1:].take(sample.picks.reshape(sample.copies, -1), axis=1)


def _products(factoring: Factoring, sample: Sample, sources: Array, donors: Array) -> Design:
    pairing = factoring.pairing
    if sample.picks is not None and donors.ndim == 2:
        return PooledProducts(pairing, sources, donors, sample.picks.reshape(sample.copies, -1))
    if sample.copies > 1 or factoring.many_products:
        return Products(pairing, sources, donors, sample.copies)
    columns = sources[pairing.source]
    for column, donor in zip(columns, pairing.donor, strict=True):
        if donor:
            column *= donors[donor - 1, 0]
    return Block(columns, np.empty((0, sample.size)), 1)


def raw_design(study: Study, model: Model, sample: Sample) -> Design:
    """The formula's own columns on a sample, for predictions."""
    factoring = model.factored(replaced_in(sample))
    if factoring is None:
        return _block(study, model.coded, sample, ())
    donors = _for_each_copy(factoring, sample, _donor_table(study, factoring, sample))
    return _products(factoring, sample, _build(study, factoring.sources, _source(sample)), donors)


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
    def rank(self) -> int:
        return self.basis.stack.width

    @property
    def names(self) -> list[str]:
        return [name for term in self.coded for name in term.names]


def fitting_matrix(plan: Plan, name: str, model: Model, samples: Mapping[Place, Sample]) -> Matrix:
    replaced = replaced_in(*samples.values())
    coded, factoring = model.coded, model.factored(replaced)
    if factoring is not None and (basis := _factored_basis(plan, factoring, samples)):
        return Matrix(coded, basis, basis.transform, basis.aliased, basis.null, basis.norms)
    if factoring is not None:
        # The plan's estimate of its memory counted on the factored form.
        width = sum(len(term.names) for term in coded if varies(term, replaced))
        needed = 3 * CELL * width * sum(sample.size for sample in samples.values())
        check_total(
            plan.control.max_memory - plan.spare_memory + needed
            if needed > plan.spare_memory
            else 0,
            plan.control.max_memory,
            f"The columns of {name} are so nearly dependent that they must be stored, which",
            "Centre variables such as calendar years, drop near duplicates",
        )
    basis = orthonormalize([_block(plan.study, coded, s, replaced) for s in samples.values()])
    order = np.argsort(per_column(coded, [varies(c, replaced) for c in coded]), kind="stable")
    back = np.argsort(order)
    return Matrix(
        coded,
        basis,
        basis.transform[back],
        order[basis.aliased],
        basis.null[back],
        basis.norms[back],
    )


def _factored_basis(
    plan: Plan, factoring: Factoring, samples: Mapping[Place, Sample]
) -> Basis | None:
    study, (donor_shifts, source_shifts) = plan.study, factoring.shifts

    def donor_side() -> tuple[list[Array], Array]:
        tables = [_donor_table(study, factoring, sample) for sample in samples.values()]
        shift = centred(tables, donor_shifts)
        pairs = zip(samples.values(), tables, strict=True)
        return [_for_each_copy(factoring, sample, table) for sample, table in pairs], shift

    # Models that differ only on the source side, as the two of the N-bridge do, share this.
    key = ("donors", factoring.donors, donor_shifts, factoring.few_partners, *samples)
    donors, donor_shift = plan.matrix(key, donor_side)
    sources = [_build(study, factoring.sources, _source(sample)) for sample in samples.values()]
    source_shift = centred(sources, source_shifts)
    designs = [
        _products(factoring, *parts)
        for parts in zip(samples.values(), sources, donors, strict=True)
    ]
    return orthonormalize_lazily(
        designs,
        _gram(plan, factoring, samples, designs),
        shift_matrix(factoring.pairing, donor_shift, source_shift),
        shift_matrix(factoring.pairing, np.linalg.inv(donor_shift), np.linalg.inv(source_shift)),
    )


def _gram(
    plan: Plan, factoring: Factoring, places: Collection[Place], designs: Sequence[Design]
) -> Array:
    """A model within a wider one on the same samples has a part of that one's cross-products."""
    known: list[tuple[Factoring, Array]] = plan.matrix(("grams", *places), list)
    for wider, gram in known:
        if (columns := factoring.within(wider)) is not None:
            return gram[np.ix_(columns, columns)]
    known.append((factoring, even_gram(designs)))
    return known[-1][1]

"""The terms that an outcome regression might lack, each with its kind."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..errors import CdecompError
from ..formula.bases import is_basis
from ..formula.nodes import Node, call_node, column_node
from ..formula.syntax import parse_expression
from ..formula.terms import Term
from ..formula.values import Array
from ..study.formulas import MODELS
from ..study.roles import AY, Z
from ..study.study import Study
from .amending import bends
from .features import is_continuous
from .scores import Regression

_MOST_PAIRED, _MOST_JOINT, _MOST_CURVED, _MOST_LEVELS, _WIDEST = 25, 10, 6, 30, 12
_MOST_SITES, _MOST_TRIPLED, _MOST_SURFACED, _WIDEST_SURFACE = 150, 8, 4, 50
# The columns that follow a wave, such as several years' seasons, and the rows that each needs.
_WAVY, _ROWS_PER_KNOT = 20, 50
# The share of rows at one value that makes a heap, and the rows that each code of a factor needs.
_HEAP, _FEWEST_CODED = 0.25, 10


def candidates(fit: Regression, model: str) -> Iterator[tuple[Term, str]]:
    study, roles = fit.study, MODELS[model].roles
    sizes = {atom: len(study.frame[atom].levels) for atom in study.formulas.modelled_atoms(*roles)}
    forms = [atom for atom, size in sizes.items() if size <= _MOST_LEVELS]
    z = [atom for atom in forms if study.roles.role_of(atom.variables[0]) == Z]
    covariates, curves = [atom for atom in forms if atom not in z], {}
    for atom in forms:
        own = [t[0] for t in fit.terms.terms if not t[1:] and bends(study, t[0], atom)]
        if not is_continuous(study, atom):
            yield from [((atom,), "curve")] * (not own)
            if atom in covariates:
                yield from (((line,), "curve") for line in _uncut(study, atom, forms))
            continue
        yield from (((each,), "curve") for each in _steps(study, atom) if atom in covariates)
        width = sum(len(fit.columns(each)) for each in own)
        wanted = _WAVY * (1 + (width >= _WAVY))
        if width < wanted <= len(fit.rows) / _ROWS_PER_KNOT:
            yield from (((each,), "wave") for each in _spline(study, atom, wanted))
        if curve := _curve(study, atom, width):
            yield (curve,), "curve"
        if curve := next((k for k in own if is_basis(k) and k.args[0] == atom), curve):
            curves[atom] = curve
    for a, b in (*itertools.combinations(z, 2), *itertools.product(z, covariates)):
        yield (a, b), "effect"
        yield from [((a, curves[b]), "curved effect")] if b in curves else ()
    strongest = sorted(covariates, key=lambda atom: -_tie(fit, atom))
    for a, b in itertools.combinations((k for k in covariates if k in strongest[:_MOST_PAIRED]), 2):
        if _apart(a, b):
            yield (a, b), "product"
    crossed = {atom for term in fit.terms.terms if term[1:] for atom in term}
    modifiers = sorted(strongest, key=lambda atom: atom not in crossed)[:_MOST_JOINT]
    pairs = itertools.combinations((k for k in forms if k in modifiers), 2)
    joint = ((line, *pair) for line, pair in itertools.product(z, pairs))
    threes = itertools.combinations((k for k in forms if k in modifiers[:_MOST_TRIPLED]), 3)
    for term in (*joint, *threes):
        if math.prod(len(fit.columns(k)) for k in term) <= _WIDEST and _apart(*term):
            yield term, "joint effect" if term[0] in z else "product"
    yield from ((term, "surface") for term in _surfaces(fit, modifiers, curves))
    yield from ((term, "product") for term in _triples(fit, forms))
    # A factor with many levels, such as the site, is crossed with single columns alone.
    single = [atom for atom in (*z, *strongest[:_MOST_CURVED]) if len(fit.columns(atom)) == 1]
    wide = (atom for atom, size in sizes.items() if _MOST_LEVELS < size <= _MOST_SITES)
    for b, a in itertools.product(wide, single):
        if _apart(a, b):
            yield (a, b), "effect" if a in z else "product"
    for a, b in itertools.permutations(
        strongest[:_MOST_CURVED] if covariates[_MOST_CURVED:] else covariates, 2
    ):
        if b in curves and not is_continuous(study, a) and _apart(a, b):
            yield (a, curves[b]), "curved effect"


def _apart(*atoms: Node) -> bool:
    """Say whether no two share a variable."""
    return all(
        set(a.variables).isdisjoint(b.variables) for a, b in itertools.combinations(atoms, 2)
    )


def _surfaces(fit: Regression, ranked: list[Node], curves: dict[Node, Node]) -> Iterator[Term]:
    lines = [atom for atom in ranked if atom in curves][:_MOST_SURFACED]
    for a, b in itertools.combinations((atom for atom in curves if atom in lines), 2):
        columns = len(fit.columns(curves[a])) * len(fit.columns(curves[b]))
        if columns <= _WIDEST_SURFACE and _apart(a, b):
            yield curves[a], curves[b]


def _triples(fit: Regression, forms: list[Node]) -> Iterator[Term]:
    """Of variables whose pairs the model has, however many their columns."""
    pairs = {frozenset(term) for term in fit.terms.terms if len(term) == 2}
    paired = [atom for atom in forms if any(atom in pair for pair in pairs)][:_MOST_JOINT]
    for three in itertools.combinations(paired, 3):
        if pairs.issuperset(map(frozenset, itertools.combinations(three, 2))):
            yield three


def _curve(study: Study, line: Node, width: int) -> Node | None:
    """A richer curve than one of this many columns."""
    wanted = 4 if width < 3 else width + 3
    if spline := next(_spline(study, line, wanted), None) if wanted <= _WIDEST else None:
        return spline
    degree = min(3, len(np.unique(study.frame[line].values)) - 1)
    return next(_usable(study, f"poly({line.text}, {degree})"), None) if width < degree else None


def _spline(study: Study, line: Node, wanted: int) -> Iterator[Node]:
    """One of about so many columns, if there are values enough. Its knots keep off any heap."""
    values, size = study.frame[line].values, f"{wanted}"
    found, counts = np.unique(values, return_counts=True)
    if len(found) <= 2 * wanted:
        return
    if counts.max() > len(values) / wanted:
        rest = values[values != found[counts.argmax()]]
        knots = np.unique(np.quantile(rest, np.arange(1, wanted) / wanted, method="lower"))
        inside = knots[(knots > found[0]) & (knots < found[-1])]
        size = f"knots = c({', '.join(_short(inside, np.ptp(found)))})"
    yield from _usable(study, f"ns({line.text}, {size})")


def _usable(study: Study, text: str) -> Iterator[Node]:
    try:
        study.frame[curve := _parsed(study, text)]
    except CdecompError:
        return
    yield curve


def _short(knots: Array, spread: float) -> list[str]:
    places = max(2 - int(np.log10(np.diff(knots).min(initial=spread))), 0)
    return [f"{round(float(each), places):.15g}" for each in knots]


def _steps(study: Study, line: Node) -> Iterator[Node]:
    """A jump from a heap at the least value, and whole numbers that may be codes."""
    values = study.frame[line].values
    if np.mean(values == (least := values.min())) > _HEAP and least == round(least):
        yield _parsed(study, f"I({line.text} > {least:.15g})")
    if line.kind == "name" and (values == values.round()).all():
        found, codes = np.unique(values, return_inverse=True)
        if 4 < len(found) <= _MOST_LEVELS:
            cells = np.bincount(2 * codes + study.group, study.people, 2 * len(found))
            yield from [call_node("factor", line)] * bool(cells.min() >= _FEWEST_CODED)


def _uncut(study: Study, atom: Node, forms: list[Node]) -> Iterator[Node]:
    """The number behind some bands, unless an outside standard may know only those."""
    name, *others = atom.variables
    line, column = column_node(name, "a regression"), study.frame.columns[name]
    outside = study.population.external is not None and study.roles.role_of(name) == AY
    if not (others or outside or column.labelled or column.missing.any() or line in forms):
        yield line


def _parsed(study: Study, text: str) -> Node:
    return parse_expression(text, "a regression", study.frame.columns)


def _tie(fit: Regression, atom: Node) -> float:
    columns = fit.columns(atom)
    return float(np.max(np.abs(columns @ fit.y) / np.maximum(columns.std(axis=1), 1e-300)))

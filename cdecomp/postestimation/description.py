"""Each variable's distribution by group: the numbers of a paper's first table."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.cells import Analysis
from ..analysis.tables import over_matched_tables, over_tables, unshared
from ..data.groups import Level
from ..formula.nodes import Node, column_node
from ..formula.values import Array, Vector
from ..study.roles import AY, AZ, N, Z
from ..study.study import Study

OUTCOME, _SKEWED = "outcome", 1
# Their levels speak of the column itself.
_WRAPPERS = (
    "I",
    "factor",
    "as.factor",
    "ordered",
    "as.ordered",
    "relevel",
    "C",
    "addNA",
    "droplevels",
    "cut",
)
_Numbers = tuple[tuple[str, str, str | None], Array]


class Line(NamedTuple):
    """A number, or one `level` of a category, with an entry for each group, the advantaged last.

    All but the `counts` are weighted. Those are the rows at a level, or a number's total. `absent`
    counts the rows with no value. The `variable` is a `column`, or an expression in it.
    """

    role: str
    variable: str
    level: str | None
    means: Array
    variances: Array
    counts: Array
    absent: Array
    skewness: Array
    lower: Array
    median: Array
    upper: Array
    column: str

    @property
    def skewed(self) -> bool:
        return self.level is None and bool(np.abs(self.skewness).max() > _SKEWED)

    @property
    def differences(self) -> Array:
        """Each disadvantaged group's standardized difference, as Austin (2009) defines it."""
        with np.errstate(all="ignore"):
            spread = np.sqrt((self.variances[:-1] + self.variances[-1]) / 2)
            return (self.means[:-1] - self.means[-1]) / np.where(spread > 0, spread, np.nan)


def sides_of(analysis: Analysis) -> list[tuple[Study, int]]:
    """Each disadvantaged group, then the advantaged."""
    return [(c.study, 1) for c in analysis.comparisons] + [(analysis.study, 0)]


def sizes_of(analysis: Analysis) -> list[int]:
    """The rows of each side."""
    found = over_tables(analysis, lambda t: np.array([s.size(g) for s, g in sides_of(t)]))
    return list(map(round, found))


def clusters_of(*analyses: Analysis) -> list[int]:
    """The clusters that hold each side's rows, and then all of them."""

    def count(tables: Sequence[Analysis]) -> Array:
        sides = zip(*map(sides_of, tables), strict=True)
        own = [np.concatenate([s.psu[: s.rows][s.group == g] for s, g in side]) for side in sides]
        return np.array([len(np.unique(each)) for each in (*own, np.concatenate(own))])

    return list(map(round, over_matched_tables(analyses, count)))


def levels_of(analysis: Analysis) -> list[Level]:
    return [study.levels[g] for study, g in sides_of(analysis)]


def describe(analysis: Analysis, measured: Collection[str] = ()) -> list[Line]:
    """A number whose breaks differ between tables, or pairs of groups, stays a number.

    So do those that are `measured`, even if they have only two values here.
    """

    def breaks(table: Analysis) -> list[tuple[str, tuple[str, ...]]]:
        study = table.study
        return [(name, _breaks(study, atom)) for atom in _cuts(study) for name in atom.variables]

    unsteady = {name for name, _ in unshared(analysis, breaks)}
    for atom in _cuts(analysis.study):
        if len({_breaks(each.study, atom) for each in analysis.comparisons}) > 1:
            unsteady.update(atom.variables)

    def numbers(table: Analysis) -> dict[tuple[str, str, str | None], Array]:
        return dict(_describe(table, unsteady, measured))

    titles = {
        name: _title(analysis.study, name)
        for name in analysis.study.roles.variables(Z, AY, AZ, N)
        if name not in unsteady
    }
    return [
        Line._make(
            [role, titles.get(name, name) if role != OUTCOME else name, level, *values, name]
        )
        for (role, name, level), values in over_tables(analysis, numbers).items()
    ]


def _cuts(study: Study) -> list[Node]:
    atoms = study.roles.atoms(*study.roles.terms)
    return [atom for atom in atoms if any(node.value == "cut" for node in atom.walk())]


def _breaks(study: Study, atom: Node) -> tuple[str, ...]:
    """Its levels, with those that no row has."""
    return study.frame.value(atom).levels


def _describe(
    analysis: Analysis, unsteady: set[str], measured: Collection[str]
) -> Iterator[_Numbers]:
    sides = sides_of(analysis)
    for outcome in analysis.outcomes:
        for own in zip(*(outcome.described(study.responses) for study, _ in sides), strict=True):
            yield _line(sides, OUTCOME, own[0][0], own[0][1], [values for *_, values in own])
    for role in (Z, AY, AZ, N):
        for name in analysis.study.roles.variables(role):
            columns = [_as_analysed(study, name, name in unsteady) for study, _ in sides]
            if name in measured and not columns[0].labelled:
                yield _line(sides, role, name, None, [each.values for each in columns])
            else:
                yield from _lines(sides, role, name, columns)


def _sole_form(study: Study, name: str) -> Node | None:
    """A number that the formulas see only as a factor is described by its categories."""
    atom, *others = plain_atoms(study, name)
    alone = not others and atom.variables == (name,) and study.frame[atom].values.ndim == 1
    return atom if alone else None


def _as_analysed(study: Study, name: str, raw: bool) -> Vector:
    atom = None if raw else _sole_form(study, name)
    return study.frame[atom] if atom else study.frame.columns[name]


def _title(study: Study, name: str) -> str:
    """The values of I(x == 0) are not those of x."""
    atom = _sole_form(study, name)
    while atom and atom.kind == "call" and atom.value in _WRAPPERS:
        atom = next(each for each in atom.args if name in each.variables)
    return atom.text if atom and atom.kind != "name" else name


def _lines(
    sides: Sequence[tuple[Study, int]], role: str, name: str, columns: Sequence[Vector]
) -> Iterator[_Numbers]:
    if not columns[0].labelled:
        own = [column.values for column in columns]
        found = np.unique(np.concatenate([each[~np.isnan(each)] for each in own]))
        if len(found) == 2 and not np.isin(found, (0, 1)).all():
            digits = next(
                k
                for k in (6, 15, 17)[bool(np.abs(found).max() >= 1e5) :]
                if f"{found[0]:.{k}g}" != f"{found[1]:.{k}g}"
            )
            for value in found:
                marks = [np.where(np.isnan(each), np.nan, each == value) for each in own]
                yield _line(sides, role, name, f"{value:.{digits}g}", marks)
        else:
            yield _line(sides, role, name, "", own)
        return
    levels = list(dict.fromkeys(c.label(code) for c in columns for code in c.distinct()))
    for level in levels:
        marks = [np.where(c.missing, np.nan, c.recoded([level]).values == 0) for c in columns]
        yield _line(sides, role, name, level, marks)


def _line(
    sides: Sequence[tuple[Study, int]],
    role: str,
    name: str,
    level: str | None,
    columns: Sequence[Array],
) -> _Numbers:
    """A `level` with no name is that of a 0/1 column. Any other column is a measurement."""
    if level == "" and not all(np.isin(c[~np.isnan(c)], (0, 1)).all() for c in columns):
        level = None
    found = []
    for (study, g), column in zip(sides, columns, strict=True):
        rows = (study.group == g) & ~np.isnan(column)
        values = column[rows]
        weights = study.of_people().weights[: study.rows][rows]
        count = study.people[rows].sum()
        mean = np.average(values, weights=weights)
        variance = np.average((values - mean) ** 2, weights=weights)
        unbiased = count / max(count - 1, 1) if level is None else 1
        skewness = np.average((values - mean) ** 3, weights=weights) / (variance**1.5 or 1)
        absent, people = study.size(g) - count, study.people[rows]
        quartiles = _quartiles(values, weights, people) if level is None else [np.nan] * 3
        found.append((mean, variance * unbiased, values @ people, absent, skewness, *quartiles))
    return (role, name, level), np.transpose(found)


def _quartiles(values: Array, weights: Array, people: Array) -> Array:
    """As pandas and R give them. With weights, the least values that reach each share."""
    order, shares, each = np.argsort(values), np.array([0.25, 0.5, 0.75]), weights / people
    if np.ptp(each) > 1e-9 * each.max():
        totals = np.cumsum(weights[order])
        return values[order][np.searchsorted(totals, shares * totals[-1])]
    ranks, totals = shares * (people.sum() - 1), np.cumsum(people[order])
    low, high = (
        values[order][np.searchsorted(totals, k, "right")]
        for k in (np.floor(ranks), np.ceil(ranks))
    )
    return low + (high - low) * (ranks % 1)


def plain_atoms(study: Study, name: str) -> tuple[Node, ...]:
    """Give the form in which a variable is described: its column, but a factor stays a factor."""
    frame, roles = study.frame, study.roles
    uses = tuple(atom for atom in roles.atoms(*roles.terms) if name in atom.variables)
    bare = column_node(name, uses[0].source.argument)
    column = frame.columns[name]
    unusable = column.labelled or column.missing.any()
    if bare not in uses and (unusable or all(frame[atom].labelled for atom in uses)):
        return uses
    return (bare,)

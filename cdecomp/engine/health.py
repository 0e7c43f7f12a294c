"""What went wrong, if anything, in each fit."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..formula.bases import is_basis
from ..formula.matrix import per_column
from ..formula.terms import Terms, term_variables
from ..formula.values import Array
from ..study.forms import forms_of
from ..study.formulas import DENSITIES, MODELS
from ..study.roles import Z
from .fits import Fit, FitKey
from .matrices import value_on
from .samples import GROUPS, STANDARD, Place

_EXTREME = 1e-8
_SKEWED = 1.25
_MANY_ZEROS = 0.25


@dataclass(frozen=True, eq=False)
class FitRecord:
    """A fit without its matrices. `coef` has NaN for an aliased column.

    `rows` counts real rows, and `scarce` those of the smaller side of an odds model.
    `absorbed` lists the aliased columns that are not empty, and so change what others mean;
    `surprising` those that the user wrote, unless an `empty` level explains them;
    `separated` the columns whose coefficients are infinite.
    `unsupported` counts predictions that the fitted rows leave open.
    `misshapen` says why a normal density does not suit its variable. `shrunk` is a prior's share
    of the response, and `free` counts the columns that were not shrunk.
    """

    key: FitKey
    response: str
    terms: Terms
    family: str
    places: tuple[Place, ...]
    rows: int
    scarce: int
    columns: tuple[str, ...]
    levels: tuple[str, ...]
    coef: Array
    converged: bool
    aliased: tuple[str, ...]
    absorbed: tuple[str, ...]
    surprising: tuple[str, ...]
    empty: tuple[str, ...]
    separated: tuple[str, ...]
    unsupported: int
    ignores_intervention: bool
    misshapen: str
    shrunk: float
    free: int

    @property
    def formula(self) -> str:
        return f"{self.response} ~ {self.terms}"

    @property
    def sample(self) -> str:
        return " vs ".join(map(str, self.places))

    @property
    def rank(self) -> int:
        return len(self.columns) - len(self.aliased)


def record(key: FitKey, fit: Fit) -> FitRecord:
    """Where Z is set, a model that tells donors by their Z separates by design."""
    found = _record(key, fit)
    about_z = {*MODELS[key.formula].roles, MODELS[key.formula].response} & {Z}
    if key.arm and key.arm.points and about_z and key.formula not in ("mu", "censoring"):
        return replace(found, separated=(), surprising=(), empty=(), unsupported=0)
    if key.arm and key.arm.points and key.formula == "mu" and fit.solution.flat.size:
        # The rows with other values have no weight, so some coefficients cannot be told apart.
        moves = np.linalg.norm(fit.matrix.transform @ fit.solution.flat, axis=1) * fit.matrix.norms
        return replace(found, coef=np.where(moves > 1e-4 * moves.max(), np.nan, found.coef))
    return found


def _record(key: FitKey, fit: Fit) -> FitRecord:
    study, matrix = fit.plan.study, fit.matrix
    names = np.array(matrix.names, dtype=object)
    coef = fit.solution.coef @ matrix.transform.T
    coef[..., matrix.aliased] = np.nan
    aliased = np.sort(matrix.aliased)
    counts = [len(sample.rows) for sample in fit.samples.values()]
    sides = [n for place, n in zip(fit.samples, counts, strict=True) if place != STANDARD]
    levels = fit.periods
    if fit.family == "multinomial":
        (sample,) = fit.samples.values()
        found = np.unique(sample.spread(study.variables[key.variable].values))
        levels = tuple(map(study.frame.columns[key.variable].label, found[1:]))
    unshrunk = fit.prior.fit if fit.prior else fit
    has_z = set(fit.model.terms.variables) & set(study.roles.variables(Z))
    surprising, empty = _surprises(fit) if aliased.size else ((), ())
    return FitRecord(
        key=key,
        response=_response(fit),
        terms=fit.model.terms,
        family=fit.family,
        places=tuple(fit.samples),
        rows=sum(counts),
        scarce=min(sides),
        columns=tuple(names[fit.reported]),
        levels=levels,
        coef=coef[..., fit.reported],
        converged=fit.solution.converged,
        aliased=tuple(names[aliased]),
        absorbed=tuple(names[aliased[matrix.norms[aliased] > 0]]),
        surprising=surprising,
        empty=empty,
        separated=tuple(np.array(unshrunk.matrix.names)[separated(unshrunk)].tolist()),
        unsupported=_unsupported(fit),
        ignores_intervention=key.name == "mu" and not has_z,
        misshapen=_misshapen(fit),
        shrunk=fit.prior.share if fit.prior else 0.0,
        free=unshrunk.matrix.rank,
    )


def _fits_predictions(key: FitKey) -> bool:
    return key.name in ("zeta", "nu", "kappa", "eta")


def _response(fit: Fit) -> str:
    key = fit.key
    if key.formula in DENSITIES:
        return key.variable
    if fit.family == "cox":
        ending = {"censoring_time": "censored", "event_time": key.estimator or "event"}
        return f"{ending.get(key.name, 'other causes')} in {key.outcome}"
    if key.name == "censoring":
        return f"!is.na({key.outcome})"
    if key.outcome:
        return key.outcome
    between_groups = all(place.whole in GROUPS for place in fit.samples)
    return fit.plan.study.roles.group if between_groups else "sample"


def _surprises(fit: Fit) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """When a factor's first level has no rows, it is another's column that is dropped."""
    study, coded = fit.plan.study, fit.model.coded
    marked = np.isin(np.arange(fit.model.width), fit.matrix.aliased) & ~_expected_aliases(fit)
    columns, empty = list[str](), list[str]()
    for term, own in zip(
        coded, np.split(marked, np.cumsum([len(c.names) for c in coded])), strict=False
    ):
        absent = []
        for atom in (atom for atom in term.term if own.any() and study.frame[atom].labelled):
            found = [value_on(study, atom, sample).values for sample in fit.samples.values()]
            levels = enumerate(study.frame[atom].levels)
            seen = np.unique(np.concatenate(found))
            absent += [f"`{atom.text}` = {level!r}" for j, level in levels if j not in seen]
        empty += absent
        if len(absent) < own.sum() and not (absent and term.term[1:]):
            columns += itertools.compress(term.names, own)
    return tuple(columns), tuple(dict.fromkeys(empty))


def _expected_aliases(fit: Fit) -> Array:
    """Mark the columns that the package added, or that the eligibility rule makes constant.

    A line for each level of a factor also repeats a curve's own line, to no harm.
    """
    study, among_eligible = fit.plan.study, any(place.eligible for place in fit.samples)
    added = set(map(frozenset, study.formulas.automatic(fit.key.formula, among_eligible)))
    ruled = set(study.rule.variables) if among_eligible and study.rule else set()
    coded = fit.model.coded
    lines = set(forms_of([a for a in fit.model.terms.atoms if is_basis(a)], study.frame))
    added |= {
        frozenset(c.term)
        for c in coded
        if c.term[1:] and lines.intersection(forms_of(c.term, study.frame))
    }
    marks = [frozenset(c.term) in added or bool(ruled & set(term_variables(c.term))) for c in coded]
    return per_column(coded, marks)


def _misshapen(fit: Fit) -> str:
    if fit.family != "gaussian" or fit.key.formula not in DENSITIES:
        return ""
    variable, (sample,) = fit.plan.study.variables[fit.key.variable], fit.samples.values()
    joint = [atom for atom in fit.plan.study.formulas.modelled[variable.name] if atom.variables[1:]]
    if joint and variable.scale is None:
        return f"it is drawn alone but used in {joint[0].text}, which should be made a column"
    values, weights = sample.spread(variable.values), fit.weights / fit.weights.sum()
    zeros = weights @ (values == 0)
    if zeros > _MANY_ZEROS and values.min() == 0:
        return f"{zeros:.0%} zeros"
    residuals = values - fit.solution.mean
    skewness = weights @ residuals**3 / (weights @ residuals**2) ** 1.5
    clear = abs(skewness) > max(_SKEWED, 4 * np.sqrt(6 / len(values)))
    return f"skewness {skewness:.1f}" if clear else ""


def separated(fit: Fit) -> Array:
    """Mark the columns whose coefficients are infinite."""
    solution, matrix = fit.solution, fit.matrix
    none = np.zeros(len(matrix.norms), dtype=bool)
    if fit.family in ("gaussian", "cox", "quasibinomial") or _fits_predictions(fit.key):
        return none
    if not solution.flat.size and np.trace(solution.inverse) * _EXTREME < 1:
        return none
    mean = np.atleast_2d(solution.mean)
    nearest = mean.min(axis=0)
    # Being certain to have an outcome does no harm.
    if fit.family != "poisson" and fit.key.name != "censoring":
        nearest = np.minimum(nearest, 1 - mean.sum(axis=0))
    if not (nearest[fit.weights > _EXTREME * fit.weights.mean()] < _EXTREME).any():
        return none
    flat = solution.flat if solution.flat.size else np.linalg.eigh(solution.inverse)[1][:, -1:]
    by_level = flat.T.reshape(-1, matrix.transform.shape[1])
    sizes = np.linalg.norm(by_level @ matrix.transform.T, axis=0) * matrix.norms
    marked = sizes > 0.1 * sizes.max()
    # The intercept moves whenever a reference level does, so naming it would not help.
    marked[0] &= not (fit.model.terms.intercept and marked[1:].any())
    return marked


def _unsupported(fit: Fit) -> int:
    """Count the real rows for which a regression predicts through an aliased column."""
    matrix, study = fit.matrix, fit.plan.study
    if not matrix.aliased.size or not fit.key.outcome:
        return 0
    rows = [np.empty(0, dtype=np.intp)]
    scale = np.abs(matrix.null).T @ matrix.norms
    for place, sample in fit.predicted.items():
        design, moved = fit.raw(place, sample), np.zeros(sample.size, dtype=bool)
        for direction, size in zip(matrix.null.T, scale, strict=True):
            moved |= np.abs(design.times(direction)) > 1e-7 * size
        rows.append(sample.rows[moved.reshape(sample.copies, -1).any(axis=0)])
    found = np.unique(np.concatenate(rows))
    inside = found[found < study.rows]
    return int(fit.plan.support.shared[inside].sum()) + len(found) - len(inside)

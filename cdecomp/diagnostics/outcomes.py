"""Screen the outcome regressions for the curves and products that they lack."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..engine.plan import Run
from ..estimators.responses import family_of, response
from ..fitting.gradients import plain
from ..formula.bases import is_basis
from ..formula.terms import Term, term_text
from ..formula.values import Array
from ..study.arms import EQUALIZED
from ..study.formulas import MODELS
from ..study.revising import Arguments, revised
from ..study.roles import Z
from ..study.study import Study
from .amending import appended, supersedes, with_terms
from .candidates import candidates
from .check import Check
from .features import is_continuous
from .scores import Regression, Score

MOST_ADDED, LARGEST_MOVE = 6, 0.5
LAW, _MOST_LEVELS = "lambda_z", 12
# The chance that noise alone flags a term of each kind. Few of those would move an estimate.
_FALSE_ALARMS = {"curve": 0.02, "effect": 0.02} | dict.fromkeys(
    ("curved effect", "joint effect", "product", "surface", "wave", "law"), 0.004
)
_SUGGESTIVE, _SKEWED, _MUCH = 0.02, 3, 0.3
_BINS, _POINTS, _BANDWIDTH = 100, 21, 0.05


Label = tuple[str, str, int, str]


class Screened(NamedTuple):
    """The regression of an `outcome`'s values in one group, on the terms of a `model`."""

    outcome: str
    model: str
    g: int
    family: str
    rows: Array
    y: Array


class Misfit(NamedTuple):
    """The `terms` that each outcome lacks, strongest first, and the `arguments` that add them.

    `more` says that others were still beyond noise.
    """

    terms: dict[str, list[Term]]
    arguments: Arguments
    more: bool = False


class _Test(NamedTuple):
    of: Screened
    term: Term
    score: Score
    limit: float


def regressions(run: Run, outcomes: Sequence[str], linear: bool) -> list[Screened]:
    """mu where it is used, and the regression of each group that must be standardized."""
    study, found = run.study, []
    for name, g in itertools.product(outcomes, (1, 0)):
        place = run.plan.observed(g, name)
        y = study.outcomes[name].screened(plain(response(run, name, place)))
        lost = not study.outcomes[name].known(study.responses)[study.group == g].all()
        models = ["mu"] * bool(g or lost or study.assignment.both)
        for model in models + ["eta"] * (not study.population.is_group(g)):
            family = "gaussian" if linear and (model, g) == ("mu", 1) else family_of(run, name)
            found += [Screened(name, model, g, family, run.plan.real(place).rows, y)] * bool(
                np.ptp(y)
            )
    return found


def laws(study: Study, outcome: str) -> Iterator[Screened]:
    """Z among the advantaged. mu's predictions are averaged over it, and so have its products."""
    rows = np.flatnonzero(study.eligible & (study.group == 0))
    for atom in study.formulas.modelled_atoms(Z) * (EQUALIZED in study.assignment.arms):
        values = study.frame[atom].values[rows]
        if is_continuous(study, atom):
            yield from [Screened(outcome, LAW, 0, "gaussian", rows, values)] * bool(np.ptp(values))
        elif values.ndim == 1:
            levels, counts = np.unique(values, return_counts=True)
            commonest = levels[np.argsort(-counts, kind="stable")]
            for level in commonest[:_MOST_LEVELS] if levels[2:].size else commonest[1:]:
                yield Screened(outcome, LAW, 0, "binomial", rows, 1.0 * (values == level))


def check_outcomes(
    study: Study, screened: Sequence[Screened], used: Sequence[str], crossed: bool = False
) -> tuple[Check, Misfit]:
    """Add the strongest term and test again, since one gap in a model can fake or hide another.

    If `crossed`, a curve brings its product with Z, since mending one alone can add bias, and a
    line's product with Z stays wanted once it has been flagged.
    """

    def wanted(test: _Test) -> bool:
        line, *curve = test.term
        implied = (
            crossed and line.variables[0] in study.roles.variables(Z) and test.of.model == "mu"
        )
        earlier = shown.get(_label(test), test)
        once = _flagged(earlier) and not any(map(is_basis, curve))
        needed = once or tuple(curve) in misfit.terms.get(test.of.outcome, ())
        return _flagged(test) or (implied and needed and len(curve) == 1)

    found, misfit = Check(), Misfit({}, {})
    fits = [_fitted(study, each) for each in screened]
    for each, fit in zip(screened, fits, strict=True):
        found.curves |= dict(_smooths(each, fit)) if each.model != LAW else {}
    tests = _tests(screened, fits)
    # The levels of Z share a label, and the strongest stands for them.
    shown = {_label(test): test for test in tests}
    shown |= {_label(k): k for k in sorted(tests, key=lambda k: -k.score.p_value)}
    added, tried, steps = set[Label](), set[Label](), 0
    while steps < MOST_ADDED:
        if not (beyond := [each for each in tests if _label(each) not in tried and wanted(each)]):
            break
        best = min(beyond, key=lambda t: (t.score.p_value, t.score.df - t.score.statistic))
        best = _straightened(study, best, beyond)
        # Other outcomes that lack it gain it too, and all do if the law of Z has it.
        alike = {t.of.outcome: t for t in (*beyond, best) if t.term == best.term}
        law = [t for t in beyond if t.term == best.term and t.of.model == LAW][:1]
        lacking = [k.outcome for k in screened] if law else [k for k in alike if _flagged(alike[k])]
        chosen = {_label(each): each for each in (*law, *alike.values())}
        shown |= chosen
        tried.update(chosen)
        new: list[Term] = [(atom,) for atom in best.term if is_basis(atom) and best.term[1:]]
        present = study.formulas.terms(best.of.model).terms
        pairs = itertools.combinations(best.term, 2) if best.term[2:] else ()
        new += [*(k for k in pairs if not any(supersedes(study, t, k) for t in present)), best.term]
        if not (
            arguments := _adding(study, new, [*used, best.of.model], bool(law) and LAW in used)
        ):
            continue
        added.update(chosen)
        study, steps = revised(study, arguments), steps + 1
        for name in lacking:
            earlier = (t for t in misfit.terms.get(name, ()) if not supersedes(study, best.term, t))
            misfit.terms[name] = list(dict.fromkeys([*earlier, best.term]))
        misfit.arguments.update(arguments)
        tests = _tests(screened, [_fitted(study, each) for each in screened])
    for label, test in shown.items():
        outcome, model, g, term = label
        row = (study.group_name(g), term, *test.score, _flagged(test), label in added)
        found.add("outcomes", outcome, model, *row, np.nan, np.nan, np.nan)
    return found, misfit._replace(more=any(_flagged(k) for k in tests if _label(k) not in tried))


def unscreened(study: Study, screened: Sequence[Screened], table: Check) -> Iterator[str]:
    """The outcomes whose linear mu may lack much that the screen has no power to find."""
    unsaturated = {row["outcome"] for row in table.rows if row["model"] == "mu"}
    for each in (k for k in screened if (k.model, k.g, k.family) == ("mu", 1, "gaussian")):
        third = np.mean((each.y - each.y.mean()) ** 3)
        weak = abs(third) > _SKEWED * each.y.std() ** 3 or study.outcomes[each.outcome].binary
        if weak and each.outcome in unsaturated:
            yield each.outcome


def _straightened(study: Study, best: _Test, others: Sequence[_Test]) -> _Test:
    """A term gives way to a simpler form of it, if that explains much of it."""
    lines = (
        each
        for each in others
        if each.of[:3] == best.of[:3]
        and each.score.df < best.score.df
        and supersedes(study, best.term, each.term)
    )
    enough = (each for each in lines if each.score.statistic > _MUCH * best.score.statistic)
    return min(enough, key=lambda each: each.score.df, default=best)


def _adding(study: Study, new: Sequence[Term], used: Sequence[str], density: bool) -> Arguments:
    """If the `density` of Z is to gain them too, each link of a chain does."""
    arguments = with_terms(study, new, used)
    if density:
        study = revised(study, arguments)
        chained = len(study.formulas.written.get(LAW, ())) > 1
        own = study.formulas.default(LAW, False) if chained else study.formulas.terms(LAW)
        if left := [term_text(k) for k in new if set(k) not in map(set, own.terms)]:
            arguments |= appended(study, {LAW: left})
    return arguments


def _label(test: _Test) -> Label:
    return *test.of[:3], term_text(test.term)


def _flagged(test: _Test) -> bool:
    """Few clusters cannot reach a corrected limit, so there a very large statistic will do."""
    statistic, df, p_value = test.score
    large = p_value < _SUGGESTIVE and special.chdtrc(df, statistic) < test.limit / 10
    return bool(p_value < test.limit or large)


def _fitted(study: Study, each: Screened) -> Regression:
    # What a written density has, the later regressions may still lack.
    terms = (
        study.formulas.default(LAW, False)
        if each.model == LAW
        else study.formulas.terms(each.model)
    )
    return Regression(study, terms, each.family, each.rows, each.y)


def _tests(screened: Sequence[Screened], fits: Sequence[Regression]) -> list[_Test]:
    found = []
    for each, fit in zip(screened, fits, strict=True):
        kinds = dict(candidates(fit, each.model))
        if each.model == LAW:
            # The checks of balance find its curves.
            kinds = {term: "law" for term, kind in kinds.items() if kind == "product"}
        scores = zip(kinds.items(), fit.scores(list(kinds)), strict=True)
        found += [(each, term, score, kind) for (term, kind), score in scores if score]
    counts = Counter(kind for *_, kind in found)
    return [_Test(of, term, score, _FALSE_ALARMS[k] / counts[k]) for of, term, score, k in found]


def _smooths(each: Screened, fit: Regression) -> Iterator[tuple[tuple[object, ...], Array]]:
    """The outcome against its fitted value, and the residual against each continuous variable."""
    study, errors = fit.study, each.y - fit.fitted
    key = (each.outcome, each.model, study.group_name(each.g))
    yield (*key, ""), _smooth(fit.fitted, errors, fit.weights)
    for atom in study.formulas.modelled_atoms(*MODELS[each.model].roles):
        if is_continuous(study, atom):
            yield (
                (*key, atom.text),
                _smooth(study.frame[atom].values[each.rows], errors, fit.weights),
            )


def _smooth(x: Array, errors: Array, weights: Array) -> Array:
    """Means of x and of the errors near some ranks of x, with a standard error."""
    order = np.sort(x)
    ranks = (np.searchsorted(order, x) + np.searchsorted(order, x, "right")) / (2 * len(x))
    bins, parts = (ranks * _BINS).astype(int), weights * errors
    sums = np.array([np.bincount(bins, v, _BINS) for v in (weights, weights * x, parts, parts**2)])
    away = (np.linspace(0, 1, _POINTS)[:, None] - (np.arange(_BINS) + 0.5) / _BINS) / _BANDWIDTH
    kernel = np.exp(-(away**2) / 2)
    kernel /= (kernel @ sums[0])[:, None]
    return np.array([kernel @ sums[1], kernel @ sums[2], np.sqrt(kernel**2 @ sums[3])])

"""A methods section, in plain prose, of what was run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ...analysis.cells import Analysis
from ...analysis.tables import imputations_of
from ...errors import counted, prose
from ...estimators.artificial import layout
from ...estimators.catalog import Estimator
from ...formula.terms import term_variables
from ...learners.targeting import cross_fitting
from ...postestimation.description import clusters_of
from ...postestimation.flow import UNSELECTED, flow_of
from ...study.formulas import DENSITIES
from ...study.roles import AY, AZ, N
from ...study.study import Study
from ...version import __version__
from ..tables.labels import Names
from .document import Document, Gap, Heading, Paragraph, capital
from .findings import model_words
from .imputations import imputed_variables
from .intervals import weights_words, widened
from .question import supposing
from .reading import assumptions, loss_given, unadjusted
from .references import Citations
from .subgroups import standard_note, working

_VARIANTS = {
    "pw": "weighting",
    "rw": "regression followed by weighting",
    "rw-alt": "regression followed by weighting of the advantaged group",
    "sr": "sequential regression",
    "swr": "sequential weighted regression",
}
_STRATEGIES = {
    "z-model": "a model of the intervention's distribution",
    "n-model": "a model of the non-allowable covariates' distribution",
    "z-bridge": "an artificial sample that bridges the groups in the intervention",
    "n-bridge": "an artificial sample that bridges the groups in any non-allowable covariates",
}
_FAMILIES = {"gaussian": "linear", "binomial": "logistic", "poisson": "log-linear"}
_DEFAULT_LEARNER = "generalized linear models with curves and products chosen from the data"
_LAWS = {"gaussian": "normal", "binomial": "binomial", "poisson": "Poisson"}


class Methods(Document):
    """What `Result.methods` returns. Print it, or let a notebook display it."""


def methods_of(analyses: Sequence[Analysis], name: Names) -> Methods:
    cite = Citations()
    texts = method_paragraphs(analyses, name, cite)
    blocks = [block for text in texts for block in (Gap(), Paragraph(text))]
    return Methods(
        "Methods", [*blocks, Heading("References"), *(Paragraph(k, True) for k in cite.listed())]
    )


def method_paragraphs(
    analyses: Sequence[Analysis], name: Names, cite: Citations, further: Sequence[str] = ()
) -> list[str]:
    """`further` holds sentences on later analyses."""
    sound = working(analyses)
    parts: list[Iterable[str]] = [
        _question(analyses, name, cite),
        _roles(sound, name),
        _estimation(sound, name, cite),
        _missing(sound, name, cite),
        _intervals(sound, name, cite),
        further,
        [max((assumptions(each, name) for each in sound), key=len)],
        [
            f"Analyses used cdecomp {__version__} for Python, with the random seed "
            f"{sound[0].options.seed}."
        ],
    ]
    return [text for part in parts if (text := " ".join(filter(None, part)))]


def question_asked(analyses: Sequence[Analysis], name: Names, cite: Citations) -> str:
    """The question and roles alone."""
    parts = (*_question(analyses, name, cite), *_roles(working(analyses), name))
    return " ".join(filter(None, parts))


def _question(analyses: Sequence[Analysis], name: Names, cite: Citations) -> Iterator[str]:
    first = working(analyses)[0]
    study, groups = first.study, [name.group(each.study, 1) for each in first.comparisons]
    measures = []
    for *before, last in first.curves:
        times = [each.when(name) for each in before]
        earlier = prose(times) if len(times) < 5 else f"{len(times)} earlier times"
        measures.append(last.subject(name) + f" (also at {earlier})" * bool(times))
    yield (
        f"We used causal decomposition analysis {cite('Jackson, 2021', 'Jackson et al., 2026')} to "
        f"estimate how much of the disparity in {prose(measures)} would be removed if "
        f"{supposing(study, name)}."
    )
    which = "disadvantaged groups were" if groups[1:] else "disadvantaged group was"
    yield f"The {which} {prose(groups)}, and the advantaged group was {name.group(study, 0)}."
    yield "Each was compared with it separately." * bool(groups[1:])
    if study.subset is not None:
        yield (f"The analysis was restricted to observations with {name.expression(study.subset)}.")
    if study.rule is not None:
        yield (f"Only those with {name.expression(study.rule)} were eligible for the intervention.")
    if level := first.subgroup:
        levels = f"each level of {prose(name.by(level))}"
        if any(each.startswith("cut(") for each in level.names):
            levels = f"subgroups ({'; '.join(map(name.subgroup, analyses))})"
        yield f"The analysis was run separately within {levels}."
        if failed := [name.subgroup(each) for each in analyses if each.failure]:
            yield f"It could not be run for {'; '.join(failed)}."
        if any(step.reason == UNSELECTED for step in flow_of(working(analyses)).steps):
            yield f"We report it only for {'; '.join(map(name.subgroup, working(analyses)))}."
    yield (
        "The observed disparity is the disadvantaged group's value minus the advantaged group's. "
        "The residual is the disparity that would remain under the intervention, and the reduction "
        "is the difference between the two."
    )


def _roles(analyses: Sequence[Analysis], name: Names) -> Iterator[str]:
    study = analyses[0].study
    ay, az = (prose(map(name.term, study.roles.terms[role].terms)) for role in (AY, AZ))
    idle = unadjusted(analyses[0])
    whole = [term for term in study.roles.terms[N].terms if not {*term_variables(term)} & {*idle}]
    said = {*idle, *(each for term in whole for each in term_variables(term))}
    n = prose(
        [*map(name.term, whole), *(name(k) for k in study.roles.variables(N) if k not in said)]
    )
    if ay:
        yield (
            f"We took differences in {ay} to be fair sources of difference in the outcome "
            "(outcome-allowable), and standardized both groups to their distribution in "
            f"{name.population(study)}."
        )
        yield standard_note(analyses)
    else:
        yield "No covariate was treated as outcome-allowable, so the disparity is not adjusted."
    if az:
        yield (
            f"The intervention could {'also ' * bool(ay)}fairly depend on {az} "
            "(intervention-allowable)."
        )
    if n:
        yield (
            f"We adjusted for {n} only to control confounding of the intervention's effect, and "
            "not in measuring the disparity (non-allowable)."
        )


def _estimator_words(estimator: Estimator, cite: Citations) -> str:
    if estimator.strategy == "linear":
        sources = cite("Oaxaca, 1973", "Blinder, 1973")
        return f"a linear decomposition that extends Oaxaca and Blinder's {sources}"
    return (
        f"{_VARIANTS[estimator.variant]}, with {_STRATEGIES[estimator.strategy]} "
        f"({estimator.label})"
    )


def _estimation(analyses: Sequence[Analysis], name: Names, cite: Citations) -> Iterator[str]:
    first = analyses[0]
    plan, estimators = first.comparisons[0].plan, first.estimators
    records = [r for each in analyses for c in each.comparisons for r in each.records(c)]
    if estimators[1:]:
        labels = prose([name(each.label) for each in estimators], 19)
        yield f"We used {len(estimators)} of the estimators of Jackson et al. (2026): {labels}."
    else:
        yield f"We estimated these quantities by {_estimator_words(estimators[0], cite)}."
        if estimators[0].variant == "swr":
            yield (
                "It remains consistent if, at each step, either the regression or the "
                "weights are right."
            )
    if fitting := cross_fitting(plan):
        yield (
            f"{_learned(analyses, name)}. They were cross-fitted in "
            f"{counted(fitting.learners.folds, 'fold')} {cite('Chernozhukov et al., 2018')} and "
            f"averaged over {counted(fitting.learners.repeats, 'random split')}."
        )
    elif families := {
        _FAMILIES.get(r.family, "logistic") for r in records if r.key.formula in ("mu", "eta")
    }:
        yield f"The outcome regressions were {' or '.join(sorted(families))}."
    regressed = any(r.key.formula in ("mu", "eta") for r in records)
    if regressed and not all(each.is_mean for each in first.outcomes):
        yield "A quantile's regressions were of an indicator of lying below it."
    if any(r.key.formula not in DENSITIES and r.places[1:] for r in records):
        yield "The odds in the weights came from logistic regressions."
    if laws := {_LAWS.get(r.family, "multinomial") for r in records if r.key.formula in DENSITIES}:
        yield f"The modelled distributions were {' or '.join(sorted(laws))}."
    yield from _formulas(first.study, {r.key.formula for r in records}, name)
    if any(r.shrunk for r in records):
        yield (
            "Where data were thin, their interactions were shrunk toward zero "
            f"{cite('Huang et al., 2020')}."
        )
    plans = [(c.plan, r) for each in analyses for c in each.comparisons for r in each.records(c)]
    shapes = (
        layout(own, place)
        for own, r in plans
        for place in r.places
        if place.artificial and not r.key.arm
    )
    if draws := sorted({each.copies for each in shapes if each.points is None}):
        count = " to ".join(map(str, dict.fromkeys([draws[0], draws[-1]])))
        yield f"The artificial samples had {count} draws for each observation."
    if (cap := plan.control.max_weight) is not None:
        yield f"Estimated weights were capped at {cap:g}."
    yield "The bridges' values were drawn uniformly." * (plan.control.bridge == "uniform")
    if form := plan.control.weight_form:
        yield f"The intervention's weights came from {_STRATEGIES[form]}."
    if how := plan.control.observation:
        yield f"The observed values were standardized by {how.replace('-', ' ')}."
    yield from dict.fromkeys(each.method for each in first.outcomes if not each.watch)


def _learned(analyses: Sequence[Analysis], name: Names) -> str:
    roles: dict[str, dict[str, None]] = {}
    for comparison in (c for each in analyses for c in each.comparisons):
        for key, own in comparison.trained.items():
            role = name.within(model_words(comparison.study, key.formula))
            roles.setdefault(own.learner.replace("adaptive GLM", _DEFAULT_LEARNER), {})[role] = None
    if len(roles) == 1:
        return f"The regressions and weights were learned by {prose(roles)}"
    return "We learned " + "; and ".join(f"{prose(v, 9)} by {k}" for k, v in roles.items())


def _formulas(study: Study, used: set[str], name: Names) -> Iterator[str]:
    """How each formula that the user wrote departs from its default."""
    formulas = study.formulas
    for model in (each for each in formulas.written if each in used):
        role = capital(name.within(model_words(study, model)))
        if formulas.written[model][1:] or formulas.written[model][0].variable:
            yield f"{role} was a chain of regressions with terms of our choosing."
            continue
        own, usual = formulas.terms(model).terms, formulas.default(model, False).terms
        changes = [
            f"{verb} {prose(map(name.term, terms), 30)}"
            for verb, first, second in (("also had", own, usual), ("left out", usual, own))
            if (terms := [term for term in first if set(term) not in map(set, second)])
        ]
        yield f"{role} {', and '.join(changes)}." * bool(changes)


def _missing(analyses: Sequence[Analysis], name: Names, cite: Citations) -> Iterator[str]:
    flow, study = flow_of(analyses), analyses[0].study
    if dropped := sum(step.counts[-1] for step in flow.steps if step.for_gaps):
        yield f"We excluded {counted(dropped, 'observation')} with missing values."
    imputed = dict.fromkeys(k for each in analyses for k in imputed_variables(each))
    listed = not any(each.account.imputed for each in analyses)
    if tables := max(map(imputations_of, analyses)) * bool(imputed or listed):
        yield (
            f"Missing values of {prose(map(name, imputed), 30)} were imputed {tables} times within "
            f"each group, compatibly with the analysis's models {cite('Bartlett et al., 2015')}."
            if imputed
            else f"We analysed {tables} data sets that had been completed by multiple imputation."
        )
        yield (
            "Results were pooled by Rubin's rules "
            f"{cite('Rubin, 1987', 'Barnard and Rubin, 1999')}."
        )
    given = loss_given(study, name)
    if any(not censored for _, censored in flow.lost):
        yield (
            "Observations with a missing outcome were kept, taking it to be missing at "
            f"random {given}."
        )
    if any(censored for _, censored in flow.lost):
        yield (
            "Censoring was handled by a doubly robust transformation of the outcome "
            f"{cite('Robins and Rotnitzky, 1992')}, with proportional hazards models of the event "
            f"and of censoring, which we took to be independent {given}."
        )
    gaps = any(any(each.account.missing.values()) for each in analyses)
    yield "No analysed variable had missing values." * (
        not (gaps or dropped or tables or any(not k for _, k in flow.lost))
    )


def _intervals(analyses: Sequence[Analysis], name: Names, cite: Citations) -> Iterator[str]:
    options, design = analyses[0].options, analyses[0].study.design
    cells = [cell for each in analyses for cell in each.cells if not cell.failed]
    if design.counts:
        yield "The data were a table of cells, and each of a cell's people counted once."
    if weights := weights_words(design, name):
        yield f"All estimates used the sampling weights ({weights})."
    if options.method == "none":
        yield "No confidence intervals were computed."
        return
    level, kept = (
        f"{100 * options.level:g}% confidence intervals",
        min(c.estimates.kept for c in cells),
    )
    if design.replication is not None:
        kind = design.replication.type
        yield (
            f"{level} came from {kept} sets of replicate weights ({kind}) "
            f"{cite('Rust and Rao, 1996')}."
        )
    elif options.method == "bootstrap":
        rescaled = design.strata or design.fpc
        how = "percentiles" if any(not c.estimates.symmetric for c in cells) else "the variance"
        source = cite("Rao and Wu, 1988" if rescaled else "Efron, 1979")
        yield (
            f"{level} came from {how} of {kept:,} {'rescaled ' * bool(rescaled)}bootstrap "
            f"samples {source}."
        )
    elif cells[0].comparison.trained:
        yield f"{level} came from the efficient influence function."
    else:
        sources = cite(*["Binder, 1983"] * design.declared, "Stefanski and Boos, 2002")
        yield f"{level} came from a sandwich variance that allows for every fitted model {sources}."
    features = [
        design.cluster
        and f"clustering by {name(design.cluster)} ({clusters_of(*analyses)[-1]:,} "
        "clusters analysed)",
        design.strata and f"stratification by {name(design.strata)}",
        design.fpc and "sampling from a finite population",
    ]
    if any(features):
        yield f"They allow for {prose(filter(None, features))}."
    if any(cell.estimates.corrected for cell in cells):
        yield (
            "Where data were thin, they were corrected for leverage "
            f"{cite('Bell and McCaffrey, 2002')}."
        )
    if widened(cells):
        yield "Where events were few or the outcome skewed, they were widened to score limits."
    yield f"The percent removed has Fieller's interval {cite('Fieller, 1954')}."

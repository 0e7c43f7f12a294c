"""Run every check that applies to some estimators."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..engine.plan import Run, step_of
from ..errors import AssumptionError, LimitError
from ..estimators.artificial import N_CHECK, Z_CHECK, Z_MODEL, mass
from ..estimators.catalog import Estimator
from ..estimators.needs import bytes_of, check_bytes, drawing
from ..estimators.recipes import means
from ..estimators.weights import W_ZN
from ..learners.targeting import cross_fitting
from ..study.arms import Arm
from ..study.roles import N
from ..study.study import Study
from .advice import curves_and_products, handed_on, imbalance_finding
from .balance import LARGE, Imbalance, check_balance
from .check import COLUMNS, Check
from .densities import check_densities
from .findings import Finding
from .learned import check_learners
from .overlap import check_overlap, follow_up_findings
from .targets import (
    density_target,
    has_known_law,
    intervention_targets,
    weight_targets,
    whole_weights,
)
from .usage import Usage
from .weights import check_weights


def all_checks(run: Run, pairs: Sequence[tuple[str, Estimator]]) -> Iterator[tuple[str, Check]]:
    """Check what some evaluated pairs use, in the study and then in its donor studies."""
    # One time of a curve, or one of several quantiles, stands for the others.
    outcomes = list({run.study.outcomes[name].source: name for name, _ in pairs}.values())
    usage = Usage.union(Usage.of(run, step_of(means, *pair)) for pair in pairs)
    yield from _run_checks(run, usage, outcomes).items()
    nested = run.nested()
    for arm, inner in {each.arm: each.run for each in nested}.items():
        usage = Usage.union(Usage.of(inner, each.step) for each in nested if each.arm == arm)
        for name, own in _run_checks(inner, usage, outcomes).items():
            yield name, _about(own, arm, COLUMNS[name].split()[0])


def _about(found: Check, arm: Arm, first: str) -> Check:
    """Name the arm in each finding, and in the `first` column of each table."""

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        columns = {first, "component"} & set(table)
        changes = {c: table[c].map(lambda text: text and f"{text} ({arm})") for c in columns}
        return table.assign(**changes)

    return Check(
        tables=[renamed(each) for each in (pd.DataFrame(found.rows), *found.tables)],
        problems=[each._replace(arm=arm) for each in found.problems],
        histograms=[h._replace(title=f"{h.title} ({arm})") for h in found.histograms],
    )


def _run_checks(run: Run, usage: Usage, outcomes: list[str]) -> dict[str, Check]:
    """Return the findings, by the name of their table."""
    usage = replace(usage, followed=tuple(each for each in usage.followed if each[0] in outcomes))
    with np.errstate(all="ignore"):
        obstacle, fitting = _z_model_obstacle(run), cross_fitting(run.plan)
        if fitting is None:
            found = _check_fits(run, usage, outcomes, obstacle)
        else:
            found = check_learners(run, fitting, usage)
        found["overlap"] = check_overlap(run, positivity=not obstacle)
        if run.study.origin is None:
            found["overlap"].problems += follow_up_findings(run, outcomes)
    if obstacle:
        found["overlap"].problems.append(Finding("unchecked", "lambda_z", remedy=obstacle))
    return found


def _check_fits(run: Run, usage: Usage, outcomes: list[str], obstacle: str) -> dict[str, Check]:
    samples, known_law = [], has_known_law(run)
    if not (obstacle or known_law) and (usage.interventional or usage.needs("lambda_z")):
        samples.append(Z_CHECK)
    if usage.needs("lambda_n") and run.study.roles.variables(N):
        samples.append(N_CHECK)
    targets = [*weight_targets(run, usage), *(density_target(run, s) for s in samples)]
    targets += [] if obstacle else intervention_targets(run, usage)

    balance, imbalances = check_balance(run, targets, {})
    densities = check_densities(run, samples, outcomes)
    densities.problems = list(_density_problems(run.study, usage, densities, imbalances))
    balance.problems = _balance_problems(run, usage, densities, imbalances)
    weights = check_weights(run, list(whole_weights(run, usage)), {})
    return {"weights": weights, "balance": balance, "densities": densities}


def _z_model_obstacle(run: Run) -> str:
    """Say why the Z-model sample cannot be built, if it cannot. The estimators may not need it."""
    try:
        for place in (Z_MODEL, Z_CHECK):
            sizes = bytes_of(run.plan, drawing(run.plan, place))
            check_bytes(run.plan, sum(sizes.values()), sizes)
            mass(run, place)
        W_ZN["z-model"].formula(run, run.plan.eligible(Z_MODEL))
    except (AssumptionError, LimitError) as error:
        return str(error)
    return ""


def _doubted(densities: Check, imbalances: list[Imbalance]) -> list[str]:
    failed = [row["density"] for row in densities.rows if row["flagged"]]
    failed += [each.target.weight for each in imbalances if each.target.values is None]
    return list(dict.fromkeys(failed))


def _density_problems(
    study: Study, usage: Usage, densities: Check, imbalances: list[Imbalance]
) -> Iterator[Finding]:
    for name in _doubted(densities, imbalances):
        found = Finding("density check", name, facts={"added": curves_and_products(study, name)})
        if own := next((each for each in imbalances if each.target.weight == name), None):
            found = imbalance_finding(study, own, usage.models)
        moved = [row for row in densities.rows if row["flagged"] and row["density"] == name]
        facts: dict[str, object] = {"moved": moved, "used": usage.needs(name)}
        if usage.needs(name):
            facts["added"] = handed_on(study, found.facts["added"], usage.models)
        yield found._replace(facts={**found.facts, **facts})


def _balance_problems(
    run: Run, usage: Usage, densities: Check, imbalances: list[Imbalance]
) -> list[Finding]:
    """Blame each model once, unless worse follows. A component comes before its weight."""
    blamed: dict[Hashable, float] = {}
    problems = []
    wrong_target = "lambda_z" in _doubted(densities, imbalances)
    for each in sorted(
        imbalances,
        key=lambda each: (
            len(each.target.models),
            not each.target.component,
            -abs(each.difference),
        ),
    ):
        target, size = each.target, abs(each.difference)
        if target.values is None or (wrong_target and target.target == Z_MODEL):
            continue
        models = [(model, target.outcome) for model in target.models]
        earlier = max(blamed.get(model, 0) for model in models)
        if not earlier or size > max(LARGE, 2 * earlier):
            problems.append(imbalance_finding(run.study, each, usage.models))
        blamed |= {model: max(size, blamed.get(model, 0)) for model in models}
    return problems

"""Make a plan, and check its size before anything large is built."""

from __future__ import annotations

from collections.abc import Mapping

from ..study.control import Control
from ..study.formulas import DENSITIES, argument_for
from ..study.study import Study
from .catalog import CHAINS, REWEIGHTINGS, Estimator
from .densities import chain_models
from .fits import named_model
from .linear import linear_terms
from .memory import check_total, matrix_bytes, vector_bytes
from .places import ARTIFICIAL
from .plan import Plan
from .samples import layout
from .weights import CONTRASTS

# Vectors as long as an artificial sample that one fit, with its gradient, keeps alive.
_VECTORS_PER_FIT = 8


def compile_plan(
    study: Study, estimators: tuple[Estimator, ...], control: Control, seed: int
) -> Plan:
    plan = Plan(study, estimators, control, seed)
    if any(estimator.strategy == "linear" for estimator in estimators):
        linear_terms(plan)
    check_samples(plan, _models_by_sample(plan))
    return plan


def _models_by_sample(plan: Plan) -> dict[str, dict[str, int]]:
    """Count the fits and predictions of each model on each artificial sample."""
    found: dict[str, dict[str, int]] = {name: {} for name in ARTIFICIAL}
    for estimator in plan.estimators:
        strategy, variant = estimator
        weighted = [plan.control.weight_form or strategy] * (variant in ("pw", "swr"))
        predicted = REWEIGHTINGS.get(estimator, ("",))[0] in ARTIFICIAL
        models = ["mu"] * predicted
        if variant in ("sr", "swr"):
            models = ["mu", CHAINS[strategy][0].model]
        for model in models:
            found[strategy][model] = found[strategy].get(model, 0) + len(plan.study.outcomes)
        if models and (density := ARTIFICIAL[strategy].density):
            found[strategy][density] = 1
        for sample in weighted + [strategy] * (predicted or variant == "swr"):
            found[sample].update(
                {k: 1 for k, pair in CONTRASTS.items() if pair[0].sample == sample}
            )
    return {name: models for name, models in found.items() if models}


def check_samples(plan: Plan, models_by_sample: Mapping[str, Mapping[str, int]]) -> None:
    study, total = plan.study, 0
    sizes: dict[tuple[str, str], int] = {}
    for sample, models in models_by_sample.items():
        kind, copies = ARTIFICIAL[sample], layout(plan, sample).copies
        rows, replaced = int((study.group == kind.source).sum()), study.roles.variables(kind.role)
        total += vector_bytes(len(replaced), rows * copies)
        for name, fits in models.items():
            if name in DENSITIES:
                parts = [model for _, model in chain_models(plan, name, False)]
            else:
                parts = [named_model(plan, name)]
            sizes[sample, name] = sum(matrix_bytes(m.coded, rows, copies, replaced) for m in parts)
            total += sizes[sample, name] + vector_bytes(_VECTORS_PER_FIT * fits, rows * copies)
    if sizes:
        sample, name = max(sizes, key=sizes.__getitem__)
        shape = layout(plan, sample)
        fewer = "Lower Control(draws=...)" if shape.points is None else "Merge levels"
        check_total(
            plan,
            total + sizes[sample, name],
            f"The artificial samples (the {sample} sample has {shape.copies:,} copies of each row)",
            f"{fewer}, simplify {argument_for(name)}",
        )

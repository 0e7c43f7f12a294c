"""What learners can be combined with, and the alarms that they raise."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..data.counts import MOST_ROWS
from ..diagnostics.findings import Finding
from ..engine.fits import FitKey
from ..engine.plan import Plan, Run, Step
from ..errors import CdecompError
from ..estimators.catalog import LEARNED, Estimator
from ..inference.estimates import Estimates
from ..learners.chain import Trained
from ..learners.choice import Learners
from ..learners.targeting import cross_fitting
from ..study.control import Control
from ..study.study import Study


def learned_estimators(
    learners: object, estimators: Sequence[Estimator], inference: str, control: Control
) -> tuple[Estimator, ...]:
    """Check the arguments that can be judged before the data are read."""
    if not isinstance(learners, Learners):
        raise CdecompError(
            f"learners must be made by Learners(...), not {learners!r}. For the defaults, pass "
            "learners=Learners()."
        )
    if tuple(estimators) != (LEARNED,):
        raise CdecompError(
            "learners work with N-Bridge-SWR alone: it needs no density, and the errors of its "
            "learners cancel to first order. Leave strategy and variant out."
        )
    if inference == "bootstrap":
        raise CdecompError(
            "inference='bootstrap' cannot be used with learners: a resample's repeated rows would "
            "leak between folds. Leave it out, and the influence function gives the intervals."
        )
    for name in ("bridge", "weight_form", "observation"):
        if getattr(control, name) != getattr(Control(), name):
            raise CdecompError(
                f"Control({name}=...) chooses among the GLM estimators, and learners have only "
                "one form. Leave it out."
            )
    return (LEARNED,)


def check_learnable(study: Study) -> None:
    if study.design.replication is not None:
        raise CdecompError(
            "learners must keep each cluster within one fold, and replicate_weights do not say "
            "which rows share one. Give cluster= and strata= instead, or leave learners out."
        )
    if quantile := next((each for each in study.outcomes.values() if not each.is_mean), None):
        raise CdecompError(
            f"learners cannot estimate {quantile.name}, since the search for a quantile would "
            "train them anew at each step. Analyse the proportion above a value, or leave "
            "learners out."
        )
    if study.people.max() > 1:
        raise CdecompError(
            f"counts: with over {MOST_ROWS:,} people, the rows cannot be dealt into folds person "
            "by person. Leave learners out: a table of counts suits saturated formulas."
        )


def trained_in(run: Run, step: Step) -> dict[FitKey, Trained]:
    fitting = cross_fitting(run.plan)
    if fitting is None:
        return {}
    found = dict(fitting.held_out(run)[0].trained)
    for each in run.nested(step):
        inner = trained_in(each.run, each.step)
        found |= {key._replace(arm=each.arm): value for key, value in inner.items()}
    return found


def split_alarms(plan: Plan, estimates: Estimates) -> Iterator[Finding]:
    fitting = cross_fitting(plan)
    if fitting is None:
        return
    if fitting.learners.folds == 1:
        yield Finding("unsplit", remedy="Use Learners(folds=5).")
    for moved, error in estimates.split_spreads():
        if moved > error:
            remedy = "Use smoother learners, or more repeats."
            facts = {"moved": moved, "error": error}
            yield Finding("splits", size=moved / error, remedy=remedy, facts=facts)

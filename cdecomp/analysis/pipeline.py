"""From a call to its Analysis: of one table, or of each completed table and then pooled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import CdecompError
from ..estimators.catalog import Estimator
from ..imputation.chain import impute
from ..imputation.doubts import imputation_notices
from ..imputation.losses import loss_notices
from ..inference.options import Options
from ..inference.workers import keep_freed_memory, run_all
from ..learners.choice import Learners
from ..learners.targeting import CrossFitting
from ..study.call import Call
from ..study.control import Control
from ..study.making import make_study
from ..study.subgroups import Subgroup
from .cells import Analysis
from .compile import compile_plans
from .fitting import fit_plans
from .listed import check_listed
from .tables import pool


def analyse(
    data: Any,
    arguments: Mapping[str, Any],
    estimators: Sequence[Estimator],
    control: Control,
    options: Options,
    level: Subgroup | None,
) -> Analysis:
    listed = isinstance(data, list | tuple)
    if listed and len(data) < 2:
        raise CdecompError(
            f"data is a list of {len(data)}. A list holds at least two completed tables, from "
            "multiple imputation. Pass one table by itself."
        )
    calls = [Call(table, arguments, control, level) for table in (data if listed else [data])]
    options = options.for_design(calls[0].design)
    incomplete = [name for call in calls for name in call.incomplete]
    if listed and incomplete:
        raise CdecompError(
            "data is a list of completed tables, so missing='impute' has no place. Complete "
            f"`{incomplete[0]}` with the rest, or pass the original table."
        )
    notices = check_listed(calls) if listed else []
    for pair in calls[0].pairs:
        notices += [*loss_notices(pair), *(imputation_notices(pair) if pair.incomplete else ())]
    for call in calls:
        call.table.notices += notices
    count = control.imputations if incomplete else len(calls)

    # Workers take whole tables.
    work = partial(_analyse_table, calls, count, estimators, arguments["learners"], options)
    if count == 1:
        return work(0)
    with run_all(work, count, options.n_jobs, options.progress, "Imputations", "tables") as found:
        return pool(list(found))


def _analyse_table(
    calls: Sequence[Call],
    count: int,
    estimators: Sequence[Estimator],
    learners: Learners | None,
    options: Options,
    number: int,
) -> Analysis:
    call, seed, together = calls[number % len(calls)], options.seed, options.resampled
    own = options if count == 1 else replace(options, n_jobs=0, progress=False)
    learning = CrossFitting(learners, own) if learners else None
    if count > 1 or learning:
        keep_freed_memory(call.control.max_memory)
    try:
        studies = [
            make_study(pair, impute(pair, seed, number) if pair.incomplete else None)
            for pair in call.pairs
        ]
        plans = compile_plans(studies, estimators, call.control, seed, together, count, learning)
        return Analysis(
            fit_plans(plans, estimators, call.table.index, own), call.account(), options
        )
    except CdecompError as error:
        if not number:
            raise
        raise type(error)(f"In imputation {number + 1}: {error}") from None

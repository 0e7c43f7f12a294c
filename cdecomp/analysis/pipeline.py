"""One call of decompose(): from its data to an Analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..errors import CdecompError
from ..estimators.catalog import Estimator
from ..imputation.chained import impute
from ..inference.options import Options
from ..learners.choice import Learners
from ..learners.targeting import CrossFitting
from ..study.call import Preparation, Request
from ..study.control import Control
from .cells import Analysis
from .compile import compile_plans
from .fitting import analyse
from .tables import pooled


@dataclass(frozen=True)
class Job:
    request: Request
    estimators: tuple[Estimator, ...]
    control: Control
    learners: Learners | None

    def run(self, data: Any, options: Options) -> Analysis:
        if isinstance(data, list | tuple):
            tables = self._prepared(data)
            return pooled(
                partial(self._listed, tables), len(tables), options.for_design(tables[0].design)
            )
        preparation = Preparation(data, self.request, self.control)
        options = options.for_design(preparation.design)
        if not preparation.incomplete:
            return self._analyse(preparation, preparation.pairs, options, 1)
        return pooled(partial(self._imputed, preparation), self.control.imputations, options)

    def _prepared(self, tables: Sequence[Any]) -> list[Preparation]:
        if len(tables) < 2:
            raise CdecompError(
                f"data is a list of {len(tables)}. A list holds at least two completed tables, "
                "from multiple imputation. Pass one table by itself."
            )
        found = [Preparation(table, self.request, self.control) for table in tables]
        if found[0].incomplete:
            raise CdecompError(
                "data is a list of completed tables, so missing='impute' has no place. Complete "
                f"`{found[0].incomplete[0]}` with the rest, or pass the original table."
            )
        return found

    def _listed(self, tables: Sequence[Preparation], number: int, options: Options) -> Analysis:
        return self._analyse(tables[number], tables[number].pairs, options, len(tables))

    def _imputed(self, preparation: Preparation, number: int, options: Options) -> Analysis:
        pairs = [pair.completed(impute(pair, options.seed, number)) for pair in preparation.pairs]
        return self._analyse(preparation, pairs, options, self.control.imputations)

    def _analyse(
        self, preparation: Preparation, pairs: Sequence[Preparation], options: Options, tables: int
    ) -> Analysis:
        plans = compile_plans(
            [pair.study() for pair in pairs],
            self.estimators,
            self.control,
            options.seed,
            options.resampled,
            tables,
            CrossFitting(self.learners, options) if self.learners else None,
        )
        return analyse(plans, self.estimators, preparation.account(), options)

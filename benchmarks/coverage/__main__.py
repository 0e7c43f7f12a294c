"""Measure the default estimator's intervals: on real covariates, and with each feature."""

from ..montecarlo import markdown, options, performance, repeat, write_report
from . import (
    clusters,
    comparisons,
    hard_cases,
    imputation,
    outcomes,
    parts,
    real_covariates,
    sensitivity,
    twins,
)

PARTS = {
    module.__name__.rpartition(".")[2].replace("_", "-"): module
    for module in (
        real_covariates,
        hard_cases,
        clusters,
        imputation,
        sensitivity,
        twins,
        outcomes,
        parts,
        comparisons,
    )
}


def main() -> None:
    chosen = options(__package__, __doc__, PARTS, 0)
    runs = chosen.runs
    for name in chosen.parts:
        module = PARTS[name]
        chosen.runs = runs or module.RUNS
        table = getattr(module, "performance", performance)(
            repeat(module.trial, module.CASES, chosen), module.KEYS
        )
        title, command = name.replace("-", " ").capitalize(), f"python -m {__package__} {name}"
        write_report(name, title, command, module.__doc__.strip(), markdown(table))


if __name__ == "__main__":
    main()

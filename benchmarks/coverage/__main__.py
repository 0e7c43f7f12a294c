"""Measure the default estimator's intervals on real covariates, and with few clusters."""

from ..montecarlo import markdown, options, performance, repeat, write_report
from . import clusters, real_covariates

PARTS = {
    "real-covariates": (real_covariates, ["rows", "data", "z", "y"]),
    "clusters": (clusters, ["design", "sandwich", "quantity"]),
}


def main() -> None:
    chosen = options(__package__, __doc__, PARTS, 1000)
    for name in chosen.parts:
        module, keys = PARTS[name]
        table = performance(repeat(module.trial, module.CASES, chosen), keys)
        title, command = name.replace("-", " ").capitalize(), f"python -m {__package__} {name}"
        write_report(name, title, command, module.__doc__.strip(), markdown(table))


if __name__ == "__main__":
    main()

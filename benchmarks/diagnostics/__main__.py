"""Measure how often diagnostics() finds a wrong model, and whether its advice mends it."""

import pandas as pd

from ..montecarlo import markdown, options, repeat, write_report
from . import study


def main() -> None:
    chosen = options(__package__, __doc__, ["diagnostics"], 200)
    rows = repeat(study.trial, [{"design": name} for name in study.DESIGNS], chosen)
    table = markdown(pd.DataFrame(study.summarize(rows)))
    command = f"python -m {__package__}"
    write_report("diagnostics", "Diagnostics", command, study.__doc__.strip(), table)


if __name__ == "__main__":
    main()

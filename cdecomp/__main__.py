"""Print the summary of the README's example, an N-Bridge-SWR analysis of NHEFS."""

import argparse

from . import Result, __version__, datasets, decompose


def _example() -> Result:
    return decompose(
        datasets.nhefs(),
        outcome="income < 19",
        group="race",
        disadvantaged="Black or other",
        intervention="school",
        outcome_allowable="ns(age, 3) + sex",
    )


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m cdecomp", description=__doc__)
    parser.add_argument("--version", action="version", version=f"cdecomp {__version__}")
    parser.parse_args()
    print(_example().summary())


if __name__ == "__main__":
    _main()

"""Find the least max_memory that a call is accepted under, and run it there in a capped process.

With a name, this prints that limit and the seconds to refuse. Given the limit too, it prints how
far the process grew. It needs Linux.
"""

from __future__ import annotations

import re
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cdecomp import Control, LimitError, decompose

from . import cases
from .footprint import TABLE_3

# Address space beyond 1.5 times the limit, for libraries' own buffers.
_SLACK = 300e6


def _call(name: str) -> tuple[Any, dict[str, Any]]:
    makers = {
        "wide": lambda: cases.wide(100_000),
        "visits": cases.visits,
        "states": lambda: cases.states(50_000),
    }
    case = makers.get(name.split(",")[0], lambda: cases.wide(60_000, 4))()
    data, arguments, rng = case.data, case.arguments(), np.random.default_rng(1)
    if name.startswith("nine groups"):
        data["g"] = rng.integers(0, 10, len(data))
        arguments |= {"disadvantaged": list(range(1, 10)), "advantaged": 0}
    if name == "eight outcomes":
        data = data.assign(**{f"y{j}": rng.normal(data["y"]) for j in range(8)})
        arguments["outcome"] = [f"y{j}" for j in range(8)]
    if name == "splines":
        arguments["non_allowable"] = "ns(x0, 60) + ns(x2, 60)"
    extras = {
        "z-model PW": {"strategy": "z-model", "variant": "pw"},
        "n-model": {"strategy": "n-model"},
        "13 estimators": TABLE_3,
        "bootstrap": {"inference": "bootstrap", "n_boot": 2},
    }
    return data, arguments | extras.get(name.split(", ")[-1], {})


NAMES = [
    "wide", "wide, n-model", "visits", "visits, 13 estimators", "states", "nine groups",
    "nine groups, bootstrap", "eight outcomes", "z-model PW", "splines",
]  # fmt: skip


def _status(field: str) -> float:
    return 1024 * float(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def least_limit(name: str) -> tuple[float, float]:
    """Read it from the refusals, and time the slowest of them."""
    (data, arguments), limit, slowest = _call(name), 1.0, 0.0
    for _ in range(2):
        started = time.perf_counter()
        try:
            decompose(data, control=Control(max_memory=limit), **arguments)
        except LimitError as error:
            limit = 1.01e9 * float(re.findall(r"about (\S+) GB", str(error))[0])
            slowest = max(slowest, time.perf_counter() - started)
            if str(error).startswith("The analysis"):
                break
    return limit, slowest


def growth(name: str, limit: float) -> float:
    data, arguments = _call(name)
    decompose(data.iloc[:3000], control=Control(draws=2), **arguments)
    Path("/proc/self/clear_refs").write_text("5")
    before, cap = _status("VmRSS"), int(_status("VmSize") + 1.5 * limit + _SLACK)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    decompose(data, control=Control(max_memory=limit), **arguments)
    return _status("VmHWM") - before


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) == 2:
        print(*least_limit(sys.argv[1]))
    else:
        print(growth(sys.argv[1], float(sys.argv[2])))

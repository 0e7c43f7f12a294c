"""Run one analysis in a fresh process, and print its seconds and peak memory in GB.

python -m benchmarks.speed.footprint CASE [SIZE] one|all
"""

import re
import resource
import sys
import time
from pathlib import Path

from cdecomp import decompose

from . import cases

TABLE_3 = {"strategy": "all", "variant": ["pw", "sr", "swr"]}


def peak_bytes() -> float:
    # On Linux, getrusage() carries the parent's peak over into a child.
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * float(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    case = getattr(cases, sys.argv[1])(*[int(size) for size in sys.argv[2:-1]])
    arguments = case.arguments()
    if sys.argv[-1] == "all":
        arguments |= {**TABLE_3, "outcome": case.outcomes}
    if len(sys.argv) == 3:
        # A small case would be mostly imports.
        decompose(case.data, **arguments | {"strategy": "linear"})
    started = time.perf_counter()
    decompose(case.data, **arguments)
    print(time.perf_counter() - started, peak_bytes() / 1e9)

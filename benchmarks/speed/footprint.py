"""Run one analysis in a fresh process, and print its seconds and peak memory in GB.

python -m benchmarks.speed.footprint PATIENTS one|all
"""

import re
import resource
import sys
import time
from pathlib import Path

from cdecomp import decompose

from .cases import visits

TABLE_3 = {"strategy": "all", "variant": ["pw", "sr", "swr"]}


def peak_bytes() -> float:
    # On Linux, getrusage() carries the parent's peak over into a child.
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * float(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    case = visits(int(sys.argv[1]))
    arguments = case.arguments()
    if sys.argv[2] == "all":
        arguments |= {**TABLE_3, "outcome": case.outcomes}
    started = time.perf_counter()
    decompose(case.data, **arguments)
    print(time.perf_counter() - started, peak_bytes() / 1e9)

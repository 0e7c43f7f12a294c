"""Time work, and print a line of the report."""

from __future__ import annotations

import os
import statistics
import subprocess
import time
from collections.abc import Callable
from typing import Any

ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def output_of(*command: str, **options: Any) -> list[float]:
    options = {"env": ONE_THREAD} | options
    done = subprocess.run(command, check=True, capture_output=True, text=True, **options)
    return [float(word) for word in done.stdout.split()]


def report(what: str, figure: str, ratio: float | None = None, target: str = "") -> None:
    comparison = "" if ratio is None else f"{ratio:8.3g}  (target {target})"
    print(f"  {what:<46}{figure:>12}{comparison}", flush=True)

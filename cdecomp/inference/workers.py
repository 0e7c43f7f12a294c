"""Run numbered tasks here, on joblib's workers or on a Dask cluster, with a progress bar."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, TypeVar

import numpy as np

from ..errors import CdecompError
from ..progress import progress_bar

_T = TypeVar("_T")

# Long enough that sending a batch costs little, and short enough to move the progress bar.
_BATCH_SECONDS = 2.0
_RESTARTS = 3
# joblib writes each larger array once to shared memory, where all workers read it.
_SHARED_BYTES = 50_000
_KEPT_BYTES = 32_000_000


@contextlib.contextmanager
def run_all(
    task: Callable[[int], _T], count: int, n_jobs: int, progress: bool | None, title: str, unit: str
) -> Iterator[Iterator[_T]]:
    """Yield task(0), task(1), ... in order. Leaving early, as by Ctrl-C, stops the workers.

    With `n_jobs` zero the tasks run here, whatever the backend.
    """
    results = _results(task, count, n_jobs)
    with contextlib.closing(results), progress_bar(title, count, progress, unit) as tick:

        def ticking() -> Iterator[_T]:
            for result in results:
                tick("")
                yield result

        yield ticking()


class _Abandoned(Exception):
    """Stops joblib's workers. Closing its generator would do so with a warning."""


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def keep_freed_memory(spare: float) -> None:
    """Once it has freed a large block, glibc keeps as much for reuse, if that can be `spare`d.

    Otherwise it hands each task's temporary arrays back to the system, at a fifth of the time.
    """
    if spare > 4 * _KEPT_BYTES:
        np.empty(_KEPT_BYTES, dtype=np.uint8)


def _batch(task: Callable[[int], _T], numbers: range) -> list[_T]:
    # One BLAS thread everywhere: sums then round alike, whatever the number of workers.
    with _thread_pools().limit(limits=1):
        return [task(number) for number in numbers]


class _Parcel:
    """Wraps the task so that Dask sees it as large, and sends it once rather than in each batch."""

    def __init__(self, task: Callable[[int], Any]) -> None:
        self.task = task

    def __call__(self, number: int) -> Any:
        return self.task(number)

    def __sizeof__(self) -> int:
        return 10_000


def _results(task: Callable[[int], _T], count: int, n_jobs: int) -> Generator[_T, None, None]:
    import joblib

    backend = joblib.parallel.get_active_backend()[0]
    # Ask the backend itself: a Dask cluster brings its own workers, whatever n_jobs is.
    n_jobs = min(n_jobs, count)
    workers = backend.effective_n_jobs(n_jobs) if count > 1 and n_jobs else 1
    if workers > 1 and not backend.supports_return_generator:
        raise CdecompError(
            f"joblib's {type(backend).__name__} cannot return results as they come. Use the "
            "default backend, or joblib.parallel_config(backend='threading') or 'dask'."
        )
    if workers == 1:
        for number in range(count):
            yield from _batch(task, range(number, number + 1))
        return

    started = time.perf_counter()
    yield from _batch(task, range(1))
    rounds = math.ceil((time.perf_counter() - started) * count / workers / _BATCH_SECONDS)
    done, size = 1, math.ceil((count - 1) / (workers * max(rounds, 2)))
    for restart in range(_RESTARTS + 1):
        parcel = _Parcel(task)
        batches = [range(start, min(start + size, count)) for start in range(done, count, size)]
        parallel = joblib.Parallel(n_jobs, return_as="generator", batch_size=1, **_sharing())
        outputs: Any = None
        try:
            # Threads that share this process must not lift one another's limit.
            with _thread_pools().limit(limits=1):
                outputs = parallel(joblib.delayed(_batch)(parcel, b) for b in batches)
                for batch in outputs:
                    done += len(batch)
                    yield from batch
            return
        except (CancelledError, BrokenExecutor) as error:
            # A lost worker takes the remaining batches with it, here or on Dask.
            if restart == _RESTARTS:
                raise CdecompError(
                    f"Workers were lost {restart + 1} times, perhaps for want of memory. "
                    "Lower n_jobs."
                ) from error
        except GeneratorExit:
            with contextlib.suppress(_Abandoned):
                outputs.throw(_Abandoned())
            raise


def _sharing() -> dict[str, int]:
    """Lower joblib's threshold for shared files, unless the user has set one."""
    import joblib

    with joblib.parallel_config() as config:
        chosen = config["max_nbytes"]
    return {} if chosen is None or isinstance(chosen, int | str) else {"max_nbytes": _SHARED_BYTES}

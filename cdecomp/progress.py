"""Progress bars, which by default show only on long work that someone is watching."""

from __future__ import annotations

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator

DELAY_SECONDS = 2.0

Tick = Callable[[str], None]


def silent(note: str = "") -> None:
    """Stand in for a bar."""


@contextlib.contextmanager
def progress_bar(
    title: str, total: int | None, progress: bool | None, unit: str, patient: bool = False
) -> Iterator[Tick]:
    """Yield a function to call after each step, with a note to show or an empty one.

    A `patient` bar waits to see if the work is long, even when it was asked for.
    """
    shown = progress
    if progress is None:
        shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not shown:
        yield silent
        return
    # tqdm.auto would warn in a notebook that lacks widgets, and filters are not thread-safe.
    if "ipykernel" in sys.modules and importlib.util.find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm

    progress = progress and not patient
    delay = 0 if progress else DELAY_SECONDS
    with tqdm(desc=title, total=total, unit=f" {unit}", delay=delay, leave=bool(progress)) as bar:

        def tick(note: str) -> None:
            bar.set_postfix_str(note, refresh=False)
            bar.update()

        yield tick

"""Progress bars, which by default show only on long work that someone is watching."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator

DELAY_SECONDS = 2.0

Tick = Callable[[str], None]


def silent(note: str = "") -> None:
    """Stand in for a bar."""


@contextlib.contextmanager
def progress_bar(title: str, total: int | None, progress: bool | None, unit: str) -> Iterator[Tick]:
    """Yield a function to call after each step, with a note to show or an empty one."""
    shown = progress
    if progress is None:
        shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not shown:
        yield silent
        return
    with warnings.catch_warnings():
        # A notice about a missing notebook widget.
        warnings.filterwarnings("ignore", module="tqdm")
        from tqdm.auto import tqdm

    delay = 0 if progress else DELAY_SECONDS
    with tqdm(desc=title, total=total, unit=f" {unit}", delay=delay, leave=bool(progress)) as bar:

        def tick(note: str) -> None:
            bar.set_postfix_str(note, refresh=False)
            bar.update()

        yield tick

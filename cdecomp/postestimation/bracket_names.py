"""Short names for things that come in several versions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeVar

_T = TypeVar("_T")


def bracketed(items: Mapping[tuple[str, ...], _T]) -> dict[str, _T]:
    """Turn keys of (name, *tags) into names, with only the tags that differ, as in mu[sbp]."""
    seen: dict[tuple[str, int], set[str]] = defaultdict(set)
    for name, *tags in items:
        for j, tag in enumerate(tags):
            seen[name, j].add(tag)
    named = {}
    for (name, *tags), item in items.items():
        telling = ", ".join(tag for j, tag in enumerate(tags) if tag and len(seen[name, j]) > 1)
        named[f"{name}[{telling}]" if telling else name] = item
    return named

"""The package's exceptions and warnings, and the phrases that their messages share."""

from __future__ import annotations

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable


class CdecompError(ValueError):
    """Base class of every refusal."""


class FormulaError(CdecompError):
    """A formula or expression cannot be read, or steps outside its roles."""


class DataError(CdecompError):
    """A column holds values that cannot be analysed as they stand."""


class AssumptionError(CdecompError):
    """The data contradict positivity, overlap or the eligibility rule."""


class LimitError(CdecompError):
    """A formula, factor or sample is larger than a stated limit."""


class BootstrapError(CdecompError):
    """Too many bootstrap replicates failed."""


class CdecompWarning(UserWarning):
    """Base class of every warning."""


class MissingDataWarning(CdecompWarning):
    """Rows were left out because they have missing values."""


class ModelWarning(CdecompWarning):
    """A nuisance model is unused, aliased, separated, unconverged or too large for its rows."""


class EstimateWarning(CdecompWarning):
    """An estimate should not be trusted as it stands, or could not be made. See Result.problems."""


class InferenceWarning(CdecompWarning):
    """An interval may mislead."""


# A warning that waits until the call has succeeded.
Notice = tuple[str, type[CdecompWarning]]

_PACKAGE = os.path.dirname(__file__) + os.sep


def warn(message: str, category: type[CdecompWarning]) -> None:
    """Warn, pointing at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def prose(items: Iterable[object], most: int = 50) -> str:
    """Join items as a sentence does."""
    texts = [str(item) for item in items]
    if not 1 < len(texts) <= most:
        return listing(texts, most)
    return f"{', '.join(texts[:-1])} and {texts[-1]}"


def quoted(items: Iterable[object], most: int = 8) -> str:
    """List values as they would be typed."""
    return listing(map(repr, items), most)


def code_line(code: str) -> str:
    """Set off a statement that mends the user's table, to be run as it stands."""
    return f"\n    {code}"


def assignment(name: str, template: str) -> str:
    """A line of code that remakes a column, which stands at the template's `{}`."""
    column = f"data[{name!r}]"
    return code_line(f"{column} = {template.replace('{}', column)}")


def counted(count: int, noun: str) -> str:
    """Write "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Name the nearest choice in a sentence, or return nothing if none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold()[:100], folded, n=1)
    return f" Did you mean `{folded[near[0]]}`?" if near else ""

"""Say which level of `by` each sentence is about."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from ...analysis.cells import Analysis
from ...data.rows import UNKNOWN_LEVEL
from ...errors import EstimateWarning, MissingDataWarning, Notice
from ...study.roles import AY

_T = TypeVar("_T")


def working(analyses: Sequence[Analysis]) -> list[Analysis]:
    return [each for each in analyses if not each.failure]


def _placed(
    analyses: Sequence[Analysis],
    say: Callable[[Analysis], Iterable[_T]],
    name: Callable[[Analysis], str],
) -> list[tuple[str, _T]]:
    """Each with its opening words. What every level says is said once."""
    found = {each: list(say(each)) for each in working(analyses)}
    if analyses[0].subgroup is None:
        return [("", item) for item in found[analyses[0]]]
    lists = list(found.values())
    common = [k for k in lists[0] if all(k in own for own in lists)] if lists[1:] else []
    rest = [(f"For {name(a)}: ", k) for a, own in found.items() for k in own if k not in common]
    return [("In each subgroup: ", item) for item in common] + rest


def _plain(analysis: Analysis) -> str:
    return str(analysis.subgroup)


def across(
    analyses: Sequence[Analysis],
    say: Callable[[Analysis], Iterable[str]],
    name: Callable[[Analysis], str] = _plain,
) -> list[str]:
    return [lead + text for lead, text in _placed(analyses, say, name) if text]


def notices_across(
    analyses: Sequence[Analysis], say: Callable[[Analysis], Iterable[Notice]]
) -> list[Notice]:
    found = [(lead + text, kind) for lead, (text, kind) in _placed(analyses, say, _plain)]
    advice = (
        "They are never imputed here: to keep them, complete the tables first and pass the list."
    )
    lost: list[Notice] = [(f"{text} {advice}", MissingDataWarning) for text in unplaced(analyses)]
    return [(text, EstimateWarning) for text in failures(analyses)] + found + lost


def unplaced(analyses: Sequence[Analysis]) -> list[str]:
    """The rows that are in no level."""
    found = working(analyses)[0].account.exclusions
    return [f"Dropped {each}." for each in found if each.reason == UNKNOWN_LEVEL]


def failures(analyses: Sequence[Analysis]) -> list[str]:
    return [
        f"For {k.subgroup}: the analysis could not run. {k.failure}" for k in analyses if k.failure
    ]


def standard_note(analyses: Sequence[Analysis]) -> str:
    study = working(analyses)[0].study
    if analyses[0].subgroup is None:
        return ""
    if study.population.external is not None:
        return "All subgroups share one standard population."
    differ = ", so their differences may partly reflect that" * bool(study.roles.variables(AY))
    return f"Each subgroup has its own standard population{differ}."

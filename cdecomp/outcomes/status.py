"""Read a follow-up time and its status as R's Surv does, and catch common miscodings."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.source import check_finite
from ..errors import CdecompWarning, DataError, Notice, counted, listing, quoted
from ..formula.nodes import Node
from ..formula.values import NUMERAL, READ_CODES, Array, Vector, collated
from .responses import FollowUp, Reader

# Labels, and names of columns, that speak of having had no event, or of having died.
_SPARED = re.compile(
    r"^\W*(\d+\W*)?((still|is|was|assumed|presumed)[\W_]?)?(alive|living|surviv(ed|or|ing)|censored|cnsr"
    r"|lost|no|not|none|noevent|well|healthy|functioning|remission|ongoing|0|false|.*free)\b",
    re.I,
)
_TESTED = re.compile(r"== .(alive|living|censored).$", re.I)
_LOST = re.compile(r"censor|\blost\b|ltfu|withdr[ae]w|drop(ped)?.?out|^\W*(still )?alive\W*$", re.I)
_CENSORING = re.compile(r"censored$|cnsr$", re.I)
_HAD = re.compile(r"^\W*((\d+\W*)?(yes|true)\b|1$)", re.I)
_ABSENT = re.compile(r"^\W*(\d+\W*)?(absent|negative)\b", re.I)
_MANY_BLANK = 0.02
_DIED = re.compile(r"^\W*(\d+\W*)?(dead|died|death|deceased|expired)\b", re.I)


def reversed_event(node: Node, column: Vector, first: str, event: str) -> list[Notice]:
    """Warn if the alphabet, or read_spss, chose the second level, and perhaps badly."""
    pair = [first, event]
    unchosen = not column.ordered and (column.coded or pair in (sorted(pair), collated(pair)))
    # A file coded 1 = Yes and 2 = No is in order, but not in the order that is meant.
    absent = _SPARED.match(event) or _ABSENT.match(event)
    backward = _DIED.match(first) or _HAD.match(first) or absent
    plain = _SPARED.match(first) or _DIED.match(event) or _HAD.match(event)
    # read_spss sorts labels, whereas the second of two words in plain text is as R has it.
    doubtful = absent or (column.kind == "factor" and node.kind == "name")
    if all(map(NUMERAL.fullmatch, pair)):
        if not column.coded or pair == ["0", "1"]:
            return []
    elif not (unchosen or backward) or plain or not doubtful:
        return []
    other, same = (f"{node.text} == {label!r}" for label in pair)
    message = (
        f"`{node.text}` = {event!r} is taken as the event, since it is the second level. For the "
        f"other, write outcome={other!r}. To confirm it, write {same}."
        + f" For its numbers, write as.numeric({node.text})."
        * (column.coded == "numbers")
    )
    return [(message, CdecompWarning)]


def read_follow_up(reader: Reader, nodes: tuple[Node, ...], by_cause: bool) -> FollowUp:
    node, (time, *given) = nodes[0], map(reader.column, nodes)
    if time.trusted().kind != "number":
        fix = f" {READ_CODES}" * bool(time.coded)
        raise node.error(f"the time must be a number, not {time.kind}.{fix}", DataError)
    times = np.where(reader.rows, time.values, np.nan)
    check_finite(node.text, times)
    if (negative := times[times < 0]).size:
        raise node.error(
            f"the time is negative in {counted(negative.size, 'row')} "
            f"({listing((f'{v:g}' for v in np.unique(negative)[:5]), 4)}). Correct those rows.",
            DataError,
        )
    status = given[0].trusted() if given else Vector(np.ones(len(times)))
    found = status.take(reader.rows).distinct()
    codes = _codes(nodes[-1], status, found, by_cause)
    causes = {status.label(code): code for code in found[found > 0]}
    event = None
    if not by_cause and (status.labelled or codes is not status.values):
        event = " or ".join(status.levels[1:]) if status.labelled else "2"
    doubts = [
        *_gaps(nodes, times, codes, reader.rows),
        *_doubts(nodes[-1], status, found, by_cause),
    ]
    reader.table.notices += [(text, CdecompWarning) for text in doubts if given]
    return FollowUp(np.where(status.missing, np.nan, times), codes, causes, event)


def _codes(node: Node, status: Vector, found: Array, by_cause: bool) -> Array:
    """Make zero mean censored."""
    shown = quoted(map(status.label, found[:9]))
    if status.kind == "text":
        raise node.error(
            f"the status is text ({shown}), so nothing says which value is censored. "
            f"{_advice(node, [status.label(code) for code in found], by_cause)}",
            DataError,
        )
    if status.kind != "number" or (by_cause and not (found < 0).any()):
        return status.values
    # A subset may have only the ones of a column that is coded 1/2.
    whole = status.distinct()
    if np.isin(found, (1, 2)).all() and 2 in whole and 0 not in whole:
        return status.values - 1
    if not np.isin(found, (0, 1)).all():
        raise node.error(
            f"the status has the values {shown}, but must be 0/1, 1/2, logical or a factor. For "
            f"any event write a test, such as {node.text} > {max(whole[0], 0):g}. For competing "
            "risks add cause = , and make 0 the censored value.",
            DataError,
        )
    return status.values


def _gaps(nodes: tuple[Node, ...], times: Array, codes: Array, rows: Array) -> Iterator[str]:
    """Gaps are taken to be unrelated to the event, which they are not if they follow the status."""
    time, status = nodes[0].text, nodes[-1].text
    sides = {"censored rows": rows & (codes == 0), "events": rows & (codes > 0)}
    blank = int((np.isnan(codes) & (times > 0)).sum())
    if blank and not sides["censored rows"].any():
        yield (
            f"`{status}` shows nobody as censored, but is missing in {counted(blank, 'row')} "
            "with a time. If a blank means that there was no event, fill it in: the risk is now "
            "that among people who had one."
        )
    if not all(side.any() for side in sides.values()):
        return
    if blank > _MANY_BLANK * rows.sum():
        yield (
            f"`{status}` is missing in {counted(blank, 'row')} with a time, and they are left "
            "aside as if nothing were known of them. If they were lost to follow-up at that time, "
            "that biases the risk: code them as censored."
        )
    shares = {name: np.isnan(times[side]).mean() for name, side in sides.items()}
    (few, least), (many, most) = sorted(shares.items(), key=lambda pair: pair[1])
    text = (
        f"`{time}` is missing for {most:.0%} of the {many}, but {least:.0%} of the {few}, so "
        "leaving those rows aside biases the risk. Give each its time: to the event, or to the "
        "last contact."
    )
    if most == 1 > least:
        raise DataError(text)
    noise = np.sqrt(sum(most * (1 - least) / side.sum() for side in sides.values()))
    if most - least > max(0.05, 3 * noise):
        yield text


def _doubts(node: Node, status: Vector, found: Array, by_cause: bool) -> Iterator[str]:
    if (
        by_cause
        and not status.labelled
        and found.size
        and 0 not in status.distinct()
        and status.missing.mean() <= _MANY_BLANK
    ):
        yield (
            f"With cause =, only 0 is censored, and `{node.text}` has only the values "
            f"{listing(map(status.label, found))}, so nobody is. If {found[0]:g} means censored, "
            f"write {node.text} - {found[0]:g}, and lower the cause by as much."
        )
    if _TESTED.search(node.text):
        yield f"{node.text} is taken as the event. Write what ends follow-up, perhaps with !=."
    if not status.labelled:
        named = _SPARED.match(node.value) or _CENSORING.search(node.value)
        if node.kind == "name" and named and "uncens" not in node.value.lower() and not by_cause:
            yield (
                f"`{node.text}` = {status.label(found.max(initial=1))} is taken as the event, "
                f"though its name says otherwise. Write a test, such as {node.text} == 0."
            )
        return
    first, others = status.levels[0], [status.label(code) for code in found[found > 0]]
    # With a cause, an event such as being discharged alive may well be meant.
    spared = [each for each in others if _SPARED.match(each)]
    # Levels in the alphabet's order were probably put there by pandas, and not by choice.
    unchosen = node.kind == "name" and list(status.levels) == sorted(status.levels)
    if _SPARED.match(first):
        spared = list(filter(_LOST.search, others)) if by_cause else spared
        doubtful = bool(spared)
    else:
        doubtful = bool(spared or unchosen or _DIED.match(first))
    if doubtful:
        yield (
            f"The first level of `{node.text}`, {first!r}, is taken as censored, so "
            f"{quoted(spared or others)} counts as an event. "
            f"{_advice(node, status.levels, by_cause)}"
        )


def _advice(node: Node, labels: Sequence[str], by_cause: bool) -> str:
    """Suggest an event only where the labels leave no doubt."""
    ordered = f"factor({node.text}, levels = c(...)) with the censored level first"
    if by_cause:
        return f"Write {ordered}. Give all the censored one label, also if they are blank."
    events = [each for each in labels if not _SPARED.match(each)]
    if len(events) == len(labels) == 2:
        events = list(filter(_DIED.match, labels))
    event = repr(events[0]) if len(events) == 1 else "'the event'"
    return f"Write a test such as {node.text} == {event}, or {ordered}."

"""Outcomes and their families."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arguments import choice
from ..data.source import check_finite
from ..errors import CdecompError, CdecompWarning, DataError, listing, quoted
from ..formula.values import Array, Vector
from ..outcomes.reading import Measure, Quantile, Rate, Survival
from .roles import N, Roles, Z

_CANONICAL_LINKS = {"gaussian": "identity", "binomial": "logit", "poisson": "log"}


@dataclass(frozen=True)
class Outcome:
    """An outcome. `event` is the level counted as 1, where the column has labels.

    `source` is the text that asked for it. Without a `measure`, its mean is wanted.
    """

    name: str
    family: str = field(compare=False)
    binary: bool
    event: str | None
    source: str = ""
    measure: Measure = None

    @property
    def survival(self) -> Survival | None:
        return self.measure if isinstance(self.measure, Survival) else None

    @property
    def quantile(self) -> Quantile | None:
        return self.measure if isinstance(self.measure, Quantile) else None

    @property
    def rate(self) -> Rate | None:
        return self.measure if isinstance(self.measure, Rate) else None

    @property
    def proportion(self) -> bool:
        return self.binary or (self.family == "binomial" and self.measure is None)

    @property
    def title(self) -> str:
        """Its name, with its event if that is a label, and its time if it is a rate."""
        name = f"{self.name} = {self.event}" if self.event else self.name
        return f"{name} per {self.rate.exposure}" if self.rate else name

    @property
    def noun(self) -> str:
        if self.quantile:
            return "median" if self.quantile.probability == 0.5 else "quantile"
        return "rate" if self.rate else "risk" if self.survival and self.binary else "mean"

    @property
    def subject(self) -> str:
        """What is estimated, in words."""
        if self.rate:
            return f"the rate of {self.title}"
        if quantile := self.quantile:
            p = quantile.probability
            return f"median {quantile.of}" if p == 0.5 else f"the {p:g} quantile of {quantile.of}"
        if (survival := self.survival) is None:
            return f"the proportion with {self.title}" if self.binary else f"mean {self.title}"
        event = "the event" if survival.cause is None else f"cause {survival.cause}"
        when = f"{survival.time.text} = {survival.horizon:g}"
        return {
            "risk": f"the risk of {event} by {when}",
            "rmst": f"the restricted mean survival time up to {when}",
            "time_lost": f"the mean time lost to {event} by {when}",
        }[survival.kind]


def read_families(family: Any, roles: Roles) -> dict[str, str]:
    """Read the families that the user chose, by column."""
    if family is None:
        return {}
    if not isinstance(family, Mapping):
        return dict.fromkeys(roles.outcomes, _family_name(family, "family", False))
    # A family given for several times or quantiles at once is each one's.
    sources = {each.source for each in roles.wanted}
    shared = {each.name: family[each.source] for each in roles.wanted if each.source in family}
    family = shared | {name: value for name, value in family.items() if name not in sources}
    modelled = (*roles.outcomes, *roles.variables(Z, N))
    for name in family:
        if name not in modelled:
            raise CdecompError(
                f"family names {name!r}, which is never a response. It may name an outcome, an "
                f"intervention or a non-allowable: {listing(modelled, 20)}."
            )
    return {
        name: _family_name(value, f"family[{name!r}]", name not in roles.outcomes)
        for name, value in family.items()
    }


def _family_name(value: Any, argument: str, density: bool) -> str:
    choices = [*_CANONICAL_LINKS, "multinomial"] if density else list(_CANONICAL_LINKS)
    label = value if isinstance(value, str) else getattr(value, "__name__", type(value).__name__)
    if label.casefold().startswith(("gamma", "tweedie", "negativebinomial", "negative binomial")):
        raise CdecompError(
            f"{argument} is {label}, which lacks the mean recovery that the estimators need. Use "
            f"{argument}='quasipoisson': it fits the same log-link mean, to counts or costs."
        )
    if not getattr(value, "__module__", "").startswith("statsmodels."):
        # The sandwich needs no dispersion, so a quasi family is the plain one.
        plain = (
            re.sub(r"(?i)^quasi[ _-]?(?=binomial|poisson)|\(\)$", "", value)
            if isinstance(value, str)
            else value
        )
        return choice(plain, argument, choices)
    name = choice((value if isinstance(value, type) else type(value)).__name__, argument, choices)
    link = type((value() if isinstance(value, type) else value).link).__name__
    if link.lower() != _CANONICAL_LINKS[name]:
        raise CdecompError(
            f"{argument} has the {link} link. The estimators need mean recovery, which only the "
            f"canonical link gives. Use {argument}={name!r}, whose link is "
            f"{_CANONICAL_LINKS[name]}."
        )
    return name


def read_outcome(
    name: str,
    column: Vector,
    rows: Array,
    family: str | None,
    notices: list[tuple[str, type[CdecompWarning]]],
) -> tuple[Outcome, Array]:
    """Check an outcome on the analysed rows, and give its numbers for every row."""
    found = column.trusted().take(rows).distinct()
    values, event = column.values, None
    if not found.size:
        raise DataError(f"The outcome `{name}` is missing in every analysed row.")
    if column.labelled:
        if found.size == 1 and len(column.distinct()) == 2:
            found = column.distinct()
        if found.size != 2:
            raise DataError(
                f"The outcome `{name}` has the levels {quoted(map(column.label, found))}. An "
                "outcome must be numeric or have two levels. Make a 0/1 column for the event."
            )
        event = column.label(found[1])
        values, found = np.where(column.missing, np.nan, values == found[1]), np.arange(2.0)
    check_finite(name, values[rows])

    binary = bool(np.isin(found, (0, 1)).all())
    shown = listing(f"{value:g}" for value in found[(found < 0) | (found > 1)][:9])
    one_two = found.tolist() == [1, 2]
    recode = f"Recode it as 0/1, as with data[{name!r}].map({{1: 0, 2: 1}}) if 2 is the event"
    if family == "binomial" and shown:
        found_text = "is coded 1/2" if one_two else f"has the values {shown}"
        raise DataError(
            f"The outcome `{name}` {found_text}, but a binomial outcome lies between 0 and 1. "
            f"{recode if one_two else 'Recode it as 0/1'}, or choose another family."
        )
    if family == "poisson":
        check_counts(name, found, whole=False)
    if family is None and one_two:
        message = (
            f"The outcome `{name}` is coded 1/2, so it is modelled as a Gaussian number. "
            f"{recode}, or pass family='gaussian' to confirm."
        )
        notices.append((message, CdecompWarning))
    family = family or ("binomial" if binary else "gaussian")
    return Outcome(name, family, binary, event), values


def check_counts(name: str, found: Array, whole: bool) -> None:
    bad = found[(found < 0) | (whole & (found != np.floor(found)))]
    if bad.size:
        raise DataError(
            f"Column `{name}` has the values {listing(f'{v:g}' for v in bad[:9])}, but the "
            "poisson family needs counts. Recode them, or choose another family."
        )

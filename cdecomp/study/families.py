"""The families that the user chose."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..arguments import choice, spelled
from ..errors import CdecompError, listing
from .roles import N, Roles, Z

_CANONICAL_LINKS = {"gaussian": "identity", "binomial": "logit", "poisson": "log"}


def read_families(family: Any, roles: Roles) -> dict[str, str]:
    """Read the families that the user chose, by column."""
    if family is None:
        return {}
    if not isinstance(family, Mapping):
        return dict.fromkeys(roles.outcomes, _family_name(family, "family", False))
    family = {spelled(name): value for name, value in family.items()}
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

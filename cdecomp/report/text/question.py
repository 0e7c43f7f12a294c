"""The intervention that was asked about, in words."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from ...errors import prose
from ...study.roles import A, Z
from ...study.study import Study


def supposing(study: Study, name: Callable[[Any], str] = str) -> str:
    """A clause that follows "if"."""
    (arm, *_), both = study.assignment.arms, study.assignment.both
    who = "both groups" if both else "the disadvantaged group"
    if arm.donors is None:
        law = arm.law
        for z in study.roles.variables(Z):
            law = re.sub(
                rf"(?<![^ ]){re.escape(z)}(?= )", name(z).replace("\\", r"\\"), law, count=1
            )
        return f"everyone {'eligible ' if study.rule else ''}in {who} had {law}"
    z, allowables = (prose(map(name, study.roles.variables(*roles))) for roles in ((Z,), A))
    among = f" among people with the same {allowables}" if allowables else ""
    if arm.donors == 0:
        return f"{who} had the advantaged group's distribution of {z}{among}"
    return f"{z} were dealt out anew, at random{among}, within {'each group' if both else who}"


def signs(study: Study) -> str:
    if study.assignment.both:
        return (
            "observed = disadvantaged - advantaged; residual = counterfactual - "
            "counterfactual_advantaged; reduction = observed - residual."
        )
    return (
        "observed = disadvantaged - advantaged; reduction = disadvantaged - counterfactual; "
        "residual = counterfactual - advantaged."
    )


def reduction_note(study: Study, name: Callable[[Any], str], ratio: bool) -> str:
    """Define the reduction, under a table."""
    less = "over" if ratio else "minus"
    if study.assignment.both:
        return (
            f"Residual = the disparity that would remain if {supposing(study, name)}. Reduction = "
            f"the observed disparity {less} the residual."
        )
    z = list(map(name, study.roles.variables(Z)))
    when = (
        f"once {prose(z)} {'are' if z[1:] else 'is'} equalized"
        if study.assignment.usual
        else f"if {supposing(study, name)}"
    )
    return (
        f"Reduction = the disadvantaged group's observed mean {less} its counterfactual mean "
        f"{when}. When it and the observed disparity "
        f"{'are on the same side of 1' if ratio else 'have the same sign'}, it narrows "
        "the disparity, "
        "or if it goes further, reverses it."
    )

"""Studies of 2,000 rows, with right models or with one curve or product missing.

The advice is followed by pasting every problem's arguments, for at most three rounds. Bias, in
standard errors, and coverage are those of the disparity or the reduction, whichever is more biased.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from cdecomp import decompose

from ..montecarlo import against

ROLES = {
    "outcome": "y",
    "group": "g",
    "intervention": "z",
    "outcome_allowable": "age + sex",
    "intervention_allowable": "severity",
    "non_allowable": "income",
}
# The variable that a design's models get wrong, the term that they lack, and any other arguments.
DESIGNS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "a measurement": ("", "0", {}),
    "binary": ("", "0", {}),
    "continuous Z": ("", "0", {}),
    "skewed errors": ("", "0", {}),
    "dropout": ("", "0", {}),
    "weights and 50 clusters": ("", "0", {"weights": "w", "cluster": "site"}),
    "treating everyone": ("", "0", {"assign": {"z": 1}}),
    "a curve in age": ("age", "age**2", {}),
    "a slight curve in age": ("age", "0.35 * age**2", {}),
    "binary, a curve in age": ("age", "age**2", {}),
    "a step in age": ("age", "2.5 * (abs(age) > 1.2)", {}),
    "age by sex": ("sex", "age * (2 * sex - 1)", {}),
    "a curve in a confounder": ("income", "0.6 * income**2", {}),
    "Z by a confounder, for SR": ("income", "1.2 * z * income", {"variant": "sr"}),
    "Z by a curve": ("severity", "0.7 * z * severity**2", {}),
    "a slight curve in a confounder": ("income", "0.17 * income**2", {}),
    "a slight Z by a confounder, for SR": ("income", "0.35 * z * income", {"variant": "sr"}),
    "continuous Z, a curve in it": ("z", "0.15 * (z + 0.3)**2", {"variant": "sr"}),
}


def simulate(design: str, rows: int, seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """A table, and its own disadvantaged rows' truths."""
    (wrong, term, arguments), rng = DESIGNS[design], np.random.default_rng([3, seed])
    g, site = rng.integers(2, size=rows), rng.integers(50, size=rows)
    sex = rng.binomial(1, 0.5 + (0.3 * g - 0.15) * (wrong == "sex"))
    spread = 1 - 0.15 * g * (wrong == "age")
    age = rng.normal(g * (0.7 * sex - 0.5 if wrong == "sex" else -0.3), spread)

    def below(g: np.ndarray) -> dict[str, np.ndarray]:
        return {"severity": rng.normal(0.2 * g + 0.2 * age), "income": rng.normal(-0.4 * g)}

    def treated(g: np.ndarray, severity: np.ndarray, income: np.ndarray) -> np.ndarray:
        score = 0.3 - 0.8 * g + 0.3 * severity + 0.5 * income
        score += g * 0.5 * (income**2 - 1) * (wrong == "income" and "z" not in term)
        score += (1 - g) * 0.6 * (severity**2 - 1) * (wrong == "severity")
        if design.startswith("continuous"):
            return rng.normal(score / 2, 1 - 0.3 * (1 - g) * (wrong == "z"))
        return rng.binomial(1, expit(score))

    def mean(g: np.ndarray, z: np.ndarray, own: dict[str, np.ndarray]) -> np.ndarray:
        score = 0.5 * g + 0.4 * age + 0.3 * sex + 0.4 * own["severity"] - 0.4 * own["income"]
        score += pd.eval(term, local_dict={"age": age, "sex": sex, "z": z, **own}) - 0.8 * z
        return expit(score - 1) if design.startswith("binary") else score

    own, other = below(g), below(0 * g)
    z = treated(g, **own)
    given = 1 if "assign" in arguments else treated(0 * g, own["severity"], other["income"])
    errors = rng.lognormal(size=rows) - np.exp(0.5) if "skewed" in design else rng.normal(size=rows)
    errors += 0.3 * rng.normal(size=50)[site] * ("cluster" in arguments)
    actual = mean(g, z, own)
    y = rng.binomial(1, actual) if design.startswith("binary") else actual + errors
    if design == "dropout":
        y = np.where(rng.random(rows) < expit(0.5 * z + 0.4 * age - 1.5), np.nan, y)
    truths = {
        "observed": actual - mean(0 * g, treated(0 * g, **other), other),
        "reduction": actual - mean(g, given, own),
    }
    data = pd.DataFrame({"g": g, "age": age, "sex": sex, "z": z, "y": y, "site": site, **own})
    return data.assign(w=rng.lognormal(0, 0.4, rows)), {
        k: v[g == 1].mean() for k, v in truths.items()
    }


@cache
def truth(design: str) -> dict[str, float]:
    return simulate(design, 4_000_000, 10_000)[1]


def advice(problems: Sequence[str]) -> dict[str, Any]:
    """The arguments that some problems end in. The longer build on the shorter."""
    found = {}
    for text in sorted((each.partition("mends it: ")[2] for each in problems), key=len):
        call = ast.parse(f"f({text})", mode="eval").body
        found |= {each.arg: ast.literal_eval(each.value) for each in call.keywords}
    return found


def trial(design: str, seed: int) -> Iterator[dict]:
    data, (wrong, _, arguments) = simulate(design, 2000, seed)[0], DESIGNS[design]
    first = result = decompose(data, **ROLES | arguments, seed=seed)
    problems = left = first.diagnostics().problems
    for _ in range(3):
        if not (changes := advice(left)):
            break
        arguments = arguments | changes
        result = decompose(data, **ROLES | arguments, seed=seed)
        left = result.diagnostics().problems
    said = {
        "listed": bool(problems),
        "alarmed": bool(first.problems),
        "named": any(f"`{wrong}`" in each for each in problems),
    }
    yield from against(first, truth(design), when="before", **said)
    yield from against(result, truth(design), when="after", **said)


def summarize(rows: pd.DataFrame) -> Iterator[dict]:
    rows = rows[~rows["refused"]].assign(
        error=lambda d: d["estimate"] - d["truth"],
        covered=lambda d: (d["conf_low"] <= d["truth"]) & (d["truth"] <= d["conf_high"]),
    )
    for design, runs in rows.groupby("design", sort=False):
        means = runs.groupby(["when", "quantity"])[["error", "std_error", "covered"]].mean()
        bias = (means["error"] / means["std_error"]).abs()
        worst, wrong = bias["before"].idxmax(), bool(DESIGNS[design][0])
        yield {
            "design": design,
            "runs": runs["seed"].nunique(),
            "lists a problem %": f"{100 * runs['listed'].mean():.1f}",
            "alarm in decompose() %": f"{100 * runs['alarmed'].mean():.1f}",
            "names the variable %": f"{100 * runs['named'].mean():.1f}" * wrong,
            "quantity": worst,
            "bias": f"{bias['before', worst]:.2f}",
            "cover %": f"{100 * means['covered']['before', worst]:.1f}",
            "bias after advice": f"{bias['after', worst]:.2f}",
            "cover % after advice": f"{100 * means['covered']['after', worst]:.1f}",
        }

"""The timed analyses."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from cdecomp import datasets

SPLINE_DF = 4


@dataclass
class Case:
    """Data with a 0/1 column `g`, and each role's variables."""

    name: str
    data: pd.DataFrame
    outcomes: list[str]
    z: str
    n: list[str]
    az: list[str]
    ay: list[str]
    splines: list[str] = field(default_factory=list)
    cluster: str | None = None

    def terms(self, names: list[str], dialect: str = "cdecomp") -> str:
        return " + ".join(self._spline(v, dialect) if v in self.splines else v for v in names)

    def _spline(self, name: str, dialect: str) -> str:
        """Write one natural spline three ways. By hand, the knots must be spelled out."""
        if dialect == "cdecomp":
            return f"ns({name}, {SPLINE_DF})"
        low, *inner, high = self.data[name].quantile(np.linspace(0, 1, SPLINE_DF + 1))
        knots = ", ".join(map(repr, inner))
        if dialect == "r":
            return f"splines::ns({name}, knots = c({knots}), Boundary.knots = c({low}, {high}))"
        bounds = f"lower_bound={low}, upper_bound={high}"
        return f"cr({name}, knots=[{knots}], {bounds}, constraints='center')"

    def formulas(self, dialect: str) -> dict[str, str]:
        """The right-hand sides of N-Bridge-SWR's default models."""
        allowables = self.az + self.ay
        a, n = " + ".join(allowables), " + ".join(self.n)
        nu = self.terms(self.n + allowables, dialect)
        bridge_n = f"{nu} + ({n}):({a})"
        return {
            "ay": self.terms(self.ay, dialect),
            "nu": nu,
            "mu": f"{self.z} + {nu}",
            "bridge_n": bridge_n,
            "bridge_zn": f"{self.z} + {bridge_n} + {self.z}:({n} + {a})",
        }

    def arguments(self) -> dict[str, Any]:
        return {
            "outcome": self.outcomes[0],
            "group": "g",
            "intervention": self.z,
            "non_allowable": self.terms(self.n),
            "intervention_allowable": self.terms(self.az),
            "outcome_allowable": self.terms(self.ay),
            "cluster": self.cluster,
            "progress": False,
        }


def visits(patients: int = 25_287) -> Case:
    data = datasets.simulate_visits(patients)
    data["g"] = (data["race"] == "Black").astype(int)
    clinical = ["bmi", "ckd", "diabetes", "cvd", "chf", "medications", "classes"]
    return Case(
        "visits",
        data,
        outcomes=["sbp", "uncontrolled"],
        z="intensified",
        n=["prior_visits", "insurance", "deprivation"],
        az=[*clinical, "sbp_baseline", "dbp_baseline"],
        ay=["age", "sex", "year"],
        splines=["age", "year", "sbp_baseline"],
        cluster="patient",
    )


def binary(rows: int = 20_000) -> Case:
    """Twelve covariates (three Ay, eight Az and a binary N), with a binary Z."""
    rng = np.random.default_rng(0)
    g = rng.binomial(1, 0.4, rows)
    names = [f"x{j}" for j in range(11)]
    x = rng.normal(0.15 * g[:, None], 1, (rows, len(names)))
    score = x.sum(axis=1)
    n = rng.binomial(1, expit(0.6 * g + 0.1 * score))
    z = rng.binomial(1, expit(0.4 - 0.7 * g + 0.5 * n + 0.1 * score))
    y = rng.normal(g + 0.3 * score + n - 2 * z, 2)
    noisy = rng.binomial(1, expit(y - y.mean()))
    data = pd.DataFrame(x, columns=names).assign(g=g, n=n, z=z, y=y, event=noisy)
    return Case("binary", data, ["y", "event"], "z", ["n"], names[3:], names[:3])


CASES = {"visits": visits, "binary": binary}

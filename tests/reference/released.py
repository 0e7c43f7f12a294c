"""Describe the public interface, and the numbers on ample data.

released.json is this description of commit 9a2584d, and interface.json the interface of ccf9ca7.
To add a later release, run this file with that release installed, and save what it prints.
"""

import inspect
import json
import warnings

import numpy as np

import cdecomp
from cdecomp import Control, Standard, datasets, decompose

MADE_BY_USERS = ("Control", "Standard", "Estimate", "Learners", "Replicates")
PATIENTS = {
    "outcome": ["sbp", "uncontrolled"],
    "group": "group",
    "intervention": "intensified",
    "outcome_allowable": "sex + age",
    "intervention_allowable": "diabetes + sbp_baseline",
    "non_allowable": "education + insured",
    "eligible": "sbp_baseline >= 140",
}
TABLE_3 = {"strategy": "all", "variant": ["pw", "sr", "swr"]}
ANALYSES = {
    "every estimator": {"strategy": "all", "variant": "all"},
    "survey": {"weights": "w", "cluster": "psu", "strata": "stratum", "standard": "pooled"},
    "missing outcomes": {"outcome": "gappy", "outcome_allowable": "sex + ns(age, 3)", **TABLE_3},
    "drawn": {
        "outcome": "sbp",
        "intervention": "dose",
        "non_allowable": "insured + income",
        "eligible": None,
        **TABLE_3,
    },
    "logged": {"outcome": "sbp", "non_allowable": "insured + log_wealth"},
    "uniform": {"non_allowable": "income", "control": Control(bridge="uniform", max_weight=5)},
    "external": {"outcome": "sbp", "standard": "outside"},
    "bootstrap": {"outcome": "sbp", "inference": "bootstrap", "n_boot": 20, "seed": 3},
}


def patients():
    data = datasets.simulate_hypertension(20_000)
    rng, n = np.random.default_rng(0), len(data)
    income = rng.normal(-0.3 * data["group"], 1)
    return data.assign(
        w=rng.uniform(0.5, 2, n),
        psu=rng.integers(0, 4, n),
        stratum=rng.integers(0, 40, n),
        gappy=data["sbp"].where(rng.random(n) < 0.8),
        income=income,
        log_wealth=0.3 * income,
        dose=rng.normal(0.2 * income - 0.3 * data["group"], 1),
    )


def analyse(name):
    data, arguments = patients(), PATIENTS | ANALYSES[name]
    if arguments.get("standard") == "outside":
        arguments["standard"] = Standard(data.iloc[:5000], "w")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cdecomp.CdecompWarning)
        return decompose(data, **arguments)


def contents(result):
    table = result.tidy()
    return {
        "keys": sorted({" ".join(map(str, row)) for row in table.iloc[:, :4].to_numpy()}),
        "numbers": " ".join(f"{x:.10g}" for x in table.iloc[:, 5:9].to_numpy().ravel()),
        "models": list(result.models),
    }


def columns():
    result = analyse("survey").select(outcome="sbp")
    checks = result.diagnostics()
    frames = {
        "tidy": result.tidy(),
        "ratios": result.tidy(scale="ratio"),
        "weights": result.weights(),
        "influence": result.influence(),
        "intervention_disparity": result.intervention_disparity(),
        "table": result.table().to_frame(),
        "nhefs": datasets.nhefs(),
        "hypertension": datasets.simulate_hypertension(10),
        "visits": datasets.simulate_visits(10),
    }
    for name in ("weights", "balance", "densities", "overlap", "models"):
        frames[f"diagnostics.{name}"] = getattr(checks, name)
    return {name: [str(column) for column in frame.columns] for name, frame in frames.items()}


def _parameters(function):
    found = inspect.signature(function).parameters.values()
    return [str(p.replace(annotation=p.empty)) + " " + p.kind.name for p in found]


def interface():
    """Each public name, with a function's parameters or an exception's bases."""
    public = {name: getattr(cdecomp, name) for name in cdecomp.__all__ if name != "datasets"}
    public |= {f"datasets.{name}": getattr(datasets, name) for name in datasets.__all__}
    found = {}
    for name, value in public.items():
        if inspect.isclass(value) and issubclass(value, Exception):
            found[name] = [base.__name__ for base in value.__mro__]
            continue
        found[name] = (
            _parameters(value) if inspect.isfunction(value) or name in MADE_BY_USERS else []
        )
        for key, member in vars(value).items():
            if not key.startswith("_"):
                found[f"{name}.{key}"] = _parameters(member) if inspect.isfunction(member) else []
    return found


if __name__ == "__main__":
    analyses = {name: contents(analyse(name)) for name in ANALYSES}
    print(json.dumps({"interface": interface(), "columns": columns(), **analyses}, indent=1))

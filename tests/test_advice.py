"""The code that errors and warnings offer is run as it is printed, and the call then succeeds."""

import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cdecomp
from cdecomp import CdecompError, CdecompWarning, Replicates
from tests.helpers import quiet, run, sample

PACKAGE = Path(cdecomp.__file__).parent
DATA = sample(600)
FIRST, DAYS = DATA.index == 0, pd.to_timedelta(np.arange(600) * 5, "D")
FAY = {"weights": "w", "replicate_weights": Replicates("^rw", "Fay", rho=0.5)}
HALVES = pd.DataFrame(np.random.default_rng(0).choice([0.5, 1.5], (600, 12))).add_prefix("rw")
REGION, DESIGN = {"non_allowable": "region"}, {"cluster": "family", "strata": "stratum"}


def having(**columns):
    return DATA.assign(**columns)


def labelled(odd, write=str):
    return having(region=[write(each) for each in DATA["region"].mask(FIRST, odd)])


# Each offers statements, on lines of their own.
STATEMENTS = {
    "a dict of tables": ({1: DATA, 2: DATA}, {}),
    "durations": (having(ay=DAYS), {}),
    "dates": (having(ay=pd.Timestamp("2001-01-01") + DAYS), {}),
    "dates as text": (having(ay=(pd.Timestamp("2001-01-01") + DAYS).strftime("%Y-%m-%d")), {}),
    "infinity": (having(ay=DATA["ay"].mask(FIRST, np.inf)), {}),
    "a blank": (labelled(""), REGION),
    "a blank in bytes": (labelled("", str.encode), REGION),
    "twins in bytes": (labelled("North", str.encode), REGION),
    "twins with a loose accent": (labelled("Ne\u0301").replace({"region": {"west": "né"}}), REGION),
    "twins in a categorical": (labelled("North").astype({"region": "category"}), REGION),
    "a missing weight": (having(w=DATA["w"].mask(FIRST)), {"weights": "w"}),
    "a missing cluster": (having(family=DATA["family"].mask(FIRST)), DESIGN),
    "a blank stratum": (having(stratum=DATA["region"].mask(FIRST, " ")), DESIGN),
    "a cluster outside": (
        having(family=DATA["family"].where(DATA["ay"] > -2)),
        DESIGN | {"subset": "ay > -2"},
    ),
    "multipliers": (having(w=100 * DATA["w"]).join(HALVES), FAY),
    "an outcome of 1 and 2": (having(y=DATA["event"] + 1), {}),
    "a binomial one": (having(y=DATA["event"] + 1), {"family": "binomial"}),
    "a stack": (pd.concat([having(_imputation_=j) for j in (1, 2, 3)]), {}),
}
# Each offers an argument, or with an argument's name a term, which the pattern finds.
ARGUMENTS = {
    "a chance": (DATA, {"assign": {"z": 0.75}}, r"write (assign=.*)\.$", None),
    "a bare chance": (DATA, {"assign": 0.75}, r"write (assign=.*)\.$", None),
    "a bare value": (DATA, {"assign": 1}, r"write (assign=.*)\.$", None),
    "a lonely PSU": (
        having(stratum=DATA["stratum"].mask(FIRST, 9)),
        {"strata": "stratum"},
        r"(Control\(.*?\))",
        "control",
    ),
    "no time": (
        having(w=DATA["w"].mask(FIRST, 0)),
        {"outcome": "count", "exposure": "w"},
        r"(subset='.*?')",
        None,
    ),
    "gaps": (having(ay=DATA["ay"].mask(FIRST)), {}, r"(missing='impute')", None),
    "gaps that raise": (
        having(ay=DATA["ay"].mask(FIRST)),
        {"missing": "raise"},
        r"pass (missing='\w+')",
        None,
    ),
    "learners": (DATA, {"learners": True}, r"pass (learners=Learners\(\))", None),
    "numerals": (having(n=DATA["n"].astype(str)), {}, r"write (factor\(n\))", "non_allowable"),
    "labelled numbers": (
        having(n=(DATA.index % 12 * 1.0).astype("category")),
        {"strategy": "linear"},
        r"write (as.numeric\(n\))",
        "non_allowable",
    ),
    "a power": (DATA, {"non_allowable": "income^2"}, r"write (I\(.*\))", "non_allowable"),
    "a method": (
        DATA,
        {"non_allowable": "income.abs()"},
        r"Write (abs\(income\))",
        "non_allowable",
    ),
    "mgcv's te": (
        having(a=DATA["dose"], b=DATA["income"]),
        {"non_allowable": "te(a, b)"},
        r"as in (te\(.*\))\.",
        "non_allowable",
    ),
    "mgcv's s": (
        having(x=DATA["dose"]),
        {"non_allowable": "s(x)"},
        r"such as (ns\(.*\))\.",
        "non_allowable",
    ),
    "a skipped question": (
        having(income=DATA["income"].where(DATA["n"] == 1)),
        {"non_allowable": "n + income"},
        r"(ifelse\(.*\))\. If",
        "non_allowable",
    ),
}


def said(data, call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CdecompWarning)
        try:
            run(data, **call)
        except CdecompError as error:
            return [str(error)]
    return [str(each.message) for each in caught]


def assert_mended(data, call, message):
    assert message not in said(data, call)
    with quiet():
        assert np.isfinite(run(data, **call).reduction.std_error)


@pytest.mark.parametrize("case", STATEMENTS)
def test_the_statements_mend_the_table(case):
    data, call = STATEMENTS[case]
    (message,) = (each for each in said(data, call) if "\n    " in each)
    space = {"data": data.copy(), "pd": pd, "np": np}
    exec("\n".join(re.findall(r"\n    (.*)", message)), space)
    assert_mended(space["data"], call, message)


@pytest.mark.parametrize("case", ARGUMENTS)
def test_the_argument_mends_the_call(case):
    data, call, pattern, name = ARGUMENTS[case]
    (message,) = (each for each in said(data, call) if re.search(pattern, each))
    code = re.search(pattern, message).group(1)
    if name in (None, "control"):
        given = eval(f"dict({f'{name}=' if name else ''}{code})", dict(vars(cdecomp)))
    else:
        given = {name: code}
    assert_mended(data, call | given, message)


def test_no_statement_in_the_source_goes_unrun():
    """A message makes a statement by code_line() or assignment(), and in no other way."""
    reached, offered = set(), set()
    for path in PACKAGE.rglob("*.py"):
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1):
            if path.name != "errors.py" and re.search(r"(?<![\w.])(code_line|assignment)\(", line):
                offered.add((str(path), number))

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_name in ("code_line", "assignment"):
            reached.add((frame.f_back.f_code.co_filename, frame.f_back.f_lineno))

    sys.setprofile(watch)
    try:
        for data, call in STATEMENTS.values():
            said(data, call)
    finally:
        sys.setprofile(None)
    assert len(offered) > 8 and offered <= reached

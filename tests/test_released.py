"""What was released keeps working, and gives the same numbers on ample data."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.reference import released

FROZEN = json.loads(Path(released.__file__).with_suffix(".json").read_text(encoding="utf-8"))
LATER = json.loads(Path(released.__file__).with_name("interface.json").read_text(encoding="utf-8"))
# The reference says how to get each earlier default.
NEW_DEFAULTS = {"small_sample=False KEYWORD_ONLY": "small_sample=None KEYWORD_ONLY"}


@pytest.mark.parametrize("interface", [FROZEN["interface"], LATER], ids=["9a2584d", "ccf9ca7"])
def test_names_and_arguments(interface):
    now = released.interface()
    for name, before in interface.items():
        kept = [item if item in now[name] else NEW_DEFAULTS.get(item, item) for item in before]
        assert set(kept) <= set(now[name]), name
        positional = [item for item in before if "POSITIONAL" in item]
        assert now[name][: len(positional)] == positional, name


def test_columns():
    assert released.columns() == FROZEN["columns"]


@pytest.mark.parametrize("name", released.ANALYSES)
def test_numbers_and_model_names(name):
    now, before = released.contents(released.analyse(name)), FROZEN[name]
    assert now["keys"] == before["keys"] and sorted(now["models"]) == sorted(before["models"])
    ours, theirs = (np.array(e["numbers"].split(), float).reshape(-1, 7, 4) for e in (now, before))
    # The percentage's limits are now Fieller's, which test_percent.py holds to their own reference.
    ours[:, -1, 2:] = theirs[:, -1, 2:]
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)

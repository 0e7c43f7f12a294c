"""Imports point one way, and a feature stays in its own files."""

import ast
import re
from pathlib import Path

import pytest

import cdecomp

PACKAGE = Path(cdecomp.__file__).parent
ORDER = [
    "formula",
    "fitting",
    "data",
    "outcomes",
    "study",
    "imputation",
    "engine",
    "estimators",
    "inference",
    "learners",
    "diagnostics",
    "analysis",
    "postestimation",
    "report",
]
BARRED = {"fitting": {"formula"}, "data": {"fitting"}, "report": {"fitting"}}


def imported_folders(path):
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth and node.module:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_from_those_above_it(folder):
    found = {name for path in (PACKAGE / folder).rglob("*.py") for name in imported_folders(path)}
    assert not found & (set(ORDER[ORDER.index(folder) + 1 :]) | BARRED.get(folder, set()))
    assert found or folder == "fitting"


def test_every_folder_has_its_place():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == {*ORDER, "datasets"}


def files_with(pattern):
    found = (path for path in PACKAGE.rglob("*.py") if re.search(pattern, path.read_text("utf-8")))
    return {path.relative_to(PACKAGE).as_posix() for path in found}


def test_no_other_folder_asks_which_kind_an_outcome_is():
    found = files_with(r"import .*\b(Rate|Quantile|Survival)\b")
    assert found and all(name.startswith("outcomes/") for name in found)


def test_one_file_pools_the_imputations_and_one_tells_of_them():
    wanted = {"analysis/tables.py", "report/text/imputations.py"}
    assert files_with(r"analysis\.tables\b(?! import)") == wanted
    assert files_with(r"import .*\bPooled\b") <= wanted

"""Imports point one way."""

import ast
from pathlib import Path

import pytest

import cdecomp

PACKAGE = Path(cdecomp.__file__).parent
ORDER = [
    "formula",
    "study",
    "fitting",
    "imputation",
    "engine",
    "estimators",
    "inference",
    "learners",
    "diagnostics",
    "analysis",
    "report",
]
BARRED = {"fitting": {"formula", "study"}, "report": {"fitting"}}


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

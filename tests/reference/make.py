"""Freeze R's output on data that the tests generate: python -m tests.reference.make

Needs R with the packages survey, survival, mice, Hmisc and jsonlite. The tests need no R.
"""

import json
import subprocess
import tempfile
from pathlib import Path

from . import cases

HERE = Path(__file__).parent

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        tables = {
            "people": cases.people(),
            "beyond": cases.beyond(),
            "survey": cases.survey(),
            "released": cases.released(),
            "imputations": cases.imputations(),
            "followed": cases.followed(),
        }
        for name, table in tables.items():
            table.to_csv(
                Path(folder, f"{name}.csv"), index=False, float_format="%.17g", na_rep="NA"
            )
        texts = {"formulas": cases.FORMULAS, "expressions": cases.EXPRESSIONS}
        Path(folder, "cases.json").write_text(json.dumps(texts), encoding="utf-8")
        for name in ("formulas", "survey", "designs", "survival", "subgroups"):
            command = ["Rscript", HERE / f"{name}.R", folder, HERE / f"{name}.json"]
            subprocess.run(command, check=True)

"""Make cdecomp/datasets/nhefs.csv from the PyPI package causaldata (0.1.5).

pip install causaldata && python scripts/make_nhefs.py
"""

from pathlib import Path

from causaldata import nhefs

from cdecomp.datasets._nhefs import LABELS

COLUMNS = [
    "seqn", "race", "sex", "age", "school", "education", "income", "marital", "ht", "wt71",
    "smokeintensity", "smokeyrs", "exercise", "active", "alcoholfreq", "cholesterol", "diabetes",
    "hbp", "hbpmed", "qsmk", "sbp", "dbp", "wt82", "wt82_71", "death", "yrdth", "modth",
]  # fmt: skip


def main() -> None:
    data = nhefs.load_pandas().data[COLUMNS].astype(float)
    for name, labels in LABELS.items():
        data[name] = data[name].map(labels)
    for name in ("diabetes", "hbp", "hbpmed"):
        data[name] = data[name].mask(data[name] == 2)
    target = Path(__file__).parents[1] / "cdecomp" / "datasets" / "nhefs.csv"
    data.to_csv(target, index=False, float_format="%.10g", lineterminator="\n")


if __name__ == "__main__":
    main()

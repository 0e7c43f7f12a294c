"""Draw the README's picture: python scripts/make_figure.py"""

from pathlib import Path

from cdecomp import datasets, decompose

result = decompose(
    datasets.simulate_hypertension(5000),
    outcome=["sbp", "uncontrolled"],
    group="group",
    intervention="intensified",
    outcome_allowable="age + sex",
    intervention_allowable="diabetes + sbp_baseline",
    non_allowable="education + insured",
    eligible="sbp_baseline >= 140",
    strategy="all",
    variant=["pw", "sr", "swr"],
)
labels = {"sbp": "Systolic pressure (mm Hg)", "uncontrolled": "Uncontrolled hypertension"}
figure = result.plot(labels=labels)[0].figure
figure.savefig(Path(__file__).parents[1] / "docs" / "forest.png", dpi=90)

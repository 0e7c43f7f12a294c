"""The bundled NHEFS extract. scripts/make_nhefs.py makes the file."""

from __future__ import annotations

from importlib import resources

import pandas as pd

# Each factor's labels, by the source's codes. Any other code means missing.
LABELS = {
    "race": {0: "White", 1: "Black or other"},
    "sex": {0: "Male", 1: "Female"},
    "education": {
        1: "8th grade or less",
        2: "High school dropout",
        3: "High school",
        4: "College dropout",
        5: "College or more",
    },
    "marital": {2: "Married", 3: "Widowed", 4: "Never married", 5: "Divorced", 6: "Separated"},
    "exercise": {0: "Much", 1: "Moderate", 2: "Little or none"},
    "active": {0: "Very active", 1: "Moderately active", 2: "Inactive"},
    "alcoholfreq": {
        0: "Almost every day",
        1: "2-3 times a week",
        2: "1-4 times a month",
        3: "Under 12 times a year",
        4: "None last year",
    },
}


def nhefs() -> pd.DataFrame:
    """Load 1,629 smokers from the NHANES I Epidemiologic Follow-up Study.

    The US National Center for Health Statistics and National Institute on Aging collected the
    data. Hernán and Robins made this extract for *Causal Inference: What If*, and it comes by way
    of Nick Huntington-Klein's package causaldata (MIT licence). It has no survey weights, so it
    is for teaching and not for national estimates.

    Returns
    -------
    pandas.DataFrame
        ``seqn`` identifies a person. From 1971: the factors ``race``, ``sex``, ``education``,
        ``marital``, ``exercise``, ``active`` and ``alcoholfreq``; ``age``; ``school`` (years);
        ``income`` (bands from 11, under $1,000, through 19, from $10,000, to 22, $25,000 or more);
        ``ht`` (cm); ``wt71``
        (kg); ``smokeintensity`` (cigarettes a day); ``smokeyrs``; ``cholesterol`` (mg/100 ml);
        and ``diabetes``, ``hbp`` and ``hbpmed`` (0/1, missing for about half). Later: ``qsmk``
        (quit smoking by 1982, 0/1); ``sbp``, ``dbp``, ``wt82`` and ``wt82_71`` (weight gain) in
        1982; ``death`` by 1992 (0/1), with ``yrdth`` and ``modth``.
    """
    with resources.files(__package__).joinpath("nhefs.csv").open("rb") as file:
        data = pd.read_csv(file)
    for name, labels in LABELS.items():
        data[name] = pd.Categorical(data[name], categories=list(labels.values()))
    return data

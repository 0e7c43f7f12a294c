"""The user's choice of learners."""

from __future__ import annotations

import importlib.util
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..arguments import whole_number
from ..errors import CdecompError, LimitError, ModelWarning, listing, suggestion, warn

REGRESSIONS = ("mu", "nu", "eta")
CLASSIFICATIONS = ("n_bridge_zn", "n_bridge_n", "group_ay", "standard", "censoring")
MAX_FITS = 2000


@dataclass(frozen=True, eq=False)
class Learners:
    """Machine learning in place of the GLMs, with cross-fitting so that intervals stay valid.

    Each learner gets the columns of its model's formula, without the default interactions, as a
    NumPy array. It is cloned and never changed. The default is a GLM that adds the curves and
    two-way products for which the data give evidence. This needs the ``ml`` extra.

    Parameters
    ----------
    regressor : scikit-learn regressor or pipeline, optional
        For `mu`, `nu` and `eta`.
    classifier : scikit-learn classifier or pipeline, optional
        For the odds, missing outcomes, and a binary outcome. It must have ``predict_proba``.
    folds : int
        Each row is predicted by learners trained on the other folds. Clusters are kept whole.
    repeats : int
        Random splits into folds, over which the estimate is averaged.
    models : dict, optional
        A learner for particular models, by name: "mu", "nu", "eta", "n_bridge_zn", "n_bridge_n",
        "group_ay", "standard" or "censoring".
    """

    regressor: Any = None
    classifier: Any = None
    folds: int = 5
    repeats: int = 5
    models: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if importlib.util.find_spec("sklearn") is None:
            raise CdecompError(
                "Learners need scikit-learn, which is not installed. Install the ml extra from "
                'the checkout: python -m pip install ".[ml]"'
            )
        for name in ("folds", "repeats"):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, 1))
        if self.folds * self.repeats > MAX_FITS:
            raise LimitError(
                f"folds times repeats is {self.folds * self.repeats:,}, and the limit is "
                f"{MAX_FITS:,}. Five of each is usually enough."
            )
        if not isinstance(self.models, Mapping | None):
            raise CdecompError(
                f"models must be a dict from model name to learner, not {self.models!r}."
            )
        names, models = REGRESSIONS + CLASSIFICATIONS, {}
        for name, learner in (self.models or {}).items():
            if name not in names:
                raise CdecompError(
                    f"models has {name!r}, which is not learned. Choose from "
                    f"{listing(names, 10)}.{suggestion(str(name), names)}"
                )
            classifies = None if name == "mu" else name in CLASSIFICATIONS
            models[name] = _copied(learner, f"models[{name!r}]", classifies)
        object.__setattr__(self, "models", models)
        object.__setattr__(self, "regressor", _copied(self.regressor, "regressor", False))
        object.__setattr__(self, "classifier", _copied(self.classifier, "classifier", True))


def are_default(learners: Learners) -> bool:
    own = (learners.regressor, learners.classifier, *learners.models.values())
    return all(each is None for each in own)


def _copied(learner: Any, argument: str, classifies: bool | None) -> Any:
    """Check a learner, and copy it so that later changes to the user's own do not reach it."""
    from sklearn.base import clone

    from . import anatomy

    if learner is None:
        return None
    try:
        copy = clone(learner)
        found = anatomy.classifies(copy)
    except (TypeError, RuntimeError, AttributeError):
        copy = found = None
    if not anatomy.offers(copy, "predict"):
        example = "LogisticRegression()" if classifies else "HistGradientBoostingRegressor()"
        raise CdecompError(
            f"{argument} must be a scikit-learn estimator or pipeline, such as {example} with its "
            f"parentheses, not {learner!r}."
        )
    if classifies not in (None, found):
        wanted, other = ("classifier", "regressor") if classifies else ("regressor", "classifier")
        raise CdecompError(f"{argument} must be a {wanted}, but {learner!r} is a {other}.")
    if found and not anatomy.offers(copy, "predict_proba"):
        raise CdecompError(
            f"{argument} must give probabilities, but {learner!r} has no predict_proba. Wrap it "
            "in CalibratedClassifierCV."
        )
    for score in anatomy.improper_scores(copy)[:1]:
        warn(
            f"{argument} is tuned by {score!r}, which can choose probabilities that are far too "
            "flat, and so bias the estimate. Use scoring='neg_log_loss'.",
            ModelWarning,
        )
    return copy

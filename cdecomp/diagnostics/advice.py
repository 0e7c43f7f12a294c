"""Put an imbalance in words, with the term to add and where."""

from __future__ import annotations

from ..errors import listing
from ..estimators.plan import Run
from ..study.formulas import MODELS, ODDS, argument_for
from .balance import Imbalance
from .features import label
from .usage import formulas_behind


def sentence(run: Run, imbalance: Imbalance) -> str:
    target, feature, difference = imbalance
    what = f"`{label(run.study, feature)}`"
    if target.values is None:
        fault = f"does not reproduce {what} in the {target.target.sample} group"
    else:
        fault = (
            f"leaves {what} unbalanced between its sample ({target.place}) and its target "
            f"({target.target})"
        )
    whole = target.values is not None and not target.component
    subject = f"{target.weight}, from {listing(target.models)}," if whole else target.models[0]
    return f"{subject} {fault}: standardized difference {difference:.2f}. {advice(run, imbalance)}"


def advice(run: Run, imbalance: Imbalance) -> str:
    able = [model for model in imbalance.target.models if _may_use(model, imbalance)]
    tips = (_tip(run, model, imbalance) for model in able or imbalance.target.models)
    return "Try " + ", or ".join(dict.fromkeys(tips)) + "."


def _may_use(model: str, imbalance: Imbalance) -> bool:
    spec = MODELS[model]
    return {column.role for column in imbalance.feature} <= {*spec.roles, spec.response}


def _tip(run: Run, model: str, imbalance: Imbalance) -> str:
    target, feature, _ = imbalance
    # A density's own variable is its response, not one of its terms.
    rest = [column.term for column in feature if column.role != MODELS[model].response]
    if not rest and len(feature) > 1:
        return f"a list of richer formulas in {argument_for(model)}, or a bridge strategy"
    if not rest:
        return f"another family for `{feature[0].atom.text}`, or a bridge strategy"
    term, terms = ":".join(rest), run.study.formulas.terms(model, target.place.eligible).terms
    if any({atom.text for atom in each} == set(rest) for each in terms):
        return f"splines or interactions in {argument_for(model)}, which has `{term}`"
    homes = [model]
    if model in ODDS:
        # A weight is a ratio of odds whose errors partly cancel, so they must gain a term together.
        behind = formulas_behind(run, ("weight", target.weight))
        homes += [m for m in behind if m in ODDS and m != model and _may_use(m, imbalance)]
    return f"adding `{term}` to {' and '.join(map(argument_for, homes))}"

"""The words for each kind of finding, without its remedy, in the user's variables and groups."""

from __future__ import annotations

from collections.abc import Mapping

from ...diagnostics.findings import FOLLOW_UP, Finding, purpose_of
from ...diagnostics.fits import ROWS_PER_COLUMN
from ...learners.chain import MOST_ODDS
from ...study.formulas import argument_for
from ...study.roles import Z
from ...study.study import Study

_CLAUSES = {
    "failure": "{term}",
    "range": "the {whose} mean is {mean:.4g}, outside the range of `{term}` ({low:.4g} to "
    "{high:.4g}), so a regression is extrapolating",
    "weight": "a few rows carry {purpose}: one has {size:.0%}, and the {rows:,} with {who} count "
    "as {ess:.0f}",
    "convergence": "{role} did not converge",
    "density": "a normal density does not suit `{model}` ({term})",
    "disagreement": "the {count} estimators disagree far beyond noise. The reduction is "
    "{values[0]:.3g} by {labels[0]}, but {values[1]:.3g} by {labels[1]}",
    "influence": "one row (index {row!r}) carries {size:.0%} of the {term}'s variance",
    "ties": "the quantile lies on or beside a heap of ties ({size:.0%} of the {whose} have "
    "{value:g}), so it moves in jumps and its interval is unreliable",
    "tail": "only about {beyond:.2g} of the {whose} lie beyond the quantile, allowing for any "
    "weights, which is too few",
    "trough": "the density of the {whose} changes sharply near the quantile, as between two modes, "
    "so smoothing distorts it and its interval",
    "extrapolation": "{size:.0%} of the {whose} estimate is expected at times when such people "
    "could no longer be followed, so it rests on the model of the event's hazard",
    "unsplit": "with folds=1 the learners saw the rows that they predict, so they may overfit",
    "splits": "the choice of folds moves the reduction by {moved:.2g}, more than its standard "
    "error of {error:.2g}",
    "average": "the learned {model} weight averages {mean:.2f}, where it should average 1",
    "poor": "the default learner moves the estimate of `{term}` by {size:.1f} standard errors, "
    "and your learners predict the outcome no better, so they may bias it",
    "rigid": "your learner for the outcome errs {size:.0%} more than the default one, so the "
    "estimates rest on the learned weights alone, and may be biased",
    "narrow": "the standard error of `{term}` is {size:.0%} less than by the default learner, as "
    "when a classifier cannot learn the weights, so the interval may be too narrow",
    "forced": "with assign='own' the models force the reduction to zero",
    "unmatched": "two odds are divided to make one weight, but {argument} lacks {term}, which then "
    "does not cancel",
    "clusters": "the {term} estimate rests in effect on {count:.1f} {unit}, so its interval may "
    "be too narrow",
    "unseen": "at one level of the intervention, a few extreme values carry {size:.0%} of the "
    "advantaged group's variance of `{term}`. The {rows} disadvantaged rows there have none, "
    "perhaps by chance, so the interval may be too narrow",
    "skewed": "at one level of the intervention, `{term}` is very skewed among only {rows} "
    "disadvantaged rows, so the interval may be too narrow",
    "replicates": "too many replicates failed for an interval",
    "unsettled": "the imputations of `{model}` in the {sample} group had not settled: their last "
    "sweeps still moved by {size:.1f} standard errors",
    "no selection": "selection is shown as NaN, since it could only be zero",
    "strong": "a confounder as strong as that set by {model} could exceed these bounds if it acts "
    "on the logit or log scale",
    "bent": "{model} changes the intervention's effect along a curve that the outcome model "
    "lacks, so the estimate and its bounds may be biased",
    "patchy": "the effect of {model} differs with another covariate, which the outcome model "
    "lacks, so the estimate may be biased and the benchmark too weak",
    "rough": "the analysis could not be run again with the benchmark {model} left out and as a "
    "non-allowable, so its strength is only linear, and may be too small",
    "no z": "The outcome model has no term in the intervention",
    "unsupported": "The combination of values in {rows} never occurs among those that {role} is "
    "fitted to, so its predictions for them are arbitrary",
    "separation": "Separation in {term}: some fitted probabilities are 0 or 1",
    "crowded": f"Too few rows for the columns of {{term}}. With fewer than {ROWS_PER_COLUMN} rows "
    "a column, estimates are unstable",
    "aliased": "Aliased columns were dropped from {term}. Each is constant, or a combination of "
    "other columns, in the rows that the model is fitted to",
    "empty": "No row with {who} has {term}, so the models that are fitted to them cannot estimate "
    "its effect",
    "mean": "{purpose} average {mean:.2f}, where they should average 1",
    "dominated": "a few rows dominate {purpose}, so that {rows:,} count as {ess:,.0f}",
    "clipped": f"{{size:.0%}} of {{purpose}} lies in rows whose odds were cut to {MOST_ODDS:g}",
    "learner": "The learner for {role} predicts worse than the GLM: its held-out "
    "{row[measure]} is {row[loss]:.4g} against {row[glm_loss]:.4g}. Tune it, stack it with a GLM, "
    "or use the default",
    "unchecked": "The checks that need a density of {z} were not run",
    # The causes of a weight's symptoms.
    "misfit": "The regressions of {gaps}",
    "wild": "The regressions of {gaps}. With those terms they would extrapolate far "
    "beyond the data",
    "linear": "For the linear estimator, the regressions of {gaps}. It cannot take a product "
    "with the intervention, and an estimator that can differs from it by up to {size:.1f} "
    "standard errors",
    "unscreened": "The estimate rests on a linear outcome model alone. Since {term} is binary or "
    "very skewed, these checks have little power to find a term that the model lacks",
    "fragile": "{lead} estimates by {term} differ beyond noise from those by an estimator that "
    "survives a wrong model, so a model that they rest on is wrong",
    "terms": "The models behind the weights lack some terms",
    "paired": "Among those with {own}, the allowables, chiefly {by}, nearly fix {term} "
    "(R-squared {share:.2f}). This strategy pairs them at random, which makes impossible people",
    "outlying": "A few rows have extreme values of {term} (as far as {value:.4g}, against a median "
    "of {median:.4g}), which no weight can balance",
    "rare": "A level of {term} has only {rows} rows with {who}, too few to weight",
    "unlike": "The groups differ in {term} in a way that the weights cannot follow",
}
_PURPOSES = {
    "standardizing": "the weights that standardize the groups",
    "matching": "the weights that match the groups' covariates",
    "equalizing": "the weights that set {z}",
    "loss": "the weights that make up for lost outcomes",
}
_ROLES = {
    "mu": "the outcome model",
    **dict.fromkeys(("zeta", "nu", "kappa"), "the regression of the outcome model's predictions"),
    "eta": "the regression that standardizes the outcome",
    "censoring": "the model of whose outcome is lost",
    **dict.fromkeys(("lambda_z", "z_given_n"), "the model of {z}"),
    **dict.fromkeys(("lambda_n", "n_given_z"), "the model of the non-allowables"),
}


def model_words(study: Study, model: str) -> str:
    """Say what a model is for."""
    text = _ROLES.get(model) or f"the model of {_PURPOSES[purpose_of([model])]}"
    return text.format(z=_z(study))


def _z(study: Study) -> str:
    return " and ".join(f"`{name}`" for name in study.roles.variables(Z))


def clause(found: Finding, study: Study, instead: Mapping[str, str] = {}) -> str:
    """Any study of the analysis will do. Some kinds may have other words `instead`."""
    own = found.group or study.group_label(1)
    g = found.arm.g if found.arm else found.sample != "advantaged"
    words = {
        "z": _z(study),
        "own": own,
        "other": study.group_label(0),
        "who": own if g else study.group_label(0),
        "role": model_words(study, found.model),
        "purpose": _PURPOSES.get(found.model, "").format(z=_z(study)),
        "percent": f"{found.facts.get('share', 0):.{int(found.facts.get('share', 1) < 0.02)}%}",
        "argument": argument_for(found.model),
    }
    template = instead.get(found.kind) or _CLAUSES.get(found.kind) or _TEMPLATES[found.kind](found)
    return template.format_map({**found._asdict(), **words, **found.facts})


def _difference(found: Finding) -> str:
    noise = ", within sampling noise but too large to ignore" * found.facts["noise"]
    return f"(standardized difference {{difference:.2f}}{noise})"


def _balance(found: Finding) -> str:
    return f"{{purpose}} leave {{term}} unbalanced {_difference(found)}"


def _density(found: Finding) -> str:
    text = "draws from {role} move the mean outcome beyond noise"
    if found.term:
        text = f"{{role}} does not reproduce {{term}} among those with {{who}} {_difference(found)}"
    return text if found.facts["used"] else f"{text}, though only these checks use that model"


def _overlap(found: Finding) -> str:
    by = ", going mostly by {term}" * bool(found.term)
    if found.model == FOLLOW_UP:
        return (
            f"the outcome `{{outcome}}` is almost never known for {{percent}} of those with "
            f"{{who}}{' once standardized' * found.facts['standardized']}{by}, so the estimates "
            "rest on extrapolation"
        )
    what = "{percent} of the population in question "
    if found.facts["beyond"]:
        what += "would have values of {term} beyond any among those with {who}"
    elif found.model == "positivity":
        what = "{percent} of those with {who} would get a value of {z} that people like them "
        what += f"almost never have{by}"
    else:
        what += f"has almost no counterpart among those with {{who}}{by}"
    name = "positivity" if found.model == "positivity" else "overlap"
    return f"{name} is doubtful: {what}, so the estimates rest on extrapolation"


def _loss(found: Finding) -> str:
    by = ", going mostly by {term}" * bool(found.term)
    which = " ({outcome})" * bool(found.facts["outcome"])
    return f"The outcome{which} is seldom known for some kinds of people{by}"


_TEMPLATES = {
    "balance": _balance,
    "density check": _density,
    "overlap": _overlap,
    "positivity": _overlap,
    "loss": _loss,
}

"""The words for each kind of finding, without its remedy."""

from __future__ import annotations

from ...diagnostics.findings import Finding
from ...diagnostics.fits import ROWS_PER_COLUMN
from ...diagnostics.overlap import THIN
from ...errors import listing
from ...learners.chain import MOST_ODDS

_CLAUSES = {
    "failure": "{term}",
    "range": "the {whose} mean is {mean:.4g}, outside the range of `{term}` ({low:.4g} to "
    "{high:.4g}), so a regression is extrapolating",
    "weight": "a few rows carry the {model}. One has {size:.0%} of it, and the {rows:,} {sample} "
    "rows count as {ess:.0f}",
    "convergence": "{model} did not converge",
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
    "forced": "with assign='own' the models force the reduction to zero",
    "unmatched": "the odds {odds} are divided, but {model} lacks {term}, which then does not "
    "cancel from the weight",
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
    "bent": "{model} changes the intervention's effect along a curve that mu lacks, so the "
    "estimate and its bounds may be biased",
    "rough": "the analysis could not be run again with the benchmark {model} left out and as a "
    "non-allowable, so its strength is only linear, and may be too small",
    "no z": "mu has no term in the intervention",
    "unsupported": "{model} predicts for {rows} whose combination of values never occurs in the "
    "rows that it is fitted to, so those predictions are arbitrary",
    "separation": "Separation in {term}: some fitted probabilities are 0 or 1",
    "crowded": f"Too few rows for the columns of {{term}}. With fewer than {ROWS_PER_COLUMN} rows "
    "a column, estimates are unstable",
    "aliased": "Aliased columns were dropped from {term}. Each is constant, or a combination of "
    "other columns, in the rows that the model is fitted to",
    "mean": "{model} averages {mean:.2f} in the {sample} sample, where it should average 1",
    "dominated": "A few rows dominate {model}: its largest value is {size:,.1f}, and {rows:,} rows "
    "count as {ess:,.0f}",
    "clipped": f"The odds of {{model}} were cut to {MOST_ODDS:g} in rows that carry {{size:.0%}} "
    "of {sample}",
    "learner": "The learner for {model} predicts worse than the GLM: its held-out "
    "{row[measure]} is {row[loss]:.4g} against {row[glm_loss]:.4g}",
    "unchecked": "The checks that need {model} were not run",
}


def clause(finding: Finding) -> str:
    if finding.kind in _CLAUSES:
        return _CLAUSES[finding.kind].format_map({**finding._asdict(), **finding.facts})
    write = {"balance": _balance, "density check": _density, "overlap": _overlap}[finding.kind]
    return write(finding)


def _difference(found: Finding) -> str:
    noise = ", which is within sampling noise but too large to ignore" * found.facts["noise"]
    return f"standardized difference {found.facts['difference']:.2f}{noise}"


def _balance(found: Finding) -> str:
    source = f", from {listing(found.facts['from'])}," if found.facts["from"] else ""
    return (
        f"{found.model}{source} leaves `{found.term}` unbalanced between its sample "
        f"({found.sample}) and its target ({found.facts['target']}): {_difference(found)}"
    )


def _density(found: Finding) -> str:
    name = found.model
    facts = found.facts
    moved = "`{outcome}` by {discrepancy:.3g} (SE {std_error:.2g})"
    if facts["moved"]:
        gaps = listing(map(moved.format_map, facts["moved"]))
        text = f"{name} fails its check: its draws move the mean of {gaps}"
    else:
        where = f"`{found.term}` in the {facts['target'].sample} group"
        text = f"{name} does not reproduce {where}: {_difference(found)}"
    unused = (
        f". The estimates do not use {name}, but until it is mended the balance against the "
        "z-model sample cannot be judged"
    )
    return text if facts["used"] else text + unused


def _overlap(found: Finding) -> str:
    what = f"by {found.model}, {found.size:.0%} of the target would need weights above {THIN}"
    if found.term:
        what = f"{found.size:.0%} of the target lies beyond its range of `{found.term}`"
    return (
        f"{found.facts['of'].capitalize()} is doubtful in the {found.sample} group: "
        f"{what}, so the estimates rest on extrapolation"
    )

"""decompose(), which checks, compiles, fits, infers and reports, and compare()."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from .analysis.learning import learned_estimators
from .analysis.pipeline import analyse
from .analysis.subgroups import by_subgroup
from .data.replicates import Replicates
from .errors import CdecompError, warn
from .estimators.catalog import choose
from .inference.options import Options
from .learners.choice import Learners
from .postestimation.comparing import between_results
from .report.comparison import Comparison
from .report.result import Result
from .report.text.problems import warnings_of
from .report.text.subgroups import notices_across
from .study.control import Control


def decompose(
    data: Any,
    *,
    outcome: str | Sequence[str],
    group: str,
    intervention: str | Sequence[str],
    disadvantaged: Any = None,
    advantaged: Any = None,
    outcome_allowable: str | Sequence[str] | None = None,
    intervention_allowable: str | Sequence[str] | None = None,
    non_allowable: str | Sequence[str] | None = None,
    assign: str | Mapping[str, Any] = "advantaged",
    assign_to: str = "disadvantaged",
    strategy: str | Sequence[str] = "n-bridge",
    variant: str | Sequence[str] = "swr",
    mu: str | None = None,
    zeta: str | None = None,
    nu: str | None = None,
    kappa: str | None = None,
    eta: str | None = None,
    censoring: str | None = None,
    odds: Mapping[str, str] | None = None,
    densities: Mapping[str, str | Sequence[str]] | None = None,
    learners: Learners | None = None,
    family: Any = None,
    exposure: str | None = None,
    standard: Any = "disadvantaged",
    eligible: str | None = None,
    subset: str | None = None,
    by: str | Sequence[str] | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    strata: str | None = None,
    fpc: str | None = None,
    replicate_weights: Replicates | None = None,
    counts: str | None = None,
    missing: str = "adjust",
    inference: str = "sandwich",
    level: float = 0.95,
    n_boot: int = 1000,
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
    control: Control | None = None,
) -> Result:
    """Estimate how much of a disparity would go if an intervention were equalized.

    Formulas and expressions are text in R's syntax.

    Parameters
    ----------
    data : pandas, polars or Arrow table, or a list of them
        It is never changed. A list holds the completed tables of a multiple imputation.
    outcome : str or list of str
        Columns, or expressions such as ``"log(cost)"`` and ``"sbp >= 140"``. Also ``median(y)``,
        ``quantile(y, p)``, and ``risk``, ``rmst`` or ``time_lost`` of ``Surv(time, status)`` and
        a time, as in ``"risk(Surv(time, status), c(1, 5), cause = 1)"``. For a table of cells,
        ``cbind(cases, n - cases)``, or ``total(events)`` with `exposure` and `counts`.
    group : str
        The column of social groups.
    intervention : str or list of str
        What is equalized: a column, a list of them, or terms such as ``"a + factor(b)"``.
    disadvantaged, advantaged : optional
        Levels of `group`. A 0/1 or boolean column defaults to 1 and 0, and with two levels one
        name is enough. A list in `disadvantaged` compares each level with `advantaged`.
    outcome_allowable : str or list of str, optional
        Covariates that are fair to adjust for when measuring the disparity in the outcome.
    intervention_allowable : str or list of str, optional
        Further covariates on which the intervention may fairly depend.
    non_allowable : str or list of str, optional
        Other confounders of the intervention and the outcome.
    assign : {"advantaged", "own"} or dict
        The intervention's law: the advantaged group's given the allowables, each group's own, a
        value as in ``{"z": 1}``, or probabilities as in ``{"z": {0: 0.2, 1: 0.8}}``.
    assign_to : {"disadvantaged", "both"}
        With "both", the residual compares the two groups' counterfactual means.
    strategy : str or list of str
        "linear", "z-model", "n-model", "z-bridge", "n-bridge" or "all".
    variant : str or list of str
        "pw", "rw", "sr", "swr", "rw-alt" (z-model), "obd" or "alt" (linear), or "all". Linear
        runs "obd" when neither of its variants is named.
    mu, zeta, nu, kappa, eta, censoring : str, optional
        Formulas for the regressions. ``.`` stands for the default terms. `censoring` models
        missing outcomes and the hazard of censoring. An event's hazard has its terms and mu's.
    odds, densities : dict, optional
        Formulas by model name. A joint density takes one right-hand side, or a list of two-sided
        formulas in chain order.
    learners : Learners, optional
        Cross-fitted machine learning in place of the GLMs. The formulas then name its inputs.
    family : str, statsmodels family or dict, optional
        "gaussian", "binomial" or "poisson". A dict gives it by column, and may also set the
        family of a density. The default is binomial for two categories, and otherwise gaussian.
    exposure : str, optional
        A column of person-time. The outcomes are then counts, and their disparities are of rates.
    standard : str, table or Standard
        "disadvantaged", "advantaged", "pooled", an expression in the group and the
        outcome-allowables, or an external population.
    eligible : str, optional
        An expression in the allowables, outside which the intervention is fixed by rule.
    subset : str, optional
        An expression for the rows to analyse. The others still count in a survey design.
    by : str or list of str, optional
        A column, an expression such as ``"cut(age, c(0, 50, Inf))"``, or a list to cross. The
        analysis is run within each level, as `subset` would. See `Result.compare`.
    weights, cluster, strata : str, optional
        Columns of sampling weights, clusters and strata. Clusters nest in strata.
    fpc : str, optional
        A column of each stratum's population size in PSUs, or its sampled fraction.
    replicate_weights : Replicates, optional
        In place of `cluster` and `strata`. They then give the intervals.
    counts : str, optional
        In a collapsed table, the column that says how many people each row stands for.
    missing : {"adjust", "impute", "drop", "raise"}
        "adjust" corrects for missing outcomes, and drops other incomplete rows with a warning.
        "impute" keeps those rows too, by multiple imputation.
    inference : {"sandwich", "bootstrap", "none"}
    level : float
        The confidence level.
    n_boot : int
        Bootstrap replicates.
    seed : int
        Seeds the bootstrap, imputation, folds, and the draws in artificial samples.
    n_jobs : int
        Workers for replicates, imputations and folds, or -1 for all cores. It changes no answer.
    progress : bool, optional
        By default a bar shows on long work in a terminal or notebook.
    control : Control, optional

    Returns
    -------
    Result

    Raises
    ------
    CdecompError
        If an argument or the data cannot be used. The message gives the fix.

    Examples
    --------
    >>> from cdecomp import datasets, decompose
    >>> result = decompose(
    ...     datasets.simulate_hypertension(5000),
    ...     outcome="sbp", group="group", intervention="intensified",
    ...     outcome_allowable="age + sex", intervention_allowable="diabetes + sbp_baseline",
    ...     non_allowable="education + insured", eligible="sbp_baseline >= 140",
    ... )
    >>> result.n
    5000
    """
    arguments = dict(locals())
    estimators = choose(strategy, variant)
    options = Options.read(inference, level, n_boot, seed, n_jobs, progress)
    if not isinstance(control, Control | None):
        raise CdecompError(f"control must be made by Control(...), not {control!r}.")
    control = control or Control()
    if learners is not None:
        estimators = learned_estimators(learners, estimators, options.method, control)
    run = partial(analyse, arguments.pop("data"), arguments, estimators, control, options)
    analyses = by_subgroup(data, arguments, run)
    for message, category in notices_across(analyses, warnings_of):
        warn(message, category)
    return Result(*analyses)


def compare(
    results: Mapping[Any, Result], *, reference: Any = None, independent: bool = False
) -> Comparison:
    """Set separate results against one of them.

    If they come from one table and design, as judged by the values in its columns, their
    differences have the joint variance. Otherwise they are shown side by side.

    Parameters
    ----------
    results : dict
        Results by name, as in ``{"Model 1": a, "Model 2": b}``. Where they have several outcomes,
        groups, estimators or levels of `by`, those that all share are compared.
    reference : optional
        One of the names. The default is the first.
    independent : bool
        Take differences between results from different samples, as independent of one another.

    Returns
    -------
    Comparison
    """
    named = isinstance(results, Mapping) and len(results) > 1
    if not named or not all(isinstance(each, Result) for each in results.values()):
        raise CdecompError(
            "compare() needs a dict of two or more Results, as in compare({'Model 1': a, "
            "'Model 2': b}). For the subgroups of one, use result.compare()."
        )
    if not isinstance(independent, bool):
        raise CdecompError(f"independent must be True or False, not {independent!r}.")
    analyses = {name: each._analyses for name, each in results.items()}
    return Comparison(between_results(analyses, reference, independent))

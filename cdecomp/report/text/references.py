"""The sources that a methods section cites."""

from __future__ import annotations

_SOURCES = {
    "Barnard and Rubin, 1999": (
        "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. "
        "Biometrika. 1999;86(4):948-955."
    ),
    "Bartlett et al., 2015": (
        "Bartlett JW, Seaman SR, White IR, Carpenter JR. Multiple imputation of covariates by "
        "fully conditional specification: accommodating the substantive model. Stat Methods Med "
        "Res. 2015;24(4):462-487."
    ),
    "Bell and McCaffrey, 2002": (
        "Bell RM, McCaffrey DF. Bias reduction in standard errors for linear regression with "
        "multi-stage samples. Surv Methodol. 2002;28(2):169-181."
    ),
    "Binder, 1983": (
        "Binder DA. On the variances of asymptotically normal estimators from complex surveys. "
        "Int Stat Rev. 1983;51(3):279-292."
    ),
    "Blinder, 1973": (
        "Blinder AS. Wage discrimination: reduced form and structural estimates. J Hum Resour. "
        "1973;8(4):436-455."
    ),
    "Chernozhukov et al., 2018": (
        "Chernozhukov V, Chetverikov D, Demirer M, Duflo E, Hansen C, Newey W, Robins J. "
        "Double/debiased machine learning for treatment and structural parameters. Econom J. "
        "2018;21(1):C1-C68."
    ),
    "Cinelli and Hazlett, 2020": (
        "Cinelli C, Hazlett C. Making sense of sensitivity: extending omitted variable bias. J R "
        "Stat Soc Series B. 2020;82(1):39-67."
    ),
    "Efron, 1979": (
        "Efron B. Bootstrap methods: another look at the jackknife. Ann Stat. 1979;7(1):1-26."
    ),
    "Fieller, 1954": (
        "Fieller EC. Some problems in interval estimation. J R Stat Soc Series B. "
        "1954;16(2):175-185."
    ),
    "Huang et al., 2020": (
        "Huang D, Stein N, Rubin DB, Kou SC. Catalytic prior distributions with application to "
        "generalized linear models. Proc Natl Acad Sci USA. 2020;117(22):12004-12010."
    ),
    "Jackson, 2021": (
        "Jackson JW. Meaningful causal decompositions in health equity research: definition, "
        "identification, and estimation through a weighting framework. Epidemiology. "
        "2021;32(2):282-290."
    ),
    "Jackson et al., 2026": (
        "Jackson JW, Chang TH, Meche A, Nguyen TQ. Estimation strategies for causal decomposition"
        " analysis with allowability specifications. arXiv:2602.07825. 2026."
    ),
    "Korn and Graubard, 1990": (
        "Korn EL, Graubard BI. Simultaneous testing of regression coefficients with complex "
        "survey data: use of Bonferroni t statistics. Am Stat. 1990;44(4):270-276."
    ),
    "Oaxaca, 1973": (
        "Oaxaca R. Male-female wage differentials in urban labor markets. Int Econ Rev. "
        "1973;14(3):693-709."
    ),
    "Rao and Wu, 1988": (
        "Rao JNK, Wu CFJ. Resampling inference with complex survey data. J Am Stat Assoc. "
        "1988;83(401):231-241."
    ),
    "Robins and Rotnitzky, 1992": (
        "Robins JM, Rotnitzky A. Recovery of information and adjustment for dependent censoring "
        "using surrogate markers. In: Jewell NP, Dietz K, Farewell VT, eds. AIDS Epidemiology: "
        "Methodological Issues. Boston: Birkhauser; 1992:297-331."
    ),
    "Rubin, 1987": (
        "Rubin DB. Multiple Imputation for Nonresponse in Surveys. New York: Wiley; 1987."
    ),
    "Rust and Rao, 1996": (
        "Rust KF, Rao JNK. Variance estimation for complex surveys using replication techniques. "
        "Stat Methods Med Res. 1996;5(3):283-310."
    ),
    "Stefanski and Boos, 2002": (
        "Stefanski LA, Boos DD. The calculus of M-estimation. Am Stat. 2002;56(1):29-38."
    ),
}


class Citations:
    """Call it to cite some sources, which it then lists."""

    def __init__(self) -> None:
        self._cited: dict[str, str] = {}

    def __call__(self, *keys: str) -> str:
        self._cited |= {key: _SOURCES[key] for key in keys}
        return f"({'; '.join(keys)})"

    def listed(self) -> list[str]:
        return sorted(self._cited.values())

"""The data and formulas behind R's frozen output. RandomState's stream never changes."""

import numpy as np
import pandas as pd
from scipy.special import expit


def people(rows=240):
    rng = np.random.RandomState(0)
    data = pd.DataFrame(
        {
            "g": np.arange(rows) % 2,
            "z": rng.binomial(1, 0.5, rows),
            "age": rng.randint(20, 90, rows),
            "x": rng.gamma(4, 1, rows).round(3),
            "year": rng.uniform(2018, 2023, rows).round(2),
            "a": rng.randint(0, 3, rows),
            "b": rng.randint(1, 5, rows),
            "drinks": rng.binomial(1, 0.7, rows) * rng.gamma(2, 3, rows).round(2),
            "sex": rng.choice(["male", "Female"], rows),
            "age.cat": rng.choice(["young", "middle", "old"], rows),
            "blood pressure": rng.normal(130, 15, rows).round(),
            "p": rng.random_sample(rows) < 0.5,
            "q": rng.random_sample(rows) < 0.4,
            "class": rng.normal(size=rows).round(3),
            "C": rng.normal(size=rows).round(3),
            "I": rng.normal(size=rows).round(3),
            "größe": rng.normal(170, 9, rows).round(),
        }
    )
    signal = 0.03 * data["age"] + np.log(data["x"]) - data["z"] + 0.3 * data["a"] - 2.5
    data["y"] = rng.normal(signal).round(4)
    data["event"] = rng.binomial(1, expit(signal))
    data["count"] = rng.poisson(np.exp(signal / 2 + 1))
    data["u"] = np.where(np.arange(rows) % 3 == 0, np.nan, data["a"])
    data["v"] = np.where(np.arange(rows) % 4 == 0, np.nan, data["b"])
    data["packs"] = data["x"] * (data["b"] > 2) * (data["age"] > 25)
    data["heaped"] = np.where(np.arange(rows) % 5 < 3, 0.05, data["x"]) * (np.arange(rows) % 7 > 1)
    data["colour"] = data["age.cat"].mask(np.arange(rows) % 5 == 0)
    return data


def beyond():
    """Rows outside the range of people(), and few enough that relearning knots would show."""
    return people().head(4).assign(age=[5, 50, 97, 120], x=[0.01, 3, 14, 20], packs=[0, 0, 4, 30])


FORMULAS = [
    "I(age^2)", "age + I(age^2) + I(age^3 / 1000)", "age^2", "(a + b + x)^2", "(a + b + x)^5",
    "(sex + age.cat + x)^2", "sex/x", "sex/age.cat", "(a + b)/x", "x %in% sex",
    "sex + age.cat %in% sex", "a*b*x - a:b", "a*b - a:b + x", "x + a - a", "sex:age.cat", "sex:x",
    "x:sex + sex:age.cat", "0 + sex + age.cat", "sex*x - 1", "-1 + x:sex", "x - 0",
    "sex * age.cat * p", "I(a == 1 & b > 2)", "I(a == 1 | b > 2 & p)", "I(!a == 1)", "I(!p & q)",
    "I(p + q)", "p*q", "(age > 50)", "(a == 1 | b == 2)", "I(-a^2)", "I(2^-a)", "I(2^a^2)",
    "I(a - b - x)", "I(a / b / x)", "I(-age %% 7)", "I(age %/% 10)", "I(b %in% c(1, 3))",
    "I(b %in% 2:3)", "I(p == TRUE)", "I(q == F)", "I(age.cat %in% c('old', \"young\"))",
    "I(sex != 'male')", "I(1e-2 * age + 1L)", "I(age - mean(age))", "I((x - median(x)) / sd(x))",
    "I(x > quantile(x, 0.75))", "factor(a)", "as.factor(b) * x", "factor(a, levels = c(2, 0, 1))",
    "factor(a, labels = c('lo', 'mid', 'lo'))", "relevel(factor(a), ref = '2')",
    "relevel(factor(age.cat), ref = 2)", "as.numeric(factor(age.cat))", "as.numeric(p)",
    "as.numeric(as.character(factor(b * 10)))", "as.integer(x)", "cut(age, c(0, 40, 65, Inf))",
    "cut(age, c(20, 40, 65, 130), right = FALSE)", "cut(year, 4)",
    "cut(year, quantile(year), include.lowest = TRUE)",
    "cut(age, seq(0, 150, by = 50), labels = FALSE)",
    "cut(age, breaks = c(-Inf, 50, Inf), labels = c('young', 'old'))", "ifelse(age > 50, x, 0)",
    "ifelse(a == 0, 'no', ifelse(p, 'maybe', 'Yes'))",
    "log(x) + log1p(age) + exp(x / 10) + sqrt(age) + abs(C)", "log(x, base = 2) + log10(age)",
    "pmin(age, 60) + pmax(age - 60, 0, x)", "floor(x) + round(year) + ceiling(C)", "scale(age)",
    "scale(age, scale = FALSE) + scale(x, center = FALSE)", "scale(age, center = 50, scale = 10)",
    "poly(age, 3)", "poly(x, degree = 2) * sex", "poly(age, 3, raw = TRUE)", "poly(year, 3)",
    "ns(age, 3)", "splines::ns(age, df = 5)", "ns(age)", "ns(age, knots = c(40, 60))",
    "ns(age, knots = 50, Boundary.knots = c(30, 70))", "ns(x, df = 4, Boundary.knots = c(2, 6))",
    "0 + ns(age, 4, intercept = TRUE)", "ns(log(x), 3):sex", "ns(age, 3) * a",
    "ns(x, knots = quantile(x, c(0.3, 0.7)))", "bs(age)", "splines::bs(age, df = 6)",
    "bs(x, knots = c(3, 5), degree = 2)", "bs(age, df = 4, degree = 1)",
    "bs(age, knots = 50, Boundary.knots = c(30, 70))", "rcs(age)", "rcs(age, 3)",
    "rms::rcs(x, 4)", "rcs(x, 7)", "rcs(age, c(30, 50, 70))", "rcs(drinks, 4)",
    "`blood pressure` + class + C + I + größe", "I(I * C) + log(`blood pressure`)",
    "x + I(2 * x) + a", "factor(a) + I(a > 0) + x",
    "addNA(colour)", "addNA(factor(u)) * x", "factor(colour, exclude = NULL)",
    "factor(v, exclude = NULL)", "interaction(sex, age.cat)", "interaction(a, p, sex, drop = TRUE)",
    "interaction(a, b, sep = '_')", "droplevels(factor(a))", "round(x, 1) + round(year, 1)",
    "round(x * 5, 2) + signif(x, 2) + signif(year, 3)", "ns(packs, 3)", "ns(packs, 4)",
    "bs(packs, 5)", "bs(packs, df = 6)", "bs(-packs, 5)", "ns(x, knots = c(3, 3, 5))",
    "rcs(packs, 4)", "rcs(packs)", "rcs(heaped, 3)", "rcs(heaped, 4)", "poly(age, x, degree = 2)",
    "polym(age, x, a, degree = 2, raw = TRUE)", "ns(age, df = 3, knots = NULL)",
    "findInterval(age, c(40, 60))", "tanh(C) + atan(x) + asinh(I) + tan(x / 20)",
    "plogis(C) + qlogis(x / 30) + pnorm(I) + qnorm(x / 30)", "xor(p, q)", "I(x / IQR(x) + var(x))",
]  # fmt: skip

EXPRESSIONS = [
    "u > 0", "u == 1 & v > 2", "u == 1 | v > 2", "!(u > 0)", "u %in% c(1, 2)", "u %in% c(1, NA)",
    "is.na(u) | v == 1", "ifelse(u > 0, v, 9)", "pmin(u, v)", "pmax(u, v, na.rm = TRUE)", "u + v",
    "u^0", "colour == 'old'", "colour != 'old' & p", "colour %in% c('old', 'young')", "u & v",
    "ifelse(a == 1, NA, a)", "as.numeric(cut(v, c(0, 2, 4)))", "as.numeric(factor(u))", "v == '2'",
    "round(age / 20 - 2, 1)", "round(age / 200 + 0.005, 2)", "round(age / 2)", "round(age, -1)",
    "as.numeric(factor(v, exclude = c(2, NA)))", "as.numeric(factor(v, exclude = 2))",
    "as.numeric(interaction(u, p))",
]  # fmt: skip


def survey(rows=900):
    """Eight strata, whose PSU labels repeat. Nobody in one PSU is `urban`."""
    rng = np.random.RandomState(1)
    stratum = rng.randint(0, 8, rows)
    psu = rng.randint(0, 2 + stratum % 3)
    place = rng.normal(size=(8, 4))[stratum, psu]
    g = rng.binomial(1, expit(0.4 * place - 0.3))
    old, poor = rng.binomial(1, 0.5 - 0.1 * g), rng.binomial(1, 0.35 + 0.2 * g)
    z = rng.binomial(1, expit(0.8 - 0.8 * g - 0.5 * poor + 0.3 * place))
    return pd.DataFrame(
        {
            "stratum": stratum, "psu": psu, "g": g, "old": old, "poor": poor, "z": z,
            "site": 10 * stratum + psu,
            "w": (rng.gamma(3, 400, rows) * (rng.random_sample(rows) > 0.03)).round(1),
            "urban": rng.binomial(1, 0.8, rows) * ((stratum != 2) | (psu != 0)),
            "y": rng.normal(12 + g + old + poor - z * (1 + poor) + place).round(4),
        }
    )  # fmt: skip


def released():
    """The survey as an agency might release it. Strata 0 and 1 have one `lone` PSU."""
    data, rng = survey().query("w > 0").reset_index(drop=True), np.random.RandomState(2)
    sampled = 2 + data["stratum"] % 3
    columns = {
        "population": sampled + data["stratum"],
        "fraction": 1 / (1 + data["stratum"]),
        "everyone": 2000,
        "lone": data["psu"] * (data["stratum"] > 1),
    }
    for j in range(16):
        columns[f"rep{j + 1}"] = data["w"] * rng.choice([0.5, 1.5], 80)[data["site"]]
        columns[f"acs{j + 1}"] = data["w"] * rng.normal(1, 0.45, len(data))
    return data.assign(**columns)


def imputations():
    """Five completed versions of the survey, stacked as mice stacks them."""
    data, rng = survey().query("w > 0"), np.random.RandomState(3)
    gone = rng.random_sample(len(data)) < 0.3
    completed = (data["y"].mask(gone, rng.normal(12 + 2 * data["g"], 2)) for _ in range(5))
    return pd.concat(data.assign(y=y, **{".imp": j}) for j, y in enumerate(completed, 1))


def followed(rows=500):
    """Two causes, with times rounded up to half years, so that many tie."""
    rng = np.random.RandomState(4)
    g, age = rng.binomial(1, 0.5, rows), rng.normal(size=rows).round(3)
    poor, z = rng.binomial(1, 0.3 + 0.2 * g), rng.binomial(1, 0.65 - 0.25 * g)
    times = [
        np.minimum(rng.exponential(np.exp(2.3 - 0.3 * age - 0.5 * poor)), 9),
        rng.exponential(np.exp(2.2 - 0.3 * g - 0.4 * age - 0.4 * poor + 0.6 * z)),
        rng.exponential(20, rows),
    ]
    columns = {"time": np.ceil(2 * np.min(times, axis=0)) / 2, "status": np.argmin(times, axis=0)}
    weights = rng.uniform(0.5, 2, rows).round(2)
    return pd.DataFrame({"g": g, "age": age, "poor": poor, "z": z, "w": weights, **columns})

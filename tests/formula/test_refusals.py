"""What a formula may not be, and the limits on its size."""

import re
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdecomp import CdecompError, Control, DataError, FormulaError, LimitError, ModelWarning
from cdecomp.formula.registry import FUNCTIONS
from tests.formula.test_against_r import PEOPLE, model_matrix
from tests.helpers import quiet, run, sample


def test_an_unknown_column_gets_a_caret_and_the_nearest_match():
    with pytest.raises(FormulaError) as caught:
        run(sample(), mu="y ~ z + ns(incom, 3)")
    assert str(caught.value).splitlines() == [
        "In mu: the data has no column `incom`. Did you mean `income`?",
        "    y ~ z + ns(incom, 3)",
        "               ^^^^^",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lgo(az)", "no function lgo(). Did you mean `log`?"),
        ("az + offset(log(az))", "offset() is not supported. Use a rate"),
        ("s(az)", "s() is not supported. Use a regression spline"),
        ("az + (1 | family)", "random effects such as (1 | id) are not supported. Pass cluster="),
        ("az + (1 + az | family / n)", "random effects"),
        ("I(az - az.mean())", "Write mean(az)"),
        ("I(az > 0 and az < 1)", "Write `&`"),
        ("I(az > 0 && az < 1)", "Write `&`"),
        ("I(0 < az < 1)", "comparisons cannot be chained"),
        ("I(az<-1)", "R reads `<-` as assignment"),
        ("I(az == c(1, 2))", "x %in% c(...)"),
        ("I(region == 'North')", "'North' is not among the values here"),
        ("I(region %in% c('north', 'suoth'))", "Did you mean `south`?"),
        ("I(region > 'north')", "needs numbers or an ordered factor"),
        ("I(region == \u201cnorth\u201d)", "use straight quotes"),
        ("data$az", "Write the column's name alone"),
        ("az income", "Join terms with `+`"),
        ("az +", "the text ends before"),
        ("(az", "the text ends before `)`"),
        ("az * 2", "Put arithmetic inside I()"),
        ("az^0.5", "must be a whole number"),
        ("'az'", "Put backticks around"),
        ("az - 1", "cannot remove the intercept"),
        ("log(region)", "these are labels"),
        ("ns(az, dff = 3)", "cannot use the argument `dff`"),
        ("ns(visits, knots = 99)", "values between 0 and"),
        ("poly(az, income, 2)", "then `degree = `"),
        ("poly(event, 2)", "needs more than 2 distinct values"),
        ("relevel(visits, ref = 2)", "relevel() needs a factor"),
        ("log(ns(az, 3))", "a basis with several columns"),
        ("__import__('os').system('true')", "found `.system`"),
        ("eval('1')", "no function eval()"),
        ("np.load('x')", "no function np.load()"),
        ("os::getcwd()", "no function os::getcwd()"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(FormulaError, match=re.escape(message)):
        run(sample(), intervention_allowable=text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(visits)", r"undefined in \d+ rows, where visits is 0"),
        ("sqrt(az)", "where az is -"),
        ("cut(visits, c(0, 2, 20))", "where visits is 0. Widen the breaks, or add include.lowest"),
        ("factor(visits, levels = 0:3)", "where visits is 4"),
    ],
)
def test_a_term_that_r_would_turn_into_missing_rows_is_an_error(text, message):
    with pytest.raises(DataError, match=message):
        run(sample(), intervention_allowable=text)


def test_a_name_is_never_taken_from_the_callers_scope():
    outside = np.ones(400)  # noqa: F841
    with pytest.raises(FormulaError, match="no column `outside`"):
        run(sample(), outcome_allowable="outside")


WIDE = sample().assign(**{f"x{j}": np.random.default_rng(j).normal(size=400) for j in range(40)})
MANY = " + ".join(f"x{j}" for j in range(40))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mu": "z" + " + z" * 3000}, "characters long"),
        ({"mu": "(" * 500 + "z" + ")" * 500}, "nested more deeply"),
        ({"subset": "!" * 500 + "z"}, "nested more deeply"),
        ({"subset": "z" + "^z" * 500}, "nested more deeply"),
        ({"non_allowable": f"({MANY})^20"}, "Lower the power"),
        ({"non_allowable": MANY.replace("+", "*")}, "Lower the power"),
        ({"non_allowable": MANY, "mu": "~ .^3"}, "Lower the power"),
        ({"mu": "~ . + ns(az, 90):ns(ay, 90)"}, "more columns than the limit"),
        ({"non_allowable": "income", "control": Control(draws=10**9)}, r"Lower Control\(draws"),
        ({"control": Control(max_memory=1000)}, r"raise Control\(max_memory"),
        ({"strategy": "linear", "control": Control(max_memory=1000)}, "The analysis would need"),
        ({"mu": "/".join(f"I(z+{j})" for j in range(1000))}, "variables in one interaction"),
        ({"subset": "(" * 35 + "z" + "^2:3%%4*5+6>7&z|z)" * 35}, "nested more deeply"),
        ({"inference": "bootstrap", "n_boot": 10**12}, "n_boot is 1,000,000,000,000"),
        ({"non_allowable": "income", "control": Control(draws=10**400)}, r"Lower Control\(draws"),
    ],
)
def test_limits_refuse_at_once(arguments, message):
    started = time.process_time()
    with pytest.raises(LimitError, match=message):
        run(WIDE, **arguments)
    assert time.process_time() - started < 2


def test_a_factor_has_a_limit_on_levels():
    with pytest.raises(LimitError, match="600 levels"):
        run(sample(6000).assign(site=np.arange(6000) % 600), non_allowable="factor(site)")


WORDS = ["age", "x", "sex", "a", "p", "u", "colour", "`blood pressure`", "1", "0", "2", "3", "0.5"]
WORDS += [
    "1e308",
    "Inf",
    "NA",
    "NULL",
    "Sum",
    "TRUE",
    "FALSE",
    "'male'",
    "''",
    ".",
    "c(1, 2)",
    "c('old', NA)",
]
OPERATORS = ["+", "-", "*", "/", ":", "^", "%in%", "%%", "==", "!=", "<", ">=", "&", "|"]
LABELS = [
    "",
    "",
    "",
    "df = ",
    "knots = ",
    "levels = ",
    "labels = ",
    "raw = ",
    "ref = ",
    "right = ",
    "exclude = ",
]


def grow(inner):
    argument = st.tuples(st.sampled_from(LABELS), inner).map("".join)
    return st.one_of(
        st.tuples(inner, st.sampled_from(OPERATORS), inner).map(" ".join),
        st.tuples(st.sampled_from(["-", "!", ""]), inner).map(lambda p: f"{p[0]}({p[1]})"),
        st.tuples(st.sampled_from(sorted(FUNCTIONS)), inner, st.lists(argument, max_size=2)).map(
            lambda p: f"{p[0]}({', '.join([p[1], *p[2]])})"
        ),
    )


TEXTS = st.one_of(
    st.recursive(st.sampled_from(WORDS), grow, max_leaves=6),
    st.lists(st.sampled_from([*WORDS, *OPERATORS, *"()[],~=!`'\"\\", "ns", "I", "::"])).map(
        " ".join
    ),
    st.text(max_size=30),
)


@settings(max_examples=1500)
@given(TEXTS)
def test_any_text_gives_a_finite_matrix_or_a_refusal(text):
    try:
        matrix = model_matrix(text)[0]
    except CdecompError:
        return
    assert len(matrix) == len(PEOPLE) and np.isfinite(matrix).all()


@settings(max_examples=400)
@given(
    TEXTS,
    st.sampled_from(["non_allowable", "outcome_allowable", "subset", "standard", "eligible", "mu"]),
)
def test_any_text_in_any_argument_gives_a_result_or_a_refusal(text, argument):
    roles = {"intervention_allowable": None, "non_allowable": None, "outcome_allowable": None}
    if "allowable" not in argument:
        roles["outcome_allowable"] = "age + x + sex + a + p"
    try:
        with quiet():
            result = run(PEOPLE, **(roles | {argument: text}))
    except CdecompError:
        return
    assert np.isfinite([result.reduction.estimate, result.reduction.std_error]).all()


@pytest.mark.parametrize("text", ["az + az^2", "az + az**2", "ay2:(az)^2 + az"])
def test_a_power_that_does_nothing_draws_a_warning(text):
    with pytest.warns(ModelWarning, match=r"is just `\(?az\)?`.*write I\(\(?az\)?\^2\)"):
        run(sample().assign(ay2=lambda d: d["dose"]), intervention_allowable=text)
    assert run(sample(), intervention_allowable="(az + dose)^2 + I(az^2)", mu="~ .^1").n == 400

"""Formulas and expressions against R's frozen output."""

import numpy as np
import patsy
import pytest

from cdecomp import ModelWarning, decompose
from cdecomp.data.source import SourceTable
from cdecomp.fitting.basis import orthonormalize
from cdecomp.fitting.blocks import Block
from cdecomp.formula.evaluate import Evaluator, check_names
from cdecomp.formula.frame import ModelFrame
from cdecomp.formula.matrix import build, code, columns_of
from cdecomp.formula.syntax import parse_sides
from cdecomp.formula.terms import expand
from tests.reference import cases, frozen

PEOPLE, BEYOND = cases.people(), cases.beyond()


def model_matrix(text, data=PEOPLE):
    """The matrix, its column names, and a function that builds it on other rows."""
    table = SourceTable(data)
    right = parse_sides(text, "test", table)[1]
    terms = expand(right)
    check_names(right, table)
    frame = ModelFrame({name: table[name] for name in terms.variables}, table.rows)
    coded = code(terms, frame, "test")

    def on(other):
        columns = SourceTable(other)
        return build(columns_of(coded), lambda atom: frame.on(atom, columns, ""), len(other)).T

    return (
        build(columns_of(coded), frame.__getitem__, table.rows).T,
        [n for c in coded for n in c.names],
        on,
    )


@pytest.mark.parametrize("text", cases.FORMULAS)
def test_model_matrix_and_lm(text):
    expected = frozen("formulas")["formulas"][text]
    x, names, on = model_matrix(text)
    checksums = np.sin(np.arange(1, len(x) + 1)) @ x
    np.testing.assert_allclose(checksums, expected["checksums"], rtol=1e-9, atol=1e-9)
    if not any(mark in text for mark in ("::", "rcs", "'", "1e-2", " F)", "/", "%%")):
        assert names == expected["names"]

    aliased = orthonormalize([Block(x.T.copy(), np.empty((0, len(x))), 1)]).aliased
    assert [expected["names"][j] for j in aliased] == expected["aliased"]
    coef = np.linalg.lstsq(x, PEOPLE["y"], rcond=1e-13)[0]
    assert ((PEOPLE["y"] - x @ coef) ** 2).sum() == pytest.approx(expected["deviance"], rel=1e-9)
    if expected["beyond"] is not None and "quantile" not in text:
        np.testing.assert_allclose(on(BEYOND) @ coef, expected["beyond"], rtol=1e-7)


@pytest.mark.parametrize("text", cases.EXPRESSIONS)
def test_the_rules_for_na(text):
    table = SourceTable(PEOPLE)
    values = Evaluator()(table.expression(text, "test"), table).values[:60]
    np.testing.assert_array_equal(
        values, np.array(frozen("formulas")["expressions"][text], dtype=float)
    )


@pytest.mark.parametrize(
    ("outcome", "family"), [("y", None), ("event", None), ("count", "poisson")]
)
def test_coefficients_equal_glm(outcome, family):
    with pytest.warns(ModelWarning, match=r"Aliased.* the outcome model \(I\(a > 0\)TRUE\)"):
        result = decompose(
            PEOPLE, outcome=outcome, group="g", intervention="z", outcome_allowable="sex + age",
            non_allowable="x + a", variant="sr", family=family,
            mu=f"{outcome} ~ z * sex + ns(age, 3) + log(x) + factor(a) + I(a > 0)",
        )  # fmt: skip
    expected, params = frozen("formulas")["glm"][outcome], result.models["mu"].params
    assert list(params.index) == list(expected)
    np.testing.assert_allclose(params, np.array(list(expected.values()), dtype=float), rtol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "C(a)", "C(a, Treatment(reference=2))", "C(sex, Treatment('male'))",
        "C(b, levels=[4, 3, 2, 1])",
        "Q('blood pressure')", "I(x ** 2)", "(a + b + x) ** 2", "np.log(x) + np.sqrt(age)",
        "center(age)", "standardize(x)", "bs(x, df=5, degree=2)",
        "np.power(x, 2) + np.square(age)", "C(a, Treatment)", "C(b, Treatment(-1))",
        "np.clip(x, 1, 5) + np.round(x, 1) + np.tanh(x)", "np.logical_and(p, x > np.pi)",
    ],
)  # fmt: skip
def test_patsys_spellings_span_patsys_columns(text):
    ours = model_matrix(text)[0]
    theirs = np.asarray(patsy.dmatrix(text, PEOPLE.drop(columns=["C", "I"])))
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(np.sort(ours, axis=1), np.sort(theirs, axis=1), atol=1e-12)


@pytest.mark.parametrize(
    "contrast",
    [
        "Sum", "Sum(omit=1)", "Poly", "Helmert()", "Diff", "contr.sum", "contr.poly(4)", "helmert",
        "'contr.sum'", "contr = sum", "contr.treatment(4, base = 2)", "base = 3",
    ],
)  # fmt: skip
def test_every_contrast_spans_the_same_columns(contrast):
    ours = model_matrix(f"C(b, {contrast}) * x")[0]
    theirs = np.asarray(patsy.dmatrix("C(b, Sum) * x", PEOPLE.drop(columns=["C", "I"])))
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours @ np.linalg.lstsq(ours, theirs)[0], theirs, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("dplyr::if_else(p, x, 0)", "ifelse(p, x, 0)"),
        ("between(age, 30, 50)", "I(age >= 30 & age <= 50)"),
        ("coalesce(u, v, 9)", "ifelse(is.na(u), ifelse(is.na(v), 9, v), u)"),
        ("lsp(age, c(40, 60))", "age + pmax(age - 40, 0) + pmax(age - 60, 0)"),
    ],
)
def test_shorthands_from_other_packages(text, same):
    np.testing.assert_array_equal(model_matrix(text)[0], model_matrix(same)[0])


@pytest.mark.parametrize(
    "text", ["(a + b) * (x + age + sex) + p:q + a:b:x", "0 + (age > 50):x + !p"]
)
def test_a_printed_formula_reads_back(text):
    def read(text):
        return expand(parse_sides(text, "test", PEOPLE)[1])

    terms = read(text)
    for printed in (read(str(terms)), read(terms.compact())):
        assert printed.intercept == terms.intercept
        assert set(map(frozenset, printed.terms)) == set(map(frozenset, terms.terms))


def test_a_summary_is_learned_once():
    _, _, on = model_matrix("I(age - mean(age))")
    np.testing.assert_allclose(on(BEYOND)[:, 1], BEYOND["age"] - PEOPLE["age"].mean())

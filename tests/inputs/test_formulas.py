import tracemalloc

import formulaic
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline, CubicSpline

import robust2
from robust2 import InputError
from robust2.inputs.formulas import parse_regression
from robust2.inputs.row_formulas import check_harmless, plain_values, read_formula
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 3, (60, 4)), columns=["x", "z", "w", "y"])
    return frame.assign(g=np.resize(["a", "b", "c c"], 60), y=frame["y"].mask(frame["z"] > 2.5))


def matrix(data, formula):
    return Sample(Table(data, "y")).matrix(formula, "mean", main_effects=False).values


def projection(columns):
    columns = np.column_stack([np.ones(len(columns)), columns])
    return columns @ np.linalg.pinv(columns, 1e-10)


def b_splines(x):
    knots = [x.min()] * 4 + [*np.quantile(x, [1 / 3, 2 / 3])] + [x.max()] * 4
    return BSpline.design_matrix(x, knots, 3).toarray()


def natural_splines(x):
    return CubicSpline(np.quantile(x, [0, 1 / 3, 2 / 3, 1]), np.eye(4), bc_type="natural")(x)


@pytest.mark.parametrize(
    ("formula", "basis"),
    [
        ("poly(x, 3)", lambda x: np.vander(x, 4)),
        ("poly(np.log(x), degree=2)", lambda x: np.vander(np.log(x), 3)),
        ("bs(x, df=5)", b_splines),
        ("cr(x, df=4)", natural_splines),
    ],
)
def test_a_basis_spans_what_it_should(data, formula, basis):
    expected = projection(basis(data["x"].to_numpy()))
    np.testing.assert_allclose(projection(matrix(data, formula)), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("center(x)", lambda d: d.x - d.x.mean()),
        ("scale(x)", lambda d: (d.x - d.x.mean()) / d.x.std()),
        ("standardize(x)", lambda d: (d.x - d.x.mean()) / d.x.std(ddof=0)),
        ("I(center(X) ** 2):z", lambda d: (d.x - d.x.mean()) ** 2 * d.z),
        ("exp10(x)", lambda d: 10**d.x),
        ("{(x - z).abs().clip(upper=w.min())}", lambda d: np.minimum(abs(d.x - d.z), d.w.min())),
        ("x.map(lambda v: max(v, 2))", lambda d: np.maximum(d.x, 2)),
        ("I(g == 'c c')", lambda d: d.g == "c c"),
        (". - G - z - `w`", lambda d: d.x),
    ],
)
def test_a_transform_has_its_values(data, formula, column):
    np.testing.assert_allclose(matrix(data, formula), np.c_[column(data)])


def test_text_made_in_a_formula_is_a_category(data):
    expected = np.c_[data["x"] > 2, data["x"] <= 2]
    np.testing.assert_array_equal(matrix(data, "np.where(x > 2, 'high', 'low')"), expected)


@pytest.mark.parametrize(
    "formula",
    [
        "(w + x + g + z)**3 - x:z",
        "(x:z + g + w)^5",
        "(x + g) * (z + x) * w",
        "g / x + z %in% g + 2:w",
        "C(g, contr.sum):x + C(np.round(z), levels=[3, 2, 1]) + cc(w, df=3):g",
    ],
)
def test_columns_and_their_order_are_formulaics(data, formula):
    expected = formulaic.model_matrix(formula, data, ensure_full_rank=False, output="numpy")
    np.testing.assert_array_equal(matrix(data, formula), np.asarray(expected)[:, 1:])


@pytest.mark.parametrize(
    "names",
    [
        ("1", "0"),
        (1, 2),
        ("a b", "a_b"),
        ("a b", "a-b"),
        ("a b", "a b c"),
        ("scale", "I"),
        ("np", "log"),
        ("class", "None"),
        (".", "Intercept"),
        ("it's", 'a "b" \\'),
        ("m²", "m2"),
        ("ﬁ", "log(ﬁ)"),
    ],
    ids=str,
)
def test_any_name_means_its_own_column(data, names):
    renamed = data.rename(columns=dict(zip("xz", names, strict=True)))
    for formula in (".", ". - {0}", "{0} * {1}", "I({0} - 2 * {1}) + scale({0}) + np.log({1})"):
        found = matrix(renamed, formula.format(*(f"`{name}`" for name in names)))
        np.testing.assert_array_equal(found, matrix(data, formula.format("x", "z")))


def test_names_need_no_backticks_where_they_are_clear(data):
    renamed = data.rename(columns={"x": "Solar.R", "z": "scale", "g": "C", "w": "a b"})
    np.testing.assert_array_equal(
        matrix(renamed, "Solar.R + log(Solar.R) + scale(scale) + scale + C(C) + log(Q('a b'))"),
        matrix(data, "x + log(x) + scale(z) + z + C(g) + log(w)"),
    )


def test_an_estimate_uses_a_column_named_1_and_a_basis(data):
    def estimate(frame, mean):
        return robust2.estimate(frame, "y", method="mlr", mean=mean, inference="none").estimate

    data["y"] = data["y"].sample(frac=1, random_state=0).to_numpy()
    seen = data.dropna()
    expected = np.polyval(np.polyfit(seen["x"], seen["y"], 2), data["x"]).mean()
    assert estimate(data.rename(columns={"x": 1}), "poly(`1`, 2)") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("poly(xx, 2)", "names 'xx', which is not a column"),
        ("`no such`", "names 'no such'"),
        ("spline(x)", "'spline', which is not a column or a function"),
        ("bs(x, df=1)", "Cannot evaluate"),
        ("log(`a b` - 2)", r"log\(`a b` - 2\) is not finite"),
        ("x ** 1.5", "positive whole number"),
        ("x ** z", "positive whole number"),
        ("`x", "Cannot read"),
        ("x + (1 | g)", "has no meaning here"),
        ("scale(y)", "is the outcome"),
    ],
)
def test_a_mistake_is_named(data, formula, cause):
    with pytest.raises(InputError, match=cause):
        matrix(data.rename(columns={"w": "a b"}), formula)


def test_doubtful_names_do_not_pass_in_silence(data):
    with pytest.raises(InputError, match="names 'zz', which is not a column"):
        matrix(data, ". - zz")
    with pytest.raises(InputError, match="cannot tell apart"):
        matrix(data.rename(columns={"x": 1, "z": "1"}), ".")


@pytest.mark.parametrize(
    ("rows", "columns", "formula"),
    [
        (150_000, 1, "C(np.round(x0, 4))"),
        (150_000, 1, "I(x0.round(4).astype(str))"),
        (150_000, 2, "C(np.round(x0, 2)):bs(x1, df=4):C(np.round(x1, 1))"),
        (150_000, 1, "poly(x0, 4000)"),
        (150_000, 1, "bs(x0, df=4000)"),
        (50, 200, "(.)**3"),
        (50, 200, "(.):(.):(.)"),
        (50, 40, "*".join(f"x{j}" for j in range(40))),
    ],
)
def test_a_formula_past_the_limits_is_refused_before_it_takes_memory(rows, columns, formula):
    values = np.random.default_rng(0).uniform(0, 0.49, (rows, columns + 1))
    frame = pd.DataFrame(values, columns=["y", *(f"x{j}" for j in range(columns))])
    frame["x0"] *= 4 if columns == 2 else 1
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            matrix(frame, formula)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_high_power_of_few_terms_is_within_the_limits(data):
    np.testing.assert_array_equal(matrix(data, "(x + z)**1000000000"), matrix(data, "x * z"))


def by_row(data, text):
    formula = read_formula(text, data.columns, "a test")
    return formula.function({name: plain_values(data[name]) for name in formula.sources})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x > 2 and g == 'a' or not z < 2.5", lambda d: (d.x > 2) & (d.g == "a") | (d.z >= 2.5)),
        ("x > 2 & g != 'a & b' | z > 2.9", lambda d: (d.x > 2) | (d.z > 2.9)),
        ("1.5 < x <= z", lambda d: (d.x > 1.5) & (d.x <= d.z)),
        ("g in ['a', 'c c']", lambda d: d.g != "b"),
        ("g not in ('a', 'c c')", lambda d: d.g == "b"),
        ("g != ['a', 'b']", lambda d: d.g == "c c"),
        ("~flag", lambda d: ~d.flag),
        ("`a b` / X^2", lambda d: d["a b"] / d.x**2),
        ("np.log(x) + sqrt(z) - abs(-x)", lambda d: np.log(d.x) + d.z**0.5 - d.x),
        ("np.where(x > 2, x, z).clip(2, 2.5)", lambda d: d.x.where(d.x > 2, d.z).clip(2, 2.5)),
        ("(left - came).dt.days", lambda d: d.index),
        ("left > '2020-01-31'", lambda d: d.index > 30),
        ("center(x)", lambda d: d.x - d.x.mean()),
    ],
)
def test_a_rule_and_a_term_speak_one_language(data, text, expected):
    data = data.rename(columns={"w": "a b"}).assign(flag=data["x"] > 2)
    data = data.assign(came=pd.Timestamp("2020"), left=pd.date_range("2020", periods=60))
    np.testing.assert_allclose(by_row(data, text), expected(data))
    check_harmless(text)
    term = parse_regression(f"y ~ 0 + I({text})", data, list)[1]
    columns = {spelt: data[name] for spelt, name in term.columns(data).items()}
    np.testing.assert_allclose(term.matrix(columns, 60).iloc[:, 0], expected(data))


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I(x / np.std(x))",
        "I(x > np.quantile(x, [0.3, 0.6])[1])",
        "scale(x.map(lambda v: max(v, 2)))",
        "bs(x, df=4)",
        "cr(x, df=4)",
        "C(np.round(x))",
    ],
)
def test_the_first_data_fix_what_a_term_means(data, term):
    formula = parse_regression(f"y ~ {term}", data, list)[1]
    whole = formula.matrix({"x": data["x"]}, 60)
    np.testing.assert_allclose(formula.matrix({"x": data["x"][:3]}, 3), whole[:3])
    assert np.linalg.matrix_rank(whole) == whole.shape[1]


@pytest.mark.parametrize(
    "terms",
    [
        "x * z * g + I(x**2)",
        "g:h + x:g:h + 2:z",
        "0 + g * h + log(x - 2):I(z > 2)",
        "g / x + C(h, contr.sum):z + bs(x, df=4)",
    ],
)
def test_later_arrays_are_those_that_formulaic_makes(data, terms):
    data = data.assign(h=np.resize(list("pqrs"), 60)).astype({"g": "category", "h": "category"})
    data.loc[5, "x"] = np.nan
    formula = parse_regression(f"y ~ {terms}", data, list)[1]
    options = {"na_action": "ignore", "output": "numpy"}
    first = np.asarray(formula.matrix(dict(data), 60, **options), float)
    np.testing.assert_array_equal(formula.matrix(dict(data), 60, **options), first)
    with pytest.raises(InputError, match="no coefficient for 'new'"):
        formula.matrix(dict(data.assign(g=pd.Categorical(["new"] * 60))), 60, **options)


def test_a_b_spline_goes_on_as_its_last_cubic(data):
    formula = parse_regression("y ~ bs(x, df=3)", data, list)[1]
    cubic = np.linalg.lstsq(formula.matrix({"x": data["x"]}, 60), data["x"] ** 3)[0]
    np.testing.assert_allclose(formula.matrix({"x": pd.Series([0.5, 4])}, 2) @ cubic, [0.125, 64])


def test_text_that_is_no_formula_fails_only_when_it_is_used(data):
    assert read_formula("2020-01-01", data.columns, "a bound").sources == []
    for text, cause in [("x + zz", "'zz' is not a column"), ("x +", "no formula"), ("g", "number")]:
        with pytest.raises(InputError, match=cause):
            by_row(data, text)


@pytest.mark.parametrize(
    "text",
    ["x.to_csv('a')", "np.load('a')", "x.__class__", "f'{x.pipe(len)}'", "[0 for np.log in x]"],
)
def test_a_stored_formula_may_only_compute(text):
    with pytest.raises(InputError, match="will not be run"):
        check_harmless(text)


@pytest.mark.parametrize("text", ["x + len(open('a'))", "x + (lambda: eval('1'))()"])
def test_a_formula_has_few_of_pythons_functions(data, text):
    with pytest.raises(InputError, match="not a column or a function"):
        by_row(data, text)

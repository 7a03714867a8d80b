"""Formulas, judged by design matrices that are written out by hand."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import elframe as el
from elframe_classic import DesignEquation, read_design

N, LEVELS = 60, ["low", "mid", "high"]
_rng = np.random.default_rng(0)
D = pd.DataFrame(_rng.normal(size=(N, 3)), columns=["y", "x", "z"], index=np.arange(N)[::-1] + 100)
D = D.assign(
    age=_rng.integers(18, 120, N),
    years=_rng.integers(8, 20, N),
    g=_rng.choice(LEVELS, N),
    a=_rng.random(N) < 0.5,
    b=_rng.random(N) < 0.5,
    t=_rng.uniform(1, 3, N),
)
HOLES = D.assign(x=D.x.where(np.arange(N) % 7 != 3), y=D.y.where(np.arange(N) != 20))
SHIFT = 2.5


def square(values):
    return values**2


def previous(values):
    return values.shift()


def columns(formula, frame=D, **options):
    """The design without its intercept."""
    return read_design(formula, frame, **options).X[:, 1:]


def by_hand(*parts):
    return np.column_stack(parts).astype(float)


def new_rows(formula, new, frame=D):
    return read_design(formula, frame).new_rows(new).X[:, 1:]


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("age:years", [D.age * D.years]),
        ("I(age**10)", [D.age.astype(float) ** 10]),
        ("I(age**-1)", [1 / D.age]),
        ("I(a + b)", [D.a * 1 + D.b * 1]),
        ("I(a & ~b) + I(age & 1)", [D.a & ~D.b, D.age % 2]),
        ("I(a ^ b)", [D.a != D.b]),
        ("I(age^2)", [D.age**2]),
        ("I((x + 1)^2 + z) + I(2 * t^-0.5)", [(D.x + 1) ** 2 + D.z, 2 / np.sqrt(D.t)]),
        ("(x + z)^2", [D.x, D.z, D.x * D.z]),
        ("square(x) + I(z - SHIFT)", [D.x**2, D.z - SHIFT]),
        ("I([square(v) for v in x])", [D.x**2]),
        ("x.apply(lambda z: np.exp(z))", [np.exp(D.x)]),
        ("D.z + D['t']", [D.z, D.t]),
        ("I(g == 'a^2|b') + x - I(g == 'a^2|b')", [D.x]),
        ("C(g, levels=LEVELS)", [D.g == "mid", D.g == "high"]),
    ],
)
def test_terms_are_computed_in_wide_numbers(terms, expected):
    narrow = D.astype({"age": "int8", "years": "uint8"})
    assert_allclose(columns(f"y ~ {terms}", narrow), by_hand(*expected))


CONTAINERS = [
    lambda d: d.convert_dtypes(),
    lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    lambda d: d.astype({"age": "int8", "g": object}).assign(s=pd.arrays.SparseArray(d.years)),
    lambda d: dict(d.items()),
    lambda d: d.to_dict("list"),
    pl.from_pandas,
    lambda d: pa.Table.from_pandas(d),
]


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_design(container):
    formula = "y ~ center(x) + g + C(years > 12) + I(age**2) + a + offset(log(t))"
    options = {"nan_policy": "omit", "weights": "years", "cluster": "g"}
    found, clean = (read_design(formula, d, **options) for d in (container(HOLES), HOLES.dropna()))
    assert found.names == clean.names
    assert_allclose(
        by_hand(found.X, found.y, found.offset), by_hand(clean.X, clean.y, clean.offset)
    )
    assert_allclose(found.sample.weights, clean.sample.weights)
    assert_allclose(clean.new_rows(container(HOLES.dropna()[:4])).X, clean.X[:4])


def test_a_dict_of_series_is_matched_by_label():
    table = {"y": D.y, "x": D.x.sort_values(), "w": D.years.sort_values()}
    found, expected = (
        el.fit("regression", "y ~ x", d, weights="w").estimate for d in (table, D.assign(w=D.years))
    )
    assert_allclose(found, expected)
    with pytest.raises(ValueError, match="different pandas indexes"):
        read_design("y ~ x + z", table | {"z": D.z.to_numpy()})


def test_categories_keep_their_order_and_lose_unused_levels():
    enum = pl.from_pandas(D).with_columns(pl.col("g").cast(pl.Enum(["none", *LEVELS])))
    assert read_design("y ~ g", enum).names == ("intercept", "g[T.mid]", "g[T.high]")
    frame = D.assign(g=pd.Categorical(D.g, LEVELS), w=np.where(D.g == "low", np.nan, 1))
    design = read_design("y ~ C(g)", frame, weights="w", nan_policy="omit")
    assert design.names == ("intercept", "C(g)[T.high]")
    binned = read_design("y ~ pd.cut(age, [0, 10, 50, 200])", D)
    assert_allclose(binned.X[:, 1:], by_hand(D.age > 50))


@pytest.mark.parametrize(
    "term",
    ["x.gt(0)", "I(x > 0)", "Q('x')", "{x.abs()}", "center(x)", "I(x - x.mean())", "poly(x, 2)"],
)
def test_a_column_is_missing_however_it_is_used(term):
    found = columns(f"z ~ {term}", HOLES, nan_policy="omit")
    assert_allclose(found, columns(f"z ~ {term}", HOLES.dropna(subset="x")))
    with pytest.raises(ValueError, match=r"x has missing values .* 156"):
        columns(f"z ~ {term}", HOLES)


@pytest.mark.parametrize(
    ("term", "unused"),
    [
        ("poly(z, degree=2)", "degree"),
        ("`log x`", "x"),
        ("np.abs(`log x`)", "log_x"),
        ("log(t)", "log"),
        ("z.abs()", "abs"),
        ("I(g == 'mid')", "mid"),
        ("I(z * 1e3)", "e3"),
        ("z + x - x", "x"),
        ("z.map(lambda x: x + 1)", "x"),
    ],
)
def test_a_column_that_is_not_used_may_be_missing(term, unused):
    frame = D.assign(**{"log x": D.z, unused: np.nan})
    assert len(columns(f"y ~ {term}", frame)) == N


def test_a_dot_is_every_column_but_the_response():
    frame = HOLES[["y", "x", "z"]]
    design = read_design("center(y) ~ .", frame, nan_policy="omit")
    assert_allclose(design.X[:, 1:], frame.dropna()[["x", "z"]])


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("lag(x)", HOLES.x.shift()),
        ("lag(z, 2)", D.z.shift(2)),
        ("previous(x)", HOLES.x.shift()),
        ("x.diff()", HOLES.x.diff()),
        ("I(z.rolling(3).mean())", D.z.rolling(3).mean()),
        ("I(z.groupby(g).shift())", D.z.groupby(D.g).shift()),
        ("I(lag(x) > 0)", (HOLES.x.shift() > 0).where(HOLES.x.shift().notna())),
        ("lag(x > 0)", (HOLES.x > 0).where(HOLES.x.notna()).shift()),
        ("lag(center(x))", (HOLES.x - HOLES.x.mean()).shift()),
        ("lag(lag(x))", HOLES.x.shift(2)),
        ("np.arange(N)", pd.Series(np.arange(N), D.index)),
        ("z.where(z > -1)", D.z.where(D.z > -1)),
        ("I(z.where(z > -1).fillna(9))", D.z.where(D.z > -1, 9)),
        ("I(z.diff().fillna(9))", D.z.diff().fillna(9)),
    ],
)
def test_a_lag_does_not_reach_across_omitted_rows(term, expected):
    design = read_design(f"y ~ {term}", HOLES, nan_policy="omit")
    expected = expected[HOLES.y.notna()].dropna()
    assert list(design.sample.labels) == list(expected.index)
    assert_allclose(design.X[:, 1], expected.astype(float))


@given(st.lists(st.integers(0, N - 1), max_size=8), st.sampled_from(["y", "x", "g", "t"]))
def test_omitting_is_dropping_the_rows_first(rows, name):
    frame = D.assign(**{name: D[name].mask(np.isin(np.arange(N), rows))})
    formula = "y ~ scale(x) * g + offset(t)"
    omitted, dropped = read_design(formula, frame, nan_policy="omit"), frame.dropna()
    assert omitted.sample.n_omitted == len(set(rows))
    assert_allclose(omitted.X, read_design(formula, dropped).X)


def test_the_callers_names_are_seen_from_anywhere():
    def cube(values):
        return values**3

    power, outside, log, C = 3, HOLES.x.to_numpy(), "not a function", 1.0  # noqa: F841
    formula, expected = "y ~ cube(x) + I(z**power) + log(t)", by_hand(D.x**3, D.z**3, np.log(D.t))
    assert_allclose(read_design(formula, D).X[:, 1:], expected)
    assert_allclose((lambda: read_design(formula, D))().X[:, 1:], expected)
    assert_allclose([read_design(f, D).X[:, 1:] for f in [formula]], [expected])
    assert_allclose(columns(formula), expected)
    assert el.fit("glm", formula, data=D, cluster="years").names[1] == "cube(x)"
    design = read_design("y ~ I(outside > 0) + C(a)", D, nan_policy="omit")
    assert_allclose(design.X[:, 1], HOLES.x.dropna() > 0)
    with pytest.raises(ValueError, match="no column or variable 'outside'"):
        columns("y ~ outside")  # a helper is not handed data from further out
    shuffled = D.z.sort_values()  # noqa: F841
    with pytest.raises(ValueError, match="different pandas indexes"):
        read_design("y ~ shuffled", D)


def test_columns_may_be_named_like_transforms():
    frame = D.rename(columns={"y": "C", "x": "I", "z": "Intercept", "t": "K.lag"})
    design = read_design("C ~ I(I**2) + Intercept + C(a) + K.lag + log(K.lag)", frame)
    assert design.names[:3] == ("intercept", "I(I ** 2)", "Intercept")
    assert_allclose(design.X[:, 1:], by_hand(D.x**2, D.z, D.a, D.t, np.log(D.t)))
    assert read_design("C ~ 0 + Intercept", frame).names == ("Intercept",)


def test_a_fit_pickles_whatever_the_formula_calls():
    halve = lambda values: values / 2  # noqa: E731, F841
    fit = pickle.loads(pickle.dumps(el.fit("regression", "y ~ square(x) + np.exp(z) + g", D)))
    assert_allclose([q.of for q in fit.equation.predictor(D[:3])], fit.equation.design.X[:3])
    fit = pickle.loads(pickle.dumps(el.fit("regression", "y ~ halve(x)", D)))
    assert np.isfinite(fit.confidence_interval(parameter=1)).all()
    with pytest.raises(ValueError, match="'halve' did not survive pickling"):
        fit.predict(D[:3])


def test_offsets_add_up():
    design = read_design("y ~ x + offset(log(t)) + offset(z)", D, offset="years")
    assert design.names == ("intercept", "x")
    assert_allclose(design.offset, np.log(D.t) + D.z + D.years)
    assert_allclose(design.new_rows(D[:5]).offset, design.offset[:5])
    with_offset = el.fit("regression", "y ~ x + offset(z)", D)
    assert_allclose(with_offset.estimate, el.fit("regression", "I(y - z) ~ x", D).estimate)


@pytest.mark.parametrize(
    ("response", "one"),
    [
        (np.where(D.a, "Yes", "No"), "Yes"),
        (pd.Categorical(np.where(D.a, "dead", "well"), ["unused", "well", "dead"]), "dead"),
    ],
)
def test_the_second_of_two_levels_counts_as_one(response, one):
    frame, expected = D.assign(ill=response), el.fit("glm", D.a, D.x, family="binomial").estimate
    for data in (
        ("ill ~ x", frame),
        ("C(ill) ~ x", frame),
        (frame.ill, D.x),
        (response, D.x),
    ):
        fit = el.fit("glm", *data, family="binomial")
        assert_allclose(fit.estimate, expected)
    assert f"'{one}' counts as 1" in str(fit.summary(method="wald"))


def test_a_power_of_one_term_warns():
    with pytest.warns(el.ElframeWarning, match=r"write I\(x\*\*2\)"):
        assert read_design("y ~ x + x^2", D).names == ("intercept", "x")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ 0", "'y ~ 0' has no terms"),
        ("y ~ 0 + offset(x)", "has no terms"),
        ("x + z", "needs one numeric response"),
        ("y - z ~ x", r"write I\(y - z\)"),
        ("cbind(age, years) ~ x", "trials="),
        ("poly(y, 2) ~ x", "several columns"),
        ("g ~ x", "two levels"),
        ("y ~ x | g", r"Write \+ C\(g\)"),
        ("y ~ x + (1|g)", "cluster='g'"),
        ("y ~ I(age^years)", r"write \*\*"),
        ("y ~ I(2^age)", r"write \*\*"),
        ("y ~ day", "day holds dates"),
        ("y ~ x:I(day - day.min())", "dates or durations"),
        ("y ~ month", "month holds dates"),
        ("y ~ yaers", "Did you mean 'years'"),
        ("y ~ max", "no column or variable 'max'"),
        ("y ~ SHIFT", "not a column"),
        ("y ~ factor(g)", r"Write C\(x\)"),
        ("y ~ x +* (", "cannot be parsed"),
        ("y ~ x ~ z", "more than one ~"),
        ("y ~ [x ~ z]", "only 'iv' takes"),
        ("y ~ x * offset(z)", "on its own"),
        ("y ~ x - offset(z)", r"offset\(-x\)"),
        ("y ~ log(age - age.min())", "infinite values in"),
        ("y ~ square(log(x))", "gives NaN in"),
        ("y ~ lag(x)", r"lag\(x\) has missing values"),
        ("y ~ C(g, levels=['low', 'mid'])", r"\['high'\] are not among"),
    ],
)
def test_errors_say_what_to_write(formula, message):
    days = pd.date_range("2020", periods=N)
    with pytest.raises((ValueError, TypeError), match=message):
        read_design(formula, D.assign(day=days, month=days.to_period("M")))


@pytest.mark.parametrize(
    "terms",
    [
        "center(x) * g + scale(age)",
        "bs(x, df=4) + poly(z, 2) + cr(t, df=3, constraints='center')",
        "C(years // 4, Sum) + a + square(x):b",
        "C(g, Treatment('mid')):z + pd.cut(age, [0, 50, 200]) + years.astype(str)",
        "ordered + I((ordered > 'low') * x)",
    ],
)
def test_new_rows_go_through_the_stored_transforms(terms):
    frame = D.assign(ordered=pd.Categorical(D.g, LEVELS, ordered=True))
    design = read_design(f"y ~ {terms}", frame)
    found = design.new_rows(frame.drop(columns="y").iloc[[5, 2]])
    assert found.labels == [154, 157]
    assert_allclose(found.X, design.X[[5, 2]], atol=1e-12)
    one = frame.iloc[7].to_dict() | {"years": float(frame.years.iloc[7])}
    assert_allclose(design.new_rows(one).X, design.X[[7]], atol=1e-12)


@pytest.mark.parametrize(
    ("terms", "new", "message"),
    [
        ("g", {"g": ["low", "top"]}, r"levels \['top'\] in new"),
        ("C(years)", {"years": 99}, r"levels \[99\] in new"),
        ("x + z", {"x": 1}, r"lacks the columns \['z'\]"),
        ("I(x > 0)", {"x": [1, None]}, "x has missing values in new"),
        ("x", {"x": "one"}, "holds text"),
        ("log(t)", {"t": -1}, "gives NaN"),
        ("I(x - x.mean())", {"x": 1}, r"depends on the other rows.*center\(\)"),
        ("pd.qcut(x, 3)", {"x": [1, 2, 3]}, "depends on the other rows"),
        ("bs(x, df=4)", {"x": 99}, "beyond upper and/or lower bounds"),
        ("z.cumsum()", {"z": 1}, r"lacks the columns \['z.cumsum\(\)'\]"),
    ],
)
def test_new_rows_that_cannot_be_predicted_are_refused(terms, new, message):
    with pytest.raises((ValueError, TypeError), match=message):
        new_rows(f"y ~ {terms}", new)


def test_a_function_that_has_changed_does_not_predict():
    def hinge(values):
        return np.maximum(values - knot, 0)

    from math import log  # noqa: F401

    knot = 0.0
    design = read_design("y ~ hinge(x) + log(t)", D)
    assert_allclose(design.new_rows({"x": 2, "t": 1}).X, [[1, 2, 0]])
    knot = 1.0
    with pytest.raises(ValueError, match="no longer gives"):
        design.new_rows({"x": 2, "t": 1})


def test_new_rows_for_arrays_go_by_name():
    design = read_design(D.y, D[["x", "z"]], offset=D.t)
    found = design.new_rows({"z": [1, 2], "offset": 3, "x": [4, 5], "other": "text"})
    assert_allclose(by_hand(found.X, found.offset), [[1, 4, 1, 3], [1, 5, 2, 3]])
    with pytest.raises(ValueError, match="a column 'offset'"):
        design.new_rows([[1, 2]])
    with pytest.raises(ValueError, match=r"lacks the columns \['z'\]"):
        design.new_rows(D[["x", "t"]])
    plain, single = read_design(D.y, D[["x", "z"]].to_numpy()), read_design(D.y, D.x)
    assert_allclose(plain.new_rows([4, 1]).X, [[1, 4, 1]])
    assert_allclose(plain.new_rows(D[["x", "z"]]).X, plain.X)
    assert_allclose(single.new_rows([4, 1]).X, [[1, 4], [1, 1]])
    assert_allclose(single.new_rows(4).X, [[1, 4]])
    with pytest.raises(ValueError, match="missing or infinite"):
        single.new_rows([4, np.nan])


def test_levels_are_compared_with_other_things_equal():
    design = read_design("y ~ C(g, Sum) + x + C(a) * z", D)
    labels, rows = design.term_levels("C(g, Sum)")
    assert labels == ("high", "low", "mid")
    assert_allclose(rows[:, 1:3], [[1, 0], [0, 1], [-1, -1]])
    assert_allclose(rows[:, 3:], [design.X[:, 3:].mean(axis=0)] * 3)
    for term, message in {
        "x": "not categorical",
        "a": "depend on",
        "C(a):z": "interaction",
    }.items():
        with pytest.raises(ValueError, match=message):
            design.term_levels(term)


def test_a_design_with_no_response_and_no_intercept():
    options = {"columns": {"time": "x"}, "groups": {"strata": "a"}, "nan_policy": "omit"}
    design = read_design("~ 0 + g", HOLES, response=False, absorb_intercept=True, **options)
    kept = HOLES.dropna(subset="x")
    assert design.names == ("g[T.low]", "g[T.mid]")
    assert_allclose(design.X, by_hand(kept.g == "low", kept.g == "mid"))
    assert_allclose(design.new_rows(kept).X, design.X)
    assert_allclose(design.sample["time"], kept.x)
    assert_allclose(design.sample.groups["strata"].codes, kept.a)
    assert DesignEquation(design).residuals is None
    with pytest.raises(ValueError, match="collinear"):
        read_design(None, np.ones(N), response=False, absorb_intercept=True)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I((x > 0) + (z > 0))", 1.0 * (D.x > 0) + (D.z > 0)),
        ("I(x.gt(0) - z.gt(0))", 1.0 * (D.x > 0) - (D.z > 0)),
        ("I(-(x > 0))", -1.0 * (D.x > 0)),
        ("I((a & b) + a)", 1.0 * (D.a & D.b) + D.a),
        ("I(x - x[a].mean())", D.x - D.x[D.a].mean()),
        ("I((years > 12) & a)", 1.0 * ((D.years > 12) & D.a)),
        ("I((a | b) == 1)", 1.0 * (D.a | D.b)),
        ("I(years & 1 == 1)", D.years % 2),
    ],
)
def test_conditions_add_as_numbers_and_pick_as_masks(term, expected):
    design = read_design(f"y ~ {term}", D.reset_index(drop=True))
    assert_allclose(design.X[:, 1], expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ I(age > 40 & years)", "each comparison in brackets"),
        ("y ~ I(a | years == 9)", "each comparison in brackets"),
        ("y ~ I(age > 40 & `years` < 12)", "each comparison in brackets"),
        ("y ~ x + 2:z", r"inside I\(\.\.\.\)"),
        ("y ~ log(t, 2)", "another base"),
        ("y ~ np.exp(t, x)", "an argument too many"),
        ("y ~ as.factor(g)", r"write C\(x\)"),
    ],
)
def test_what_python_would_read_otherwise_than_r_is_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        read_design(formula, D)


def test_an_expression_for_a_column_is_not_sent_to_the_bare_column():
    with pytest.raises(ValueError, match="not an expression"):
        read_design("y ~ x", D, offset="log(years)")


@pytest.mark.parametrize("term", ["lag(x)", "x.diff()", "log(t.shift(2))", "I(x.diff().fillna(0))"])
def test_a_lag_that_reaches_across_clusters_warns(term):
    panel = D.assign(firm=np.arange(N) // 5)
    with pytest.warns(el.ElframeWarning, match="from one cluster into the next"):
        el.equation("regression", f"y ~ {term}", panel, cluster="firm", nan_policy="omit")


def test_a_lag_within_clusters_loses_the_first_row_of_each():
    panel = D.assign(firm=np.arange(N) // 5)
    options = {"cluster": "firm", "nan_policy": "omit"}
    fit = el.fit("regression", "y ~ I(x.groupby(firm).shift()) + center(z)", panel, **options)
    x, later = panel.x.to_numpy(), np.flatnonzero(np.arange(N) % 5)
    X = np.column_stack([np.ones(len(later)), x[later - 1], panel.z.to_numpy()[later]])
    assert fit.n_omitted == N // 5
    assert_allclose(fit.estimate[1:], np.linalg.lstsq(X, panel.y.to_numpy()[later])[0][1:])

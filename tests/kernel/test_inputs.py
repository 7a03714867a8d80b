"""Data as users hold it."""

import collections
import datetime
import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import elframe as el
from elframe.toolkit import read_beside, read_frame, read_sample
from oracles import mean_interval

VALUES = [1, 0, 0, 1, 1, 1, 0, 1, 0, 1]


def read_only(values):
    array = np.array(values, dtype=float)
    array.setflags(write=False)
    return array


def deviation(theta, x):
    return x - theta


def fits(x, **options):
    return el.fit("mean", x, **options), el.fit(deviation, x, start=[0.3], **options)


@pytest.mark.parametrize(
    "x",
    [
        VALUES,
        tuple(VALUES),
        *(np.array(VALUES, dtype=kind) for kind in (bool, np.uint8, np.int64, np.float32, object)),
        read_only(VALUES),
        np.ma.array(VALUES),
        *(pd.Series(VALUES, dtype=kind) for kind in ("Int64", "boolean", "Float32", "category")),
        pd.DataFrame({"x": VALUES}),
        pl.Series(VALUES),
        pl.DataFrame({"x": VALUES}),
        pa.array(VALUES, pa.int8()),
        pa.array(VALUES).dictionary_encode(),
        pd.Index(VALUES),
        pl.Series([[value] for value in VALUES], dtype=pl.Array(pl.Int8, 1)),
        pd.array(VALUES, dtype="Float64"),
    ],
)
def test_every_container_gives_the_same_interval(x):
    for fit in fits(x):
        assert_allclose(
            fit.confidence_interval(parameter=0), mean_interval(np.array(VALUES, float))
        )


@pytest.mark.parametrize(
    "x",
    [
        [*VALUES, None],
        np.append(VALUES, np.nan),
        np.ma.array([*VALUES, 99], mask=np.arange(11) == 10),
        pd.Series([*VALUES, None], dtype="Int64"),
        pd.Series([*VALUES, None], dtype="category"),
        pl.Series([*VALUES, None]),
        pl.Series([*map(float, VALUES), np.nan]),
        pl.Series([*map(bool, VALUES), None]),
        pa.table({"a": pa.array([*VALUES, None]).dictionary_encode()}),
        pa.array([*map(float, VALUES), np.nan]).dictionary_encode(),
        pd.Series([*VALUES, None], dtype="Sparse[float]"),
        [*VALUES, pd.NA],
        [*VALUES, np.ma.masked],
        [np.ma.array([value], mask=[value == 99]) for value in [*VALUES, 99]],
    ],
)
def test_missing_values_raise_or_are_counted(x):
    with pytest.raises(ValueError, match=r"row 10\. Pass nan_policy='omit'"):
        el.fit("mean", x)
    for fit in fits(x, nan_policy="omit"):
        assert (fit.n, fit.n_omitted) == (10, 1)
        assert_allclose(fit.estimate, 0.6)
        assert "omitted for missing values: 1" in str(fit.summary())


@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        (["1", "2", "3"], TypeError, "x holds text"),
        (pd.Series(["1", "2", "3"]), TypeError, "text"),
        (pl.DataFrame({"a": ["1", "2", "3"]}), TypeError, r"x\['a'\] holds text"),
        (pl.LazyFrame({"a": VALUES}), TypeError, "collect"),
        ([1j, 2, 3], TypeError, "real numbers"),
        (pd.Series(pd.date_range("2020", periods=3)), TypeError, "real numbers"),
        (pd.Series(pd.to_timedelta([1, 2, 3], "D")), TypeError, "Divide durations"),
        (np.array([1, 2, 3], "timedelta64[ns]"), TypeError, "Divide durations"),
        (pl.Series([datetime.date(2020, 1, 1)] * 3), TypeError, "since an origin"),
        ([1, 2, "3"], TypeError, "'3' in row 2"),
        ({"a": [1, 2, 3], "b": [1, 2]}, ValueError, r"x\['b'\] has 2"),
        ({1, 2, 3}, TypeError, "has a set"),
        ([], ValueError, "x is empty"),
        (np.zeros((4, 3, 2)), ValueError, "1 or 2 dimensions"),
        ([[1, 2], [3]], ValueError, "ragged"),
        ([1, 2, np.inf], ValueError, "infinite values in row 2"),
        ([1.0], ValueError, "Too few rows"),
        (np.eye(3), ValueError, "Too few rows"),
    ],
)
def test_bad_data_are_named(x, error, message):
    with pytest.raises(error, match=message):
        el.fit("mean", x)


def test_pandas_inputs_are_never_paired_by_position(rng):
    frame = pd.DataFrame(rng.uniform(1, 2, size=(20, 2)), columns=["y", "x"])
    shuffled = frame["x"].iloc[::-1]
    for call in (
        lambda: el.fit("regression", frame["y"], shuffled),
        lambda: el.fit("regression", "y ~ x", frame, weights=shuffled),
        lambda: el.fit("kendall", frame["y"], shuffled),
        lambda: el.fit("mean", frame["y"], weights=shuffled),
        lambda: el.fit(lambda t, y, x: y - t * x, frame["y"], shuffled, start=[0]),
        lambda: el.solve(frame["y"], weights=shuffled),
    ):
        with pytest.raises(ValueError, match="different pandas indexes"):
            call()


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_column_names_name_the_parameters(rng, frame):
    data = frame({name: rng.normal(size=20) for name in ("y", "age", "dose")})
    expected = ("intercept", "age", "dose")
    assert el.fit("regression", data["y"], data[["age", "dose"]]).names == expected
    assert el.fit("regression", "y ~ age + dose", data).names == expected


def test_inputs_are_neither_changed_nor_aliased(rng):
    x, weights = rng.normal(size=20), np.full(20, 2.0)
    kept = x.copy()
    found = fits(x, weights=weights)
    before = [fit.confidence_interval() for fit in found]
    assert_array_equal(x, kept)
    x[:], weights[:] = 0, 1
    assert_array_equal([fit.confidence_interval() for fit in found], before)


def test_labelled_parameters_are_matched_by_name(rng):
    fit = el.fit("mean", pd.DataFrame(rng.normal([0, 5], size=(30, 2)), columns=["a", "b"]))
    backwards = pd.Series(fit.params).iloc[::-1]
    assert fit.statistic_at(backwards) == fit.test(backwards).statistic < 1e-12
    assert fit.confidence_region(n_points=3).contains(backwards)
    by_name = fit.test(lhs=pd.DataFrame([{"b": 0, "a": 1}]))
    assert_allclose(by_name.statistic, fit.test({"a": 0}).statistic)
    with pytest.raises(ValueError, match="use each of"):
        fit.test(lhs=pd.DataFrame([{"c": 0, "a": 1}]))


def test_categories_are_not_silently_taken_for_numbers(rng):
    with pytest.warns(el.ElframeWarning, match="'region' is used as numbers"):
        el.fit(
            "regression",
            rng.normal(size=12),
            pd.DataFrame({"region": pd.Categorical([1, 2, 7] * 4)}),
        )
    grades = pd.Series(pd.Categorical([1, 2, 3], categories=[3, 2, 1], ordered=True))
    with pytest.raises(TypeError, match="ordered categories"):
        el.fit("mean", grades)


def test_no_data_frame_library_is_imported_for_arrays():
    code = (
        "import sys, numpy, elframe as el; el.fit('mean', [1, 2, 4]).confidence_interval();"
        "el.fit(lambda t, x, k: k * x - t, numpy.arange(5), 2.0, start=[0]);"
        "assert not {'narwhals', 'pandas', 'polars', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_unusual_tables(rng):
    y, x = rng.normal(size=(2, 20))
    expected = el.fit("regression", y, x).estimate
    for name in ("collect", "columns", "index", "name", "dtype"):
        for X in (pd.DataFrame({name: x}), {name: x}, np.rec.fromarrays([x], names=[name])):
            fit = el.fit("regression", y, X)
            assert fit.names == ("intercept", name)
            assert_allclose(fit.estimate, expected)
    assert_allclose(el.fit("regression", y, sparse.csr_array(x[:, None])).estimate, expected)
    with pytest.raises(ValueError, match="different pandas indexes"):
        el.fit("regression", y, {"a": pd.Series(x), "b": pd.Series(y)[::-1]})


INDEXES = [
    pd.date_range("2020", periods=30, unit="ns"),
    pd.date_range("2020", periods=30, unit="s", tz="Europe/Paris"),
    pd.period_range("2020", periods=30, freq="M"),
    pd.to_timedelta(range(30), "D").as_unit("ns"),
    pd.MultiIndex.from_product([["a", "b"], pd.date_range("2020", periods=15)]),
    pd.interval_range(0, 30),
    pd.Index([*range(29), "last"]),
]


@pytest.mark.parametrize("index", INDEXES)
def test_labels_keep_their_type(rng, index):
    x = pd.Series(rng.normal(size=30), index)
    x.iloc[[2, 20]] = np.nan, -30
    options = {"nan_policy": "omit"}
    for fit in (*fits(x, **options), el.fit("mean_difference", x[:15], x[15:], **options)):
        report = fit.diagnose("influence")
        assert (report.flagged[0], type(report.flagged[0])) == (index[20], type(index[20]))
        found = report.to_pandas().index
        assert (type(found), list(found)) == (type(index), list(index.delete(2)))
        json.dumps(report.to_dict())


def test_linear_hypotheses_are_matched_by_label(rng):
    fit = el.fit("mean", {name: rng.normal(k, size=30) for k, name in enumerate("abc")})
    expected = fit.test({"b": 0.9, "c": 2.2}).statistic
    columns = {"c": [0, 1], "a": [0, 0], "b": [1, 0]}
    rows = [pd.Series({name: column[k] for name, column in columns.items()}) for k in range(2)]
    for lhs in (columns, pl.DataFrame(columns), pa.table(columns), pd.DataFrame(columns), rows):
        for rhs in ([0.9, 2.2], {"c": 2.2, "b": 0.9}, pd.Series({"c": 2.2, "b": 0.9})):
            assert_allclose(fit.test(lhs=lhs, rhs=rhs).statistic, expected)
    for labels in (["first", "second"], [0, 1], ["c", "b"]):
        lhs, rhs = pd.DataFrame(columns, labels), pd.Series([0.9, 2.2], labels)[::-1]
        assert_allclose(fit.test(lhs=lhs, rhs=rhs).statistic, expected)
    with pytest.raises(ValueError, match="does not match the rows of lhs"):
        fit.test(lhs=lhs, rhs=pd.Series({"c": 0, "other": 1}))
    assert_allclose(fit.test(pl.DataFrame({"c": [2.2], "b": [0.9]})).statistic, expected)
    with pytest.raises(ValueError, match="twice"):
        fit.test(pd.Series([0, 1], ["a", "a"]))


def test_starts_and_bounds_are_matched_by_label():
    def rows(theta, x):
        return x[:, None] - theta

    options = {"names": ["a", "b"], "bounds": {"b": (5, 7), "a": (0, None)}}
    for start in ({"b": 6, "a": 1}, pd.Series({"b": 6, "a": 1})):
        equation = el.equation(rows, VALUES, start=start, **options)
        assert_array_equal(equation.start, [1, 6])
        assert_array_equal(equation.bounds, [[0, np.nan], [5, 7]])
    assert el.equation(rows, VALUES, start={"b": 6, "a": 1}).names == ("b", "a")
    with pytest.raises(ValueError, match="bounds names no parameter by 'c'"):
        el.equation(rows, VALUES, start={"a": 1}, bounds={"c": (0, 1)})


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_a_function_may_index_with_integers_and_mask_with_booleans(table):
    def rows(theta, t):
        group, large = np.asarray(t["group"]), np.asarray(t["size"]) ** 4
        return (
            np.eye(2)[group] * (np.where(~np.asarray(t["skip"]), large, 0) - theta[group])[:, None]
        )

    size = np.arange(100_000, 100_008, dtype=np.int32)
    data = table({"group": np.int8([0, 1] * 4), "size": size, "skip": np.arange(8) < 2})
    expected = np.append([0, 0], size[2:].astype(float) ** 4).reshape(4, 2).mean(axis=0)
    assert_allclose(el.fit(rows, data, start=expected / 2).estimate, expected)


Columns = collections.namedtuple("Columns", "age word")


@pytest.mark.parametrize(
    ("bundle", "pick"),
    [
        (lambda age, word: collections.OrderedDict(age=age, word=word), lambda t: t["age"]),
        (Columns, lambda t: t.age),
        (lambda age, word: (age, word), lambda t: t[0]),
        (lambda age, word: pd.DataFrame({0: age, 1: age}), lambda t: t[0]),
    ],
)
def test_a_functions_columns_may_come_in_any_bundle(bundle, pick):
    def rows(theta, table):
        return pick(table) ** 2 * (pick(table) > 0) - theta[0]

    age = pd.Series([20, 30, None, 70, 80], dtype="Int8")
    table = bundle(age, pd.Series([None, *"abcd"]))
    with pytest.raises(ValueError, match=r"missing values .* in row 2"):
        el.fit(rows, table, start=[1])
    assert_allclose(el.fit(rows, table, start=[1], nan_policy="omit").estimate, 3150)


def test_a_function_that_a_missing_value_stops():
    def rows(theta, t):
        return t["word"].map(len) * (t["x"] > 0) * theta[0] - 1

    frame = pd.DataFrame({"word": ["a", None, "abc", "ab", "a"], "x": [1, 1, np.nan, 1, 1]})
    frame = frame.astype({"word": object}).assign(unused=np.nan)
    with pytest.raises(ValueError, match=r"\['word'\] has missing values"):
        el.fit(rows, frame, start=[0])
    fit = el.fit(rows, frame, start=[0], nan_policy="omit")
    assert (fit.n_omitted, fit.model.labels.tolist()) == (2, [0, 3, 4])
    assert_allclose(fit.estimate, 3 / 4)


def test_a_functions_other_arguments():
    def share(theta, arm, x, reference):
        return (arm == "b") * (x[:, None] > reference).mean(axis=1) - theta

    arm, x = ["a", "b", None, "b", "b"], [1, 2, 3, 4, 5]
    assert_allclose(el.fit(share, arm, x, [0, 3], start=[0], nan_policy="omit").estimate, 2.5 / 4)
    with pytest.warns(el.ElframeWarning, match="argument 3 has missing values"):
        el.fit(share, arm, x, [0, np.nan], start=[0], nan_policy="omit")
    with pytest.raises(ValueError, match=r"argument 2 has missing values.*separate samples"):
        el.fit(lambda t, a, b: ((a > 2) - t[0], (b > 2) - t[0]), x, [1, None, 3], start=[0.5])


def test_weights_that_are_not_frequencies(rng):
    x, grades = rng.normal(size=60), np.arange(60.0)
    for values, weights in (
        (x, rng.uniform(0.5, 2, 60)),
        (grades, rng.integers(500, 5000, 60)),
        (x[:10], np.full(10, 1000)),
    ):
        for equation in ("mean", deviation):
            options = {} if equation == "mean" else {"start": [0]}
            with pytest.warns(el.ElframeWarning, match='frequencies.*el.fit\\("survey"') as caught:
                el.fit(equation, values, weights=weights, **options).summary()
            assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        fit = el.fit("mean", grades[:8], weights=rng.integers(10**4, 10**6, 8))
        fit.refit(fit.model.reweighted(rng.uniform(1, 2, 8)))
        el.fit("mean", x, weights=np.full(60, 0.1) * 30)
        el.solve(x, weights=rng.uniform(size=60))


DAYS = [datetime.date(2020, 1, day) for day in (2, 1, 2)]


@pytest.mark.parametrize(
    ("ids", "levels"),
    [
        ([7, -3, 7], (-3, 7)),
        (np.array([2**63 + 1, 2**63, 2**63 + 1], np.uint64), (2**63, 2**63 + 1)),
        (pl.Series([2**60 + 1, 2**60, 2**60 + 1]), (2**60, 2**60 + 1)),
        (pl.Series(list("aba"), dtype=pl.Enum(list("cba"))), ("b", "a")),
        (pa.array(pd.Categorical([1, 2, 1], [2, 1])), (2, 1)),
        (DAYS, (DAYS[1], DAYS[0])),
        (pd.to_datetime(DAYS).as_unit("ns"), tuple(pd.to_datetime(DAYS[1:]))),
        ([("b", 1), ("a", 2), ("b", 1)], (("a", 2), ("b", 1))),
        ({"state": list("bab"), "year": [1, 2, 1]}, (("a", 2), ("b", 1))),
    ],
)
def test_groups_keep_their_order_and_type(ids, levels):
    groups = read_sample({"ids": ids}, groups=["ids"]).groups["ids"]
    assert (groups.codes.tolist(), groups.levels) == ([1, 0, 1], levels)
    assert type(groups.levels[0]) is type(levels[0])


def test_later_columns_follow_the_rows_that_were_kept():
    x = pd.Series([1, None, 3, 4, 9, 7], list("abcdef"))
    z = pd.Series([10, None, 30, 40, 50, 60], x.index)
    for equation in (
        el.equation("gini", x, nan_policy="omit"),
        el.equation(deviation, x, start=[0], nan_policy="omit"),
        el.equation("auc", x[:3], x[3:], nan_policy="omit"),
    ):
        for given in (z, z[::-1], z.dropna(), z.tolist(), z.dropna().tolist()):
            assert_array_equal(read_beside(equation, {"z": given}, vectors=["z"])["z"], z.dropna())
        for wrong, message in (
            (z.reset_index(drop=True), "different pandas indexes"),
            ([1, 2, 3], "z has 3 rows"),
            (z.shift(), "missing values in rows a, c"),
        ):
            with pytest.raises(ValueError, match=message):
                read_beside(equation, {"z": wrong})


def test_a_frame_for_formulas():
    frame = pd.DataFrame(
        {
            "small": np.int8([100, 100]),
            "holed": pd.array([1, None], "Int8"),
            "flag": [True, False],
            "word": pd.array([None, "a"], "string"),
            "grade": pd.Categorical(["low", None], ["low", "high"], ordered=True),
            "day": pd.to_datetime(["2020-01-01", None]),
            "unread": [[1], [2, 3]],
        }
    )
    names = list(frame)[:-1]
    for table in (frame, pa.Table.from_pandas(frame)):
        read = read_frame(table, names)
        assert [dtype.kind + str(dtype.itemsize) for dtype in read.dtypes[:4]] == [
            "i8",
            "f8",
            "b1",
            "O8",
        ]
        assert (read.dtypes["grade"], read.dtypes["day"].kind) == (frame.dtypes["grade"], "M")
        assert_array_equal(read.isna(), frame[names].isna())
    with pytest.raises(ValueError, match="Did you mean 'small'"):
        read_frame(frame, ["smal"])

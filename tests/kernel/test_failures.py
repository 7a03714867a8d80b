"""Never a silent wrong number, and the faults that users of other tools have reported."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import elframe as el
from oracles import mean_interval

X = np.arange(1.0, 9.0)


@pytest.mark.parametrize("at", [8.0, 8.001, 1e9, 1.0])
def test_on_or_outside_the_hull_is_an_infinite_result(at):
    for result in (el.fit("mean", X).test([at]), el.evaluate(el.equation("mean", X), [at])):
        assert (result.statistic, result.pvalue, result.status) == (np.inf, 0, "outside_hull")


def test_a_profile_outside_the_hull_is_an_infinite_result(rng):
    result = el.fit("regression", X + rng.normal(size=8), X).test({"x": 100.0})
    assert (result.statistic, result.status) == (np.inf, "outside_hull")


@pytest.mark.parametrize("value", [0.0, 0.05, 0.2, 0.3])
def test_a_far_profile_has_probabilities_that_sum_to_one(mroz, value):
    fit = el.fit("regression", mroz["lwage"], mroz[["educ", "exper", "expersq"]])
    result = fit.test({"educ": value})
    assert_allclose(result.probabilities.sum(), 1, atol=1e-9)
    assert_allclose(-2 * np.log(428 * result.probabilities).sum(), result.statistic)


def test_ends_need_no_bracket_however_skewed_the_data():
    x = np.append(np.linspace(0, 1, 30), 1e7)
    ends = el.fit("mean", x).confidence_interval(1 - 1e-6, parameter=0)
    assert_allclose(ends, mean_interval(x, 23.928126976934827), rtol=1e-6)


def test_redundant_equations_set_the_degrees_of_freedom():
    equation = el.equation(lambda t, x: np.column_stack([x - t, 2 * (x - t)]), X, start=[0])
    with pytest.warns(el.RedundantEquationsWarning):
        result = el.evaluate(equation, [6.039048])
    assert result.df == 1
    assert_allclose(result.pvalue, 0.05, rtol=1e-5)
    with pytest.warns(el.RedundantEquationsWarning):
        fit = el.fit(equation)
    assert fit.df == 0
    assert_allclose(fit.confidence_interval(parameter=0), mean_interval(X))


@pytest.mark.parametrize(
    "arguments",
    [("mean", [0.1] * 7), ("auc", [1, 2, 3], [4, 5, 6]), ("regression", 0.1 + X / 3, X)],
    ids=lambda arguments: arguments[0],
)
def test_constant_rows_give_nan_and_never_width_zero(arguments):
    with pytest.warns(el.DegenerateDataWarning):
        fit = el.fit(*arguments)
    assert fit.status == "degenerate"
    for method in ("profile", "wald"):
        with pytest.warns(el.DegenerateDataWarning):
            assert np.isnan(fit.confidence_interval(method=method)).all()
    with pytest.warns(el.DegenerateDataWarning):
        assert np.isnan(fit.test(fit.estimate).pvalue)


def test_a_constant_column_spoils_only_its_own_interval():
    with pytest.warns(el.RedundantEquationsWarning), pytest.warns(el.DegenerateDataWarning):
        fit = el.fit("mean", np.column_stack([X, np.full(8, 3.0)]))
    with pytest.warns(el.DegenerateDataWarning):
        ends = np.array(fit.confidence_interval())
    assert_allclose(ends[:, 0], mean_interval(X))
    assert np.isnan(ends[:, 1]).all()


def least_squares(theta, y, X):
    return np.c_[np.ones(len(y)), X] * (y - theta[0] - X @ theta[1:])[:, None]


@pytest.mark.parametrize(("shift", "named"), [(0, True), (1e5, True), (0, False)])
def test_a_dummy_for_one_row_has_no_interval_and_spoils_no_other(rng, shift, named):
    y, x = rng.normal([[0], [shift]], size=(2, 40))
    options = {} if named else {"start": [0, 0, 0], "names": ["intercept", "x1", "x2"]}
    with (
        pytest.warns(el.RedundantEquationsWarning),
        pytest.warns(el.DegenerateDataWarning, match="x2"),
    ):
        fit = el.fit(
            "regression" if named else least_squares, y, np.c_[x, np.arange(40) == 0], **options
        )
    with pytest.warns(el.DegenerateDataWarning):
        assert np.isnan(fit.test({"x2": 0}).pvalue)
    without = el.fit("regression", y[1:], x[1:]).confidence_interval(parameter=1)
    assert_allclose(fit.confidence_interval(parameter=1), without, rtol=1e-5)


def test_the_variance_of_a_binary_variable_follows_its_mean():
    x = np.repeat([0.0, 1.0], [40, 10])
    with pytest.warns(el.RedundantEquationsWarning):
        fit = el.fit("variance", x)
    chances = np.array(mean_interval(x))
    assert_allclose(fit.confidence_interval(parameter=0), chances * (1 - chances), rtol=1e-6)
    assert fit.test({"variance": 0}).status == fit.test({"variance": 0.3}).status == "outside_hull"


@pytest.mark.parametrize("slopes", [lambda t, x: -x / t, lambda t, x: x / t**2, lambda t, x: -0.2])
def test_a_wrong_jacobian_is_caught(slopes):
    with pytest.raises(ValueError, match="finite differences give"):
        el.fit(lambda t, x: x / t - 1, X, start=[3], jacobian=slopes)


def test_an_indicator_among_smooth_columns_is_refused_and_a_kink_is_not(rng):
    x = rng.normal(size=100)
    with pytest.raises(el.IncompatibleError, match="rows jump"):
        el.fit(lambda t, x: np.c_[x - t[0], (x > t[0]) - t[1]], x, start=[0, 0.5])
    huber = el.fit(lambda t, x: np.clip(x - t, -1, 1), x, start=[0])
    assert_allclose(np.clip(x - huber.estimate, -1, 1).mean(), 0, atol=1e-9)
    median = el.fit(lambda t, x: (x <= t) - 0.5, x, start=[0], breakpoints=x)
    assert_allclose(median.confidence_interval(), el.fit("quantile", x).confidence_interval())


def test_the_math_modules_errors_mean_undefined():
    fit = el.fit(lambda t, x: x - math.log(t[0]), X, start=[1e4])
    assert_allclose(np.log(fit.confidence_interval(parameter=0)), mean_interval(X))


def test_a_function_whose_range_ends():
    fit = el.fit("mean", X - 4)
    with pytest.warns(el.UnboundedIntervalWarning, match="lower end"):
        ends = fit.confidence_interval(parameter=lambda theta: np.sqrt(theta[0]))
    assert_allclose(ends, [0, 2.039048**0.5], atol=1e-4)
    with pytest.warns(el.UnboundedIntervalWarning, match="lower end"):
        ends = fit.confidence_interval(parameter=lambda theta: np.log(theta[0]))
    assert_allclose(ends, [-np.inf, np.log(2.039048)], atol=1e-6)


def test_a_weak_instrument_gives_an_infinite_end(rng):
    x, z, error = rng.normal(size=(3, 60))
    with pytest.warns(el.UnboundedIntervalWarning):
        ends = el.fit("iv", x + error, x, z, intercept=False).confidence_interval(parameter=0)
    assert el.solve(z * x).statistic < 3.84  # the statistic's limit as the slope grows
    assert np.isinf(ends).any()


def test_no_solution_says_what_was_tried():
    with pytest.raises(el.ConvergenceError, match="were tried"):
        el.fit(lambda t, x: x + t**2, X, start=[1.0])


def test_unidentified_parameters_are_named():
    with pytest.raises(el.IncompatibleError, match="cannot identify 2"):
        el.fit(lambda t, x: x - t[0] - t[1], X, start=[0, 0])
    with pytest.raises(el.IncompatibleError, match="do not identify b"):
        el.fit(lambda t, x: np.c_[x - t[0], x**2 - 25], X, start=[0, 0], names=["a", "b"])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: el.fit("meen", X), ValueError, "Did you mean 'mean'"),
        (lambda: el.fit("mean", X, adjuster="ale"), ValueError, "Did you mean 'ael'"),
        (lambda: el.fit("mean", X, wieghts=X), TypeError, "weights=None"),
        (lambda: el.fit(X), TypeError, "first argument"),
        (lambda: el.fit(lambda t, x: x - t, X), TypeError, "start="),
        (lambda: el.fit(lambda t, x: (x - t).mean(), X, start=[0]), ValueError, "not their sum"),
        (lambda: el.fit(lambda t, x: np.log(t - x), X, start=[0]), ValueError, "NaN or infinite"),
        (lambda: el.fit("mean", X).test({"mu": 1}), ValueError, "No parameter is named 'mu'"),
        (lambda: el.fit("mean", X).test([1, 2]), ValueError, "one value for each"),
        (lambda: el.fit("mean", X).test([np.nan]), ValueError, "NaN"),
        (lambda: el.fit("mean", X).confidence_interval(95), ValueError, "between 0 and 1"),
        (lambda: el.fit("mean", X).confidence_region(), ValueError, "two different"),
        (lambda: el.fit("mean", X).diagnose("influense"), ValueError, "Did you mean 'influence'"),
        (lambda: el.fit("variance", X).test(lhs=[[1, 1], [2, 2]]), ValueError, "dependent"),
    ],
)
def test_mistakes_are_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_test_that_finds_a_lower_minimum_than_the_estimate_says_so(rng):
    def both_signs(theta, x, y):
        return np.column_stack([x - theta[0] ** 2, y - theta[0]])

    fit = el.fit(both_signs, rng.normal(1, 0.5, 2000), rng.normal(-0.5, 3, 2000), start=[1.0])
    with pytest.raises(el.ConvergenceError, match="only a local minimum"):
        fit.test(-fit.estimate)


@pytest.mark.filterwarnings("ignore::elframe.RedundantEquationsWarning")
@pytest.mark.parametrize("start", [[3, 1], [1e5, 150], [1e-320, 0]])
def test_data_that_are_all_zero_give_nan_though_theta_underflows(start):
    def moments(theta, x):
        return np.column_stack([x - theta[0], (x - theta[0]) ** 2 - theta[1]])

    with pytest.warns(el.DegenerateDataWarning):
        ends = el.fit(moments, np.zeros(5), start=start).confidence_interval()
    assert np.isnan(ends).all()

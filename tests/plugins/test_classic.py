import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special
from statsmodels.emplike.descriptive import DescStatMV, DescStatUV

import elframe as el
from elframe.testing import strategies
from oracles import CUTOFF, column_statistic

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # from statsmodels


def test_the_mean_of_one_to_eight():
    ends = el.fit("mean", range(1, 9)).confidence_interval(parameter=0)
    assert_allclose(ends, [2.960952, 6.039048], rtol=0, atol=5e-7)


def test_the_mroz_regression(mroz):
    fit = el.fit("regression", "lwage ~ educ + exper + expersq", mroz)
    ends = np.transpose(fit.confidence_interval())[1:3]
    assert_allclose(ends, [[0.080764, 0.133125], [0.011922, 0.073167]], rtol=0, atol=5e-7)


def test_the_mroz_instruments(mroz):
    X, Z = mroz[["educ", "exper", "expersq"]], mroz[["motheduc", "fatheduc", "exper", "expersq"]]
    fit = el.fit("iv", mroz["lwage"], X, Z)
    found = [*fit.estimate, fit.statistic, *fit.confidence_interval(parameter="educ")]
    expected = [0.059268, 0.059982, 0.045351, -0.000937, 0.443003, -0.011671, 0.121978]
    assert_allclose(found, expected, rtol=0, atol=5e-7)
    assert fit.df == 1


def test_agrees_with_statsmodels_emplike(rng):
    x, noise = rng.exponential(size=(2, 60))
    y = x + noise
    assert_allclose(np.ravel(el.fit("mean", x).confidence_interval()), DescStatUV(x).ci_mean())
    ends = el.fit("variance", x).confidence_interval(parameter="variance")
    assert_allclose(ends, DescStatUV(x).ci_var(), rtol=1e-5)
    theirs = DescStatMV(np.column_stack([x, y])).test_corr(0.6)[0]
    assert_allclose(el.fit("correlation", x, y).test({0: 0.6}).statistic, theirs, rtol=1e-4)
    theirs = sm.OLS(y, sm.add_constant(x)).fit().conf_int_el(1)
    assert_allclose(el.fit("regression", y, x).confidence_interval(parameter=1), theirs, rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "link", "peer"),
    [
        ("binomial", None, sm.families.Binomial()),
        ("binomial", "probit", sm.families.Binomial(sm.families.links.Probit())),
        ("poisson", None, sm.families.Poisson()),
        ("gamma", None, sm.families.Gamma(sm.families.links.Log())),
        ("gaussian", None, sm.families.Gaussian()),
        ("gaussian", "log", sm.families.Gaussian(sm.families.links.Log())),
    ],
)
def test_glm_has_the_estimate_and_sandwich_of_statsmodels(rng, family, link, peer):
    X, offset = rng.normal(size=(150, 2)), rng.uniform(size=150)
    y = rng.gamma(5, np.exp(X @ [0.4, -0.2]) / 5)
    y = (y > 1) * 1.0 if family == "binomial" else y
    theirs = sm.GLM(y, sm.add_constant(X), peer, offset=offset).fit(cov_type="HC0", tol=1e-13)
    fit = el.fit("glm", y, X, family=family, link=link, offset=offset)
    assert_allclose([fit.estimate, fit.standard_errors], [theirs.params, theirs.bse], rtol=1e-5)


@given(strategies.samples(), strategies.samples())
def test_a_difference_of_means_profiles_two_likelihoods(x, y):
    end = el.fit("mean_difference", x, y).confidence_interval(parameter=0).high
    best = optimize.minimize_scalar(
        lambda mu: column_statistic(x - end - mu) + column_statistic(y - mu),
        bounds=(max(y.min(), x.min() - end), min(y.max(), x.max() - end)),
        options={"xatol": 1e-9},
    )
    assert_allclose(best.fun, CUTOFF, rtol=1e-6)


@given(
    st.booleans().flatmap(lambda t: strategies.samples(20, ties=t)),
    st.sampled_from([0.1, 0.5, 0.75]),
)
def test_a_quantile_is_a_binomial_likelihood_ratio(x, q):
    def accepted(value):
        count = np.clip(len(x) * q, (x < value).sum(), (x <= value).sum())
        observed, expected = [count, len(x) - count], len(x) * np.array([q, 1 - q])
        return 2 * special.rel_entr(observed, expected).sum() <= CUTOFF and 0 < count < len(x)

    fit, kept = el.fit("quantile", x, q=q), [value for value in np.sort(x) if accepted(value)]
    assert fit.confidence_interval(parameter=0) == (kept[0], kept[-1])
    assert_allclose(fit.estimate, np.quantile(x, q, method="averaged_inverted_cdf"))


ARGUMENTS = {
    "mean": lambda d: [d],
    "variance": lambda d: [d[:, 0]],
    "quantile": lambda d: [d[:, 0]],
    "correlation": lambda d: [d[:, 0], d[:, 1]],
    "regression": lambda d: [d[:, 0], d[:, 1:]],
    "glm": lambda d: [d[:, 0], d[:, 1:]],
    "iv": lambda d: [d[:, 0], d[:, 1] + d[:, 2] + d[:, 0] / 5, d[:, 1:]],
}


@given(st.sampled_from(list(ARGUMENTS)), strategies.samples(40, columns=3), st.data())
def test_weights_are_repeated_rows_in_any_order(name, table, data):
    weights = data.draw(strategies.frequencies(len(table)))
    weighted = el.fit(name, *ARGUMENTS[name](table), weights=weights)
    repeated = el.fit(name, *ARGUMENTS[name](np.repeat(table, weights, axis=0)[::-1]))
    assert_allclose(weighted.confidence_interval(), repeated.confidence_interval(), atol=1e-6)


@given(strategies.samples(25, columns=3), *[strategies.scales()] * 3, st.sampled_from([0, 1e6]))
def test_slopes_and_correlations_follow_the_units(table, a, b, c, shift):
    moved = (table + np.array([0, shift, 0])) * [a, b, c]
    ends = [el.fit("regression", t[:, 0], t[:, 1:]).confidence_interval() for t in (table, moved)]
    assert_allclose(np.array(ends[1])[:, 1:] * [b, c] / a, np.array(ends[0])[:, 1:], atol=1e-5)
    ends = [
        el.fit("correlation", *t.T[:2]).confidence_interval(parameter=0) for t in (table, moved)
    ]
    assert_allclose(*ends, atol=1e-5)


def test_a_formula_codes_categories(mroz):
    fit = el.fit("regression", "lwage ~ educ + C(city)", mroz)
    arrays = el.fit("regression", mroz["lwage"], mroz[["educ", "city"]])
    assert fit.names == ("intercept", "educ", "C(city)[T.1]")
    assert_allclose(fit.confidence_interval(), arrays.confidence_interval())
    assert el.fit("regression", "lwage ~ educ - 1", mroz).names == ("educ",)


def test_quasi_glm_is_chen_and_cuis_equations(rng):
    x = rng.normal(size=200)
    y = np.exp(1 + x / 2) * rng.uniform(0.3, 1.7, 200)

    def rows(theta, y, x):
        e = y / np.exp(theta[0] + theta[1] * x) - 1
        return np.column_stack([e, e * x, e**2 - theta[2], (e**2 - theta[2]) * x])

    fit, literal = el.fit("quasi_glm", y, x), el.fit(rows, y, x, start=[1, 0.5, 0.2])
    assert fit.df == 1
    assert_allclose(fit.confidence_interval(), literal.confidence_interval(), rtol=1e-6)


def test_grouped_binomial_data_are_their_trials():
    successes, dose = np.array([2, 8, 15, 23, 27]), np.arange(5.0)
    each = (np.arange(30) < successes[:, None]).ravel(), np.repeat(dose, 30)
    grouped = el.fit("glm", successes, dose, family="binomial", trials=[30] * 5)
    expected = el.fit("glm", *each, family="binomial").confidence_interval()
    assert_allclose(grouped.confidence_interval(), expected, rtol=1e-6)
    with pytest.warns(el.ElframeWarning, match="pass trials="):
        el.fit("glm", successes / 30, dose, family="binomial", weights=[30] * 5)


def test_a_row_of_weight_zero_is_ignored_even_if_it_overflows(rng):
    x = np.append(9999, rng.normal(size=60))
    y = rng.poisson(np.exp(np.minimum(x, 2)))
    weighted = el.fit("glm", y, x, family="poisson", weights=x < 9999)
    without = el.fit("glm", y[1:], x[1:], family="poisson")
    assert_allclose(weighted.confidence_interval(), without.confidence_interval(), rtol=1e-6)


def test_a_quantile_beyond_the_data_warns(rng):
    with pytest.warns(el.ElframeWarning, match="with chance 82%"):
        el.fit("quantile", rng.normal(size=20), q=0.99)


def test_a_formula_omits_rows_before_it_transforms(rng):
    frame = pd.DataFrame(rng.normal(size=(30, 2)), columns=["y", "x"])
    frame["group"] = pd.Categorical(["a", "b"] * 15, categories=["a", "b", "unused"])
    frame.loc[4, "x"] = np.nan
    with pytest.raises(ValueError, match=r"x has missing values .* row 4"):
        el.fit("regression", "y ~ center(x)", frame)
    fit = el.fit("regression", "y ~ center(x) + group", frame, nan_policy="omit")
    assert fit.n_omitted == 1
    assert fit.params == el.fit("regression", "y ~ center(x) + group", frame.dropna()).params


A = np.arange(10.0)
FRAME = pd.DataFrame({"a": A, "b": A**2, "c": A**3, "sum": A + A**2, "text": A.astype(str)})


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("regression", A, FRAME.iloc[:, :4]), {}, "'sum' is a linear function of 'a', 'b'\\."),
        (("regression", A, np.ones(10)), {}, "intercept=False"),
        (("regression", "a ~ nothing", FRAME), {}, "cannot be evaluated"),
        (("regression", "a ~ text", FRAME), {}, "numbers stored as text"),
        (("glm", A > 4, FRAME[["a"]]), {"family": "binomial"}, "Separation: .*'a'"),
        (("glm", A * (A > 4), A > 4), {"family": "poisson"}, "Separation"),
        (("quasi_glm", A * (A > 4), A > 4), {"family": "poisson"}, "Separation"),
        (("regression", "np.log(a - 2.5) ~ b", FRAME), {"nan_policy": "omit"}, "NaN in 3 rows"),
        (("glm", A, A), {"family": "binomial"}, "between 0 and 1, but row 2"),
        (("glm", A, A), {"family": "poison"}, "Did you mean 'poisson'"),
        (("iv", A, FRAME[["a", "b"]], FRAME["c"]), {}, "Z holds all instruments"),
        (("quantile", A), {"q": 90}, "between 0 and 1"),
        (("correlation", A, 0 * A), {}, "y is constant"),
    ],
)
def test_errors_name_the_cause(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        el.fit(*arguments, **options)

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import elframe as el
from elframe.testing import strategies
from oracles import leave_one_out, mean_interval, u_statistic


def tied(columns=None):
    return st.booleans().flatmap(lambda t: strategies.samples(5, 12, columns=columns, ties=t))


def pseudo(equation):
    return equation.values(np.zeros(len(equation.names))).squeeze()


@pytest.mark.parametrize(
    ("name", "level", "jel", "ajel"),
    [
        ("auc", 0.90, (0.810821, 0.906483), (0.810127, 0.907049)),
        ("auc", 0.95, (0.799245, 0.913876), (0.798393, 0.914546)),
        ("auc_difference", 0.90, (0.107640, 0.280129), (0.106499, 0.281261)),
        ("auc_difference", 0.95, (0.090426, 0.296941), (0.089048, 0.298305)),
    ],
)
def test_the_muscular_dystrophy_intervals(dmd, name, level, jel, ajel):
    columns, estimate = ("ck", 0.8635821) if name == "auc" else (["ck", "h"], 0.1942289)
    groups = [dmd.loc[dmd["carrier"] == status, columns] for status in (0, 1)]
    for adjuster, expected in (("none", jel), ("ael", ajel)):
        fit = el.fit(name, *groups, ties="strict", adjuster=adjuster)
        assert_allclose(fit.estimate, estimate, rtol=0, atol=5e-8)
        assert_allclose(fit.confidence_interval(level, parameter=0), expected, rtol=0, atol=5e-7)


def check_paths(equation, samples, kernel, degrees):
    literal = leave_one_out(lambda s: u_statistic(kernel, degrees, s), samples)
    generic = el.equation("ustatistic", *samples, kernel=kernel, degree=degrees)
    for built in (generic, equation or generic):
        assert_allclose(pseudo(built), literal, atol=1e-9)
        assert_allclose(built.start, u_statistic(kernel, degrees, samples), atol=1e-9)


@given(tied(2), tied(2), st.sampled_from([("half", 0.5), ("strict", 0.0)]))
def test_auc_paths(x, y, ties):
    def wins(a, b):
        return (a < b) + ties[1] * (a == b)

    first = [x[:, 0], y[:, 0]]
    check_paths(el.equation("auc", *first, ties=ties[0]), first, wins, (1, 1))
    paired = el.equation("auc_difference", x, y, ties=ties[0])
    check_paths(paired, [x, y], lambda a, b: wins(a, b) @ [1, -1], (1, 1))


@given(tied(2))
def test_one_sample_paths(pairs):
    x = pairs[:, 0]
    check_paths(el.equation("pwm", x), [x], lambda a, b: np.maximum(a, b) / 2, (2,))
    check_paths(el.equation("gini_mean_difference", x), [x], lambda a, b: abs(a - b), (2,))
    kendall = el.equation("kendall", *pairs.T)
    check_paths(kendall, [pairs], lambda a, b: np.sign(a - b).prod(axis=-1), (2,))


@given(tied(), strategies.scales())
def test_gini_rows_and_units(x, scale):
    x = x - x.min()
    literal = leave_one_out(
        lambda s: u_statistic(lambda a, b: abs(a - b) - 0.3 * (a + b), [2], s), [x]
    )
    rows = el.equation("gini", x * scale).values(np.array([0.3]))
    assert_allclose(rows[:, 0] / scale, literal, atol=1e-9)


@given(*[strategies.samples(4, 6)] * 3)
def test_a_vector_kernel_of_three_samples_and_degree_three(x, y, z):
    def kernel(a, b, c, d, e, f):
        return np.stack([a * b * c + d, np.maximum(e, f) * d], axis=-1)

    check_paths(None, [x[:5], y[:4], z[:4]], kernel, (3, 1, 2))


@given(strategies.samples(), strategies.samples())
def test_the_jackknife_of_a_smooth_statistic(x, y):
    fit = el.fit("jackknife", x, y, statistic=lambda x, y: np.log(x.var() / y.var()))
    literal = leave_one_out(lambda s: np.log(s[0].var() / s[1].var()), [x, y])
    assert_allclose(fit.confidence_interval(parameter=0), mean_interval(literal), atol=1e-7)


def test_symmetrising(rng):
    x = rng.normal(size=12)
    with pytest.raises(ValueError, match="not symmetric"):
        el.equation("ustatistic", x, kernel=lambda a, b: a * a - a * b, degree=2)
    fit = el.fit("ustatistic", x, kernel=lambda a, b: a * a - a * b, degree=2, symmetrize=True)
    assert_allclose(fit.estimate, x.var(ddof=1))


def test_memory_does_not_follow_the_tuples(rng):
    x = rng.normal(size=3000)
    tracemalloc.start()
    equation = el.equation("ustatistic", x, kernel=lambda a, b: (a - b) ** 2 / 2, degree=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(equation.start, x.var(ddof=1))
    assert peak < 4_498_500  # one byte for each tuple


def test_auc_is_never_flipped_and_ranks_infinite_and_near_tied_scores():
    controls, cases = [-np.inf, 1.0, np.nextafter(1, 2), np.inf, np.inf], [-np.inf, 1.0, np.inf]
    fit = el.fit("auc", controls, cases)
    assert_allclose(fit.estimate, (0.5 + 1.5 + 4) / 15)


def test_counts_do_not_overflow(rng):
    x = rng.normal(size=150_000)
    y = x + rng.normal(1, size=len(x))
    assert_allclose(el.fit("auc", x, y).estimate, stats.mannwhitneyu(y, x).statistic / len(x) ** 2)
    assert_allclose(el.fit("kendall", x, y).estimate, stats.kendalltau(x, y).statistic)


def test_an_interval_stays_inside_the_range():
    with pytest.warns(el.UnboundedIntervalWarning):
        low, high = el.fit("auc", [1, 2, 3, 5], [4, 6, 7, 8]).confidence_interval(parameter=0)
    assert 0 < low < high == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": max, "degree": 2}, "must be vectorised"),
        ({"kernel": lambda a, b: np.abs(a - b).sum(), "degree": 2}, "must be vectorised"),
        ({"kernel": lambda *a: sum(a), "degree": 9}, "past the limit.*max_tuples="),
        ({"kernel": np.add, "degree": (1, 1)}, "2 entries for 1 samples"),
    ],
)
def test_bad_kernels(rng, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        el.equation("ustatistic", rng.normal(size=200), **options)


def test_a_group_of_one():
    with pytest.raises(ValueError, match="Too few rows in cases"):
        el.fit("auc", [1, 2, 3], [2])


def test_the_jackknife_of_a_median_warns(rng):
    with pytest.warns(el.ElframeWarning, match="not smooth"):
        el.fit("jackknife", rng.normal(size=40), statistic=np.median)

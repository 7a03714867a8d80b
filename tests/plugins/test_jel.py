import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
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


def statistics_of(x, y, counts):
    """Each equation that takes frequencies, with them and on repeated rows."""
    half = len(x) // 2
    groups = (counts[:half], counts[half:])
    both, sizes = np.column_stack([x, y]), np.abs(x) + 1
    for name, data, weights, options in (
        ("auc", (x[:half], x[half:]), groups, {"ties": "strict"}),
        ("auc_difference", (both[:half], both[half:]), groups, {}),
        ("kendall", (x, y), counts, {}),
        ("kendall", (x, y), counts, {"variant": "b"}),
        *((name, (sizes,), counts, {}) for name in ("gini", "gini_mean_difference", "pwm")),
    ):
        each = weights if weights is groups else [counts] * len(data)
        repeated = [np.repeat(a, c, axis=0) for a, c in zip(data, each, strict=True)]
        yield (
            el.equation(name, *data, weights=weights, **options),
            el.equation(name, *repeated, **options),
        )


@given(st.integers(0, 2**31))
def test_frequencies_repeat_rows(seed):
    rng = np.random.default_rng(seed)
    (x, y), counts = rng.normal(size=(2, 16)).round(1), rng.permutation(np.arange(16) % 4)
    for weighted, repeated in statistics_of(x, y, counts):
        rows = np.repeat(weighted.values(np.array([0.3])), counts, axis=0)
        assert_allclose(rows, repeated.values(np.array([0.3])), atol=1e-11)
        assert_allclose(weighted.start, repeated.start, atol=1e-12)


def test_frequencies_repeat_rows_in_resampling_and_deletion(rng):
    (x, y), counts = rng.normal(size=(2, 24)).round(1), rng.permutation(np.arange(24) % 4)
    bootstrap = el.calibrator("bootstrap", n_resamples=39, rng=0)
    for equations in statistics_of(x, y, counts):
        fits = [el.fit(equation, calibrator=bootstrap) for equation in equations]
        assert_allclose(*(fit.confidence_interval(0.8) for fit in fits), rtol=1e-7)
        for exact in (False, True):
            tables = [fit.diagnose("influence", exact=exact).to_pandas() for fit in fits]
            assert_allclose(*(table.select_dtypes("number") for table in tables), atol=1e-8)


def test_frequencies_are_whole():
    with pytest.raises(ValueError, match=r"whole numbers.*survey"):
        el.fit("gini", [1, 2, 3, 4], weights=[1.5, 2, 2, 2])


@given(st.integers(0, 2**31))
def test_tau_b_is_scipys_and_its_rows_are_its_influence(seed):
    x, noise = np.random.default_rng(seed).integers(3, size=(2, 200))
    y = x + noise
    equation = el.equation("kendall", x, y, variant="b")
    assert_allclose(equation.start, stats.kendalltau(x, y).statistic)
    without_first = stats.kendalltau(x[1:], y[1:]).statistic
    assert_allclose(pseudo(equation)[0], 200 * equation.start - 199 * without_first, atol=0.05)


def test_the_variants_of_tau(rng):
    x, y = rng.normal(size=(2, 30))
    assert_allclose(*(pseudo(el.equation("kendall", x, y, variant=v)) for v in "ab"), atol=1e-12)
    assert "variant='b'" in str(el.fit("kendall", x.round(), y).summary())
    assert "tau-b" in el.fit("kendall", x, y, variant="b").summary().title
    with pytest.warns(el.DegenerateDataWarning):
        assert el.fit("kendall", x.round(), -x.round(), variant="b").estimate == -1
    with pytest.raises(ValueError, match="y is constant"):
        el.fit("kendall", x, np.ones(30), variant="b")


def test_ordered_categories_are_scores():
    def grades(codes, order=("low", "mid", "high")):
        return pd.Series(pd.Categorical.from_codes(codes, order, ordered=True))

    controls, cases = grades([0, 0, 1, -1, 2, 0]), grades([1, 2, -1, 2, 0])
    enum = pl.Series(["mid", "high", None, "high", "low"], dtype=pl.Enum(["low", "mid", "high"]))
    for second in (cases, enum):
        assert_allclose(el.fit("auc", controls, second, nan_policy="omit").estimate, 0.7)
    for other in (grades([0, 1, 1, 0], ["mid", "high"]), [1, 2, 3, 0]):
        with pytest.raises(ValueError, match="same categories in the same order"):
            el.fit("auc", controls, other, nan_policy="omit")


@pytest.mark.parametrize(("name", "options"), [("auc", {}), ("sensitivity", {"specificity": 0.5})])
def test_labels_and_scores_are_not_taken_for_two_groups(rng, name, options):
    ill, score = np.arange(40) % 2, rng.normal(size=40)
    table = pd.DataFrame({"ill": ill, "positive": score > 0})
    for first, second in (
        (ill > 0, score),
        (score, 2 * ill - 1),
        (ill, rng.integers(1, 6, 40)),
        (table["ill"], table["positive"]),
    ):
        with pytest.warns(el.ElframeWarning, match="not class labels"):
            el.equation(name, first, second, **options)
    with pytest.raises(TypeError, match="not class labels"):
        el.equation(name, np.where(ill, "yes", "no"), score, **options)
    el.equation(name, [1, 2, 1, 1, 2], [1, 3, 5, 4, 4], **options)
    el.equation(name, ill, rng.permutation(ill), **options)


def test_separated_groups_have_a_bound_on_request():
    low, high = np.arange(10), np.arange(20, 32)
    with pytest.warns(el.DegenerateDataWarning, match="separation_bound=True"):
        el.fit("auc", low, high)
    exact = stats.binomtest(10, 10).proportion_ci(0.9)
    fit = el.fit("auc", low, high, separation_bound=True)
    assert_allclose(fit.confidence_interval(0.9, parameter=0), exact)
    assert_allclose(fit.summary(0.9)["low"], exact.low)
    fit = el.fit("auc", [20, 30], [1, 25, 2], weights=([6, 6], [9, 0, 1]), separation_bound=True)
    assert_allclose(fit.confidence_interval(0.9, parameter=0), (0, 1 - exact.low))
    overlapping = [el.fit("auc", low, high - 17, separation_bound=flag) for flag in (True, False)]
    assert_allclose(*(fit.confidence_interval() for fit in overlapping))
    with pytest.warns(el.DegenerateDataWarning):
        el.fit("auc", [1, 1, 1], [1, 1], separation_bound=True)

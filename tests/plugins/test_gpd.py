import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import elframe as el
import elframe_gpd
from elframe.testing import strategies
from oracles import CUTOFF, column_statistic, differenced

TAILS = st.builds(
    lambda shape, n, seed: stats.genpareto.rvs(shape, size=n, random_state=seed),
    st.sampled_from([-0.2, 0.0, 0.3, 1.0]),
    st.integers(60, 150),
    st.integers(0, 2**31),
)


@pytest.fixture(scope="module")
def fit(danish):
    return el.fit("gpd", danish, threshold=10, calibrator="chi2")


def test_the_danish_values(fit, danish):
    found = [*fit.estimate, *np.transpose(fit.confidence_interval()).ravel()]
    expected = [0.496828, 6.976568, 0.226516, 0.817463, 5.048203, 9.360365]
    assert_allclose(found, expected, rtol=0, atol=5e-7)
    assert_allclose(fit.test([0.5, 7]).statistic, 0.001990, rtol=0, atol=5e-7)
    assert (fit.n, el.fit("gpd", danish, threshold=10).calibrator) == (109, "f")
    hill = el.fit("hill", danish, k=109)
    found = [*hill.estimate, *hill.confidence_interval(parameter=0)]
    assert_allclose(found, [0.631218, 0.535758, 0.741120], rtol=0, atol=5e-7)


@given(TAILS, strategies.scales())
def test_scale_equivariance_and_a_zero_at_the_estimate(x, scale):
    plain, moved = (el.fit("gpd", values, threshold=0) for values in (x, x[::-1] * scale))
    ends = np.array(moved.confidence_interval()) / [1, scale]
    assert_allclose(ends, plain.confidence_interval(), atol=1e-6)
    assert el.solve(plain.equation.values(plain.estimate)).statistic < 1e-12
    assert_allclose(plain.test({"shape": ends[0, 0]}).pvalue, 0.05, rtol=1e-4)


@given(TAILS, st.sampled_from([0.0, 1e-9, 1e-4, 0.3, 1.5]))
def test_the_jacobian_is_finite_differences(x, shape):
    equation, theta = el.equation("gpd", np.minimum(x, 50), threshold=0), np.array([shape, 1.3])
    assert_allclose(equation.jacobian(theta), differenced(equation, theta), rtol=1e-5, atol=1e-7)


@given(TAILS)
def test_continuous_through_shape_zero(x):
    x = np.minimum(x, 50)
    exponential = np.column_stack([x / 2 - 1, np.exp(-x / 4) - 2 / 3])
    for shape in (-1e-12, 0.0, 1e-12):
        rows = el.equation("gpd", x, threshold=0).values(np.array([shape, 2.0]))
        assert_allclose(rows, exponential, atol=1e-8)


def test_a_light_tail_respects_its_support():
    x = stats.genpareto.rvs(-0.4, size=200, random_state=0)
    fit = el.fit("gpd", x, threshold=0)
    assert "theory covers shape > 0" in str(fit.summary())
    assert fit.test([-0.5, 0.49 * x.max()]).status == "outside_hull"
    with pytest.warns(el.UnboundedIntervalWarning, match="range ends first"):
        shape, scale = fit.confidence_region(n_points=20).boundary.T
    assert (1 + shape * x.max() / scale > 0).all()


def test_ties_at_the_threshold_are_left_out_and_reported(danish):
    fit = el.fit("gpd", np.round(danish), k=105)
    assert fit.n == (np.round(danish) > np.sort(np.round(danish))[-106]).sum() < 105
    assert f"{fit.n:.0f} of 2167 values lie strictly above" in str(fit.summary())


def test_limits(danish):
    for options, message in (
        ({"threshold": 200}, "Too few excesses: 1"),
        ({"k": 100, "r": 0.5}, "below 1/2"),
        ({}, "exactly one"),
    ):
        with pytest.raises(ValueError, match=message):
            el.fit("gpd", danish, **options)
    with pytest.warns(el.ElframeWarning, match="r < 1/3"):
        el.fit("gpd", danish, k=100, r=0.4).test({"shape": 0.5})


def test_the_exponential_law_is_that_of_a_simulation(rng, danish):
    result = el.fit("hill", danish, k=15, calibrator="exponential").test([0.9])
    null = [column_statistic(rng.exponential(size=15) - 1) for _ in range(3000)]
    expected = np.mean(np.array(null) >= result.statistic)
    assert abs(result.pvalue - expected) < 4 * (expected * (1 / 3000 + 1 / 9999)) ** 0.5
    with pytest.raises(el.IncompatibleError, match="'f' or 'bootstrap'"):
        el.fit("mean", danish, calibrator="exponential").test([3])


def test_wald_comparators(fit, danish):
    large = el.fit("gpd", stats.genpareto.rvs(0.5, size=200_000, random_state=0), threshold=0)
    assert_allclose(elframe_gpd.wald(large).covariance, large.covariance, rtol=0.05)
    mle = elframe_gpd.wald(fit, "mle")
    shape, _, scale = stats.genpareto.fit(danish[danish > 10] - 10, floc=0)
    assert_allclose(mle.estimate, [shape, scale], rtol=1e-3)
    fisher = (1 + shape) * np.array([[1 + shape, -scale], [-scale, 2 * scale**2]]) / 109
    assert_allclose(mle.covariance, fisher, rtol=1e-3)
    with pytest.warns(el.ElframeWarning):
        failed = elframe_gpd.wald(el.equation("gpd", np.linspace(0, 1, 30), threshold=0), "mle")
    assert failed.status == "failed"


def test_a_wald_region_is_the_ellipse_in_shape_and_the_ratio_of_scales(fit):
    wald = elframe_gpd.wald(fit)
    (shape, scale), boundary = wald.estimate, wald.plot().lines[0].get_xydata()
    gaps = np.column_stack([shape - boundary[:, 0], scale * (scale / boundary[:, 1] - 1)])
    distances = np.einsum("ij,jk,ik->i", gaps, np.linalg.inv(wald.covariance), gaps)
    assert_allclose(distances, stats.chi2.ppf(0.95, 2))
    for point in boundary[::20]:
        assert wald.contains(point, 0.951)
        assert not wald.contains(point, 0.949)


def test_a_high_quantile_profiles_shape_scale_and_rate(fit, danish):
    table, equation = elframe_gpd.high_quantile(fit, 0.999), fit.equation
    expected = stats.genpareto.isf(0.001 * 2167 / 109, fit.estimate[0], 10, fit.estimate[1])
    assert_allclose(table["estimate"], expected)

    def statistic(free, quantile):
        shape, rate = free
        scale = (quantile - 10) / stats.genpareto.isf(0.001 / rate, shape)
        binomial = stats.binom.logpmf(109, 2167, [109 / 2167, rate]) @ [2, -2]
        return binomial + el.solve(equation.values(np.array([shape, scale]))).statistic

    for end, shape in ((table["low"][0], 0.3), (table["high"][0], 0.8)):
        best = optimize.minimize(statistic, [shape, 0.05], (end,), "Nelder-Mead", tol=1e-8)
        assert_allclose(best.fun, CUTOFF, rtol=1e-5)
    level = elframe_gpd.return_level(fit, 5, observations_per_unit=200)
    assert_allclose(level["high"], table["high"])
    with pytest.raises(ValueError, match="at or below the threshold"):
        elframe_gpd.high_quantile(fit, 0.5)


def test_the_diagnostics(fit, danish):
    table = fit.diagnose("threshold_stability", k=[60, 200]).table
    cold = el.fit("gpd", danish, k=200, calibrator="chi2").confidence_interval(parameter="shape")
    assert_allclose([table["low"][1], table["high"][1]], cold, rtol=1e-6)
    law = stats.genpareto(fit.estimate[0], 10, fit.estimate[1])
    assert_allclose(fit.diagnose("tail_qq").table["fitted"], law.ppf(np.arange(1, 110) / 110))


def test_the_chance_of_exceeding_a_level_inverts_the_quantile(fit):
    table = elframe_gpd.exceedance_probability(fit, [20, 100])
    law = stats.genpareto(fit.params["shape"], 10, fit.params["scale"])
    assert_allclose(table["estimate"], 109 / 2167 * law.sf([20, 100]))
    for end in ("low", "high"):
        assert_allclose(elframe_gpd.high_quantile(fit, 1 - table[end])[end], [20, 100], rtol=1e-6)
    with pytest.raises(ValueError, match="only above the threshold"):
        elframe_gpd.exceedance_probability(fit, 10)


def test_the_chance_just_above_the_threshold_is_a_proportions(fit, danish):
    table = elframe_gpd.exceedance_probability(fit, 10 + 1e-6)
    share = el.fit("mean", danish > 10).confidence_interval()
    assert_allclose([table["low"], table["high"]], share, rtol=1e-5)


def test_a_level_beyond_the_estimated_end_of_a_light_tail():
    fit = el.fit("gpd", stats.genpareto.rvs(-0.3, size=400, random_state=1), k=80)
    table = elframe_gpd.exceedance_probability(fit, [3, 50])
    assert not table["estimate"].any()
    assert not table["low"].any()
    assert table["high"][1] == 1e-12
    assert_allclose(elframe_gpd.high_quantile(fit, 1 - table["high"][0])["high"], 3, rtol=1e-6)


def test_the_return_level_plot(fit, danish):
    report = fit.diagnose("return_levels", observations_per_unit=197, periods=[50, 2])
    law = stats.genpareto(fit.params["shape"], 10, fit.params["scale"])
    curve, points = report.plot().lines
    assert_allclose(curve.get_ydata(), law.isf(2167 / 109 / 197 / np.array([2, 50])))
    assert_allclose(points.get_xydata()[0], [2168 / 197, danish.max()])

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

import elframe as el
from elframe.testing import strategies
from elframe.toolkit import Model
from elframe_calibration import Resampler
from elframe_mixing import density_band
from oracles import CUTOFF, mean_interval

KERNELS = ["biweight", "epanechnikov", "triweight", "triangular", "uniform", stats.norm.pdf]


def autoregression(rng):
    return (signal.lfilter([1], [1, -0.5], rng.normal(size=600))[100:],)


def test_the_geyser_values(geyser):
    plain, adjusted = (
        el.fit("density", geyser, at=80, bandwidth=4, adjuster=a) for a in ("none", None)
    )
    assert_allclose(plain.estimate, 0.0394595, rtol=0, atol=5e-8)
    ends = [fit.confidence_interval(parameter=0) for fit in (plain, adjusted)]
    assert_allclose(ends, [[0.031470, 0.048501], [0.031308, 0.048684]], rtol=0, atol=5e-7)


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kernel_recovers_a_flat_density(kernel):
    equation = el.equation("density", np.linspace(0, 2, 20_001), at=1, bandwidth=0.1, kernel=kernel)
    assert_allclose(equation.start, 0.5, rtol=1e-3)


@given(strategies.samples(60, 120), strategies.scales(), st.sampled_from([-1, 1]))
def test_affine_equivariance(x, scale, sign):
    at = np.sort(x)[30]
    plain = el.fit("density", x, at=at).confidence_interval(0.9)
    moved = el.fit("density", sign * scale * (x + 50), at=sign * scale * (at + 50))
    assert_allclose(np.array(moved.confidence_interval(0.9)) * scale, plain, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::elframe.ElframeWarning")
@given(
    strategies.samples(30, 120),
    st.sampled_from(KERNELS),
    st.sampled_from([None, "none", "balanced", "transformed"]),
)
def test_a_band_is_point_by_point(x, kernel, adjuster):
    grid, options = [0.5, -1.0, 2.0, 400.0], {"kernel": kernel, "adjuster": adjuster}
    band = density_band(x, grid, **options)
    each = [el.fit("density", x, at=at, **options).confidence_interval(parameter=0) for at in grid]
    assert_allclose(np.column_stack([band.low, band.high]), each, rtol=1e-6)
    assert not (band.low < 0).any()


def test_an_empty_window_is_flagged_and_spoils_nothing(geyser):
    with pytest.warns(el.DegenerateDataWarning):
        assert el.fit("density", geyser, at=500).status == "degenerate"
    with pytest.warns(el.DegenerateDataWarning, match="1 of 2"):
        band = density_band(geyser, [500, 80], bandwidth=4)
    assert list(band.status) == ["degenerate", "converged"]
    assert_allclose(band.low, [np.nan, 0.031308], atol=5e-7)
    assert band.plot().has_data()


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("at", [0.0, 0.05, 0.5, 0.93, 1.0])
def test_a_boundary_kernel_recovers_a_sloping_density_up_to_both_edges(kernel, at):
    x = np.sqrt(0.25 + 2 * (np.arange(20_000) + 0.5) / 20_000) - 0.5  # quantiles of f = 1/2 + x
    equation = el.equation("density", x, at=at, bandwidth=0.2, kernel=kernel, support=[0, 1])
    assert_allclose(equation.start, 0.5 + at, rtol=1e-3)


def test_the_boundary_kernel_has_its_closed_form(rng):
    x = rng.exponential(size=200)
    fit = el.fit(
        "density", x, at=0, bandwidth=1, kernel="uniform", support=(0, None), adjuster="none"
    )
    terms = (4 - 6 * x) * (x <= 1)
    assert_allclose(fit.confidence_interval(parameter=0), mean_interval(terms), rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*on its bound")
@given(strategies.samples(60, 120), strategies.scales())
def test_a_support_mirrors_with_the_data_and_leaves_the_middle_alone(x, scale):
    x = np.abs(x - np.median(x))
    right = el.fit("density", x, at=0, support=(0, None))
    left = el.fit("density", -scale * x, at=0, support=(None, 0))
    assert_allclose(left.estimate * scale, right.estimate, rtol=1e-9)
    at = 1.01 * right.equation.bandwidth
    assert el.equation("density", x, at=at, support=(0, None)).start == (
        el.equation("density", x, at=at).start
    )


@pytest.mark.parametrize("adjuster", [None, "none"])
@pytest.mark.filterwarnings("ignore::elframe.UnboundedIntervalWarning", "ignore:.*on its bound")
def test_a_band_is_point_by_point_where_a_boundary_kernel_goes_negative(adjuster):
    x = stats.gamma(4).ppf((np.arange(300) + 0.5) / 300)
    grid, options = (
        [0, 0.2, 0.5, 1, 3],
        {"bandwidth": 2, "support": (0, None), "adjuster": adjuster},
    )
    band, fits = (
        density_band(x, grid, **options),
        [el.fit("density", x, at=t, **options) for t in grid],
    )
    assert_allclose(
        np.c_[band.low, band.high], [f.confidence_interval(parameter=0) for f in fits], rtol=1e-6
    )
    assert band.estimate[0] == band.low[0] == 0 < band.high[0]
    assert "raised to 0" in str(fits[0].summary())


def test_a_window_past_the_edge_of_the_data_is_noted(rng):
    x = rng.exponential(size=500)
    assert "give support=" in str(el.fit("density", x, at=0).summary())
    assert "support" not in str(el.fit("density", x, at=1).summary())
    assert "give support=" not in str(el.fit("density", x, at=0, support=(0, None)).summary())
    assert "At 1 points" in density_band(x, [0, 1]).notes[0]
    assert not density_band(x, [0, 1], support=(0, None)).notes


@pytest.mark.parametrize(
    ("at", "support", "message"),
    [(80, (50, None), "x must lie"), (-1, (0, None), "at must lie"), (80, (9, 1), "low < high")],
)
def test_a_support_must_hold_the_data_and_the_point(geyser, at, support, message):
    with pytest.raises(ValueError, match=message):
        el.equation("density", geyser, at=at, support=support)


def test_the_default_grid_spans_the_data_under_their_name(rng):
    x = pd.Series(rng.exponential(size=400), name="hours")
    band = density_band(x, support=(0, None))
    assert (band.grid[0], band.grid[-1]) == (0, x.max())
    assert f"At {np.isnan(band.low).sum()} of" in band.notes[0]
    assert band.plot().get_xlabel() == "hours"
    assert_allclose(band.to_pandas()["high"], band.high)


def test_wald_intervals_never_go_below_zero(geyser):
    fit = el.fit("density", geyser, at=107, bandwidth=4)
    assert fit.confidence_interval(parameter=0, method="wald").low == 0


@given(strategies.samples(20, columns=2))
def test_blocks_of_length_one_are_the_plain_equation(table):
    equation = el.equation("regression", *table.T)
    blocks = el.fit("blocks", equation, length=1)
    assert_allclose(blocks.confidence_interval(), el.fit(equation).confidence_interval(), atol=1e-7)


@given(strategies.samples(40), st.sampled_from([(4, 1), (4, 4), (5, 2)]))
def test_blocks_are_kitamuras_definition(x, sizes):
    length, step = sizes
    means = np.array([x[k : k + length].mean() for k in range(0, len(x) - length + 1, step)])
    fit = el.fit("blocks", el.equation("mean", x), length=length, step=step)
    expected = mean_interval(means, CUTOFF * len(means) * length / len(x))
    assert_allclose(fit.confidence_interval(parameter=0), expected, atol=1e-7)


def test_blocks_mend_the_coverage_of_an_autoregression():
    def covered(build):
        return el.coverage(autoregression, build, [0.0], n_replications=1500, rng=0).coverage

    assert 0.70 < covered(lambda x: el.equation("mean", x)) < 0.80
    assert covered(lambda x: el.equation("blocks", el.equation("mean", x))) >= 0.91


def test_the_bootstrap_draws_runs_of_dependent_rows(rng):
    model = Model(el.equation("density", rng.normal(size=1000), at=0))
    (positions,) = Resampler(model, model.start, rng=0).samples(range(1))[0]
    assert (np.diff(positions.reshape(100, 10)) % 1000 == 1).all()


def test_the_bootstrap_of_blocks_keeps_their_variance(rng):
    equation = el.equation("blocks", el.equation("mean", *autoregression(rng)))
    calibrators = ("chi2", el.calibrator("bootstrap", rng=0))
    widths = [np.ptp(el.fit(equation, calibrator=c).confidence_interval()) for c in calibrators]
    assert_allclose(*widths, rtol=0.15)


def test_blocks_refuse_rows_with_no_time_order(geyser):
    with pytest.raises(el.IncompatibleError, match="one unweighted row for each time"):
        el.equation("blocks", el.equation("auc", geyser, geyser + 1))

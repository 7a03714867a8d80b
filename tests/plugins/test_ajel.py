import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import elframe as el
from elframe.testing import strategies
from oracles import CUTOFF

ADJUSTERS = st.sampled_from(["ael", "balanced", "transformed"])


def literal(adjuster, rows):
    n, mean = len(rows), rows.mean(axis=0)
    if adjuster == "transformed":
        plain = el.solve(rows).statistic
        return plain * max(1 - plain / n, 0.5)
    if adjuster == "ael":
        return el.solve(np.vstack([rows, -max(1, np.log(n) / 2) * mean])).statistic
    u = mean / np.linalg.norm(mean)
    reach = 1.9 * u / np.sqrt(u @ np.linalg.solve(np.cov(rows.T), u))
    return el.solve(np.vstack([rows, -reach, 2 * mean + reach])).statistic


def test_one_to_eight():
    ends = el.fit("mean", range(1, 9), adjuster="ael").confidence_interval(parameter=0)
    assert_allclose(ends, [2.462345, 6.537655], rtol=0, atol=5e-7)


@pytest.mark.parametrize("a", [np.log(8), np.log])
def test_a_bounded_statistic_gives_the_whole_line(a):
    fit = el.fit("mean", range(1, 9), adjuster=el.adjuster("ael", a=a))
    with pytest.warns(el.UnboundedIntervalWarning, match="'ael' can keep the statistic bounded"):
        assert fit.confidence_interval(parameter=0) == (-np.inf, np.inf)
    a = np.log(8)
    bound = -2 * (8 * np.log(9 * a / (8 * (a + 1))) + np.log(9 / (a + 1)))
    assert_allclose(fit.test([1e7]).statistic, bound)


@given(strategies.samples(columns=2), st.floats(-100, 100))
def test_ael_is_finite_and_no_larger_than_plain(x, at):
    equation = el.equation("mean", x)
    adjusted = el.evaluate(equation, [at, 0.1], adjuster="ael").statistic
    assert 0 <= adjusted < np.inf
    assert adjusted <= el.evaluate(equation, [at, 0.1]).statistic + 1e-9


@given(ADJUSTERS, strategies.samples(columns=2), strategies.linear_maps(2), strategies.scales())
def test_the_statistic_is_its_definition_in_any_coordinates(adjuster, x, change, scale):
    found = el.evaluate(el.equation("mean", x @ change * scale), [0, 0], adjuster=adjuster)
    assert_allclose(found.statistic, literal(adjuster, x), rtol=1e-7)


@given(ADJUSTERS, strategies.samples(25, columns=2))
def test_a_profile_end_is_on_the_cutoff(adjuster, x):
    fit = el.fit("mean", x, adjuster=adjuster)
    end = fit.confidence_interval(parameter=0).high
    guess = fit.test({0: end}).params["mean2"]
    best = optimize.minimize_scalar(
        lambda t: literal(adjuster, x - [end, t]), (guess, guess + 1e-3)
    )
    assert_allclose(best.fun, CUTOFF, rtol=1e-5)


@pytest.mark.parametrize("adjuster", ["ael", "balanced", "transformed"])
def test_regions(rng, adjuster):
    x = rng.exponential(size=(30, 2))
    region = el.fit("mean", x, adjuster=adjuster).confidence_region(n_points=6)
    found = [literal(adjuster, x - point) for point in region.boundary]
    assert_allclose(found, -2 * np.log(0.05), rtol=1e-6)


def test_options_are_checked():
    with pytest.raises(ValueError, match="a must be positive"):
        el.adjuster("ael", a=0)

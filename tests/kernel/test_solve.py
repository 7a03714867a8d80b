import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.emplike.descriptive import DescStatMV

import elframe as el
from elframe.testing import strategies
from oracles import column_statistic, primal_statistic


def test_two_points_have_a_closed_form():
    solution = el.solve([-1.0, 3.0])
    assert_allclose(solution.probabilities, [0.75, 0.25])
    assert_allclose(solution.statistic, -2 * np.log(1.5 * 0.5))


@given(strategies.rows(max_size=15, max_columns=3))
def test_equals_the_primal_maximum(rows):
    assert_allclose(el.solve(rows).statistic, primal_statistic(rows), rtol=1e-5, atol=1e-6)


@given(strategies.rows())
def test_probabilities_are_feasible_and_follow_the_multiplier(rows):
    solution = el.solve(rows)
    assert solution.statistic >= 0
    assert_allclose(solution.probabilities.sum(), 1, atol=1e-9)
    assert_allclose(solution.probabilities @ rows, 0, atol=1e-8)
    assert_allclose(solution.probabilities, 1 / (len(rows) * (1 + rows @ solution.multiplier)))


@given(strategies.rows(), st.data())
def test_invariant_under_linear_maps_units_and_permutation(rows, data):
    n, r = rows.shape
    units = [data.draw(strategies.scales()) for _ in range(r)]
    moved = (rows @ data.draw(strategies.linear_maps(r)) * units)[
        data.draw(st.permutations(range(n)))
    ]
    assert_allclose(el.solve(moved).statistic, el.solve(rows).statistic, rtol=1e-7, atol=1e-9)


@given(strategies.rows(), st.data())
def test_integer_weights_are_repeated_rows(rows, data):
    weights = data.draw(strategies.frequencies(len(rows)))
    repeated = el.solve(np.repeat(rows, weights, axis=0))
    assert_allclose(el.solve(rows, weights=weights).statistic, repeated.statistic, atol=1e-8)


@pytest.mark.filterwarnings("ignore::elframe.RedundantEquationsWarning")
@given(strategies.rows(max_size=20), st.data())
def test_a_batch_is_one_at_a_time(rows, data):
    weights = np.array([data.draw(strategies.frequencies(len(rows), least=0)) for _ in range(5)])
    stacked = rows + np.linspace(0, 2, 5)[:, None, None]
    for batch, each in (
        (el.solve(rows, weights=weights), [el.solve(rows, weights=w) for w in weights]),
        (el.solve(stacked), [el.solve(g) for g in stacked]),
    ):
        assert list(batch.status) == [one.status for one in each]
        assert_allclose(batch.statistic, [one.statistic for one in each], rtol=1e-8, atol=1e-9)
        assert_allclose(batch.probabilities, [one.probabilities for one in each], atol=1e-8)


@given(strategies.rows(), st.sampled_from([-50.0, 0.5, 1.0, 1e6]))
def test_a_warm_start_changes_nothing(rows, factor):
    cold = el.solve(rows)
    warm = el.solve(rows, start=factor * cold.multiplier)
    assert_allclose(warm.statistic, cold.statistic, rtol=1e-9, atol=1e-10)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("n", "r"), [(30, 2), (1000, 5), (40_000, 4)])
def test_agrees_with_statsmodels(rng, n, r):
    x = rng.exponential(size=(n, r))
    theirs = DescStatMV(x).mv_test_mean(np.ones(r))[0]
    assert_allclose(el.solve(x - 1).statistic, theirs, rtol=1e-6)


@pytest.mark.parametrize("r", [1, 2, 5, 12])
@pytest.mark.parametrize("gap", [1e-6, 1e-10, 0.0, -1e-10, -1.0])
def test_the_verdict_on_the_hull(rng, r, gap):
    """The first r rows make a facet, `gap` beyond zero, and the rest lie on the near side."""
    rows = rng.normal(size=(40, r))
    rows[:, 0] = np.where(np.arange(40) < r, 0.0, np.abs(rows[:, 0]) + 0.1)
    rows[:r] -= rows[:r].mean(axis=0)
    rows[:, 0] -= gap
    solution = el.solve(rows @ np.linalg.qr(rng.normal(size=(r, r)))[0])
    assert solution.status == ("converged" if gap > 0 else "outside_hull")
    if gap > 0:  # the facet's other columns balance at little cost
        assert column_statistic(rows[:, 0]) * (1 - 1e-5) <= solution.statistic < np.inf
    else:
        assert solution.statistic == np.inf


def test_redundant_columns_lower_the_rank(rng):
    x = rng.normal(size=(50, 2))
    with pytest.warns(el.RedundantEquationsWarning, match="rank 2"):
        solution = el.solve(np.column_stack([x, x.sum(axis=1)]))
    assert solution.rank == 2
    assert_allclose(solution.statistic, el.solve(x).statistic)


def test_zero_rows_are_degenerate():
    assert el.solve(np.zeros((5, 2))).status == "degenerate"


@pytest.mark.parametrize(
    ("g", "options", "message"),
    [
        ([], {}, "shape"),
        (1.0, {}, "shape"),
        ([1.0, np.nan, -1.0], {}, "row 1"),
        ([1.0, -1.0], {"weights": [1, -1]}, "frequencies"),
        ([1.0, -1.0], {"weights": [1, 1, 1]}, "one for each of the 2 rows"),
        ([1.0, -1.0], {"start": [0, 0]}, "start"),
    ],
)
def test_bad_input_is_named(g, options, message):
    with pytest.raises(ValueError, match=message):
        el.solve(g, **options)

import numpy as np
import pytest
from numpy.testing import assert_allclose

import elframe as el
from oracles import mean_interval


def mean(x):
    return el.equation("mean", x)


def test_matches_a_loop_over_the_same_samples():
    samples = []

    def simulate(rng):
        samples.append(rng.exponential(size=10))
        return (samples[-1],)

    study = el.coverage(simulate, mean, [1.0], n_replications=100, lengths=True, rng=1)
    low, high = np.transpose([mean_interval(x) for x in samples])
    share = np.mean((low <= 1) & (high >= 1))
    assert 0 < study.coverage == share < 1
    assert_allclose(study.standard_error, (share * (1 - share) / 100) ** 0.5)
    assert_allclose(study.mean_length, (high - low).mean())


def test_methods_and_levels_share_their_draws():
    def run(**options):
        simulate = lambda rng: (rng.exponential(size=12),)  # noqa: E731
        return el.coverage(simulate, mean, [1.0], n_replications=100, rng=0, **options)

    study = run(adjuster=["none", "ael"], calibrator=["chi2", "f"], confidence_level=[0.8, 0.9])
    assert study.coverage.shape == (2, 2, 2)
    assert study.coverage[1, 0, 1] == run(adjuster="ael", confidence_level=0.9).coverage
    assert all((np.diff(study.coverage, axis=axis) >= 0).all() for axis in range(3))
    assert len(study.to_pandas()) == 8


def test_a_dict_profiles_the_rest():
    study = el.coverage(
        lambda rng: (rng.normal(5, 1, (60, 2)),), mean, {"mean2": 5}, n_replications=200, rng=0
    )
    assert abs(study.coverage - 0.95) < 3 * (0.95 * 0.05 / 200) ** 0.5


def test_infeasible_degenerate_and_raising_replications_are_counted():
    samples = iter([[1, 2, 3], [5, 5, 5], None, [-1, 0, 1]] * 5)

    def simulate(rng):
        return (np.array(next(samples)) + 0.0,)

    with pytest.warns(el.ElframeWarning, match="Failed 5 times: TypeError"):
        study = el.coverage(simulate, mean, [0.0], n_replications=20)
    assert study.counts == dict.fromkeys(("converged", "outside_hull", "degenerate", "failed"), 5)
    assert study.coverage == 0.25


def test_a_study_that_cannot_work_says_why():
    with pytest.raises(ValueError, match=r"Every replication failed.*one value for each"):
        el.coverage(lambda rng: (rng.normal(size=9),), mean, [0, 1], n_replications=3)


def test_progress(capsys):
    calls, arguments = [], (lambda rng: (rng.normal(size=9),), mean, [0.0])
    el.coverage(*arguments, n_replications=4, progress=lambda *counts: calls.append(counts))
    assert calls == [(1, 4), (2, 4), (3, 4), (4, 4)]
    el.coverage(*arguments, n_replications=4, progress=True)
    assert "4/4" in capsys.readouterr().err

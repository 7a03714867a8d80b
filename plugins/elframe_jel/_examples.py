"""Simulated data for each equation, with the truth behind them."""

import numpy as np

from elframe.toolkit import Array, Example

_N = 100


def _uniform(rng: np.random.Generator) -> tuple[Array]:
    return (rng.uniform(size=_N),)


def _scores(rng: np.random.Generator) -> tuple[Array, Array]:
    return rng.exponential(1, _N), rng.exponential(3, _N)


def _markers(rng: np.random.Generator) -> tuple[Array, Array]:
    return rng.exponential(1, (_N, 2)), rng.exponential([3, 1], (_N, 2))


def _pairs(rng: np.random.Generator) -> tuple[Array, Array]:
    x = rng.normal(size=_N)
    return x, x + rng.normal(size=_N)


EXAMPLES = {
    "auc": Example(_scores, [0.75]),
    "auc_difference": Example(_markers, [0.25]),
    "gini": Example(_uniform, [1 / 3]),
    "gini_mean_difference": Example(_uniform, [1 / 3]),
    "jackknife": Example(_uniform, [1 / 12], {"statistic": np.var}),
    "kendall": Example(_pairs, [0.5]),
    "pwm": Example(_uniform, [1 / 3]),
    "ustatistic": Example(_uniform, [1 / 3], {"kernel": np.minimum, "degree": 2}),
}

"""Simulated data for each equation, with the truth behind them."""

import numpy as np

import elframe as el
from elframe.toolkit import Array, Example


def _series(rng: np.random.Generator) -> tuple[Array]:
    """A moving average whose values are standard normal."""
    noise = rng.normal(size=501)
    return (0.8 * noise[1:] + 0.6 * noise[:-1],)


def _deviation(theta: Array, x: Array) -> Array:
    return x - theta


def _mean_of_series(rng: np.random.Generator) -> tuple[el.EstimatingEquation]:
    return (el.equation(_deviation, *_series(rng), start=[0.0], names=["mean"]),)


EXAMPLES = {
    "blocks": Example(_mean_of_series, [0.0], {"length": 10}),
    "density": Example(_series, [(2 * np.pi) ** -0.5], {"at": 0.0}),
}

"""Smoothing kernels and the default bandwidth."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from elframe.toolkit import Array, check_number, suggest


def _power(constant: float, power: int, u: Array) -> Array:
    return np.where(np.abs(u) <= 1, constant * (1 - np.minimum(np.abs(u), 1) ** 2) ** power, 0.0)


def _triangular(u: Array) -> Array:
    return np.asarray(np.maximum(1 - np.abs(u), 0.0))


_KERNELS: dict[str, Callable[[Array], Array]] = {
    "biweight": functools.partial(_power, 15 / 16, 2),
    "epanechnikov": functools.partial(_power, 3 / 4, 1),
    "triangular": _triangular,
    "triweight": functools.partial(_power, 35 / 32, 3),
    "uniform": functools.partial(_power, 1 / 2, 0),
}


@attrs.frozen
class Smoother:
    """A kernel at a bandwidth. ``reach`` is how far from a point an observation can count."""

    kernel: Callable[[Array], Any]
    bandwidth: float
    reach: float

    def __call__(self, distances: Array) -> Array:
        return np.asarray(self.kernel(distances / self.bandwidth), np.float64) / self.bandwidth


def make_smoother(
    x: Array, kernel: str | Callable[[Array], Any], bandwidth: float | None
) -> Smoother:
    if bandwidth is None:
        bandwidth = _default_bandwidth(x)
    elif not check_number(bandwidth, "bandwidth") > 0:
        raise ValueError(f"bandwidth must be positive; got {bandwidth}.")
    if callable(kernel):
        return Smoother(kernel, float(bandwidth), bandwidth * _support(kernel))
    if str(kernel).lower() not in _KERNELS:
        raise ValueError(f"Unknown kernel {kernel!r}. {suggest(kernel, _KERNELS)}")
    return Smoother(_KERNELS[kernel.lower()], float(bandwidth), float(bandwidth))


def _default_bandwidth(x: Array) -> float:
    """Tang and Qin's undersmoothing rule, times the scale in Silverman's rule of thumb."""
    deviation, quartiles = float(x.std(ddof=1)), np.quantile(x, [0.25, 0.75])
    scale = min(deviation, float(quartiles[1] - quartiles[0]) / 1.349) or deviation
    if x.min() == x.max():
        raise ValueError("x is constant, so it has no density and gives no default bandwidth.")
    return float(4 * len(x) ** -0.2 / np.log(len(x)) * scale)


def _support(kernel: Callable[[Array], Any]) -> float:
    """1 if the kernel is zero outside [-1, 1], else infinity; it must be a density."""
    edges = np.sinh(np.linspace(-9, 9, 20_001))
    u = (edges[1:] + edges[:-1]) / 2
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(kernel(u), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"kernel must take and return an array, but raised: {error}") from error
    if values.shape != u.shape or not (values >= 0).all():
        raise ValueError("kernel must return one value >= 0 for each entry of its argument.")
    if abs((area := values @ np.diff(edges)) - 1) > 0.01:
        raise ValueError(
            f"kernel must integrate to 1 over the whole line, and this gives {area:.4g}. Rescale "
            "it, and make it zero outside its support."
        )
    return np.inf if values[np.abs(u) > 1].any() else 1.0

"""Smoothing kernels, their correction at a boundary, and the default bandwidth."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import special

from elframe.toolkit import Array, as_floats, check_positive, suggest

Kernel = (
    Literal["biweight", "epanechnikov", "triweight", "triangular", "uniform"]
    | Callable[[Array], Any]
)
Support = Sequence[float | None] | None
_FARTHEST = 9.0  # asinh of the distance, in bandwidths, beyond which no kernel has any mass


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
    support: tuple[float, float]

    def __call__(self, points: Array, x: Array) -> Array:
        """The term of each observation, shape (points, observations); ``x`` broadcasts to that.

        Where the support cuts the window, the kernel is multiplied by the line that gives what is
        left of it mass 1 and mean 0, so the bias is of the same order as elsewhere.
        """
        u = (points[:, None] - x) / self.bandwidth
        terms = self._kernel_at(u) / self.bandwidth
        if (cut := self.is_cut(points)).any():
            mass, first, second = self._moments(points[cut])[:, :, None]
            terms[cut] *= (second - first * u[cut]) / (mass * second - first**2)
        return terms

    def _kernel_at(self, u: Array) -> Array:
        return np.asarray(self.kernel(u.ravel()), np.float64).reshape(u.shape)

    def is_cut(self, points: Array) -> NDArray[np.bool_]:
        return (points - self.support[0] < self.reach) | (self.support[1] - points < self.reach)

    def _moments(self, points: Array) -> Array:
        """The integrals of K, u K and u^2 K inside the support, by Gauss's rule in asinh u."""
        nodes, weights = _gauss_rule()
        farthest = min(np.arcsinh(self.reach / self.bandwidth), _FARTHEST)
        moments = np.zeros((3, len(points)))
        for edge in self.support:  # each side apart, as a kernel may have a corner at 0
            ends = np.arcsinh((points[:, None] - edge) / self.bandwidth).clip(-farthest, farthest)
            u = np.sinh(ends * nodes)
            mass = self._kernel_at(u) * np.hypot(1, u) * np.abs(ends)
            moments += [(mass * u**power) @ weights for power in range(3)]
        return moments

    def check_inside(self, values: Array, name: str) -> None:
        low, high = self.support
        if len(outside := values[(values < low) | (values > high)]):
            raise ValueError(
                f"{name} must lie in the support, {low:g} to {high:g}, but has the value "
                f"{outside[0]:g}. Correct it, or widen support=."
            )

    def passes_edge(self, points: Array, x: Array) -> NDArray[np.bool_]:
        """Whether each window reaches past the data, on a side where no bound was given."""
        reach = min(self.reach, 2 * self.bandwidth)
        below = (points - reach < x.min()) & np.isinf(self.support[0])
        return np.asarray(below | (points + reach > x.max()) & np.isinf(self.support[1]))


@functools.cache
def _gauss_rule() -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = special.roots_legendre(128)
    return (nodes + 1) / 2, weights / 2


def make_smoother(x: Array, kernel: Kernel, bandwidth: float | None, support: Support) -> Smoother:
    width = _default_bandwidth(x) if bandwidth is None else check_positive(bandwidth, "bandwidth")
    if callable(kernel):
        function, reach = kernel, _reach(kernel)
    elif str(kernel).lower() in _KERNELS:
        function, reach = _KERNELS[kernel.lower()], 1.0
    else:
        raise ValueError(f"Unknown kernel {kernel!r}. {suggest(kernel, _KERNELS)}")
    smoother = Smoother(function, width, width * reach, _read_ends(support))
    smoother.check_inside(x, "x")
    return smoother


def _read_ends(support: Support) -> tuple[float, float]:
    if support is None:
        return -np.inf, np.inf
    ends = as_floats(support, "support")
    if ends.shape == (2,):
        low, high = np.where(np.isnan(ends), [-np.inf, np.inf], ends).tolist()
        if low < high:
            return low, high
    raise ValueError(
        "support must be a pair (low, high) with low < high, and None for no bound, such as "
        f"(0, None); got {support!r}."
    )


def _default_bandwidth(x: Array) -> float:
    """Tang and Qin's undersmoothing rule, times the scale in Silverman's rule of thumb."""
    deviation, quartiles = float(x.std(ddof=1)), np.quantile(x, [0.25, 0.75])
    scale = min(deviation, float(quartiles[1] - quartiles[0]) / 1.349) or deviation
    if x.min() == x.max():
        raise ValueError("x is constant, so it has no density and gives no default bandwidth.")
    return float(4 * len(x) ** -0.2 / np.log(len(x)) * scale)


def _reach(kernel: Callable[[Array], Any]) -> float:
    """1 if the kernel is zero outside [-1, 1], else infinity; it must be a density."""
    edges = np.sinh(np.linspace(-_FARTHEST, _FARTHEST, 20_001))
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

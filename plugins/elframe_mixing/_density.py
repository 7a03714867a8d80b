"""The equation for a density at a point."""

from collections.abc import Callable
from typing import Any

import numpy as np

import elframe as el
from elframe.toolkit import Array, Sample, SampleEquation, check_number, read_sample
from elframe_mixing._kernels import Smoother, make_smoother


class KernelMean:
    """Rows K((at - X) / h) / h - theta, from those values and their frequencies."""

    name = "density"
    names = ("density",)
    bounds = (0.0, None)
    affine = True
    recommended_adjuster = ("ajel:ael", {"a": np.log})

    def __init__(self, smoothed: Array, weights: Array | None) -> None:
        self._smoothed, self.weights = smoothed[:, None], weights
        self.start = np.array([np.average(smoothed, weights=weights)])

    def values(self, theta: Array) -> Array:
        return self._smoothed - theta

    def jacobian(self, theta: Array) -> Array:
        return -np.eye(1)


class Density(KernelMean, SampleEquation):
    dependent = True

    def __init__(self, sample: Sample, at: float, smoother: Smoother) -> None:
        SampleEquation.__init__(self, sample)
        KernelMean.__init__(self, smoother(at - sample["x"]), None)
        self.at, self.bandwidth = at, smoother.bandwidth

    def notes(self, fit: el.Fit) -> list[str]:
        return [
            f"The density at {self.at:.6g}, with bandwidth {self.bandwidth:.6g}; "
            f"{np.count_nonzero(self._smoothed)} observations lie in the window."
        ]


def density(
    x: Any,
    *,
    at: float,
    bandwidth: float | None = None,
    kernel: str | Callable[[Array], Any] = "biweight",
    nan_policy: str = "raise",
) -> Density:
    """The density at one point, from a stationary, strongly mixing series (Tang and Qin 2023).

    It needs no blocks. The adjuster ``"ael"`` with a = log n is recommended. A point with no data
    in its window is degenerate. For many points, use `elframe_mixing.density_band`.

    Parameters
    ----------
    x
        One column, in time order.
    at
        The point.
    bandwidth
        The half-width h of the window. By default 4 n^(-1/5) / log n times the lesser of the
        standard deviation and IQR / 1.349, which is narrow so that the bias is small.
    kernel
        ``"biweight"``, ``"epanechnikov"``, ``"triweight"``, ``"triangular"``, ``"uniform"``, or a
        vectorised density.
    """
    if np.ndim(at):
        raise ValueError("at must be one point; for a grid use elframe_mixing.density_band.")
    sample = read_sample({"x": x}, vectors=["x"], nan_policy=nan_policy, min_rows=3)
    return Density(sample, check_number(at, "at"), make_smoother(sample["x"], kernel, bandwidth))

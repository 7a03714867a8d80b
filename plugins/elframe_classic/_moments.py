"""Equations for means, variances and correlations."""

from typing import Any

import numpy as np

from elframe.toolkit import (
    Array,
    Sample,
    SampleEquation,
    check_same_columns,
    join_labels,
    read_sample,
    weights_by_sample,
)


def _average(values: Array, weights: Array | None) -> Array:
    """Column means. Subtracting a row first makes them exact for constant columns."""
    origin = values[0 if weights is None else weights.argmax()]
    if weights is None:
        return np.asarray(origin + (values - origin).sum(axis=0) / len(values))
    return np.asarray(origin + weights @ (values - origin) / weights.sum())


class Mean(SampleEquation):
    name = "mean"
    affine = True

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._x = sample["x"]
        self.names = sample.names("x", "mean")
        self.start = _average(self._x, self.weights)

    def values(self, theta: Array) -> Array:
        return self._x - theta

    def jacobian(self, theta: Array) -> Array:
        return -np.eye(len(theta))


def mean(x: Any, *, weights: Any = None, nan_policy: str = "raise") -> Mean:
    """The mean of a variable, or of each column of a matrix.

    Parameters
    ----------
    x
        Shape (n,) or (n, p). Column names become parameter names; otherwise ``"mean"``, or
        ``"mean1"``, ``"mean2"`` and so on.
    weights
        Frequencies.
    """
    return Mean(read_sample({"x": x}, weights=weights, nan_policy=nan_policy))


class MeanDifference:
    name = "mean_difference"
    affine = True

    def __init__(self, first: Sample, second: Sample) -> None:
        self._x, self._y = first["x"], second["y"]
        check_same_columns({"x": first, "y": second})
        suffixes = [f"[{name}]" for name in first.names("x", "")] if self._x.shape[1] > 1 else [""]
        self.names = [stem + end for stem in ("mean_difference", "mean_y") for end in suffixes]
        means = _average(self._x, first.weights), _average(self._y, second.weights)
        self.start = np.append(means[0] - means[1], means[1])
        weighted = first.weights is not None or second.weights is not None
        self.weights = (first.weights, second.weights) if weighted else None
        self._labels = {"x": first.labels, "y": second.labels}
        self.n_omitted = first.n_omitted + second.n_omitted

    @property
    def labels(self) -> Any:
        return join_labels(self._labels)

    def values(self, theta: Array) -> tuple[Array, Array]:
        difference, mean_y = theta.reshape(2, -1)
        return self._x - mean_y - difference, self._y - mean_y

    def jacobian(self, theta: Array) -> tuple[Array, Array]:
        identity = np.eye(self._x.shape[1])
        return -np.hstack([identity, identity]), -np.hstack([0 * identity, identity])


def mean_difference(
    x: Any, y: Any, *, weights: Any = None, nan_policy: str = "raise"
) -> MeanDifference:
    """The mean of x less the mean of y, for two independent samples.

    The parameters are ``"mean_difference"`` and ``"mean_y"``. For paired data, use ``"mean"`` on
    the differences.

    Parameters
    ----------
    x, y
        The samples, of any sizes, with one column or the same several.
    weights
        A pair of frequencies, for x and for y; either may be None.
    """
    of_x, of_y = weights_by_sample(weights, ("x", "y"))
    return MeanDifference(
        read_sample({"x": x}, weights=of_x, nan_policy=nan_policy),
        read_sample({"y": y}, weights=of_y, nan_policy=nan_policy),
    )


class Variance(SampleEquation):
    name = "variance"
    names = ("variance", "mean")
    bounds = ((0.0, None), (None, None))

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._x = sample["x"]
        centre = _average(self._x, self.weights)
        self.start = np.array([_average((self._x - centre) ** 2, self.weights), centre])

    def values(self, theta: Array) -> Array:
        deviation = self._x - theta[1]
        return np.column_stack([deviation**2 - theta[0], deviation])

    def jacobian(self, theta: Array) -> Array:
        slopes = np.zeros((len(self._x), 2, 2))
        slopes[:, 0, 0] = slopes[:, 1, 1] = -1.0
        slopes[:, 0, 1] = -2 * (self._x - theta[1])
        return slopes


def variance(x: Any, *, weights: Any = None, nan_policy: str = "raise") -> Variance:
    """The variance of a variable, with divisor n.

    The parameters are ``"variance"`` and ``"mean"``.

    Parameters
    ----------
    x
        One column.
    weights
        Frequencies.
    """
    return Variance(read_sample({"x": x}, vectors=["x"], weights=weights, nan_policy=nan_policy))


class Correlation(SampleEquation):
    name = "correlation"
    names = ("correlation", "mean_x", "mean_y", "sd_x", "sd_y")
    bounds = ((-1.0, 1.0), (None, None), (None, None), (0.0, None), (0.0, None))

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._pairs = np.column_stack([sample["x"], sample["y"]])
        means = _average(self._pairs, self.weights)
        deviations = self._pairs - means
        spreads = np.sqrt(_average(deviations**2, self.weights))
        if not spreads.all():
            raise ValueError(f"{'xy'[spreads.argmin()]} is constant, so it has no correlation.")
        product = _average((deviations / spreads).prod(axis=1), self.weights)
        self.start = np.array([np.clip(product, -1, 1), *means, *spreads])

    def values(self, theta: Array) -> Array:
        rho, spreads = theta[0], theta[3:]
        deviations = self._pairs - theta[1:3]
        product = deviations[:, 0] * deviations[:, 1] - rho * spreads[0] * spreads[1]
        return np.column_stack([deviations, deviations**2 - spreads**2, product])

    def jacobian(self, theta: Array) -> Array:
        rho, sd_x, sd_y = theta[0], theta[3], theta[4]
        deviations = self._pairs - theta[1:3]
        slopes = np.zeros((len(deviations), 5, 5))
        slopes[:, [0, 1], [1, 2]] = -1.0
        slopes[:, [2, 3], [1, 2]] = -2 * deviations
        slopes[:, [2, 3], [3, 4]] = -2 * sd_x, -2 * sd_y
        slopes[:, 4, 1:3] = -deviations[:, ::-1]
        slopes[:, 4, [0, 3, 4]] = -sd_x * sd_y, -rho * sd_y, -rho * sd_x
        return slopes


def correlation(x: Any, y: Any, *, weights: Any = None, nan_policy: str = "raise") -> Correlation:
    """Pearson's correlation of two paired variables.

    The parameters are ``"correlation"``, ``"mean_x"``, ``"mean_y"``, ``"sd_x"`` and ``"sd_y"``.

    Parameters
    ----------
    x, y
        One column each.
    weights
        Frequencies.
    """
    data = {"x": x, "y": y}
    return Correlation(read_sample(data, vectors=data, weights=weights, nan_policy=nan_policy))

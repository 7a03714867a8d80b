"""The difference of two samples' quantiles.

Each sample's statistic depends only on its count below its quantile, and rises as that quantile
leaves the estimate. So their least sum is at a data value, and the interval's ends are differences
of order statistics.
"""

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

import numpy as np

from elframe.toolkit import Array, Sample, check_probability, read_two_samples
from elframe_quantiles._distribution import CountStatistic, count_statistic, counted_below
from elframe_quantiles._two_samples import TwoSamples


class QuantileDifference(TwoSamples):
    name = "quantile_difference"
    names = ("quantile_difference", "quantile_y")
    equation_names = ("quantile_x", "quantile_y")
    stepwise = True

    def __init__(self, samples: Mapping[str, Sample], q: float) -> None:
        self._q = q
        self._statistic: CountStatistic = count_statistic
        super().__init__(samples, {"q": f"{q:g}"})
        self.null_values = {"quantile_difference": 0.0}

    def _estimate(self) -> Array:
        of_x, of_y = (one.quantile(self._q) for one in self.distributions)
        return np.array([of_x - of_y, of_y])

    def _of_x(self, difference: float, of_y: Array) -> Array:
        """Their sum, or the value of x that it misses only by rounding."""
        total, points = of_y + difference, self.distributions[0].points
        after = np.searchsorted(points, total).clip(max=len(points) - 1)
        low, high = points[(after - 1).clip(min=0)], points[after]
        nearest = np.where(total - low < high - total, low, high)
        rounding = 4 * np.spacing(np.maximum(np.abs(of_y), abs(difference)))
        return np.where(np.abs(nearest - total) <= rounding, nearest, total)

    def values(self, theta: Array) -> tuple[Array, ...]:
        quantiles = self._of_x(theta[0], theta[1:])[0], theta[1]
        return tuple(
            counted_below(data, at, distribution.best_share(at, self._q))[:, None] - self._q
            for data, distribution, at in zip(
                self._data, self.distributions, quantiles, strict=True
            )
        )

    def profile(self, position: int, value: float) -> Array:
        (x, y), q = self.distributions, self._q
        if position == 1:
            return np.array([x.quantile(q) - value, value])
        ends = [y.quantile(q), x.quantile(q) - value]
        # One more value on each side, in case rounding has put the best just outside the ends.
        tried = np.concatenate([ends, _around(y.points, ends), _around(x.points - value, ends)])
        total = self._statistic(x.best_count(self._of_x(value, tried), q), x.n, q)
        total += self._statistic(y.best_count(tried, q), y.n, q)
        return np.array([value, tried[total.argmin()]])

    def interval(self, position: int, cutoff: float) -> tuple[float, float]:
        if position == 1:
            return self.distributions[1].interval(self._q, cutoff, self._statistic)
        return self._farthest(-1, cutoff), self._farthest(1, cutoff)

    def _farthest(self, side: int, cutoff: float) -> float:
        """The extreme difference over every way of sharing the cut-off between the samples."""
        if cutoff == np.inf:
            return side * np.inf
        x, y = self.distributions
        of_x, cost_x = x.ends(self._q, side, cutoff, self._statistic)
        of_y, cost_y = y.ends(self._q, -side, cutoff, self._statistic)
        partners = np.searchsorted(cost_y, cutoff - cost_x, side="right") - 1
        return side * float((side * (of_x - of_y[partners])).max())

    def search_under(self, statistics: Callable[[Array, Array], Array]) -> Self:
        other = copy.copy(self)
        other._statistic = functools.partial(_of_counts, statistics)
        return other


def _around(points: Array, ends: list[float]) -> Array:
    first, last = np.searchsorted(points, sorted(ends)).tolist()
    return points[max(first - 1, 0) : last + 1]


def _of_counts(
    statistics: Callable[[Array, Array], Array], below: Array, n: float, q: float
) -> Array:
    """Any criterion's statistic, from the two distinct rows with their frequencies."""
    counts, codes = np.unique(below, return_inverse=True)
    rows = np.tile([[1 - q], [-q]], (len(counts), 1, 1))
    return statistics(rows, np.column_stack([counts, n - counts]))[codes]


def quantile_difference(
    x: Any,
    y: Any,
    *,
    q: float = 0.5,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> QuantileDifference:
    """A quantile of x less that of y, by default their medians, for two independent samples.

    The parameters are ``"quantile_difference"`` and ``"quantile_y"``. The interval's ends are
    differences of order statistics, exact under ties. The distributions may differ in any way.
    There is no standard error.

    Parameters
    ----------
    x, y
        The samples, of any sizes.
    q
        The probability, strictly between 0 and 1.
    weights
        A pair of frequencies, for x and for y; either may be None.
    nan_policy
        ``"omit"`` drops the missing values.
    """
    q = check_probability(q, "q")
    data = {"x": x, "y": y}
    samples = read_two_samples(data, vectors=data, weights=weights, nan_policy=nan_policy)
    equation = QuantileDifference(samples, q)
    name, smaller = min(zip("xy", equation.distributions, strict=True), key=lambda one: one[1].n)
    smaller.warn_if_beyond(q, name)
    return equation

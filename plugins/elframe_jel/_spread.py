"""Statistics of distances between observations, in O(n log n) by running sums."""

from typing import Any

import numpy as np

from elframe.toolkit import Array, Sample, read_sample
from elframe_jel._pseudo import JackknifeEquation, PseudoMean, pseudo_values


def _read(x: Any, nan_policy: str) -> dict[str, Sample]:
    return {"x": read_sample({"x": x}, vectors=["x"], nan_policy=nan_policy, min_rows=3)}


def _mean_difference(x: Array) -> Array:
    """The pseudo-values of the kernel |x - y|."""
    n, order = len(x), np.argsort(x)
    centred = x[order] - x[order[n // 2]]
    running, distances = np.cumsum(centred), np.empty(n)
    distances[order] = (2 * np.arange(1, n + 1) - n) * centred + running[-1] - 2 * running
    return pseudo_values([distances / (n - 1)], 2)


def _pwm(x: Array) -> Array:
    return x / 2 + _mean_difference(x) / 4  # max(x, y) / 2 = (x + y + |x - y|) / 4


def gini_mean_difference(x: Any, *, nan_policy: str = "raise") -> PseudoMean:
    """Gini's mean difference E|X - Y| of one column."""
    return PseudoMean("gini_mean_difference", _read(x, nan_policy), _mean_difference, (0, None))


def pwm(x: Any, *, nan_policy: str = "raise") -> PseudoMean:
    """The probability weighted moment E[X F(X)] of one column, from the kernel max(x, y) / 2."""
    return PseudoMean("pwm", _read(x, nan_policy), _pwm)


class Gini(JackknifeEquation):
    """The pseudo-values of the kernel |x - y| - theta (x + y)."""

    name = "gini"
    names = ("gini",)
    bounds = (0.0, 1.0)
    affine = True

    def prepare(self) -> None:
        (x,) = self.samples[0]
        if x.min() < 0 or not x.any():
            raise ValueError(
                "The Gini index needs x >= 0 with a positive total; for other data use "
                "'gini_mean_difference'."
            )
        self._differences, self._sums = _mean_difference(x), 2 * x
        self.start = np.array([min(self._differences.sum() / self._sums.sum(), 1.0)])

    def values(self, theta: Array) -> Array:
        return np.asarray(self._differences - theta[0] * self._sums)[:, None]

    def jacobian(self, theta: Array) -> Array:
        return -self._sums[:, None, None]


def gini(x: Any, *, nan_policy: str = "raise") -> Gini:
    """The Gini index E|X - Y| / (2 E X) of one column of incomes or sizes, none negative."""
    return Gini(_read(x, nan_policy))

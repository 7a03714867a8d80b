"""The equation for a quantile."""

from typing import Any, Literal

import numpy as np

from elframe.toolkit import Array, Sample, SampleEquation, check_probability, read_sample, warn


class Quantile(SampleEquation):
    name = "quantile"
    names = equation_names = ("quantile",)

    def __init__(self, sample: Sample, q: float) -> None:
        super().__init__(sample)
        self._x, self._q = sample["x"], q
        self.description = {"q": f"{q:g}"}
        self._counts = sample.frequencies
        self.breakpoints = np.unique(self._x[self._counts > 0])
        self.start = np.array(
            [np.quantile(self._x, q, weights=self._counts, method="inverted_cdf")]
        )

    def values(self, theta: Array) -> Array:
        # theta is a quantile when F(theta-) <= q <= F(theta), so the observations tied with it
        # may count as below it in whatever share comes closest to q.
        below, tied = self._x < theta[0], self._x == theta[0]
        rows = below - self._q
        if at_theta := self._counts @ tied:
            rows[tied] += np.clip(-(self._counts @ rows) / at_theta, 0.0, 1.0)
        return np.asarray(rows[:, None])


def quantile(
    x: Any, *, q: float = 0.5, weights: Any = None, nan_policy: Literal["raise", "omit"] = "raise"
) -> Quantile:
    """A quantile, by default the median. Interval ends are order statistics, exact under ties.

    The estimate is NumPy's ``method="averaged_inverted_cdf"``. There is no standard error.

    Parameters
    ----------
    x
        One column.
    q
        The probability, strictly between 0 and 1.
    weights
        Frequencies.
    nan_policy
        ``"omit"`` drops the rows that lack a value.
    """
    q = check_probability(q, "q")
    sample = read_sample({"x": x}, vectors=["x"], weights=weights, nan_policy=nan_policy)
    if (beyond := max(q, 1 - q) ** sample.n) > 0.15:
        warn(
            f"The {q:g} quantile lies beyond all {sample.n:g} observations with chance "
            f"{beyond:.0%}, and no interval can reach there. Use more data, or for a tail, 'gpd'."
        )
    return Quantile(sample, q)

"""One sample as its distinct values with their counts, and the likelihood of its quantiles.

A value theta is a q quantile if F(theta-) <= q <= F(theta). So the observations tied with theta
may count as below it in any share, and the statistic is that of the best share.
"""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from elframe.toolkit import Array, check_numbers, check_probability, warn

_ROUNDING = 1e-13  # a count that is exactly n q must equal it, however that product rounds
_BEYOND_THE_DATA = 0.15


def check_probabilities(values: Any, name: str) -> Array:
    """One or several, in the order given."""
    found = check_numbers(values, name)
    for value in found:
        check_probability(value, name)
    if len({f"{value:g}" for value in found}) < len(found):
        raise ValueError(f"{name} repeats a value: {found.tolist()}.")
    return found


def deviance(below: Array, n: float, q: float) -> Array:
    """The binomial likelihood ratio statistic for the chance q, from counts out of n."""
    above = np.maximum(n - below, 0.0)
    return np.asarray(2 * (special.kl_div(below, n * q) + special.kl_div(above, n * (1 - q))))


def count_statistic(below: Array, n: float, q: float) -> Array:
    """The same, but infinite where zero is outside the hull of the rows."""
    return np.where((below > 0) & (below < n), np.maximum(deviance(below, n, q), 0.0), np.inf)


CountStatistic = Callable[[Array, float, float], Array]


class Distribution:
    """``cumulative[j]`` counts the observations below ``points[j]``; its last entry is n."""

    def __init__(self, x: Array, weights: Array | None) -> None:
        self.counts: Array
        if weights is None:
            self.points, repeats = np.unique(x, return_counts=True)
            self.counts = repeats.astype(np.float64)
        else:
            self.points, codes = np.unique(x[weights > 0], return_inverse=True)
            self.counts = np.asarray(np.bincount(codes, weights[weights > 0]), dtype=np.float64)
        self.cumulative = np.append(0.0, np.cumsum(self.counts))
        self.n = float(self.cumulative[-1])

    def quantile(self, q: float) -> float:
        """NumPy's ``"averaged_inverted_cdf"``: a data value, or the middle of a gap."""
        targets = self.n * q * (1 + np.array([-_ROUNDING, _ROUNDING]))
        low, high = self.points[np.searchsorted(self.cumulative[1:-1], targets)]
        return float(low if low == high else low / 2 + high / 2)

    def range_below(self, thetas: Array | float) -> tuple[Array, Array]:
        """The counts of < and of <=."""
        first = np.searchsorted(self.points, thetas, side="left")
        last = np.searchsorted(self.points, thetas, side="right")
        return self.cumulative[first], self.cumulative[last]

    def best_count(self, thetas: Array | float, q: float) -> Array:
        return np.asarray(np.clip(self.n * q, *self.range_below(thetas)))

    def best_share(self, theta: float, q: float) -> float:
        """The share of those tied with theta that brings the count below it nearest n q."""
        low, high = self.range_below(theta)
        return 0.5 if low == high else float(np.clip((self.n * q - low) / (high - low), 0, 1))

    def ends(
        self, q: float, side: int, cutoff: float, statistic: CountStatistic = count_statistic
    ) -> tuple[Array, Array]:
        """Each end that the quantile's interval has as the cut-off rises, and from what cut-off."""
        outward = np.concatenate([[-np.inf], self.points, [np.inf]])[::side]
        estimate = self.quantile(q)
        outward = outward[np.searchsorted(side * outward, side * estimate) :]

        def at(thetas: Array) -> Array:
            return statistic(self.best_count(thetas, q), self.n, q)

        later = range(1, len(outward))
        count = bisect.bisect_left(later, True, key=lambda j: at(outward[j : j + 1])[0] > cutoff)
        accepted = outward[: count + 1]
        return accepted, np.append(0.0, at(accepted[1:]) if count else [])

    def interval(
        self, q: float, cutoff: float, statistic: CountStatistic = count_statistic
    ) -> tuple[float, float]:
        low, high = (self.ends(q, side, cutoff, statistic)[0][-1] for side in (-1, 1))
        return float(low), float(high)

    def is_beyond(self, q: float) -> bool:
        """Whether the true quantile may well lie beyond all the observations."""
        return bool(max(q, 1 - q) ** self.n > _BEYOND_THE_DATA)

    def warn_if_beyond(self, q: float, name: str) -> None:
        if self.is_beyond(q):
            chance = max(q, 1 - q) ** self.n
            warn(
                f"The {q:g} quantile of {name} lies beyond all {self.n:g} observations with chance "
                f"{chance:.0%}, and no interval can reach there. Use more data, or a probability "
                "nearer 0.5."
            )


def counted_below(x: Array, theta: float, share: float) -> Array:
    """1 below theta, 0 above it, and the share at it."""
    return np.where(x == theta, share, x < theta)

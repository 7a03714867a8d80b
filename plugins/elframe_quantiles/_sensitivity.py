"""A point of the ROC curve: the sensitivity at a given specificity, and its threshold.

Scores tied with the threshold are called negative in one share, the same for controls and cases.
That is the usual ROC curve, whose points are joined by straight lines.
"""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from scipy import optimize, special

from elframe.toolkit import Array, Sample, check_probability
from elframe_jel import read_scores
from elframe_quantiles._distribution import count_statistic, counted_below, deviance
from elframe_quantiles._two_samples import TwoSamples

_GRID, _ZOOMS = np.linspace(0, 1, 33), 6
_INSIDE = 1e-13


class Sensitivity(TwoSamples):
    name = "sensitivity"
    names = ("sensitivity", "threshold")
    equation_names = ("specificity", "sensitivity")
    bounds = ((0.0, 1.0), (None, None))
    split_ties = True

    def __init__(self, samples: Mapping[str, Sample], specificity: float) -> None:
        self._specificity = specificity
        super().__init__(samples, {"specificity": f"{specificity:g}"})

    def _estimate(self) -> Array:
        controls, cases = self.distributions
        threshold = controls.quantile(self._specificity)
        low, high = cases.range_below(threshold)
        missed = low + controls.best_share(threshold, self._specificity) * (high - low)
        return np.array([1 - missed / cases.n, threshold])

    @property
    def _thresholds(self) -> Array:
        return np.union1d(*(one.points for one in self.distributions))

    @property
    def breakpoints(self) -> dict[str, Array]:
        return {"threshold": self._thresholds}

    def values(self, theta: Array) -> tuple[Array, Array]:
        (sensitivity, threshold), (controls, cases) = theta, self._data
        share = self._best_share(sensitivity, threshold)
        return (
            counted_below(controls, threshold, share)[:, None] - self._specificity,
            1 - counted_below(cases, threshold, share)[:, None] - sensitivity,
        )

    def _best_share(self, sensitivity: float, threshold: float) -> float:
        controls, cases = self.distributions
        of_controls, of_cases = (np.ptp(one.range_below(threshold)) for one in self.distributions)
        if not of_controls:
            return cases.best_share(threshold, 1 - sensitivity)
        if not of_cases or [sensitivity, threshold] == self.start.tolist():
            return controls.best_share(threshold, self._specificity)
        return float(self._shared(sensitivity, np.array([threshold]))[1][0])

    def _shared(self, sensitivity: float, thresholds: Array) -> tuple[Array, Array]:
        """The least statistic and its share, where both groups have the score: on finer grids."""
        chances = self._specificity, 1 - sensitivity
        groups = [
            (one.range_below(thresholds[:, None]), one.n, chance)
            for one, chance in zip(self.distributions, chances, strict=True)
        ]
        # The best share lies between those that suit each group.
        low, high = np.sort([((n * q - a) / (b - a)).clip(0, 1) for (a, b), n, q in groups], axis=0)
        each = np.arange(len(thresholds))
        for _ in range(_ZOOMS):
            shares = low + (high - low) * _GRID
            total = np.add(*(_split_statistic(*ends, n, q, shares) for ends, n, q in groups))
            best = total.argmin(axis=1)
            low = shares[each, np.maximum(best - 1, 0), None]
            high = shares[each, np.minimum(best + 1, len(_GRID) - 1), None]
        return total[each, best], shares[each, best]

    def _least(self, sensitivity: float, thresholds: Array) -> tuple[float, float]:
        """The least statistic over these thresholds, and the one that gives it."""
        (controls, cases), q = self.distributions, self._specificity
        # Each group with a share of its own: exact unless both have the score, and else a bound.
        total = count_statistic(controls.best_count(thresholds, q), controls.n, q)
        missed = cases.best_count(thresholds, 1 - sensitivity)
        total += count_statistic(missed, cases.n, 1 - sensitivity)
        ties = [np.ptp(one.range_below(thresholds), axis=0) > 0 for one in self.distributions]
        shared = ties[0] & ties[1]
        if (doubtful := shared & (total < total[~shared].min(initial=np.inf))).any():
            total[doubtful] = self._shared(sensitivity, thresholds[doubtful])[0]
        best = int(np.where(shared & ~doubtful, np.inf, total).argmin())
        return float(total[best]), float(thresholds[best])

    def profile(self, position: int, value: float) -> Array:
        if position == 1:
            controls, cases = self.distributions
            low, high = cases.range_below(value)
            missed = low + controls.best_share(value, self._specificity) * (high - low)
            return np.array([1 - missed / cases.n, value])
        if value == self.start[0] or not 0 < value < 1:
            return np.array([value, self.start[1]])
        return np.array([value, self._least(value, self._thresholds)[1]])

    def _plausible_thresholds(self, cutoff: float) -> Array:
        low, high = self.distributions[0].interval(self._specificity, cutoff)
        thresholds = self._thresholds
        return thresholds[(low <= thresholds) & (thresholds <= high)]

    def interval(self, position: int, cutoff: float) -> tuple[float, float]:
        if position == 1:
            return self.distributions[0].interval(self._specificity, cutoff)
        thresholds = self._plausible_thresholds(cutoff)
        return _crossings(lambda value: self._least(value, thresholds)[0], self.start[0], cutoff)

    @property
    def degenerate_advice(self) -> str | None:
        if 0 < self.start[0] < 1:
            return None
        return (
            f"Every case scores {'above' if self.start[0] else 'below'} the threshold, so the "
            "intervals come from the binomial likelihood, and are approximate."
        )

    def degenerate_interval(self, level: float) -> Array | None:
        """With all cases on one side, the likelihood must allow for some unseen on the other."""
        if 0 < self.start[0] < 1:
            return None
        (controls, cases), q = self.distributions, self._specificity
        cutoff = float(special.chdtri(1, 1 - level))
        thresholds = self._plausible_thresholds(cutoff)
        of_controls = count_statistic(controls.best_count(thresholds, q), controls.n, q)

        def least(sensitivity: float) -> float:
            missed = cases.best_count(thresholds, 1 - sensitivity)
            return float((of_controls + deviance(missed, cases.n, 1 - sensitivity)).min())

        return np.array([_crossings(least, self.start[0], cutoff), controls.interval(q, cutoff)])


def _split_statistic(below: Array, at_most: Array, n: float, q: float, shares: Array) -> Array:
    """For rows of three values, 1 - q, share - q and -q, the multiplier solves a quadratic."""
    counts = np.array([below, at_most - below, n - at_most])
    rows = np.where(counts > 0, np.stack(np.broadcast_arrays(1.0, shares, 0.0)) - q, 0.0)
    constant = (counts * rows).sum(axis=0)
    linear = (counts * rows * (rows.sum(axis=0) - rows)).sum(axis=0)
    with np.errstate(all="ignore"):
        root = np.sqrt(linear**2 - 4 * n * rows.prod(axis=0) * constant)
        statistic = 2 * (counts * np.log1p(2 * constant / (root - linear) * rows)).sum(axis=0)
    inside = (rows.min(axis=0) < 0) & (rows.max(axis=0) > 0) & np.isfinite(statistic)
    return np.where(inside, statistic, np.inf)


def _crossings(
    statistic: Callable[[float], float], estimate: float, cutoff: float
) -> tuple[float, float]:
    """Where a statistic that rises from the estimate meets the cut-off, or else 0 and 1."""

    def excess(value: float) -> float:
        return min(statistic(value) - cutoff, cutoff) if value != estimate else -cutoff

    low, high = (
        bound
        if bound == estimate or cutoff == np.inf or excess(inside) <= 0
        else optimize.brentq(excess, estimate, inside, xtol=_INSIDE)
        for bound, inside in ((0.0, _INSIDE), (1.0, 1 - _INSIDE))
    )
    return low, high


def sensitivity(
    controls: Any,
    cases: Any,
    *,
    specificity: float = 0.9,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Sensitivity:
    """The share of cases that score above the threshold which gives a test a chosen specificity.

    The parameters are ``"sensitivity"`` and ``"threshold"``. The interval for the first allows for
    the uncertainty in the second. High scores mean a case; negate them if low ones do. There is no
    standard error.

    Parameters
    ----------
    controls, cases
        The scores of each group: numbers, or ordered categories, which count from 0.
    specificity
        The share of controls below the threshold, strictly between 0 and 1.
    weights
        A pair of frequencies, for the controls and the cases; either may be None.
    nan_policy
        ``"omit"`` drops the missing scores.
    """
    specificity = check_probability(specificity, "specificity")
    samples = read_scores(controls, cases, weights=weights, nan_policy=nan_policy)
    equation = Sensitivity(samples, specificity)
    equation.distributions[0].warn_if_beyond(specificity, "the controls")
    return equation

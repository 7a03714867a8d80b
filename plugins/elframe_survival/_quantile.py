"""A quantile of the lifetime, and the difference of two groups' quantiles.

The statistic for a quantile at theta is that for the survival 1 - q there, so it changes only at
death times. Those who die at theta itself may count on either side of it. The statistic thus never
falls as theta moves away from the estimate, and the accepted values form a closed interval.
"""

import itertools
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

import elframe as el
from elframe.toolkit import Array, Indices, check_probability, warn
from elframe_survival._base import CohortEquation, check_comparable
from elframe_survival._subjects import Cohort, Subjects, read_cohort

_ROUNDING = 1e-11  # a curve that falls to exactly 1 - q must reach it, however its product rounds


class GroupQuantile:
    """One group's rows and statistics.

    If the curve never falls to 1 - q, those censored last are taken to die at any later time.
    `estimate` is then the end of follow-up, the least of the values whose statistic is 0.
    """

    def __init__(self, group: Subjects, q: float) -> None:
        self._group, self._table, self._q = group, group.life_table, q * (1 - _ROUNDING)
        self._crossing = int((self._table.survival > 1 - self._q).sum())
        self.reached = self._crossing < len(self._table.times)
        self.breakpoints = self._table.times
        if not self.reached:
            self.breakpoints = np.append(self.breakpoints, group.last_time)
        self.estimate = float(self.breakpoints[self._crossing])
        self._known: dict[int, float] = {-1: np.inf}
        if not (~group.event & (group.time == group.last_time) & (group.weights > 0)).any():
            self._known[len(self._table.times) - 1] = np.inf  # nobody outlives the last death

    def rows(self, theta: float) -> Array:
        group = self._group
        rows = (group.event & (group.time < theta)) - self._q
        tied = group.event & (group.time == theta)
        if not self.reached and theta >= self.estimate:
            tied |= ~group.event
        if at_theta := group.masses @ tied:
            rows[tied] += np.clip(-(group.masses @ rows) / at_theta, 0.0, 1.0)
        return np.asarray(rows[:, None])

    def _after(self, step: int) -> float:
        """The statistic between one death time and the next."""
        if step not in self._known:
            self._known[step] = self._table.statistic(step, 1 - self._q)
        return self._known[step]

    def statistic(self, theta: float) -> float:
        if theta == self.estimate or (theta > self.estimate and not self.reached):
            return 0.0
        if theta < self.estimate:
            return self._after(int(np.searchsorted(self._table.times, theta, side="right")) - 1)
        return self._after(int(np.searchsorted(self._table.times, theta, side="left")) - 1)

    def ends(self, side: int, cutoff: float) -> Array:
        """(end, statistic) for each end that the interval has as the cut-off rises to this one."""
        accepted = itertools.takewhile(lambda pair: pair[1] <= cutoff, self._outwards(side))
        return np.array(list(accepted))

    def _outwards(self, side: int) -> Iterator[tuple[float, float]]:
        yield (self.estimate if self.reached or side < 0 else np.inf), 0.0
        times = np.append(self._table.times, np.inf)
        if side < 0:
            yield from ((times[k], self._after(k)) for k in reversed(range(self._crossing)))
        else:
            yield from (
                (times[k + 1], self._after(k)) for k in range(self._crossing, len(times) - 1)
            )

    def interval(self, cutoff: float) -> tuple[float, float]:
        return float(self.ends(-1, cutoff)[-1, 0]), float(self.ends(1, cutoff)[-1, 0])


class QuantileEquation(CohortEquation):
    name = "survival_quantile"

    def __init__(self, cohort: Cohort, q: float) -> None:
        self._q, self._quantiles = q, [GroupQuantile(group, q) for group in cohort.groups]
        super().__init__(cohort, "quantile", {"q": f"{q:g}"}, [])
        self.start = self._parameters([one.estimate for one in self._quantiles])
        if not all(one.reached for one in self._quantiles):
            estimates = [one.estimate if one.reached else np.inf for one in self._quantiles]
            self.reported_estimate = self._parameters(estimates)

    def announce(self) -> None:
        """Warn of what the summary will note. Resamples stay quiet."""
        cohort = self._cohort
        self._notes += cohort.warn_of_extinction(np.inf)
        for k, (group, one) in enumerate(zip(self._groups, self._quantiles, strict=True)):
            if not one.reached:
                note = (
                    f"The {self._q:g} quantile is not reached{cohort.where(k)}: survival is still "
                    f"{group.life_table.survival[-1]:.3g} when follow-up ends at "
                    f"{group.last_time:g}. So it has only a lower limit. Use a smaller q, or "
                    "'restricted_mean'."
                )
                self._notes.append(note)
                warn(note, el.UnboundedIntervalWarning)

    def refusal(self, kind: str, name: str, method: Any) -> str | None:
        resamples = name in ("bartlett", "bootstrap", "group_influence", "influence")
        if resamples and not all(one.reached for one in self._quantiles):
            return (
                f"{name!r} needs an estimate, and the quantile is not reached. Use a smaller q, or "
                "'restricted_mean'."
            )
        return super().refusal(kind, name, method)


class Quantile(QuantileEquation):
    def __init__(self, cohort: Cohort, q: float) -> None:
        super().__init__(cohort, q)
        (self._quantile,) = self._quantiles
        if self._quantile.reached:
            self.breakpoints = self._quantile.breakpoints
        else:
            self.stepwise = True

    def values(self, theta: Array) -> Array:
        return self._quantile.rows(theta[0])

    def interval(self, position: int, cutoff: float) -> tuple[float, float]:
        return self._quantile.interval(cutoff)


class QuantileDifference(QuantileEquation):
    stepwise = True

    def __init__(self, cohort: Cohort, q: float) -> None:
        super().__init__(cohort, q)
        self._first, self._second = self._quantiles
        self.sample_sizes = tuple(len(rows) for rows in cohort.rows)

    def _second_at(self, difference: float, first: float) -> float:
        """Their sum, or the death time that it misses only by rounding."""
        total, times = first + difference, self._second.breakpoints
        after = int(np.searchsorted(times, total))
        nearest = min(times[max(after - 1, 0) : after + 1], key=lambda time: abs(time - total))
        rounding = 4 * np.spacing(max(abs(first), abs(difference)))
        return float(nearest if abs(nearest - total) <= rounding else total)

    def values(self, theta: Array) -> tuple[Array, Array]:
        return self._first.rows(theta[1]), self._second.rows(self._second_at(*theta))

    def profile(self, position: int, value: float) -> Array:
        if position == 1:
            return np.array([self._second.estimate - value, value])
        return np.array([value, self._best_first(value)])

    def _best_first(self, difference: float) -> float:
        """The first group's quantile that gives the least statistic, by branch and bound.

        It lies between the values that suit each group. There one statistic rises while the other
        falls, so their values at the ends of a range bound their sum within it.
        """
        low, high = sorted([self._first.estimate, self._second.estimate - difference])
        points = np.union1d(self._first.breakpoints, self._second.breakpoints - difference)
        points = points[(low <= points) & (points <= high)]

        def statistics(k: int) -> Array:
            second = self._second_at(difference, points[k])
            return np.array([self._first.statistic(points[k]), self._second.statistic(second)])

        best, least, ranges = 0, np.inf, [(0, len(points) - 1)]
        while ranges:
            ends = ranges.pop()
            found = np.array([statistics(k) for k in ends])
            for k, total in zip(ends, found.sum(axis=1), strict=True):
                if total < least:
                    best, least = k, total
            if ends[1] - ends[0] > 1 and found.min(axis=0).sum() < least:
                middle = sum(ends) // 2
                ranges += [(ends[0], middle), (middle, ends[1])]
        return float(points[best])

    def interval(self, position: int, cutoff: float) -> tuple[float, float]:
        if position == 1:
            return self._first.interval(cutoff)
        return self._farthest(-1, cutoff), self._farthest(1, cutoff)

    def _farthest(self, side: int, cutoff: float) -> float:
        """The extreme difference over every way of sharing the cut-off between the groups."""
        first, second = self._first.ends(-side, cutoff), self._second.ends(side, cutoff)
        partners = np.searchsorted(second[:, 1], cutoff - first[:, 1], side="right") - 1
        return side * float((side * (second[partners, 0] - first[:, 0])).max())

    def take(self, *indices: Indices) -> "QuantileDifference":
        cohort = self._cohort.take(indices)
        check_comparable(cohort)
        return QuantileDifference(cohort, self._q)


def survival_quantile(
    time: Any,
    event: Any,
    *,
    q: float = 0.5,
    entry: Any = None,
    group: Any = None,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Quantile | QuantileDifference:
    """A quantile of censored lifetimes, by default the median, or a difference of two.

    The estimate is the first death time at which the Kaplan-Meier curve is at most 1 - q, and is
    infinite if there is none. The interval's ends are death times, or infinity if follow-up ends
    first. There is no standard error.

    Parameters
    ----------
    time
        Each subject's time of death or censoring.
    event
        1 or True for a death, 0 or False for a censored time.
    q
        The share who have died, strictly between 0 and 1.
    entry
        Each subject's time of coming under observation, for left truncation.
    group
        A column with two levels. The parameters are then ``"difference"``, the second level's
        quantile less the first's, and the first's.
    weights
        Frequencies, which must be whole numbers if there are groups.
    nan_policy
        ``"raise"``, or ``"omit"`` to drop the subjects with a missing value.
    """
    q = check_probability(q, "q")
    cohort = read_cohort(time, event, entry, group, weights, nan_policy)
    check_comparable(cohort)
    equation = Quantile(cohort, q) if group is None else QuantileDifference(_unweighted(cohort), q)
    equation.announce()
    return equation


def _unweighted(cohort: Cohort) -> Cohort:
    """A row for each subject, since a resample that rebuilds the equation chooses among rows."""
    if (weights := cohort.sample.weights) is None:
        return cohort
    if (weights % 1).any():
        raise ValueError(
            "For a difference of quantiles, weights must be whole numbers of subjects."
        )
    counts = [group.weights.astype(np.intp) for group in cohort.groups]
    return cohort.take([np.repeat(np.arange(len(count)), count) for count in counts])

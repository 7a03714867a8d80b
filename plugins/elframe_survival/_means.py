"""Survival to a time, and the restricted mean: each is the mean of a function of the lifetime.

A censored subject carries mass only if nobody is followed for longer. Its row is then that of a
survivor to the time in question, so that in a resample which ends early the curve stays level.
"""

from typing import Any, Literal

import numpy as np
from scipy import special

import elframe as el
from elframe.toolkit import Array, Quantity, check_number, check_positive
from elframe_survival._base import CohortEquation, check_comparable
from elframe_survival._boundary import BoundaryDifference
from elframe_survival._subjects import Cohort, Subjects, read_cohort


class CensoredMean(CohortEquation):
    affine = True
    name: str

    def __init__(
        self, cohort: Cohort, outcomes: list[Array], most: float, option: str, time: float
    ) -> None:
        super().__init__(cohort, self.name, {option: f"{time:g}"}, cohort.warn_of_extinction(time))
        self.outcomes = outcomes
        self.estimates = means = [
            _mean(group, x) for group, x in zip(self._groups, outcomes, strict=True)
        ]
        self.start = self._parameters(means)
        self.bounds = [(-most, most), (0.0, most)][-len(means) :]
        if len(means) == 2:
            self.derived = [Quantity(f"{self.name}[{cohort.level_names[1]}]", np.ones(2))]

    def values(self, theta: Array) -> Any:
        pairs = zip(self.outcomes, self._estimands(theta), strict=True)
        return self._by_part([(outcome - mean)[:, None] for outcome, mean in pairs])

    def jacobian(self, theta: Array) -> Any:
        if len(theta) == 1:
            return np.array([[-1.0]])
        return np.array([[0.0, -1.0]]), np.array([[-1.0, -1.0]])


def _mean(group: Subjects, outcome: Array) -> float:
    """The Kaplan-Meier mean. Subtracting a value first makes it exact for a constant."""
    origin = outcome[group.masses.argmax()]
    return float(origin + group.masses @ (outcome - origin))


class Survival(CensoredMean):
    name = "survival"
    degenerate_advice = (
        "The survival curve is still 1 at this time, or already 0, so the interval is the "
        "one-sided likelihood interval."
    )

    def __init__(self, cohort: Cohort, at: float) -> None:
        alive = [((g.time > at) | ~g.event).astype(np.float64) for g in cohort.groups]
        super().__init__(cohort, alive, 1.0, "at", at)
        self._at = at

    def degenerate_interval(self, confidence_level: float) -> Array:
        cutoff = special.chdtri(1, 1 - confidence_level)
        return self._groups[0].survival_limits(np.array([self._at]), cutoff).T


class RestrictedMean(CensoredMean):
    name = "restricted_mean"
    degenerate_advice = "If nobody dies before the horizon, choose a later one."

    def __init__(self, cohort: Cohort, horizon: float) -> None:
        lived = [np.where(g.event, np.minimum(g.time, horizon), horizon) for g in cohort.groups]
        super().__init__(cohort, lived, horizon, "horizon", horizon)


def _allowing_for_boundary(
    equation: CensoredMean, cohort: Cohort, time: float, most: float
) -> el.EstimatingEquation:
    if len(cohort.groups) == 2 and {0.0, most} & set(equation.estimates):
        return BoundaryDifference(equation, cohort, time, most)
    return equation


def _check_within_follow_up(cohort: Cohort, time: float, name: str) -> None:
    shortest = int(np.argmin([group.last_time for group in cohort.groups]))
    if time > (last := cohort.groups[shortest].last_time):
        raise ValueError(
            f"{name}={time:.15g} is beyond the follow-up{cohort.where(shortest)}, which ends at "
            f"{last:.15g}. The data say nothing of later times; pass {name}={last:.15g} or less."
        )


def survival(
    time: Any,
    event: Any,
    *,
    at: float,
    entry: Any = None,
    group: Any = None,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> el.EstimatingEquation:
    """The probability of surviving beyond a time, from censored data, or a difference of two.

    The estimate is Kaplan and Meier's, and the standard error Greenwood's.

    Parameters
    ----------
    time
        Each subject's time of death or censoring.
    event
        1 or True for a death, 0 or False for a censored time.
    at
        The time to survive beyond, within the follow-up.
    entry
        Each subject's time of coming under observation, for left truncation.
    group
        A column with two levels. The parameters are then ``"difference"``, the second level's
        survival less the first's, and the first's.
    weights
        Frequencies.
    nan_policy
        ``"raise"``, or ``"omit"`` to drop the subjects with a missing value.
    """
    if (at := check_number(at, "at")) < 0:
        raise ValueError(f"at must not be negative; got {at:g}.")
    cohort = read_cohort(time, event, entry, group, weights, nan_policy)
    check_comparable(cohort)
    _check_within_follow_up(cohort, at, "at")
    return _allowing_for_boundary(Survival(cohort, at), cohort, at, 1.0)


def restricted_mean(
    time: Any,
    event: Any,
    *,
    horizon: float | None = None,
    entry: Any = None,
    group: Any = None,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> el.EstimatingEquation:
    """The mean time lived before a horizon, from censored data, or a difference of two.

    The estimate is the area under the Kaplan-Meier curve from time 0 to the horizon.

    Parameters
    ----------
    time
        Each subject's time of death or censoring.
    event
        1 or True for a death, 0 or False for a censored time.
    horizon
        The time at which to stop counting. It is at most the largest time in each group, which
        is the default.
    entry
        Each subject's time of coming under observation, for left truncation.
    group
        A column with two levels. The parameters are then ``"difference"``, the second level's
        mean less the first's, and the first's.
    weights
        Frequencies.
    nan_policy
        ``"raise"``, or ``"omit"`` to drop the subjects with a missing value.
    """
    cohort = read_cohort(time, event, entry, group, weights, nan_policy)
    check_comparable(cohort)
    if horizon is None:
        horizon = min(group.last_time for group in cohort.groups)
    horizon = check_positive(horizon, "horizon")
    _check_within_follow_up(cohort, horizon, "horizon")
    return _allowing_for_boundary(RestrictedMean(cohort, horizon), cohort, horizon, horizon)

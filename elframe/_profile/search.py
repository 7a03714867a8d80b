"""Profiles of one estimate: the restricted minimum at a target, and the ends of an interval.

Both follow the estimate's own minimum outwards, and then look for a lower one where they stop.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from elframe._errors import ConvergenceError, Status
from elframe._profile import continuation, tolerances
from elframe._profile.continuation import AT_CUTOFF, AT_LIMIT, LEVELLED_OFF, STALLED, follow
from elframe._profile.estimate import Optimum
from elframe._profile.feasibility import feasible_starts
from elframe._profile.multistart import MultiStart
from elframe._profile.newton import minimise, take_pending_steps
from elframe._profile.problems import Problems
from elframe._profile.rays import Rays
from elframe._statistic.points import Points
from elframe._statistic.profiler import Ends, local_minimum_error
from elframe._statistic.restriction import Restriction
from elframe._support.batches import which
from elframe._support.types import Array, Flags, Indices


class Minima(NamedTuple):
    """As `RestrictedMinimum`, for a batch."""

    points: Points
    several: Flags
    levelled: Flags


class Search:
    """``multistart=False`` keeps to the estimate's own minimum, as is enough for a resample."""

    def __init__(self, optimum: Optimum, *, multistart: bool) -> None:
        self.likelihood, self.theta, self.floor = optimum
        self.multistart = MultiStart(self.likelihood, self.floor) if multistart else None

    @functools.cached_property
    def _origin(self) -> Points:
        """The estimate, with the derivatives that the frame gives. At a root no more is needed."""
        likelihood, frame = self.likelihood, self.likelihood.frame
        assert frame is not None
        origin, slope = Points(self.theta[None], likelihood.rank), frame.slope[: frame.rank]
        origin.status[:], origin.gradient[:] = Status.CONVERGED.value, 0.0
        if self.floor > 0:
            origin = likelihood.evaluate(self.theta[None], searching=False)
        elif likelihood.is_empirical:
            parts = np.split(slope, np.cumsum(likelihood.widths)[:-1])
            responses = np.concatenate(list(map(np.dot, likelihood.whiteners, parts)))
            origin.response[:] = responses / likelihood.model.statistic_scale**0.5
        origin.value[:], origin.hessian[:] = self.floor, 2 * slope.T @ slope
        return origin

    def ends(
        self,
        restrictions: Sequence[Restriction],
        directions: Array,
        cutoffs: Array,
        start: Points | None = None,
    ) -> Ends:
        """Search along ``directions`` from the estimate, or from other accepted minima."""
        problems = Problems(self.likelihood, restrictions, directions)
        points = self._origin[np.zeros(len(directions), np.intp)] if start is None else start
        rays = Rays(problems, self.theta, problems.restricted(points.theta), directions, cutoffs)
        distance, stops, several = self._to_cutoff(problems, rays, points)
        for k in which(stops == STALLED)[:1]:
            raise ConvergenceError(
                "The search for an interval's end failed. Newton steps and bisection followed the "
                f"profile to theta = {points.theta[k]}, where the statistic is "
                f"{points.value[k]:.6g}, but could not reach the cut-off {cutoffs[k]:.6g}. The "
                "rows may be too few for the equations, or not smooth in theta; method='wald' "
                "needs no search."
            )
        distance = np.where(stops == LEVELLED_OFF, rays.limit, distance)
        return Ends(rays.targets(distance), stops == AT_CUTOFF, several)

    def minima(self, restrictions: Sequence[Restriction], targets: Array) -> Minima:
        problems = Problems(self.likelihood, restrictions, targets)
        points = self._origin[np.zeros(len(targets), np.intp)]
        rays = Rays.towards(problems, self.theta)
        distance, several = np.zeros(len(targets)), np.zeros(len(targets), np.bool_)
        if problems.n_profiled and self.multistart and self.multistart.minima_part_ways:
            # They are picked up where the usual interval would, and followed from there.
            usual = rays[np.arange(len(rays))]
            usual.cutoff[:] = self.floor + tolerances.USUAL_CUTOFF
            distance, _, several = self._to_cutoff(problems, usual, points)
        distance, stops = follow(problems, rays, points, distance, self.floor)
        levelled = stops == LEVELLED_OFF
        if len(lost := which((stops != AT_LIMIT) & ~levelled)):
            at_the_hull = points.value > self.floor + tolerances.AT_THE_HULL
            explained = at_the_hull | (stops == continuation.UNDEFINED_BEYOND)
            points[lost] = self._from_afar(problems[lost], explained[lost])
        checked = which(~levelled & np.isfinite(points.theta).all(axis=1))
        several[checked] |= self._lower(problems, points, checked, 1 / rays.unit)[1]
        finished = which(points.converged & ~levelled)
        points[finished] = take_pending_steps(problems[finished], points[finished])
        return Minima(points, several, levelled)

    def _from_afar(self, problems: Problems, explained: Flags) -> Points:
        """Minima at targets that a path did not reach: they may lie beyond a gap in the hull."""
        starts = feasible_starts(problems, np.tile(self.theta, (len(problems), 1)))
        points = minimise(problems, starts, tolerances.FINE)
        verdict = np.where(explained, Status.OUTSIDE_HULL.value, Status.FAILED.value)
        points.status = np.where(points.feasible, points.status, verdict)
        return points

    def _to_cutoff(
        self, problems: Problems, rays: Rays, points: Points
    ) -> tuple[Array, Indices, Flags]:
        """Follow ``points``, and go on from any lower minimum that is found where they stop."""
        distance, several = np.zeros(len(rays)), np.zeros(len(rays), dtype=np.bool_)
        stops = np.where(rays.cutoff > self.floor, LEVELLED_OFF, AT_CUTOFF)
        active = which((self.floor < rays.cutoff) & (rays.cutoff < np.inf))
        problems = problems[np.arange(len(rays))]
        for _ in range(tolerances.RESTARTS):
            if not len(active):
                break
            some = points[active]
            distance[active], stops[active] = follow(
                problems[active], rays[active], some, distance[active], self.floor
            )
            points[active], lowest = some, some.value.argmin()
            if some.value[lowest] < self.floor - tolerances.NOISE * (1 + self.floor):
                raise local_minimum_error(some.theta[lowest], some.value[lowest], self.floor)
            active = active[(stops[active] == AT_CUTOFF) | (stops[active] == STALLED)]
            problems.targets = problems.restricted(points.theta)
            lowered, rival = self._lower(problems, points, active, distance / rays.unit)
            several[active] |= rival
            active = active[lowered]
        return distance, stops, several

    def _lower(
        self, problems: Problems, points: Points, chosen: Indices, errors: Array
    ) -> tuple[Flags, Flags]:
        """`MultiStart.lower` for some of the points."""
        if self.multistart is None or not problems.n_profiled or not self.multistart.is_needed:
            return np.zeros(len(chosen), np.bool_), np.zeros(len(chosen), np.bool_)
        some = points[chosen]
        flags = self.multistart.lower(problems[chosen], some, errors[chosen])
        points[chosen] = some
        return flags

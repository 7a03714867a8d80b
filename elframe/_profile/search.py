"""The interval search: how far the profile goes in one direction before it meets the cut-off."""

import math
from typing import NamedTuple

import numpy as np

from elframe._errors import ConvergenceError
from elframe._linalg import norm
from elframe._profile.descent import Minimum
from elframe._profile.valleys import Profile
from elframe._types import EPS, Array

_MAX_STEPS = 400
_MAX_VALLEYS = 8
_TOLERANCE = 5e-5  # on the statistic, relative to the cut-off; a last Newton step squares it
# An end is infinite if, beyond so many standard errors, doubling the distance closes less than
# this share of the gap to the cut-off. Less will do where the rows saturate or overflow, and stop
# the search.
_LEVEL, _SATURATED = (100, 1e-4), (10, 0.05)
_SETBACKS, _MAX_SETBACKS = 10, 80


class End(NamedTuple):
    """A distance along a ray. If not ``closed``, the statistic stayed below the cut-off."""

    distance: float
    closed: bool


class _Station(NamedTuple):
    distance: float
    minimum: Minimum


def search_ray(profile: Profile, origin: Minimum, direction: Array, cutoff: float) -> End:
    """Find s at which the profile at ``restriction(estimate) + s * direction`` is ``cutoff``."""
    return _Search(profile, origin, direction, cutoff).run()


class _Search:
    """Newton's method on the root of the statistic, which is nearly linear, kept in a bracket.

    Only the inner end of the bracket is certain, since any point below the cut-off proves that
    its value is accepted. The outer end may lie in another valley, so it is tried again from
    close by before it is believed.
    """

    def __init__(self, profile: Profile, origin: Minimum, direction: Array, cutoff: float) -> None:
        self.profile, self.origin, self.direction, self.cutoff = profile, origin, direction, cutoff
        self.centre = profile.restriction(origin.point.theta)
        self.floor = origin.point.value
        self.unit = 1 / norm(profile.heading(origin, direction))
        self.trail = [_Station(0.0, origin)]
        self.limit = self._distance_to_bounds()
        self.resolution = 1e-9 if profile.surface.flat else 1e-5  # a curved surface is differenced

    def _distance_to_bounds(self) -> float:
        coordinates = self.profile.restriction.coordinates
        if coordinates is None or not self.profile.likelihood.bounded:
            return np.inf
        low, high = self.profile.likelihood.model.bounds[coordinates].T
        room = (np.where(self.direction > 0, high, low) - self.centre) / self.direction
        return float(room[self.direction != 0].min())

    def _target(self, distance: float) -> Array:
        target = self.centre + distance * self.direction
        coordinates = self.profile.restriction.coordinates
        if distance == self.limit and coordinates is not None:
            return np.clip(target, *self.profile.likelihood.model.bounds[coordinates].T)
        return target

    def run(self) -> End:
        if self.cutoff == np.inf or self.limit == 0:
            return End(self.limit, closed=False)
        if self.cutoff <= self.floor:
            return End(0.0, closed=True)
        distance = self.unit * (self.cutoff - self.floor) ** 0.5
        for _ in range(_MAX_VALLEYS):
            end, reached = self._walk(min(distance, self.limit))
            if end is not None and not end.closed:
                return end
            rival = self.profile.rival(self.origin, self._target(reached), stuck=end is None)
            if rival is None or rival.value > self.cutoff - _TOLERANCE * (self.cutoff - self.floor):
                return end or self._stuck(reached, rival)
            self._check_floor(rival)
            self.trail.append(_Station(reached, rival))
            distance = min(self._newton(reached, rival), 1.5 * reached)
        return self._stuck(reached, rival)

    def _walk(self, distance: float) -> tuple[End | None, float]:
        """The end in this valley and its distance; or None, and the distance that failed."""
        profile, cutoff, trail = self.profile, self.cutoff, self.trail
        source, outer, stride, setbacks = trail[-1], np.inf, np.inf, 0
        for _ in range(_MAX_STEPS):
            inner = trail[-1].distance
            behind = trail[-2].minimum if source is trail[-1] and len(trail) > 1 else None
            found = profile.step(source.minimum, self._target(distance), behind, aim=cutoff)
            setbacks += found is None or not found.converged
            if setbacks > _SETBACKS and self._saturated():
                return End(self.limit, closed=False), distance
            if found is None or not (found.converged or found.value < cutoff):
                if setbacks > _MAX_SETBACKS or self._touches(inner, distance, self.resolution):
                    break
                stride = (distance - inner) / 3
                source, distance = trail[-1], inner + stride
                continue
            self._check_floor(found)
            here, proposal = _Station(distance, found), self._newton(distance, found)
            if found.converged and abs(found.value - cutoff) < _TOLERANCE * (cutoff - self.floor):
                if not profile.likelihood.holds(found.point):
                    break
                if abs(proposal - distance) < 2 * distance * abs(found.value - cutoff) / cutoff:
                    return End(min(proposal, self.limit), closed=True), proposal
                if abs(found.value - cutoff) < 1e-7 * cutoff:
                    return End(distance, closed=True), distance
            if found.value < cutoff:
                trail.append(here)
                if distance == self.limit or self._levels_off(*_LEVEL):
                    return End(self.limit, closed=False), distance
                inner, stride = distance, 2 * stride
                outer = np.inf if distance >= outer else outer
            elif self._touches(inner, distance, 0.0):  # no float lies nearer the cut-off
                return End(inner, closed=True), inner
            elif self._touches(inner, distance, 1e-12):
                break
            else:
                outer = distance
            distance = min(self._next(proposal, inner, outer), inner + stride, self.limit)
            closer = abs(distance - here.distance) < 0.2 * (distance - inner) and distance != outer
            source = here if closer else trail[-1]
        return None, distance

    def _newton(self, distance: float, found: Minimum) -> float:
        slope = self.profile.slope(found, self.direction)
        root = max(found.value - self.floor, 0.0) ** 0.5
        if not slope > 0 or root == 0:
            return np.inf if found.value < self.cutoff else np.nan
        rate = slope / (2 * root)
        step = ((self.cutoff - self.floor) ** 0.5 - root) / rate
        # The root's chord from the estimate shows how it bends, which often saves an evaluation.
        bend = (rate - root / distance) / distance * step / rate
        return float(distance + (step * (1 - bend) if abs(bend) < 0.05 else step))

    def _next(self, proposal: float, inner: float, outer: float) -> float:
        if outer == np.inf:
            return min(proposal, (4 if inner < 1e3 * self.unit else 30) * inner)
        if inner < proposal < outer:
            return proposal
        if self._touches(inner, outer, 0.05 if proposal >= outer else 1e-12):
            return outer
        return (inner + outer) / 2

    def _touches(self, inner: float, outer: float, share: float) -> bool:
        moving = self.direction != 0
        spacing = 4 * EPS * float(np.abs(self.centre[moving] / self.direction[moving]).min())
        return outer - inner <= max(share * max(outer, self.unit), spacing)

    def _saturated(self) -> bool:
        return self._levels_off(*_SATURATED) or self._levels_off(2, _LEVEL[1])

    def _levels_off(self, beyond: float, share: float) -> bool:
        """Whether, far out, the last doubling closed less than this share of the gap."""
        last = self.trail[-1]
        if last.distance < beyond * self.unit:
            return False
        earlier = next(s for s in reversed(self.trail) if 2 * s.distance <= last.distance)
        gain = last.minimum.value - earlier.minimum.value
        return gain < share * (self.cutoff - last.minimum.value) or last.distance > 1e30 * self.unit

    def _stuck(self, blocked: float, rival: Minimum | None) -> End:
        """The profile could be followed no farther, and is still below the cut-off."""
        inner = self.trail[-1]
        at_bound = math.isfinite(self.limit) and self.limit - inner.distance <= 1e-6 * self.limit
        if at_bound or self._saturated():
            return End(self.limit, closed=False)
        cornered = inner.distance > 1e-6 * self.unit and self._touches(
            inner.distance, blocked, self.resolution
        )
        if (
            rival is None
            and cornered
            and self.profile.undefined(inner.minimum, self._target(blocked))
        ):
            return End(inner.distance, closed=False)
        point = inner.minimum.point
        raise ConvergenceError(
            "The search for an interval's end failed. Newton steps and bisection followed the "
            f"profile to theta = {point.theta}, where the statistic is {point.value:.6g}, but "
            f"could not reach the cut-off {self.cutoff:.6g}. The rows may not be smooth in theta, "
            "or the sample may be too small; method='wald' needs no search."
        )

    def _check_floor(self, found: Minimum) -> None:
        if found.point.value < self.floor - 1e-6 * (1 + self.floor):
            raise lower_minimum_error(found.point.theta, found.point.value, self.floor)


def lower_minimum_error(theta: Array, value: float, floor: float) -> ConvergenceError:
    """The error for a restricted minimum that is lower than the estimate."""
    return ConvergenceError(
        f"The estimate is only a local minimum: the statistic is {floor:.6g} there, but "
        f"{value:.6g} at theta = {theta.tolist()}. Fit again with that point among starts=."
    )

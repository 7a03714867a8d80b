"""The interval search: how far the profile goes in one direction before it meets the cut-off."""

from typing import NamedTuple

import numpy as np

from elframe._errors import ConvergenceError
from elframe._linalg import norm
from elframe._profile.descent import Minimum
from elframe._profile.path import Profile
from elframe._types import EPS, Array

_MAX_STEPS = 400
_TOLERANCE = 1e-6  # on the statistic, relative to the cut-off; a last Newton step squares it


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

    Only the inner end of the bracket is certain. The outer one may come from a long jump that
    left the hull or the valley, so it is tried again from close by before it is believed.
    """

    def __init__(self, profile: Profile, origin: Minimum, direction: Array, cutoff: float) -> None:
        self.profile, self.direction, self.cutoff = profile, direction, cutoff
        self.centre = profile.restriction(origin.point.theta)
        self.floor = origin.point.value
        self.unit = 1 / norm(profile.heading(origin, direction))
        self.inner = _Station(0.0, origin)
        self.outer, self.outer_minimum = np.inf, None
        moving = direction != 0
        self.spacing = 4 * EPS * float(np.abs(self.centre[moving] / direction[moving]).min())
        self.limit = self._distance_to_bounds()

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
        rise = self.cutoff - self.floor
        distance, source = min(self.unit * rise**0.5, self.limit), self.inner
        for _ in range(_MAX_STEPS):
            retrying = distance == self.outer
            found = self.profile.step(source.minimum, self._target(distance))
            proposal = np.nan
            if found is not None and found.converged:
                self._check_floor(found)
                proposal = self._newton(distance, found)
                if abs(found.point.value - self.cutoff) < _TOLERANCE * rise:
                    if not self.profile.likelihood.holds(found.point):
                        break
                    polished = abs(proposal - distance) < 1e-4 * distance
                    return End(min(proposal, self.limit) if polished else distance, closed=True)
            if found is not None and found.converged and found.point.value < self.cutoff:
                if distance == self.limit or self._levels_off(distance, found):
                    return End(self.limit, closed=False)
                self.inner = _Station(distance, found)
                self.outer = np.inf if retrying else self.outer
            elif retrying and self._collapsed():
                return self._jump(found)
            else:
                self.outer = distance
            current = distance
            distance = self._next(proposal, blind=found is None or not found.converged)
            near = found is not None and found.converged and distance != self.outer
            closer = abs(distance - current) < distance - self.inner.distance
            source = _Station(current, found) if found and near and closer else self.inner
        raise self._failure()

    def _newton(self, distance: float, found: Minimum) -> float:
        assert found.expansion is not None
        slope = float(found.expansion.gradient.dot(self.profile.heading(found, self.direction)))
        root = max(found.point.value - self.floor, 0.0) ** 0.5
        if not slope > 0 or root == 0:
            return np.inf if found.point.value < self.cutoff else np.nan
        return float(distance + ((self.cutoff - self.floor) ** 0.5 - root) * 2 * root / slope)

    def _next(self, proposal: float, *, blind: bool) -> float:
        inner = self.inner.distance
        if self.outer == np.inf:
            growth = 4 if inner < 1e3 * self.unit else 30
            return min(proposal, growth * inner, self.limit)
        if self._collapsed():
            return self.outer
        if inner < proposal < self.outer:
            return proposal
        if not blind and proposal >= self.outer and self.outer - inner < 0.05 * self.outer:
            return self.outer  # the inner points say that the end is farther: try it again
        return (inner + self.outer) / 2

    def _collapsed(self) -> bool:
        return self.outer - self.inner.distance <= max(1e-12 * self.outer, self.spacing)

    def _levels_off(self, distance: float, found: Minimum) -> bool:
        """Whether the statistic has stopped rising, far out, too far below the cut-off."""
        if self.outer < np.inf or distance < 1e4 * self.unit or distance < 2 * self.inner.distance:
            return False
        gain = found.point.value - self.inner.minimum.point.value
        return distance > 1e30 * self.unit or gain < 1e-4 * (self.cutoff - found.point.value)

    def _jump(self, found: Minimum | None) -> End:
        """The bracket has closed without meeting the cut-off."""
        if found is None:  # the edge of the hull, or of where the equation is defined
            at_bound = self.limit - self.inner.distance <= 1e-9 * self.inner.distance
            return End(self.limit if at_bound else self.inner.distance, closed=False)
        if found.converged and self.outer - self.inner.distance <= self.spacing:
            return End(self.inner.distance, closed=True)  # no float lies nearer the cut-off
        raise self._failure()

    def _check_floor(self, found: Minimum) -> None:
        if found.point.value < self.floor - 1e-6 * (1 + self.floor):
            raise lower_minimum_error(found.point.theta, found.point.value, self.floor)

    def _failure(self) -> ConvergenceError:
        inner = self.inner.minimum.point
        return ConvergenceError(
            "The search for an interval's end failed. Newton steps and bisection followed the "
            f"profile to theta = {inner.theta}, where the statistic is {inner.value:.6g}, but "
            f"could not reach the cut-off {self.cutoff:.6g}. The rows may not be smooth in theta, "
            "or the sample may be too small; method='wald' needs no search."
        )


def lower_minimum_error(theta: Array, value: float, floor: float) -> ConvergenceError:
    """The error for a restricted minimum that is lower than the estimate."""
    return ConvergenceError(
        f"The estimate is only a local minimum: the statistic is {floor:.6g} there, but "
        f"{value:.6g} at theta = {theta.tolist()}. Fit again with that point among starts=."
    )

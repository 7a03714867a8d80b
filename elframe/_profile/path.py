"""The profile: the lowest statistic for each value of a restriction, followed from the estimate."""

import numpy as np

from elframe._errors import Status
from elframe._linalg import norm
from elframe._profile.descent import Minimum, descend, predict_multipliers
from elframe._profile.likelihood import Likelihood, Point
from elframe._profile.moments import locate
from elframe._profile.recovery import minimise_from
from elframe._profile.restriction import Restriction, Surface
from elframe._types import Array

_MAX_STAGES = 120


class Profile:
    """Restricted minima of one likelihood under one restriction."""

    def __init__(self, likelihood: Likelihood, restriction: Restriction) -> None:
        self.likelihood, self.restriction = likelihood, restriction
        bounds = likelihood.model.bounds
        self.surface = Surface(restriction, likelihood.basis, bounds, likelihood.pins)

    def anchor(self, point: Point) -> Minimum:
        """An unrestricted minimum, ready to be followed. In its frame the Hessian is about 2 I."""
        axes, expansion = self.surface.axes(point.theta), self.likelihood.expand(point)
        expansion = expansion._replace(hessian=expansion.gauss)
        curvature = axes.tangent.T.dot(expansion.gauss).dot(axes.tangent)
        return Minimum(point, True, expansion, axes, curvature)

    def heading(self, origin: Minimum, change: Array) -> Array:
        """How the minimum moves, in frame coordinates, as the restriction's value changes."""
        axes, expansion = origin.axes, origin.expansion
        assert axes is not None
        assert expansion is not None
        move: Array = axes.normal.dot(change)
        if origin.curvature is not None and axes.tangent.shape[1]:
            push = move.dot(expansion.hessian).dot(axes.tangent)
            try:
                slide = np.linalg.solve(origin.curvature, push)
            except np.linalg.LinAlgError:
                return move
            if norm(slide) < 1e3 * norm(move):
                move = move - axes.tangent.dot(slide)
        return move

    def step(self, origin: Minimum, target: Array) -> Minimum | None:
        """The minimum at ``target``, from its prediction. None if that is not inside the hull."""
        likelihood = self.likelihood
        move = self.heading(origin, target - self.restriction(origin.point.theta))
        theta = self.surface.project(origin.point.theta + likelihood.basis.dot(move), target)
        if theta is None:
            return None
        point = likelihood.at(theta, predict_multipliers(origin, move))
        if not point.solved:
            return None if point.status is Status.OUTSIDE_HULL else Minimum(point, False)
        return descend(likelihood, self.surface, target, point)

    def follow(self, origin: Minimum, target: Array) -> Minimum:
        """Go from ``origin`` towards ``target`` in stages, and return the last minimum reached."""
        first = self.restriction(origin.point.theta)
        distance = norm(self.heading(origin, target - first))
        done, stride = 0.0, min(1.0, 3.0 / distance) if distance > 0 else 1.0
        for _ in range(_MAX_STAGES):
            share = min(1.0, done + stride)
            found = self.step(origin, target if share == 1 else first + share * (target - first))
            if found is not None and found.converged:
                if share == 1:
                    return found
                origin, done, stride = found, share, 2 * stride
            else:
                stride = (share - done) / 4
                if stride < 1e-3 * min(1 - done, 1.0) and (done > 0 or stride * distance < 1e-3):
                    break
        return origin._replace(converged=False)

    def minimum(self, target: Array, origin: Minimum | None, start: Array) -> Point:
        """The restricted minimum, by following the profile if that works and by a search if not."""
        likelihood, surface = self.likelihood, self.surface
        if self.restriction.size == len(start) and self.restriction.matrix is not None:
            theta = np.empty_like(start)
            if self.restriction.coordinates is None:
                theta[:] = np.linalg.solve(self.restriction.matrix, target)
            else:
                theta[self.restriction.coordinates] = target
            point = likelihood.at(theta)
            return point if not point.solved or likelihood.holds(point) else _outside(theta)
        starts = [start]
        if origin is not None:
            reached = self.follow(origin, target)
            if reached.converged:
                return self._checked(reached.point)
            starts.insert(0, reached.point.theta)
        starts = self._starts(starts, target)
        inside = [theta for theta in starts if likelihood.at(theta).solved]
        found = [minimise_from(likelihood, surface, target, theta) for theta in inside or starts]
        minima = [minimum for minimum in found if minimum is not None]
        if not minima:
            return _outside(np.full_like(start, np.nan))
        best = min(minima, key=lambda minimum: minimum.point.value - 1e-6 * minimum.converged)
        return self._checked(best.point) if best.converged else _failed(best.point)

    def _starts(self, near: list[Array], target: Array) -> list[Array]:
        """Points of the surface to search from: nearest to ``near``, and with the least mean."""
        projected = [self.surface.project(theta, target) for theta in near]
        starts = [theta for theta in projected if theta is not None]
        if starts and self.likelihood.pins is None:
            frame = locate(self.likelihood.model, starts[-1], self.restriction, target)
            if frame is not None and (frame.theta != starts[-1]).any():
                starts.append(frame.theta)
        return starts

    def _checked(self, point: Point) -> Point:
        return point if self.likelihood.holds(point) else _failed(point)


def _outside(theta: Array) -> Point:
    return Point(theta, np.inf, Status.OUTSIDE_HULL)


def _failed(point: Point) -> Point:
    return Point(point.theta, np.nan, Status.FAILED)

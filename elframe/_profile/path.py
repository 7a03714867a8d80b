"""The profile: the lowest statistic for each value of a restriction, followed from the estimate."""

import functools

import numpy as np
from scipy.linalg import lapack

from elframe._errors import MultipleMinimaWarning, Status, warn
from elframe._linalg import norm
from elframe._profile.descent import Minimum, descend, predict_multipliers
from elframe._profile.likelihood import Likelihood, Point
from elframe._profile.moments import locate
from elframe._profile.recovery import minimise_from
from elframe._profile.restriction import Restriction, Surface
from elframe._profile.scouts import scouts
from elframe._types import Array

_MAX_STAGES = 150
_RIVAL_STAGES = 40
_CLOSE_RIVAL = 4.0
_AT_THE_HULL = 8.0


class Profile:
    """Restricted minima of one likelihood under one restriction."""

    def __init__(self, likelihood: Likelihood, restriction: Restriction) -> None:
        self.likelihood, self.restriction = likelihood, restriction
        bounds = likelihood.model.bounds
        self.surface = Surface(restriction, likelihood.basis, bounds, likelihood.pins)
        self._profiles = restriction.size < len(bounds)
        self._warned = False
        self._outposts: dict[int, Minimum | None] = {}

    @functools.cached_property
    def _scouts(self) -> list[Array]:
        return scouts(self.likelihood) if self._profiles else []

    def anchor(self, point: Point) -> Minimum:
        """An unrestricted minimum, ready to be followed. In its frame the Hessian is about 2 I."""
        axes, expansion = self.surface.axes(point.theta), self.likelihood.expand(point)
        expansion = expansion._replace(hessian=expansion.gauss)
        curvature = axes.tangent.T.dot(expansion.gauss).dot(axes.tangent)
        return Minimum(point, True, expansion, axes, curvature)

    def heading(self, origin: Minimum, change: Array) -> Array:
        """How the minimum moves, in frame coordinates, as the restriction's value changes."""
        axes, expansion = origin.axes, origin.expansion
        move: Array = axes.normal.dot(change)
        if axes.tangent.shape[1]:
            push = move.dot(expansion.hessian).dot(axes.tangent)
            _, slide, info = lapack.dposv(origin.curvature, push)
            if not info and norm(slide) < 1e3 * norm(move):
                move = move - axes.tangent.dot(slide)
            if not info and self.surface.bounded:
                move = self._along_bounds(origin, move)
        return move

    def _along_bounds(self, origin: Minimum, move: Array) -> Array:
        """The cheapest change to ``move`` that keeps profiled parameters on their bounds."""
        basis, tangent, theta = self.likelihood.basis, origin.axes.tangent, origin.point.theta
        theta = theta if origin.pending is None else theta + basis.dot(origin.pending)
        units = np.abs(basis).max(axis=1, keepdims=True)
        held = (np.abs(self.surface.bounds - theta[:, None]) < 1e-9 * units).any(axis=1)
        if not held.any():
            return move
        rows = (basis / units)[held]
        rows = rows[np.abs(rows @ tangent).max(axis=1) > 1e-9]
        yields = tangent @ np.linalg.solve(origin.curvature, (rows @ tangent).T)
        return np.asarray(move - yields @ np.linalg.lstsq(rows @ yields, rows @ move)[0])

    def slope(self, origin: Minimum, change: Array) -> float:
        """The profile's derivative as the restriction's value changes."""
        return float(origin.expansion.gradient.dot(self.heading(origin, change)))

    def _move(self, origin: Minimum, target: Array) -> Array:
        move = self.heading(origin, target - self.restriction(origin.point.theta))
        return move if origin.pending is None else move + origin.pending

    def undefined(self, origin: Minimum, target: Array) -> bool:
        """Whether ``target`` is beyond the equation's domain, whatever the profiled parameters."""
        tangent = origin.axes.tangent.T
        moves = np.vstack([self._move(origin, target), tangent, -tangent])
        for theta in origin.point.theta + moves @ self.likelihood.basis.T:
            projected = self.surface.project(theta, target)
            if projected is not None and self.likelihood.at(projected).duals:
                return False
        return True

    def step(
        self,
        origin: Minimum,
        target: Array,
        behind: Minimum | None = None,
        *,
        aim: float | None = None,
        rough: bool = False,
    ) -> Minimum | None:
        """The minimum at ``target``, from its prediction. None if that is not inside the hull.

        If the prediction is poor, the line through ``behind`` and ``origin`` offers another.
        """
        likelihood, move = self.likelihood, self._move(origin, target)
        theta = self.surface.project(origin.point.theta + likelihood.basis.dot(move), target)
        points = [] if theta is None else [likelihood.at(theta, predict_multipliers(origin, move))]
        if behind is not None and self._profiles:
            expected = origin.value + origin.expansion.gradient.dot(move)
            if not (points and points[0].value < expected + 0.01 * (1 + origin.value)):
                points += self._extrapolated(behind.point.theta, origin.point.theta, target)
        points = sorted((point for point in points if point.solved), key=lambda point: point.value)
        del points[1:]  # the descent frees each point's rows as it leaves it
        return (
            descend(likelihood, self.surface, target, points.pop(), aim=aim, rough=rough)
            if points
            else None
        )

    def _extrapolated(self, first: Array, second: Array, target: Array) -> list[Point]:
        values = self.restriction(second)
        ratio = norm(target - values) / (norm(values - self.restriction(first)) or np.inf)
        theta = self.surface.project(second + ratio * (second - first), target)
        return [] if theta is None else [self.likelihood.at(theta)]

    def follow(
        self, origin: Minimum, target: Array, reach: float, stages: int, ceiling: float = np.inf
    ) -> tuple[Minimum, bool]:
        """Go towards ``target`` in growing stages: the last minimum reached, and if it is there.

        The first stage is ``reach`` standard errors long. Above ``ceiling`` it gives up.
        """
        first, behind = self.restriction(origin.point.theta), None
        distance = norm(self.heading(origin, target - first))
        done, stride = 0.0, min(1.0, reach / distance) if distance > 0 else 1.0
        for _ in range(stages):
            share = min(1.0, done + stride)
            stop = target if share == 1 else first + share * (target - first)
            found = self.step(origin, stop, behind, rough=share < 1)
            if found is not None and self._scouts and (share - done) * distance > 0.2:
                found = None if self._left_valley(origin, found, stop) else found
            if found is not None and (found.converged or found.value < origin.value + 0.01):
                if share == 1:
                    return found, True
                if found.value > ceiling:
                    break
                behind, origin, done, stride = origin, found, share, 2 * stride
            else:
                stride = (share - done) / 4
                if stride < 1e-4 * min(1 - done, done or 10 / distance):
                    break
        return origin, False

    def _left_valley(self, origin: Minimum, found: Minimum, target: Array) -> bool:
        """Whether a stage gained more than the slopes at both its ends can account for."""
        change = target - self.restriction(origin.point.theta)
        steepest = max(self.slope(origin, change), self.slope(found, change))
        return found.value - origin.value > steepest + 0.01

    def rival(self, origin: Minimum, target: Array, *, stuck: bool) -> Minimum | None:
        """The best that a test finds at ``target``, where that may beat an interval search."""
        return self._lowest(target, origin, origin.point.theta) if stuck or self._scouts else None

    def minimum(self, target: Array, origin: Minimum | None, start: Array) -> Point:
        """The restricted minimum, by following the profile if that works and by a search if not."""
        likelihood = self.likelihood
        if not self._profiles and self.restriction.matrix is not None:
            theta = np.empty_like(start)
            if self.restriction.coordinates is None:
                theta[:] = np.linalg.solve(self.restriction.matrix, target)
            else:
                theta[self.restriction.coordinates] = target
            point = likelihood.at(theta)
            return point if not point.solved or likelihood.holds(point) else _outside(theta)
        best = self._lowest(target, origin, start)
        if best is None or (likelihood.pins is not None and _on_the_hull(best.point)):
            return _outside(np.full_like(start, np.nan))
        if best.converged and likelihood.holds(best.point):
            return best.point
        return Point(best.point.theta, np.nan, Status.FAILED)

    def _lowest(self, target: Array, origin: Minimum | None, start: Array) -> Minimum | None:
        minima, near = [], [start]
        if origin is not None:
            last, arrived = self.follow(origin, target, 0.5 if self._scouts else 3.0, _MAX_STAGES)
            ceiling = last.value + _CLOSE_RIVAL if arrived else np.inf
            minima = [last] * arrived + self._from_scouts(origin, target, ceiling)
            near.insert(0, last.point.theta)
            self._warn_of_valleys([minimum.value for minimum in minima if minimum.converged])
        if not any(minimum.converged for minimum in minima):
            minima += self._from_anywhere(near, target)
        # On the way out of the hull the statistic rises without limit. If it did not, the way
        # was merely lost.
        lost = not minima and origin is not None and last.value < origin.value + _AT_THE_HULL
        if lost and not self.undefined(last, target):
            minima.append(last._replace(converged=False, gain=-np.inf))
        return min(minima, key=lambda m: m.value - 1e-5 * (1 + m.value) * m.converged, default=None)

    def _warn_of_valleys(self, values: list[float]) -> None:
        if not self._warned and any(1e-2 < value - min(values) < _CLOSE_RIVAL for value in values):
            self._warned = True
            warn(
                "The statistic has several minima over the profiled parameters, as happens when a "
                "few rows govern the fit. The lowest found is used, but there may be a lower one: "
                "the true interval may be longer, and the true p-value larger.",
                MultipleMinimaWarning,
            )

    def _from_scouts(self, origin: Minimum, target: Array, ceiling: float) -> list[Minimum]:
        """Follow the valleys of the scouts that lie farthest towards ``target``."""
        if not self._scouts:
            return []
        normal, centre = origin.axes.normal, self.restriction(origin.point.theta)
        towards = normal.dot(target - centre).dot(normal)
        progress = np.array([towards.dot(self.restriction(theta)) for theta in self._scouts])
        found = []
        for k in np.argsort(-progress)[: 2 * len(progress) // 3].tolist():
            if k not in self._outposts:
                point, values = (
                    self.likelihood.at(self._scouts[k]),
                    self.restriction(self._scouts[k]),
                )
                usable = point.solved and np.isfinite(values).all()
                self._outposts[k] = (
                    descend(self.likelihood, self.surface, values, point, rough=True)
                    if usable
                    else None
                )
            if (outpost := self._outposts[k]) is not None:
                last, arrived = self.follow(outpost, target, 1.5, _RIVAL_STAGES, ceiling)
                found += [last] * arrived
        return found

    def _from_anywhere(self, near: list[Array], target: Array) -> list[Minimum]:
        """Search from the points of the surface nearest to ``near``, and with the least mean."""
        likelihood, surface = self.likelihood, self.surface
        projected = [surface.project(theta, target) for theta in near]
        starts = [theta for theta in projected if theta is not None]
        if starts and likelihood.pins is None:
            frame = locate(likelihood.model, starts[-1], self.restriction, target)
            if frame is not None and (frame.theta != starts[-1]).any():
                starts.append(frame.theta)
        inside = [theta for theta in starts if likelihood.at(theta).solved]
        found = [minimise_from(likelihood, surface, target, theta) for theta in inside or starts]
        return [minimum for minimum in found if minimum is not None]


def _on_the_hull(point: Point) -> bool:
    """Whether only rounding, in meeting the pins, has put a point inside."""
    return any((dual.tilt[dual.tilt > 0] < 1e-7).any() for dual in point.duals)


def _outside(theta: Array) -> Point:
    return Point(theta, np.inf, Status.OUTSIDE_HULL)

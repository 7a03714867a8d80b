"""The profile: the lowest statistic for each value of a restriction, over all valleys found."""

import numpy as np

from elframe._errors import MultipleMinimaWarning, Status, warn
from elframe._profile.descent import Minimum, descend
from elframe._profile.likelihood import Likelihood, Point
from elframe._profile.moments import locate
from elframe._profile.path import Path
from elframe._profile.recovery import minimise_from
from elframe._profile.restriction import Restriction
from elframe._types import Array

_MAX_STAGES = 150
_RIVAL_STAGES = 40
_CLOSE_RIVAL = 4.0
_AT_THE_HULL = 8.0


class Profile(Path):
    """Restricted minima of one likelihood under one restriction."""

    def __init__(self, likelihood: Likelihood, restriction: Restriction) -> None:
        super().__init__(likelihood, restriction)
        self._warned = False
        self._outposts: dict[int, Minimum | None] = {}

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
                self._outposts[k] = self._outpost(self._scouts[k])
            if (outpost := self._outposts[k]) is not None:
                last, arrived = self.follow(outpost, target, 1.5, _RIVAL_STAGES, ceiling)
                found += [last] * arrived
        return found

    def _outpost(self, theta: Array) -> Minimum | None:
        """The bottom of the valley that a scout lies in."""
        point, values = self.likelihood.at(theta), self.restriction(theta)
        if not (point.solved and np.isfinite(values).all()):
            return None
        return descend(self.likelihood, self.surface, values, point, rough=True)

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

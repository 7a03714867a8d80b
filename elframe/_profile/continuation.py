"""Following restricted minima along rays, by predictor-corrector continuation.

A stage predicts the next minimum from the tangent of the path, and corrects it by Newton's method.
The stride grows after a success and shrinks after a failure. The distance at which the statistic
meets a cut-off is found by Newton's method on its root, which is nearly linear, within a bracket.
"""

import numpy as np

from elframe._errors import Status
from elframe._profile import tolerances
from elframe._profile.domain import step_inside
from elframe._profile.feasibility import feasible_starts
from elframe._profile.newton import minimise
from elframe._profile.problems import Problems
from elframe._profile.rays import Rays
from elframe._profile.trust_region import along_surface
from elframe._statistic.points import Points
from elframe._support import batches
from elframe._support.batches import Batch, dots, lengths, times, which
from elframe._support.types import Array, Flags, Indices

# Why a ray was followed no further.
STALLED, AT_CUTOFF, AT_LIMIT, LEVELLED_OFF, UNDEFINED_BEYOND = range(5)


class Path(Batch):
    """The last minimum on each ray, and how it moves as the distance grows."""

    def __init__(
        self, problems: Problems, rays: Rays, points: Points, distance: Array, floor: float
    ) -> None:
        self.distance, self.value = distance.copy(), points.minimum
        constraints = problems.binding(points.theta, points.gradient)
        self.tangent = constraints.normal_move(rays.direction)
        hessian = points.hessian + points.correction
        if problems.n_profiled:
            projector = constraints.projector
            reduced, push = along_surface(hessian, projector), times(hessian, self.tangent)
            slide = batches.solve_each(reduced, projector @ push[:, :, None])[:, :, 0]
            usable = batches.positive_definite(reduced) & ~points.on_edge
            self.tangent -= np.where(usable[:, None], slide, 0.0)
        self.slope = dots(points.gradient, self.tangent)
        self.curvature = dots(self.tangent, times(hessian, self.tangent))
        self.floor = np.full(len(distance), floor)

    def newton_step(self, rays: Rays) -> Array:
        """The change in distance that should reach the cut-off; infinite if there is no slope."""
        root = np.sqrt(np.maximum(self.value - self.floor, 0.0))
        goal, rate = np.sqrt(rays.cutoff - self.floor), self.slope / (2 * root)
        step = (goal - root) / rate
        # The root's chord from the estimate shows how it bends, which often saves an evaluation.
        bend = (rate - root / self.distance) / self.distance * step / rate
        step = np.where(np.abs(bend) < 0.05, step * (1 - bend), step)
        step = np.where(rate > 0, step, np.copysign(np.inf, goal - root))
        return np.asarray(np.where(root > 0, step, goal * rays.unit))

    def is_level(self, rays: Rays, errors: float, share: float) -> Flags:
        """Whether, so many standard errors out, at most a share of the gap is left to rise.

        For a statistic that nears its limit as 1 / distance, that is the slope times the distance.
        """
        gap = np.where(np.isinf(rays.cutoff), 1.0, rays.cutoff - self.value)
        rise = np.maximum(self.slope, 0.0) * self.distance
        return np.asarray((self.distance > errors * rays.unit) & (rise < share * gap))


def follow(
    problems: Problems, rays: Rays, points: Points, distance: Array, floor: float
) -> tuple[Array, Indices]:
    """Move minima, in place, outwards from ``distance``. The least statistic is ``floor``.

    It returns the distances at which they stopped, and the reasons.
    """
    path, count = Path(problems, rays, points, distance, floor), len(points)
    stride = tolerances.FIRST_STRIDE * problems.likelihood.model.effective_n**0.5 * rays.unit
    inner, outer = distance.copy(), np.full(count, np.inf)  # accepted, and rejected
    stops, undefined = np.full(count, STALLED), np.zeros(count, dtype=np.bool_)
    active = np.arange(count)
    for _ in range(tolerances.STAGES):
        ray, here, way = rays[active], points[active], path[active]
        step = way.newton_step(ray)
        stops[active] = stop = _reason_to_stop(ray, here, way, step)
        path.distance[active] += np.where(stop == AT_CUTOFF, step, 0.0)
        going = (stop == STALLED) & (stride[active] > _shortest_stride(ray, way, undefined[active]))
        if not going.any():
            break
        if not going.all():
            active, step = active[going], step[going]
            ray, here, way = ray[going], here[going], way[going]

        wanted, low, high = way.distance + step, inner[active], outer[active]
        wanted = np.where((low < wanted) & (wanted < high), wanted, (low + high) / 2)
        change = (wanted - way.distance).clip(-stride[active], stride[active])
        wanted = np.minimum(way.distance + change, ray.limit)
        change, some = wanted - way.distance, problems[active]
        some.targets = ray.targets(wanted)
        found = _predict_and_correct(some, ray, here, way, wanted)
        onward = Path(some, ray, found, wanted, floor)
        onward.slope = np.where(found.on_edge, (onward.value - way.value) / change, onward.slope)

        below = (onward.value < ray.cutoff) & np.isfinite(onward.slope)
        above = (onward.value >= ray.cutoff) & found.converged
        sure = found.gain < np.abs(onward.value - ray.cutoff) / 2
        inner[active] = low = np.where(below & sure, wanted, low)
        # A stage may have crossed to a higher local minimum. So a bracket that closes on a jump
        # is opened, and the search does not go on from a point that would lead out of it.
        jump = below & (high - low < tolerances.JUMP * np.abs(step))
        outer[active] = np.where(above & sure, wanted, np.where(jump, np.inf, high))
        near = onward.value - floor < 2 * (ray.cutoff - floor)
        kept = below | (above & near & (wanted + onward.newton_step(ray) > low))
        points[active[kept]], path[active[kept]] = found[kept], onward[kept]
        longer = np.maximum(stride[active], tolerances.GROWTH * np.abs(change))
        stride[active] = np.where(kept, longer, np.abs(change) / tolerances.SHRINKAGE)
        if not kept.all():
            undefined[active[~kept]] = (~found.defined | (found.feasible & ~below & ~above))[~kept]
    if (stalled := (stops == STALLED) & (path.value < rays.cutoff)).any():
        if not problems.likelihood.is_empirical:
            undefined[stalled] |= _ends_at_the_hull(
                problems[stalled], rays[stalled], points[stalled], path[stalled]
            )
        # An end can lie closer to the hull than floats can tell, where the statistic is a wall.
        wall = np.isfinite(rays.cutoff) & (path.slope * path.distance > tolerances.WALL)
        stops[stalled & wall] = AT_CUTOFF
        stops[stalled & undefined] = UNDEFINED_BEYOND
        stops[stalled & _is_saturated(problems, rays, path)] = LEVELLED_OFF
    return path.distance, stops


def _predict_and_correct(
    problems: Problems, rays: Rays, points: Points, path: Path, distance: Array
) -> Points:
    """The minima at ``distance``; infeasible where the prediction is too poor to trust."""
    likelihood, change = problems.likelihood, distance - path.distance
    move = points.pending + change[:, None] * path.tangent
    thetas = problems.project(points.theta + move @ likelihood.basis.T)
    rise = np.maximum(path.slope * change, 0) + np.abs(path.curvature) * change**2 / 2
    ceiling = 1.5 * (path.value + rise) + 2 if problems.n_profiled else np.inf
    starts = points.multiplier_after(move)
    found = likelihood.evaluate(thetas, multipliers=starts, differentiate_below=ceiling)
    aside = which((~found.defined | points.on_edge) & np.isfinite(thetas[:, 0]))
    if problems.n_profiled and len(aside):
        sizes, outward = lengths(move[aside]), points.outward[aside]
        found[aside] = step_inside(problems[aside], thetas[aside], sizes, outward)
    poor = ~np.isfinite(found.gradient).all(axis=1) | ((found.value > ceiling) & ~points.on_edge)
    found.status[poor & found.feasible], found.value[poor] = Status.FAILED.value, np.inf
    found.correction = points.correction
    # The nearer the cut-off, the more exact a minimum must be; the next stage refines it too.
    # Far out, it must be exact enough for its slope to tell whether the profile is level.
    tolerance = np.abs(path.value - rays.cutoff).clip(tolerances.FINE, tolerances.STAGE)
    last, far = distance == rays.limit, distance > tolerances.SATURATED * rays.unit
    tolerance[last | (far & (path.value < path.floor + tolerances.DECISIVE))] = tolerances.FINE
    budget = tolerances.NEWTON_STEPS if last.any() else tolerances.STAGE_STEPS
    return minimise(problems, found, tolerance, budget, radius=1 + lengths(move))


def _reason_to_stop(rays: Rays, points: Points, path: Path, step: Array) -> Indices:
    close = np.abs(path.value - rays.cutoff) < tolerances.END * (rays.cutoff - path.floor)
    close &= np.abs(step) < tolerances.END * (path.distance + rays.unit)
    close |= (np.abs(step) <= rays.spacing(path.distance)) & (path.distance > 0)
    exact = points.converged & (points.gain < tolerances.FINE)
    stop = np.where(close & exact & (path.distance + step <= rays.limit), AT_CUTOFF, STALLED)
    level = np.isfinite(rays.cutoff) & path.is_level(rays, tolerances.FAR, tolerances.LEVEL)
    stop[level] = LEVELLED_OFF
    stop[(path.distance == rays.limit) & (path.value < rays.cutoff)] = AT_LIMIT
    return stop


def _shortest_stride(rays: Rays, path: Path, undefined: Flags) -> Array:
    """An end may lie within rounding of the hull; a test need only learn that it is beyond it."""
    nearest = np.minimum(rays.limit - path.distance, path.distance)
    for_hull = np.where(np.isinf(rays.cutoff), tolerances.JUST_BEYOND * nearest, 0.0)
    shortest = np.where(undefined, tolerances.SHORTEST_STRIDE * path.distance, for_hull)
    return np.maximum(shortest, rays.spacing(path.distance))


def _is_saturated(problems: Problems, rays: Rays, path: Path) -> Flags:
    """Whether a path that cannot go on is taken for level, as where the rows overflow or go flat.

    Where added rows outweigh the data, the slope is only noise.
    """
    level = path.is_level(rays, tolerances.SATURATED, tolerances.NEARLY_LEVEL)
    if problems.likelihood.adjustment.adds_rows:
        level |= (path.distance > tolerances.REMOTE * rays.unit) & (path.value < rays.cutoff)
    return level


def _ends_at_the_hull(problems: Problems, rays: Rays, points: Points, path: Path) -> Flags:
    """Some divergences are finite on the boundary of the hull, and may be below the cut-off."""
    problems.targets = rays.targets(path.distance * (1 + 10 * tolerances.JUST_BEYOND))
    return ~feasible_starts(problems, points.theta).feasible

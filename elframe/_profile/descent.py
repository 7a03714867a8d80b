"""Newton's method for the lowest statistic on a surface, from a point inside the hull."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from elframe._linalg import all_finite, identity, norm
from elframe._profile.likelihood import Expansion, Likelihood, Point
from elframe._profile.restriction import Axes, Surface
from elframe._types import Array

_MAX_STEPS, _ROUGH_STEPS, _SHORTENINGS = 100, 15, 16
_TOLERANCE = 1e-11  # on the Newton decrement, which is twice what is left to gain
_ROUGH_TOLERANCE = 1e-3
_NOISE = 1e-6  # a gain this small may be hidden by rounding in the rows
_NO_CURVATURE = np.empty((0, 0))


class Minimum(NamedTuple):
    """Where a descent ended. Its point no longer holds the rows."""

    point: Point
    converged: bool
    expansion: Expansion
    axes: Axes
    curvature: Array
    """The Hessian along the tangent, made positive definite."""
    pending: Array | None = None
    """A last Newton step that was not worth taking, in frame coordinates."""
    gain: float = 0.0

    @property
    def value(self) -> float:
        """The statistic after the pending step."""
        return self.point.value - self.gain


def descend(
    likelihood: Likelihood,
    surface: Surface,
    target: Array,
    point: Point,
    *,
    aim: float | None = None,
    rough: bool = False,
    polish: bool = False,
) -> Minimum:
    """Minimise from a solved point on the surface.

    With an ``aim``, stop once it is clear how far the minimum is from that value. ``rough`` is
    for a point that only serves as a start, and ``polish`` also settles theta's last digits.
    """
    correction, previous, radius = None, np.inf, 4.0 * (1 + point.value**0.5)
    curved, values = not (likelihood.affine and surface.flat), []
    for iteration in range(_ROUGH_STEPS if rough else _MAX_STEPS):
        axes, expansion = surface.axes(point.theta), likelihood.expand(point)
        point, tangent = point._replace(rows=()), axes.tangent
        if not tangent.shape[1]:
            return Minimum(point, True, expansion, axes, _NO_CURVATURE)
        if not (all_finite(expansion.hessian) and all_finite(axes.normal)):
            return Minimum(point, False, expansion, axes, identity(tangent.shape[1]))
        # In a large sample the missing term is small, and Newton converges quickly without it.
        matters = iteration > 2 or point.value > 0.05 * likelihood.model.n or likelihood.scouts
        if curved and matters and correction is None and not (rough and likelihood.model.numerical):
            correction = second_order(likelihood, surface, point, expansion, tangent)
        hessian = expansion.hessian if correction is None else expansion.hessian + correction
        curvature, escape = _positive(hessian, expansion.gauss, tangent)
        gradient = expansion.gradient.dot(tangent)
        step = _bounded_step(surface, point.theta, tangent, curvature, gradient)
        decrement, step = -float(gradient.dot(step)), tangent.dot(step)
        found = Minimum(point, True, expansion, axes, curvature)
        if escape is None and decrement < _enough(point.value, aim, rough):
            return found._replace(pending=step, gain=decrement / 2)
        if aim is not None and point.value < 0.9 * aim and iteration > _ROUGH_STEPS:
            break
        values.append(point.value)
        if len(values) > 10 and values[-11] - values[-1] < _NOISE * (1 + point.value):
            return found  # a valley with no lowest point, and nothing left to gain in it
        moves = [] if decrement < _TOLERANCE * (1 + point.value) else [step]
        if escape is not None and decrement < _NOISE:  # a saddle, as symmetric data give
            moves += [escape, -escape]
        for move in moves:
            length = min(1.0, radius / norm(move))
            gain = length * decrement if move is step else 1e-3
            better = _backtrack(likelihood, surface, target, found, length * move, gain)
            if better is not None:
                point, radius = better, radius * (4 if length < 1 else 1)
                del better
                break
        else:
            if decrement > _NOISE * (1 + point.value):
                break
            last = _moved(likelihood, surface, target, found, step) if polish else None
            if last is not None and last.solved and last.value < point.value + 1e-9:
                return found._replace(point=last)
            return found
        if decrement > 1e-2 * previous or decrement > 1:
            correction = None
        previous = decrement
    return found._replace(converged=False)


def _enough(value: float, aim: float | None, rough: bool) -> float:
    if aim is None:
        return _ROUGH_TOLERANCE if rough else -np.inf
    return min(max(0.1 * abs(value - aim), 1e-7 * aim), 0.02)


def _moved(
    likelihood: Likelihood, surface: Surface, target: Array, origin: Minimum, move: Array
) -> Point | None:
    theta = surface.project(origin.point.theta + likelihood.basis.dot(move), target)
    return None if theta is None else likelihood.at(theta, predict_multipliers(origin, move))


def predict_multipliers(origin: Minimum, move: Array) -> list[Array]:
    """Warm starts for the solver after a move, in frame coordinates, from ``origin``."""
    pairs = zip(origin.point.duals, origin.expansion.sensitivities, strict=True)
    return [dual.multiplier + sensitivity.dot(move) for dual, sensitivity in pairs]


def _backtrack(
    likelihood: Likelihood,
    surface: Surface,
    target: Array,
    origin: Minimum,
    move: Array,
    gain: float,
) -> Point | None:
    """The first shortening of ``move`` that achieves a share of the promised gain."""
    value = origin.point.value
    for _ in range(_SHORTENINGS):
        if not gain > 1e-13 * (1 + value):
            break
        point = _moved(likelihood, surface, target, origin, move)
        if point is not None and point.solved and point.value < value - 0.01 * gain:
            return point
        move, gain = move / 3, gain / 3
    return None


def _positive(hessian: Array, gauss: Array, tangent: Array) -> tuple[Array, Array | None]:
    """A positive definite stand-in for the Hessian along the tangent, and a way down a saddle."""
    hessian = tangent.T.dot(hessian).dot(tangent)
    if lapack.dpotrf(hessian)[1] == 0:
        return hessian, None
    values, vectors = np.linalg.eigh(hessian)
    scale = max(float(np.abs(values).max()), float((tangent.T @ gauss @ tangent).max()), 1e-200)
    sizes = np.maximum(np.abs(values), 1e-10 * scale)
    escape = tangent @ vectors[:, 0] / sizes[0] ** 0.5 if values[0] < -1e-6 * scale else None
    return (vectors * sizes) @ vectors.T, escape


def second_order(
    likelihood: Likelihood, surface: Surface, point: Point, expansion: Expansion, tangent: Array
) -> Array:
    """The Hessian's terms from curved rows and a curved surface, by differences of the gradient."""
    bending = None if surface.flat else surface.bending(point.theta, expansion.gradient)

    def gradient(theta: Array) -> Array:
        total = np.zeros(len(theta))
        if not likelihood.affine:
            total += likelihood.frozen_gradient(point, theta)
        return total if bending is None else total - bending(theta)

    centre = np.zeros_like(expansion.gradient) if likelihood.affine else expansion.gradient
    centre = centre if bending is None else centre - bending(point.theta)
    stiffness, vectors = np.linalg.eigh(tangent.T @ expansion.gauss @ tangent)
    directions = tangent @ vectors
    columns = np.zeros_like(directions)
    for k, direction in enumerate(directions.T):
        for sign in (1, -1):
            step = sign * 1e-3 / max(float(stiffness[k]), 1.0) ** 0.5
            change = (gradient(point.theta + step * likelihood.basis @ direction) - centre) / step
            if np.isfinite(change).all():
                columns[:, k] = change
                break
    block = directions.T @ columns
    return np.asarray(directions @ (block + block.T) @ directions.T / 2)


def _bounded_step(
    surface: Surface, theta: Array, tangent: Array, hessian: Array, gradient: Array
) -> Array:
    """The Newton step along the tangent, as a quadratic programme if it would cross a bound."""
    factor, step, info = lapack.dposv(hessian, -gradient)
    if info:
        return np.asarray(-gradient / np.abs(hessian).max())
    if not surface.bounded:
        return np.asarray(step)
    moves = surface.basis @ tangent
    units = np.abs(surface.basis).max(axis=1)
    low, high = surface.bounds.T
    rows = np.vstack([moves, -moves]) / np.tile(units, 2)[:, None]
    room = np.concatenate([theta - low, high - theta]) / np.tile(units, 2)
    relevant = np.isfinite(room) & (np.abs(rows).max(axis=1) > 1e-9)
    rows, room = rows[relevant], room[relevant]
    if (rows @ step + room >= 0).all():
        return np.asarray(step)
    from scipy import optimize

    # Lawson and Hanson's least-distance programme, in the metric of the Hessian.
    inverse = lapack.dtrtri(np.triu(factor))[0]
    system = np.vstack([(rows @ inverse).T, -(room + rows @ step)])
    system /= np.abs(system).max(axis=0)
    reach = max(float((system[-1] / np.abs(system[:-1]).max(axis=0)).max()), 1e-100)
    system[-1] /= reach
    unit = np.eye(len(system))[-1]
    residual = system @ optimize.nnls(system, unit, maxiter=50 * len(rows))[0] - unit
    if not residual[-1] < 0:
        return np.zeros_like(gradient)
    return np.asarray(step - reach * inverse @ residual[:-1] / residual[-1])

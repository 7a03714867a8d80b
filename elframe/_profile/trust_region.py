"""The step that minimises a quadratic model along a surface, within a radius and the bounds.

The radius applies to each eigenvector of the Hessian in turn, so the solution is explicit even if
the Hessian is indefinite. Bounds make it a least-distance programme (Lawson and Hanson 1974).
"""

from typing import NamedTuple

import numpy as np

from elframe._profile import tolerances
from elframe._statistic.likelihood import Likelihood
from elframe._support.batches import dots, lengths, positive_definite, solve_each, times, which
from elframe._support.linalg import identity
from elframe._support.types import EPS, Array, Flags


class Step(NamedTuple):
    move: Array
    gain: Array
    """The fall that the model predicts for the move."""
    whole: Flags
    """Whether it is the model's own minimum, not cut short by the radius."""


def along_surface(hessian: Array, projector: Array) -> Array:
    """The Hessian along the surface, made regular across it."""
    reduced = projector @ hessian @ projector
    size = np.abs(hessian.diagonal(axis1=1, axis2=2)).max(axis=1)
    across = identity(hessian.shape[1]) - projector
    return np.asarray(reduced + np.where(size > 1e-200, size, 1.0)[:, None, None] * across)


def trust_region_step(
    likelihood: Likelihood,
    thetas: Array,
    gradient: Array,
    hessian: Array,
    projector: Array,
    radius: Array,
) -> Step:
    """The arguments after ``thetas`` are in frame coordinates. NaN in them gives a NaN step."""
    gradient, hessian = times(projector, gradient), along_surface(hessian, projector)
    move = -solve_each(hessian, gradient[:, :, None])[:, :, 0]
    whole = positive_definite(hessian) & (lengths(move) <= radius)
    plain = whole
    if likelihood.model.bounded:
        plain = whole & likelihood.within_bounds(thetas + move @ likelihood.basis.T)
    hard = which(~plain & np.isfinite(hessian.sum(axis=(1, 2)) + gradient.sum(axis=1)))
    if len(hard):
        values, vectors = np.linalg.eigh(hessian[hard])
        slopes, reach = times(vectors.mT, gradient[hard]), radius[hard, None]
        floor = 1e3 * EPS * np.abs(values).max(axis=1, keepdims=True)
        curvature = np.maximum(np.maximum(values, np.abs(slopes) / reach), floor)
        # Downhill from a saddle, as symmetric data give, even where there is no slope.
        saddle = values * reach**2 < -tolerances.NOISE
        shares = np.where(saddle, -np.copysign(reach, slopes), -slopes / curvature)
        move[hard] = times(projector[hard], times(vectors, shares))
        whole[hard] = (np.abs(shares) < (1 - 1e-9) * reach).all(axis=1)
        landing = thetas[hard] + move[hard] @ likelihood.basis.T
        for k in which(~likelihood.within_bounds(landing)):
            root = np.sqrt(np.maximum(curvature[k], np.abs(values[k])))
            directions = projector[hard[k]] @ vectors[k] / root
            free = -slopes[k] / root
            move[hard[k]] = directions @ _least_distance(
                likelihood, thetas[hard[k]], directions, free
            )
    gain = -dots(move, gradient + times(hessian, move) / 2)
    return Step(move, gain, whole)


def _least_distance(likelihood: Likelihood, theta: Array, directions: Array, free: Array) -> Array:
    """The x nearest to ``free`` for which the move ``directions @ x`` keeps theta in bounds."""
    from scipy import optimize

    units, (low, high) = lengths(likelihood.basis), likelihood.model.bounds.T
    moves = likelihood.basis @ directions / units[:, None]
    rows = np.vstack([moves, -moves])
    room = np.append((theta - low) / units, (high - theta) / units)
    relevant = np.isfinite(room) & (
        lengths(rows) > tolerances.ON_SURFACE * np.abs(directions).max()
    )
    rows, room = rows[relevant], room[relevant]
    shortfall = -(room + rows @ free) / lengths(rows)
    if not (shortfall > 0).any():
        return free
    system = np.vstack([rows.T / lengths(rows), shortfall / shortfall.max()])
    system /= lengths(system.T)
    last = np.eye(len(system))[-1]
    residual = system @ optimize.nnls(system, last, maxiter=50 * len(rows))[0] - last
    if not residual[-1] < 0:
        return np.zeros_like(free)
    return np.asarray(free - shortfall.max() * residual[:-1] / residual[-1])

"""Starts inside the convex hull, by Gauss-Newton on the weighted mean of the rows.

Each step moves theta along its surface to shrink the mean. What theta cannot remove is removed by
tilting the weights. At a solution they prove that zero is inside the hull, and no step needs it to
be. With as many free parameters as equations, this is Newton's method for the root.
"""

from typing import NamedTuple

import numpy as np

from elframe._equation.model import base_weights
from elframe._equation.slopes import BatchJacobian
from elframe._profile import tolerances
from elframe._profile.problems import Problems
from elframe._profile.trust_region import trust_region_step
from elframe._statistic.points import Points
from elframe._support.batches import dots, lengths, times, which, whiteners
from elframe._support.types import Array, Flags, Indices


class Balance(NamedTuple):
    theta: Array
    masses: Array
    """(b, all rows): the weights, after any tilt."""
    balanced: Flags
    """Whether the mean under them is zero."""
    singular: Flags
    """Whether the rows, or their mean's slope, had lost rank at the last step."""


def feasible_starts(problems: Problems, thetas: Array, masses: Array | None = None) -> Points:
    """Points near ``thetas`` that are feasible if any could be found.

    With ``masses``, the search begins from those weights. Otherwise it begins from the problems'
    own, and goes on after one step only where it must.
    """
    likelihood, thetas = problems.likelihood, problems.project(thetas)
    if masses is not None:
        return likelihood.evaluate(balance(problems, thetas, masses).theta, problems.weights)
    first = balance(problems, thetas, own_masses(problems), steps=1)
    points = likelihood.evaluate(first.theta, problems.weights)
    if len(outside := which(~points.feasible)):
        points[outside] = feasible_starts(
            problems[outside], first.theta[outside], first.masses[outside]
        )
    return points


def own_masses(problems: Problems) -> Array:
    model = problems.likelihood.model
    if problems.weights is None:
        return np.tile(np.concatenate(model.base_weights), (len(problems), 1))
    return base_weights(model, problems.weights)


def balance(
    problems: Problems,
    thetas: Array,
    masses: Array,
    steps: int = tolerances.START_STEPS,
    tolerance: float = tolerances.NEAR_ROOT,
) -> Balance:
    """Seek thetas on the surfaces, and a tilt of ``masses``, that give the rows mean zero."""
    nothing = np.zeros(len(thetas), dtype=np.bool_)
    found = Balance(thetas.copy(), masses.copy(), nothing, nothing.copy())
    for piece in problems.likelihood.pieces(len(thetas)):
        active = np.arange(len(thetas))[piece]
        for _ in range(steps):
            if not len(active := _gauss_newton_step(problems[active], found, active, tolerance)):
                break
    return found


class _WhitenedMean:
    """One part's weighted mean, ``offset + slope @ move``, in its own standard errors."""

    def __init__(self, rows: Array, mass: Array, slopes: BatchJacobian, rough: Array) -> None:
        self.total, sums = mass.sum(axis=1), times(rows.mT, mass)
        # A ``rough`` whitener first keeps nearly collinear columns apart in the squares.
        self._centred = rough.T @ (rows.mT - (sums / self.total[:, None])[:, :, None])
        spread = (self._centred * mass[:, None, :]) @ self._centred.mT
        size = np.trace(spread, axis1=1, axis2=2)[:, None, None]
        self._root = whiteners(spread + tolerances.RIDGE * size * np.eye(len(rough)))
        self.singular = _is_singular(self._root * np.sqrt(size))
        self.whitener = rough @ self._root
        self.offset = times(self.whitener.mT, sums)
        self.slope = self.whitener.mT @ slopes.total(mass)

    def tilt(self, move: Array) -> Array:
        """The change in the log weights that removes what ``move`` leaves of the mean."""
        return -times(self._centred.mT, times(self._root, self.offset + times(self.slope, move)))

    def squared_length(self, chosen: Indices, rows: Array, mass: Array) -> Array:
        """That of another weighted mean of some of the problems, in the same metric."""
        whitened = times(self.whitener[chosen].mT, times(rows.mT, mass))
        return np.asarray(dots(whitened, whitened) * (self.total[chosen] / mass.sum(axis=1)) ** 2)


def _is_singular(whitener: Array) -> Flags:
    return np.asarray(~((whitener**2).max(axis=(1, 2)) < 1 / tolerances.SINGULAR))


def _gauss_newton_step(
    problems: Problems, found: Balance, active: Indices, tolerance: float
) -> Indices:
    """Advance the ``active`` problems in ``found``, and return those that should go on."""
    likelihood, split = problems.likelihood, problems.likelihood.model.split
    defined, parts, blanked = likelihood.rows(found.theta[active], found.masses[active])
    active, problems = active[defined], problems[defined]
    if not len(active):
        return active
    thetas, masses = found.theta[active], found.masses[active]
    slopes = likelihood.batch.slopes(thetas, list(split(masses)) if blanked else None)
    means = list(map(_WhitenedMean, parts, split(masses), slopes, likelihood.whiteners))
    offset = np.concatenate([mean.offset for mean in means], axis=1)
    slope = np.concatenate([mean.slope for mean in means], axis=1)
    gradient, hessian = times(slope.mT, offset), slope.mT @ slope
    projector = problems.binding(thetas, gradient).projector
    radius = np.full(len(active), 1 / tolerances.SINGULAR)
    move = trust_region_step(likelihood, thetas, gradient, hessian, projector, radius).move
    tilt = np.concatenate([mean.tilt(move) for mean in means], axis=1)
    singular = [_is_singular(whiteners(hessian)), *(mean.singular for mean in means)]
    found.singular[active] = np.any(singular, axis=0)
    found.balanced[active] = (lengths(offset) < tolerance) & (lengths(move) < tolerance)

    moved, trying = np.zeros(len(active), np.bool_), which(~found.balanced[active])
    for length in 4.0 ** -np.arange(5):  # shorten each step until the mean shrinks
        steps = length * move[trying] @ likelihood.basis.T
        theta = problems[trying].project(thetas[trying] + steps)
        logs = (length * tilt[trying]).clip(-tolerances.LARGEST_TILT, tolerances.LARGEST_TILT)
        tilted = masses[trying] * np.exp(logs)
        defined, parts, _ = likelihood.rows(theta, tilted)
        chosen, theta, tilted = trying[defined], theta[defined], tilted[defined]
        squares = [
            m.squared_length(chosen, *part)
            for m, *part in zip(means, parts, split(tilted), strict=False)
        ]
        shrunk = sum(squares) < dots(offset, offset)[chosen]
        improved = active[chosen[shrunk]]
        found.theta[improved], found.masses[improved] = theta[shrunk], tilted[shrunk]
        moved[chosen[shrunk]] = True
        if not len(trying := trying[~moved[trying]]):
            break
    return active[moved]

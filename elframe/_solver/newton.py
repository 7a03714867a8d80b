"""Newton's method for one matrix of rows, by normal equations while they can be trusted."""

import math

import numpy as np
from scipy.linalg import lapack

from elframe._errors import Status
from elframe._linalg import gram
from elframe._solver.dual import (
    DECREMENT_TOLERANCE,
    PIVOT_LIMIT,
    PROBABILITY_TOLERANCE,
    Dual,
    step_length,
    unsolved,
)
from elframe._solver.hull import solve_near_hull
from elframe._types import Array

_MAX_STEPS = 25
_MAX_SCALAR_STEPS = 100


def solve_rows(rows: Array, weights: Array | None = None, start: Array | None = None) -> Dual:
    """Solve for finite (n, r) rows. The caller silences NumPy's floating-point warnings."""
    lightest = 1.0 if weights is None else float(weights.min())
    if weights is not None and lightest == 0:
        present = weights > 0
        dual = solve_rows(rows[present], weights[present], start)
        tilt = np.zeros(len(rows))
        tilt[present] = dual.tilt
        return dual._replace(tilt=tilt)
    iterate = _iterate_scalar if rows.shape[1] == 1 else _iterate
    return iterate(rows, weights, start, DECREMENT_TOLERANCE * lightest) or solve_near_hull(
        rows, np.ones(len(rows)) if weights is None else weights
    )


def _iterate(
    rows: Array, weights: Array | None, start: Array | None, tolerance: float
) -> Dual | None:
    n, r = rows.shape
    multiplier, z = np.zeros(r), None
    if start is not None:
        z = rows.dot(start)
        z += 1.0
        multiplier, z = (start.copy(), z) if z.min() > 0 else (multiplier, None)
    if z is None:
        z = np.ones(n)
    root_weights = None if weights is None else np.sqrt(weights)
    for _ in range(_MAX_STEPS):
        tilt = np.reciprocal(z)
        hessian, gradient = gram(rows, tilt, root_weights)
        factor, step, info = lapack.dposv(hessian, gradient)
        decrement = gradient.dot(step)
        if info or not decrement >= 0:
            return None
        if decrement < tolerance:
            if not _well_conditioned(factor, hessian):
                return None
            multiplier += step
            return _verified(rows, weights, multiplier, lapack.dtrtri(np.triu(factor))[0])
        change = rows.dot(step)
        tilt *= change
        lowest = float(tilt.min())
        if lowest >= 0:  # the step separates zero from every row
            trusted = _well_conditioned(factor, hessian)
            return unsolved(Status.OUTSIDE_HULL, rows.shape, r) if trusted else None
        length = step_length(lowest)
        if length < 1:
            step *= length
            change *= length
        multiplier += step
        z += change
    return None


def _well_conditioned(factor: Array, hessian: Array) -> bool:
    pairs = zip(factor.diagonal().tolist(), hessian.diagonal().tolist(), strict=True)
    return all(pivot * pivot > PIVOT_LIMIT * entry > 1e-280 for pivot, entry in pairs)


def _iterate_scalar(
    rows: Array, weights: Array | None, start: Array | None, tolerance: float
) -> Dual | None:
    """The same steps for one column, where the two extreme rows decide the hull and the step."""
    column = rows[:, 0]
    low, high = float(column[column.argmin()]), float(column[column.argmax()])
    if not low < 0 < high:
        return None if low == high == 0 else unsolved(Status.OUTSIDE_HULL, rows.shape, 1)
    t = 0.0 if start is None else float(start[0])
    if not (t * low > -1 and t * high > -1):
        t = 0.0
    inverse = np.reciprocal(column)
    scaled = np.empty_like(inverse)
    for _ in range(_MAX_SCALAR_STEPS):
        np.reciprocal(np.add(inverse, t, scaled), scaled)
        weighted = scaled if weights is None else scaled * weights
        gradient, hessian = float(np.add.reduce(weighted)), float(weighted.dot(scaled))
        if not 1e-280 < hessian < 1e280:
            return None
        step = gradient / hessian
        if gradient * step < tolerance:
            return _verified(rows, weights, np.array([t + step]), np.array([[hessian**-0.5]]))
        extreme = low if step > 0 else high
        t += step * step_length(step * extreme / (1.0 + t * extreme))
    return None


def _verified(
    rows: Array, weights: Array | None, multiplier: Array, whitener: Array
) -> Dual | None:
    """The solution, if its probabilities sum to 1 and meet the constraints."""
    shift = rows.dot(multiplier)
    logs = np.log1p(shift)
    shift += 1.0
    tilt = np.reciprocal(shift, shift)
    if weights is None:
        total, mass, half = float(len(rows)), tilt, float(np.add.reduce(logs))
    else:
        total, mass, half = float(weights.sum()), tilt * weights, float(weights.dot(logs))
    residual = mass.dot(rows).dot(whitener)
    if (
        math.isfinite(half)
        and abs(np.add.reduce(mass) / total - 1.0) < PROBABILITY_TOLERANCE
        and residual.dot(residual) < PROBABILITY_TOLERANCE**2 * total
    ):
        statistic = max(2.0 * half, 0.0)
        return Dual(Status.CONVERGED, statistic, rows.shape[1], multiplier, tilt, whitener)
    return None

"""Finite differences whose steps are found from the rows, and so do not depend on units."""

import sys
from collections.abc import Callable

import numpy as np

from elframe._errors import ConvergenceError
from elframe._support.types import Array

Rows = Callable[[Array], tuple[Array, ...]]

_TARGET_CHANGE = 2e-5  # of a column's mean size, per step
_SMALLEST_STEP = 1e-12  # of a parameter's size: anything less is mostly rounding
_MAX_TRIALS = 40


def differentiate_rows(
    rows: Rows, theta: Array, directions: Array, steps: Array, bounds: Array
) -> list[Array]:
    """Derivatives, (n, r, m) for each part, along m directions; ``steps`` are first guesses."""
    centre = rows(theta)
    sizes = np.concatenate([np.abs(part).mean(axis=0) for part in centre])
    # A column that theta's last digits can change wholly is mere rounding, and offers no scale.
    nudged = rows(np.clip(theta * (1 + _SMALLEST_STEP * np.cos(np.arange(len(theta)))), *bounds.T))
    sizes[np.concatenate([np.abs(part).mean(axis=0) for part in nudged]) > 10 * sizes] = 0.0
    m = directions.shape[1]
    changes = [np.empty((*part.shape, m)) for part in centre]
    moves = np.empty((len(theta), m))
    for k in range(m):
        probe = _Probe(rows, theta, centre, directions[:, k], bounds)
        moves[:, k], differences = probe.adapted(float(steps[k]), sizes)
        for change, difference in zip(changes, differences, strict=True):
            change[:, :, k] = difference
    # Rounding turns each move a little from its direction; undo that in the directions' units.
    units = np.abs(directions).max(axis=1, keepdims=True)
    units[units == 0] = 1.0
    lengths = np.abs(moves / units).max(axis=0)
    back = np.linalg.lstsq(moves / units / lengths, directions / units, rcond=None)[0]
    back /= lengths[:, None]
    return [(change.reshape(-1, m) @ back).reshape(change.shape) for change in changes]


class _Probe:
    """Differences of the rows along one direction."""

    def __init__(
        self, rows: Rows, theta: Array, centre: tuple[Array, ...], direction: Array, bounds: Array
    ) -> None:
        self.rows, self.theta, self.centre = rows, theta, centre
        self.direction, self.bounds = direction, bounds

    def adapted(self, step: float, sizes: Array) -> tuple[Array, list[Array]]:
        moving = self.direction != 0
        smallest = _SMALLEST_STEP * float(np.abs(self.theta[moving] / self.direction[moving]).min())
        smallest = max(smallest, sys.float_info.min)  # theta may have all but underflowed
        step, too_small, too_large = max(step, smallest), 0.0, np.inf
        flat = None
        for trial in range(_MAX_TRIALS):
            found = self._difference(step)
            change = np.inf
            if found is not None:
                moved = np.concatenate([np.abs(part).mean(axis=0) for part in found[1]])
                if moved.any() and not moved[sizes > 0].any():
                    return found  # the columns that move are all zero, and offer no scale
                change = float((moved[sizes > 0] / sizes[sizes > 0]).max(initial=0.0))
                ratio = change / _TARGET_CHANGE
                if 0.05 < ratio < 20 or (ratio >= 20 and step <= smallest):
                    return found
            if change < _TARGET_CHANGE:
                too_small, flat = step, found
            else:
                too_large = step
            if too_large < 2 * too_small or (change == 0 and trial > 8 and too_large == np.inf):
                break
            factor = 1e4 if change == 0 else float(np.clip(_TARGET_CHANGE / change, 1e-4, 1e4))
            step = max(step * factor, smallest)
            if not too_small < step < too_large:
                step = (too_small * too_large) ** 0.5
        jump = self._difference(too_large) if too_large < np.inf else None
        if flat is not None and (jump is None or any(part.any() for part in flat[1])):
            return flat
        raise ConvergenceError(
            f"The rows cannot be differentiated at theta = {self.theta}: they are flat there, or "
            "not finite nearby. Start nearer the data. A parameter that is a step needs "
            "breakpoints={name: values}."
        )

    def _difference(self, step: float) -> tuple[Array, list[Array]] | None:
        """A move and the change in the rows: central, or one-sided at the edge of the domain."""
        ends = [self._defined(self.theta + sign * step * self.direction) for sign in (1, -1)]
        if ends[0] is None and ends[1] is None:
            return None
        (ahead, high), (behind, low) = (end or (self.theta, self.centre) for end in ends)
        return ahead - behind, [a - b for a, b in zip(high, low, strict=True)]

    def _defined(self, theta: Array) -> tuple[Array, tuple[Array, ...]] | None:
        if (theta < self.bounds[:, 0]).any() or (theta > self.bounds[:, 1]).any():
            return None
        parts = self.rows(theta)
        return (theta, parts) if all(np.isfinite(part).all() for part in parts) else None


def differentiate_function(
    function: Callable[[Array], Array], theta: Array, directions: Array
) -> Array:
    """Derivatives, (q, m), of a vector function along directions of about one standard error."""
    centre, columns = function(theta), []
    for direction in directions.T:
        moving = direction != 0
        if not moving.any():
            columns.append(np.zeros_like(centre))
            continue
        # Far from zero, a longer step keeps rounding small beside the difference.
        offset = float(np.abs(theta[moving] / direction[moving]).max())
        step = min(max(1e-4, 1e-9 * offset), 1e-2)
        for _ in range(8):
            high, low = function(theta + step * direction), function(theta - step * direction)
            slope = (high - low) / (2 * step)
            if np.isfinite(slope).all():
                break
            step /= 10
        else:
            slope = (high - centre if np.isfinite(high).all() else centre - low) / (10 * step)
        columns.append(slope)
    return np.array(columns).T.reshape(len(centre), -1)

"""The least-squares estimate of a mean function.

The normal equations have other roots too, so the search for it descends the sum of squares.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

import elframe as el
from elframe.toolkit import Array, Sample, independent_columns, warn
from elframe_classic._mean_function import MeanFunction


class _Descent(NamedTuple):
    theta: Array
    squares: float
    converged: bool
    identified: bool


def minimise_squares(
    mean: MeanFunction, sample: Sample, guess: Array, bounds: Array | None, spread: float
) -> Array:
    """Descend from ``guess``. If that ends badly, try each parameter at other orders of size."""
    y, counts = sample["y"], sample.frequencies
    present = counts > 0
    root = np.sqrt(counts[present]) / spread
    low, high = (-np.inf, np.inf) if bounds is None else bounds.T

    def residuals(theta: Array) -> Array:
        return np.asarray(root * (mean(theta) - y)[present])

    def slopes(theta: Array) -> Array:
        gradient = mean.differences(theta, mean.steps(theta, spread))[present]
        return np.asarray(np.nan_to_num(gradient, posinf=0.0, neginf=0.0) * root[:, None])

    def descend(start: Array) -> _Descent:
        # SciPy's tolerance is relative to the whole of theta, so give each its own unit.
        units = np.where(start == 0, 1.0, np.abs(start))
        result = optimize.least_squares(
            lambda scaled: residuals(scaled * units),
            start / units,
            lambda scaled: slopes(scaled * units) * units,
            (low / units, high / units),
            x_scale="jac",
            ftol=1e-14,
            xtol=1e-14,
            gtol=1e-14,
            max_nfev=300 * len(start),
        )
        identified = len(independent_columns(result.jac)) == len(start)
        theta = result.x * units
        for bound in (low, high):  # SciPy stays a little inside them
            theta = np.where(np.abs(theta - bound) < 1e-10 * units, bound, theta)
        free = (low < theta) & (theta < high)
        # Bates and Watts's test: at a minimum, no part of the residuals lies along the slopes.
        along = np.linalg.qr(result.jac[:, free])[0].T @ result.fun
        level = np.linalg.norm(along) <= 1e-3 * np.linalg.norm(result.fun) + 1e-9
        return _Descent(theta, 2 * result.cost, bool(level or not identified), identified)

    if not (defined := np.isfinite(mean(guess)) | ~present).all():
        raise ValueError(
            f"model(start, x) is not finite in row {sample.labels[defined.argmin()]}; choose a "
            "start at which the model is defined."
        )
    of_constant = counts @ (y - np.average(y, weights=counts)) ** 2 / spread**2 * (1 + 1e-8)
    factors = [np.where(one, f, 1.0) for f in (10, 0.1, 1000, 0.001) for one in np.eye(len(guess))]
    with np.errstate(all="ignore"):
        best = descend(guess)
        for factor in factors:
            if best.converged and best.identified and best.squares <= of_constant:
                break
            start = np.clip(np.where((guess == 0) & (factor != 1), 1.0, guess) * factor, low, high)
            if np.isfinite(np.sum(residuals(start) ** 2)):
                other = descend(start)
                best = other if other.squares < best.squares * (1 - 1e-8) else best
    if not best.converged:
        raise el.ConvergenceError(
            f"The sum of squares was still falling at theta = {best.theta}. Try another start; or "
            "the model may have no best fit to these data, as when a curve with an asymptote "
            "meets a straight line."
        )
    if best.identified and best.squares > of_constant > 0:
        warn(
            f"At theta = {best.theta}, the least sum of squares found from start, the model fits "
            "worse than a constant. Check the model, or try another start."
        )
    return best.theta

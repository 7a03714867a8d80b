"""A judge of adjusted intervals: the added rows from their definitions, and a simplex search."""

import numpy as np
from scipy import optimize

_WORST_CONDITION = 1e8
_REMOTE = 20  # standard errors: the manual says that minima beyond this do not count


def _with_added_rows(rows, weights, adjuster):
    n = weights.sum()
    mean = weights @ rows / n
    if adjuster == "ael":
        added = [-max(1, np.log(n) / 2) * mean]
    else:
        covariance = np.atleast_2d(np.cov(rows.T, fweights=weights.astype(int)))
        reach = 1.9 * mean / np.sqrt(mean @ np.linalg.solve(covariance, mean))
        added = [-reach, 2 * mean + reach]
    return np.vstack([rows, added]), np.append(weights, np.ones(len(added)))


def _dual_maximum(rows, weights):
    """By Newton steps with the damping of a self-concordant function."""
    z, roots = np.ones(len(rows)), np.sqrt(weights)
    for _ in range(200):
        change = (basis := np.linalg.qr(rows * (roots / z)[:, None])[0]) @ (roots @ basis) / roots
        if (decrement := weights @ change**2) < 1e-10:
            return 2 * weights @ np.log(z)
        z = z * (1 + change / (1 + np.sqrt(decrement) * (decrement > 0.1)))
    return np.inf


def adjusted_statistic(fit, theta):
    """Infinite where the rows are undefined, or too ill conditioned to judge."""
    model, total = fit.model, 0.0
    if not ((model.bounds[:, 0] <= theta) & (theta <= model.bounds[:, 1])).all():
        return np.inf
    for rows, weights in zip(model.rows(theta), model.weights, strict=True):
        scaled = rows / np.abs(rows).max(axis=0)
        if not np.isfinite(scaled).all():
            return np.inf
        basis, values, _ = np.linalg.svd(scaled, full_matrices=False)
        if values[-1] * _WORST_CONDITION < values[0]:
            return np.inf
        try:
            total += _dual_maximum(*_with_added_rows(basis, weights, fit.adjuster))
        except np.linalg.LinAlgError:
            return np.inf
    return model.statistic_scale * total


def _simplex(fit, start, directions):
    """The statistic that Nelder-Mead reaches along `directions`; infinite if that is remote."""
    size = directions.shape[1]
    found = optimize.minimize(
        lambda u: min(adjusted_statistic(fit, start + directions @ u), 1e6),
        np.zeros(size),
        method="Nelder-Mead",
        options={
            "initial_simplex": 0.3 * np.eye(size + 1, size),
            "maxfev": 60 * size,
            "xatol": 1e-2,
            "fatol": 1e-4,
        },
    )
    errors = np.abs(start + directions @ found.x - fit.estimate) / fit.standard_errors
    return found.fun if errors.max() < _REMOTE else np.inf


def lowest_adjusted(fit, rng):
    """The least statistic over all theta, from the estimate and from a point near it."""
    factor = fit.covariance_factor
    starts = fit.estimate, fit.estimate + 2 * factor @ rng.normal(size=factor.shape[1])
    with np.errstate(all="ignore"):
        return min(_simplex(fit, start, factor) for start in starts)


def judge_adjusted_end(fit, position, theta, cutoff, rng):
    """The statistic at `theta` is the cut-off, and Nelder-Mead finds none below it just beyond."""
    with np.errstate(all="ignore"):
        at_end = adjusted_statistic(fit, theta) - fit.statistic
        if np.isfinite(at_end) and abs(at_end - cutoff) > 1e-3:
            return f"the adjusted statistic at an end is {at_end}"
        if len(theta) == 1:
            return None
        factor = fit.covariance_factor
        sideways = factor @ np.linalg.svd(factor[position][None])[2][1:].T
        sideways[position] = 0.0
        distance = 1.001 * (theta - fit.estimate)[position]
        wald = (
            fit.estimate + distance * fit.covariance[position] / fit.covariance[position, position]
        )
        beyond, size = np.where(np.arange(len(theta)) == position, wald, theta), sideways.shape[1]
        for start in (beyond, wald + sideways @ rng.normal(size=size)):
            if (rise := _simplex(fit, start, sideways) - fit.statistic) < cutoff - 1e-3:
                return f"beyond an end, Nelder-Mead finds the statistic {rise}"
    return None

"""Slow, literal definitions that share no code with elframe."""

import itertools

import numpy as np
from scipy import optimize, stats

CUTOFF = stats.chi2.ppf(0.95, 1)


def column_statistic(column):
    """-2 log R for one column, by bisection on the multiplier."""
    column, n = np.ravel(column), np.size(column)
    if not column.min() < 0 < column.max():
        return np.inf
    low, high = ((1 / n - 1) / extreme for extreme in (column.max(), column.min()))
    t = optimize.brentq(
        lambda t: (column / (1 + t * column)).sum(), low, high, xtol=1e-15 * (high - low)
    )
    return 2 * np.log1p(t * column).sum()


def primal_statistic(rows):
    """-2 log R by maximising over the probabilities themselves."""
    n = len(rows)
    matrix = np.vstack([np.linalg.qr(rows)[0].T, np.ones(n)])
    right = np.append(np.zeros(rows.shape[1]), n)
    constraint = {
        "type": "eq",
        "fun": lambda logs: matrix @ np.exp(logs) - right,
        "jac": lambda logs: matrix * np.exp(logs),
    }
    result = optimize.minimize(
        lambda logs: (-2 * logs.sum(), np.full(n, -2.0)),
        np.zeros(n),
        jac=True,
        method="SLSQP",
        bounds=[(-30, np.log(n))] * n,
        constraints=constraint,
        options={"ftol": 1e-11, "maxiter": 1000},
    )
    return result.fun


def mean_interval(x, cutoff=CUTOFF):
    def gap(theta):
        return min(column_statistic(x - theta), 1e6) - cutoff

    return [optimize.brentq(gap, x.mean(), end, xtol=1e-13) for end in (x.min(), x.max())]


def u_statistic(kernel, degrees, samples):
    choices = (itertools.combinations(x, m) for x, m in zip(samples, degrees, strict=True))
    return np.mean([kernel(*itertools.chain(*one)) for one in itertools.product(*choices)], axis=0)


def leave_one_out(statistic, samples):
    """The pseudo-values N T - (N - 1) T(-i), samples end to end."""
    total, whole = sum(map(len, samples)), statistic(samples)
    return np.array(
        [
            total * whole
            - (total - 1) * statistic([*samples[:k], np.delete(x, i, axis=0), *samples[k + 1 :]])
            for k, x in enumerate(samples)
            for i in range(len(x))
        ]
    )


def differenced(equation, theta, step=1e-6):
    """The (n, r, p) derivatives of the rows."""
    moves = step * np.eye(len(theta))
    slopes = [(equation.values(theta + m) - equation.values(theta - m)) / (2 * step) for m in moves]
    return np.stack(slopes, axis=-1)

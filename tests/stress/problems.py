"""Random hard problems. Problem k depends on the seed and on k alone."""

from typing import NamedTuple

import numpy as np

import elframe as el


class Rows(NamedTuple):
    """A problem for the bare solver; `inside` is known by construction, or None."""

    kind: str
    rows: np.ndarray
    weights: np.ndarray | None
    inside: bool | None


def draw(rng, *shape):
    """Normal, skewed, heavy-tailed or heavily tied numbers."""
    return [
        lambda: rng.normal(size=shape),
        lambda: rng.exponential(size=shape) - 1,
        lambda: rng.standard_t(1.5, size=shape),
        lambda: rng.integers(-2, 3, size=shape).astype(float),
    ][rng.integers(4)]()


def size(rng, smallest, largest=80):
    """From `smallest` up, with small sizes the commonest."""
    return smallest - 1 + int((largest - smallest + 2) ** rng.random())


def scales(rng, count=None):
    return 10.0 ** rng.uniform(-8, 8, count) if rng.random() < 0.5 else np.ones(count or ())


def columns(rng, n, count):
    """Mixed scales, sometimes nearly collinear or far from zero."""
    matrix = draw(rng, n, count)
    if count > 1 and rng.random() < 0.2:
        matrix[:, -1] = matrix[:, 0] + 10 ** rng.uniform(-5, -2) * matrix[:, -1]
    elif rng.random() < 0.15:
        matrix[:, 0] += 10 ** rng.uniform(2, 6)
    return matrix * scales(rng, count)


def solver_problem(rng):
    r = int(rng.choice([1, 2, 3, 5, 8, 12]))
    n = size(rng, r + 1, 300)
    weights = rng.integers(1, 6, n).astype(float) if rng.random() < 0.25 else None
    if rng.random() < 0.5:
        rows = draw(rng, n, r) + rng.normal(size=r) * rng.choice([0, 0.3, 1])
        if r > 1 and rng.random() < 0.2:
            rows[:, -1] = rows[:, 0] + 10 ** rng.uniform(-6, -2) * rows[:, -1]
        return Rows("solve", rows * scales(rng, r), weights, None)
    # The first r rows make a facet around zero, the rest lie to one side, and all move by `gap`.
    rows = rng.normal(size=(n, r))
    rows[:, 0] = np.where(np.arange(n) < r, 0.0, np.abs(rows[:, 0]) + 0.05)
    rows[:r] -= rng.dirichlet(np.full(r, 5.0)) @ rows[:r]
    gap = rng.choice([1e-6, 1e-10, 0.0, -1e-10, -1e-6])
    rows[:, 0] -= gap
    rotation = np.linalg.qr(rng.normal(size=(r, r)))[0] if rng.random() < 0.8 else np.eye(r)
    return Rows("solve near the hull", rows @ rotation * scales(rng, r), weights, bool(gap > 0))


def _regression(rng, n, p):
    X = columns(rng, n, p)
    signal = (X - X.mean(axis=0)) / (X.std(axis=0) + 1e-300) @ rng.normal(size=p) / p**0.5
    return X, np.clip(signal, -3, 3)


def _glm(rng):
    p = int(rng.integers(1, 3))
    X, signal = _regression(rng, size(rng, p + 2), p)
    family = str(rng.choice(["binomial", "poisson", "gamma", "gaussian"]))
    y = {
        "binomial": lambda: rng.random(len(X)) < 1 / (1 + np.exp(-signal)),
        "poisson": lambda: rng.poisson(np.exp(1 + signal / 2)),
        "gamma": lambda: rng.gamma(2, np.exp(signal / 2)) * scales(rng),
        "gaussian": lambda: (signal + draw(rng, len(X))) * scales(rng),
    }[family]()
    return el.equation("glm", y, X, family=family)


def _linear(rng):
    p = int(rng.integers(1, 4))
    X, signal = _regression(rng, size(rng, p + 2), p)
    weights = rng.integers(1, 4, len(X)) if rng.random() < 0.2 else None
    return el.equation("regression", (signal + draw(rng, len(X))) * scales(rng), X, weights=weights)


def _iv(rng):
    count = int(rng.integers(1, 4))
    n = size(rng, count + 2)
    Z, error = draw(rng, n, count), draw(rng, n)
    x = Z.sum(axis=1) + 0.5 * error + 0.5 * rng.normal(size=n)
    return el.equation("iv", (x + error) * scales(rng), x * scales(rng), Z * scales(rng, count))


def _quasi_glm(rng):
    x = rng.normal(size=size(rng, 5))
    return el.equation("quasi_glm", rng.gamma(3, np.exp(x / 2)) * scales(rng), x * scales(rng))


def _paired(rng, smallest):
    x = draw(rng, size(rng, smallest))
    return x * scales(rng), (rng.normal() * x + draw(rng, len(x))) * scales(rng)


def _groups(rng, *shape):
    return draw(rng, size(rng, 2, 40), *shape), draw(rng, size(rng, 2, 40), *shape) + rng.integers(
        2
    )


def _tail(rng):
    return np.expm1(rng.exponential(size=size(rng, 6)) * (shape := rng.uniform(-0.4, 1.5))) / shape


def _study(rng, name):
    controls, cases = (
        np.column_stack([rng.binomial(2, 0.4, n), rng.normal(shift, 1, n)])
        for n, shift in ((size(rng, 8, 30), 0), (size(rng, 8, 30), 0.5))
    )
    units = scales(rng, 2)
    return el.equation(name, controls * units, cases * units)


def _moments(theta, x):
    return np.column_stack([x - theta[0], (x - theta[0]) ** 2 - theta[1]])


def _far_start(rng):
    x = draw(rng, size(rng, 3)) * (unit := scales(rng))
    start = [unit * rng.normal() * 10 ** rng.uniform(0, 5), unit**2 * 10 ** rng.uniform(-4, 4)]
    return el.equation(_moments, x, start=start)


def _logistic(theta, y, x):
    residual = y - 1 / (1 + np.exp(-theta[0] - theta[1] * x))
    return np.column_stack([residual, residual * x])


def _far_logistic(rng):
    x = rng.normal(size=size(rng, 10))
    y = rng.random(len(x)) < 1 / (1 + np.exp(-x))
    el.equation("glm", y, x, family="binomial")  # refuses separated data, which have no estimate
    unit = scales(rng)
    return el.equation(_logistic, y, x * unit, start=rng.normal(size=2) * 20 / [1, unit])


def _column(rng, smallest):
    return columns(rng, size(rng, smallest), 1)[:, 0]


def _half_square(x, y):
    return (x - y) ** 2 / 2


EQUATIONS = {
    "auc": lambda rng: el.equation("auc", *_groups(rng)),
    "auc_difference": lambda rng: el.equation("auc_difference", *_groups(rng, 2)),
    "blocks": lambda rng: el.equation("blocks", el.equation("variance", _column(rng, 12))),
    "case_control": lambda rng: _study(rng, "case_control"),
    "case_control_ratio": lambda rng: _study(rng, "case_control_ratio"),
    "correlation": lambda rng: el.equation("correlation", *_paired(rng, 6)),
    "density": lambda rng: el.equation("density", draw(rng, size(rng, 3)) * scales(rng), at=0),
    "gini": lambda rng: el.equation("gini", np.abs(_column(rng, 3))),
    "gini_mean_difference": lambda rng: el.equation("gini_mean_difference", _column(rng, 3)),
    "glm": _glm,
    "gpd": lambda rng: el.equation("gpd", _tail(rng) * scales(rng), threshold=0),
    "hill": lambda rng: el.equation("hill", (x := _tail(rng) * scales(rng)), k=len(x) - 1),
    "iv": _iv,
    "jackknife": lambda rng: el.equation("jackknife", _column(rng, 3), statistic=np.std),
    "kendall": lambda rng: el.equation("kendall", *_paired(rng, 3)),
    "mean": lambda rng: el.equation(
        "mean", columns(rng, size(rng, (r := rng.integers(1, 5)) + 1), r)
    ),
    "mean_difference": lambda rng: el.equation("mean_difference", *_groups(rng)),
    "pwm": lambda rng: el.equation("pwm", _column(rng, 3)),
    "quantile": lambda rng: el.equation("quantile", _column(rng, 2), q=rng.uniform(0.05, 0.95)),
    "quasi_glm": _quasi_glm,
    "regression": _linear,
    "ustatistic": lambda rng: el.equation(
        "ustatistic", _column(rng, 3), kernel=_half_square, degree=2
    ),
    "variance": lambda rng: el.equation("variance", _column(rng, 3)),
    "moments from afar": _far_start,
    "logistic from afar": _far_logistic,
}

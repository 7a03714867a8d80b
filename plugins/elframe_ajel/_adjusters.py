"""Three ways to lengthen the intervals that plain empirical likelihood makes too short."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy.linalg import lapack

import elframe as el
from elframe.toolkit import Array, Jacobian, check_positive, r_factor

# Closer to zero than this many standard deviations, the mean has no direction to speak of.
_NO_DIRECTION = 1e-9


def _check_option(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    if field.name != "a" or not (value is None or callable(value)):
        check_positive(value, field.name)


def _mean(rows: Array, weights: Array) -> Array:
    """Shape (..., 1, r)."""
    return np.asarray(weights[..., None, :] @ rows / weights.sum(axis=-1)[..., None, None])


@attrs.frozen(kw_only=True)
class Adjusted(el.Adjuster):
    """Add one row, -a times the mean row, so that zero is always inside the hull.

    From Chen, Variyath and Abraham (2008); on pseudo-values it is the adjusted jackknife
    empirical likelihood of Chen and Ning. The statistic is bounded, so in a small sample an
    interval can be the whole line.

    Parameters
    ----------
    a
        A positive number, or a function of the number of rows n. By default max(1, log(n) / 2).
    """

    a: float | Callable[[float], float] | None = attrs.field(default=None, validator=_check_option)
    name = "ael"

    def _level(self, n: Array) -> Array:
        if self.a is None:
            return np.asarray(np.maximum(1.0, np.log(n) / 2))
        if not callable(self.a):
            return np.asarray(self.a, dtype=np.float64)
        levels = {size: check_positive(self.a(size), "a(n)") for size in set(n.ravel().tolist())}
        return np.array([levels[size] for size in n.ravel().tolist()]).reshape(n.shape)

    def extra_rows(self, rows: Array, weights: Array) -> Array:
        return -self._level(weights.sum(axis=-1))[..., None, None] * _mean(rows, weights)

    def extra_jacobian(self, rows: Array, weights: Array, jacobian: Jacobian) -> Array:
        n = weights.sum()
        return np.asarray(-self._level(n) / n * jacobian.total(weights)[None])


@attrs.frozen(kw_only=True)
class Balanced(el.Adjuster):
    """Add two rows that put zero inside the hull and leave the mean as it is.

    From Emerson and Owen (2009). Unlike ``"ael"``, the statistic for a mean is unbounded.

    Parameters
    ----------
    s
        How far from zero the first row lies, in standard deviations of the rows.
    """

    s: float = attrs.field(default=1.9, validator=_check_option)
    name = "balanced"

    def extra_rows(self, rows: Array, weights: Array) -> Array:
        mean = _mean(rows, weights)
        distance = np.sqrt((_whitened(rows, weights, mean)[0] ** 2).sum(axis=-1, keepdims=True))
        reach = self.s * mean / np.where(distance > _NO_DIRECTION, distance, np.inf)
        return np.concatenate([-reach, 2 * mean + reach], axis=-2)

    def extra_jacobian(self, rows: Array, weights: Array, jacobian: Jacobian) -> Array:
        n, mean = weights.sum(), _mean(rows, weights)
        slope = jacobian.total(weights) / n
        whitened, whitener = _whitened(rows, weights, mean)
        distance, reach = float(np.linalg.norm(whitened)), np.zeros_like(slope)
        if distance > _NO_DIRECTION:
            dual = whitener @ whitened[0]  # the inverse covariance times the mean
            spread = jacobian.total(weights * ((rows - mean) @ dual)) / (n - 1)
            growth = dual @ (slope - spread) / distance
            reach = self.s * (slope - np.outer(mean, growth) / distance) / distance
        return np.stack([-reach, 2 * slope + reach])


def _whitened(rows: Array, weights: Array, mean: Array) -> tuple[Array, Array]:
    """The mean times W, and W, where W W' is the inverse of the rows' sample covariance."""
    share = weights / (weights.sum(axis=-1, keepdims=True) - 1)
    root = r_factor((rows - mean) * np.sqrt(share)[..., None])
    units = np.abs(root).max(axis=-2, keepdims=True)
    units[units == 0] = 1.0
    whitener = _inverse(root / units) / units.swapaxes(-1, -2)
    return mean @ whitener, whitener


def _inverse(triangle: Array) -> Array:
    """The pseudo-inverse, which is slow, only where the plain one will not do."""
    if triangle.shape == (triangle.shape[-1],) * 2:
        inverse, info = lapack.dtrtri(triangle)
        if info == 0 and np.abs(inverse).max() < 1e8:
            return np.asarray(inverse)
    return np.linalg.pinv(np.nan_to_num(triangle), rtol=1e-10)


@attrs.frozen
class Transformed(el.Adjuster):
    """Shrink the statistic l to l max(1 - l / n, 1/2).

    From Jing, Tsao and Zhou (2017). It adds no rows, so the statistic is still infinite outside
    the hull.
    """

    name = "transformed"

    def transform(self, statistic: float, n: float) -> float:
        return statistic * max(1 - statistic / n, 0.5)

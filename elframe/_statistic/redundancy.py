"""Redundant equations: dropping them, and keeping what they still say about the parameters.

When a combination of columns is the same in every row, as for the mean of a constant or the
variance of a 0/1 variable, it is no longer a moment condition but an exact constraint on theta.
"""

import contextlib
import functools

import attrs
import numpy as np

from elframe._equation.jacobian import Jacobian
from elframe._equation.model import Model
from elframe._errors import ConvergenceError
from elframe._statistic.frame import FLAT, Frame, Whitening
from elframe._statistic.restriction import Restriction
from elframe._support.linalg import all_finite, null_space, r_factor
from elframe._support.types import EPS, Array

_BEND_STEP, _SHARP = 0.1, 100.0


class _Regression:
    """One part's dropped columns on its kept ones. The intercepts are in standard errors."""

    def __init__(self, rows: Array, weights: Array, whitening: Whitening) -> None:
        kept, dropped, sizes = whitening.columns, whitening.dropped, whitening.sizes
        total, roots = weights.sum(), np.sqrt(weights)
        mean = weights @ rows / total / sizes
        centred = (rows / sizes - mean) * roots[:, None]
        if not all_finite(centred):
            self.intercepts = np.full(len(dropped), np.nan)
            return
        inverse = np.linalg.pinv(centred[:, kept], rtol=len(rows) * EPS)
        self._combinations = np.eye(len(sizes))[:, dropped]
        self._combinations[kept] = -inverse @ centred[:, dropped]
        self.intercepts = mean @ self._combinations * total**0.5
        self._combinations *= total**0.5 / sizes[:, None]
        self._shares = weights / total - mean[kept] @ inverse * roots

    def gradient(self, jacobian: Jacobian) -> Array:
        """Exact wherever the combinations are the same in every row."""
        return np.asarray(self._combinations.T @ jacobian.total(self._shares))


@attrs.frozen(eq=False, slots=False)
class ExactConstraints:
    """The constraints ``values(theta) = 0``, in about standard errors, from dropped columns."""

    model: Model
    frame: Frame
    """The frame at the theta at which the columns were dropped."""

    @classmethod
    def at(cls, model: Model, frame: Frame) -> "ExactConstraints":
        """Scaled so that none bends by much more than 1 within a standard error.

        One that is level at the estimate, as a two-valued variance is at its greatest, has no
        slope to be scaled by. Left so, it is too sharp a ridge for Newton's method to follow.
        """
        plain, theta = cls(model, frame), frame.theta
        if model.affine or not frame.identified:
            return plain
        centre = plain.values(theta)
        bends = np.ones_like(centre)
        for move in _BEND_STEP * frame.covariance_factor().T:
            second = plain.values(theta + move) + plain.values(theta - move) - 2 * centre
            bends = np.fmax(bends, np.abs(second) / _BEND_STEP**2)
        sharp = bends > _SHARP
        return cls(model, frame.loosened(np.where(sharp, bends, 1.0))) if sharp.any() else plain

    @functools.cached_property
    def noise(self) -> float:
        """How closely floats can meet the constraints."""
        resolution = np.abs(np.linalg.pinv(self.frame.basis, rcond=0)) @ np.abs(self.frame.theta)
        return 1e-7 + 64 * EPS * float(resolution.max())

    def _regressions(self, theta: Array) -> list[_Regression]:
        parts = zip(
            self.model.rows(np.where(np.isnan(theta), self.frame.theta, theta)),
            self.model.base_weights,
            self.frame.whitenings,
            strict=True,
        )
        return [_Regression(*part) for part in parts]

    def values(self, theta: Array) -> Array:
        """The dropped columns' means, less what the kept columns explain of them."""
        return np.concatenate([r.intercepts for r in self._regressions(theta)])

    def gradient(self, theta: Array) -> Array:
        """In frame coordinates, with the rounding in truly redundant combinations removed."""
        regressions = self._regressions(theta)
        slope = np.full((sum(len(r.intercepts) for r in regressions), len(theta)), np.nan)
        if all_finite(*(r.intercepts for r in regressions)):
            with contextlib.suppress(ConvergenceError):  # rows too flat to difference
                pairs = zip(regressions, self.model.jacobians(theta, self.frame.basis), strict=True)
                slope = np.vstack([r.gradient(jacobian) for r, jacobian in pairs])
        if not np.isfinite(slope).all():
            return np.zeros_like(slope)
        left, values, right = np.linalg.svd(slope, full_matrices=False)
        return np.asarray(left * np.where(values > 1e3 * FLAT, values, 0.0) @ right)

    @functools.cached_property
    def unmeasured(self) -> Array:
        """Frame directions that move only rows that are zero at the estimate, as a lone dummy's is.

        Those rows hide their own noise, so nothing along these directions can be inferred.
        """
        model, of_all, of_varying = self.model, [], []
        parts = zip(
            model.rows(self.frame.theta),
            model.jacobians(self.frame.theta, self.frame.basis),
            model.weights,
            self.frame.whitenings,
            strict=True,
        )
        for rows, jacobian, weights, whitening in parts:
            varying = (
                np.abs(rows @ whitening.free).max(axis=1, initial=0.0) > 1e-6 * len(rows) ** 0.5
            )
            for probe in np.hstack([whitening.free, whitening.null]).T:
                slopes = jacobian.pull(probe) * (weights > 0)[:, None]
                of_all.append(r_factor(slopes))
                of_varying.append(r_factor(slopes * varying[:, None]))
        return null_space(np.vstack(of_varying), 1e-6 * float(np.abs(np.vstack(of_all)).max()))

    def hold(self, theta: Array, probabilities: Array) -> bool:
        """Whether probabilities found without the dropped columns satisfy them too."""
        parts = zip(
            self.model.rows(theta),
            self.model.split(probabilities),
            self.frame.whitenings,
            strict=True,
        )
        for (rows, mass, whitening), total in zip(parts, self.model.totals, strict=True):
            dropped = whitening.dropped
            gap = np.abs(mass @ rows[:, dropped]) / whitening.sizes[dropped] * total**0.5
            if not (gap < 100 * self.noise).all():
                return False
        return True


def count_freedom(
    restriction: Restriction, theta: Array, basis: Array, exact: ExactConstraints | None
) -> tuple[int, int]:
    """How many directions a restriction tests, and how many are profiled, given constraints."""
    if exact is None and restriction.matrix is not None:
        return restriction.size, len(theta) - restriction.size
    gradient = restriction.gradient(theta, basis)
    lengths = np.sqrt((gradient**2).sum(axis=1, keepdims=True))
    if not (lengths > 0).all():
        if restriction.matrix is not None:  # a standard error has underflowed
            return 0, 0
        raise ValueError(
            "parameter(theta) has no slope at the estimate, so its profile has no chi-squared "
            "limit. Give a smooth function that varies there."
        )
    if exact is None:
        return 1, len(theta) - 1
    if (np.abs((gradient / lengths) @ exact.unmeasured) > 1e-4).any():
        return 0, 0
    free = null_space(exact.frame.slope[exact.frame.rank :], FLAT)
    noise = 1e-4 if exact.model.numerical else 1e-8
    profiled = null_space((gradient / lengths) @ free, noise).shape[1]
    return free.shape[1] - profiled, profiled
